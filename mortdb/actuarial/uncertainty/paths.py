"""Simulated futures of a fitted model, as ratios to its central forecast.

A path is laid on a basis by multiplying each of the basis's hazards by the path's ratio. So whatever a
recipe's steps did to the central forecast, they do in the same proportion to every path.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mortdb.actuarial.models.gapc.estimation import Member, projected_years
from mortdb.actuarial.models.gapc.old_ages import close_forecast
from mortdb.actuarial.models.gapc.projection import Projection
from mortdb.actuarial.models.gapc.series import CohortSeries, RandomWalk
from mortdb.actuarial.models.gapc.structure import Indices
from mortdb.actuarial.models.model import Fit
from mortdb.actuarial.tables.rates import Surface, rates_for, to_hazard, to_q
from mortdb.actuarial.terms import LAST_AGE, Array
from mortdb.actuarial.uncertainty.origins import Origins, own_origins

# Gives that many rows of independent standard normals, one column for each path.
Normals = Callable[[int], Array]
_NUDGE = 1e-5


class Lookup(NamedTuple):
    """Each cell's predictor moves as the `shares` of those at the fitted ages `rows`, in its own year."""

    rows: Indices
    columns: Indices
    shares: Array
    closed: NDArray[np.bool_]

    def of(self, moves: Array) -> Array:
        """The cells' moves, from those of the fitted ages by years. Both have a last axis of replicates."""
        return np.asarray((self.shares[:, None] @ moves[self.rows, self.columns[:, None]])[:, 0])


class Forecast:
    """One sex's central forecast, and how its closed ages follow the fitted ones."""

    def __init__(self, member: Member, fit: Fit) -> None:
        self.ages, self.age_basis, self.settings = fit.ages, fit.age_basis, member.settings
        self.years = projected_years(fit.years)
        self.projection = member.stored_projection(fit)
        self.predictor = self.projection.predictor(self.years)
        self.hazard = member.closed_hazard(self.projection, self.years)
        self._member = member

    @cached_property
    def _closing(self) -> Array:
        """The derivatives of ln h at the closed ages in the last predictors: ages by years by those.

        Closing each path anew would cost a hundred times as much, and could fail on an extreme one.
        """
        window = self.ages[-self.settings.close_window :]
        nudged = self.predictor[-len(window) :, :, None] + _NUDGE * np.eye(len(window))[:, None]
        hazard = self._member.hazard(nudged).reshape(len(window), -1)
        level = np.repeat(self._member.level_years(self.projection, self.years), len(window))
        moved = close_forecast(window, hazard, level, self.settings)[len(window) :]
        ratio = moved.reshape(-1, *nudged.shape[1:]) / self.hazard[len(self.ages) :, :, None]
        return np.asarray(np.log(ratio) / _NUDGE)

    def places(self, ages: Indices, years: Indices) -> tuple[Indices, Indices]:
        """Where cells lie in `hazard`. One outside it moves as the nearest inside does."""
        rows = np.minimum(np.maximum(ages, self.ages.start), LAST_AGE) - self.ages.start
        return rows, np.minimum(np.maximum(years, self.years.start), self.years[-1]) - self.years.start

    def look_up(self, ages: Indices, years: Indices) -> Lookup:
        rows, columns = self.places(ages, years)
        count = len(self.ages)
        closed = rows >= count
        if not closed.any():
            return Lookup(rows[:, None], columns, np.ones((len(rows), 1)), closed)
        width = self._closing.shape[2]
        shares = np.full((len(rows), width), 1 / width)
        shares[closed] = self._closing[rows[closed] - count, columns[closed]]
        return Lookup(
            np.where(closed[:, None], np.arange(count - width, count), rows[:, None]), columns, shares, closed
        )

    def moves(self, replicates: Sequence[Projection]) -> Array:
        """How far each replicate's central predictor is from the fit's: ages by years by replicates."""
        return np.stack([own.predictor(self.years) - self.predictor for own in replicates], axis=-1)

    def log_ratio(self, cells: Lookup, moved: Array) -> Array:
        """From the moves of the predictor, as cells by paths, to those of ln h."""
        if self.settings.link != "log":
            own = ~cells.closed
            central = self.predictor[cells.rows[own, 0], cells.columns[own], None]
            moved[own] = np.log(self._member.hazard(central + moved[own]) / self._member.hazard(central))
        return moved


