"""The deviance and log-likelihood of a fit."""

import math

import numpy as np

from mortdb.actuarial.models.gapc.design import Design
from mortdb.actuarial.models.gapc.links import LINKS
from mortdb.actuarial.terms import Array

# From here on Stirling's series, to the term below, is within 1e-10.
_STIRLING_FROM = 10


def log_factorial(counts: Array) -> Array:
    """ln Γ(n + 1). Calling `math.lgamma` for every cell would take as long as the fit."""
    n = np.maximum(counts, _STIRLING_FROM)
    result = np.log(n)
    result *= n + 0.5
    result -= n - math.log(math.tau) / 2
    series = 1 / 1260 / n
    for coefficient in (0, -1 / 360, 0, 1 / 12):
        series += coefficient
        series /= n
    result += series
    small = counts < _STIRLING_FROM
    result[small] = list(map(math.lgamma, (counts[small] + 1).tolist()))
    return result


def deviance_and_likelihood(design: Design, predictor: Array) -> tuple[float, float]:
    """Poisson for the log link and binomial for the logit. Cells with no deaths count."""
    used = slice(None) if design.weights.all() else design.weights.ravel() > 0
    weights, deaths, exposure, eta = (
        values.ravel()[used] for values in (design.weights, design.deaths, design.exposure, predictor)
    )
    fitted = deaths @ eta - exposure @ design.link.cumulant(eta)
    saturated = _sum_x_log_share(deaths, exposure)
    if design.link is LINKS["logit"]:
        saturated += _sum_x_log_share(exposure - deaths, exposure)
        lives, dead = np.round(exposure / weights), np.round(deaths / weights)
        constant = weights @ (log_factorial(lives) - log_factorial(dead) - log_factorial(lives - dead))
    else:
        saturated -= deaths.sum()
        constant = deaths @ np.log(exposure / weights) - weights @ log_factorial(deaths / weights)
    return max(2 * float(saturated - fitted), 0.0), float(fitted + constant)


def _sum_x_log_share(part: Array, whole: Array) -> float:
    return float(part @ np.log(np.where(part == 0, 1.0, part / whole)))
