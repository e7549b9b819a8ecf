"""The Poisson likelihood of deaths, and straight lines fitted by it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mortdb.actuarial.terms import Array


def _x_log_y(x: Array, y: Array) -> Array:
    with np.errstate(divide="ignore"):
        return x * np.log(np.where(x > 0, y, 1.0))


def unit_deviances(deaths: Array, expected: Array) -> Array:
    """Each cell's share of the deviance. A cell with no deaths adds twice its expected deaths."""
    return np.maximum(2 * (_x_log_y(deaths, deaths) - _x_log_y(deaths, expected) - deaths + expected), 0.0)


def deviance(deaths: Array, expected: Array) -> float:
    return float(unit_deviances(deaths, expected).sum())


def log_likelihood(deaths: Array, expected: Array) -> float:
    factorials = math.fsum(map(math.lgamma, (deaths.ravel() + 1).tolist()))
    return float((_x_log_y(deaths, expected) - expected).sum()) - factorials


def inverse_link(predictor: Array, link: str) -> Array:
    """The hazard that a `log` or `logit` predictor stands for."""
    return np.exp(predictor if link == "log" else -np.logaddexp(0, -predictor))


class Lines(NamedTuple):
    """link(hazard) = intercept + slope·x for each column. `converged` is false with no finite maximum."""

    intercept: Array
    slope: Array
    converged: NDArray[np.bool_]

    @property
    def rising(self) -> NDArray[np.bool_]:
        """Where there is a line, and it rises."""
        return self.converged & (self.slope > 0)


def fit_lines(x: ArrayLike, deaths: Array, exposure: ArrayLike, link: str = "log") -> Lines:
    """Fit one line to each column by Poisson likelihood. `x` runs along the first axis."""
    points = np.asarray(x, dtype=float)
    middle, width = points.mean(), max(float(np.ptp(points)), 1.0)
    z = ((points - middle) / width)[:, None]
    deaths = np.reshape(deaths, (len(z), -1))
    given = np.asarray(exposure, dtype=float)
    at_risk = np.broadcast_to(given.reshape(len(z), -1) if given.ndim else given, deaths.shape)

    def likelihood(level: Array, slope: Array) -> Array:
        hazard = inverse_link(level + slope * z, link)
        return np.asarray((_x_log_y(deaths, hazard) - at_risk * hazard).sum(axis=0))

    with np.errstate(all="ignore"):
        pooled = deaths.sum(axis=0) / at_risk.sum(axis=0)
        level = np.log(np.minimum(pooled, 1.0) if link == "logit" else pooled)
        slope = np.zeros_like(level)
        best = likelihood(level, slope)
        for _ in range(200):
            hazard = inverse_link(level + slope * z, link)
            gain = 1 - hazard if link == "logit" else 1.0
            score, weight = (deaths - at_risk * hazard) * gain, at_risk * hazard * gain**2
            s0, s1 = score.sum(axis=0), (score * z).sum(axis=0)
            w0, w1, w2 = ((weight * z**power).sum(axis=0) for power in range(3))
            # Cramer's rule, for all the columns at once.
            step = np.array([w2 * s0 - w1 * s1, w0 * s1 - w1 * s0]) / (w0 * w2 - w1**2)
            size = np.abs(step).max(axis=0)
            if not (size > 1e-11).any():
                break
            step /= np.maximum(size / 4, 1)
            for _ in range(30):
                reached = likelihood(level + step[0], slope + step[1])
                worse = reached < best - 1e-12 * np.abs(best)
                if not worse.any():
                    break
                step[:, worse] /= 2
            level, slope, best = level + step[0], slope + step[1], reached
        # A line that runs off to infinity can stall in floating point and look converged.
        converged = (size < 1e-7) & (np.abs(slope) < 30) & ((at_risk > 0).sum(axis=0) > 1)
        return Lines(level - slope * middle / width, slope / width, converged)
