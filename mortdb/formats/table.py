"""The table reader that every import shares: a file in any known format, to labelled values.

    table = read_table("deaths.csv")                  # or read_table(Source("answer.json", data))
    table.source.name, table.source.sha256, table.format, table.title, table.notes, table.remarks
    table.dimensions                                  # {"age": ..., "sex": ..., "year": ..., "region": ...}
    for age, sex, year, value in zip(table.ages(), table.sexes(), table.years(), table.numbers()): ...
    table.place(i)                                    # 'deaths.csv, line 214, column "2019"'

`tables.labelled.Table` has the rest. For rows that are not figures by label, such as Makeham parameters or
policies, `grid.read_grid` gives the plain cells and `cells.columns` finds their header.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pkgutil import resolve_name

from mortdb.errors import InputError
from mortdb.formats.cells import labels, text
from mortdb.formats.cells.labels import fold, listed, quoted
from mortdb.formats.cells.numbers import infer_decimal
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Readable, Source, load
from mortdb.formats.tables.ages import with_plain_ages
from mortdb.formats.tables.labelled import Dimension, Table

# Each format's name, a pattern that the start of its files matches, and the module that has its
# `read(source, options) -> Table`. The first match wins. Anything else is read as CSV or a workbook.
FORMATS = {
    "json-stat": (r'\{\s*["}]|\[\s*[\[{]', "tables.jsonstat"),
    "pc-axis": (r'(?i)(?!sep=)[a-z][a-z-]+(?:\[\w+\])? ?= ?["\w][^;]*;', "tables.pcaxis"),
    "hmd": (
        r".*(?:Last modified:.*(?:Methods Protocol|MPv)|\((?:period|cohort) [0-9]+x[0-9]+\))",
        "layout",
    ),
    "eurostat": (r'"?\w+(?:,\w+)+\\\w+ *"?[\t;]', "tables.eurostat"),
    "sdmx-csv": (r'"?(?:DATAFLOW|STRUCTURE)\b.*\bOBS_VALUE\b', "sdmx"),
    "statbank": (r'.*[;,\t]"?INDHOLD\b', "layout"),
}


def read_table(file: Readable, options: ReadOptions | None = None) -> Table:
    """Detect the format, read the file, and keep what `options.select` asks for."""
    return read_tables([file], options)[0]


def read_tables(files: Sequence[Readable], options: ReadOptions | None = None) -> list[Table]:
    """Read files that belong together. A selection applies to those that have its dimension."""
    options = options or ReadOptions()
    tables = [_read(load(file), options) for file in files]
    if options.decimal and len(tables) > 1:
        # The flag is for the file that needs it. Another may show a mark of its own.
        tables = [
            replace(table, decimal=infer_decimal(table.distinct_cells()) or table.decimal) for table in tables
        ]
    for name, wanted in options.selections().items():
        if tables and not any(table.find_dimension(name) for table in tables):
            raise InputError(
                f"{tables[0].name} has no dimension {quoted(name)} to select from. "
                f"It has {listed(tables[0].dimensions, 12)}."
            )
        tables = [_select(table, name, wanted) for table in tables]
    return [with_plain_ages(table) for table in tables]


def _read(source: Source, options: ReadOptions) -> Table:
    name = _detect(source, options)
    module = FORMATS[name][1] if name else "layout"
    read: Callable[[Source, ReadOptions], Table] = resolve_name(f"mortdb.formats.{module}:read")
    table = read(source, options)
    # The layout of plain cells does not know whose they are.
    return replace(table, format=name) if name and table.format == "csv" else table


def _detect(source: Source, options: ReadOptions) -> str | None:
    start = text.start(source.data[:4096], options.encoding)
    if start.startswith("<"):
        raise InputError(
            f"{source.name} is XML or a web page, not a table of figures by age. Save the table as CSV or "
            "xlsx. An XTbML table of rates is read by `mortdb basis import`."
        )
    return next((name for name, (pattern, _) in FORMATS.items() if re.match(pattern, start)), None)


def _select(table: Table, name: str, wanted: tuple[str, ...]) -> Table:
    if (key := table.find_dimension(name)) is None:
        return table.remark(f"it has no {name} to select from, so all of it is taken")
    dimension = table.dimensions[key]
    chosen = []
    for choice in wanted:
        if not (matches := _matches(key, dimension, choice)):
            raise InputError(
                f"{table.name} has no {key} {quoted(choice)}. Choose from: {listed(dimension.labels, 25)}."
            )
        chosen += matches
    return table.where(dimension.has(chosen)).remark(f"selected {key} {listed(chosen)}")


def _matches(key: str, dimension: Dimension, choice: str) -> list[str]:
    """The labels that a choice names: in full, or else by code, by name without the code, or by meaning."""

    def spellings(label: str) -> set[str]:
        code, _, rest = fold(label).partition(" ")
        return {fold(dimension.codes.get(label, label)), *((code, rest) if code.isdigit() else ())}

    sex = labels.parse_sex(choice) if key == "sex" else None
    if in_full := [label for label in dimension.labels if fold(label) == fold(choice)]:
        return in_full
    by_meaning = [
        label
        for label in dimension.labels
        if fold(choice) in spellings(label) or (sex and sex == labels.parse_sex(label))
    ]
    if by_meaning or key != "measure":
        return by_meaning
    # Headers in several rows are joined, and any one of them can be chosen.
    return [label for label in dimension.labels if f" {fold(choice)} " in f" {fold(label)} "]
