"""Pensionsmyndigheten's three forecasts: straight lines over time in the logit of q."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.closing import ClosingSettings, closed_rates, closing_notes
from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.fitting.smoothing import loess, loess_weights
from mortdb.actuarial.fitting.trends import least_squares
from mortdb.actuarial.models.model import Fit, Model, Parameter, projected_years
from mortdb.actuarial.models.summary import ages_text, require_at_every_age, summarise
from mortdb.actuarial.settings import integer, number, setting
from mortdb.actuarial.tables.rates import Rates
from mortdb.actuarial.terms import Array, span_text, spans_text
from mortdb.errors import FitError

_THIN = "choose a model that counts cells with no deaths, such as lee-carter"


@dataclass(frozen=True)
class LogitSettings(ClosingSettings):
    level_years: int = setting(13, integer(1, 500), "How many of the last years the level is the mean of.")


@dataclass(frozen=True)
class SmoothedSettings(LogitSettings):
    span: float = setting(0.25, number(high=1, above=0), "The share of the ages in each local regression.")


class _Observed(NamedTuple):
    """Logits of q by age and year, NaN where there is none, and the years that the level is taken from."""

    cells: Cells
    logits: Array
    recent: range
    notes: list[str]
    settings: LogitSettings

    @property
    def t0(self) -> float:
        return (self.recent[0] + self.recent[-1]) / 2

    def level(self, delta: Array | float) -> Array:
        """The mean logit at t₀; NaN at an age that has none.

        Taking the trend out changes nothing where every cell counts. Where some are left out, it keeps the
        mean from drifting away from t₀.
        """
        trend = np.reshape(delta, (-1, 1)) * (np.array(self.recent) - self.t0)
        at_t0 = self.logits[:, -len(self.recent) :] - trend
        with np.errstate(invalid="ignore"):
            return np.asarray(np.nansum(at_t0, axis=1) / (~np.isnan(at_t0)).sum(axis=1))

    def require_level(self, enough: NDArray[np.bool_]) -> None:
        lack = f"are no deaths in {span_text(self.recent)} to take a level from"
        require_at_every_age(self.cells.ages, enough, lack, _THIN)

    def require_trend(self, enough: NDArray[np.bool_]) -> None:
        lack = f"are deaths in fewer than two of the years {span_text(self.cells.years)}, and so no trend,"
        require_at_every_age(self.cells.ages, enough, lack, _THIN)

    def fit(self, level: Array, delta: Parameter, n_parameters: int) -> Fit:
        cells = self.cells
        parameters = {"level": Parameter(level, cells.ages), "delta": delta, "t0": Parameter.single(self.t0)}
        years = projected_years(cells.years)
        hazard = _hazard(level, delta, self.t0, years)
        notes = self.notes + closing_notes(cells.ages, years, hazard, self.settings, cells.years[-1])
        return summarise(cells, hazard[:, : len(cells.years)], parameters, n_parameters, notes)


def _logit_q(deaths: Array, exposure: Array) -> Array:
    """The logit of q = D / (N + D/2); NaN unless q lies between 0 and 1."""
    survivors = exposure - deaths / 2
    exists = (deaths > 0) & (survivors > 0)
    return np.log(np.divide(deaths, survivors, out=np.full_like(deaths, np.nan), where=exists))


def _hazard(level: Array, delta: Parameter, t0: float, years: range) -> Array:
    """−ln(1−q), from the logit of q."""
    return np.asarray(np.logaddexp(0, level[:, None] + delta.values[:, None] * (np.array(years) - t0)))


def _observe(cells: Cells, settings: LogitSettings) -> _Observed:
    if cells.used.any(axis=0).sum() < 2:
        raise FitError(
            f"A trend needs two years or more, and {span_text(cells.years)} has one. Fit more years."
        )
    logits = _logit_q(cells.deaths, cells.exposure)
    notes = []
    for problem, marked in (("no deaths", cells.deaths == 0), ("a q of 1 or more", cells.deaths > 0)):
        lost = cells.used & np.isnan(logits) & marked
        if count := lost.sum():
            notes.append(
                f"{count} of {cells.used.sum()} cells {'was' if count == 1 else 'were'} left out, since a "
                f"cell with {problem} has no logit ({ages_text(cells.ages, lost.any(axis=1))})."
            )
    sparse = (cells.used & (cells.deaths == 0)).sum(axis=1) > cells.used.sum(axis=1) / 4
    if sparse.any():
        notes.append(
            f"Over a quarter of the cells at {ages_text(cells.ages, sparse)} have no deaths, so leaving them "
            "out overstates mortality there."
        )
    if len(cells.years) < settings.level_years:
        notes.append(f"The level is the mean of {len(cells.years)} years, not {settings.level_years}.")
    return _Observed(cells, logits, cells.years[-settings.level_years :], notes, settings)


def _all_age_logits(cells: Cells, notes: list[str]) -> Array:
    """The logit of each year's rate over all ages; NaN in a year that lacks an age which others have."""
    gaps = cells.missing | cells.excluded
    # Without one old age, a year's rate would fall by far more than any trend.
    partial = gaps[cells.used.any(axis=1)].any(axis=0) & cells.used.any(axis=0)
    if partial.any():
        notes.append(
            f"The trend leaves out {spans_text(np.array(cells.years)[partial])}, where some ages are "
            "missing or left out and the all-age rate is not comparable."
        )
    return np.where(partial, np.nan, _logit_q(cells.deaths.sum(axis=0), cells.exposure.sum(axis=0)))


