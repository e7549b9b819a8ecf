"""The family's paths: κ walks on at random, and γ follows its series."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.fitting.matrices import symmetric_root
from mortdb.actuarial.models.gapc.bootstrap import Bootstrap
from mortdb.actuarial.models.gapc.member import Member
from mortdb.actuarial.models.gapc.projection import Projection
from mortdb.actuarial.models.gapc.series import CohortSeries, RandomWalk
from mortdb.actuarial.models.model import Fitted, projected_years
from mortdb.actuarial.models.stochastic import Departure, Draw, Forecast, Normals, PathSource, Resampler
from mortdb.actuarial.terms import Array, Indices

# The fit's or a replicate's projection, by sex.
Projections = Mapping[str, Projection]


class _Future(NamedTuple):
    """How far some paths take κ (terms by years by paths) and γ (cohorts by paths) from one projection.

    Each starts from zero at the last year or cohort that was fitted.
    """

    projection: Projection
    kappa: Array
    gamma: Array


class _FamilyDeparture:
    """How far one sex's paths are from its central forecast. Each future may be a replicate's."""

    def __init__(self, forecast: Forecast, fitted: Projection, link: str, futures: Sequence[_Future]) -> None:
        self._forecast, self._fitted, self._link = forecast, fitted, link
        projections, kappas, gammas = zip(*futures, strict=True)
        self._kappa, self._gamma = np.concatenate(kappas, axis=-1), np.concatenate(gammas, axis=-1)
        self._counts = [kappa.shape[-1] for kappa in kappas]
        self._beta = np.stack([projection.terms.beta.T for projection in projections], axis=-1)
        self._refitted = None
        if projections != (fitted,):
            moves = [projection.predictor(forecast.years) - forecast.predictor for projection in projections]
            self._refitted = np.stack(moves, axis=-1)

    def _by_path(self, by_replicate: Array) -> Array:
        return by_replicate if len(self._counts) == 1 else np.repeat(by_replicate, self._counts, axis=-1)

    def __call__(self, ages: Indices, years: Indices) -> Array:
        forecast, fitted = self._forecast, self._fitted
        cells = forecast.look_up(ages, years)
        calendar = cells.columns + forecast.years.start
        moves = self._kappa[:, np.maximum(calendar - fitted.years[-1], 0)]
        moves *= self._by_path((cells.shares[:, None] @ self._beta[:, cells.rows])[:, :, 0])
        moved: Array = moves[0] if len(moves) == 1 else moves.sum(axis=0)
        if fitted.cohort_series is not None:
            born = calendar[:, None] - cells.rows - forecast.ages.start
            younger = np.maximum(born - fitted.born[-1], 0)
            if count := int(younger.max()):
                shares = np.zeros((len(ages), count + 1))
                np.add.at(shares, (np.arange(len(ages))[:, None], younger), cells.shares)
                moved += shares @ self._gamma[: count + 1]
        if self._refitted is not None:
            moved += self._by_path(cells.of(self._refitted))
        if self._link != "log":
            inside = ~cells.closed
            central = forecast.predictor[cells.rows[inside, 0], cells.columns[inside], None]
            moved[inside] = np.log(forecast.to_hazard(central + moved[inside]) / forecast.to_hazard(central))
        return moved


def _future_shocks(
    series: Sequence[RandomWalk | CohortSeries], positions: Sequence[Indices], steps: int, normals: Normals
) -> list[Array]:
    """Each sex's shocks as terms by steps by paths, with the error in its drift added to every step.

    Women's and men's are correlated as they were in the past, if both were fitted in the same years.
    """
    if any(not np.array_equal(fitted_in, positions[0]) for fitted_in in positions):
        alone = zip(series, positions, strict=True)
        return [_future_shocks([one], [fitted_in], steps, normals)[0] for one, fitted_in in alone]
    past = np.vstack([one.shocks for one in series])
    independent = normals(len(past) * (steps + 1)).reshape(len(past), -1)
    draws = (symmetric_root(past @ past.T) @ independent).reshape(len(past), steps + 1, -1)
    drift_error, shocks = draws[:, :1] / np.sqrt(series[0].span), draws[:, 1:]
    return np.split(shocks + drift_error, len(series))


def _from_zero(values: Array) -> Array:
    return np.concatenate([np.zeros((*values.shape[:-2], 1, values.shape[-1])), values], axis=-2)


def _futures(projections: Sequence[Projection], last_year: int, normals: Normals) -> list[_Future]:
    """One future for each sex's projection."""
    years, born = [one.years for one in projections], [one.born for one in projections]
    steps = last_year - min(int(fitted_in[-1]) for fitted_in in years)
    walks = _future_shocks([one.walk for one in projections], years, steps, normals)
    gammas = [np.zeros((0, walk.shape[-1])) for walk in walks]
    if series := [one.cohort_series for one in projections if one.cohort_series is not None]:
        steps = last_year - min(one.ages.start + int(one.born[-1]) for one in projections)
        shocks = _future_shocks(series, born, steps, normals)
        gammas = [one.response(drawn[0]) for one, drawn in zip(series, shocks, strict=True)]
    return [
        _Future(projection, _from_zero(np.cumsum(walk, axis=1)), _from_zero(gamma))
        for projection, walk, gamma in zip(projections, walks, gammas, strict=True)
    ]


