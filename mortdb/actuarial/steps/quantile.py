"""A prudent basis: every rate at one quantile of the model's forecast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from statistics import NormalDist
from typing import Any

import numpy as np

from mortdb.actuarial.models.gapc.projection import Projection
from mortdb.actuarial.settings import PROBABILITY, REQUIRED, setting
from mortdb.actuarial.steps.following import origins_after
from mortdb.actuarial.steps.step import Step, StepContext
from mortdb.actuarial.tables.rates import Rates, Surface, to_hazard, to_q
from mortdb.actuarial.terms import LAST_AGE, Array
from mortdb.actuarial.uncertainty.origins import Origin, Origins
from mortdb.actuarial.uncertainty.paths import Forecast, Paths
from mortdb.actuarial.uncertainty.simulation import Resampling, forecasts_of, replicates, stochastic_models
from mortdb.errors import InputError

# A shock small enough for the response to be linear under either link.
_NUDGE = 1e-5


@dataclass(frozen=True)
class QuantileSettings(Resampling):
    probability: float = setting(
        REQUIRED,
        PROBABILITY,
        "The chance that a rate turns out lower: 5% is prudent for pensions, 95% for death cover.",
    )

    def __post_init__(self) -> None:
        if self.bootstrap == 1:
            raise InputError("bootstrap is 1, and one replicate has no spread. Give 0, or a few hundred.")


def _with_mean_spread(fitted: Projection, refits: list[Projection]) -> Projection:
    """The fit's projection, with the mean of the replicates' covariances of shocks."""
    if not refits:
        return fitted

    def pooled(series: list[Any]) -> Array:
        return np.hstack([own.shocks / len(series) ** 0.5 for own in series])

    cohorts = fitted.cohort_series
    if cohorts is not None:
        cohorts = replace(cohorts, shocks=pooled([own.cohort_series for own in refits]))
    walk = replace(fitted.walk, shocks=pooled([own.walk for own in refits]))
    return replace(fitted, walk=walk, cohort_series=cohorts)


def _unit_paths(
    surface: Surface, forecasts: dict[str, Forecast], refits: list[dict[str, Projection]], origins: Origins
) -> Paths:
    """One path for each normal draw that a path is made of, with that draw alone nudged."""
    own = {
        sex: _with_mean_spread(forecast.projection, [refit[sex] for refit in refits])
        for sex, forecast in forecasts.items()
    }
    sizes = [0]

    def count(rows: int) -> Array:
        sizes.append(rows)
        return np.zeros((rows, 1))

    Paths(surface, forecasts, [(own, count)])
    starts = accumulate(sizes)

    def nudged(rows: int) -> Array:
        return _NUDGE * np.eye(rows, sum(sizes), next(starts))

    return Paths(surface, forecasts, [(own, nudged)], origins=origins)


def _future_variance(paths: Paths, sex: str, ages: range, years: range) -> Array:
    """The variance of ln h. It is a sum of normal shocks, so this is exact and needs no simulation."""
    responses = (paths.log_ratio(sex, np.array(ages), np.full(len(ages), year)) for year in years)
    return np.column_stack([np.einsum("cp,cp->c", each, each) / _NUDGE**2 for each in responses])


def _parameter_variance(
    forecasts: dict[str, Forecast],
    origins: Sequence[Origin],
    refits: list[dict[str, Projection]],
    ages: range,
    years: range,
) -> Array:
    """The variance of the central ln h over the bootstrap replicates."""
    at_ages, in_years = (each.ravel() for each in np.meshgrid(ages, years, indexing="ij"))
    lookups = [forecasts[origin.sex].look_up(at_ages + origin.shift, in_years) for origin in origins]
    total, squares = np.zeros((2, len(ages), len(years)))
    for refit in refits:
        move = np.zeros_like(total)
        for (sex, _, share), cells in zip(origins, lookups, strict=True):
            moved = cells.of(forecasts[sex].moves([refit[sex]]))
            move += share * forecasts[sex].log_ratio(cells, moved).reshape(total.shape)
        total, squares = total + move, squares + move**2
    return np.asarray(np.maximum(squares - total**2 / len(refits), 0) / (len(refits) - 1))


def _in_proportion(rates: Rates, before: Rates, after: Rates) -> Rates:
    """Change each hazard of `rates` as the model's own changed."""
    rows = np.clip(np.array(rates.ages) - before.ages.start, 0, None)
    cells = np.ix_(rows, before.columns(np.maximum(rates.years, before.years.start)))

    def changed_q(q: Array, old: Array, new: Array) -> Array:
        ratio = np.divide(to_hazard(new), to_hazard(old), out=np.ones_like(old), where=(old > 0) & (old < 1))
        return to_q(np.where(q == 1, np.inf, to_hazard(np.where(q == 1, 0, q)) * ratio[cells]))

    return rates.with_values(
        rates.mu * (after.mu / before.mu)[cells],
        changed_q(rates.q, before.q, after.q),
        changed_q(rates.cohort_q, before.cohort_q, after.cohort_q),
    )


def _quantile(surface: Surface, settings: QuantileSettings, context: StepContext) -> Surface:
    if context.fitted is None:
        raise InputError(
            "A quantile needs the recipe's own source to be a model. Copy the source and steps of the basis "
            f"into this recipe, with one of: {', '.join(stochastic_models())}."
        )
    forecasts, origins = forecasts_of(context.fitted), origins_after(context.fitted, context.earlier)
    refits: list[dict[str, Projection]] = []
    if settings.bootstrap:
        refits, notes = replicates(context.fitted, settings, progress=context.inputs.progress)
        context.notes.extend(notes)
    paths, score = (
        _unit_paths(surface, forecasts, refits, origins),
        NormalDist().inv_cdf(settings.probability),
    )
    prudent = {}
    for sex, rates in surface.items():
        model = forecasts[origins[sex][0].sex]
        ages = range(model.ages.start, LAST_AGE + 1)
        variance = _future_variance(paths, sex, ages, model.years)
        if refits:
            variance += _parameter_variance(forecasts, origins[sex], refits, ages, model.years)
        before, after = (
            Rates.from_hazards(
                ages, model.years, model.hazard * np.exp(z * np.sqrt(variance)), model.age_basis
            )
            for z in (0, score)
        )
        prudent[sex] = _in_proportion(rates, before, after)
    return prudent


QUANTILE = Step("Move every rate to one quantile of the model's forecast.", QuantileSettings, _quantile)
