"""From a table of labelled values to one measure's counts by sex, age and year."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import LAST_AGE
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.column_roles import Role, role_of
from mortdb.formats.cells.labels import argument, fold, listed, quoted
from mortdb.formats.cells.numbers import infer_decimal
from mortdb.formats.counts import statements, totals
from mortdb.formats.counts.labelled_counts import LabelledCounts
from mortdb.formats.counts.layers import Counts
from mortdb.formats.counts.periods import whole_years
from mortdb.formats.counts.subjects import COLUMNS, is_not_deaths
from mortdb.formats.counts.summing import only_parts
from mortdb.formats.counts.units import Unit, with_unit
from mortdb.formats.grid import cell_text
from mortdb.formats.tables.labelled import Dimension, Table
from mortdb.formats.unread import judge_unread

_DATE_OF_BIRTH = re.compile(r"birth ?date|date of birth|fodelsedatum|fodselsdato|person(?:al )?(?:num|nr)")
_ROLES_THAT_MATTER = (Role.UNIT, Role.CURRENCY)


@dataclass(frozen=True)
class Tally:
    """A table's counts, the age basis that it states, how it was understood, and what it covers."""

    counts: Counts
    age_basis: str | None
    remarks: tuple[str, ...]
    coverage: Mapping[str, frozenset[str]]
    findings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False)
class Measured:
    """A table cut down to one measure, less the totals that it shows by itself."""

    table: Table
    measure: str
    age_basis: str | None
    has_other_measures: bool
    unit: Unit = field(default_factory=Unit)

    def labelled(self, sex: str | None, population_date: str | None) -> LabelledCounts:
        """`sex` is for a table that has none."""
        table = self.table
        if "sex" not in table.dimensions:
            if sex is None:
                raise InputError(
                    f"{table.name} does not give the sex. Pass --sex female, male or unisex, or name its "
                    'column with --map "HEADER=sex".'
                )
            table = table.with_dimension("sex", Dimension("sex", [sex], np.zeros(len(table), np.intp)))
        if {"1", "2"} <= set(table.dimensions["sex"].labels):
            sexes = labels.parse_sexes(table.dimensions["sex"].labels, table.options)
            table = table.remark(f"sex 1 is {sexes['1']} and 2 is {sexes['2']}")
        table, years, borders = whole_years(table, self.measure, population_date)
        return LabelledCounts.of(table, years, borders, self.unit)

    def tally(self, sex: str | None, population_date: str | None) -> Tally:
        cells = self.labelled(sex, population_date)
        table = cells.table
        remarks = (*table.remarks, *cells.sparseness())
        return Tally(cells.counts(), self.age_basis, remarks, totals.coverage(table), table.findings)


def measured(table: Table, measure: str, *, alone: bool = True, factors: Collection[str] = ()) -> Measured:
    """Take `deaths`, `exposure` or `population` from a table. A file that holds it `alone` need not name it.

    Of the columns in `factors` the parts are kept, and not their total.
    """
    headers = table.labels_of("measure")
    has_others = len({measure_of(table, header) for header in headers} - {None, "value"}) > 1
    table = _own_decimal(_of_measure(table, measure, alone))
    age_basis = statements.age_basis(table, measure) if measure != "population" else None
    if "birth_year" in table.dimensions and "age" not in table.dimensions and measure != "population":
        table, age_basis = _ages_from_birth_years(table), "year-end"
    table = _single_ages(totals.without_totals(table, factors))
    if measure == "deaths":
        table = table.warn(*_not_deaths(table))
    return Measured(table, measure, age_basis, has_others)


def _not_deaths(table: Table) -> Iterator[Finding]:
    for name in totals.other_dimensions(table):
        label, *others = table.dimensions[name].labels
        if not others and not table.is_selected(name) and is_not_deaths(name, label):
            message = (
                f"{name} is {quoted(label)} throughout, but the figures are taken as observed deaths. "
                f"If that is meant, pass --map {argument(f'{name}=ignore')}."
            )
            yield Finding("unread-column", message, place=table.name)


def settled(parts: Sequence[Measured], factors: Collection[str] = ()) -> list[Measured]:
    """Judge together what the parts would sum, and then read the unit of what is left."""
    tables = only_parts([part.table for part in parts], [part.measure for part in parts], factors)
    judged = []
    for part, summable in zip(parts, tables, strict=True):
        table, unit = with_unit(summable, part.measure, has_other_measures=part.has_other_measures)
        judged.append(replace(part, table=table, unit=unit))
    return judged


def tally(table: Table, measure: str, *, sex: str | None = None, population_date: str | None = None) -> Tally:
    """The counts of a table that holds one measure."""
    [part] = settled([measured(table, measure)])
    return part.tally(sex, population_date)


def measure_of(table: Table, label: str) -> str | None:
    return labels.parse_header(label, labels.MEASURES, table.options)


