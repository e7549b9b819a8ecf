"""How many deaths an amount is worth. The filter weighs cells as counts, whatever the currency."""

import numpy as np

from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.terms import Array

# Data with no scatter at all counts as this many deaths.
_MOST_DEATHS = 1e12
# A cell's neighbours lie within this many ages and years. Each round mends the last one's bias at the edges.
_REACH, _ROUNDS = 4, 6
# The usual rise of log mortality with age, which the first round starts from.
_AGEING = 0.1


def amount_per_death(cells: Cells) -> float:
    """The variance of a cell's deaths over their mean: 1 for lives, and for amounts as their scatter shows.

    The scatter is that between neighbouring cells of one birth year, which share what a smooth table lacks.
    """
    if cells.weight == "lives":
        return 1.0
    deaths, exposure = cells.deaths * cells.used, cells.exposure
    if not deaths.any():
        return 1.0
    expected = _smooth_deaths(deaths, exposure)
    # With one year alone, the neighbours are those in age.
    years_apart = 1 if (expected[1:, 1:] * expected[:-1, :-1]).any() else 0
    older, younger = np.s_[1:, years_apart:], np.s_[:-1, : len(cells.years) - years_apart]
    # Each pair's deaths, against their split in proportion to the expected, are as good as binomial.
    both = deaths[older] + deaths[younger]
    share = _ratio(expected[older], expected[older] + expected[younger])
    errors, variances = deaths[older] - share * both, both * share * (1 - share)
    sizes = np.where((share > 0) & (share < 1), expected[older] + expected[younger], 0.0)
    # The smooth table's own error would pass for scatter. It is much the same a year later, and so cancels.
    if (sizes[:, 1:] * sizes[:, :-1]).any():
        later = _ratio(sizes[:, 1:], sizes[:, 1:] + sizes[:, :-1])
        errors = (1 - later) * errors[:, 1:] - later * errors[:, :-1]
        variances = (1 - later) ** 2 * variances[:, 1:] + later**2 * variances[:, :-1]
    if not variances.any():
        return float(deaths[deaths > 0].mean())
    return float(max((errors**2).sum() / variances.sum(), deaths.sum() / _MOST_DEATHS))


def _smooth_deaths(deaths: Array, exposure: Array) -> Array:
    """Expected deaths by the cells around each, with each year's own level."""
    ages, years = (np.abs(np.subtract.outer(range(count), range(count))) <= _REACH for count in deaths.shape)
    expected = exposure * np.exp(_AGEING * np.arange(len(exposure)))[:, None]
    for _ in range(_ROUNDS):
        expected = expected * _ratio(ages @ deaths @ years, ages @ expected @ years)
        expected *= _ratio(deaths.sum(axis=0), expected.sum(axis=0))
    return np.asarray(expected)


def _ratio(part: Array, whole: Array) -> Array:
    return np.asarray(np.divide(part, whole, out=np.zeros_like(part), where=whole > 0))
