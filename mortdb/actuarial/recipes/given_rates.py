"""From figures that were given, in the form that `given` sets out, to rates."""

from collections.abc import Sequence

import numpy as np

from mortdb.actuarial.closing import ClosingSettings, close
from mortdb.actuarial.recipes.given import Content, table_ages, table_sexes
from mortdb.actuarial.settings import read_settings
from mortdb.actuarial.tables import makeham_basis
from mortdb.actuarial.tables.rates import Rates, Surface, to_hazard, to_q
from mortdb.actuarial.terms import LAST_AGE, LAST_YEAR, Array
from mortdb.errors import InputError, at, unknown


def given_surface(content: Content) -> Surface:
    """The rates that these figures define, closed to age 120."""
    if content["kind"] == "makeham":
        return makeham_basis.law_surface(content)
    if content["kind"] != "table":
        raise InputError(unknown("kind of given rates", content["kind"], ("table", "makeham")))
    surface = {}
    for sex in table_sexes(content):
        with at(sex):
            surface[sex] = _table_rates(content, sex)
    return surface


def _table_rates(content: Content, sex: str) -> Rates:
    ages, columns, age_basis = table_ages(content), content["columns"], content["age_basis"]
    figures = np.array(content["rates"][sex], dtype=float).T
    years = range(columns[0], columns[-1] + 1) if columns else None
    if columns:
        figures = _every_year(figures, columns, content)
    if improvement := content.get("improvement"):
        improving = range(improvement["year"], max(improvement["year"], LAST_YEAR) + 1)
        level, falls = figures[:, -1:], 1 - np.array(improvement["rates"][sex], dtype=float)[:, None]
        improved = level * falls ** np.arange(len(improving))
        if content["measure"] == "q":
            # A q of 1 marks the end of the table, which improvements do not move.
            improved = np.where(level == 1, 1.0, np.minimum(improved, 1))
        figures = np.hstack([figures[:, :-1], improved])
        years = range((years or improving).start, improving.stop)
    closing = read_settings(ClosingSettings, content["closing"])
    hazard, q = _closed(ages, figures, content["measure"], closing)
    all_ages = range(ages.start, LAST_AGE + 1)
    if content["by"] == "birth-year" and years:
        return _from_cohorts(all_ages, years, _cohort_years(content), hazard, q, age_basis)
    rates = Rates.from_hazards(all_ages, years, hazard, age_basis)
    if content.get("first_year") == "whole":
        rates = rates.with_whole_first_year()
    width = q.shape[1]
    period_q = q if age_basis == "last-birthday" else np.where(q == 1, 1.0, rates.q[:, :width])
    cohort_q = np.where(q == 1, 1.0, rates.cohort_q[:, :width]) if years else period_q
    return Rates.of(all_ages, years, rates.mu[:, :width], period_q, cohort_q)


def _every_year(figures: Array, columns: Sequence[int], content: Content) -> Array:
    """One column for each year from the first to the last. The given figures stay as they are."""
    years = np.arange(columns[0], columns[-1] + 1)
    filled = np.empty((len(figures), len(years)))
    for row, values in enumerate(figures):
        known = ~np.isnan(values)
        places, values = np.array(columns)[known], values[known]
        before = np.maximum(np.searchsorted(places, years, side="right") - 1, 0)
        filled[row] = values[before]
        if content.get("between") == "interpolate":
            after = np.minimum(before + 1, len(places) - 1)
            inside = (places[before] < years) & (years < places[after])
            left, right = before[inside], after[inside]
            weight = (years[inside] - places[left]) / (places[right] - places[left])
            filled[row, inside] = _between(values[left], values[right], weight, content["measure"])
    return filled


def _between(left: Array, right: Array, weight: Array, measure: str) -> Array:
    if measure == "mu":
        return np.asarray(left ** (1 - weight) * right**weight)
    certain = (left == 1) | (right == 1)
    left_hazard, right_hazard = (to_hazard(np.where(certain, 0.0, q)) for q in (left, right))
    return np.where(certain, left, to_q(_between(left_hazard, right_hazard, weight, "mu")))


def _closed(ages: range, figures: Array, measure: str, closing: ClosingSettings) -> tuple[Array, Array]:
    """Finite hazards to age 120, and the q of the same cells, which is the given one bit for bit."""
    if measure == "mu":
        hazard = close(ages, figures, closing)
        return hazard, to_q(hazard)
    # A q of 1 has no finite hazard, so μ stays at the level of the age before.
    hazard = to_hazard(np.where(figures == 1, 0.0, figures))
    for row in range(1, len(ages)):
        hazard[row] = np.where(figures[row] == 1, hazard[row - 1], hazard[row])
    going_on = figures[-1] < 1
    closed = close(ages, hazard, ClosingSettings(close="constant")).copy()
    if going_on.any():
        closed[:, going_on] = close(ages, hazard[:, going_on], closing)
    q = np.where(going_on, to_q(closed), 1.0)
    q[: len(ages)] = figures
    return closed, q


def _cohort_years(content: Content) -> range:
    """The calendar years that a table by birth year reaches."""
    ages, reached = table_ages(content), []
    for columns in content["rates"].values():
        for born, column in zip(content["columns"], columns, strict=True):
            given = [age for age, figure in zip(ages, column, strict=True) if figure is not None]
            if given:
                reached += [born + given[0], born + (LAST_AGE if given[-1] == ages[-1] else given[-1])]
    return range(min(reached), max(*reached, LAST_YEAR) + 1)


def _from_cohorts(ages: range, born: range, years: range, hazard: Array, q: Array, age_basis: str) -> Rates:
    """Lay columns by birth year along the diagonals of the grid of ages and calendar years."""

    def by_year(values: Array, earlier: int = 0) -> Array:
        cohort = np.array(years) - np.array(ages)[:, None] - earlier
        return np.take_along_axis(values, np.clip(cohort - born.start, 0, len(born) - 1), axis=1)

    if age_basis == "year-end":
        rates = Rates.from_hazards(ages, years, by_year(hazard), age_basis)
        certain = by_year(q) == 1
        return Rates.of(
            ages, years, rates.mu, np.where(certain, 1.0, rates.q), np.where(certain, 1.0, rates.cohort_q)
        )
    mu = Rates.from_hazards(ages, born, hazard, age_basis).mu[:, : len(born)]
    # A cohort's year of age straddles New Year, so a calendar year holds half of two cohorts' years.
    period = to_q((by_year(hazard) + by_year(hazard, earlier=1)) / 2)
    cohort = by_year(q)
    same = (cohort == by_year(q, earlier=1)) | (cohort == 1)
    return Rates.of(ages, years, by_year(mu), np.where(same, cohort, period), cohort)
