"""Insured mortality as the population's times a ratio by age (DUS06, section 4.2.2)."""

from dataclasses import dataclass, replace

import numpy as np

from mortdb.actuarial.data.observations import Cells, Observations
from mortdb.actuarial.data.subset import YEARS, Subset, resolve_years
from mortdb.actuarial.experience.experience import exclusion_notes
from mortdb.actuarial.experience.graduation import blend
from mortdb.actuarial.fitting.smoothing import moving_average
from mortdb.actuarial.settings import DATASET, REQUIRED, SPAN, WIDTH, integer, number, one_of, setting
from mortdb.actuarial.steps.step import Step, StepContext, StepResult, same_origins
from mortdb.actuarial.tables.rates import Rates, Surface
from mortdb.actuarial.terms import Array, centres, overlap, parse_span, span_text, spans_text, within
from mortdb.errors import FitError, InputError, at


@dataclass(frozen=True)
class RatioSettings(Subset):
    data: str = setting(REQUIRED, DATASET, "The portfolio's deaths and exposure.")
    population: str | None = setting(
        None, DATASET, "The population that it is compared with; by default the rates so far."
    )
    ages: str | None = setting(None, SPAN, "The portfolio's ages to use; by default all.")
    years: str | None = setting(None, YEARS, "Its years to use; by default all that can be compared.")
    width: int = setting(5, WIDTH, "How many ages the moving average spans.")
    weighting: str = setting(
        "expected", one_of("expected", "equal"), "Whether the average weights ages by their expected deaths."
    )
    full_credibility: float = setting(
        100.0, number(0), "Expected deaths in the average at which the ratio is fully believed; 0 for always."
    )
    lives: str | None = setting(None, DATASET, "The same portfolio in lives, where data is in amounts.")
    blend_ages: str = setting("90-100", SPAN, "The old ages over which the ratio goes linearly to 1.")
    taper: int = setting(10, integer(1, 120), "Over how many ages it goes to 1 outside the portfolio's ages.")


def _population_hazard(population: Observations, cells: Cells) -> Array:
    """The population's observed hazard in the portfolio's cells; NaN where it is not known."""
    general = population.cells(cells.sex, None, cells.years)
    # A spare age at each end lets a cell of the other shape take the mean of its two neighbours.
    ages = range(min(general.ages.start, cells.ages.start) - 1, max(general.ages.stop, cells.ages.stop) + 1)
    hazard = np.full((len(ages), len(cells.years)), np.nan)
    np.divide(general.deaths, general.exposure, out=hazard[within(general.ages, ages)], where=general.used)
    rows = np.array(cells.ages) - ages.start
    if general.age_basis == cells.age_basis:
        neighbours = rows
    elif cells.age_basis == "last-birthday":
        neighbours = rows + 1
    else:
        # At age 1 the mean would take in infant deaths.
        neighbours = np.where(np.array(cells.ages) > max(general.ages.start, 1), rows - 1, rows)
    return np.asarray((hazard[rows] + hazard[neighbours]) / 2)


def _window(
    portfolio: Observations, rates: Rates, settings: RatioSettings, context: StepContext
) -> tuple[range, range]:
    """The ages and years asked for, or else all of the portfolio's that can be compared."""
    ages, years = overlap(portfolio.single_ages, rates.ages), portfolio.years
    if settings.ages:
        ages = parse_span(settings.ages, "ages")
        rates.rows(ages)
    if settings.years:
        return ages, resolve_years(settings.years, years)
    if settings.population:
        years = overlap(years, context.inputs.dataset(settings.population).years)
    elif not rates.timeless:
        years = range(max(years.start, rates.years.start), years.stop)
    if not years:
        raise InputError(
            f"{settings.population or 'The basis'} covers none of the portfolio's years, "
            f"{span_text(portfolio.years)}. Set population to a dataset that does."
        )
    return ages, years


def _by_age(cells: Cells, rates: Rates, settings: RatioSettings, context: StepContext) -> tuple[Array, Array]:
    """Actual and expected deaths at each age, over the cells that have something to be compared with."""
    if settings.population:
        with at(settings.population):
            hazard = _population_hazard(context.inputs.dataset(settings.population), cells)
    else:
        hazard = rates.expected_hazard(cells.ages, cells.years, cells.age_basis)
    used = cells.used & np.isfinite(hazard)
    left_out = (cells.missing | (~used & (cells.exposure + cells.deaths > 0))).any(axis=1)
    if left_out.any():
        note = (
            f"{cells.sex}: cells that are missing or cannot be compared are left out at age "
            f"{spans_text(np.array(cells.ages)[left_out])}."
        )
        if note not in context.notes:
            context.notes.append(note)
    return (cells.deaths * used).sum(axis=1), (cells.exposure * np.where(used, hazard, 0)).sum(axis=1)


