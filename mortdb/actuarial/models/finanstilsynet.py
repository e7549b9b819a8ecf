"""The Danish supervisor's benchmark: a level from the last five years, and yearly improvements by age."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.closing import ClosingSettings, closed_rates, closing_notes
from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.fitting.law_fits import fit_kannisto, kannisto
from mortdb.actuarial.fitting.smoothing import finanstilsynet_smooth
from mortdb.actuarial.fitting.trends import least_squares
from mortdb.actuarial.models.model import Fit, Model, Parameter, projected_years
from mortdb.actuarial.models.summary import ages_text, cells_like, summarise
from mortdb.actuarial.poisson import fit_lines
from mortdb.actuarial.settings import DATASET, integer, setting
from mortdb.actuarial.tables.rates import Rates
from mortdb.actuarial.terms import Array, centres, overlap, span_text, spans_text, within
from mortdb.errors import FitError, InputError, at

TOP_AGE = 110


class _OldAges(NamedTuple):
    """Kannisto's law is fitted from one age, and replaces the data above another."""

    fitted_from: int
    replaces_above: int


_FOR_LEVEL, _FOR_IMPROVEMENT = _OldAges(80, 90), _OldAges(90, 100)


@dataclass(frozen=True)
class FinanstilsynetSettings(ClosingSettings):
    population: str | None = setting(
        None, DATASET, "The dataset that gives the improvements and the young ages; by default the same."
    )
    population_to_age: int = setting(25, integer(0, 79), "The last age whose level is the population's.")
    level_years: int = setting(5, integer(1, 50), "How many of the last years the level is fitted to.")


class _Counts(NamedTuple):
    """`last-birthday` cells by age and year. One that does not count has no exposure."""

    deaths: Array
    exposure: Array


def _last_birthday(cells: Cells, ages: range) -> _Counts:
    """The cells laid out on `ages`. A year of age takes the mean hazard of two `year-end` cells."""
    deaths, exposure = cells.deaths * cells.used, cells.exposure * cells.used
    counted_ages = cells.ages
    if cells.age_basis == "year-end":
        hazard = np.divide(deaths, exposure, out=np.zeros_like(deaths), where=cells.used)
        exposure = (exposure[:-1] + exposure[1:]) / 2 * (cells.used[:-1] & cells.used[1:])
        deaths, counted_ages = exposure * (hazard[:-1] + hazard[1:]) / 2, counted_ages[:-1]
    counts = _Counts(*np.zeros((2, len(ages), len(cells.years))))
    if common := overlap(counted_ages, ages):
        for laid_out, values in zip(counts, (deaths, exposure), strict=True):
            laid_out[within(common, ages)] = values[within(common, counted_ages)]
    return counts


def _with_old_age_law(cells: Cells, ages: range, old: _OldAges) -> _Counts:
    """Step 1: each year's Kannisto law stands in for the highest ages."""
    deaths, exposure = _last_birthday(cells, ages)
    age = np.array(ages)
    replaced = (age > old.replaces_above) | ((age >= old.fitted_from) & ~exposure.any(axis=1))
    exposure[replaced] = deaths[replaced] = 0.0
    fitted = np.isin(cells.ages, range(old.fitted_from, TOP_AGE + 1))
    span, exact = f"{old.fitted_from}-{TOP_AGE}", centres(cells.ages, cells.age_basis)[fitted]
    if not cells.used[fitted].any():
        raise FitError(
            f"The method fits Kannisto's law to ages {span}, and no cell there has exposure in "
            f"{span_text(cells.years)}. Fit ages up to {TOP_AGE}, in data that reaches old age."
        )
    for column in np.flatnonzero(cells.used[fitted].any(axis=0)):
        with at(f"Kannisto's law at ages {span} in {cells.years[column]}"):
            law = fit_kannisto(exact, cells.deaths[fitted, column], cells.exposure[fitted, column])
            if not law.converged or law.values["c"] <= 0:
                raise FitError("The deaths are too few to show a rise with age. Use a larger dataset.")
        deaths[replaced, column] = kannisto(age[replaced] + 0.5, **law.values)
        exposure[replaced, column] = 1.0
    return _Counts(deaths, exposure)


