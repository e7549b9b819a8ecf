"""A dataset's own figures, with no model behind them: what one looks at before fitting anything."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.closing import ClosingSettings, closed_rates
from mortdb.actuarial.data.checks import flow_ratio
from mortdb.actuarial.data.observations import Cells, Observations
from mortdb.actuarial.data.rate_ratio import rate_ratio
from mortdb.actuarial.fitting.trends import least_squares
from mortdb.actuarial.tables.lifetable import remaining_lifetime
from mortdb.actuarial.tables.rates import to_q
from mortdb.actuarial.terms import LAST_AGE, PENSION_AGE, Array, bands_of, centres, overlap, span_text, within
from mortdb.errors import FitError, InputError

TREND_YEARS = 20
# With this many deaths in the mean cell, a single year's rates by single ages can stand on their own.
_ENOUGH_DEATHS = 20
# A remaining lifetime needs data to this age, and for thin data this many ages with deaths.
_OLD_ENOUGH, _FEWEST_AGES = 85, 5
_Z_95 = 1.959964


class Point(NamedTuple):
    """One value of a figure, for the cells at `ages` in `years`. `lower` and `upper` are its 95 % limits."""

    figure: str
    sex: str
    ages: range
    years: range
    value: float
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True)
class Overview:
    """`thin` data is standardised indirectly, and shown by five ages and several years together."""

    ages: range
    years: range
    thin: bool
    points: list[Point]

    def of(self, figure: str, sex: str | None = None) -> list[Point]:
        return [point for point in self.points if point.figure == figure and sex in (None, point.sex)]


def overview(data: Observations, ages: range, years: range) -> Overview:
    by_sex = {sex: data.cells(sex, ages, years) for sex in data.sexes}
    if not any(cells.used.any() for cells in by_sex.values()):
        raise InputError(f"There is no exposure at ages {span_text(ages)} in {span_text(years)}.")
    thin = any(map(_is_thin, by_sex.values()))
    periods, standard = _periods(years, thin), _standard(by_sex)
    points: list[Point] = []
    for sex, cells in by_sex.items():
        standardised = _indirect(cells, standard) if thin else _direct(cells, standard)
        points += _yearly("standardised_rate", sex, ages, years, standardised, in_logs=True)
        lifetimes = _law_lifetimes(cells) if thin else _table_lifetimes(cells)
        points += _yearly("e65", sex, range(PENSION_AGE, PENSION_AGE + 1), years, lifetimes, in_logs=False)
        points += _rates("rate_by_age", cells, bands_of(ages, 5 if thin else 1), periods)
        points += _rates("rate_by_year", cells, bands_of(ages, 10), bands_of(years, 1))
        points += _cell_points("exposure", cells, np.where(cells.missing, np.nan, cells.exposure))
        points += _flows(cells)
    if {"female", "male"} <= by_sex.keys():
        for period in [years] if thin else periods:
            points += _ratios("male_excess", "male", by_sex["male"], by_sex["female"], period)
    return Overview(ages, years, thin, [point for point in points if math.isfinite(point.value)])


def ratios_to(data: Observations, other: Observations, ages: range, years: range) -> list[Point]:
    """The ratio of one dataset's rates to another's, by five ages and in all, in the cells that both have."""
    sexes = [sex for sex in data.sexes if sex in other.readable_sexes]
    if not sexes and "unisex" in data.readable_sexes & other.readable_sexes:
        sexes = ["unisex"]
    ages, years = overlap(ages, other.single_ages), overlap(years, other.years)
    points: list[Point] = []
    if not (ages and years):
        sexes = []
    for sex in sexes:
        cells = data.cells(sex, ages, years)
        reference = _on_age_basis(other.cells(sex, None, years), data.age_basis, ages)
        points += _ratios("ratio", sex, cells, reference, years)
        points += _ratios("total_ratio", sex, cells, reference, years, [ages])
    if not points:
        raise InputError(
            f"It shares no sex, age and year with deaths in them: it has {' and '.join(other.sexes)} at ages "
            f"{span_text(other.ages)} in {span_text(other.years)}. Name another dataset."
        )
    return points


def _is_thin(cells: Cells) -> bool:
    complete = cells.used.all(axis=0)
    if cells.weight != "lives" or complete.mean() < 0.5:
        return True
    return bool(cells.deaths[:, complete].mean() < _ENOUGH_DEATHS)


def _periods(years: range, thin: bool) -> list[range]:
    """Thin data in two halves. Otherwise up to four periods of up to five years, from first to last."""
    if thin:
        return [half for half in (years[: len(years) // 2], years[len(years) // 2 :]) if half]
    count = min(4, len(years))
    width = min(5, len(years) // count)
    starts = np.linspace(0, len(years) - width, count).round().astype(int)
    return [years[start : start + width] for start in starts]


def _standard(by_sex: Mapping[str, Cells]) -> Array:
    """The shares by age of all sexes together, in the last of the years that have the most ages."""
    exposure = np.sum([cells.exposure for cells in by_sex.values()], axis=0)
    covered = np.sum([~cells.missing for cells in by_sex.values()], axis=(0, 1)) * exposure.any(axis=0)
    last = exposure[:, np.flatnonzero(covered == covered.max())[-1]]
    return np.asarray(last / last.sum())


def _over(above: Array, below: Array) -> Array:
    return np.asarray(np.divide(above, below, out=np.full(np.shape(above), np.nan), where=below > 0))


def _direct(cells: Cells, standard: Array) -> Array:
    """A year with an empty cell has none."""
    return np.asarray((standard[:, None] * _over(cells.deaths, cells.exposure)).sum(axis=0))


def _indirect(cells: Cells, standard: Array) -> Array:
    """The standardised rate of all years together, times each year's actual over expected on those rates."""
    pooled = _over(cells.deaths.sum(axis=1), cells.exposure.sum(axis=1))
    seen = np.isfinite(pooled)
    level = _over(standard[seen] @ pooled[seen], standard[seen].sum())
    return level * _over(cells.deaths.sum(axis=0), pooled[seen] @ cells.exposure[seen])