def _credibility(
    cells: Cells, expected: Array, rates: Rates, settings: RatioSettings, context: StepContext
) -> Array:
    """The square-root rule, on the number of deaths expected within each age's moving average."""
    if not settings.full_credibility:
        return np.ones(len(expected))
    split = cells.observations.split
    if settings.lives:
        with at(settings.lives):
            lives = replace(settings, weight=None).of(context.inputs.dataset(settings.lives))
            cells = lives.cells(cells.sex, cells.ages, cells.years)
        _, expected = _by_age(cells, rates, settings, context)
    elif cells.weight != "lives" and split is not None and split.counts("lives") is not None:
        cells = cells.observations.segment({}, "lives").cells(cells.sex, cells.ages, cells.years)
        _, expected = _by_age(cells, rates, settings, context)
    if cells.weight != "lives":
        raise InputError(
            "Amounts do not tell how many deaths a ratio rests on. Set lives to the same portfolio "
            "imported in lives, or set full_credibility = 0."
        )
    reach = settings.width // 2
    in_average = np.convolve(expected, np.ones(settings.width))[reach : reach + len(expected)]
    return np.minimum(np.sqrt(in_average / settings.full_credibility), 1)


def _reach(ages: range, seen: Array, settings: RatioSettings) -> Array:
    """How much of the portfolio's difference holds at each exact age: none far from its ages, or when old."""
    exact, old = np.array(ages), parse_span(settings.blend_ages, "blend_ages")
    outside = np.maximum(np.floor(seen[0]) - exact, exact - np.ceil(seen[-1]))
    return np.asarray(np.clip(1 - outside / settings.taper, 0, blend(exact, old)))


def _ratio(cells: Cells, rates: Rates, settings: RatioSettings, context: StepContext) -> Array:
    """The ratio at each of the basis's exact ages."""
    actual, expected = _by_age(cells, rates, settings, context)
    seen = expected > 0
    if not seen.any():
        raise FitError(
            f"No deaths are expected at ages {span_text(cells.ages)} in {span_text(cells.years)}. "
            "Choose ages and years in which the portfolio has exposure."
        )
    observed = np.divide(actual, expected, out=np.zeros(len(actual)), where=seen)
    if settings.weighting == "expected":
        # Dividing last keeps the deaths at an age where the population happened to have none.
        smoothed = (
            moving_average(actual, settings.width)[seen] / moving_average(expected, settings.width)[seen]
        )
    else:
        smoothed = moving_average(observed, settings.width, seen.astype(float))[seen]
    credibility = _credibility(cells, expected, rates, settings, context)[seen]
    exact = centres(cells.ages, cells.age_basis)[seen]
    difference = np.interp(rates.ages, exact, credibility * (smoothed - 1))
    ratio = 1 + difference * _reach(rates.ages, exact, settings)
    zero = ratio <= 0
    if zero.any():
        raise FitError(
            f"The portfolio has no deaths around age {spans_text(np.array(rates.ages)[zero])}, so μ "
            "would be 0. Raise width or full_credibility, or leave those ages out."
        )
    ages = np.array(cells.ages)[seen]
    for name, positions, values in (
        ("observed_ratio", ages, observed[seen]),
        ("smoothed_ratio", ages, smoothed),
        ("credibility", ages, credibility),
        ("ratio", rates.ages, ratio),
    ):
        context.results.extend(
            StepResult(cells.sex, name, int(age), float(value))
            for age, value in zip(positions, values, strict=True)
        )
    context.notes.append(
        f"{cells.sex}: actual over expected is {actual.sum() / expected.sum():.3f} at ages "
        f"{ages[0]}-{ages[-1]} in {span_text(cells.years)}; {int((credibility == 1).sum())} of "
        f"{len(ages)} ages are fully credible."
    )
    return np.asarray(ratio)


def _insured(surface: Surface, settings: RatioSettings, context: StepContext) -> Surface:
    with at(settings.data):
        portfolio = settings.of(context.inputs.dataset(settings.data))
    insured = {}
    if settings.lives and portfolio.weight == "lives":
        raise InputError(f"lives is for data in amounts, and {settings.data} is in lives. Leave it out.")
    for sex, rates in surface.items():
        with at(f"{settings.data}, {sex}"):
            cells = portfolio.cells(sex, *_window(portfolio, rates, settings, context))
            insured[sex] = rates.scaled(_ratio(cells, rates, settings, context)[:, None])
    context.notes.extend(exclusion_notes(portfolio, cells.ages, cells.years))
    return insured


INSURED_RATIO = Step(
    "Scale by a portfolio's smoothed ratio to the population.", RatioSettings, _insured, same_origins
)