def _of_measure(table: Table, measure: str, alone: bool) -> Table:
    headers = table.labels_of("measure") or [""]
    chosen = [label for label in headers if measure_of(table, label) == measure]
    if statements.measure_in(table.title) == statements.RATES and any(
        fold(label) == "dx" for label in chosen
    ):
        _check_not_another(table, "", measure)  # A life table's deaths are not observed ones.
    if not chosen and alone:
        chosen = [label for label in headers if not label or measure_of(table, label) == "value"] or list(
            headers
        )
        if len(chosen) == 1:
            _check_not_another(table, chosen[0], measure)
    if not chosen and any(map(_DATE_OF_BIRTH.search, map(fold, [*table.dimensions, *headers]))):
        raise InputError(f"{table.name} seems to hold member records. Pass it as --records, with --years.")
    if not chosen:
        has = f"; it has {listed(headers)}" if any(headers) else ""
        raise InputError(
            f"{table.name} has no column of {measure}{has}. If it holds one kind of figure, pass two "
            "files: --deaths, and --exposure or --population. "
            f'Or name the column with --map "HEADER={measure}".'
        )
    if len(headers) == 1:
        return table
    unused = [label for label in headers if label not in chosen and not measure_of(table, label)]
    table = _passing_over(table, unused).where(table.dimensions["measure"].has(chosen))
    if len(chosen) == 1:
        return (
            table
            if fold(chosen[0]) in ("", measure)
            else table.remark(f"took {listed(chosen)} as the {measure}")
        )
    if not set(map(fold, chosen)) <= set(map(fold, table.options.map)):
        raise InputError(
            f"{table.name} has several kinds of figures: {listed(chosen)}. Name the one to take, or each one "
            f'to sum, as in --map {argument(f"{chosen[0]}={measure}")}. Drop one with --map "HEADER=ignore".'
        )
    dimensions = {COLUMNS if name == "measure" else name: axis for name, axis in table.dimensions.items()}
    return replace(table, dimensions=dimensions)


def _passing_over(table: Table, unused: Sequence[str]) -> Table:
    """Name the columns of figures that are not read. One that may give the unit is judged by its values."""
    columns = {
        header: set(map(cell_text, table.where(table.dimensions["measure"].has([header])).distinct_cells()))
        for header in unused
        if role_of(header) in _ROLES_THAT_MATTER
    }
    table = table.warn(*judge_unread(table.name, columns, _ROLES_THAT_MATTER).findings)
    return table.remark(f"did not use {listed(unused)}") if unused else table


def _own_decimal(table: Table) -> Table:
    """Do not let another column's decimal mark turn counts such as 990 and 1.030 into 990 and 1.03."""
    if table.options.decimal or not table.decimal or infer_decimal(table.distinct_cells()):
        return table
    texts = {cell for cell in table.distinct_cells() if isinstance(cell, str)}
    has_hundreds = any(len(text) == 3 and text.isdigit() for text in texts)
    is_in_doubt = has_hundreds and any(table.decimal in text for text in texts)
    return replace(table, decimal=None) if is_in_doubt else table


def _check_not_another(table: Table, label: str, measure: str) -> None:
    """Refuse a file whose header or title says that it holds something else."""
    if table.format == "hmd" and "(cohort" in table.title:
        raise InputError(f"{table.name} is by year of birth. Use HMD's period file, by calendar year.")
    named = measure_of(table, label)
    said = (
        (named if named != "value" else None)
        or statements.measure_in(label)
        or statements.measure_in(table.title)
    )
    if said and measure_of(table, said) != measure:
        remedy = "Read it with `mortdb basis import`" if said == statements.RATES else f"Pass it as --{said}"
        raise InputError(
            f"{table.name} holds {said}, not {measure}: {quoted(table.title or label)}. "
            f"{remedy}, or insist with --map {said}={measure}."
        )


def _ages_from_birth_years(table: Table) -> Table:
    for name in ("year", "birth_year"):
        table = table.where(~table.dimension(name).has(totals.totals_of(table, name)))
    ages = np.array(table.years()) - np.array(table.years("birth_year"))
    # A rectangle of years by birth years has a corner of people not yet born.
    is_empty = ~(table.numbers() > 0) & ((ages < 0) | (ages > LAST_AGE))
    dimensions = {name: axis for name, axis in table.dimensions.items() if name != "birth_year"}
    table = replace(table, dimensions={**dimensions, "age": Dimension.of("age", map(str, ages))})
    return table.where(~is_empty).remark("took the age at the end of the year from the year of birth")


def _single_ages(table: Table) -> Table:
    """Drop the age groups that only sum up single ages in the file, and refuse any other band."""
    dimension = table.dimension("age")
    if not len(table):
        raise InputError(f"{table.name} has only totals. Export it by single age and year.")
    ages = dict(zip(dimension.labels, table.meanings("age", labels.parse_age, "65"), strict=True))
    singles = {age.first for age in ages.values() if age.first == age.last}
    bands = [label for label, age in ages.items() if age.last not in (None, age.first)]
    for label in bands:
        if not singles.issuperset(range(ages[label].first, (ages[label].last or 0) + 1)):
            place = table.place(int(np.argmax(dimension.has([label]))), column=False)
            raise InputError(
                f"{place}: {quoted(label)} is a band of ages, and single ages are needed. "
                "Export the table by one-year age."
            )
    if not singles:
        raise InputError(f"{table.name} has no single ages, only {listed(ages)}. Export it by one-year age.")
    return (
        table.where(~dimension.has(bands)).remark(f"left out {listed(bands)} as totals") if bands else table
    )
