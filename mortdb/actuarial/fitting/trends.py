"""Straight lines over time, by least squares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.terms import Array


class Trends(NamedTuple):
    """One line for each row, through its mean value in its mean year."""

    year: Array
    value: Array
    slope: Array
    slope_error: Array

    def at(self, years: range) -> Array:
        return np.asarray(self.value[:, None] + self.slope[:, None] * (np.array(years) - self.year[:, None]))


def least_squares(years: Sequence[int], values: Array) -> Trends:
    """Fit each row, skipping NaN. A slope needs two values and its standard error three, or they are NaN."""
    known = ~np.isnan(values)
    count = known.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        year, value = known @ np.array(years) / count, np.nansum(values, axis=1) / count
        across = np.where(known, np.array(years) - year[:, None], 0.0)
        up = np.where(known, values - value[:, None], 0.0)
        spread = (across**2).sum(axis=1)
        slope = (across * up).sum(axis=1) / spread
        variance = ((up - slope[:, None] * across) ** 2).sum(axis=1) / (count - 2)
        return Trends(year, value, slope, np.where(count > 2, np.sqrt(variance / spread), np.nan))
