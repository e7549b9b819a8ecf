"""Prophet's generic table. `exports.fac_file` writes it."""

import re
from dataclasses import dataclass, replace

from mortdb.errors import InputError
from mortdb.formats.cells import text
from mortdb.formats.cells.numbers import Cell
from mortdb.formats.exports.extract import TABLES
from mortdb.formats.exports.fac_file import SEX_CODES
from mortdb.formats.grid import Grid, cell_text, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source

_HEADER = re.compile(r'(?:^|[\r\n])[ "]*![0-9]+[ "]*([,;\t])')
_FIGURES = re.compile(r"measure (q|mu) as ([a-z-]+)")
SEX_OF_CODE = {code: sex for sex, code in SEX_CODES.items()}


@dataclass(frozen=True)
class FacTable:
    """`grid` has the header and the rows, less their marks. `stated_values` is the count on line 1."""

    grid: Grid
    caption: str
    key_count: int
    stated_values: int | None

    @property
    def miscount(self) -> str | None:
        count = len(self.grid.rows[0]) - self.key_count
        if self.stated_values in (None, count):
            return None
        return f"Line 1 says {self.stated_values} columns of values, and the header has {count}."

    @property
    def measure_and_unit(self) -> tuple[str, str] | None:
        match = _FIGURES.search(self.caption)
        return (match[1], match[2]) if match else None


def read(source: Source, options: ReadOptions) -> FacTable | None:
    """None if the file is no such table."""
    mark = _HEADER.search(text.start(source.data, options.encoding)[:4096])
    if mark is None:
        return None
    grid = read_grid(source, replace(options, separator=mark[1]))
    start = next((n for n, row in enumerate(grid.rows) if re.fullmatch("![0-9]+", str(row[0]))), None)
    if start is None:
        return None
    heading = " ".join(cell_text(cell) for row in grid.rows[:start] for cell in row).strip()
    header = list(grid.rows[start][1:])
    while header and header[-1] == "":
        header.pop()
    rows, lines = [tuple(header)], [grid.lines[start]]
    for number, row in enumerate(grid.rows[start + 1 :], start + 1):
        if "##END##" in str(row[0]):
            break
        if row[0] != "*":
            raise InputError(
                f'{grid.place(number)}: a row of a .fac file starts with "*,". Correct the line.'
            )
        rows.append(tuple(row[1:]))
        lines.append(grid.lines[number])
    count = re.match(r"[0-9]{1,6}\b", heading)
    key_count = int(str(grid.rows[start][0])[1:6]) - 1
    grid = replace(grid, format="fac", rows=rows, lines=lines)
    return FacTable(grid, heading, key_count, int(count[0]) if count else None)


def as_export(table: FacTable) -> Grid:
    """The table with columns for what its caption says, as a CSV export has them."""
    grid = table.grid
    if table.miscount:
        raise InputError(f"{grid.source.name}: {table.miscount} Export it again.")
    if "with improvements to" in table.caption:
        raise InputError(f"{grid.source.name} is a base table with improvements. Pass --profile FILE.")
    header, *body = (list(row) for row in grid.rows)
    if "SEX" in header:
        position = header.index("SEX")
        for row in body:
            if position < len(row):
                row[position] = SEX_OF_CODE.get(str(row[position]), row[position])
    stated: dict[str, Cell] = {}
    if figures := table.measure_and_unit:
        measure, unit = figures
        stated["table"] = TABLES["birth-year" if "cohort tables" in table.caption else "year"]
        stated |= {"ref": "export"} if unit == "fraction" else {"unit": unit}
        if str(header[-1]).isdecimal():
            stated["measure"] = measure
    return replace(grid, rows=[(*stated, *header), *((*stated.values(), *row) for row in body)])
