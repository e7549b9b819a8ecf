"""The surface of rates: what every model, law and table becomes, and what every basis stores."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mortdb.actuarial.tables.lifetable import LifeTable, remaining_lifetime
from mortdb.actuarial.terms import LAST_AGE, LAST_YEAR, TIMELESS_YEARS, Array, Indices, span_text, within
from mortdb.errors import InputError


def to_q(hazard: Array) -> Array:
    """The probability of dying that a year's integrated hazard gives."""
    return -np.expm1(-hazard)


def to_hazard(q: Array) -> Array:
    """−ln(1−q); infinite where q is 1."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-q)


def _next_age(values: Array) -> Array:
    return np.concatenate([values[1:], values[-1:]])


def _next_year(values: Array) -> Array:
    return np.concatenate([values[:, 1:], values[:, -1:]], axis=1)


@dataclass(frozen=True, eq=False)
class Rates:
    """One sex's rates, as arrays of ages by years. Build one with `of` or `from_hazards`.

    `mu` is the force of mortality at the exact age in mid-year. `q` is the period table's probability of
    dying before the next age, and `cohort_q` that of the people born in year − age. After the last year
    the rates stay at that year's level; `timeless` rates hold for every year.
    """

    ages: range
    years: range
    mu: Array
    q: Array
    cohort_q: Array
    timeless: bool = False

    @classmethod
    def of(cls, ages: range, years: range | None, mu: Array, q: Array, cohort_q: Array) -> "Rates":
        """Check the rates, set q to 1 at age 120 and hold the last year's level to 2130.

        With `years` None there is no time trend, and each array has one value for each age.
        """
        if ages[-1] != LAST_AGE:
            raise ValueError(f"rates must be closed to age {LAST_AGE}")
        given = years or TIMELESS_YEARS[:1]
        stored = range(given.start, max(given.stop, LAST_YEAR + 1))
        columns = np.minimum(np.arange(len(stored)), len(given) - 1)
        # Adding zero turns −0.0 into 0.0, which is what SQLite would store.
        mu, q, cohort_q = (
            np.reshape(values, (len(ages), len(given)))[:, columns] + 0.0 for values in (mu, q, cohort_q)
        )
        q[-1] = cohort_q[-1] = 1.0
        # Once the rates stand still, a cohort meets the period table.
        cohort_q[:, len(given) :] = q[:, len(given) :]
        for name, values, top in (("μ", mu, np.finfo(float).max), ("q", q, 1), ("cohort q", cohort_q, 1)):
            possible = (values >= 0) & (values <= top)
            if not possible.all():
                row, column = np.argwhere(~possible)[0]
                raise InputError(
                    f"{name} would be {values[row, column]:g} at age {ages[row]} in {stored[column]}, "
                    "which is impossible. Check the settings and the ages that they apply to."
                )
        return cls(ages, stored, mu, q, cohort_q, years is None)

    @classmethod
    def from_hazards(cls, ages: range, years: range | None, hazard: Array, age_basis: str) -> "Rates":
        """Turn the hazards of cells of either shape, already closed to age 120, into rates."""
        h = np.reshape(hazard, (len(ages), -1))
        if age_basis == "year-end":
            mu, period, cohort = h, (h + _next_age(h)) / 2, (h + _next_age(_next_year(h))) / 2
        else:
            mu, period, cohort = h.copy(), h, (h + _next_year(h)) / 2
            # The mean at age 1 would take in infant deaths.
            first = 2 if ages.start == 0 else 1
            mu[first:] = (h[first - 1 : -1] + h[first:]) / 2
        return cls.of(ages, years, mu, to_q(period), to_q(cohort))

    def with_values(self, mu: Array, q: Array, cohort_q: Array) -> "Rates":
        """Other values on the same grid. They stay timeless if no year differs from the first."""
        rates = Rates.of(self.ages, self.years, mu, q, cohort_q)
        flat = all((values == values[:, :1]).all() for values in (rates.mu, rates.q, rates.cohort_q))
        return replace(rates, timeless=self.timeless and flat)

    def with_whole_first_year(self) -> "Rates":
        """The same rates, where μ at age 0 is the hazard of the whole first year, as Finanstilsynet's is."""
        if self.ages.start > 0:
            return self
        infants = Rates.from_hazards(self.ages, self.years, self.mu, "last-birthday")
        return self.with_values(
            self.mu,
            np.vstack([infants.q[:1], self.q[1:]]),
            np.vstack([infants.cohort_q[:1], self.cohort_q[1:]]),
        )

    def scaled(self, factor: ArrayLike) -> "Rates":
        """Multiply μ by a factor given at exact ages in mid-year (anything that broadcasts to the grid).

        A year's hazard takes the factors at its two ends, weighted by μ there.
        """
        f = np.broadcast_to(np.asarray(factor, dtype=float), self.mu.shape)

        def scale(q: Array, at_end: Callable[[Array], Array]) -> Array:
            both = self.mu + at_end(self.mu)
            share = np.divide(at_end(self.mu), both, out=np.full_like(both, 0.5), where=both > 0)
            certain = q == 1
            hazard = to_hazard(np.where(certain, 0, q)) * (f + share * (at_end(f) - f))
            return np.where(certain, 1.0, to_q(hazard))

        cohort_q = scale(self.cohort_q, lambda values: _next_age(_next_year(values)))
        return self.with_values(self.mu * f, scale(self.q, _next_age), cohort_q)

    @cached_property
    def e(self) -> Array:
        return remaining_lifetime(self.q)

    @cached_property
    def cohort_e(self) -> Array:
        e = 1 - self.cohort_q / 2
        later = np.minimum(np.arange(1, len(self.years) + 1), len(self.years) - 1)
        for row in range(len(self.ages) - 2, -1, -1):
            e[row] += (1 - self.cohort_q[row]) * e[row + 1, later]
        return e

    def rows(self, ages: range) -> slice:
        """Where these ages lie in the arrays."""
        if ages.start < self.ages.start or ages.stop > self.ages.stop:
            raise InputError(
                f"The basis does not cover age {span_text(ages)}. Choose ages within {span_text(self.ages)}."
            )
        return within(ages, self.ages)

    def columns(self, years: ArrayLike) -> Indices:
        """Where each of these years lies in the arrays."""
        asked = np.asarray(years, dtype=np.intp)
        if not self.timeless and asked.size and asked.min() < self.years.start:
            raise InputError(
                f"The basis does not cover the year {asked.min()}. Choose {self.years.start} or later."
            )
        return np.asarray(np.clip(asked - self.years.start, 0, len(self.years) - 1))

    def period(self, year: int, from_age: int | None = None) -> LifeTable:
        """One calendar year's table."""
        ages = self._ages_from(self.ages.start if from_age is None else from_age)
        cells = self.rows(ages), int(self.columns(year))
        return LifeTable(ages, (year,) * len(ages), self.mu[cells], self.q[cells])

    def cohort(self, born: int, from_age: int | None = None) -> LifeTable:
        """One birth year's table; by default from the first age at which the basis covers it."""
        first = self.ages.start if self.timeless else max(self.ages.start, self.years.start - born)
        if from_age is None:
            from_age = min(first, LAST_AGE)
        ages = self._ages_from(from_age)
        if from_age < first:
            raise InputError(
                f"People born in {born} were {from_age} in {born + from_age}, and the basis starts in "
                f"{self.years.start}. Choose a later birth year"
                + (f", or age {first} or older." if first <= LAST_AGE else ".")
            )
        years = born + np.array(ages)
        cells = np.array(ages) - self.ages.start, self.columns(years)
        return LifeTable(ages, tuple(years.tolist()), self.mu[cells], self.cohort_q[cells])

    def expected_hazard(self, ages: range, years: range, age_basis: str) -> Array:
        """The hazard that these rates expect in a dataset's cells."""
        cells = self.rows(ages), self.columns(years)
        return self.mu[cells] if age_basis == "year-end" else to_hazard(self.q[cells])

    def _ages_from(self, age: int) -> range:
        self.rows(range(age, age + 1))
        return range(age, LAST_AGE + 1)


# A basis's rates by sex. All sexes share one grid of ages and years.
Surface = Mapping[str, Rates]


def grid_of(surface: Surface) -> Rates:
    """Any one sex's rates, for the ages and years that all share."""
    return next(iter(surface.values()))


def rates_for(surface: Surface, sex: str) -> Rates:
    if sex not in surface:
        raise InputError(f'The basis has no rates for sex "{sex}". Choose from: {", ".join(surface)}.')
    return surface[sex]
