"""Keep the split of deaths and exposure by the columns that `--factor` names."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.split import Split
from mortdb.actuarial.terms import SEXES, Array
from mortdb.errors import InputError
from mortdb.formats.cells.labels import argument, listed, quoted
from mortdb.formats.cells.numbers import read_numbers
from mortdb.formats.counts.label_figures import ROUNDING
from mortdb.formats.counts.labelled_counts import LabelledCounts
from mortdb.formats.counts.totals import other_dimensions
from mortdb.formats.factors import Factor, check_levels, check_split_size, in_level_order, level_name
from mortdb.formats.tables.labelled import Dimension, Index, Table, keys


@dataclass(frozen=True, eq=False)
class _Rows:
    """Figures by sex, age, year and level, which are yet to be summed."""

    sex: Index
    age: Index
    year: Index
    codes: Index
    figure: Array

    @classmethod
    def joined(cls, parts: Sequence["_Rows"]) -> "_Rows":
        return cls(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(cls)))

    def where(self, keep: NDArray[Any]) -> "_Rows":
        return _Rows(*(getattr(self, item.name)[keep] for item in fields(self)))

    def cell(self) -> Index:
        return (self.year * 1000 + self.age) * len(SEXES) + self.sex


@dataclass(frozen=True, eq=False)
class ByLevel:
    """The files' counts with each factor's parts kept, in place of their total."""

    factors: Sequence[Factor]
    deaths: Sequence[LabelledCounts]
    at_risk: Sequence[LabelledCounts]
    is_population: bool

    @property
    def name(self) -> str:
        return self.deaths[0].table.name

    def split(self, data: Observations) -> Split:
        """The cells of `data` by level. They must add up to it."""
        parts = (*self.deaths, *self.at_risk)
        columns = [[_levels(part.table, factor) for factor in self.factors] for part in parts]
        levels = [
            self._in_order(factor, [row[n] for row in columns]) for n, factor in enumerate(self.factors)
        ]
        rows = [_rows(part, row, levels, data) for part, row in zip(parts, columns, strict=True)]
        deaths, at_risk = _each_cell_once(rows[: len(self.deaths)]), _each_cell_once(rows[len(self.deaths) :])
        if self.is_population:
            at_risk = _mean_population(at_risk, data)
        deaths, exposure = _within(deaths, data), _within(at_risk, data)
        for what, measure, totals in (("deaths", deaths, data.deaths), ("exposure", exposure, data.exposure)):
            for sex in data.sexes:
                self._check_adds_up(
                    what, measure.where(measure.sex == SEXES.index(sex)), totals[sex], sex, data
                )
        return self._summed(deaths, exposure, levels, data.weight)

    def _in_order(self, factor: Factor, columns: Sequence[Dimension]) -> tuple[str, ...]:
        if factor.edges:
            return factor.bands
        levels = in_level_order({label for column in columns for label in column.labels})
        check_levels(self.name, factor, levels)
        return levels

    def _check_adds_up(self, what: str, rows: _Rows, totals: Array, sex: str, data: Observations) -> None:
        sums = np.zeros_like(totals)
        np.add.at(sums, (rows.age - data.ages.start, rows.year - data.years.start), rows.figure)
        differs = _is_known(data, sex) & ~np.isclose(sums, totals, ROUNDING, 0.05)
        if differs.any():
            row, column = np.argwhere(differs)[0]
            name = self.factors[0].column
            raise InputError(
                f"{self.name}: for {sex}, age {data.ages[row]}, {data.years[column]}, the levels' {what} "
                f"come to {sums[row, column]:.10g} and the total is {totals[row, column]:.10g}. "
                f"Export all the parts, or name each one to keep, as in --select {argument(f'{name}=LABEL')}."
            )

    def _summed(
        self, deaths: _Rows, exposure: _Rows, levels: Sequence[tuple[str, ...]], weight: str
    ) -> Split:
        named = {}
        rows = _Rows.joined([deaths, exposure])
        codes = np.empty(rows.codes.shape, dtype=np.int64)
        for number, (factor, texts) in enumerate(zip(self.factors, levels, strict=True)):
            if unexposed := set(deaths.codes[:, number].tolist()) - set(exposure.codes[:, number].tolist()):
                names = listed(texts[code] for code in sorted(unexposed))
                raise InputError(
                    f"{self.name}: {factor.name} {names} has deaths and no exposure. "
                    "Write each level in the same way in all the files."
                )
            used, codes[:, number] = np.unique(rows.codes[:, number], return_inverse=True)
            named[factor.name] = tuple(texts[code] for code in used)
        cells, cell = np.unique(rows.cell(), return_inverse=True)
        by_level = [Dimension("", texts, codes[:, number]) for number, texts in enumerate(named.values())]
        key = keys([Dimension("", [""] * len(cells), cell), *by_level], len(cell))
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        check_split_size(self.name, self.factors, len(first))
        dead = np.bincount(group[: len(deaths.figure)], deaths.figure, len(first)).astype(float)
        lived = np.bincount(group[len(deaths.figure) :], exposure.figure, len(first)).astype(float)
        sex, year, age = np.array(SEXES)[rows.sex[first]], rows.year[first], rows.age[first]
        split = Split(named, sex, year.astype(np.int64), age.astype(np.int64), codes[first])
        if weight == "lives":
            return replace(split, deaths=dead, exposure=lived).in_order()
        return replace(split, amount_deaths=dead, amount_exposure=lived).in_order()


def factor_dimension(table: Table, factor: Factor) -> str:
    name = table.find_dimension(factor.column)
    if name is None or name not in other_dimensions(table):
        others = other_dimensions(table)
        has = f"Choose from: {listed(others, 12)}" if others else "It has no column to split by"
        raise InputError(f"{table.name} has no column {quoted(factor.column)} for --factor. {has}.")
    return name


def _levels(table: Table, factor: Factor) -> Dimension:
    dimension = table.dimensions[factor_dimension(table, factor)]
    if not factor.edges:
        return dimension.relabelled([level_name(label) for label in dimension.labels])

    def place(label: int) -> str:
        line = table.place(int(np.argmax(dimension.index == label)), column=False)
        return f"{line}, --factor {factor.name}"

    values = read_numbers(dimension.labels, place, table.options.decimal)
    if np.isnan(values).any():
        raise InputError(f"{place(int(np.argmax(np.isnan(values))))}: the value is missing. Fill it in.")
    return dimension.relabelled([factor.bands[band] for band in factor.band_of(values)])


def _rows(
    counts: LabelledCounts,
    columns: Sequence[Dimension],
    levels: Sequence[tuple[str, ...]],
    data: Observations,
) -> _Rows:
    codes = [
        np.array([texts.index(label) for label in column.labels])[column.index]
        for column, texts in zip(columns, levels, strict=True)
    ]
    ages = counts.ages if data.open_age is None else np.minimum(counts.ages, data.open_age)
    rows = _Rows(
        counts.sexes.astype(np.intp),
        ages.astype(np.intp),
        counts.years.astype(np.intp),
        np.column_stack(codes),
        counts.unit.applied(counts.numbers),
    )
    return rows.where(counts.is_counted() & ~np.isnan(counts.numbers))


def _each_cell_once(parts: Sequence[_Rows]) -> _Rows:
    """Files may overlap where they agree."""
    rows = parts[0]
    for part in parts[1:]:
        rows = _Rows.joined([rows, part.where(~np.isin(part.cell(), rows.cell()))])
    return rows


def _mean_population(counts: _Rows, data: Observations) -> _Rows:
    """Half of a count belongs to the year that it ends, and half to the year that it starts."""
    ends = replace(counts, figure=counts.figure / 2)
    ages = ends.age + 1 if data.age_basis == "year-end" else ends.age
    if data.open_age is not None:
        ages = np.minimum(ages, data.open_age)
    return _Rows.joined([ends, replace(ends, age=ages, year=ends.year + 1)])


def _is_known(data: Observations, sex: str) -> NDArray[np.bool_]:
    return np.asarray(~np.isnan(data.deaths[sex] + data.exposure[sex]))


def _within(rows: _Rows, data: Observations) -> _Rows:
    """The rows that hold something in a cell which the dataset has, by size so that sums ignore row order."""
    if data.sexes == ("unisex",):
        rows = replace(rows, sex=np.full_like(rows.sex, SEXES.index("unisex")))
    rows = rows.where(np.isin(rows.age, data.ages) & np.isin(rows.year, data.years) & (rows.figure > 0))
    is_known = np.zeros((len(SEXES), len(data.ages), len(data.years)), dtype=bool)
    for sex in data.sexes:
        is_known[SEXES.index(sex)] = _is_known(data, sex)
    rows = rows.where(is_known[rows.sex, rows.age - data.ages.start, rows.year - data.years.start])
    return rows.where(np.argsort(rows.figure))
