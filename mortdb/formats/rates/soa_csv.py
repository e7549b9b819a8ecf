"""The export of the Society of Actuaries' table site: lines of `Key:,value`, and then numbered tables."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from mortdb.errors import InputError
from mortdb.formats.cells.labels import fold
from mortdb.formats.cells.numbers import Cell
from mortdb.formats.grid import Grid, cell_at, cell_text
from mortdb.formats.options import ReadOptions
from mortdb.formats.rates import soa
from mortdb.formats.tables.labelled import Table

_CORNER = "row\\column"
_SEARCHED_ROWS = 60


def _key(row: Sequence[Cell]) -> str:
    return fold(cell_text(row[0]))


def is_export(grid: Grid) -> bool:
    return {"table name", _CORNER} <= {_key(row) for row in grid.rows[:_SEARCHED_ROWS]}


def read(grid: Grid, options: ReadOptions) -> Table:
    keys = [_key(row) for row in grid.rows]
    starts = [number for number, key in enumerate(keys) if key == "table"] or [0]
    about = grid.rows[: starts[0] or keys.index(_CORNER)]
    tables = [_table(grid, range(start, stop)) for start, stop in pairwise([*starts, len(keys)])]
    fields = [_field(about, key) for key in ("table name", "table description", "content type")]
    name, description, content_type = (" ".join(values) for values in fields)
    file = soa.SoaFile(grid.source, "soa-csv", name, description, content_type, "", tables)
    return soa.to_table(file, options)


def _field(rows: Sequence[Sequence[Cell]], key: str) -> list[str]:
    """The cells after the first key that ends in this one."""
    row = next((row for row in rows if _key(row).endswith(key)), [])
    return [cell_text(cell) for cell in row[1:] if cell != ""]


def _table(grid: Grid, numbers: range) -> soa.SoaTable:
    corner = next((number for number in numbers if _key(grid.rows[number]) == _CORNER), None)
    if corner is None:
        raise InputError(f"{grid.place(numbers[0])}: no figures follow. Check that the file is complete.")
    about, columns = grid.rows[numbers.start : corner], _field([grid.rows[corner]], _CORNER)
    axes = _field(about, "axisname") or (["Age"] if len(columns) == 1 else ["Age", "Duration"])

    def figures() -> Iterator[tuple[Sequence[str], Cell]]:
        for number in range(corner + 1, numbers.stop):
            row = grid.rows[number]
            is_long = any(cell != "" for cell in row[len(columns) + 1 :])
            if is_long or len(axes) > 2 or (len(axes) == 1 and len(columns) > 1):
                raise InputError(
                    f"{grid.place(number)}: the row does not fit the table's axes. Correct it, or download "
                    "the file again."
                )
            for position, column in enumerate(columns, 1):
                down = cell_text(row[0])
                yield (down, column) if len(axes) == 2 else (down,), cell_at(row, position)

    description, scaling = (" ".join(_field(about, key)) for key in ("table description", "scaling factor"))
    return soa.SoaTable(description, axes, scaling, figures)
