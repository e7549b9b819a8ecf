"""Makeham's law, with the linear tail that Swedish bases give it at the highest ages."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mortdb.actuarial.tables.rates import Rates, to_q
from mortdb.actuarial.terms import LAST_AGE, LAST_YEAR, TIMELESS_YEARS, Array


@dataclass(frozen=True)
class Makeham:
    """μ = a + b·e^(cx) up to age `omega`, and μ(omega) + k·(x − omega) above it. None means no tail."""

    a: float
    b: float
    c: float
    omega: float | None = None
    k: float = 0.0

    def mu(self, ages: ArrayLike) -> Array:
        """The force of mortality at exact ages."""
        curved, linear = self._split(ages)
        return self.a + self.b * np.exp(self.c * curved) + self.k * linear

    def hazard(self, ages: ArrayLike) -> Array:
        """μ integrated exactly from each age to the next, which is −ln(1−q)."""
        start = np.asarray(ages, dtype=float)
        (curved, linear), (curved_end, linear_end) = self._split(start), self._split(start + 1)
        width = curved_end - curved
        growth = np.expm1(self.c * width) / self.c if self.c else width
        below = self.a * width + self.b * np.exp(self.c * curved) * growth
        above = (linear_end - linear) * (self.mu(curved_end) + self.k * (linear + linear_end) / 2)
        return below + above

    def _split(self, ages: ArrayLike) -> tuple[Array, Array]:
        """The part of each age that lies on the curve, and the part on the tail."""
        exact = np.asarray(ages, dtype=float)
        curved = exact if self.omega is None else np.minimum(exact, self.omega)
        return curved, exact - curved


def law_rates(laws: Makeham | Mapping[int, Makeham], first_age: int = 0, years: range | None = None) -> Rates:
    """One sex's rates from one law, or from a law for each birth decade, keyed by its first year.

    A cell takes the law of the people born in year − age, or of the nearest decade that has one. With
    `years` None, one law has no time trend.
    """
    ages = range(first_age, LAST_AGE + 1)
    by_decade = {0: laws} if isinstance(laws, Makeham) else laws
    if years is None and not isinstance(laws, Makeham):
        years = law_years(TIMELESS_YEARS.start, laws)
    decades = np.array(sorted(by_decade))
    born = np.array(years or TIMELESS_YEARS[:1]) - np.array(ages)[:, None]
    cells = np.abs(born[..., None] - (decades + 4.5)).argmin(axis=-1), np.arange(len(ages))[:, None]
    # Rates.of names the cell where absurd parameters overflow.
    with np.errstate(over="ignore", invalid="ignore"):
        mu = np.array([by_decade[decade].mu(ages) for decade in decades])[cells]
        q = to_q(np.array([by_decade[decade].hazard(ages) for decade in decades])[cells])
    return Rates.of(ages, years, mu, q, q)


def law_years(first_year: int, decades: Iterable[int]) -> range:
    """Far enough for the youngest decade to have reached every age."""
    return range(first_year, max(LAST_YEAR, first_year, *(decade + LAST_AGE for decade in decades)) + 1)
