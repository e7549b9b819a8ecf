"""What tells one model of the family from another, and the terms that a fit gives it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.terms import Array, Indices

# How a period term bears on each age, given the age less the mean age. `free` is only the start for β.
SHAPES: dict[str, Callable[[Array], Array]] = {
    "free": lambda x: np.full_like(x, 1 / len(x)),
    "level": np.ones_like,
    "rising": lambda x: x,
    "falling": lambda x: -x,
    "curve": lambda x: x**2 - np.mean(x**2),
    "young": lambda x: np.maximum(-x, 0),
}


@dataclass(frozen=True)
class Structure:
    """`period` names the shape of each period term; only the first may be `free`.

    `cohort_degree` is None without a cohort term. Otherwise γ holds no polynomial of that degree in the
    birth year, since the other terms can take it over. `hunt_villegas` denies γ a linear trend although
    they cannot, so it changes the fit.
    """

    age_term: bool
    period: tuple[str, ...]
    cohort_degree: int | None = None
    hunt_villegas: bool = False

    @property
    def free_beta(self) -> bool:
        return self.period[0] == "free"

    @property
    def terms_by_age(self) -> int:
        """How many of α and β are estimated."""
        return [self.age_term, self.free_beta].count(True)

    @property
    def cohort_term(self) -> bool:
        return self.cohort_degree is not None

    @property
    def trends_can_offset(self) -> bool:
        """Whether κ and γ may trade a trend between them, which `hunt_villegas` would stop."""
        return self.free_beta and self.cohort_term and not self.hunt_villegas

    @property
    def cohort_constraints(self) -> int:
        if self.cohort_degree is None:
            return 0
        return self.cohort_degree + (2 if self.hunt_villegas else 1)

    @property
    def suffixes(self) -> tuple[str, ...]:
        """What follows `kappa`, `drift` and `sigma` in the name of each period term's parameter."""
        return ("",) if len(self.period) == 1 else tuple(str(n + 1) for n in range(len(self.period)))

    def shapes(self, ages: range) -> Array:
        """The βᵢ(x), as ages by period terms."""
        centred = np.array(ages, dtype=float) - (ages[0] + ages[-1]) / 2
        return np.column_stack([SHAPES[name](centred) for name in self.period])

    def n_parameters(self, ages: int, years: int, cohorts: int) -> int:
        """The parameters that are free once the constraints hold."""
        terms = len(self.period)
        count = terms * years
        if self.age_term:
            count += ages - terms
        if self.free_beta:
            count += ages - 1
        if self.cohort_term:
            count += cohorts - self.cohort_constraints
        return count


class Terms(NamedTuple):
    """α by age, β as ages by terms, κ as terms by years, and γ by cohort (empty without the term)."""

    alpha: Array
    beta: Array
    kappa: Array
    gamma: Array

    def predictor(self, cohorts: Indices) -> Array:
        """Ages by years. `cohorts` places each cell in γ; the place after the last stands for none."""
        predictor = self.beta @ self.kappa
        predictor += self.alpha[:, None]
        if len(self.gamma):
            predictor += np.append(self.gamma, 0.0)[cohorts]
        return predictor

    def moved(self, step: "Terms", share: float = 1.0) -> "Terms":
        return Terms(*(values + share * change for values, change in zip(self, step, strict=True)))
