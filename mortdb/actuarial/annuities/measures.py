"""Figures derived from a life table. Each q runs from some age to 120."""

import numpy as np

from mortdb.actuarial.annuities.divisors import male_weights
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.tables.lifetable import LifeTable, survivors
from mortdb.actuarial.tables.rates import Rates, to_hazard
from mortdb.actuarial.terms import LAST_AGE, Array, overlap, span_text, spans_text, within
from mortdb.errors import InputError

# Below this age lies the other peak of deaths, that of infants.
_FIRST_ADULT_MODE = 10


def mixed_table(female: LifeTable, male: LifeTable, male_share: float) -> LifeTable:
    """The table of a group in which men have this share at the first age."""
    men = male_weights(female.q, male.q, male_share)
    return LifeTable(
        female.ages,
        female.years,
        female.mu + men * (male.mu - female.mu),
        female.q + men * (male.q - female.q),
    )


def deaths(table: LifeTable) -> Array:
    """The share who die at each age, of those alive at the first. It sums to 1."""
    return table.survivors * table.q


def modal_age(table: LifeTable) -> int:
    """The adult age with most deaths. Age 120 gathers all who are left, so it is passed over."""
    adult = range(max(table.ages.start, _FIRST_ADULT_MODE), LAST_AGE)
    return adult[int(deaths(table)[within(adult, table.ages)].argmax())] if adult else LAST_AGE


def median_age(table: LifeTable) -> float:
    """The exact age by which half have died."""
    row = int(np.flatnonzero(table.survivors > 0.5)[-1])
    return float(table.ages[row] + (table.survivors[row] - 0.5) / deaths(table)[row])


def excess_by_age(female: LifeTable, male: LifeTable) -> Array:
    """Men's μ over women's, less 1. NaN where women's is 0."""
    return np.divide(male.mu, female.mu, out=np.full_like(male.mu, np.nan), where=female.mu > 0) - 1


def excess(female: LifeTable, male: LifeTable) -> float:
    """Men's deaths over those that women's rates would give in the years that men live, less 1."""
    finite = (female.q < 1) & (male.q < 1)
    lived = (survivors(male.q) * (1 - male.q / 2))[finite]
    actual, expected = (float(lived @ to_hazard(table.q[finite])) for table in (male, female))
    return actual / expected - 1 if expected else np.nan


def standard_deaths(
    rates: Rates, year: int, from_age: int, population: Observations, sex: str, standard_year: int
) -> tuple[float, float]:
    """The deaths that one year's rates would give in a standard population, and that population's size."""
    if standard_year not in population.years:
        raise InputError(
            f"There is no population for {standard_year}. Choose a year within {span_text(population.years)}."
        )
    ages = overlap(range(from_age, population.ages.stop), population.ages)
    if not ages:
        raise InputError(f"The population ends at age {population.ages[-1]}. Choose that age or a lower one.")
    _, by_year = population.counts(sex)
    exposure = by_year[within(ages, population.ages), standard_year - population.years.start]
    if np.isnan(exposure).any() or not exposure.any():
        gaps = np.array(ages)[np.isnan(exposure)] if np.isnan(exposure).any() else ages
        raise InputError(
            f"The {sex} exposure of {standard_year} is missing at ages {spans_text(gaps)}. "
            "Choose another standard year or dataset."
        )
    table = rates.period(year, ages.start)
    rows = np.minimum(np.arange(len(ages)), len(table.ages) - 1)
    hazard = (table.mu if population.age_basis == "year-end" else to_hazard(table.q))[rows]
    # An open group, or an age that nobody outlives, dies at the table's rate for all ages from there on.
    onwards = np.isinf(hazard) | (np.array(ages) == population.open_age)
    return float(exposure @ np.where(onwards, 1 / table.e[rows], hazard)), float(exposure.sum())
