"""A portfolio's ratio to a basis, as a smooth curve by age with the effects of rating factors beside it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mortdb.actuarial.experience.rated_cells import RatedCells, summed
from mortdb.actuarial.experience.whittaker import Effect, Smoothed, smooth
from mortdb.actuarial.terms import Array, centres
from mortdb.errors import FitError

# The curve is held level beyond the ages outside which fewer deaths than this are expected.
_EDGE_DEATHS = 5.0
# A level with no deaths has no finite estimate, so its effect is taken to be within about 1 of 0.
_PRECISION_WITHOUT_DEATHS = 1.0


@dataclass(frozen=True, eq=False)
class Graduation:
    """One sex's log ratio at exact ages, and its `loadings` (ages by independent standard normals).

    The curve is free at `curve_ages`. `effects` has, for each factor, the applied level's effect and its
    standard error, beside the level with most deaths.
    """

    log_ratio: Array
    loadings: Array
    curve_ages: range
    effects: Mapping[str, tuple[float, float]]
    smoothed: Smoothed

    @property
    def std_errors(self) -> Array:
        return np.asarray(np.sqrt((self.loadings**2).sum(axis=1)))


def blend(exact_ages: ArrayLike, blend_ages: range) -> Array:
    """How much of the portfolio's difference holds: all up to `blend_ages`, and none after them."""
    to_go = blend_ages[-1] - np.asarray(exact_ages, dtype=float)
    return np.asarray(np.clip(to_go / max(len(blend_ages) - 1, 1), 0, 1))


def _curve_ages(cells: RatedCells) -> range:
    """One age alone means a level ratio: the deaths are too few to give a slope."""
    by_age = summed(cells.age, cells.expected / cells.one_death(), 0)
    youngest = int(np.searchsorted(np.cumsum(by_age), _EDGE_DEATHS))
    oldest = len(by_age) - 1 - int(np.searchsorted(np.cumsum(by_age[::-1]), _EDGE_DEATHS))
    died_at = np.clip(cells.age[cells.actual > 0], youngest, max(youngest, oldest))
    if died_at.min() < died_at.max():
        return range(youngest, oldest + 1)
    middle = int(np.searchsorted(np.cumsum(by_age), by_age.sum() / 2))
    return range(middle, middle + 1)


def _effect(cells: RatedCells, factor: str) -> Effect:
    deaths = cells.by_level(factor, cells.actual)
    others = np.arange(len(deaths)) != deaths.argmax()
    precision = np.where(deaths[others] > 0, 0.0, _PRECISION_WITHOUT_DEATHS)
    return Effect(cells.codes[factor], np.eye(len(deaths))[:, others], precision)


def graduate(
    cells: RatedCells,
    age_basis: str,
    ages: range,
    blend_ages: range,
    levels: Mapping[str, str],
    smoothing: float | None = None,
) -> Graduation:
    """The ratio at the exact `ages`, for people at `levels`. The effects of those factors are fitted too."""
    to_centre = float(centres(range(1), age_basis)[0])
    cells = cells.rows(blend(cells.age + to_centre, blend_ages) > 0)
    if not len(cells):
        raise FitError(
            f"The ratio is 1 from age {blend_ages[-1]}, where blend_ages end, and none of the data is "
            "younger. Take younger ages, or later blend_ages."
        )
    if not cells.actual.any():
        raise FitError(
            f"There are no deaths below age {blend_ages[-1]}, so the ratio would be 0. Check that the data "
            "is complete, then take more years, or pool the sexes with the step unisex before this one."
        )
    impossible = (summed(cells.age, cells.actual, 0) > 0) & (summed(cells.age, cells.expected, 0) == 0)
    if impossible.any():
        age = int(impossible.argmax())
        raise FitError(
            f"The rates so far expect no deaths at age {age}, and there are some. "
            "Leave that age out, or start from smooth rates."
        )
    curve = _curve_ages(cells)
    smoothed = smooth(
        cells,
        np.clip(cells.age, curve.start, curve[-1]) - curve.start,
        len(curve),
        scale=blend(cells.age + to_centre, blend_ages),
        effects=[_effect(cells, factor) for factor in levels],
        smoothing=smoothing,
    )
    # Each row of `reading` sums the fitted values that make up the log ratio at one exact age.
    reading = np.zeros((len(ages), len(smoothed.values)))
    for position, unit in enumerate(np.eye(len(curve))):
        reading[:, position] = np.interp(ages, centres(curve, age_basis), unit)
    effects, first = {}, len(curve)
    for factor, level in levels.items():
        place = first + cells.levels[factor].index(level)
        reading[:, place] = 1.0
        effects[factor] = float(smoothed.values[place]), float(smoothed.std_errors[place])
        first += len(cells.levels[factor])
    reading *= blend(ages, blend_ages)[:, None]
    return Graduation(reading @ smoothed.values, reading @ smoothed.root, curve, effects, smoothed)
