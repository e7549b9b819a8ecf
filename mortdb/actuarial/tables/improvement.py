"""A basis as a base table with yearly improvements, and what is lost by one factor for each age."""

from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.tables.lifetable import remaining_lifetime
from mortdb.actuarial.tables.rates import Rates, to_q
from mortdb.actuarial.terms import Array


@dataclass(frozen=True)
class Misfit:
    """The largest relative error of a rate, and the error in years of each age's cohort lifetime."""

    rate_error: float
    age: int
    year: int
    lifetime_errors: dict[int, float]


def by_year(rates: Rates, measure: str, years: range) -> Array:
    values: Array = getattr(rates, measure)[:, rates.columns(years)]
    return values


def steady_improvement(values: Array) -> Array:
    """Each age's R in first × (1 − R)^t, by least squares on the logarithms. It is 0 where a rate is."""
    positive = np.where((values > 0).all(axis=1, keepdims=True), values, 1.0)
    elapsed = np.arange(values.shape[1])
    return np.asarray(0.0 - np.expm1(np.log(positive / positive[:, :1]) @ elapsed / (elapsed @ elapsed)))


def yearly_improvement(values: Array) -> Array:
    """The fall from each year to the next, as a share. It is 0 after a rate of 0."""
    before, after = values[:, :-1], values[:, 1:]
    return 1 - np.divide(after, before, out=np.ones_like(after), where=before > 0)


def improved(base: Array, improvements: Array, count: int) -> Array:
    """The rates of `count` years, from the base year on. The last column of improvements goes on."""
    columns = np.minimum(np.arange(count - 1), improvements.shape[1] - 1)
    return np.cumprod(np.column_stack([base, 1 - improvements[:, columns]]), axis=1)


def misfit(rates: Rates, measure: str, ages: range, years: range, base: Array, improvements: Array) -> Misfit:
    """Compare the base table and improvements at these ages with the rates that they stand for.

    Rates are compared within `years`. Lifetimes are those of people alive in the first, to their end.
    """
    span = range(years.start, years.start + max(len(years), len(rates.ages)))
    exact = by_year(rates, measure, span)
    rows, near = rates.rows(ages), exact.copy()
    near[rows] = improved(base, improvements, len(span))
    compared = rows, slice(len(years))
    errors = np.divide(
        near[compared] - exact[compared],
        exact[compared],
        out=np.zeros_like(exact[compared]),
        where=exact[compared] > 0,
    )
    row, column = np.unravel_index(np.abs(errors).argmax(), errors.shape)

    def lifetime(values: Array, age: int) -> float:
        cohort = values.diagonal(rates.ages.start - age)
        return float(remaining_lifetime(np.minimum(cohort, 1) if measure == "q" else to_q(cohort))[0])

    lifetimes = {age: lifetime(near, age) - lifetime(exact, age) for age in ages}
    return Misfit(float(errors[row, column]), ages[row], years[column], lifetimes)
