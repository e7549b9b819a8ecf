"""Forecasts made at past origins, from the data up to each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.annuities.divisors import Annuity, divisor
from mortdb.actuarial.backtest.recipes import Candidate
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.steps.following import is_stochastic, uncertainty_after
from mortdb.actuarial.tables.lifetable import remaining_lifetime, survivors
from mortdb.actuarial.tables.rates import Rates, Surface, grid_of, to_hazard
from mortdb.actuarial.terms import Array, overlap
from mortdb.actuarial.uncertainty.paths import Paths
from mortdb.actuarial.uncertainty.simulation import Simulation, Simulator, ends
from mortdb.errors import FitError, InputError, at

MEASURES = ("e", "divisor")


@dataclass(frozen=True)
class Plan:
    """`born` is followed from `age`. With None, each origin follows those who reach it the year after."""

    data: Observations
    origins: range
    horizon: int
    sexes: tuple[str, ...]
    age: int
    annuity: Annuity
    born: int | None
    level: float
    simulation: Simulation

    def years(self, origin: int) -> range:
        """The years after an origin that have an outcome."""
        return overlap(range(origin + 1, origin + self.horizon + 1), self.data.years)

    def followed(self, origin: int) -> int:
        return origin + 1 - self.age if self.born is None else self.born

    def measures(self, q: Array) -> Array:
        """MEASURES along the first axis, from q that starts at `age`."""
        return np.array([remaining_lifetime(q)[0], divisor(q, self.annuity)])


@dataclass(frozen=True, eq=False)
class Prediction:
    """One sex's forecast. `measures` is MEASURES by years, and `hazard` is ages by years.

    Each `bounds` has a first axis of the lower and the upper end. `death_bounds` are for the deaths in each
    cell, given the exposure that it came to have.
    """

    measures: Array
    hazard: Array
    survivors: Array | None
    bounds: Array | None
    death_bounds: Array | None


@dataclass(frozen=True, eq=False)
class PastForecast:
    """`ages` are those fitted that the data has too."""

    ages: range
    fitted_years: range
    by_sex: Mapping[str, Prediction]
    notes: tuple[str, ...]


# By model and origin, the forecast or why there is none.
Forecasts = Mapping[str, Mapping[int, PastForecast | str]]


def known_at(origin: int, inputs: Inputs) -> Inputs:
    """The inputs as they stood at the end of a year. This is all that a fit or a step can reach."""

    def dataset(ref: str) -> Observations:
        data = inputs.dataset(ref)
        if data.years.start > origin:
            raise InputError(f"{ref} starts in {data.years.start}, after the origin. Choose later origins.")
        return data.only(range(origin + 1))

    def basis(ref: str) -> Surface:
        raise InputError(f"The basis {ref} may hold what happened after {origin}. Fit a model instead.")

    return Inputs(dataset, basis)


def forecast_all(candidates: Sequence[Candidate], plan: Plan, inputs: Inputs) -> Forecasts:
    """A fit that fails at some origins is recorded there. One that fails at all of them is an error."""
    forecasts: dict[str, dict[int, PastForecast | str]] = {}
    for place, entry in enumerate(candidates):
        by_origin = forecasts[entry.name] = {}
        for origin in plan.origins:
            try:
                by_origin[origin] = forecast(entry, origin, plan, inputs)
            except (FitError, InputError) as error:
                by_origin[origin] = str(error)
            count = len(plan.origins)
            inputs.progress("Fits", place * count + len(by_origin), len(candidates) * count)
        if all(isinstance(made, str) for made in by_origin.values()):
            last = plan.origins[-1]
            raise FitError(f"{entry.name} fails at every origin. At {last}: {by_origin[last]}")
    return forecasts


def forecast(entry: Candidate, origin: int, plan: Plan, inputs: Inputs) -> PastForecast:
    known = known_at(origin, inputs)
    recipe = entry.at(origin, known.dataset(entry.source.window.data).years.start)
    built = evaluate(recipe, known)
    fitted = built.fitted
    if fitted is None:
        raise ValueError("a candidate fits a model")
    surface = {sex: rates for sex, rates in built.surface.items() if sex in plan.sexes}
    if not surface:
        raise InputError(
            f"It gives rates for {' and '.join(built.surface)}, and not for {' or '.join(plan.sexes)}. "
            "Check --sex."
        )
    cells, grid = next(iter(fitted.cells.values())), grid_of(surface)
    ages, years = overlap(overlap(cells.ages, grid.ages), plan.data.single_ages), plan.years(origin)
    with at("--age"):
        grid.rows(range(plan.age, plan.age + 1))
    simulator = None
    if is_stochastic(fitted, recipe.steps):
        uncertainty = uncertainty_after(fitted, recipe.steps, built.doubts)
        simulator = Simulator(built.surface, uncertainty, plan.simulation, last_year=years[-1])
    by_sex = {}
    for sex, rates in surface.items():
        measures = plan.measures(np.column_stack([rates.period(year, plan.age).q for year in years]))
        hazard = rates.expected_hazard(ages, years, plan.data.age_basis)
        alive = _survivors(rates, origin, plan)
        bounds, death_bounds = _bounds(simulator, sex, ages, years, plan) if simulator else (None, None)
        by_sex[sex] = Prediction(measures, hazard, alive, bounds, death_bounds)
    return PastForecast(ages, cells.years, by_sex, (*built.notes, *(simulator.notes if simulator else ())))


def _survivors(rates: Rates, origin: int, plan: Plan) -> Array | None:
    """None where the birth year had reached the age by the origin."""
    born = plan.followed(origin)
    return survivors(rates.cohort(born, plan.age).q) if born + plan.age > origin else None


def _bounds(
    simulator: Simulator, sex: str, ages: range, years: range, plan: Plan
) -> tuple[Array, Array | None]:
    """The intervals of the measures and, for lives, of each cell's deaths with their Poisson chance."""
    exposure = plan.data.cells(sex, ages, years).exposure if plan.data.weight == "lives" else None

    def figures(paths: Paths) -> Array:
        measures = plan.measures(np.stack([paths.period(sex, year, plan.age) for year in years], axis=1))
        if exposure is None:
            return measures
        year_end = plan.data.age_basis == "year-end"
        values = paths.values(sex, "mu" if year_end else "q", np.array(ages)[:, None], np.array(years))
        hazard = (values if year_end else to_hazard(values)).reshape(*exposure.shape, -1)
        expected = np.minimum(hazard * exposure[:, :, None], 1e15)
        return np.concatenate([measures, paths.random.poisson(expected) if paths.random else expected])

    both = simulator.bands(figures, ends(plan.level)).quantiles
    return both[:, : len(MEASURES)], None if exposure is None else both[:, len(MEASURES) :]
