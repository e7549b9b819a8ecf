"""Rates that no population has: falling with age, or higher for women than for men."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mortdb._formatting import percent
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.tables.rates import Rates, Surface, grid_of
from mortdb.actuarial.terms import LAST_AGE, PENSION_AGE, Array, overlap, span_text, spans_text

# Real mortality can fall with age in the twenties.
FIRST_AGE = 30
YEARS_AHEAD = 50
# Below this age deaths are few, and smoothed national tables dip by up to 10 % from one age to the next.
STEADY_FROM = 50
YOUNG_FALL, OLD_FALL = 0.12, 0.03
# Sweden's tryggandegrunder have women up to 19 % above men at working ages, and Denmark's benchmark up to 6 %
# at pension ages. From 100 the sexes' closing laws meet.
YOUNG_CROSSING, OLD_CROSSING, CROSSING_AGES = 0.25, 0.08, range(FIRST_AGE, 100)
_FALL_REMEDY = "Correct the figures, or use a smooth model, such as kalman-apc."
_CROSSING_REMEDY = "Check that the sexes are not swapped, and give them one trend, as kalman-apc does."


def shape_findings(surface: Surface, year: int, remedy: str = "") -> Iterator[Finding]:
    """Look at the 50 years from this one. A caller that knows the cause gives the `remedy`."""
    grid = grid_of(surface)
    first_year = year if grid.timeless else max(year, grid.years.start)
    years = range(first_year, first_year + YEARS_AHEAD + 1)
    for sex, rates in surface.items():
        yield from _falls_with_age(sex, rates, years, remedy or _FALL_REMEDY)
    if "female" in surface and "male" in surface:
        yield from _sexes_cross(surface["female"], surface["male"], years, remedy or _CROSSING_REMEDY)


def _falls_with_age(sex: str, rates: Rates, years: range, remedy: str) -> Iterator[Finding]:
    ages = overlap(range(FIRST_AGE, LAST_AGE), rates.ages)
    if len(ages) < 2:
        return
    q = _window(rates, rates.q, ages, years)
    # From the steady ages on, a slow slide counts from its top.
    top = q.copy()
    steady = np.array(ages) >= STEADY_FROM
    top[steady] = np.maximum.accumulate(q[steady])
    fall = 1 - _ratio(q[1:], top[:-1])
    limit = np.where(steady[1:], OLD_FALL, YOUNG_FALL)[:, None]
    # Birth years may differ, so a dip counts only if the people who grow older meet it too.
    cohort_q = _window(rates, rates.cohort_q, ages, range(years.start, years.stop + 1))
    marked = (fall > limit) & (cohort_q[1:, 1:] < cohort_q[:-1, :-1])
    if marked.any():
        size, age, year = _worst(fall, marked, ages[1:], years)
        worst = _cell(age, year, rates)
        message = f"q is lower than at a younger age, by up to {percent(size, 0)} ({worst}). {remedy}"
        yield Finding("falls-with-age", message, sex, _place(marked, ages[1:], years, rates))


def _sexes_cross(women: Rates, men: Rates, years: range, remedy: str) -> Iterator[Finding]:
    ages = overlap(CROSSING_AGES, women.ages)
    if not ages:
        return
    excess = _ratio(_window(women, women.q, ages, years), _window(men, men.q, ages, years)) - 1
    marked = excess > np.where(np.array(ages) < PENSION_AGE, YOUNG_CROSSING, OLD_CROSSING)[:, None]
    if marked.any():
        size, age, year = _worst(excess, marked, ages, years)
        message = (
            f"women's q is above men's, by up to {percent(size, 0)} ({_cell(age, year, women)}). {remedy}"
        )
        yield Finding("sexes-cross", message, None, _place(marked, ages, years, women))


def _window(rates: Rates, values: Array, ages: range, years: range) -> Array:
    return values[rates.rows(ages)][:, rates.columns(years)]


def _ratio(values: Array, others: Array) -> Array:
    return np.divide(values, others, out=np.ones_like(values), where=others > 0)


def _worst(sizes: Array, marked: NDArray[np.bool_], ages: range, years: range) -> tuple[float, int, int]:
    row, column = np.unravel_index(np.argmax(np.where(marked, sizes, -np.inf)), sizes.shape)
    return float(sizes[row, column]), ages[row], years[column]


def _cell(age: int, year: int, rates: Rates) -> str:
    return f"age {age}" if rates.timeless else f"age {age} in {year}"


def _place(marked: NDArray[np.bool_], ages: range, years: range, rates: Rates) -> str:
    at_ages = np.array(ages)[marked.any(axis=1)]
    listed = spans_text(at_ages)
    if len(at_ages) == 1:
        place = f"age {listed}"
    elif len(listed) <= 30:
        place = f"ages {listed}"
    else:
        place = f"{len(at_ages)} ages from {at_ages[0]} to {at_ages[-1]}"
    if rates.timeless:
        return place
    in_years = np.array(years)[marked.any(axis=0)]
    return f"{place} in {span_text(range(in_years[0], in_years[-1] + 1))}"
