"""Read an exported file back as it stands, with nothing guessed, completed or left out."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mortdb.actuarial.tables.improvement import improved
from mortdb.actuarial.terms import SEXES
from mortdb.errors import InputError
from mortdb.formats.cells import text, workbook
from mortdb.formats.exports.extract import TABLES
from mortdb.formats.exports.profile import LAW_COLUMNS, Profile
from mortdb.formats.grid import Grid, cell_text, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.rates import exported, fac, xtbml
from mortdb.formats.rates.read_back_rows import Key, ReadBack, add_rows, whole_number
from mortdb.formats.source import Source
from mortdb.formats.tables.jsonstat import load_json


def read_back(source: Source, profile: Profile | None = None) -> ReadBack:
    """Read any export, whatever its name ends in, and however a spreadsheet has saved it since."""
    file, options = ReadBack(source.name, profile), ReadOptions()
    if workbook.is_workbook(source.data):
        _read_workbook(file, source)
    elif (start := text.start(source.data)).startswith("<"):
        _read_xtbml(file, source)
    elif start.startswith(("{", "[")):
        _read_json(file, source)
    elif table := fac.read(source, options):
        _read_fac(file, table)
    else:
        add_rows(file, read_grid(source, options), profile)
    if len(file.tables) > 1 or not file.tables <= set(TABLES.values()):
        file.faults.append(("the file", f"It is called {' and '.join(sorted(file.tables))}."))
    if not file.faults and not any(file.figures.values()):
        raise InputError(f"{source.name} has no figures. Export it again.")
    return file


def _note_about(file: ReadBack, about: Mapping[str, Any]) -> None:
    for name, seen in (("ref", file.refs), ("fingerprint", file.fingerprints), ("table", file.tables)):
        if about.get(name):
            seen.add(str(about[name]))
    file.note_heading(str(about.get("content", "")))


def _read_workbook(file: ReadBack, source: Source) -> None:
    sheets = workbook.sheets_with_figures(source)
    if len(sheets) > 1 and "rates" not in sheets:
        raise InputError(f'{source.name} has no sheet "rates". Give that name to the sheet with the table.')
    try:
        about = [cell_text(row[0]) for row in read_grid(source, ReadOptions(sheet="about")).rows]
    except InputError:  # only the rates were saved
        about = []
    _note_about(file, dict(pairwise(about)))
    add_rows(file, read_grid(source, ReadOptions(sheet="rates" if "rates" in sheets else None)), file.profile)
    if "makeham" in sheets and "rates" in sheets:
        add_rows(file, read_grid(source, ReadOptions(sheet="makeham")), None, 'sheet "makeham", line')


def _read_json(file: ReadBack, source: Source) -> None:
    document = load_json(source)
    about = document if isinstance(document, dict) else {"rates": document}
    _note_about(file, about)
    add_rows(file, exported.records_grid(source, about.get("rates")), file.profile, "row")
    if "makeham" in about:
        add_rows(file, exported.records_grid(source, about["makeham"]), None, '"makeham", row')


def _read_fac(file: ReadBack, table: fac.FacTable) -> None:
    file.note_heading(table.caption)
    file.refs.update(re.findall(r"^[0-9]+ (\S+@[0-9]+) ", table.caption))
    profile, header = file.profile, table.grid.rows[0]
    if profile is None and table.measure_and_unit:
        file.measure, file.unit = table.measure_and_unit
    if profile and profile.layout is None and str(header[-1]).isdecimal():
        profile = replace(profile, layout="grid")
    if table.miscount:
        file.faults.append(("line 1", table.miscount))
    add_rows(file, table.grid, profile)


def _read_xtbml(file: ReadBack, source: Source) -> None:
    root = xtbml.parse(source, ReadOptions())
    reference = root.findtext("ContentClassification/TableReference") or ""
    comments = root.findtext("ContentClassification/Comments") or ""
    file.refs.update(re.findall(r"^\s*(\S+@[0-9]+),", reference))
    file.note_heading(f"{reference}\n{comments}")
    for law in re.findall(r"Makeham: (.*)", comments):
        named = dict(re.findall(r"(\w+)=(\S+)", law))
        key = Key(named.get("sex", ""), None, whole_number(named.get("birth_decade", "")))
        for name in named.keys() & set(LAW_COLUMNS):
            file.add(name, key, named[name], "Comments")
    for number, table in enumerate(root.findall("Table"), 1):
        description = (table.findtext("MetaData/TableDescription") or "").strip().lower()
        match = re.fullmatch(rf"({'|'.join(SEXES)})(?:, (birth )?year ([0-9]{{4}}))?", description)
        if match is None:
            raise InputError(
                f"{source.name}: table {number} does not name its sex as mortdb does. Read it with "
                "`mortdb basis import`, and compare it with `mortdb diff`."
            )
        if (table.findtext("MetaData/ScalingFactor") or "0").strip() != "0":
            file.faults.append((f"table {number}", "Its ScalingFactor is not 0."))
        axes = table.findall("MetaData/AxisDef")
        for axis in axes:
            first, last = (
                whole_number((axis.findtext(f"{end}ScaleValue") or "").strip()) for end in ("Min", "Max")
            )
            stated = range(first or 0, (last or 0) + 1)
            if axis.get("id") == "Age":
                file.ages = file.ages or stated
            else:
                file.span = file.span or stated
        if match[2] or any(axis.get("id") == "BirthYear" for axis in axes):
            file.tables.add(TABLES["birth-year"])
        file.sexes.add(match[1])
        for position, value in xtbml.values_of(source.name, table, len(axes)):
            place = f"table {number}, t={' '.join(position)}"
            numbers = [whole_number(label) for label in (*position, *filter(None, [match[3]]))]
            if None in numbers or not numbers:
                file.faults.append((place, "The age or year is not a whole number."))
                continue
            file.add("q", Key(match[1], numbers[0], numbers[1] if numbers[1:] else None), value, place)


def plain_grid(source: Source, profile: Profile) -> Grid:
    """A profile's file in mortdb's own layout, for `basis import`. Improvements are applied."""
    file = read_back(source, profile)
    if file.faults:
        place, fault = file.faults[0]
        raise InputError(f"{source.name}, {place}: {fault} Correct it, or check the profile.")
    header, rows = _law_rows(file) if profile.table == "makeham" else _rate_rows(file, profile)
    return Grid(source, "json", "laid out by its profile", [header, *rows], range(len(rows) + 1))


def _law_rows(file: ReadBack) -> tuple[tuple[str, ...], list[tuple[Any, ...]]]:
    names = [name for name in LAW_COLUMNS if name in file.figures]
    rows = []
    for key in file.figures.get("b", {}):
        figures = [file.figures[name].get(key) for name in names]
        rows.append((key.sex, str(key.when or ""), *(float(f.text) if f else "" for f in figures)))
    return ("sex", "birth_decade", *names), rows


def _rate_rows(file: ReadBack, profile: Profile) -> tuple[tuple[str, ...], list[tuple[Any, ...]]]:
    measure = profile.measure
    given = file.figures.get(measure, {})
    rates = {key: file.value(measure, f) for key, f in given.items() if float(f.text) != profile.empty}
    if file.has_improvements and file.span:
        rates = _improved(file, rates, file.span, is_by_year=profile.across is not None)
    trace = (min(file.tables), "export")
    if all(key.when is None for key in rates):
        return ("sex", "age", measure, "table", "ref"), [
            (key.sex, str(key.age), rate, *trace) for key, rate in rates.items()
        ]
    header = ("sex", "age", "birth_year" if file.is_cohort else "year", measure, "table", "ref")
    return header, [(key.sex, str(key.age), str(key.when), rate, *trace) for key, rate in rates.items()]


def _improved(
    file: ReadBack, base: Mapping[Key, float], years: range, *, is_by_year: bool
) -> dict[Key, float]:
    rates = {}
    for key, rate in base.items():
        keys = [key._replace(when=year) for year in (years[1:] if is_by_year else [None])]
        falls = [file.figures.get("improvement", {}).get(wanted) for wanted in keys]
        if None in falls:
            raise InputError(f"{file.name} lacks an improvement for {key.sex} at age {key.age}. Add it.")
        factors = np.array([[float(fall.text) for fall in falls if fall]])
        by_year = improved(np.array([rate]), factors, len(years))[0].tolist()
        rates.update({key._replace(when=year): value for year, value in zip(years, by_year, strict=True)})
    return rates
