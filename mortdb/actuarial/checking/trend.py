"""A forecast that starts from an exceptional year, or that leaves the trend of its own data."""

from collections.abc import Iterator, Mapping

import numpy as np

from mortdb._formatting import percent
from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.fitting.trends import least_squares
from mortdb.actuarial.tables.lifetable import remaining_lifetime
from mortdb.actuarial.tables.rates import Rates, Surface, to_hazard, to_q
from mortdb.actuarial.terms import LAST_AGE, PENSION_AGE, Array, overlap, span_text

SHOCK, SHOCK_AGES, YEARS_BEFORE = 0.07, range(60, 95), 10
# A small portfolio has such years by chance. In standard deviations.
BEYOND_CHANCE = 3.5
# With fewer years than this, one unusual year decides a trend.
FEWEST_YEARS = 6

# How far a cohort's remaining lifetime may lie outside what the data's trends give, in years.
LIFETIME_GAP = 3.0
# It is judged for those who reach the pension age this many years after the data ends.
YEARS_AHEAD = (1, 25, 50)
RECENT_YEARS = 20
# Where there is no data to go by: no population has long gone backwards, or improved faster than this.
SLOWEST, FASTEST = 0.0, 0.035
# Improvement is taken to fade out, from the oldest age that shows it to this one.
NO_IMPROVEMENT_AGE = 110
# Many sound forecasts let it fade out sooner, across these ages, whatever the data shows.
EARLY_FADING = (80, 100)
_BAND = 5


def jump_off_findings(cells: Mapping[str, Cells], surface: Surface) -> Iterator[Finding]:
    """Whether the last fitted year lies far from the trend of the ten before. `cells` are by sex."""
    first = next(iter(cells.values()))
    ages = overlap(SHOCK_AGES, first.observations.single_ages)
    year = _last_fitted_year(cells, ages)
    if year is None:
        return
    years = overlap(range(year - YEARS_BEFORE, year + 1), first.observations.years)
    # A year is exceptional for a population, so both sexes count even where one is fitted.
    sex = "unisex" if len(first.observations.sexes) > 1 else first.sex
    window = _as_fitted(first, sex, ages, years)
    deaths, exposure = window.deaths, window.exposure
    standard = exposure[:, -1]
    whole = (exposure[standard > 0] > 0).all(axis=0)
    rate = standard @ np.divide(deaths, exposure, out=np.zeros_like(deaths), where=exposure > 0)
    known = whole & (rate > 0)
    if known[:-1].sum() < FEWEST_YEARS or not known[-1]:
        return
    log_rate = np.log(np.where(known, rate, np.nan))
    line = least_squares(years[:-1], log_rate[None, :-1]).at(years)[0]
    departure = float(np.exp(log_rate[-1] - line[-1]) - 1)
    if first.weight == "lives":
        chance = 1 / np.sqrt(deaths[:, -1].sum())
    else:
        chance = np.nanstd(log_rate[:-1] - line[:-1], ddof=2)
    # The line's own error a year beyond its ten points adds about a fifth.
    if abs(departure) <= max(SHOCK, BEYOND_CHANCE * 1.2 * chance):
        return
    message = (
        f"the forecast starts from an exceptional year. Its death rate at ages {span_text(ages)} is "
        f"{percent(abs(departure))} {'above' if departure > 0 else 'below'} the trend of the years before"
        f"{_worth(surface, year, departure)}. Leave it out, with --exclude {year} --reason TEXT, or "
        "exclude in the recipe."
    )
    yield Finding("jump-off-shock", message, None, f"year {year}")


def _last_fitted_year(cells: Mapping[str, Cells], ages: range) -> int | None:
    years = [
        int(year)
        for fitted in cells.values()
        for year in np.array(fitted.years)[fitted.used[np.isin(fitted.ages, ages)].any(axis=0)]
    ]
    return max(years, default=None)


def _as_fitted(cells: Cells, sex: str, ages: range, years: range) -> Cells:
    """Another window on the same data, without the cells that the fit left out."""
    return cells.observations.cells(sex, ages, years).without(*cells.left_out)


def _worth(surface: Surface, year: int, departure: float) -> str:
    """What such a departure is in years of life, as the end of a sentence."""
    changes = []
    for rates in surface.values():
        age = max(PENSION_AGE, rates.ages.start)
        q = rates.period(max(year, rates.years.start), age).q
        on_trend = to_q(to_hazard(q) / (1 + departure))
        changes.append(remaining_lifetime(on_trend)[0] - remaining_lifetime(q)[0])
    return f", which is {abs(np.mean(changes)):.1f} years of life at {age}"


