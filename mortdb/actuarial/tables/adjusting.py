"""Changes to rates: to q with μ following it, and to μ so that a table has a given lifetime."""

import math

import numpy as np

from mortdb.actuarial.tables.lifetable import LifeTable, remaining_lifetime
from mortdb.actuarial.tables.rates import Rates, to_hazard, to_q
from mortdb.actuarial.terms import Array
from mortdb.errors import InputError

# μ has to stay finite where q reaches 1.
_ALMOST_CERTAIN = 1 - 1e-6
_LOWEST_FACTOR, _HIGHEST_FACTOR = 0.05, 20.0


def finite_hazard(q: Array) -> Array:
    """−ln(1−q), with a large finite value for certain death."""
    return to_hazard(np.where(q < 1, q, _ALMOST_CERTAIN))


def _around_exact_ages(q: Array, ages: range) -> Array:
    """The mean hazard of the two years of age that meet at each exact age."""
    hazard = finite_hazard(q)
    # q is 1 at the last age by convention, which says nothing about μ.
    hazard[-1] = hazard[max(len(ages) - 2, 0)]
    first = 2 if ages.start == 0 else 1
    hazard[first:] = (hazard[first - 1 : -1] + hazard[first:]) / 2
    return hazard


def with_q(rates: Rates, q: Array, cohort_q: Array) -> Rates:
    """Change q and the cohort's q, within 0 and 1. μ moves in proportion to the hazard around its age.

    Certain death stays certain, so a table that ends before 120 still ends there.
    """
    q = np.where(rates.q == 1, 1.0, np.clip(q, 0, 1))
    cohort_q = np.where(rates.cohort_q == 1, 1.0, np.clip(cohort_q, 0, 1))
    before, after = _around_exact_ages(rates.q, rates.ages), _around_exact_ages(q, rates.ages)
    mu = np.divide(rates.mu * after, before, out=after, where=before > 0)
    return rates.with_values(mu, q, cohort_q)


def factor_for(table: LifeTable, target: float) -> float:
    """The factor on μ that gives a table this remaining lifetime at its first age."""
    hazard = to_hazard(table.q)

    def lifetime(factor: float) -> float:
        return float(remaining_lifetime(to_q(hazard * factor))[0])

    low, high = _LOWEST_FACTOR, _HIGHEST_FACTOR
    if not lifetime(high) <= target <= lifetime(low):
        raise InputError(
            f"e is {target:g}, but factors from {low:g} to {high:g} give {lifetime(high):.2f} to "
            f"{lifetime(low):.2f} years at age {table.ages.start}. Give the years that remain at that age."
        )
    for _ in range(60):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if lifetime(middle) > target else (low, middle)
    return high
