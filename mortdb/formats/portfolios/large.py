"""Long portfolios, read by Arrow: a plain delimited file, or Parquet."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mortdb.actuarial.terms import Array
from mortdb.errors import InputError
from mortdb.formats import limits
from mortdb.formats.cells import text
from mortdb.formats.cells.numbers import Cell, read_numbers
from mortdb.formats.portfolios.column import MOST_LABELS, Coded, Indices, PortfolioColumn
from mortdb.formats.source import Source

_ROWS_AT_A_TIME = 10_000


class ArrowColumn(PortfolioColumn):
    """`stored` has the numbers of a column that the file does not hold as text."""

    def __init__(self, texts: pa.Array, stored: Array | None = None) -> None:
        self._texts, self._stored = texts, stored

    @cached_property
    def coded(self) -> Coded:
        encoded = self._texts.dictionary_encode()
        cells: list[Cell] = [text.trim(cell) for cell in encoded.dictionary.to_pylist()]
        codes = encoded.indices.to_numpy().astype(np.intp)
        if self._stored is not None:
            cells = [float(cell) if cell else "" for cell in cells]
        # Cells that differed only in their padding are now one.
        merged = PortfolioColumn(cells).coded
        return Coded(merged.cells, codes if len(merged.cells) == len(cells) else merged.codes[codes])

    def numbered(self) -> Indices:
        codes: Indices = pc.utf8_trim_whitespace(self._texts).dictionary_encode().indices.to_numpy()
        return codes.astype(np.intp)

    def take(self, rows: Indices) -> "ArrowColumn":
        return ArrowColumn(self._texts.take(rows), None if self._stored is None else self._stored[rows])

    def cell(self, row: int) -> Cell:
        cell = text.trim(self._texts[row].as_py())
        return float(cell) if cell and self._stored is not None else cell

    def labels(self) -> list[str]:
        labels = self._texts[: 2 * MOST_LABELS].unique()
        if len(labels) < MOST_LABELS:
            labels = self._texts.unique()
        return list(dict.fromkeys(map(text.trim, labels[:MOST_LABELS].to_pylist())))

    def marked(self) -> Iterator[Cell]:
        if self._stored is not None:
            return
        for start in range(0, len(self._texts), _ROWS_AT_A_TIME):
            texts = self._texts[start : start + _ROWS_AT_A_TIME]
            has_mark = pc.or_(pc.match_substring(texts, "."), pc.match_substring(texts, ","))
            yield from map(text.trim, texts.filter(has_mark).to_pylist())

    def rows_with(self, pattern: re.Pattern[str]) -> Indices:
        ignore_case = bool(pattern.flags & re.IGNORECASE)
        return np.flatnonzero(pc.match_substring_regex(self._texts, pattern.pattern, ignore_case=ignore_case))

    def numbers(self, place: Callable[[int], str], decimal: str | None) -> Array:
        if self._stored is not None:
            return np.where(np.isinf(self._stored), np.nan, self._stored)
        if decimal == "." and (all_plain := self._cast()) is not None:
            return all_plain
        fraction = f"(?:[{decimal}][0-9]{{1,20}})?" if decimal else ""
        is_plain = pc.match_substring_regex(self._texts, f"^[0-9]{{1,15}}{fraction}$")
        plain = self._texts if pc.all(is_plain).as_py() else pc.if_else(is_plain, self._texts, "0")
        if decimal == ",":
            plain = pc.replace_substring(plain, ",", ".")
        numbers: Array = np.array(pc.cast(plain, pa.float64()))
        others = np.flatnonzero(pc.invert(is_plain))
        cells = [text.trim(cell) for cell in self._texts.take(others).to_pylist()]
        numbers[others] = read_numbers(cells, lambda number: place(int(others[number])), decimal)
        return numbers

    def _cast(self) -> Array | None:
        """The quick way, for a column that has nothing but finite numbers."""
        try:
            # A failure costs Arrow a message for every row, so try a few first.
            pc.cast(self._texts[:MOST_LABELS], pa.float64())
            numbers: Array = pc.cast(self._texts, pa.float64()).to_numpy() + 0.0
        except pa.ArrowInvalid:
            return None
        return numbers if np.isfinite(numbers).all() else None


def delimited_columns(name: str, body: bytes, separator: str, width: int) -> list[PortfolioColumn] | None:
    """The columns of UTF-8 lines that are one whole row each, and None for any other text."""
    lines = int(np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n")))
    if not body.endswith(b"\n"):
        lines += 1
    limits.check_cells(name, lines * width)
    # Arrow would not see a quotation that follows a space.
    if b"\0" in body or (
        b'"' in body and re.search(rb'(?m)(?:^|%b) +"' % re.escape(separator.encode()), body)
    ):
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(body) + 1),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != lines:
        return None
    return [ArrowColumn(column.combine_chunks()) for column in table.columns]


def parquet_columns(source: Source) -> tuple[list[str], list[PortfolioColumn], int]:
    """The headers, the columns and the number of rows. A column of lists or bytes is passed over."""
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(source.data))
        limits.check_cells(source.name, file.metadata.num_rows * file.metadata.num_columns)
        table = file.read()
        header, columns = [], list[PortfolioColumn]()
        for name, chunks in zip(table.column_names, table.columns, strict=True):
            if not (pa.types.is_nested(chunks.type) or pa.types.is_binary(chunks.type)):
                header.append(name)
                columns.append(_typed_column(chunks.combine_chunks()))
    except (pa.ArrowException, OSError):
        raise InputError(f"{source.name} is a damaged Parquet file. Export it again.") from None
    return header, columns, table.num_rows


def _typed_column(values: pa.Array) -> ArrowColumn:
    stored = None
    if pa.types.is_floating(values.type) or pa.types.is_decimal(values.type):
        stored = pc.cast(values, pa.float64()).to_numpy(zero_copy_only=False)
        values = pa.array(stored, from_pandas=True)
    elif pa.types.is_timestamp(values.type):
        values = pc.cast(values, pa.date32(), safe=False)
    return ArrowColumn(pc.cast(values, pa.string()).fill_null(""), stored)
