"""Read what files of deaths, exposure and population hold, before the measures are joined."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from mortdb.actuarial.findings import Finding
from mortdb.errors import InputError
from mortdb.formats.cells import labels, workbook
from mortdb.formats.counts.layers import Counts, join
from mortdb.formats.counts.splitting import ByLevel
from mortdb.formats.counts.tally import Measured, Tally, measure_of, measured, settled
from mortdb.formats.counts.units import agreed
from mortdb.formats.factors import Factor
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Readable, Source, SourceFile, load
from mortdb.formats.table import read_tables
from mortdb.formats.tables.labelled import Table
from mortdb.formats.tables.sections import heading_labels

T = TypeVar("T")


class _Sheet(NamedTuple):
    role: str
    sex: str | None
    source: Source


@dataclass(frozen=True)
class Reading:
    """What the files hold. `at_risk` is a population if `is_population`, and otherwise exposure.

    `sources` has each file with its role, and `remarks` tells the user how each was understood.
    `age_bases` maps a file's name to the age basis that it states, and `age_basis` is that of the deaths.
    `findings` are the doubts about the files, and `by_level` is their split where factors were asked for.
    """

    deaths: Counts
    at_risk: Counts
    is_population: bool
    sources: Sequence[SourceFile]
    age_basis: str | None
    age_bases: Mapping[str, str]
    remarks: Sequence[str]
    findings: Sequence[Finding]
    weight: str
    by_level: ByLevel | None


def read_counts(
    both: Sequence[Readable] = (),
    *,
    deaths: Sequence[Readable] = (),
    exposure: Sequence[Readable] = (),
    population: Sequence[Readable] = (),
    sex: str | None = None,
    population_date: str | None = None,
    weight: str | None = None,
    last_weight: str | None = None,
    factors: Sequence[Factor] = (),
    options: ReadOptions | None = None,
) -> Reading:
    """Read files that hold `both` measures, or `deaths` with either `exposure` or `population`.

    Several files in one role are parts that cover different years, ages or sexes. `sex` is the sex of a file
    that gives none; of one that does, it is the sex to keep. Without a `weight`, it is the `last_weight`
    that the dataset had, or else what the headers say.
    """
    given = {"data": both, "deaths": deaths, "exposure": exposure, "population": population}
    columns = [factor.column for factor in factors]
    options = labels.with_factors(options or ReadOptions(), columns)
    files = [(role, load(file)) for role, listed in given.items() for file in listed]
    sheets = [sheet for role, source in files for sheet in _sheets(role, source, options)]
    tables = read_tables([sheet.source for sheet in sheets], options)
    wanted = [
        (number, measure)
        for number, sheet in enumerate(sheets)
        for measure in (("deaths", _at_risk_in(tables[number])) if sheet.role == "data" else (sheet.role,))
    ]
    measures = {measure for _, measure in wanted}
    if measures not in ({"deaths", "exposure"}, {"deaths", "population"}):
        raise InputError("Give deaths with either exposure or population.")
    sexes = [sheets[number].sex or sex for number, _ in wanted]
    names = [f"{table.name} ({table.format})" for table in tables]

    def measure_all(kept: Sequence[str]) -> list[Measured]:
        return [
            measured(tables[number], measure, alone=sheets[number].role != "data", factors=kept)
            for number, measure in wanted
        ]

    parts, by_level = measure_all(()), measure_all(columns) if factors else []
    tables.clear()  # A large file's values are not kept twice.
    parts = settled(parts, columns)
    units, weight = agreed([part.unit for part in parts], weight or last_weight, is_chosen=bool(weight))
    tallies = [
        replace(part, unit=unit).tally(part_sex, population_date)
        for part, unit, part_sex in zip(parts, units, sexes, strict=True)
    ]
    levels = [
        replace(part, unit=unit).labelled(part_sex, population_date)
        for part, unit, part_sex in zip(settled(by_level, columns), units, sexes, strict=False)
    ]
    is_deaths = [part.measure == "deaths" for part in parts]
    dead, at_risk = _by_measure(tallies, is_deaths)
    is_population = "population" in measures
    findings = [finding for tally in tallies for finding in tally.findings]
    return Reading(
        _joined(dead, sex),
        _joined(at_risk, sex),
        is_population,
        [source.used_as(role) for role, source in files],
        next((part.age_basis for part in dead if part.age_basis), None),
        {part.counts.name: part.age_basis for part in (*dead, *at_risk) if part.age_basis},
        _remarks(names, [number for number, _ in wanted], tallies),
        tuple(dict.fromkeys([*findings, *_mismatches(dead[0], at_risk[0])])),
        weight or "lives",
        ByLevel(factors, *_by_measure(levels, is_deaths), is_population) if factors else None,
    )


def _by_measure(parts: Sequence[T], is_deaths: Sequence[bool]) -> tuple[list[T], list[T]]:
    deaths = [part for part, chosen in zip(parts, is_deaths, strict=True) if chosen]
    return deaths, [part for part, chosen in zip(parts, is_deaths, strict=True) if not chosen]


def _remarks(names: Sequence[str], tables: Sequence[int], tallies: Sequence[Tally]) -> list[str]:
    """One sentence for each table. `tables` says which table each tally is from."""
    said: list[list[str]] = [[] for _ in names]
    for number, tally in zip(tables, tallies, strict=True):
        said[number] += tally.remarks
    return [
        f"{name}: {'; '.join(dict.fromkeys(remarks)) or 'read'}."
        for name, remarks in zip(names, said, strict=True)
    ]


def _sheets(role: str, source: Source, options: ReadOptions) -> list[_Sheet]:
    """The role, sex and source of each table in a file.

    A workbook has several if every sheet is named for what it holds, as in "Döda" or "Exposure men".
    """
    is_open_choice = options.sheet is None and workbook.is_workbook(source.data)
    names = workbook.sheets_with_figures(source) if is_open_choice else []
    if len(names) < 2:
        return [_Sheet(role, None, source)]
    sheets = []
    for name in names:
        parts, rest = heading_labels(name, options)
        measure = labels.parse_header(parts.get("measure", ""), labels.MEASURES, options)
        sex = labels.meaning(parts.get("sex", ""), labels.parse_sex, options)
        if rest or "year" in parts or measure == "value":
            return [_Sheet(role, None, source)]
        if sex != labels.TOTAL and (role == "data" or measure in (None, role)):
            sheets.append(_Sheet(measure or role, sex, replace(source, sheet=name)))
    return sheets or [_Sheet(role, None, source)]


def _joined(parts: Sequence[Tally], sex: str | None) -> Counts:
    counts = join([part.counts for part in parts])
    return counts.of_sex(sex) if sex else counts


def _mismatches(dead: Tally, at_risk: Tally) -> list[Finding]:
    both = f"{dead.counts.name} and {at_risk.counts.name}"
    return [
        Finding("coverage", f"{both} do not have the same {name}. Choose the same of both with --select.")
        for name, covered in dead.coverage.items()
        if _cover_different_people(covered, at_risk.coverage.get(name, covered))
    ]


def _cover_different_people(first: frozenset[str], second: frozenset[str]) -> bool:
    """A total has no labels. Many parts may well equal it, but a single part does not."""
    if first and second:
        return first != second
    return len(first | second) == 1


def _at_risk_in(table: Table) -> str:
    headers = table.labels_of("measure")
    measures = {measure_of(table, header) for header in headers}
    return "population" if "population" in measures and "exposure" not in measures else "exposure"
