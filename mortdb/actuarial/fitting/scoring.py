"""Poisson maximum likelihood for a curve with a few parameters, by Fisher scoring."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.terms import Array

# Takes the parameters; gives each point's hazard, and its derivatives as points by parameters.
Curve = Callable[[Array], tuple[Array, Array]]

_ITERATIONS = 500
_HALVINGS = 60


@dataclass(frozen=True, eq=False)
class Estimate:
    """`covariance` is the inverse of the expected information; NaN where the search did not converge."""

    values: Array
    covariance: Array
    converged: bool


class _Point(NamedTuple):
    values: Array
    height: float
    score: Array
    information: Array


def maximise(curve: Curve, start: Array, deaths: Array, exposure: Array) -> Estimate:
    """Climb from `start`, halving any step that goes too far. All exposure is positive."""
    # Per death, one tolerance serves lives and amounts alike.
    total = deaths.sum() or 1.0
    deaths, exposure = deaths / total, exposure / total

    def visit(values: Array) -> _Point:
        hazard, derivatives = curve(values)
        height = float(deaths @ np.log(hazard) - exposure @ hazard) if (hazard > 0).all() else -np.inf
        score = derivatives.T @ (deaths / hazard - exposure)
        return _Point(values, height, score, derivatives.T @ (derivatives * (exposure / hazard)[:, None]))

    with np.errstate(all="ignore"):
        here = visit(start)
        for _ in range(_ITERATIONS):
            covariance = _inverse(here.information)
            step = covariance @ here.score
            if not np.isfinite(here.height) or not np.isfinite(step).all():
                break
            if abs(here.score @ step) < 1e-20:
                return Estimate(here.values, covariance / total, True)
            there = _advance(here, step, visit)
            if there is None:
                break
            here = there
    return Estimate(here.values, np.full((len(start), len(start)), np.nan), False)


def _advance(here: _Point, step: Array, visit: Callable[[Array], _Point]) -> _Point | None:
    """Halve the step until it climbs without landing far beyond the top. None if there is no way up."""
    rounding = 1e-14 * (1 + abs(here.height))
    for halvings in range(_HALVINGS):
        there = visit(here.values + step / 2**halvings)
        # Near the top the gain is smaller than rounding, so the slope has to decide.
        if there.height >= here.height - rounding and there.score @ step >= -(here.score @ step) / 2:
            # A step that is cut very short and gains nothing is pressing against a hazard of zero.
            return None if halvings > 5 and there.height < here.height + rounding else there
    return None


def _inverse(information: Array) -> Array:
    """Invert at unit scale, since the parameters differ by many orders of size. NaN if it is singular."""
    scale = np.sqrt(np.outer(np.diag(information), np.diag(information)))
    try:
        return np.asarray(np.linalg.inv(information / scale) / scale)
    except np.linalg.LinAlgError:
        return np.full_like(information, np.nan)
