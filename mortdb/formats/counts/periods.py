"""From a table's years, quarters, months and dates to whole calendar years."""

from collections import defaultdict

import numpy as np

from mortdb.actuarial.terms import spans_text
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import Period, argument, listed
from mortdb.formats.counts import statements, totals
from mortdb.formats.tables.labelled import Index, Table

_TURN_OF_YEAR = {
    "1-january": ("", "-", "+", "q1", "m01", "01-01"),
    "31-december": ("", "-", "+", "q4", "m12", "12-31"),
}
_FULL_YEARS = ({""}, {f"q{n}" for n in range(1, 5)}, {f"m{n:02}" for n in range(1, 13)})
_BORDERS = {"-": -1, "+": 1}


def whole_years(table: Table, measure: str, population_date: str | None) -> tuple[Table, Index, Index]:
    """The values that count, each one's year, and -1 or 1 for a count before or after a change of borders.

    A population's year is the one that ends when it is counted.
    """
    for name in totals.other_dimensions(table):
        is_season = labels.parse_header(name, labels.OTHER_DIMENSIONS) in ("month", "quarter")
        if is_season and measure == "population" and len(table.dimensions[name].labels) > 1:
            raise InputError(
                f"{table.name} counts the population by {name}, which cannot be summed. "
                f"Choose the turn of the year with --select {argument(f'{name}=LABEL')}."
            )
    shift = 0
    if measure == "population":
        date = statements.population_date(table, population_date)
        table, shift = _turn_of_year(table, date), 1 if date == "1-january" else 0
    else:
        table = _full_years(table, measure)
    periods, index = list(_periods(table).values()), table.dimensions["year"].index
    years = np.array([period.year - shift for period in periods], np.int16)
    return table, years[index], np.array([_BORDERS.get(period.part, 0) for period in periods], np.int8)[index]


def _periods(table: Table) -> dict[str, Period]:
    parsed = table.meanings("year", labels.parse_period, "2020")
    return dict(zip(table.dimensions["year"].labels, parsed, strict=True))


def _turn_of_year(table: Table, date: str) -> Table:
    periods, day = _periods(table), date.replace("-", " ").title()
    kept = [label for label, period in periods.items() if period.part in _TURN_OF_YEAR[date]]
    if not kept:
        raise InputError(
            f"{table.name} has no count at the turn of a year, only {listed(periods)}. "
            f"Export the population on {day} of two or more years."
        )
    table = table.where(table.dimensions["year"].has(kept)).remark(f"population counted on {day}")
    plain = {period.year for period in periods.values() if period.part not in _BORDERS}
    changes = {period.year for period in periods.values() if period.part in _BORDERS}
    if plain & changes:
        raise InputError(
            f"{table.name} gives {min(plain & changes)} both with and without a sign. Remove one."
        )
    if len(kept) < len(periods):
        table = table.remark(
            f"left out the counts within the year: {listed(x for x in periods if x not in kept)}"
        )
    if changes:
        table = table.remark(
            f"borders changed in {spans_text(changes)}; each year uses its own borders' counts"
        )
    return table


def _full_years(table: Table, measure: str) -> Table:
    """Deaths by month or quarter are summed over the years that have all of them."""
    periods = _periods(table)
    parts = defaultdict(set)
    for period in periods.values():
        parts[period.year].add(period.part)
    if all(of_year == {""} for of_year in parts.values()):
        return table
    full = {year for year, of_year in parts.items() if of_year in _FULL_YEARS}
    if measure != "deaths" or not full:
        raise InputError(
            f"{table.name} has {listed(label for label, period in periods.items() if period.part)}, "
            f"which are not whole years. Export the {measure} by calendar year."
        )
    if partial := parts.keys() - full:
        table = table.remark(f"left out {spans_text(partial)}, which the file has only in part")
    dimension = table.dimensions["year"]
    season = dimension.relabelled([periods[label].part for label in dimension.labels])
    table = table.with_dimension("part of the year", season)
    kept = dimension.has(label for label, period in periods.items() if period.year in full)
    return table.where(kept).remark("summed the parts of each year")
