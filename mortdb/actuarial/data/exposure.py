"""Central exposure from counts of the population at the turn of each year."""

import numpy as np

from mortdb.actuarial.terms import Array


def from_population(
    start: Array, end: Array, age_basis: str, *, first_age: int = 0, is_open: bool = False
) -> Array:
    """The mean of each cell's population at the start and at the end of its year.

    Both counts are ages by years, by age on the day of the count. With `is_open`, the last row holds that age
    and all above it. A `year-end` cell follows people who were a year younger at the start, so its first age
    is missing unless that is 0, where nobody was yet born.
    """
    if age_basis == "last-birthday":
        return (start + end) / 2
    younger = np.vstack([np.full_like(start[:1], 0.0 if first_age == 0 else np.nan), start[:-1]])
    if is_open:
        younger[-1] += start[-1]
    return (younger + end) / 2
