"""Mantel and Haenszel's ratio of two groups' death rates, which compares like cells with like."""

import math

from mortdb.actuarial.terms import Array


def rate_ratio(deaths: Array, other_deaths: Array, share: Array) -> tuple[float, float] | None:
    """The ratio, and Greenland and Robins's standard error of its logarithm, which is infinite for 0.

    `share` is the first group's share of each cell's exposure. None where the other has no deaths to go by.
    """
    above, below = float(deaths @ (1 - share)), float(other_deaths @ share)
    if below == 0:
        return None
    if above == 0:
        return 0.0, math.inf
    variance = float((deaths + other_deaths) @ (share * (1 - share))) / (above * below)
    return above / below, math.sqrt(variance)