class _Future(NamedTuple):
    """How far some paths take κ (terms by years by paths) and γ (cohorts by paths) from one projection.

    Each starts from zero at the last year or cohort that was fitted.
    """

    projection: Projection
    kappa: Array
    gamma: Array


class _Departure:
    """How far one sex's paths are from its central forecast. Each future may be a replicate's."""

    def __init__(self, forecast: Forecast, futures: Sequence[_Future]) -> None:
        self.forecast = forecast
        projections, kappas, gammas = zip(*futures, strict=True)
        self._kappa, self._gamma = np.concatenate(kappas, axis=-1), np.concatenate(gammas, axis=-1)
        self._counts = [kappa.shape[-1] for kappa in kappas]
        self._beta = np.stack([own.terms.beta.T for own in projections], axis=-1)
        self._refitted = None if projections == (forecast.projection,) else forecast.moves(projections)

    def _by_path(self, by_replicate: Array) -> Array:
        return by_replicate if len(self._counts) == 1 else np.repeat(by_replicate, self._counts, axis=-1)

    def log_ratio(self, ages: Indices, years: Indices) -> Array:
        forecast, fitted = self.forecast, self.forecast.projection
        cells = forecast.look_up(ages, years)
        calendar = cells.columns + forecast.years.start
        moves = self._kappa[:, np.maximum(calendar - fitted.years[-1], 0)]
        moves *= self._by_path((cells.shares[:, None] @ self._beta[:, cells.rows])[:, :, 0])
        moved = moves[0] if len(moves) == 1 else moves.sum(axis=0)
        if fitted.cohort_series is not None:
            born = calendar[:, None] - cells.rows - forecast.ages.start
            younger = np.maximum(born - fitted.born[-1], 0)
            if count := int(younger.max()):
                shares = np.zeros((len(ages), count + 1))
                np.add.at(shares, (np.arange(len(ages))[:, None], younger), cells.shares)
                moved += shares @ self._gamma[: count + 1]
        if self._refitted is not None:
            moved += self._by_path(cells.of(self._refitted))
        return forecast.log_ratio(cells, moved)

    def ratio(self, measure: str, ages: Indices, years: Indices) -> Array:
        """Each measure is one cell's hazard or the mean of two, as in `Rates.from_hazards`."""
        forecast = self.forecast
        own = np.exp(self.log_ratio(ages, years))
        year_end = forecast.age_basis == "year-end"
        if measure == ("mu" if year_end else "q"):
            return own
        other_ages = ages - (ages != 1) if measure == "mu" else ages + year_end
        other_years = years + (measure == "cohort_q")
        first, second = (
            forecast.hazard[forecast.places(*cell)] for cell in ((ages, years), (other_ages, other_years))
        )
        other = np.exp(self.log_ratio(other_ages, other_years))
        other -= own
        other *= (second / (first + second))[:, None]
        return own + other


def _future_shocks(
    series: Sequence[RandomWalk | CohortSeries], positions: Sequence[Indices], steps: int, normals: Normals
) -> list[Array]:
    """Each sex's shocks as terms by steps by paths, with the error in its drift added to every step.

    Women's and men's are correlated as they were in the past, if both were fitted in the same years.
    """
    if any(not np.array_equal(own, positions[0]) for own in positions):
        alone = zip(series, positions, strict=True)
        return [_future_shocks([own], [where], steps, normals)[0] for own, where in alone]
    past = np.vstack([own.shocks for own in series])
    # The symmetric root exists for a singular covariance too, and does not depend on a choice of signs.
    variances, axes = np.linalg.eigh(past @ past.T)
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    draws = (root @ normals(len(past) * (steps + 1)).reshape(len(past), -1)).reshape(len(past), steps + 1, -1)
    return np.split(draws[:, 1:] + draws[:, :1] / np.sqrt(series[0].span), len(series))