def _with_mean_spread(fitted: Projection, refits: Sequence[Projection]) -> Projection:
    def pooled(shocks: list[Array]) -> Array:
        return np.asarray(np.hstack(shocks) / len(shocks) ** 0.5)

    cohorts = fitted.cohort_series
    if cohorts is not None:
        shocks = [refit.cohort_series.shocks for refit in refits if refit.cohort_series]
        cohorts = replace(cohorts, shocks=pooled(shocks))
    walk = replace(fitted.walk, shocks=pooled([refit.walk.shocks for refit in refits]))
    return replace(fitted, walk=walk, cohort_series=cohorts)


class FamilyPaths(PathSource):
    doubts = "the drift's uncertainty"
    needs_bootstrap = True

    def __init__(self, member: Member, fitted: Fitted) -> None:
        self._member, self._cells = member, fitted.cells
        self.projections = {sex: member.stored_projection(fitted.fits[sex]) for sex in sorted(fitted.fits)}
        forecasts = {}
        for sex, projection in self.projections.items():
            fit = fitted.fits[sex]
            years = projected_years(fit.years)
            predictor, level = projection.predictor(years), member.level_years(projection, years)
            forecasts[sex] = Forecast(
                fit.ages, years, fit.age_basis, predictor, level, member.settings, member.hazard
            )
        self.forecasts = forecasts

    def departures(self, draws: Sequence[Draw], last_year: int | None) -> Mapping[str, Departure]:
        # A seed's paths depend on how many years are drawn, so all always are.
        end = max(forecast.years[-1] for forecast in self.forecasts.values())
        futures = []
        for draw in draws:
            projections: Projections = draw.replicate or self.projections
            futures.append(_futures([projections[sex] for sex in self.forecasts], end, draw.normals))
        return {
            sex: _FamilyDeparture(
                self.forecasts[sex], self.projections[sex], self._member.settings.link, by_draw
            )
            for sex, by_draw in zip(self.forecasts, zip(*futures, strict=True), strict=True)
        }

    def resampler(self) -> Resampler:
        bootstraps = {
            sex: Bootstrap(self._member, self._cells[sex], projection)
            for sex, projection in self.projections.items()
        }

        def refit(random: np.random.Generator) -> Mapping[str, Projection | None] | None:
            refits = {sex: bootstrap.replicate(random) for sex, bootstrap in bootstraps.items()}
            return None if None in refits.values() else refits

        return refit

    def with_mean_spread(self, replicates: Sequence[Projections]) -> Projections:
        return {
            sex: _with_mean_spread(projection, [replicate[sex] for replicate in replicates])
            for sex, projection in self.projections.items()
        }
