"""Actual against expected deaths. The tests of the deviations are in `graduation`."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.tables.rates import Rates, Surface, rates_for
from mortdb.actuarial.terms import Array, overlap, span_text, spans_text, within
from mortdb.errors import InputError

DIMENSIONS = ("sex", "age", "year")
ALL_SEXES = "all"
# With fewer cells that have deaths, their scatter says too little about the spread of amounts.
FEWEST_CELLS = 20


class Compared(NamedTuple):
    """One sex's cells, ages by years. A cell that cannot be compared is zero in all three."""

    exposure: Array
    actual: Array
    expected: Array


@dataclass(frozen=True)
class Ratio:
    """A group of cells. `lower` and `upper` bound the ratio, and are None where no interval can be given."""

    sex: str
    ages: range
    years: range
    exposure: float
    actual: float
    expected: float
    ratio: float | None
    lower: float | None
    upper: float | None


@dataclass(frozen=True, eq=False)
class Experience:
    """`notes` tell the user what was left out."""

    ages: range
    years: range
    weight: str
    cells: Mapping[str, Compared]
    notes: tuple[str, ...] = ()

    def ratios(self, by: Collection[str] = ("sex",), band: int = 10, level: float = 0.95) -> list[Ratio]:
        """A ratio for each group with exposure. `by` holds any of DIMENSIONS; none gives one total."""
        groups = product(
            [[sex] for sex in self.cells] if "sex" in by else [list(self.cells)],
            _bands(self.ages, band) if "age" in by else [self.ages],
            _bands(self.years, 1) if "year" in by else [self.years],
        )
        ratios = (self._ratio(sexes, ages, years, level) for sexes, ages, years in groups)
        return [ratio for ratio in ratios if ratio.exposure > 0]

    def _ratio(self, sexes: list[str], ages: range, years: range, level: float) -> Ratio:
        window = within(ages, self.ages), within(years, self.years)
        exposure, actual, expected = np.hstack(
            [[values[window].ravel() for values in self.cells[sex]] for sex in sexes]
        )
        totals = float(exposure.sum()), float(actual.sum()), float(expected.sum())
        sex = sexes[0] if len(sexes) == 1 else ALL_SEXES
        if not expected.any():
            return Ratio(sex, ages, years, *totals, None, None, None)
        interval = _poisson_interval if self.weight == "lives" else _scatter_interval
        return Ratio(sex, ages, years, *totals, totals[1] / totals[2], *interval(actual, expected, level))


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
        held = observations.years if grid.timeless else range(grid.years.start, 10_000)
        years = _common("years", observations.years, held, notes)
    cells = {name: _compare(rates, observations, name, ages, years, notes) for name, rates in paired.items()}
    if not any(compared.exposure.any() for compared in cells.values()):
        raise InputError(
            f"The data has no exposure at ages {span_text(ages)} in {span_text(years)}. "
            "Choose other ages or years."
        )
    return Experience(ages, years, observations.weight, cells, tuple(notes))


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


def _compare(
    rates: Rates, observations: Observations, sex: str, ages: range, years: range, notes: list[str]
) -> Compared:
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
            notes.append(f"{sex}: left out {count} cell{'s' * (count > 1)} where {why}, at age {where}.")
    used = cells.used & ~certain
    return Compared(cells.exposure * used, cells.deaths * used, cells.exposure * np.where(used, hazard, 0))


def _bands(span: range, width: int) -> list[range]:
    """Bands that start at multiples of the width, so that two reports have the same ones."""
    starts = range(span.start - span.start % width, span.stop, width)
    return [overlap(range(start, start + width), span) for start in starts]


def _poisson_interval(actual: Array, expected: Array, level: float) -> tuple[float | None, float | None]:
    """Garwood's exact interval for a Poisson count, over the expected count."""
    from scipy.special import gammaincinv

    deaths, tail = actual.sum(), (1 - level) / 2
    lower = gammaincinv(deaths, tail) if deaths else 0.0
    return float(lower / expected.sum()), float(gammaincinv(deaths + 1, 1 - tail) / expected.sum())


def _scatter_interval(actual: Array, expected: Array, level: float) -> tuple[float | None, float | None]:
    """A jackknife over the cells, on the log scale. Amounts are not counts, so nothing Poisson is assumed."""
    from scipy.special import stdtrit

    compared = (expected > 0) | (actual > 0)
    actual, expected = actual[compared], expected[compared]
    with_deaths = int(((actual > 0) & (expected > 0)).sum())
    if with_deaths < FEWEST_CELLS:
        return None, None
    without_each = np.log((actual.sum() - actual) / (expected.sum() - expected))
    spread = stdtrit(with_deaths - 1, (1 + level) / 2) * math.sqrt((len(actual) - 1) * without_each.var())
    ratio = float(actual.sum() / expected.sum())
    return ratio * math.exp(-spread), ratio * math.exp(spread)
