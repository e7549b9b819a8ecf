"""From labelled values to one figure for each sex, age and year or birth year."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from mortdb.actuarial.terms import LAST_AGE, overlap, span_text, spans_text
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import argument, listed, quoted
from mortdb.formats.exports.extract import TABLES
from mortdb.formats.rates import words
from mortdb.formats.rates.settings import FileSettings
from mortdb.formats.rates.shapes import select_remedy
from mortdb.formats.tables.labelled import Dimension, Table, is_date_of_extract, keys

_DURATION = re.compile(r"\bdur(?:ation)?\b|varighe[dt]|policy year|since entry|select")
# The sex, the years of a column (None with no time trend) and the age.
Key = tuple[str, range | None, int]


@dataclass(frozen=True, eq=False)
class Located:
    """A table cut down to the wanted values, with the key of each. `by` is age, year or birth-year."""

    table: Table
    by: str
    keys: list[Key]
    # Every year or period that the table has, wanted or not.
    offered: frozenset[range] = frozenset()


def only_label(table: Table, name: str) -> str:
    """The label of a dimension that has just one; otherwise empty."""
    texts = table.labels_of(name)
    return texts[0] if len(texts) == 1 else ""


def spans_as_years(table: Table) -> Table:
    """Headers such as 1950s or "qx 2010/12" give years, though the reader takes them for measures.

    One valuation date gives none, though the reader takes it for a year.
    """
    dimensions = dict(table.dimensions)
    if only_label(table, "year") and is_date_of_extract(dimensions["year"]):
        date = dimensions.pop("year")
        table = replace(table, dimensions=dict(dimensions)).remark(f"did not read {quoted(date.header)}")
    if "year" in dimensions or "measure" not in dimensions:
        return table
    headers = dimensions["measure"]
    if all(map(words.parse_years, headers.labels)):
        dimensions["year"] = dimensions.pop("measure")
        return replace(table, dimensions=dimensions)
    spans = [words.years_in(header) for header in headers.labels]
    if any(len(named) != 1 for named in spans) or len({named[0] for named in spans}) == 1:
        return table
    dimensions["year"] = Dimension.of("year", headers.spread([span_text(named[0]) for named in spans]))
    rests = [words.without_years(header) or "value" for header in headers.labels]
    dimensions["measure"] = Dimension.of("measure", headers.spread(rests))
    return replace(table, dimensions=dimensions)


def one_population(table: Table) -> Table:
    """Rates cannot be summed, so any further dimension must have one label, or a total."""
    for name in [name for name in table.dimensions if name not in labels.DIMENSIONS.values()]:
        dimension = table.dimensions[name]
        if len(dimension.labels) == 1:
            continue
        totals = [label for label in dimension.labels if label == dimension.total or labels.is_total(label)]
        if len(totals) != 1:
            raise InputError(_several_populations(table, name))
        table = table.where(dimension.has(totals)).remark(f"took {quoted(totals[0])} of {quoted(name)}")
    return table


def _several_populations(table: Table, name: str) -> str:
    names = table.dimensions[name].labels
    others = [dimension for key, dimension in table.dimensions.items() if key != name]
    if len(np.unique(keys(others, len(table)))) == len(table):
        return (
            f"{table.name} has a column {quoted(name)}, with {listed(names)}, though each rate is given "
            f"once. If it changes nothing, pass over it with --map {argument(f'{name}=ignore')}."
        )
    if _DURATION.search(labels.fold(name)):
        return f"{table.name} is a select table. {select_remedy(name, names[-1])}"
    example = next((label for label in names if _rises_with_age(table, name, label)), names[0])
    remedy = f"Choose one, as in --select {argument(f'{name}={example}')}."
    if "sex" not in table.dimensions and len(names) <= 3:
        remedy += f" If they are the sexes, pass --map {argument(f'{name}=sex')} instead."
    return f"{table.name} has rates for each {quoted(name)}: {listed(names)}. {remedy}"


def _rises_with_age(table: Table, name: str, label: str) -> bool:
    """Whether a label could have the rates, as a life table's survivors and life expectancy could not."""
    chosen = table.where(table.dimensions[name].has([label]))
    dimension = chosen.dimension("age")
    ages = dimension.spread([age.first if age else np.nan for age in map(labels.parse_age, dimension.labels)])
    figures = chosen.numbers(percent=True)
    known = ~np.isnan(figures + ages)
    return bool(known.sum() > 1 and np.cov(np.array(ages)[known], figures[known])[0, 1] > 0)


def locate(table: Table, settings: FileSettings, heading: str, default_sex: str | None = None) -> Located:
    """Keep the sexes, ages and years asked for. `heading` is the text around the figures."""
    table = _single_ages(table, settings.span("ages"))
    table, sexes = _sexes(table, settings.sex, default_sex)
    by = _axis(table, settings, heading)
    columns = _columns(table, by)
    cells = list(zip(sexes, columns, (age.first for age in table.ages()), strict=True))
    offered = frozenset(column for column in columns if column)
    wanted = None if by == "age" else wanted_years(table.name, by, settings)
    if wanted is None:
        return Located(table, by, cells, offered)
    # Faults in the years that are not wanted do no harm.
    is_wanted = [bool(column and overlap(column, wanted)) for column in columns]
    return Located(_keep(table, is_wanted), by, list(compress(cells, is_wanted)), offered)


def _keep(table: Table, keep: Iterable[bool]) -> Table:
    return table.where(np.fromiter(keep, dtype=bool, count=len(table)))


