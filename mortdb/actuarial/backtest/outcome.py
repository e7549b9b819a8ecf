"""What happened: the observed tables that forecasts are scored against. No model under test shapes them."""

import numpy as np

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.poisson import fit_lines, inverse_link
from mortdb.actuarial.tables.lifetable import survivors
from mortdb.actuarial.tables.rates import Rates
from mortdb.actuarial.terms import LAST_AGE, Array

# Crude rates are used up to the first age, and must reach the second. A law takes over from there.
LAST_CRUDE_AGE, LEAST_CRUDE_AGE = 99, 80
_CLOSING_AGES = 20


def _leading(flags: "np.typing.NDArray[np.bool_]") -> int:
    """How many are true before the first that is not."""
    return int(np.logical_and.accumulate(flags).sum())


def observed_q(data: Observations, sex: str, year: int, age: int) -> Array | None:
    """One year's period q from an age to 120; None where the data has a gap or is too thin to close."""
    ages = range(data.ages.start, min(data.single_ages.stop, LAST_CRUDE_AGE + 1))
    cells = data.cells(sex, ages, range(year, year + 1))
    deaths, exposure, first = cells.deaths[:, 0], cells.exposure[:, 0], age - ages.start
    stop = first + _leading(cells.used[first:, 0])
    if stop == first or ages[stop - 1] < LEAST_CRUDE_AGE:
        return None
    last = slice(max(stop - _CLOSING_AGES, 0), stop)
    law = fit_lines(ages[last], deaths[last], exposure[last], "logit")
    if not law.rising.all():
        return None
    older = inverse_link(law.intercept + law.slope * np.arange(ages.start + stop, LAST_AGE + 1), "logit")
    hazard = np.concatenate([deaths[first:stop] / exposure[first:stop], older])
    return Rates.from_hazards(range(age, LAST_AGE + 1), None, hazard, data.age_basis).q[:, 0]


def observed_survivors(data: Observations, sex: str, born: int, age: int) -> Array:
    """The share of a birth year alive at each exact age, from 1 at `age`, as far as the data follows it."""
    years = range(born + age, data.years.stop)
    cells = data.cells(sex, range(age, min(data.single_ages.stop, LAST_AGE)), years)
    hazard = np.zeros((LAST_AGE + 1 - age, len(years)))
    np.divide(cells.deaths, cells.exposure, out=hazard[: len(cells.ages)], where=cells.used)
    # A year of age takes two cells, in successive years; by year-end age, the second is an age older.
    older = 1 if data.age_basis == "year-end" else 0
    first, second = cells.used.diagonal(), cells.used[older:, 1:].diagonal()
    count = _leading(first[: len(second)] & second)
    q = Rates.from_hazards(range(age, LAST_AGE + 1), years, hazard, data.age_basis).cohort(born, age).q
    return survivors(q)[: count + 1]
