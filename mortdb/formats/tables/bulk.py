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
from mortdb.formats.cells.numbers import infer_decimal
from mortdb.formats.grid import Grid, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source
from mortdb.formats.tables.headers import Column
from mortdb.formats.tables.labelled import Dimension
from mortdb.formats.tables.packed import Packed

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
    decimal: str | None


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
        data = content.rstrip("\r\n").encode(errors="replace")
        *head, rest = data.split(b"\n", _HEAD_LINES)
        lines = [*head, rest.rpartition(b"\n")[2]]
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
        labels = [_labels(table[column.position], column) for column in columns if not column.holds_values]
        values = [table[column.position] for column in columns if column.holds_values]
        rows = table.num_rows
        texts, index = _encoded([chunk for column in values for chunk in column.chunks])
        del table, values
        cells = Packed(texts.to_numpy(zero_copy_only=False), index.reshape(-1, rows).T.ravel())
        decimal = decimal or infer_decimal(cells.texts)
        cells.plain[decimal] = plain = _plain_numbers(texts, decimal)
        unusual = np.flatnonzero(np.isnan(plain))
        cells.texts[unusual] = [cell.strip() for cell in cells.texts[unusual]]
        filled = [dimension for dimension in labels if dimension]
        if len(filled) < len(labels) or not _is_plain(cells.texts[unusual]):
            return None
        if not cells.is_stated().reshape(rows, -1).any(axis=1).all():
            return None
        return Body(rows, filled, cells, decimal)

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


def _encoded(chunks: Sequence[Any]) -> tuple[Any, Any]:
    """The distinct texts, and each cell's place among them."""
    import pyarrow as pa
    import pyarrow.compute as pc

    # Arrow's own pool would hold on to the memory.
    pool = pa.system_memory_pool()
    encoded = pc.dictionary_encode(pa.concat_arrays(chunks, pool), memory_pool=pool)
    return encoded.dictionary, np.frombuffer(encoded.indices.buffers()[1], np.int32, len(encoded))


def _is_plain(texts: Any) -> bool:
    return not any(cell.startswith("# ") or any(mark in cell for mark in _UNUSUAL) for cell in texts)


def _labels(cells: Any, column: Column) -> Dimension | None:
    distinct, index = _encoded(cells.chunks)
    texts = [label.strip() for label in distinct.to_pylist()]
    if not all(texts) or column.header in texts or not _is_plain(texts):
        return None
    return Dimension(column.header, texts, index.astype(np.intp)).relabelled(texts)


def _plain_numbers(texts: Any, decimal: str | None) -> Any:
    """The number of each text that is only digits and the decimal mark, and NaN for the others."""
    import pyarrow as pa
    import pyarrow.compute as pc

    fraction = f"(?:[{decimal}][0-9]+)?" if decimal else ""
    is_plain = pc.match_substring_regex(texts, f"^[0-9]{{1,15}}{fraction}$")
    plain = pc.cast(pc.replace_substring(texts.filter(is_plain), ",", "."), pa.float64())
    numbers = np.full(len(texts), np.nan)
    numbers[is_plain.to_numpy(zero_copy_only=False)] = plain.to_numpy()
    return numbers
