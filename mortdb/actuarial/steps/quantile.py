"""A prudent basis: every rate at one quantile of the model's forecast."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from mortdb.actuarial.models.stochastic import Draw, Normals, PathSource
from mortdb.actuarial.settings import PROBABILITY, REQUIRED, setting
from mortdb.actuarial.steps.following import level_step, uncertainty_after
from mortdb.actuarial.steps.step import Step, StepContext
from mortdb.actuarial.tables.rates import Rates, Surface, to_hazard, to_q
from mortdb.actuarial.terms import LAST_AGE, Array
from mortdb.actuarial.uncertainty.paths import Paths, Uncertainty
from mortdb.actuarial.uncertainty.simulation import Resampling, no_shocks, replicates, stochastic_models
from mortdb.errors import InputError

# A shock small enough for the response to be linear under either link.
_NUDGE = 1e-5
# How many paths are held at once.
_NUDGES_TOGETHER, _REPLICATES_TOGETHER = 1000, 50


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


def _nudging(first: int, count: int) -> Normals:
    """Paths that each nudge one normal alone: those from the `first` on, in the order of drawing."""
    drawn = 0

    def normals(rows: int) -> Array:
        nonlocal drawn
        drawn += rows
        return _NUDGE * np.eye(rows, count, drawn - rows - first)

    return normals


def _unit_draws(source: PathSource, refits: Sequence[Any]) -> Iterator[Draw]:
    """Between them, one path for each normal that a path is made of."""
    replicate, sizes = source.with_mean_spread(refits) if refits else None, []

    def counting(rows: int) -> Array:
        sizes.append(rows)
        return no_shocks(rows)

    source.departures([Draw(counting, replicate)], None)
    for first in range(0, sum(sizes), _NUDGES_TOGETHER):
        yield Draw(_nudging(first, min(_NUDGES_TOGETHER, sum(sizes) - first)), replicate)


def _sums(paths: Paths, ages: range, years: range) -> Array:
    """The sums over the paths of ln(path ÷ central) and of its square, each by sex, age and year."""
    sums = np.empty((2, len(paths.surface), len(ages), len(years)))
    for row, sex in enumerate(paths.surface):
        for column, year in enumerate(years):
            moves = paths.log_ratio(sex, np.array(ages), np.full(len(ages), year))
            sums[:, row, :, column] = moves.sum(axis=1), np.einsum("cp,cp->c", moves, moves)
    return sums


def _model_variance(
    surface: Surface,
    source: PathSource,
    uncertainty: Uncertainty,
    refits: Sequence[Any],
    ages: range,
    years: range,
) -> Array:
    """The variance of ln h by sex, age and year. Its shocks are normal, so their part needs no simulation."""
    model_alone = replace(uncertainty, level=None)
    variance = np.zeros((len(surface), len(ages), len(years)))
    for draw in _unit_draws(source, refits):
        _, squares = _sums(Paths(surface, model_alone, [draw]), ages, years)
        variance += squares / _NUDGE**2
    if refits:
        sums = np.zeros((2, *variance.shape))
        for first in range(0, len(refits), _REPLICATES_TOGETHER):
            draws = [Draw(no_shocks, refit) for refit in refits[first : first + _REPLICATES_TOGETHER]]
            sums += _sums(Paths(surface, model_alone, draws), ages, years)
        total, squares = sums
        variance += np.maximum(squares - total**2 / len(refits), 0) / (len(refits) - 1)
    return variance


def _level_variance(uncertainty: Uncertainty, sex: str, ages: range, whole_year: bool) -> Array:
    """By age, as one column."""
    loadings = uncertainty.level_loadings(sex, np.array(ages), whole_year)
    return np.asarray((loadings**2).sum(axis=1, keepdims=True))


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
    if context.fitted is None and level_step(context.earlier) is None:
        raise InputError(
            "A quantile needs the recipe's own source to be a model. Copy the source and steps of the basis "
            f"into this recipe, with one of: {', '.join(stochastic_models())}."
        )
    uncertainty = uncertainty_after(context.fitted, context.earlier, context.earlier_doubts)
    source, score = uncertainty.source, NormalDist().inv_cdf(settings.probability)
    refits, notes = replicates(source, settings, progress=context.inputs.progress)
    context.notes.extend(notes)
    if source is None:
        context.notes.append("It is a quantile of the portfolio's level alone. The trend is taken as known.")
        return {
            sex: rates.scaled(np.exp(score * np.sqrt(_level_variance(uncertainty, sex, rates.ages, False))))
            for sex, rates in surface.items()
        }
    grid = next(iter(source.forecasts.values()))
    ages, years, age_basis = range(grid.ages.start, LAST_AGE + 1), grid.years, grid.age_basis
    variances, prudent = _model_variance(surface, source, uncertainty, refits, ages, years), {}
    for (sex, rates), variance in zip(surface.items(), variances, strict=True):
        spread = np.sqrt(variance + _level_variance(uncertainty, sex, ages, age_basis == "last-birthday"))
        hazard = source.forecasts[uncertainty.origins[sex][0].sex].hazard
        before = Rates.from_hazards(ages, years, hazard, age_basis)
        after = Rates.from_hazards(ages, years, hazard * np.exp(score * spread), age_basis)
        prudent[sex] = _in_proportion(rates, before, after)
    return prudent


QUANTILE = Step("Move every rate to one quantile of the model's forecast.", QuantileSettings, _quantile)
