"""The cells of a delimited file or a workbook's sheet, before any of them has a meaning."""

from collections.abc import Sequence
from dataclasses import dataclass

from mortdb.actuarial.findings import Finding
from mortdb.formats import limits
from mortdb.formats.cells import text, workbook
from mortdb.formats.cells.labels import quoted
from mortdb.formats.cells.numbers import Cell
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Readable, Source, load


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, each with its line number.

    Text is trimmed and an empty cell is "". A workbook's numbers are floats and its dates are ISO text.
    `format` is `csv` or `workbook`, and `how` says for the user how the file was read.
    `findings` are the doubts that a workbook raises, which every reader passes on. `date_offset` is added to
    a date that is a bare serial number, to count it from 1900 as most workbooks do.
    """

    source: Source
    format: str
    how: str
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    findings: tuple[Finding, ...] = ()
    date_offset: int = 0
    sheet_name: str = ""

    def place(self, row: int) -> str:
        return f"{self.source.name}, line {self.lines[row]}"


def read_grid(file: Readable, options: ReadOptions | None = None) -> Grid:
    """Read a delimited file or a workbook, whatever its name ends in."""
    source, options = load(file), options or ReadOptions()
    if workbook.is_workbook(source.data):
        sheet = workbook.read_sheet(source, source.sheet or options.sheet)
        how = f"sheet {quoted(sheet.name)}"
        return Grid(
            source, "workbook", how, sheet.rows, sheet.lines, sheet.findings, sheet.date_offset, sheet.name
        )
    content, encoding = text.decode(source.data, source.name, options.encoding)
    separator = options.separator or text.detect_separator(content)
    # Spaces come in runs, so there it is the starts of words that are counted.
    marks = [f" {start}" for start in '0123456789"'] if separator == " " else [separator]
    limits.check_cells(source.name, sum(map(content.count, ["\n", *marks])))
    name = {"\t": "tabs", " ": "spaces"}.get(separator, f'"{separator}"')
    rows, lines = [], []
    for line, row in text.split(content, separator, source.name):
        if row.count("") < len(row):
            rows.append(tuple(row))  # The garbage collector would walk a million lists again and again.
            lines.append(line)
    return Grid(source, "csv", f"{encoding}, separated by {name}", rows, lines)


def cell_at(row: Sequence[Cell], position: int) -> Cell:
    return row[position] if position < len(row) else ""


def cell_text(cell: Cell) -> str:
    """A cell as a label: the number 2019.0 is "2019"."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
