"""The Kalman filter: it reads the years in order, once, and optimises nothing."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.models.kalman.system import CELL_NOISE, System, system_for
from mortdb.actuarial.terms import Array, span_text
from mortdb.errors import FitError

# Above this age the log hazard bends, and would tilt the line that the filter starts from.
_STRAIGHT_BELOW = 90


class Surprise(NamedTuple):
    """A year's deaths less those expected, in standard deviations.

    `chance` is the variance that the chance in those deaths gives it.
    """

    size: float
    chance: float


@dataclass(frozen=True, eq=False)
class Filtered:
    """Each year's state after its update, and the variances of its entries, as years by entries.

    `covariance` is the state's in `last_year`, the last with a cell to fit. `freedom` is the effective
    number of parameters.
    """

    states: Array
    variances: Array
    last_year: int
    covariance: Array
    surprises: dict[int, Surprise]
    freedom: float


def first_column(cells: Cells) -> int:
    """The first year with two ages, which the starting line needs."""
    enough = cells.used.sum(axis=0) >= 2
    if not enough.any():
        raise FitError(
            f"No year of {span_text(cells.years)} has exposure at two of the ages {span_text(cells.ages)}. "
            "Fit more ages."
        )
    return int(enough.argmax())


def _first_state(system: System, deaths: Array, exposure: Array) -> Array:
    ages, exposed = np.array(system.ages), exposure > 0
    chosen = exposed & (ages < _STRAIGHT_BELOW)
    if chosen.sum() < 2:
        chosen = exposed
    slope, intercept = np.polyfit(ages[chosen], np.log((deaths + 0.5) / (exposure + 0.5))[chosen], 1)
    state = np.zeros(system.size)
    state[system.level] = intercept + slope * np.array(system.knots)
    return state


class _Update(NamedTuple):
    state: Array
    covariance: Array
    surprise: Surprise
    freedom: float


def _update(system: System, state: Array, covariance: Array, deaths: Array, exposure: Array) -> _Update:
    rows = np.flatnonzero(exposure > 0)
    observation = system.observation[rows]
    expected = exposure[rows] * np.exp(observation @ state)
    excess = deaths[rows] / expected - 1
    seen = observation @ covariance
    shared = seen @ observation.T + system.one_year_covariance[np.ix_(rows, rows)]
    spread = shared + np.diag(1 / expected + CELL_NOISE**2)
    gain = (np.linalg.inv(spread) @ seen).T
    updated = covariance - gain @ seen
    total = expected @ spread @ expected
    surprise = Surprise(expected @ excess / np.sqrt(total), expected.sum() / total)
    freedom = float(np.vdot(observation.T, gain))
    return _Update(state + gain @ excess, (updated + updated.T) / 2, surprise, freedom)


# Paths need the covariance, which is too large to store. They mostly follow the fit of the same cells.
@lru_cache(maxsize=2)
def run_filter(cells: Cells, long_term_rate: float, amount_per_death: float) -> Filtered:
    """Deaths and exposure are divided by `amount_per_death`, which is 1 for lives."""
    system, first = system_for(cells.ages), first_column(cells)
    deaths, exposure = cells.deaths / amount_per_death, cells.exposure / amount_per_death
    state, covariance = _first_state(system, deaths[:, first], exposure[:, first]), system.first_covariance()
    states, variances = np.empty((2, len(cells.years), system.size))
    surprises, freedom, last_covariance = {}, 0.0, covariance
    for column in range(first, len(cells.years)):
        if column > first:
            state, covariance = system.next_state(state, long_term_rate), system.next_covariance(covariance)
        if cells.used[:, column].any():
            update = _update(system, state, covariance, deaths[:, column], exposure[:, column])
            state, covariance, last_covariance = update.state, update.covariance, update.covariance
            surprises[cells.years[column]] = update.surprise
            freedom += update.freedom
        states[column], variances[column] = state, covariance.diagonal()
    for column in range(first):
        states[column], variances[column] = states[first], variances[first]
        states[column, system.level] += (first - column) * long_term_rate * system.rate_share
    return Filtered(states, variances, max(surprises), last_covariance, surprises, freedom)
