"""A portfolio file as columns under a header, whichever engine read it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import SEXES, Array
from mortdb.errors import InputError
from mortdb.formats.cells import labels, text, workbook
from mortdb.formats.cells.numbers import Cell
from mortdb.formats.columns import Columns, is_footnote, under_header
from mortdb.formats.grid import Grid, cell_at, cell_text, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.portfolios.column import Flags, Indices, PortfolioColumn
from mortdb.formats.portfolios.fields import core_meaning, find_fields, meaning
from mortdb.formats.records.wording import shown
from mortdb.formats.source import Source

# Below this, importing Arrow would take longer than it saves.
LARGE_BYTES = 2**20
_MOST_FOOTNOTES = 30


@dataclass(frozen=True)
class PortfolioRows:
    """`fields` has the position of each column with a meaning, and `captions` the titles and footnotes."""

    name: str
    header: Sequence[str]
    fields: dict[str, int]
    columns: Sequence[PortfolioColumn]
    lines: Indices
    captions: Sequence[str] = ()
    findings: tuple[Finding, ...] = ()
    date_offset: int = 0

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, field: str) -> PortfolioColumn:
        return self.columns[self.fields[field]]

    def only(self, kept: Flags) -> "PortfolioRows":
        if kept.all():
            return self
        rows = np.flatnonzero(kept)
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])

    def place(self, row: int, column: str | int | None = None) -> str:
        """`column` is a field or a position."""
        line = f"{self.name}, line {self.lines[row]}"
        if column is None:
            return line
        position = self.fields[column] if isinstance(column, str) else column
        return f"{line}, column {labels.quoted(self.header[position])}"

    def lines_text(self, rows: Flags) -> str:
        """`line 4`, or `12 rows, first on line 4`."""
        first = f"line {self.lines[np.argmax(rows)]}"
        return first if rows.sum() == 1 else f"{rows.sum():,} rows, first on {first}"

    def numbers(self, field: str, decimal: str | None) -> Array:
        return self[field].numbers(lambda row: self.place(row, field), decimal)

    def require(self, field: str, good: Flags, expected: str) -> None:
        if not good.all():
            row = int(np.argmin(good))
            cell = self[field].text(row)
            raise InputError(
                f"{self.place(row, field)}: {shown(cell) if cell else 'an empty cell'} is not {expected}. "
                "Correct it: no row is left out."
            )

    def unread(self, options: ReadOptions) -> list[int]:
        """The columns that are neither known nor mapped to `ignore`."""
        return [
            position
            for position, header in enumerate(self.header)
            if position not in self.fields.values() and not labels.is_ignored(header, options)
        ]


def read_rows(source: Source, options: ReadOptions) -> PortfolioRows:
    if source.data.startswith(b"PAR1"):
        from mortdb.formats.portfolios.large import parquet_columns

        header, columns, count = parquet_columns(source)
        fields = find_fields(header, source.name, options)
        return PortfolioRows(source.name, header, fields, columns, np.arange(1, count + 1))
    if len(source.data) > LARGE_BYTES and not workbook.is_workbook(source.data):
        rows = _read_large(source, options)
        if rows is not None:
            return rows
    return _read_small(source, options)


def _read_small(source: Source, options: ReadOptions) -> PortfolioRows:
    grid = read_grid(source, options)
    table = _under_header(grid, options)
    captions = table.captions
    if table.positions.keys() == {"birth_year"} and (long := _sexes_down(table, options)):
        captions = [*captions, *(_amounts_caption(header) for header in table.header)]
        table = _under_header(long, options)
    return PortfolioRows(
        source.name,
        table.header,
        table.positions,
        [PortfolioColumn(table.cells(position)) for position in range(len(table.header))],
        np.array([table.grid.lines[number] for number in table.body], dtype=np.intp),
        captions,
        grid.findings,
        grid.date_offset,
    )


def _amounts_caption(header: str) -> str:
    return f"Amounts {header[header.index('(') :]}" if "(" in header else ""


def _header_number(grid: Grid, options: ReadOptions) -> int:
    number = text.header_row(grid.rows, lambda header: core_meaning(header, options))
    core = {core_meaning(cell_text(cell), options) for cell in grid.rows[number]}
    if {"sex", "birth_year", "amount"} <= core:
        return number
    return text.header_row(grid.rows, lambda header: meaning(header, options))


def _under_header(grid: Grid, options: ReadOptions) -> Columns:
    if not grid.rows:
        raise InputError(f"{grid.source.name} is empty. Check that it was saved or downloaded in full.")
    number = _header_number(grid, options)
    header = [cell_text(cell) for cell in grid.rows[number]]
    fields = find_fields(header, grid.place(number), options)
    if "amount" not in fields and fields.keys() != {"birth_year"}:
        return Columns(grid, header, fields, [])  # What is missing is then named, before any uneven row.
    return under_header(grid, number, fields)


def _sexes_down(wide: Columns, options: ReadOptions) -> Grid | None:
    """A row for each amount, if the file has only birth years and a column for each sex."""
    born, grid = wide.positions["birth_year"], wide.grid
    sexes = {
        position: labels.meaning(header, labels.parse_sex, options)
        or labels.parse_sex(header.partition("(")[0])
        for position, header in enumerate(wide.header)
    }
    if any(not sex and position != born and wide.header[position] for position, sex in sexes.items()):
        return None
    rows: list[Sequence[Cell]] = [["sex", "birth_year", "amount"]]
    lines = [0]
    for number in wide.body:
        for position, sex in sexes.items():
            if sex in SEXES and (amount := cell_at(grid.rows[number], position)) != "":
                rows.append([sex, cell_at(grid.rows[number], born), amount])
                lines.append(grid.lines[number])
    return replace(grid, rows=rows, lines=lines) if len(rows) > 1 else None


def _read_large(source: Source, options: ReadOptions) -> PortfolioRows | None:
    """The grid reader takes the title and the header, and Arrow the rest. None if the rest is irregular."""
    from mortdb.formats.portfolios.large import delimited_columns

    encoding = options.encoding or text.detect_encoding(source.data[: text.HEAD_BYTES])
    data = source.data
    if not (encoding == "utf-8" and data.isascii()):
        data = text.decode(data, source.name, options.encoding)[0].encode(errors="replace")
    start = data[: data.rfind(b"\n", 0, text.HEAD_BYTES) + 1]
    separator = options.separator or text.detect_separator(start.decode())
    if separator == " " or not separator.isascii() or start.count(b"\r") > start.count(b"\r\n"):
        return None
    first_lines = b"".join(start.splitlines(keepends=True)[: text.SAMPLE_ROWS])
    try:
        head = read_grid(
            Source(source.name, first_lines), replace(options, encoding="utf-8", separator=separator)
        )
        table = _under_header(head, options)
    except InputError:
        return None
    if "amount" not in table.positions or not table.body:
        return None
    first_line = head.lines[table.body[0]]
    skipped = sum(map(len, first_lines.splitlines(keepends=True)[: first_line - 1]))
    end, footnotes = _footnotes(data, separator)
    columns = delimited_columns(source.name, data[skipped:end], separator, len(table.header))
    if columns is None:
        return None
    # An empty row or a repeated header shows in any column that is never empty.
    amount = table.positions["amount"]
    key = next((position for position in table.positions.values() if position != amount), amount)
    codes = columns[key].coded.codes
    kept = np.ones(len(codes), dtype=bool)
    for row in np.flatnonzero(columns[key].where(lambda cell: cell in ("", table.header[key]))).tolist():
        texts = [column.text(row) for column in columns]
        kept[row] = any(texts) and texts != table.header
    titles = replace(table, body=range(table.body[0], len(head.rows))).captions
    lines = first_line + np.arange(len(codes))
    rows = PortfolioRows(source.name, table.header, table.positions, columns, lines, [*titles, *footnotes])
    return rows.only(kept)


def _footnotes(data: bytes, separator: str) -> tuple[int, list[str]]:
    """Where the rows end, and the remarks that follow them."""
    end, footnotes = len(data), list[str]()
    for _ in range(_MOST_FOOTNOTES):
        start = data.rfind(b"\n", 0, end - 1) + 1
        line = data[start:end].decode().rstrip("\x1a")
        cells = (
            [cell for _, row in text.split(line, separator, "") for cell in row]
            if len(line) < 10_000
            else ["0"]
        )
        if any(cells) and not is_footnote(cells):
            break
        footnotes.insert(0, " ".join(filter(None, cells)))
        end = start
    return end, [note for note in footnotes if note]