def _single_ages(table: Table, wanted: range | None) -> Table:
    dimension = table.dimension("age")
    table = table.where(~dimension.has(filter(labels.is_total, dimension.labels)))
    ages = table.ages()
    chosen = [wanted is None or age.first in wanted for age in ages]
    for place, age in enumerate(ages):
        if chosen[place] and age.last not in (None, age.first):
            raise InputError(
                f"{table.place(place, column=False)}: ages {age.first}-{age.last} are one group. A basis "
                "needs a rate for each age, so give the table by single years of age."
            )
    single = [age.last is not None and age.first <= LAST_AGE for age in ages]
    covered = {age.first for age, is_single in zip(ages, single, strict=True) if is_single}
    if not covered:
        raise InputError(f"{table.name} has no rate for a single age up to {LAST_AGE}. Check the file.")
    if wanted and not (wanted[0] in covered and wanted[-1] <= max(*covered, *(age.first for age in ages))):
        raise InputError(f"{table.name} has ages {spans_text(covered)}. Choose --ages among them.")
    left_out = set(compress(ages, chosen)) - set(compress(ages, single))
    if groups := sorted(age.first for age in left_out if age.last is None):
        table = table.remark(f"left out the open age group {groups[0]}+")
    if beyond := [age.first for age in left_out if age.last is not None]:
        table = table.remark(f"left out ages {spans_text(beyond)}, since a basis ends at {LAST_AGE}")
    return _keep(table, map(all, zip(chosen, single, strict=True)))


def file_sex(name: str, title: str, given: str | None) -> tuple[str, list[str]]:
    """The sex of a file that has no column for it, and what to tell the user about it."""
    stated = words.sex(title)
    if given and stated not in (None, given):
        return given, [f"taken as {given}, though the title says {stated}"]
    if given:
        return given, []
    if stated:
        return stated, [f"the title gives the sex as {stated}"]
    if words.is_blend(title):
        raise InputError(
            f"{name} is a blend of the sexes, by its title {quoted(title)}. Pass --sex unisex to store it as "
            "one, or name the sex that it is meant for."
        )
    raise InputError(f"{name} does not say whose rates it holds. Pass --sex female, male or unisex.")


def _sexes(table: Table, given: str | None, default: str | None) -> tuple[Table, list[str]]:
    blends = list(filter(words.is_blend, table.columns.labels if table.columns else ()))
    if blends and only_label(table, "sex"):
        # The sex in such a header is only the larger part.
        dimensions = {name: dimension for name, dimension in table.dimensions.items() if name != "sex"}
        table = replace(table, dimensions=dimensions, title=blends[0])
    if "sex" not in table.dimensions:
        if default and not words.sex(table.title):
            return table, [default] * len(table)
        sex, remarks = file_sex(table.name, table.title, given)
        return replace(table, remarks=(*table.remarks, *remarks)), [sex] * len(table)
    as_read = table.sexes()
    sexes = ["unisex" if sex == labels.TOTAL else sex for sex in as_read]
    if given and given not in sexes:
        raise InputError(f"{table.name} has no rates for {given}. It has {listed(sorted(set(sexes)))}.")
    if labels.TOTAL in as_read and given in (None, "unisex"):
        table = table.remark("the rates of both sexes together are unisex")
    if not given:
        return table, sexes
    return _keep(table, (sex == given for sex in sexes)), [given] * sexes.count(given)


def _axis(table: Table, settings: FileSettings, heading: str) -> str:
    """Whether the rates follow calendar years or birth years."""
    present = [name for name in ("year", "birth_year") if name in table.dimensions]
    if not present:
        return "age"
    stated = next((by for by, name in TABLES.items() if name == only_label(table, "table")), None)
    if present == ["birth_year"]:
        stated = "birth-year"
    if stated and settings.by not in (None, stated):
        raise InputError(f"{table.name} runs by {stated}, not by {settings.by}. Leave out --by.")
    if chosen := stated or settings.by:
        return chosen
    if words.heads_cohorts(only_label(table, "measure")) or "(cohort 1x1)" in table.title:
        return "birth-year"
    if len(present) == 2:
        # A whole table has fewer columns than diagonals.
        years, born = (len(table.dimensions[name].labels) for name in present)
        if years != born:
            return "year" if years < born else "birth-year"
    elif all(map(words.is_decade, table.dimensions["year"].labels)):
        return "birth-year"
    elif settings.born is None and not words.mentions_cohorts(heading):
        return "year"
    raise InputError(
        f"{table.name}: the rates could follow calendar years or birth years. "
        "Pass --by year or --by birth-year."
    )


def _columns(table: Table, by: str) -> list[range | None]:
    if by == "age":
        return [None] * len(table)
    name = "birth_year" if by == "birth-year" and "birth_year" in table.dimensions else "year"
    return list(table.parse(name, words.parse_years, "2020"))


def wanted_years(name: str, by: str, settings: FileSettings) -> range | None:
    """The calendar years or birth years to keep, if the settings choose among those that a table runs by."""
    years = settings.span("years") if settings.year is None else range(settings.year, settings.year + 1)
    if by == "age":
        if settings.born or settings.years or settings.by or (years and not settings.improvement):
            raise InputError(
                f"{name} has one table for all years, so there are no years to choose from. Leave out "
                "--year, --years, --born and --by, or add improvements with --improvement FILE --year YEAR."
            )
        return None
    wanted, other = (years, settings.born) if by == "year" else (settings.span("born"), years)
    if other:
        flag = "--year or --years" if by == "year" else "--born"
        raise InputError(f"{name} runs by {by.replace('-', ' ')}. Choose with {flag}.")
    return wanted
