"""The paths of `kalman-apc`: a draw of the state and of the long-term rate, and each year's shocks."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from mortdb._formatting import number
from mortdb.actuarial.closing import level_years
from mortdb.actuarial.fitting.matrices import narrow_root, symmetric_root
from mortdb.actuarial.models.kalman import system as constants
from mortdb.actuarial.models.kalman.estimation import central_hazard
from mortdb.actuarial.models.kalman.filtering import Filtered, run_filter
from mortdb.actuarial.models.kalman.system import System, system_for
from mortdb.actuarial.models.model import Fitted, projected_years
from mortdb.actuarial.models.stochastic import Departure, Draw, Forecast, PathSource
from mortdb.actuarial.terms import Array, Indices

# The first years' surprises are mostly the error of the line that the filter starts from.
_SETTLING_YEARS = 3
# A correlation from fewer years, or with a larger standard error, is not known.
_FEWEST_YEARS, _ROUGHEST_CORRELATION = 8, 0.25


def measured_correlation(first: Filtered, second: Filtered) -> float | None:
    """How two sexes' past surprises went together, apart from the chance in their deaths.

    That chance is in no path, and would make the sexes of a small population look independent.
    None where the years or the deaths are too few to tell.
    """
    years = sorted(first.surprises.keys() & second.surprises.keys())[_SETTLING_YEARS:]
    if len(years) < _FEWEST_YEARS:
        return None
    sizes, not_chance = [], []
    for filtered in (first, second):
        size, chance = np.transpose([filtered.surprises[year] for year in years])
        if size @ size <= chance.sum():
            return None
        sizes.append(size / np.linalg.norm(size))
        not_chance.append(1 - chance.sum() / (size @ size))
    # Chance in the deaths shrinks the correlation of the surprises by this factor.
    shrinkage = np.sqrt(np.prod(not_chance))
    observed = np.dot(*sizes)
    if (1 - observed**2) / np.sqrt(len(years)) / shrinkage > _ROUGHEST_CORRELATION:
        return None
    return float(np.clip(observed / shrinkage, 0, 1))


class _KalmanDeparture:
    """One sex's paths, from the last year that was fitted.

    `start` has a normal for each entry of the state and one for the long-term rate. `yearly` has, for each
    year, those of the level, the improvement and the one-year shock, and one for the new birth year.
    """

    def __init__(
        self, forecast: Forecast, year: int, state_root: Array, age_root: Array, start: Array, yearly: Array
    ) -> None:
        system, rank, paths = system_for(forecast.ages), age_root.shape[1], start.shape[1]
        self._forecast, self._system, self._year = forecast, system, year
        state, rate_error = state_root @ start[:-1], constants.RATE_DOUBT * start[-1]
        self._start = np.vstack([state[system.level], state[system.improvement], rate_error])

        # By year, the sum of the lasting shocks and then the one-year shock. Both stay in the few
        # directions of `age_root`, which is far less work than at every knot.
        self._loadings = np.hstack([system.interpolation @ age_root, system.one_year_loadings @ age_root])
        self._shocks = np.zeros((len(yearly) + 1, 2 * rank, paths))
        level, improvement = np.zeros((2, rank, paths))
        # By birth year, oldest first.
        self._cohorts = np.empty((len(system.ages) + len(yearly), paths))
        self._cohorts[: len(system.ages)] = state[system.cohort][::-1]
        for ahead, normals in enumerate(yearly, 1):
            for_level, for_improvement, for_one_year = normals[:-1].reshape(3, rank, paths)
            level += constants.LEVEL_SHOCK * for_level - improvement
            improvement *= constants.IMPROVEMENT_KEPT
            improvement += constants.IMPROVEMENT_SHOCK * for_improvement
            self._shocks[ahead, :rank], self._shocks[ahead, rank:] = level, for_one_year
            newest = len(system.ages) - 1 + ahead
            self._cohorts[newest] = (
                constants.COHORT_KEPT * self._cohorts[newest - 1] + constants.COHORT_SHOCK * normals[-1]
            )

    def __call__(self, ages: Indices, years: Indices) -> Array:
        cells = self._forecast.look_up(ages, years)
        ahead = cells.columns + self._forecast.years.start - self._year
        future = ahead >= 0
        if future.all():
            return self._moves(cells.rows, cells.shares, ahead)
        moved = np.zeros((len(ages), self._start.shape[1]))
        if future.any():
            moved[future] = self._moves(cells.rows[future], cells.shares[future], ahead[future])
        return moved

    def _moves(self, rows: Indices, shares: Array, ahead: Indices) -> Array:
        """Each cell follows these shares of the fitted ages `rows`, that many years ahead."""
        system, elapsed = self._system, ahead[:, None]
        by_knot = (shares[:, None] @ system.interpolation[rows])[:, 0]
        improved = (1 - constants.IMPROVEMENT_KEPT**elapsed) / (1 - constants.IMPROVEMENT_KEPT)
        rate_share = (by_knot @ system.rate_share)[:, None]
        moved: Array = np.hstack([by_knot, -improved * by_knot, -elapsed * rate_share]) @ self._start

        born = elapsed + len(system.ages) - 1 - rows
        oldest, youngest = born.min(), born.max()
        by_cohort = np.zeros((len(rows), youngest + 1 - oldest))
        np.add.at(
            by_cohort, (np.arange(len(rows))[:, None], born - oldest), shares * system.cohort_share[rows]
        )
        moved += by_cohort @ self._cohorts[oldest : youngest + 1]

        loadings = (shares[:, None] @ self._loadings[rows])[:, 0]
        # A period table's cells share one year, and a cohort's have one each. Neither needs a copy.
        if (ahead == ahead[0]).all():
            moved += loadings @ self._shocks[ahead[0]]
        else:
            for cell, step in enumerate(ahead.tolist()):
                moved[cell] += loadings[cell].dot(self._shocks[step])
        return moved


class KalmanPaths(PathSource):
    """Every normal behind one sex's path has the measured correlation with its twin in the other's."""

    doubts = "the uncertainty of its state and of the long-term rate"

    def __init__(self, fitted: Fitted) -> None:
        forecasts, self._filtered = {}, {}
        for sex, fit in sorted(fitted.fits.items()):
            years, hazard = projected_years(fit.years), central_hazard(fit)
            level = level_years(fit.ages, years, hazard, fitted.settings, fit.years[-1])
            forecasts[sex] = Forecast(fit.ages, years, fit.age_basis, np.log(hazard), level, fitted.settings)
            unit = fit.parameters["amount_per_death"].value if "amount_per_death" in fit.parameters else 1.0
            self._filtered[sex] = run_filter(fitted.cells[sex], fit.parameters["long_term_rate"].value, unit)
        self.forecasts = forecasts
        self._system: System = system_for(fit.ages)
        self._age_root = narrow_root(self._system.correlation)
        self._state_roots = {sex: symmetric_root(one.covariance) for sex, one in self._filtered.items()}
        self.correlations, notes = np.eye(len(forecasts)), []
        for (row, first), (column, second) in combinations(enumerate(forecasts), 2):
            correlation = measured_correlation(self._filtered[first], self._filtered[second])
            if correlation is None:
                correlation = 1.0
                notes.append(
                    f"The data is too thin to show how {first} and {second} move together. They are taken "
                    "to move as one, which gives a total its widest interval."
                )
            else:
                self.doubts += f", {first} and {second} correlated by {number(correlation)} as in the past"
            self.correlations[row, column] = self.correlations[column, row] = correlation
        self.notes = tuple(notes)

    def departures(self, draws: Sequence[Draw], last_year: int | None) -> Mapping[str, Departure]:
        """The years are drawn in order, so an earlier `last_year` gives the start of the same paths."""
        first = min(filtered.last_year for filtered in self._filtered.values())
        end = max(forecast.years[-1] for forecast in self.forecasts.values())
        steps = max(min(end, last_year or end) - first, 0)
        sexes = len(self.forecasts)
        at_start, each_year = self._system.size + 1, 3 * self._age_root.shape[1] + 1
        rows = at_start + steps * each_year
        drawn = [draw.normals(rows * sexes) for draw in draws]
        independent = drawn[0] if len(drawn) == 1 else np.hstack(drawn)
        normals = symmetric_root(self.correlations) @ independent.reshape(rows, sexes, -1)
        departures = {}
        for place, (sex, forecast) in enumerate(self.forecasts.items()):
            year = self._filtered[sex].last_year
            yearly = normals[at_start:, place].reshape(steps, each_year, normals.shape[-1])[year - first :]
            departures[sex] = _KalmanDeparture(
                forecast, year, self._state_roots[sex], self._age_root, normals[:at_start, place], yearly
            )
        return departures
