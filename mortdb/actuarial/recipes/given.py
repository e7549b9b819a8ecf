"""Rates that were given as figures, not fitted.

The content is plain data that a version keeps for good, so that it can be reproduced without its files.
`{"kind": "makeham", ...}` holds a law's parameters, and `{"kind": "table", ...}` has these keys:

    measure      "q" or "mu"
    age_basis    "last-birthday" (from exact age x to x + 1) or "year-end" (centred on exact age x)
    by           "age" (no time trend), "year" or "birth-year"
    first_age    the age of each column's first figure
    columns      the calendar years or birth years, rising; empty when `by` is "age"
    between      "hold" or "interpolate"; only where `columns` skips years
    rates        for each sex, a list of columns, each a list of fractions by age; None where a birth year
                 has no figure
    improvement  optional: {"year": the level's year, "rates": R by age for each sex}; with `by` "year",
                 the level is the last column
    first_year   optional: "whole" where μ at age 0 is the hazard of the whole first year of life
    closing      the settings that carry the table on to age 120
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mortdb.actuarial.closing import ClosingSettings, close
from mortdb.actuarial.settings import read_settings
from mortdb.actuarial.tables import makeham
from mortdb.actuarial.tables.rates import Rates, Surface, to_hazard, to_q
from mortdb.actuarial.terms import LAST_AGE, LAST_YEAR, SEXES, Array, span_text, spans_text
from mortdb.errors import InputError, at, unknown

Content = Mapping[str, Any]

_BENCHMARK_AGES = range(111)
# A table with more years than this is a forecast, or a history.
_MOST_BENCHMARK_LEVELS = 20

MEASURE_WORDS = {
    ("q", "last-birthday"): "q, the probability of dying between exact ages x and x + 1",
    ("q", "year-end"): "q, the probability of dying in the calendar year in which age x is reached",
    ("mu", "year-end"): "μ at exact age",
    ("mu", "last-birthday"): "μ as the death rate between exact ages x and x + 1",
}


def given_surface(content: Content) -> Surface:
    """The rates that these figures define, closed to age 120."""
    if content["kind"] == "makeham":
        return makeham.law_surface(content)
    if content["kind"] != "table":
        raise InputError(unknown("kind of given rates", content["kind"], ("table", "makeham")))
    surface = {}
    for sex in _sexes(content):
        with at(sex):
            surface[sex] = _table_rates(content, sex)
    return surface


def describe(content: Content) -> list[str]:
    """Say in a few lines what the figures are and how they are completed."""
    if content["kind"] == "makeham":
        return makeham.describe(content)
    ages, columns = _ages(content), content["columns"]
    lines = [
        f"A table of {MEASURE_WORDS[content['measure'], content['age_basis']]}.",
        f"Ages {span_text(ages)}, for {' and '.join(_sexes(content))}.",
    ]
    if "improvement" in content:
        year = content["improvement"]["year"]
        if columns:
            lines.append(f"Calendar years {spans_text(columns)} have their own figures.")
        lines.append(f"The level is that of {year}. Each later year multiplies it by 1 − R(age).")
    elif content["by"] == "year":
        lines.append(f"Calendar years {spans_text(columns)}. Later years stay at the level of {columns[-1]}.")
    elif content["by"] == "birth-year":
        lines.append(
            f"Birth years {spans_text(columns)}. Where a birth year has no figure, it takes that of the "
            "nearest one at the same age."
        )
    else:
        lines.append("No time trend: the table holds for every year.")
    if content.get("first_year") == "whole":
        lines.append(
            "The figure at age 0 is the hazard of the whole first year, as in Finanstilsynet's benchmark."
        )
    if "between" in content:
        how = "take the figures before them" if content["between"] == "hold" else "are interpolated in ln μ"
        lines.append(f"The years in between {how}.")
    if ages[-1] < LAST_AGE:
        lines.append(_describe_closing(content))
    return lines


def nearest_notes(content: Content, birth_years: Iterable[int]) -> list[str]:
    """A sentence for those of the birth years that have no figures of their own."""
    if content["kind"] == "makeham":
        return makeham.nearest_decade_notes(content, birth_years)
    if content["by"] != "birth-year":
        return []
    given = range(content["columns"][0], content["columns"][-1] + 1)
    outside = [born for born in birth_years if born not in given]
    if not outside:
        return []
    return [
        f"People born in {spans_text(outside)} take the nearest birth year's rates, of {span_text(given)}."
    ]


def is_benchmark_level(content: Content) -> bool:
    """Whether a table has the shape of Finanstilsynet's level: μ at exact ages 0-110, for women and men."""
    if content["kind"] != "table" or (content["measure"], content["age_basis"]) != ("mu", "year-end"):
        return False
    return _ages(content) == _BENCHMARK_AGES and "unisex" not in content["rates"]


def lacks_trend(content: Content) -> str | None:
    """What to tell the user of Finanstilsynet's level that has no improvements; None for other content."""
    if not is_benchmark_level(content) or "improvement" in content or content["by"] == "birth-year":
        return None
    if len(content["columns"]) > _MOST_BENCHMARK_LEVELS:
        return None
    return (
        "The table has the shape of Finanstilsynet's benchmark, but not its improvements, so mortality never "
        "falls and a pension's liability is too low. Import the level again with --improvement FILE."
    )


def _describe_closing(content: Content) -> str:
    ages, closing = _ages(content), read_settings(ClosingSettings, content["closing"])
    if content["measure"] == "q" and all(
        column[-1] == 1 for columns in content["rates"].values() for column in columns
    ):
        return f"q is 1 from age {ages[-1]}."
    rule = (
        f"the level of age {ages[-1]}"
        if closing.close == "constant"
        else f"{closing.close.capitalize()}'s law, fitted to ages {span_text(ages[-closing.close_window :])}"
    )
    return f"Ages {span_text(range(ages.stop, LAST_AGE + 1))} are not in the table, and follow {rule}."


def _sexes(content: Content) -> list[str]:
    return [sex for sex in SEXES if sex in content["rates"]]


def _ages(content: Content) -> range:
    first_column = next(iter(content["rates"].values()))[0]
    return range(content["first_age"], content["first_age"] + len(first_column))


def _table_rates(content: Content, sex: str) -> Rates:
    ages, columns, age_basis = _ages(content), content["columns"], content["age_basis"]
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
    ages, reached = _ages(content), []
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
