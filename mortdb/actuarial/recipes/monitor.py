"""The part of a recipe that says when its basis no longer holds."""

from dataclasses import dataclass
from typing import Any

from mortdb.actuarial.data.subset import YEARS, Subset
from mortdb.actuarial.settings import DATASET, DATE, SPAN, Kind, number, setting
from mortdb.actuarial.terms import LAST_AGE
from mortdb.errors import InputError


def _band(value: Any) -> tuple[float, float]:
    low, high = map(number(0, 10).convert, value if isinstance(value, list | tuple) else ())
    if low >= high:
        raise ValueError
    return low, high


@dataclass(frozen=True)
class Monitor(Subset):
    """When a basis no longer holds. Its dataset is never pinned, since it is the new deaths that matter."""

    data: str | None = setting(None, DATASET, "The dataset whose deaths are watched.")
    band: tuple[float, float] | None = setting(
        None, Kind("a lower and an upper ratio, such as [0.9, 1.1]", _band), "Actual over expected deaths."
    )
    ages: str | None = setting(None, SPAN, "The ages watched; by default all that both cover.")
    years: str = setting("last 1", YEARS, "The years watched.")
    review_by: str | None = setting(None, DATE, "The date by which the basis must be reviewed.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.data is None) != (self.band is None):
            raise InputError(
                'data and band go together. Give both, such as data = "sweden", band = [0.9, 1.1].'
            )
        if self.data is None and (self.exclude or self.where or self.weight):
            raise InputError("exclude, where and weight choose among the deaths in data. Give data and band.")
        if self.data is None and self.review_by is None:
            raise InputError("Nothing is watched. Give data and band, or review_by.")

    def years_in(self, covered: range) -> range:
        """While all the last years are excluded, the watch stays on the last that are not."""
        watched = super().years_in(covered)
        excluded = {year for ages, years in self.blocks if len(ages) > LAST_AGE for year in years}
        kept = [year for year in covered if year not in excluded]
        if self.years.startswith("last") and kept and kept[-1] < watched.start:
            return range(covered.start, kept[-1] + 1)[-len(watched) :]
        return watched
