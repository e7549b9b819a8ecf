"""A file of member records as batches of text columns, so that its size does not decide the memory used."""

import hashlib
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from mortdb.errors import InputError
from mortdb.formats import limits
from mortdb.formats.cells import text, workbook
from mortdb.formats.cells.numbers import Cell
from mortdb.formats.grid import cell_text, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.records.batch import Batch, RecordFile
from mortdb.formats.source import reading

MAX_FILE_BYTES = 32 * 2**30
MAX_LINE = limits.MEBIBYTE
BATCH_BYTES = 4 * limits.MEBIBYTE
BATCH_ROWS = 100_000


def sha256(path: Path) -> str:
    with reading(path), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def open_records(path: Path, is_header: Callable[[str], object], options: ReadOptions) -> RecordFile:
    """Tell CSV, workbooks and Parquet apart by their content."""
    with reading(path):
        if path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(
                f"{path.name} is larger than the limit of {MAX_FILE_BYTES >> 30} GiB. Export fewer columns."
            )
        if not path.is_file():
            raise InputError(f"{path} is a folder or a pipe. Name a file of records.")
        with path.open("rb") as stream:
            head = stream.read(text.HEAD_BYTES)
    if head.startswith(b"PAR1"):
        from mortdb.formats.records.parquet import ParquetRecords

        return ParquetRecords(path)
    if workbook.is_workbook(head):
        return _Workbook(path, is_header, options)
    return _Delimited(path, text.sniff(head, path.name, is_header, options), options)


class _Delimited(RecordFile):
    """Arrow reads each regular piece of the file. A piece with anything unusual goes row by row."""

    unit = "line"

    def __init__(self, path: Path, dialect: text.Dialect, options: ReadOptions) -> None:
        self._path, self._dialect, self._options = path, dialect, options
        self.header = dialect.header
        self.how = f"{dialect.encoding}, separated by {dialect.separator!r}"

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        line, rest = self._dialect.data_line, ""
        for piece, done in self._pieces():
            content = rest + piece
            if regular := self._regular(content, line, positions, done):
                batch, rest = regular
                line += len(batch.lines)
            else:
                batch, rest = self._irregular(content, line, positions, done)
                line += content.count("\n") - rest.count("\n")
            if len(rest) > MAX_LINE:
                raise self._unclosed(line)
            yield batch

    def _pieces(self) -> Iterator[tuple[str, float]]:
        """Whole lines of text. The last piece is empty, and only its share is 1."""
        # Latin-1 hands the bytes on as they are, for `text.decode`, which copes with a mix of encodings.
        is_wide = b"\0" in "\n".encode(self._dialect.encoding)
        encoding = self._dialect.encoding if is_wide else "latin-1"
        with (
            reading(self._path),
            self._path.open("rb") as raw,
            io.TextIOWrapper(raw, encoding, "replace") as stream,
        ):
            size = self._path.stat().st_size
            try:
                for _ in range(self._dialect.data_line - 1):
                    stream.readline()
                while piece := stream.read(BATCH_BYTES):
                    piece += (end := stream.readline(MAX_LINE))
                    if len(end) == MAX_LINE:
                        raise InputError(
                            f"{self._path.name} has a line longer than the limit of 1 MiB. "
                            "Check that it is a file of records."
                        )
                    if not is_wide and not piece.isascii():
                        piece, _ = text.decode(
                            piece.encode(encoding), self._path.name, self._options.encoding
                        )
                    yield piece, raw.tell() / (size + 1)
            except UnicodeError:
                raise InputError(
                    f"{self._path.name} is not valid {encoding}. Name the right encoding with --encoding."
                ) from None
        yield "", 1.0

    def _regular(
        self, content: str, line: int, positions: Sequence[int], done: float
    ) -> tuple[Batch, str] | None:
        """Read lines that are one whole row each. The last is kept back, as it may open a quotation."""
        separator = self._dialect.separator
        if done == 1 or separator == " " or not separator.isascii() or not content.endswith("\n"):
            return None
        names, data = [str(position) for position in range(len(self.header))], content.encode()
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=8 * BATCH_BYTES),
                pyarrow.csv.ParseOptions(
                    delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[position] for position in positions],
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")):
            return None
        rows = table.num_rows - 1
        columns = {at: _whole(table[names[at]])[:rows] for at in positions}
        return Batch(line + np.arange(rows), columns, done), content[content.rfind("\n", 0, -1) + 1 :]

    def _irregular(self, content: str, line: int, positions: Sequence[int], done: float) -> tuple[Batch, str]:
        rows: list[tuple[int, list[str]]] = []
        try:
            for number, cells in text.split(content, self._dialect.separator, ""):
                rows.append((line + number - 1, cells))
        except text.UnclosedQuoteError as error:
            raise self._unclosed(line + error.line - 1) from None
        rest = content.split("\n", rows.pop()[0] - line)[-1] if rows and done < 1 else ""
        ends = [*(number for number, _ in rows[1:]), line + content.count("\n") - rest.count("\n")]
        for (number, cells), end in zip(rows, ends, strict=False):
            if end > number + 1 and self._swallows_rows(cells):
                raise self._unclosed(number)
        rows = [row for row in rows if any(row[1])]
        width = max(position for position, name in enumerate(self.header) if name) + 1
        short = np.array([len(cells) < width for _, cells in rows], dtype=bool)
        long = np.array([any(cells[len(self.header) :]) for _, cells in rows], dtype=bool)
        faults = {
            "the row has more cells than the header; quote a cell that holds the separator": long,
            "the file ends in the middle of this row": short & (done == 1 and not content.endswith("\n")),
        }
        batch = _batch_of(rows, positions, done)
        return Batch(batch.lines, batch.columns, done, faults=faults, short_rows=int(short.sum())), rest

    def _swallows_rows(self, cells: Sequence[str]) -> bool:
        """Whether a row of several lines has a cell that looks like a member, or like most of one."""
        separator = self._dialect.separator
        for cell in cells:
            has_date = re.search(r"\d{6}", re.sub(r"[-./]", "", cell))
            if cell.count(separator) >= (2 if has_date else len(self.header) - 1):
                return True
        return False

    def _unclosed(self, line: int) -> InputError:
        return text.UnclosedQuoteError(self._path.name, line)


def _whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _batch_of(rows: Sequence[tuple[int, Sequence[Cell]]], positions: Iterable[int], done: float) -> Batch:
    columns, numbers = {}, {}
    for at in positions:
        cells = [row[at] if at < len(row) else "" for _, row in rows]
        columns[at] = pa.array(map(cell_text, cells), pa.string(), size=len(cells))
        numbers[at] = np.array([np.nan if isinstance(cell, str) else cell for cell in cells])
    return Batch(np.array([line for line, _ in rows], dtype=np.int64), columns, done, numbers)


class _Workbook(RecordFile):
    unit = "line"

    def __init__(self, path: Path, is_header: Callable[[str], object], options: ReadOptions) -> None:
        self._grid = grid = read_grid(path, options)
        header = text.header_row(grid.rows, is_header)
        self._first = header + 1
        self.header = [cell_text(cell) for cell in grid.rows[header]] if grid.rows else []
        self.how, self.findings, self.date_offset = grid.how, grid.findings, grid.date_offset

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        rows = islice(zip(self._grid.lines, self._grid.rows, strict=True), self._first, None)
        while some := list(islice(rows, BATCH_ROWS)):
            yield _batch_of(some, positions, some[-1][0] / self._grid.lines[-1])