def _regress(counts: _Counts, ages: range, years: range, what: str, notes: list[str]) -> tuple[Array, Array]:
    """A line in log hazard over time at each age: its hazard in the last year, and its slope."""
    deaths, exposure = counts
    used = exposure > 0
    hazard = np.divide(deaths, exposure, out=np.full_like(deaths, np.nan), where=deaths > 0)
    lines = least_squares(years, np.log(hazard))
    last, slope = lines.at(years[-1:])[:, 0], lines.slope
    sparse = (used & (deaths == 0)).any(axis=1)
    if sparse.any():
        poisson = fit_lines(np.array(years) - years[-1], deaths[sparse].T, exposure[sparse].T)
        last[sparse] = np.where(poisson.converged, poisson.intercept, np.nan)
        slope[sparse] = np.where(poisson.converged, poisson.slope, np.nan)
    pooled = np.isnan(slope)
    for marked, how in (
        (sparse & ~pooled, "a line by Poisson likelihood"),
        (sparse & pooled, "the pooled rate"),
    ):
        if marked.any():
            notes.append(f"Cells with no deaths: the {what} takes {how} at {ages_text(ages, marked)}.")
    last_hazard = np.where(pooled, deaths.sum(axis=1) / exposure.sum(axis=1), np.exp(last))
    return last_hazard, np.where(pooled, 0, slope)


def _improvement(population: Cells, ages: range, notes: list[str]) -> Array:
    """R at exact ages, by the note's three steps."""
    counts, years = _with_old_age_law(population, ages, _FOR_IMPROVEMENT), population.years
    thin = (counts.exposure > 0).sum(axis=1) < 2
    if thin.any():
        raise FitError(
            f"The improvements need two years or more at every age, and {span_text(years)} has fewer at "
            f"{ages_text(ages, thin)}. Set population to a national dataset, or fit other ages or years."
        )
    count = population.used.any(axis=0).sum()
    if count < len(years):
        notes.append(f"The improvements rest on {count} of the {len(years)} years {span_text(years)}.")
    _, slope = _regress(counts, ages, years, "improvement", notes)
    improvement = np.maximum(finanstilsynet_smooth(-np.expm1(slope), ages), 0)
    ended = (improvement == 0) & (np.array(ages) > _FOR_IMPROVEMENT.replaces_above)
    return np.where(np.logical_or.accumulate(ended), 0.0, improvement)


def _levels(company: Cells, population: Cells, ages: range, to_age: int, notes: list[str]) -> Array:
    """μ at exact ages in each of the level's years, by the note's four steps."""
    young = np.array(ages)[:, None] <= to_age
    parts = zip(_last_birthday(population, ages), _with_old_age_law(company, ages, _FOR_LEVEL), strict=True)
    counts = _Counts(*(np.where(young, national, insured) for national, insured in parts))
    empty = ~counts.exposure.any(axis=1)
    if empty.any():
        raise FitError(
            f"There is no exposure in {span_text(company.years)} at {ages_text(ages, empty)}. Fit other "
            "ages, or take the young ages from a national dataset with population and population_to_age."
        )
    last, slope = _regress(counts, ages, company.years, "level", notes)
    hazard = last[:, None] * np.exp(np.outer(slope, np.array(company.years) - company.years[-1]))
    levels = finanstilsynet_smooth(hazard, ages)
    zero = levels[:, -1] == 0
    if zero.any():
        notes.append(f"Nobody died around {ages_text(ages, zero)}, so μ is 0 there. Raise population_to_age.")
    return levels


def _population(cells: Cells, settings: FinanstilsynetSettings, inputs: Inputs) -> Cells:
    if settings.population is None:
        return cells
    observations = inputs.dataset(settings.population)
    with at(settings.population):
        if absent := set(cells.years) - set(observations.years):
            raise InputError(
                f"The improvements are fitted to {span_text(cells.years)}, and the population lacks "
                f"{spans_text(absent)}. Choose years within {span_text(observations.years)}."
            )
        # The company's data may end at a lower age than the population's.
        ages = overlap(range(cells.ages.start, TOP_AGE + 1), observations.single_ages)
        return cells_like(cells, observations, ages)


