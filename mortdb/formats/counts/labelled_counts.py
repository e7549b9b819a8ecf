"""A table's values with their labels as numbers, and their sums by sex, age and year."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.terms import SEXES, Array
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.counts import totals
from mortdb.formats.counts.layers import AFTER, COUNT, STATED, Counts, join
from mortdb.formats.counts.units import Unit
from mortdb.formats.tables.labelled import Index, Table, keys

# No count comes near this, and sums of such numbers stay finite.
_LARGEST_COUNT = 1e18
_SEX_NUMBERS = {sex: SEXES.index(sex) for sex in SEXES} | {labels.TOTAL: SEXES.index("unisex")}


@dataclass(frozen=True)
class LabelledCounts:
    """One entry for each of the table's values. `numbers` are as written, and `unit` is yet to be applied."""

    table: Table
    numbers: Array
    sexes: Index
    ages: Index
    is_open: NDArray[np.bool_]
    years: Index
    borders: Index
    unit: Unit

    @classmethod
    def of(cls, table: Table, years: Index, borders: Index, unit: Unit) -> "LabelledCounts":
        ages, by_age = table.meanings("age", labels.parse_age, "65"), table.dimensions["age"].index
        cells = cls(
            table,
            table.numbers(),
            np.array([_SEX_NUMBERS[sex] for sex in table.sex_meanings()], np.int8)[
                table.dimensions["sex"].index
            ],
            np.array([age.first for age in ages], np.int16)[by_age],
            np.array([age.last is None for age in ages])[by_age],
            years,
            borders,
            unit,
        )
        cells.check()
        return cells

    def describe(self, value: int) -> str:
        period = self.table.dimensions["year"]
        age = f"{self.ages[value]}{'+' if self.is_open[value] else ''}"
        return f"{SEXES[self.sexes[value]]}, age {age}, {period.labels[period.index[value]]}"

    def cell_keys(self) -> Index:
        parts = (self.years, self.ages, self.is_open, self.sexes, self.borders + 1)
        return np.ravel_multi_index(parts, [int(part.max()) + 1 for part in parts])

    def check(self) -> None:
        table = self.table
        is_impossible = (self.numbers < 0) | (self.numbers > _LARGEST_COUNT)
        if is_impossible.any():
            value = int(np.argmax(is_impossible))
            fault = "negative" if self.numbers[value] < 0 else "too large"
            raise InputError(
                f"{table.place(value)}: the count {self.numbers[value]:.10g} is {fault}. Correct it."
            )
        others = [table.dimensions[name] for name in totals.other_dimensions(table)]
        parts = self.cell_keys() * len(table) + keys(others, len(table))
        if not np.diff(np.sort(parts)).all():
            _, firsts, repeats = np.unique(parts, return_index=True, return_inverse=True)
            value = int(np.argmax(firsts[repeats] != np.arange(len(table))))
            first = "" if table.lines is None else f", first on line {table.lines[firsts[repeats[value]]]}"
            raise InputError(
                f"{table.place(value)}: {self.describe(value)} is given twice{first}. Remove one. "
                'If a column of codes tells them apart, keep one with --select "HEADER=CODE", or sum them '
                'with --map "HEADER=group" if they are distinct groups of people.'
            )

    def sparseness(self) -> list[str]:
        """Say so if the sum has more terms in some cells than in others."""
        terms = np.unique(self.cell_keys(), return_counts=True)[1]
        short = np.count_nonzero(terms < terms.max())
        if not short or "birth_year" in self.table.dimensions:
            return []
        return [f"{short} cells lack a row for some of the parts that were summed, which count as zero there"]

    def _open_ages(self) -> Index:
        """For each value, where the open group of its sex and year starts, or -1 if there is none."""
        columns = self.years.astype(np.intp) * len(SEXES) + self.sexes
        ends = np.full(columns.max() + 1, -1)
        np.maximum.at(ends, columns[self.is_open], self.ages[self.is_open])
        return np.asarray(ends[columns])

    def is_counted(self) -> NDArray[np.bool_]:
        """A lower open group, and single ages within the open group, are counted in the others."""
        end = self._open_ages()
        return np.where(self.is_open, self.ages == end, (end < 0) | (self.ages < end))

    def counts(self) -> Counts:
        """Each sex and year may end in an open group of its own. They are joined at the lowest."""
        end, is_part = self._open_ages(), self.is_counted()
        starts = np.flatnonzero(np.bincount(end + 1)) - 1
        parts = [self._gather(np.flatnonzero(is_part & (end == age)), bool(age >= 0)) for age in starts]
        return replace(join(parts), place=self.place)

    def _gather(self, chosen: Index, is_open: bool) -> Counts:
        # Summing in order of size gives the same bits whatever the order of the rows.
        chosen = chosen[np.argsort(self.numbers[chosen])]
        ages, years = (range(axis[chosen].min(), axis[chosen].max() + 1) for axis in (self.ages, self.years))
        is_stated = self.table.is_stated()
        cells = (self.ages.astype(np.intp) - ages.start) * len(years) + self.years - years.start
        layers = {}
        for number in np.flatnonzero(np.bincount(self.sexes[chosen])).tolist():
            sex, of_sex = SEXES[number], chosen[self.sexes[chosen] == number]
            layers[sex] = np.empty((3, len(ages), len(years)))
            for layer, values, figures in (
                (COUNT, of_sex[self.borders[of_sex] <= 0], self.numbers),
                (AFTER, of_sex[self.borders[of_sex] >= 0], self.numbers),
                (STATED, of_sex[is_stated[of_sex]], is_stated),
            ):
                cell, size = cells[values], len(ages) * len(years)
                sums = np.where(
                    np.bincount(cell, minlength=size), np.bincount(cell, figures[values], size), np.nan
                )
                layers[sex][layer] = sums.reshape(len(ages), len(years))
            layers[sex][[COUNT, AFTER]] = self.unit.applied(layers[sex][[COUNT, AFTER]])
        return Counts(self.table.name, ages, years, layers, is_open, self.place)

    def place(self, sex: str, age: int, year: int) -> str:
        values = np.flatnonzero((self.sexes == SEXES.index(sex)) & (self.ages == age) & (self.years == year))
        return self.table.place(values[0]) if len(values) else self.table.name