def _from_zero(values: Array) -> Array:
    return np.concatenate([np.zeros((*values.shape[:-2], 1, values.shape[-1])), values], axis=-2)


def _futures(projections: Sequence[Projection], last_year: int, normals: Normals) -> list[_Future]:
    """One future for each sex's projection."""
    steps = last_year - min(int(own.years[-1]) for own in projections)
    walks = _future_shocks(
        [own.walk for own in projections], [own.years for own in projections], steps, normals
    )
    gammas = [walk[0, :0] for walk in walks]
    if series := [own.cohort_series for own in projections if own.cohort_series is not None]:
        steps = last_year - min(own.ages.start + int(own.born[-1]) for own in projections)
        shocks = _future_shocks(series, [own.born for own in projections], steps, normals)
        gammas = [own.response(drawn[0]) for own, drawn in zip(series, shocks, strict=True)]
    return [
        _Future(own, _from_zero(np.cumsum(walk, axis=1)), _from_zero(gamma))
        for own, walk, gamma in zip(projections, walks, gammas, strict=True)
    ]


class Paths:
    """A batch of paths, laid on a basis. Every array that it gives has the paths along its last axis.

    Each of `draws` is the fit's or a replicate's projection by sex, and the source of its paths' shocks.
    `random` is for any further chance that a quantity involves, and is None on the central forecast.
    """

    def __init__(
        self,
        surface: Surface,
        forecasts: Mapping[str, Forecast],
        draws: Sequence[tuple[Mapping[str, Projection], Normals]],
        random: np.random.Generator | None = None,
        origins: Origins | None = None,
    ) -> None:
        self.surface, self.random = surface, random
        self._origins = origins or own_origins(forecasts)
        last_year = max(forecast.years[-1] for forecast in forecasts.values())
        futures = [_futures([own[sex] for sex in forecasts], last_year, normals) for own, normals in draws]
        self._departures = {
            sex: _Departure(forecasts[sex], own)
            for sex, own in zip(forecasts, zip(*futures, strict=True), strict=True)
        }

    def log_ratio(self, sex: str, ages: Indices, years: Indices) -> Array:
        """ln(path ÷ central) of the basis's cells, in the model's shape. It is first order in any mixture."""
        return np.asarray(
            sum(
                own.share * self._departures[own.sex].log_ratio(ages + own.shift, years)
                for own in self._origins[sex]
            )
        )

    def values(self, sex: str, measure: str, ages: ArrayLike, years: ArrayLike) -> Array:
        """`mu`, `q` or `cohort_q` at each pair of an age and a year."""
        rates = rates_for(self.surface, sex)
        at_ages, in_years = (np.ravel(each) for each in np.broadcast_arrays(ages, years))
        rates.rows(range(at_ages.min(), at_ages.max() + 1))
        central = getattr(rates, measure)[at_ages - rates.ages.start, rates.columns(in_years), None]
        ratio = sum(
            own.share * self._departures[own.sex].ratio(measure, at_ages + own.shift, in_years)
            for own in self._origins[sex]
        )
        return np.asarray(central * ratio if measure == "mu" else to_q(to_hazard(central) * ratio))

    def period(self, sex: str, year: int, from_age: int) -> Array:
        """One calendar year's q, from an age to 120."""
        return self.values(sex, "q", rates_for(self.surface, sex).period(year, from_age).ages, year)

    def cohort(self, sex: str, born: int, from_age: int) -> Array:
        """One birth year's q, from an age to 120."""
        table = rates_for(self.surface, sex).cohort(born, from_age)
        return self.values(sex, "cohort_q", table.ages, table.years)
