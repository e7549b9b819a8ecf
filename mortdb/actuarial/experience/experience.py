"""Actual against expected deaths. The tests of the deviations are in `goodness_of_fit`."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.experience.rated_cells import FEWEST_CELLS, RatedCells, groups_of, rated_cells
from mortdb.actuarial.tables.rates import Rates, Surface, rates_for
from mortdb.actuarial.terms import Array, overlap, span_text, spans_text
from mortdb.errors import InputError

DIMENSIONS = ("sex", "age", "year")
ALL_SEXES = "all"


class Compared(NamedTuple):
    """One sex's cells, ages by years. A cell that cannot be compared is zero in all.

    `variance` is that of the actual deaths if the basis is right. By lives it is `expected`. By amounts it
    needs the squared amounts, and is None without them.
    """

    exposure: Array
    actual: Array
    expected: Array
    variance: Array | None


@dataclass(frozen=True)
class Ratio:
    """A group of cells. `lower` and `upper` bound the ratio, and are None where no interval can be given.

    `levels` has the group's level of each rating factor that was asked for.
    """

    sex: str
    ages: range
    years: range
    exposure: float
    actual: float
    expected: float
    ratio: float | None
    lower: float | None
    upper: float | None
    levels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Experience:
    """`rated` is the same cells one to a row, by rating factor. `notes` tell the user what was left out."""

    ages: range
    years: range
    weight: str
    cells: Mapping[str, Compared]
    rated: RatedCells
    notes: tuple[str, ...] = ()

    def ratios(
        self, by: Collection[str] = ("sex",), band: int = 10, level: float = 0.95, factors: Sequence[str] = ()
    ) -> list[Ratio]:
        """A ratio for each group with exposure, by any of DIMENSIONS and `factors`; by none, one total.

        Bands of age start at multiples of their width, so that two reports have the same ones.
        """
        rated = self.rated
        dimensions = {"sex": rated.codes["sex"], "age": rated.age // band, "year": rated.year}
        keys = [rated.codes[factor] for factor in factors]
        keys += [key for name, key in dimensions.items() if name in by]
        group, firsts = groups_of(keys, len(rated))
        in_order = np.argsort(group, kind="stable")
        ratios = []
        for first, rows in zip(firsts, np.split(in_order, np.cumsum(np.bincount(group))[:-1]), strict=True):
            youngest, year = int(rated.age[first]) // band * band, int(rated.year[first])
            ratios.append(
                _ratio(
                    rated.rows(rows),
                    level,
                    rated.level("sex", first) if "sex" in by or len(self.cells) == 1 else ALL_SEXES,
                    overlap(range(youngest, youngest + band), self.ages) if "age" in by else self.ages,
                    range(year, year + 1) if "year" in by else self.years,
                    tuple(rated.level(factor, first) for factor in factors),
                )
            )
        return [ratio for ratio in ratios if ratio.exposure > 0 or ratio.actual > 0]


def _ratio(
    cells: RatedCells, level: float, sex: str, ages: range, years: range, levels: tuple[str, ...]
) -> Ratio:
    exposure, actual, expected = (float(v.sum()) for v in (cells.exposure, cells.actual, cells.expected))
    if not expected:
        return Ratio(sex, ages, years, exposure, actual, expected, None, None, None, levels)
    if cells.variance is None:
        lower, upper = _scatter_interval(cells.actual, cells.expected, level)
    else:
        # In units of this amount, the deaths have a Poisson count's mean and variance. By lives it is 1.
        unit = float(cells.variance.sum()) / expected
        lower, upper = _poisson_interval(actual / unit, expected / unit, level)
    return Ratio(sex, ages, years, exposure, actual, expected, actual / expected, lower, upper, levels)


def compare_deaths(
    surface: Surface,
    observations: Observations,
    *,
    sex: str | None = None,
    ages: range | None = None,
    years: range | None = None,
) -> Experience:
    """Set a dataset's deaths beside those that a basis expects, each cell by the dataset's age basis.

    By default it takes the sexes, ages and years that both hold. One that is asked for must be in both.
    """
    notes: list[str] = []
    paired = _paired_sexes(surface, observations, sex, notes)
    grid = next(iter(paired.values()))
    if ages is None:
        ages = _common("ages", observations.single_ages, grid.ages, notes)
        if observations.open_age is not None:
            notes.append(f"The open age group {observations.open_age}+ is left out.")
    if years is None:
        covered = observations.years if grid.timeless else range(grid.years.start, 10_000)
        years = _common("years", observations.years, covered, notes)
    hazards = {name: _hazard(rates, observations, name, ages, years, notes) for name, rates in paired.items()}
    rated = rated_cells(observations, ages, years, hazards)
    if not rated.exposure.any():
        excluded = " that is not excluded" if observations.left_out else ""
        raise InputError(
            f"The data has no exposure at ages {span_text(ages)} in {span_text(years)}{excluded}. "
            "Choose other ages or years."
        )
    notes += exclusion_notes(observations, ages, years)
    cells = {name: _on_grid(rated.of_level("sex", name), ages, years) for name in paired}
    return Experience(ages, years, observations.weight, cells, rated, tuple(notes))


def exclusion_notes(observations: Observations, ages: range, years: range) -> list[str]:
    """What is excluded from these ages and years."""
    notes = []
    for block_ages, block_years in observations.left_out:
        if overlap(block_ages, ages) and overlap(block_years, years):
            at_ages = "" if overlap(block_ages, ages) == ages else f" at ages {span_text(block_ages)}"
            notes.append(f"The deaths of {span_text(block_years)}{at_ages} are left out.")
    return notes


def _on_grid(rated: RatedCells, ages: range, years: range) -> Compared:
    def summed(values: Array) -> Array:
        grid = np.zeros((len(ages), len(years)))
        np.add.at(grid, (rated.age - ages.start, rated.year - years.start), values)
        return grid

    variance = None if rated.variance is None else summed(rated.variance)
    return Compared(summed(rated.exposure), summed(rated.actual), summed(rated.expected), variance)


def _paired_sexes(
    surface: Surface, observations: Observations, sex: str | None, notes: list[str]
) -> dict[str, Rates]:
    """The rates that each sex in the data is compared with."""
    by_sex = [name for name in observations.sexes if name != "unisex"]
    # A dataset's unisex cells are the same people as its women and men, and must not count twice.
    asked = [sex] if sex else by_sex or ["unisex"]
    if not sex and "unisex" in observations.sexes and not surface.keys() & by_sex:
        asked = ["unisex"]
    paired = {}
    for name in asked:
        if name not in surface and "unisex" in surface:
            notes.append(f"The data for {name} is compared with the basis's unisex rates.")
            paired[name] = surface["unisex"]
        elif name in surface or not surface.keys() & asked:
            paired[name] = rates_for(surface, name)
        else:
            notes.append(f"The data for {name} is left out: the basis has no rates for that sex.")
    return paired


def _common(what: str, data: range, basis: range, notes: list[str]) -> range:
    common = overlap(data, basis)
    if data and not common:
        raise InputError(
            f"The data has the {what} {span_text(data)}, and the basis's {what} start at {basis.start}. "
            "Choose a basis and a dataset that overlap."
        )
    if outside := set(data) - set(common):
        notes.append(f"The data's {what} {spans_text(outside)} are left out: the basis does not cover them.")
    return common


def _hazard(
    rates: Rates, observations: Observations, sex: str, ages: range, years: range, notes: list[str]
) -> Array:
    """The hazard expected in each cell; NaN in one that cannot be compared."""
    cells = observations.cells(sex, ages, years)
    hazard = rates.expected_hazard(ages, years, observations.age_basis)
    certain = np.isinf(hazard)
    for left_out, why in (
        (cells.missing, "the data is missing"),
        (~cells.used & (cells.deaths > 0), "there are deaths but no exposure"),
        (cells.used & certain, "the basis has q = 1"),
    ):
        if count := int(left_out.sum()):
            where = spans_text(np.array(ages)[left_out.any(axis=1)])
            counted = "1 cell" if count == 1 else f"{count} cells"
            notes.append(f"{sex}: left out {counted} where {why}, at age {where}.")
    return np.where(cells.used & ~certain, hazard, np.nan)


def _poisson_interval(deaths: float, expected: float, level: float) -> tuple[float, float]:
    """Garwood's exact interval for a Poisson count, over the expected count."""
    from scipy.special import gammaincinv

    tail = (1 - level) / 2
    lower = gammaincinv(deaths, tail) if deaths else 0.0
    return float(lower / expected), float(gammaincinv(deaths + 1, 1 - tail) / expected)


def _scatter_interval(actual: Array, expected: Array, level: float) -> tuple[float | None, float | None]:
    """A jackknife over the cells, on the log scale. Amounts are not counts, so nothing Poisson is assumed."""
    from scipy.special import stdtrit

    compared = (expected > 0) | (actual > 0)
    actual, expected = actual[compared], expected[compared]
    with_deaths = int(((actual > 0) & (expected > 0)).sum())
    if with_deaths < FEWEST_CELLS:
        return None, None
    without_one = np.log((actual.sum() - actual) / (expected.sum() - expected))
    spread = stdtrit(with_deaths - 1, (1 + level) / 2) * math.sqrt((len(actual) - 1) * without_one.var())
    ratio = float(actual.sum() / expected.sum())
    return ratio * math.exp(-spread), ratio * math.exp(spread)
