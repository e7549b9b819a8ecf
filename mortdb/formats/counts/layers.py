"""Deaths, exposure or population by sex, age and year, and how several files of them are joined."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortdb.actuarial.terms import Array, overlap, span_text, within
from mortdb.errors import InputError

# The layers of a `Counts` array. A count is STATED, as 1, where the file has a number or a symbol for it.
# AFTER differs from COUNT only for a population whose borders changed on the day that it was counted.
COUNT, STATED, AFTER = range(3)


@dataclass(frozen=True, eq=False)
class Counts:
    """One measure. Each sex has an array of layers by ages by years, with NaN where there is no figure.

    A population's year is the one at whose end it was counted. `place` says where a cell was read.
    """

    name: str
    ages: range
    years: range
    layers: Mapping[str, Array]
    is_open: bool
    place: Callable[[str, int, int], str]

    @property
    def single_ages(self) -> range:
        return self.ages[:-1] if self.is_open else self.ages

    def window(self, ages: range, years: range) -> "Counts":
        """The same figures on other ages and years: cut where those are fewer, and missing where more."""
        layers = {sex: np.full((3, len(ages), len(years)), np.nan) for sex in self.layers}
        rows, columns = overlap(ages, self.ages), overlap(years, self.years)
        if rows and columns:
            for sex, figures in self.layers.items():
                part = figures[:, within(rows, self.ages), within(columns, self.years)]
                layers[sex][:, within(rows, ages), within(columns, years)] = part
        return replace(
            self, ages=ages, years=years, layers=layers, is_open=self.is_open and ages.stop == self.ages.stop
        )

    def open_at(self, age: int) -> "Counts":
        """Gather this age and all above it in one group."""
        if age not in self.ages:
            raise InputError(
                f"{self.name} has the ages {span_text(self.ages)}, so it cannot give the open group {age}+. "
                "Choose an --open-age that all the files have."
            )
        row = self.ages.index(age)
        layers = {
            sex: np.concatenate([figures[:, :row], exact_sum(figures[:, row:], axis=1)[:, None]], axis=1)
            for sex, figures in self.layers.items()
        }
        return replace(self, ages=self.ages[: row + 1], layers=layers, is_open=True)

    def of_sex(self, sex: str) -> "Counts":
        """One sex alone. `unisex` pools women and men."""
        if sex in self.layers:
            return replace(self, layers={sex: self.layers[sex]})
        if sex == "unisex" and {"female", "male"} <= self.layers.keys():
            return replace(self, layers={sex: self.layers["female"] + self.layers["male"]})
        raise InputError(
            f'{self.name} has no figures for the sex "{sex}", only for {" and ".join(self.layers)}. '
            "Add them, or choose a sex with --sex."
        )


def exact_sum(values: Array, axis: int) -> Array:
    """A sum that does not depend on the order of its terms."""
    return np.asarray(np.sort(values, axis=axis).sum(axis=axis))


def join(parts: Sequence[Counts]) -> Counts:
    """Join files that cover different ages, years or sexes, at the lowest open age. Overlaps must agree."""
    if len(parts) == 1:
        return parts[0]
    open_age = min((part.ages[-1] for part in parts if part.is_open), default=None)
    if open_age is not None:
        parts = [
            part.open_at(open_age)
            if part.is_open
            else part.window(overlap(part.ages, range(open_age)), part.years)
            for part in parts
        ]
    ages, years = _span([part.ages for part in parts]), _span([part.years for part in parts])
    layers: dict[str, Array] = {}
    for part in parts:
        for sex, new in part.window(ages, years).layers.items():
            figures = layers.setdefault(sex, new)
            differs = np.abs(figures[COUNT] - new[COUNT]) > 0
            if differs.any():
                row, column = np.argwhere(differs)[0]
                age, year = ages[row], years[column]
                here, there = new[COUNT, row, column], figures[COUNT, row, column]
                raise InputError(
                    f"{part.place(sex, age, year)}: {sex}, age {age}, {year} is {here:.10g} here and "
                    f"{there:.10g} in another part. Give each cell once."
                )
            layers[sex] = np.where(np.isnan(figures), new, figures)
    name = ", ".join(dict.fromkeys(part.name for part in parts))
    return Counts(name, ages, years, layers, open_age is not None, lambda *_: name)


def _span(spans: Sequence[range]) -> range:
    return range(min(span.start for span in spans), max(span.stop for span in spans))