def _pensioners(cells: Cells) -> Cells | None:
    """The cells from the pension age, if they reach far enough to tell a remaining lifetime."""
    if PENSION_AGE not in cells.ages or not cells.used[np.array(cells.ages) >= _OLD_ENOUGH].any():
        return None
    return cells.observations.cells(cells.sex, range(PENSION_AGE, cells.ages.stop), cells.years)


def _table_lifetimes(cells: Cells) -> Array:
    """Each complete year's own life table, closed as the models close theirs."""
    lifetimes, old = np.full(len(cells.years), np.nan), _pensioners(cells)
    if old is None:
        return lifetimes
    for column in np.flatnonzero(old.used.all(axis=0)):
        hazard = old.deaths[:, column] / old.exposure[:, column]
        try:
            lifetimes[column] = closed_rates(old.ages, None, hazard, old.age_basis, ClosingSettings()).e[0, 0]
        except (FitError, InputError):
            continue
    return lifetimes


def _law_lifetimes(cells: Cells) -> Array:
    """By Gompertz's law, with one slope for all the years and each year's own level."""
    old = _pensioners(cells)
    if old is None or np.count_nonzero(old.deaths.sum(axis=1)) < _FEWEST_AGES:
        return np.full(len(cells.years), np.nan)
    exact, with_deaths = centres(old.ages, old.age_basis) - PENSION_AGE, old.deaths.any(axis=0)
    deaths, exposure = old.deaths[:, with_deaths], old.exposure[:, with_deaths]
    slopes = np.linspace(0.03, 0.2, 341)
    expected = np.exp(np.outer(slopes, exact)) @ exposure
    likelihood = slopes * (exact @ deaths).sum() - np.log(expected) @ deaths.sum(axis=0)
    best = int(likelihood.argmax())
    shape = np.exp(slopes[best] * (np.arange(LAST_AGE + 1 - PENSION_AGE) + 0.5))
    lifetimes = np.full(len(cells.years), np.nan)
    lifetimes[with_deaths] = remaining_lifetime(to_q(np.outer(shape, deaths.sum(axis=0) / expected[best])))[0]
    return lifetimes