def trend_findings(surface: Surface, cells: Mapping[str, Cells], year: int) -> Iterator[Finding]:
    """Whether cohort lifetimes lie far from what the trends give. With no `cells`, they run from `year`.

    The yardstick starts from the basis's own level, so that a margin or a portfolio's ratio cancels.
    """
    for sex, rates in surface.items():
        if rates.timeless:
            continue
        ages = range(max(PENSION_AGE, rates.ages.start), LAST_AGE + 1)
        measured = _measured_improvements(cells[sex], ages) if sex in cells else None
        if measured is None:
            fading = np.interp(ages, [EARLY_FADING[0], NO_IMPROVEMENT_AGE], [1, 0])
            start, improvements = year, [SLOWEST * fading, FASTEST * fading]
            yardstick = "any lasting trend"
        else:
            years, improvements = measured
            start, yardstick = years[-1], f"the data's own trend in {span_text(years)}"
        start = max(start, rates.years.start)
        gaps = {ahead: _gap(rates, ages, start, ahead, improvements) for ahead in YEARS_AHEAD}
        ahead = max(gaps, key=lambda ahead: abs(gaps[ahead]))
        if abs(gaps[ahead]) > LIFETIME_GAP:
            born = start + ahead - ages.start
            lifetime = remaining_lifetime(rates.cohort(born, ages.start).q)[0]
            message = (
                f"the remaining lifetime at {ages.start} is {lifetime:.1f} years, which is "
                f"{abs(gaps[ahead]):.1f} {'more' if gaps[ahead] > 0 else 'less'} than {yardstick} gives. "
                "Check the ages fitted and any improvement rates, and compare with the recipe best-estimate."
            )
            yield Finding("implausible-trend", message, sex, f"born {born}")


def _gap(rates: Rates, ages: range, start: int, ahead: int, improvements: list[Array]) -> float:
    """How far a cohort's lifetime lies outside the range that these yearly improvements give."""
    level = to_hazard(rates.period(start, ages.start).q)
    elapsed = ahead + np.arange(len(ages)) + 0.5
    steady = [remaining_lifetime(to_q(level * np.exp(-yearly * elapsed)))[0] for yearly in improvements]
    forecast = remaining_lifetime(rates.cohort(start + ahead - ages.start, ages.start).q)[0]
    return float(forecast - np.clip(forecast, min(steady), max(steady)))


def _measured_improvements(cells: Cells, ages: range) -> tuple[range, list[Array]] | None:
    """The fitted years, and the slowest and fastest improvements by age in them and in their last 20."""
    data = cells.observations
    observed = overlap(range(ages.start, 100), data.single_ages)
    years = overlap(cells.years, data.years)
    if len(observed) < _BAND or not years:
        return None
    window = _as_fitted(cells, cells.sex, observed, years)
    starts = np.arange(0, len(observed) - _BAND + 1, _BAND)
    banded = slice(0, starts[-1] + _BAND)
    deaths = np.add.reduceat(window.deaths[banded], starts)
    exposure = np.add.reduceat(window.exposure[banded], starts)
    known = np.logical_and.reduceat(window.used[banded], starts) & (deaths > 0)
    log_rate = np.log(np.divide(deaths, exposure, out=np.full_like(deaths, np.nan), where=known))
    centres = observed.start + starts + (_BAND - 1) / 2
    improvements = []
    for span in (slice(None), slice(-RECENT_YEARS, None)):
        usable = known[:, span].sum(axis=1) >= FEWEST_YEARS
        if not usable.any():
            continue
        lines = least_squares(years[span], log_rate[usable][:, span])
        slow, fast = (
            np.interp(ages, [*centres[usable], NO_IMPROVEMENT_AGE], [*(doubt - lines.slope), 0])
            for doubt in (-lines.slope_error, lines.slope_error)
        )
        improvements += [slow, slow * np.interp(ages, EARLY_FADING, [1, 0]), fast]
    return (years, improvements) if improvements else None


def no_trend_findings(surface: Surface, year: int, message: str) -> Iterator[Finding]:
    """For a basis made from a benchmark's bare level: whether it still stands still after its steps."""
    gains = []
    for rates in surface.values():
        age, start = max(PENSION_AGE, rates.ages.start), max(year, rates.years.start)
        q = rates.period(start, age).q
        if not np.allclose(rates.period(start + RECENT_YEARS, age).q, q, rtol=1e-3, atol=0):
            return
        improving = to_q(to_hazard(q) * 0.99 ** (np.arange(len(q)) + 0.5))
        gains.append(remaining_lifetime(improving)[0] - remaining_lifetime(q)[0])
    size = f"Each 1 % a year of improvement adds {np.mean(gains):.1f} years of life at {age}."
    yield Finding("no-trend", f"{message} {size}")
