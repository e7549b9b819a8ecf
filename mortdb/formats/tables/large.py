"""Split the body of a large delimited file by column, many times faster than row by row.

Only a plain body is taken: a row on each line, and every label filled in. For anything else the answer is
None, and the file is read row by row, which also words its faults.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mortdb.formats import limits
from mortdb.formats.cells import text, workbook
from mortdb.formats.grid import Grid, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source
from mortdb.formats.tables.headers import Column
from mortdb.formats.tables.labelled import Dimension
from mortdb.formats.tables.packed import Packed, encoded

# Below this, importing pyarrow takes longer than it saves.
FEWEST_BYTES = 2**21
_HEAD_LINES = 400
_UNUSUAL = ('"', "\ufeff", "\u200b")


@dataclass(frozen=True, eq=False)
class Body:
    """`labels` has an entry for each row, and `cells` runs along each row in turn."""

    rows: int
    labels: Sequence[Dimension]
    cells: Packed


@dataclass(frozen=True, eq=False)
class LargeFile:
    """`sample` has the first lines and the last, and `data` is the whole in UTF-8."""

    sample: Grid
    data: bytes
    separator: str

    @classmethod
    def of(cls, source: Source, options: ReadOptions) -> "LargeFile | None":
        if len(source.data) < FEWEST_BYTES or workbook.is_workbook(source.data):
            return None
        content, encoding = text.decode(source.data, source.name, options.encoding)
        separator = options.separator or text.detect_separator(content)
        if separator == " " or not separator.isascii():
            return None
        limits.check_cells(source.name, content.count("\n") + content.count(separator))
        data = content.encode(errors="replace")
        del content
        data = data.rstrip(b"\r\n")
        head = data[:FEWEST_BYTES].split(b"\n", _HEAD_LINES)[:-1]
        lines = [*head, data[data.rfind(b"\n") + 1 :]]
        if len(head) < _HEAD_LINES or any(line.count(b'"') % 2 for line in lines):
            return None
        sample = Source(source.name, b"\n".join(lines))
        grid = read_grid(sample, replace(options, encoding="utf-8", separator=separator))
        return cls(replace(grid, source=source, how=grid.how.replace("utf-8", encoding, 1)), data, separator)

    def body(self, line: int, width: int, columns: Sequence[Column], decimal: str | None) -> Body | None:
        """The rows from a line on, each of which must have `width` cells."""
        table = self._parsed(line, width)
        if table is None:
            return None
        if not columns[0].header and _numbers_the_rows(table[columns[0].position]):
            columns = columns[1:]
        if not all(column.header for column in columns):
            return None
        labels = [_labels(table[column.position], column) for column in columns if not column.holds_values]
        values = [table[column.position] for column in columns if column.holds_values]
        rows = table.num_rows
        texts = _joined([chunk for column in values for chunk in column.chunks])
        del table, values
        index = np.arange(len(texts), dtype=np.int32).reshape(-1, rows).T.ravel()
        cells = Packed.of(texts, index, decimal)
        filled = [dimension for dimension in labels if dimension]
        if len(filled) < len(labels) or not _is_plain(cells.unusual(cells.decimal)[1]):
            return None
        if not cells.is_stated().reshape(rows, -1).any(axis=1).all():
            return None
        return Body(rows, filled, cells)

    def _parsed(self, line: int, width: int) -> Any:
        import pyarrow as pa
        from pyarrow import csv

        start = 0
        for _ in range(line - 1):
            start = self.data.index(b"\n", start) + 1
        names = [str(position) for position in range(width)]
        try:
            table = csv.read_csv(
                pa.py_buffer(self.data).slice(start),
                csv.ReadOptions(column_names=names, use_threads=False),
                csv.ParseOptions(delimiter=self.separator),
                csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
                memory_pool=pa.system_memory_pool(),
            )
        except pa.ArrowInvalid:
            return None
        return table if table.num_rows == self.data.count(b"\n", start) + 1 else None


def _joined(chunks: Sequence[Any]) -> Any:
    import pyarrow as pa

    # Arrow's own pool would hold on to the memory.
    return pa.concat_arrays(chunks, pa.system_memory_pool())


def _numbers_the_rows(cells: Any) -> bool:
    """Whether this is the index that R and pandas write before each row."""
    import pyarrow.compute as pc

    return (
        bool(pc.all(pc.ascii_is_decimal(cells)).as_py()) and len(cells.unique()) == len(cells) > _HEAD_LINES
    )


def _is_plain(texts: Sequence[str]) -> bool:
    return not any(cell.startswith("# ") or any(mark in cell for mark in _UNUSUAL) for cell in texts)


def _labels(cells: Any, column: Column) -> Dimension | None:
    texts, index = encoded(_joined(cells.chunks))
    if not all(texts) or column.header in texts or not _is_plain(texts):
        return None
    return Dimension(column.header, texts, index.astype(np.intp)).relabelled(texts).narrowed()