def _yearly(
    figure: str, sex: str, ages: range, years: range, values: Array, *, in_logs: bool
) -> Iterator[Point]:
    """The values, a straight line through the last twenty years of them, and its change in a year."""
    for year, value in zip(years, values.tolist(), strict=True):
        yield Point(figure, sex, ages, range(year, year + 1), value)
    recent, scaled = years[-TREND_YEARS:], values[-TREND_YEARS:]
    if in_logs:
        scaled = np.log(np.where(scaled > 0, scaled, np.nan))
    trend = least_squares(recent, scaled[None])
    if not np.isfinite(trend.slope_error).all():
        return
    line = trend.at(recent)[0]
    for year, value in zip(recent, (np.exp(line) if in_logs else line).tolist(), strict=True):
        yield Point(f"{figure}_trend", sex, ages, range(year, year + 1), value)
    margin = _t_95(int(np.isfinite(scaled).sum()) - 2) * trend.slope_error
    slopes = np.concatenate([trend.slope, trend.slope - margin, trend.slope + margin])
    yield Point(f"{figure}_change", sex, ages, recent, *(np.expm1(slopes) if in_logs else slopes).tolist())


def _t_95(freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def _rates(figure: str, cells: Cells, bands: list[range], periods: list[range]) -> Iterator[Point]:
    for band in bands:
        for period in periods:
            block = within(band, cells.ages), within(period, cells.years)
            if exposure := float(cells.exposure[block].sum()):
                yield Point(figure, cells.sex, band, period, float(cells.deaths[block].sum()) / exposure)


def _cell_points(figure: str, cells: Cells, values: Array) -> Iterator[Point]:
    for age, by_year in zip(cells.ages, values.tolist(), strict=True):
        for year, value in zip(cells.years, by_year, strict=True):
            yield Point(figure, cells.sex, range(age, age + 1), range(year, year + 1), value)


def _flows(cells: Cells) -> Iterator[Point]:
    """Each cell's flow ratio, and each age's over all the years, weighted by exposure."""
    ratio = flow_ratio(cells)
    yield from _cell_points("flow_ratio", cells, ratio)
    weights = np.where(np.isfinite(ratio), cells.exposure, 0)
    by_age = _over(np.nansum(ratio * weights, axis=1), weights.sum(axis=1))
    for age, value in zip(cells.ages, by_age.tolist(), strict=True):
        yield Point("flow_ratio_by_age", cells.sex, range(age, age + 1), cells.years, value)


def _on_age_basis(cells: Cells, age_basis: str, ages: range) -> Cells:
    """The cells at these ages. Those of the other shape lie half a year off, so two are averaged."""
    rows = np.array(ages) - cells.ages.start
    deaths, exposure, used = cells.deaths[rows], cells.exposure[rows], cells.used[rows]
    if cells.age_basis != age_basis:
        others = rows + 1 if age_basis == "last-birthday" else rows - 1
        # Beside age 0 the mean would take in infant deaths.
        usable = (
            (others >= 0) & (others < len(cells.ages)) & (np.minimum(rows, others) + cells.ages.start > 0)
        )
        others = np.where(usable, others, rows)
        hazard = np.nan_to_num(_over(cells.deaths, cells.exposure))
        used = used & cells.used[others] & usable[:, None]
        deaths = exposure * (hazard[rows] + hazard[others]) / 2
    return replace(cells, ages=ages, deaths=deaths * used, exposure=exposure * used, used=used)


def _ratios(
    figure: str, sex: str, cells: Cells, reference: Cells, years: range, bands: list[range] | None = None
) -> Iterator[Point]:
    """The ratio of rates in each band of ages. Only lives give it limits."""
    for band in bands or bands_of(cells.ages, 5):
        block = within(band, cells.ages), within(years, cells.years)
        both = cells.used[block] & reference.used[block]
        deaths, other_deaths = cells.deaths[block][both], reference.deaths[block][both]
        share = cells.exposure[block][both] / (cells.exposure[block] + reference.exposure[block])[both]
        estimate = rate_ratio(deaths, other_deaths, share)
        if estimate is None:
            continue
        ratio, error = estimate
        # No death says nothing where hardly one was to be expected, and 0 has no limits to show that.
        if bands is None and ratio == 0 and other_deaths @ share < 1:
            continue
        point = Point(figure, sex, band, years, ratio)
        if ratio and cells.weight == reference.weight == "lives":
            spread = math.exp(min(_Z_95 * error, 50))
            point = point._replace(lower=point.value / spread, upper=point.value * spread)
        yield point