def _last_years(cells: Cells, count: int) -> Cells:
    cut = {name: getattr(cells, name)[:, -count:] for name in ("deaths", "exposure", "used", "missing")}
    return replace(cells, years=cells.years[-count:], **cut)


def _rates(ages: range, years: range, mu: Array, settings: ClosingSettings, last_fitted: int) -> Rates:
    """The smoother has moved the rates onto exact ages, but leaves age 0 as the whole first year's hazard."""
    return closed_rates(ages, years, mu, "year-end", settings, last_fitted).with_whole_first_year()


def fit(cells: Cells, settings: FinanstilsynetSettings, inputs: Inputs) -> Fit:
    """The statistics are those of the level against the data's cells in the level's years."""
    if cells.ages.start > _FOR_LEVEL.fitted_from:
        raise InputError(
            f"ages is {span_text(cells.ages)}, but the method needs ages {_FOR_LEVEL.fitted_from} and up. "
            "Start the ages there or lower."
        )
    ages = range(cells.ages.start, TOP_AGE + 1)
    notes: list[str] = []
    population = _population(cells, settings, inputs)
    with at(settings.population or ""):
        improvement = _improvement(population, ages, notes)
    company, national = (_last_years(source, settings.level_years) for source in (cells, population))
    levels = _levels(company, national, ages, settings.population_to_age, notes)
    count = company.used.any(axis=0).sum()
    if count < settings.level_years:
        notes.append(f"The level rests on {count} of {settings.level_years} years.")
    parameters = {
        f"level_{year}": Parameter(mu, ages) for year, mu in zip(company.years, levels.T, strict=True)
    }
    parameters["improvement"] = Parameter(improvement, ages)
    rates = _rates(ages, company.years, levels, replace(settings, close="constant"), company.years[-1])
    expected = rates.expected_hazard(company.ages, company.years, company.age_basis)
    # A line at each age that the law does not replace, and the law's two parameters in each year.
    n_parameters = 2 * (_FOR_LEVEL.replaces_above + 1 - ages.start + len(company.years))
    # Statistics would be infinite in a cell where the level rules out the deaths that the data has.
    company = replace(company, used=company.used & (expected > 0) & np.isfinite(expected))
    summary = summarise(company, np.where(company.used, expected, 0), parameters, n_parameters, notes)
    result = replace(summary, years=cells.years)
    notes += closing_notes(ages, *_projected(result, settings), settings, cells.years[-1])
    return replace(result, notes=tuple(notes))


def _projected(fit: Fit, settings: FinanstilsynetSettings) -> tuple[range, Array]:
    """The years from the level's first, and μ in them."""
    observed = fit.years[-settings.level_years :]
    years = projected_years(observed)
    levels = np.column_stack([fit.parameters[f"level_{year}"].values for year in observed])
    ahead = np.arange(1, len(years) - len(observed) + 1)
    future = levels[:, -1:] * (1 - fit.parameters["improvement"].values[:, None]) ** ahead
    return years, np.hstack([levels, future])


def project(fit: Fit, settings: FinanstilsynetSettings) -> Rates:
    return _rates(range(fit.ages.start, TOP_AGE + 1), *_projected(fit, settings), settings, fit.years[-1])


FINANSTILSYNET = Model(
    summary="The Danish supervisor's benchmark: a level for each of the last five years, then improvements.",
    equation="μ(x,t) = μ(x,t₀)·(1 − R(x))^(t − t₀)",
    source="Finanstilsynet, Beskrivelse af Finanstilsynets benchmark for levetidsforudsætninger (2025)",
    settings=FinanstilsynetSettings,
    fit=fit,
    project=project,
    ages=f"0-{TOP_AGE}",
    years="last 20",
    beyond_data=True,
)
