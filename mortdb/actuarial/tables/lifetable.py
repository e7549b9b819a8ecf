"""One life table: a calendar year's or a birth year's rates by age, to age 120."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortdb.actuarial.terms import Array


def survivors(q: Array) -> Array:
    """The share alive at each exact age, from 1 at the first. Ages run along the first axis."""
    alive = np.ones_like(q)
    np.cumprod(1 - q[:-1], axis=0, out=alive[1:])
    return alive


def remaining_lifetime(q: Array) -> Array:
    """e at each exact age, with survivors linear within the year. Ages run along the first axis.

    Working back from the last age needs no division by survivors, which may be zero.
    """
    e = 1 - q / 2
    for row in range(len(q) - 2, -1, -1):
        e[row] += (1 - q[row]) * e[row + 1]
    return e


@dataclass(frozen=True, eq=False)
class LifeTable:
    """Rates at `ages`, each in the calendar year at the same place in `years`."""

    ages: range
    years: tuple[int, ...]
    mu: Array
    q: Array

    @cached_property
    def survivors(self) -> Array:
        return survivors(self.q)

    @cached_property
    def e(self) -> Array:
        return remaining_lifetime(self.q)
