"""Rates that were given as figures, not fitted: their form, and what to tell the user of them.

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

from collections.abc import Iterable, Mapping
from typing import Any

from mortdb.actuarial.closing import ClosingSettings
from mortdb.actuarial.settings import read_settings
from mortdb.actuarial.tables import makeham_basis
from mortdb.actuarial.terms import LAST_AGE, SEXES, span_text, spans_text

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


def describe(content: Content) -> list[str]:
    """Say in a few lines what the figures are and how they are completed."""
    if content["kind"] == "makeham":
        return makeham_basis.describe(content)
    ages, columns = table_ages(content), content["columns"]
    lines = [
        f"A table of {MEASURE_WORDS[content['measure'], content['age_basis']]}.",
        f"Ages {span_text(ages)}, for {' and '.join(table_sexes(content))}.",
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
        return makeham_basis.nearest_decade_notes(content, birth_years)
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
    return table_ages(content) == _BENCHMARK_AGES and "unisex" not in content["rates"]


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
    ages, closing = table_ages(content), read_settings(ClosingSettings, content["closing"])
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


def table_sexes(content: Content) -> list[str]:
    return [sex for sex in SEXES if sex in content["rates"]]


def table_ages(content: Content) -> range:
    first_column = next(iter(content["rates"].values()))[0]
    return range(content["first_age"], content["first_age"] + len(first_column))