def _fit_simple(cells: Cells, settings: LogitSettings, inputs: Inputs) -> Fit:
    observed = _observe(cells, settings)
    line = least_squares(cells.years, _all_age_logits(cells, observed.notes)[None])
    slope = line.slope.item()
    if np.isnan(slope):
        raise FitError(
            f"Fewer than two of the years {span_text(cells.years)} have deaths and every age, so the "
            "all-age rate has no trend. Fit more years or fewer ages, or use logit-detailed."
        )
    level = observed.level(slope)
    observed.require_level(~np.isnan(level))
    delta = Parameter(line.slope, None, line.slope_error if cells.weight == "lives" else None)
    return observed.fit(level, delta, len(cells.ages) + 1)


def _fit_detailed(cells: Cells, settings: LogitSettings, inputs: Inputs) -> Fit:
    observed = _observe(cells, settings)
    lines = least_squares(cells.years, observed.logits)
    observed.require_trend(~np.isnan(lines.slope))
    level = observed.level(lines.slope)
    observed.require_level(~np.isnan(level))
    delta = Parameter(lines.slope, cells.ages, lines.slope_error if cells.weight == "lives" else None)
    return observed.fit(level, delta, 2 * len(cells.ages))


def _between_known(values: Array) -> NDArray[np.bool_]:
    """The ages that smoothing can reach without extrapolating."""
    known = ~np.isnan(values)
    return np.asarray(np.logical_or.accumulate(known) & np.logical_or.accumulate(known[::-1])[::-1])


def _fit_smoothed(cells: Cells, settings: SmoothedSettings, inputs: Inputs) -> Fit:
    observed = _observe(cells, settings)
    slopes = least_squares(cells.years, observed.logits).slope
    observed.require_trend(_between_known(slopes))
    delta = loess(slopes, settings.span)
    means = observed.level(delta)
    observed.require_level(_between_known(means))
    filled = np.isnan(slopes + means)
    if filled.any():
        observed.notes.append(
            f"There are too few deaths at {ages_text(cells.ages, filled)}; the smoothing fills that gap."
        )
    # A smoother's trace is its effective number of parameters.
    freedom = sum(np.trace(loess_weights(~np.isnan(values), settings.span)) for values in (slopes, means))
    return observed.fit(loess(means, settings.span), Parameter(delta, cells.ages), round(freedom))


def project(fit: Fit, settings: LogitSettings) -> Rates:
    level, delta, t0 = (fit.parameters[name] for name in ("level", "delta", "t0"))
    years = projected_years(fit.years)
    hazard = _hazard(level.values, delta, t0.value, years)
    return closed_rates(fit.ages, years, hazard, fit.age_basis, settings, fit.years[-1])


_SOURCE = "Pensionsmyndighetens dödlighetsprognoser (2025), appendix"

SIMPLE = Model(
    summary="A logit trend with one rate of change for all ages, taken from the all-age rate.",
    equation="logit q(x,t) = level(x) + δ·(t − t₀)",
    source=_SOURCE,
    settings=LogitSettings,
    fit=_fit_simple,
    project=project,
    years="last 23",
)

DETAILED = Model(
    summary="A logit trend with its own rate of change at each age.",
    equation="logit q(x,t) = level(x) + δ(x)·(t − t₀)",
    source=_SOURCE,
    settings=LogitSettings,
    fit=_fit_detailed,
    project=project,
    years="last 23",
)

SMOOTHED = Model(
    summary="A logit trend smoothed over age; on amounts, the agency's weighted forecast.",
    equation="logit q(x,t) = level(x) + δ(x)·(t − t₀), both by local quadratic regression",
    source=_SOURCE,
    settings=SmoothedSettings,
    fit=_fit_smoothed,
    project=project,
    years="last 21",
)
