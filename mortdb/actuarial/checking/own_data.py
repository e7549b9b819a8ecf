"""A basis that does not give the deaths that it was made from."""

from collections.abc import Iterator, Sequence

import numpy as np

from mortdb._formatting import number, percent
from mortdb.actuarial.experience.experience import Compared, Experience
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import Array, span_text

RECENT_YEARS = 5
OLD_AGE = 85
# A miss must be both large and beyond chance, in standard deviations. A basis that is fitted to these deaths
# follows their total closely, so little chance is allowed for there.
IN_ALL, IN_ALL_BEYOND_CHANCE = 0.05, 2.0
AT_OLD_AGES, AT_OLD_AGES_BEYOND_CHANCE = 0.08, 3.0


def own_data_findings(experience: Experience, data: str, remedy: str) -> Iterator[Finding]:
    """Actual over expected deaths for each sex. Both are pooled where neither shows a miss alone."""
    misses: dict[str | None, tuple[str, str] | None] = {
        sex: _miss(experience, [compared]) for sex, compared in experience.cells.items()
    }
    if len(misses) > 1 and not any(misses.values()):
        misses[None] = _miss(experience, list(experience.cells.values()))
    for sex, miss in misses.items():
        if miss:
            cells, size = miss
            yield Finding("fails-own-data", f"{size} {remedy}", sex, f"{data}, {cells}")


def _miss(experience: Experience, sexes: Sequence[Compared]) -> tuple[str, str] | None:
    """The cells and the size of a miss at all ages, or else at the old ones."""
    ages, years = np.array(experience.ages), np.array(experience.years)
    actual = np.sum([compared.actual for compared in sexes], axis=0)
    expected = np.sum([compared.expected for compared in sexes], axis=0)
    variance = np.sum([_variance(compared) for compared in sexes], axis=0)
    for from_age, size, beyond_chance in (
        (0, IN_ALL, IN_ALL_BEYOND_CHANCE),
        (OLD_AGE, AT_OLD_AGES, AT_OLD_AGES_BEYOND_CHANCE),
    ):
        counted = (expected > 0) & (ages >= from_age)[:, None]
        died, should = actual[counted].sum(), expected[counted].sum()
        if abs(died - should) > max(size * should, beyond_chance * np.sqrt(variance[counted].sum())):
            cells = f"ages {_span(ages[counted.any(axis=1)])} in {_span(years[counted.any(axis=0)])}"
            side = "above" if died > should else "below"
            digits = 0 if should >= 100 else 1
            return cells, (
                f"actual deaths are {percent(abs(died / should - 1))} {side} those expected before any "
                f"margin ({number(died, digits)} against {number(should, digits)})."
            )
    return None


def _variance(compared: Compared) -> Array:
    """Amounts without their squares have only the scatter of the cells to go by."""
    if compared.variance is not None:
        return compared.variance
    ratio = compared.actual.sum() / compared.expected.sum() if compared.expected.any() else 1.0
    return np.asarray((compared.actual - ratio * compared.expected) ** 2)


def _span(numbers: "np.typing.NDArray[np.int_]") -> str:
    return span_text(range(numbers[0], numbers[-1] + 1))
