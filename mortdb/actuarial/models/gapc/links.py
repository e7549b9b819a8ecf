"""The likelihoods that the fitter can maximise. Each has its canonical link, so one step serves all."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.terms import Array


@dataclass(frozen=True)
class Link:
    """A cell's log-likelihood is deaths·η − exposure·cumulant(η), up to a constant.

    `moments` gives the mean and variance of the deaths, from η and the exposure.
    """

    of_rate: Callable[[Array], Array]
    cumulant: Callable[[Array], Array]
    moments: Callable[[Array, Array], tuple[Array, Array]]


def _poisson_moments(predictor: Array, exposure: Array) -> tuple[Array, Array]:
    mean = np.exp(predictor)
    mean *= exposure
    return mean, mean


def _binomial_moments(predictor: Array, exposure: Array) -> tuple[Array, Array]:
    q = 1 / (1 + np.exp(-predictor))
    mean = exposure * q
    return mean, mean * (1 - q)


# For these two the cumulant is also the cell's hazard: e^η, and −ln(1−q) where q has the logit η.
LINKS = {
    "log": Link(np.log, np.exp, _poisson_moments),
    "logit": Link(lambda q: np.log(q / (1 - q)), lambda eta: np.log1p(np.exp(eta)), _binomial_moments),
}
LEAST_SQUARES = Link(lambda rate: rate, lambda eta: eta**2 / 2, lambda eta, weight: (weight * eta, weight))
