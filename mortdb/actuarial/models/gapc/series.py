"""The time series that carry κ and γ beyond the data."""

from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.terms import Array, Indices

COHORT_PROCESSES = ("ar1", "arima110")
# Estimates of persistence stop short of 1, where the series would never return to its mean.
_MOST_PERSISTENT = 0.99


@dataclass(frozen=True, eq=False)
class RandomWalk:
    """κ(t) = κ(t−1) + drift + a normal shock. The drift was measured over `span` years.

    `shocks` are the past ones, as terms by years, scaled so that their products sum to the covariance.
    """

    drift: Array
    shocks: Array
    span: int

    @classmethod
    def fit(cls, years: Indices, kappa: Array) -> "RandomWalk":
        """A step over years that were left out counts as the sum of that many shocks."""
        span, gaps = int(years[-1] - years[0]), years[1:] - years[:-1]
        drift = (kappa[:, -1] - kappa[:, 0]) / span
        surprises = kappa[:, 1:] - kappa[:, :-1] - drift[:, None] * gaps
        return cls(drift, surprises / np.sqrt(gaps * (len(gaps) - 1)), span)

    @property
    def covariance(self) -> Array:
        return self.shocks @ self.shocks.T

    def central(self, fitted_years: Indices, kappa: Array, years: Indices) -> Array:
        """κ in any years: linear across gaps, and along the drift outside the fitted years."""
        beyond = years - np.clip(years, fitted_years[0], fitted_years[-1])
        inside = np.array([np.interp(years, fitted_years, row) for row in kappa])
        return np.asarray(inside + self.drift[:, None] * beyond)


@dataclass(frozen=True, eq=False)
class CohortSeries:
    """An AR(1) process around `mean`: of γ itself for `ar1`, and of its yearly steps for `arima110`.

    `shocks` and `span` are as for a random walk with one term.
    """

    process: str
    mean: float
    persistence: float
    shocks: Array
    span: int

    @classmethod
    def fit(cls, process: str, born: Indices, gamma: Array) -> "CohortSeries":
        """By the Yule-Walker equations, which always give a stationary process."""
        series = _series(process, born, gamma)
        centred = series - series.mean()
        spread = float(centred @ centred)
        correlation = float(centred[1:] @ centred[:-1]) / spread if spread else 0.0
        persistence = max(-_MOST_PERSISTENT, min(correlation, _MOST_PERSISTENT))
        surprises = centred[1:] - persistence * centred[:-1]
        shocks = surprises[None] / np.sqrt(max(len(surprises) - 2, 1))
        return cls(process, float(series.mean()), persistence, shocks, len(series))

    @property
    def sigma(self) -> float:
        return float(np.linalg.norm(self.shocks))

    def central(self, fitted_born: Indices, gamma: Array, born: Indices) -> Array:
        """γ for any birth years. Cohorts older than the fitted ones follow any drift backwards."""
        ahead = np.arange(1, max(born.max() - fitted_born[-1], 0) + 1)
        last = _series(self.process, fitted_born, gamma)[-1]
        future, drift = self.mean + (last - self.mean) * self.persistence**ahead, 0.0
        if self.process == "arima110":
            future, drift = gamma[-1] + np.cumsum(future), self.mean
        known = np.interp(born, np.append(fitted_born, fitted_born[-1] + ahead), np.append(gamma, future))
        return np.asarray(known + drift * np.minimum(born - fitted_born[0], 0))

    def response(self, shocks: Array) -> Array:
        """How far future shocks, as cohorts by paths, take γ from its central forecast."""
        ahead = np.arange(len(shocks))
        impulse = self.persistence**ahead
        if self.process == "arima110":
            impulse = np.cumsum(impulse)
        return np.asarray(np.tril(impulse[ahead[:, None] - ahead]) @ shocks)


def _series(process: str, born: Indices, gamma: Array) -> Array:
    whole = np.interp(np.arange(born[0], born[-1] + 1), born, gamma)
    return np.diff(whole) if process == "arima110" else whole
