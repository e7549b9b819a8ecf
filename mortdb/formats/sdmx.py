"""SDMX-CSV, versions 1 and 2: the dimensions stand before OBS_VALUE, and remarks on a figure after it."""

from collections.abc import Sequence
from dataclasses import replace

from mortdb.errors import InputError
from mortdb.formats.cells.labels import listed
from mortdb.formats.grid import Grid, cell_text, read_grid
from mortdb.formats.layout import to_table
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source
from mortdb.formats.tables.eurostat import flags_remark
from mortdb.formats.tables.headers import text_at
from mortdb.formats.tables.labelled import Table

_ABOUT_THE_FILE = {"DATAFLOW", "STRUCTURE", "STRUCTURE_ID", "STRUCTURE_NAME", "ACTION", "LAST UPDATE"}
# The files have no title, so Eurostat's name for the table is all that says what they hold.
_TITLES = {
    "DEMO_MAGEC(": "Deaths by age at death",
    "DEMO_MAGER(": "Deaths by age at the end of the year",
    "DEMO_PJAN(": "Population on 1 January",
}


def read(source: Source, options: ReadOptions) -> Table:
    grid = read_grid(source, options)
    names = [_code(cell_text(cell)).partition("[")[0] for cell in grid.rows[0]]
    if "OBS_VALUE" not in names:
        return to_table(grid, options)
    for number, row in enumerate(grid.rows):
        if len(row) != len(names):
            raise InputError(
                f"{grid.place(number)}: the row has {len(row)} cells and the header has {len(names)}. "
                "Download the file again."
            )
    if multipliers := _distinct(grid, names, "UNIT_MULT") - {"0"}:
        raise InputError(
            f"{source.name} counts in powers of ten: UNIT_MULT is {listed(sorted(multipliers))}. "
            "Download the table in units."
        )
    value = names.index("OBS_VALUE")
    kept = [position for position in range(value) if names[position] not in _ABOUT_THE_FILE]
    if "STRUCTURE_NAME" in names:
        kept = kept[::2]  # Each column of codes has its names in the next.
    rows = [(*(_code(text_at(row, position)) for position in kept), row[value]) for row in grid.rows[1:]]
    header = (*(names[position] for position in kept), "OBS_VALUE")
    table = to_table(replace(grid, rows=[header, *rows]), options)
    flows = " ".join(_distinct(grid, names, "DATAFLOW", "STRUCTURE_ID", whole=True)).upper()
    titles = [title for flow, title in _TITLES.items() if flow in flows]
    table = replace(table, title=titles[0] if len(titles) == 1 else "", decimal=table.decimal or ".")
    flags = sorted(_distinct(grid, names, "OBS_FLAG", "OBS_STATUS"))
    return table.remark(flags_remark(flags)) if flags else table


def _code(text: str) -> str:
    """The code of `F:Females`. A period such as 2023:2024 is left whole."""
    code, _, name = text.partition(":")
    return text if name.isdigit() and name != code else code.strip()


def _distinct(grid: Grid, names: Sequence[str], *columns: str, whole: bool = False) -> set[str]:
    positions = [position for position, name in enumerate(names) if name in columns]
    texts = {text_at(row, position) for position in positions for row in grid.rows[1:]} - {""}
    return texts if whole else set(map(_code, texts))
