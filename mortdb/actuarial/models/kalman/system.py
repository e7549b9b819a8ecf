"""The state of `kalman-apc`, how it moves from one year to the next, and how a cell sees it.

The state is a level a and a temporary improvement r at each knot, and the effect g of the birth year
that now has each age.
"""

from functools import cache

import numpy as np

from mortdb.actuarial.terms import Array

RATE_DOUBT = 0.004  # σ_L
IMPROVEMENT_KEPT, IMPROVEMENT_SHOCK = 0.9, 0.002  # φ, σ_r
LEVEL_SHOCK, ONE_YEAR_SHOCK, CELL_NOISE = 0.01, 0.015, 0.01  # σ_a, σ_s, σ_o
COHORT_KEPT, COHORT_SHOCK = 0.97, 0.02  # ψ, σ_g

_KNOT_SPACING = 5
# Shocks at two ages this far apart have a correlation of 0.61.
_CORRELATION_AGES = 50


def cohort_share(ages: Array) -> Array:
    """f: how much of a birth year's effect is left at each age."""
    return np.asarray(np.clip((105 - ages) / 45, 0, 1))


class System:
    """The matrices for some consecutive ages. `level`, `improvement` and `cohort` are parts of the state."""

    def __init__(self, ages: range) -> None:
        self.ages, self.knots = ages, range(ages.start, ages[-1] + _KNOT_SPACING, _KNOT_SPACING)
        x, k = np.array(ages, dtype=float), np.array(self.knots, dtype=float)
        self.size = 2 * len(k) + len(x)
        self.level, self.improvement = slice(0, len(k)), slice(len(k), 2 * len(k))
        self.cohort = slice(2 * len(k), self.size)

        self.interpolation = np.maximum(1 - np.abs(x[:, None] - k) / _KNOT_SPACING, 0)  # B
        self.correlation = np.exp(-0.5 * ((k[:, None] - k) / _CORRELATION_AGES) ** 2)  # R
        self.rate_share = np.clip((100 - k) / 20, 0, 1)  # τ
        self.cohort_share = cohort_share(x)  # f
        self.one_year_loadings = ONE_YEAR_SHOCK * ((x - 30) / 50)[:, None] * self.interpolation
        self.one_year_covariance = self.one_year_loadings @ self.correlation @ self.one_year_loadings.T  # S

        self.observation = np.zeros((len(x), self.size))  # Z
        self.observation[:, self.level] = self.interpolation
        self.observation[:, self.cohort] = np.diag(self.cohort_share)

        self.shock_covariance = np.zeros((self.size, self.size))  # Q
        self.shock_covariance[self.level, self.level] = LEVEL_SHOCK**2 * self.correlation
        self.shock_covariance[self.improvement, self.improvement] = IMPROVEMENT_SHOCK**2 * self.correlation
        self.shock_covariance[self.cohort.start, self.cohort.start] = COHORT_SHOCK**2

    def first_covariance(self) -> Array:
        """Next to nothing is known of the level. The other two have their long-run spread."""
        covariance = np.eye(self.size)
        covariance[self.improvement, self.improvement] = (
            IMPROVEMENT_SHOCK**2 * self.correlation / (1 - IMPROVEMENT_KEPT**2)
        )
        years_apart = np.abs(np.subtract.outer(self.ages, self.ages))
        covariance[self.cohort, self.cohort] = (
            COHORT_SHOCK**2 * COHORT_KEPT**years_apart / (1 - COHORT_KEPT**2)
        )
        return covariance

    def moved(self, values: Array) -> Array:
        """T times a state, or times each column of a matrix."""
        improvement, cohort = values[self.improvement], values[self.cohort]
        return np.concatenate(
            [
                values[self.level] - improvement,
                IMPROVEMENT_KEPT * improvement,
                COHORT_KEPT * cohort[:1],
                cohort[:-1],
            ]
        )

    def next_state(self, state: Array, long_term_rate: float) -> Array:
        following = self.moved(state)
        following[self.level] -= long_term_rate * self.rate_share
        return following

    def next_covariance(self, covariance: Array) -> Array:
        return self.moved(self.moved(covariance).T) + self.shock_covariance


@cache
def system_for(ages: range) -> System:
    return System(ages)
