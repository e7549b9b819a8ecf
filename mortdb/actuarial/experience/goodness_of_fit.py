"""The classical tests of whether a basis fits observed deaths, age by age."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.experience.experience import Experience
from mortdb.actuarial.terms import Array

# The usual least expectation at which a Poisson count may be treated as normal.
LEAST_EXPECTED = 5.0


@dataclass(frozen=True)
class GraduationTest:
    """`groups` counts the age groups tested. A small `p_value` speaks against the basis."""

    sex: str
    test: str
    statistic: float
    groups: int
    degrees_of_freedom: int | None
    p_value: float


def graduation_tests(experience: Experience, parameters: int = 0) -> list[GraduationTest]:
    """Chi-square, signs and runs for each sex, on deaths by age summed over the years.

    `parameters` is how many were fitted to these same deaths. Amounts without their squares get no tests,
    and a test is left out where there are too few age groups for it.
    """
    tests = []
    for sex, cells in experience.cells.items():
        if cells.variance is None:
            continue
        deviations = standardised_deviations(
            cells.actual.sum(axis=1), cells.expected.sum(axis=1), cells.variance.sum(axis=1)
        )
        freedom = len(deviations) - parameters
        if freedom > 0:
            statistic, p_value = chi_square(deviations, freedom)
            tests.append(GraduationTest(sex, "chi-square", statistic, len(deviations), freedom, p_value))
        # A deviation that is only rounding has no sign.
        above = deviations[np.abs(deviations) > 1e-8] > 0
        if len(above) > 1:
            for name, test in (("signs", signs), ("runs", runs)):
                statistic, p_value = test(above)
                tests.append(GraduationTest(sex, name, statistic, len(above), None, p_value))
    return tests


def standardised_deviations(actual: Array, expected: Array, variance: Array | None = None) -> Array:
    """(A − E) / √V, with neighbouring ages joined until each group expects enough deaths.

    By lives V is E. By amounts a group counts as the E² / V deaths of equal size that vary as much.
    """
    variance = expected if variance is None else variance
    starts, group_expected, group_variance = [0], 0.0, 0.0
    for row in range(len(expected)):
        group_expected += expected[row]
        group_variance += variance[row]
        if group_variance and group_expected * (group_expected / group_variance) >= LEAST_EXPECTED:
            starts.append(row + 1)
            group_expected, group_variance = 0.0, 0.0
    # Dropping the last start joins any thin remainder to the group before it.
    starts.pop()
    if not starts:
        return np.empty(0)
    actual, expected, variance = (np.add.reduceat(values, starts) for values in (actual, expected, variance))
    return np.asarray((actual - expected) / np.sqrt(variance))


def chi_square(deviations: Array, freedom: int) -> tuple[float, float]:
    """The sum of squares, and the probability of one as large."""
    from scipy.special import chdtrc

    statistic = float(deviations @ deviations)
    return statistic, float(chdtrc(freedom, statistic))


def signs(above: NDArray[np.bool_]) -> tuple[int, float]:
    """The number of positive deviations, and its exact two-sided probability."""
    count, positive = len(above), int(above.sum())
    as_uneven = sum(math.comb(count, k) for k in range(min(positive, count - positive) + 1))
    return positive, min(1.0, 2 * as_uneven / 2**count)


def runs(above: NDArray[np.bool_]) -> tuple[int, float]:
    """The number of runs of one sign, and the exact probability of so few (Wald and Wolfowitz)."""
    count, positive = len(above), int(above.sum())
    seen = 1 + int((above[1:] != above[:-1]).sum())
    if positive in (0, count):
        return seen, 1.0

    def splits(total: int, first: int, second: int) -> int:
        """The orders with `total` runs that start with the sign of which there are `first`."""
        return math.comb(first - 1, (total + 1) // 2 - 1) * math.comb(second - 1, total // 2 - 1)

    negative = count - positive
    as_few = sum(splits(k, positive, negative) + splits(k, negative, positive) for k in range(2, seen + 1))
    return seen, as_few / math.comb(count, positive)
