"""JSON with one object for each row, as `export` and `table --format json` write it."""

import re
import sys
from collections.abc import Mapping

from mortdb.errors import InputError
from mortdb.formats import limits
from mortdb.formats.cells.numbers import Cell
from mortdb.formats.grid import Grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source
from mortdb.formats.tables.jsonstat import load_json


def holds_rows(content: str) -> bool:
    """Whether JSON text is a list of rows or has one under "rates". JSON-stat has neither."""
    return bool(re.match(r"\[\s*\{", content) or (content[:1] == "{" and re.search(r'"rates"\s*:', content)))


def read_rows(source: Source, options: ReadOptions) -> Grid:
    """The rows as a grid, numbered from 1."""
    document = load_json(source, options.encoding)
    about = document if isinstance(document, dict) else {"rates": document}
    shared = {name: about[name] for name in ("table", "ref") if name in about}
    return records_grid(source, about.get("rates"), shared)


def records_grid(source: Source, rows: object, shared: Mapping[str, object] | None = None) -> Grid:
    """Objects as a grid. `shared` has the columns that are the same in every row."""
    shared = shared or {}
    if not (rows and isinstance(rows, list) and all(isinstance(row, dict) and row for row in rows)):
        raise InputError(f'{source.name}: "rates" is not a list of rows with age and q. Export it again.')
    header = list(dict.fromkeys([*shared, *(name for row in rows for name in row)]))
    limits.check_cells(source.name, len(header) * len(rows))
    cells = [[_cell(row.get(name, shared.get(name))) for name in header] for row in rows]
    numbered = [(line, row) for line, row in enumerate([header, *cells]) if any(cell != "" for cell in row)]
    return Grid(source, "json", "JSON", [row for _, row in numbered], [line for line, _ in numbered])


def _cell(value: object) -> Cell:
    # A whole number too long for a float stays text, and is refused as any other text is.
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= sys.float_info.max:
        return float(value)
    if isinstance(value, list | dict):
        return "[...]"
    return "" if value is None else str(value).strip()
