"""Actual and expected deaths with one row for each cell and combination of rating factors' levels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.terms import Array
from mortdb.errors import FitError

Codes = NDArray[np.int64]
# With fewer cells that have deaths, their scatter says too little about the spread of amounts.
FEWEST_CELLS = 20
_COLUMNS = ("age", "year", "exposure", "actual", "expected", "variance", "lives")


@dataclass(frozen=True, eq=False)
class RatedCells:
    """`codes` has each row's place among the `levels` of each factor. The first factor is `sex`.

    `variance` is that of `actual` if `expected` is right: hazard × exposure × amount². `lives` is the number
    of deaths. By amounts, each is None where the dataset does not tell.
    """

    levels: Mapping[str, tuple[str, ...]]
    codes: Mapping[str, Codes]
    age: Codes
    year: Codes
    exposure: Array
    actual: Array
    expected: Array
    variance: Array | None
    lives: Array | None

    def __len__(self) -> int:
        return len(self.age)

    def level(self, factor: str, row: int) -> str:
        return self.levels[factor][int(self.codes[factor][row])]

    def rows(self, chosen: NDArray[Any]) -> "RatedCells":
        """The rows that a mask or an index picks."""
        columns = {name: getattr(self, name) for name in _COLUMNS}
        picked: dict[str, Any] = {
            name: values[chosen] for name, values in columns.items() if values is not None
        }
        return replace(self, codes={factor: codes[chosen] for factor, codes in self.codes.items()}, **picked)

    def of_level(self, factor: str, level: str) -> "RatedCells":
        return self.rows(self.codes[factor] == self.levels[factor].index(level))

    def by_level(self, factor: str, values: Array) -> Array:
        """The sum of one value a row, for each of a factor's levels."""
        return summed(self.codes[factor], values, len(self.levels[factor]))

    def deaths_by_level(self, factor: str) -> Array:
        """The number of deaths; where amounts hide it, the cells with deaths, which are no more."""
        return self.by_level(factor, (self.actual > 0).astype(float) if self.lives is None else self.lives)

    def one_death(self) -> float:
        """The amount that tells as much as one death by lives does. Some deaths must be there and expected.

        Unequal amounts tell less than their number, which only their squares can show.
        """
        if self.variance is not None:
            return float(self.variance.sum() / self.expected.sum())
        return float(self.actual.sum() / self.deaths_by_level("sex").sum())

    def variance_at(self, ratio: Array, parameters: float) -> Array:
        """Each row's variance, where its mean is `ratio` times expected after fitting so many parameters.

        Without the squared amounts it is the squared residual, which is right only summed over many rows.
        """
        if self.variance is not None:
            return self.variance * ratio
        with_deaths = int((self.actual > 0).sum())
        if with_deaths < max(FEWEST_CELLS, parameters + 1):
            raise FitError(
                f"The data is in amounts without their squares, and its {with_deaths} cells with deaths are "
                "too few to tell how much amounts vary. Take more years, or import the member records with "
                "--factor COLUMN, which keeps the squares."
            )
        return np.asarray(
            (self.actual - self.expected * ratio) ** 2 * with_deaths / (with_deaths - parameters)
        )


def summed(group: Codes, values: Array, groups: int) -> Array:
    return np.asarray(np.bincount(group, values, groups), dtype=float)


def groups_of(keys: Sequence[Codes], rows: int) -> tuple[Codes, Codes]:
    """Each row's group and each group's first row. Groups are in the order of their keys, none negative."""
    group = np.zeros(rows, dtype=np.int64)
    for key in keys:
        group = np.unique(group * (key.max(initial=0) + 1) + key, return_inverse=True)[1]
    return group, np.unique(group, return_index=True)[1]


def rated_cells(
    observations: Observations, ages: range, years: range, hazards: Mapping[str, Array]
) -> RatedCells:
    """The dataset's cells beside each sex's `hazards`, which are ages by years and NaN where not wanted."""
    split, sexes = observations.split, tuple(hazards)
    counts = None if split is None else split.counts(observations.weight)
    hazard = np.stack([hazards[sex] for sex in sexes])
    if split is None or counts is None:
        cells = [observations.cells(sex, ages, years) for sex in sexes]
        wanted = ~np.isnan(hazard)
        sex_codes, rows, columns = np.nonzero(wanted)
        actual = np.stack([of_sex.deaths for of_sex in cells])[wanted]
        exposure = np.stack([of_sex.exposure for of_sex in cells])[wanted]
        expected = exposure * hazard[wanted]
        variance, lives = (expected, actual) if observations.weight == "lives" else (None, None)
        age, year = rows + ages.start, columns + years.start
        return RatedCells(
            {"sex": sexes}, {"sex": sex_codes}, age, year, exposure, actual, expected, variance, lives
        )

    inside = np.isin(split.age, ages) & np.isin(split.year, years)
    # Unisex pools women and men, unless the data has cells of its own for it.
    pooled = {sex: [sex] if sex in observations.sexes else ["female", "male"] for sex in sexes}
    of_sexes = [np.flatnonzero(inside & np.isin(split.sex, pooled[sex])) for sex in sexes]
    rows = np.concatenate(of_sexes)
    sex_codes = np.repeat(np.arange(len(sexes)), [len(of_sex) for of_sex in of_sexes])
    at_rows = hazard[sex_codes, split.age[rows] - ages.start, split.year[rows] - years.start]
    squares = split.exposure if observations.weight == "lives" else split.squared_exposure
    actual, exposure = (values[rows] for values in counts)
    rated = RatedCells(
        {"sex": sexes, **split.factors},
        {"sex": sex_codes, **{factor: split.codes_of(factor)[rows] for factor in split.factors}},
        split.age[rows],
        split.year[rows],
        exposure,
        actual,
        exposure * at_rows,
        None if squares is None else squares[rows] * at_rows,
        None if split.deaths is None else split.deaths[rows],
    )
    return rated.rows(~np.isnan(at_rows))
