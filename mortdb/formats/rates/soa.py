"""The Society of Actuaries' tables, whether they came as XTbML or as its export to CSV."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from mortdb.errors import InputError
from mortdb.formats.cells.labels import fold, listed, quoted
from mortdb.formats.cells.numbers import Cell
from mortdb.formats.exports.extract import TABLES
from mortdb.formats.options import ReadOptions
from mortdb.formats.rates import words
from mortdb.formats.source import Source
from mortdb.formats.tables.labelled import Dimension, Table

_AXES = {"age": "age", "year": "year", "birthyear": "birth_year", "birth year": "birth_year"}
_MORTALITY = re.compile(r"mortality|cso|life table|group life")


@dataclass(frozen=True)
class SoaTable:
    """One of a file's tables. `figures` gives each figure with its position on every axis."""

    description: str
    axes: Sequence[str]
    scaling: str
    figures: Callable[[], Iterable[tuple[Sequence[str], Cell]]]

    @property
    def is_select(self) -> bool:
        return any(fold(axis).startswith("du") for axis in self.axes)


@dataclass(frozen=True)
class SoaFile:
    source: Source
    format: str
    name: str
    description: str
    content_type: str
    provider: str
    tables: Sequence[SoaTable]


def to_table(file: SoaFile, options: ReadOptions) -> Table:
    """The q of one table, or of one table for each sex."""
    name = file.source.name
    if file.content_type and not _MORTALITY.search(fold(file.content_type)):
        raise InputError(
            f"{name} holds {quoted(file.content_type)}, not probabilities of dying. Choose a mortality table."
        )
    tables = _selected(file, options)
    axes = _axes(file, tables)
    sexes = [words.sex(table.description) or "" for table in tables]
    if len(tables) > 1 and len(set(sexes) - {""}) < len(tables):
        raise InputError(
            f"{name} has {len(tables)} tables, {listed((table.description for table in tables), 3)}, which "
            "are not one for each sex. Choose one by its number, as in --select table=1."
        )
    rows = [(sex, *row) for table, sex in zip(tables, sexes, strict=True) for row in table.figures()]
    if not rows:
        raise InputError(f"{name} has no figures. Check that it was saved or downloaded in full.")
    texts = {axis: [position[place] for _, position, _ in rows] for place, axis in enumerate(axes)}
    if len(tables) > 1:
        texts["sex"] = [sex for sex, _, _ in rows]
    is_scaled = any(table.scaling not in ("", "0", "0.0") for table in tables)
    shared = {"measure": "q" if is_scaled else "q (fraction)"}
    if file.provider == "mortdb":
        shared |= {"ref": file.name, "table": TABLES["birth-year" if "birth_year" in axes else "year"]}
    texts |= {key: [label] * len(rows) for key, label in shared.items()}
    return Table(
        file.source,
        file.format,
        options,
        {key: Dimension.of(key, column) for key, column in texts.items()},
        [cell for _, _, cell in rows],
        title=_title(file, tables[0].description),
        remarks=(f"{'XTbML' if file.format == 'xtbml' else 'SOA'} table {quoted(file.name)}",),
        decimal=options.decimal or ("." if file.format == "xtbml" else None),
    )


def _title(file: SoaFile, description: str) -> str:
    """The text that says whose rates they are. A blend may be called so in only one of the three."""
    if file.provider != "mortdb" and any(map(words.is_blend, (file.name, description))):
        return f"{file.name}. {description}"
    return description if words.sex(description) else f"{file.name}. {file.description}"


def _selected(file: SoaFile, options: ReadOptions) -> Sequence[SoaTable]:
    selections = options.selections()
    if not selections:
        return file.tables
    numbered = {str(number): table for number, table in enumerate(file.tables, 1)}
    if list(selections) != ["table"] or not numbered.keys() >= set(selections["table"]):
        raise InputError(
            f"{file.source.name} has nothing for --select but its tables, numbered from 1 to "
            f"{len(numbered)}, as in --select table=1. Choose a part with --sex, --ages or --years."
        )
    return [numbered[number] for number in selections["table"]]


def _axes(file: SoaFile, tables: Sequence[SoaTable]) -> list[str]:
    """The dimensions that all the tables share, outermost first."""
    name = file.source.name
    if any(table.is_select for table in tables):
        ultimate = [number for number, table in enumerate(file.tables, 1) if not table.is_select]
        remedy = "Import the ultimate table alone"
        if len(ultimate) == 1:
            remedy = f"Take the ultimate table with --select table={ultimate[0]}"
        raise InputError(
            f"{name} is a select table: its rates depend on the time since entry, and a basis has no such "
            f"dimension. {remedy}."
        )
    named = [[fold(axis) for axis in table.axes] for table in tables]
    axes = [_AXES.get(axis, "") for axis in named[0]]
    if "age" not in axes or "" in axes or len(set(axes)) < len(axes) or named.count(named[0]) < len(named):
        shown = listed(axis for names in named for axis in names) or "none"
        raise InputError(f"{name} has the axes {shown}. Choose a table by age, or by age and year.")
    return axes
