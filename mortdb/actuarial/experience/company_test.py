"""A company's deaths tested against a benchmark, by three effects of age and likelihood ratios.

Deaths are Poisson with mean exposure × benchmark × exp(β₁r₁ + β₂r₂ + β₃r₃). The order of the tests is
mortdb's own procedure: Finanstilsynet's letter of 19 May 2011 sets the official one, and is not its source.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mortdb.actuarial.fitting.scoring import maximise
from mortdb.actuarial.poisson import deviance
from mortdb.actuarial.terms import Array
from mortdb.errors import FitError

KNOTS = (40, 60, 80, 100)
BETAS = ("beta1", "beta2", "beta3")
# With a standard error this large, a β is on its way to infinity.
_UNBOUNDED = 1e3


def regressors(ages: ArrayLike) -> Array:
    """Exact ages by r₁, r₂ and r₃. Each is 1 up to one knot, and falls linearly to 0 at the next."""
    below_knot = np.array(KNOTS[1:]) - np.asarray(ages, dtype=float)[:, None]
    return np.asarray(np.clip(below_knot / np.diff(KNOTS), 0, 1))


@dataclass(frozen=True, eq=False)
class Effects:
    """The fit in which the βs after the first `free` are 0. One with no finite estimate is NaN.

    A β that the portfolio's ages cannot tell from the others is 0 too, and is not among `estimated`.
    """

    free: int
    estimated: tuple[int, ...]
    betas: Array
    std_errors: Array
    deviance: float

    @property
    def name(self) -> str:
        return "=".join([*BETAS[self.free :], "0"]) if self.free < len(BETAS) else "unrestricted"

    def factor(self, ages: ArrayLike) -> Array:
        """What the benchmark's μ is multiplied by at exact ages."""
        return np.exp(regressors(ages) @ self.betas)


@dataclass(frozen=True)
class Hypothesis:
    null: Effects
    against: Effects
    statistic: float
    degrees_of_freedom: int
    p_value: float
    rejected: bool


@dataclass(frozen=True)
class Outcome:
    """The hypotheses in the order in which they were tested, and the effects that they leave standing."""

    unrestricted: Effects
    hypotheses: tuple[Hypothesis, ...]
    chosen: Effects


def _estimable(design: Array) -> list[int]:
    """The regressors that the earlier ones do not already span, at the ages the portfolio has."""
    kept: list[int] = []
    for column in range(design.shape[1]):
        if np.linalg.matrix_rank(design[:, [*kept, column]]) > len(kept):
            kept.append(column)
    return kept


def _effects(design: Array, actual: Array, expected: Array, free: int) -> Effects:
    estimated = _estimable(design[:, :free])
    columns = design[:, estimated]
    betas, errors = np.zeros(len(BETAS)), np.full(len(BETAS), np.nan)

    def curve(values: Array) -> tuple[Array, Array]:
        # The floor lets a β run towards minus infinity without the factor underflowing to zero.
        factor = np.exp(np.maximum(columns @ values, -300))
        return factor, columns * factor[:, None]

    estimate = maximise(curve, np.zeros(len(estimated)), actual, expected)
    variances = np.diag(estimate.covariance)
    # The likelihood still has a limit where a β has none, so the tests stand.
    finite = (variances > 0) & (variances < _UNBOUNDED**2)
    betas[estimated] = np.where(finite, estimate.values, np.nan)
    errors[estimated] = np.sqrt(np.where(finite, variances, np.nan))
    return Effects(
        free, tuple(estimated), betas, errors, deviance(actual, expected * curve(estimate.values)[0])
    )


def _hypothesis(null: Effects, against: Effects, level: float) -> Hypothesis:
    from scipy.special import chdtrc

    statistic = max(null.deviance - against.deviance, 0.0)
    freedom = len(against.estimated) - len(null.estimated)
    p_value = float(chdtrc(freedom, statistic))
    return Hypothesis(null, against, statistic, freedom, p_value, p_value < level)


def against_benchmark(ages: Array, actual: Array, expected: Array, significance: float = 0.05) -> Outcome:
    """Test that all βs are 0; if that is rejected, test β₃, β₂ and β₁ in turn until one is needed.

    `actual` and `expected` are deaths at the exact `ages`. The regressors depend on age alone, so summing
    over the years first loses nothing.
    """
    impossible = (actual > 0) & (expected == 0)
    if impossible.any():
        raise FitError(
            f"The benchmark expects no deaths at age {int(ages[impossible][0])}, and there are some. "
            "Leave that age out, or use another benchmark."
        )
    design, actual, expected = regressors(ages)[expected > 0], actual[expected > 0], expected[expected > 0]
    if not design.any():
        raise FitError(
            f"No deaths are expected below age {KNOTS[-1]}, where the test looks. Choose other ages."
        )
    fits = [_effects(design, actual, expected, free) for free in range(len(BETAS) + 1)]
    benchmark, unrestricted = fits[0], fits[-1]
    hypotheses = [_hypothesis(benchmark, unrestricted, significance)]
    if not hypotheses[0].rejected:
        return Outcome(unrestricted, tuple(hypotheses), benchmark)
    for free in reversed(unrestricted.estimated):
        hypotheses.append(_hypothesis(fits[free], fits[free + 1], significance))
        if hypotheses[-1].rejected:
            return Outcome(unrestricted, tuple(hypotheses), fits[free + 1])
    return Outcome(unrestricted, tuple(hypotheses), benchmark)
