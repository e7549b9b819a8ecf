"""Member records in Parquet."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from mortdb.actuarial.terms import Array
from mortdb.errors import InputError
from mortdb.formats import limits
from mortdb.formats.records.batch import Batch, RecordFile

MAX_ROWS = 500_000_000
MAX_CELL = 1000
BATCH_ROWS = 100_000


class ParquetRecords(RecordFile):
    unit, how = "row", "Parquet"

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._damage(), pyarrow.parquet.ParquetFile(path) as file:
            self.header = file.schema_arrow.names
            self._types, self._about = file.schema_arrow.types, file.metadata

    def batches(self, positions: Sequence[int]) -> Iterator[Batch]:
        names, done = [self.header[at] for at in positions], 0
        for at in positions:
            if pa.types.is_nested(self._types[at]):
                raise InputError(f"{self._path.name}: column {at + 1} is nested. Export plain values.")
        with self._damage():
            self._check_size(names)
            # Text is kept as a dictionary until its length is known, since one long value may fill every row.
            with pyarrow.parquet.ParquetFile(self._path, read_dictionary=names, pre_buffer=False) as file:
                for batch in file.iter_batches(BATCH_ROWS, columns=names, use_threads=False):
                    columns = {at: batch[name] for at, name in zip(positions, names, strict=True)}
                    lines, done = done + 1 + np.arange(len(batch)), done + len(batch)
                    yield Batch(
                        lines,
                        {at: self._texts(column) for at, column in columns.items()},
                        done / max(done, self._about.num_rows, 1),
                        {at: _floats(column) for at, column in columns.items() if _is_numeric(column.type)},
                    )
        if done != self._about.num_rows:
            raise InputError(f"{self._path.name} is damaged: some of its rows are missing. Export it again.")

    def plain_positions(self) -> Sequence[int]:
        return [at for at, kind in enumerate(self._types) if _is_plain(kind)]

    def _check_size(self, names: Sequence[str]) -> None:
        groups = [self._about.row_group(number) for number in range(self._about.num_row_groups)]
        chunks = (group.column(number) for group in groups for number in range(group.num_columns))
        sizes = [chunk.total_uncompressed_size for chunk in chunks if chunk.path_in_schema in names]
        if self._about.num_rows > MAX_ROWS or max(sizes, default=0) > limits.MAX_UNPACKED_BYTES:
            raise InputError(
                f"{self._path.name} is past the limit of {MAX_ROWS:,} rows, or of "
                f"{limits.MAX_UNPACKED_BYTES >> 20} MiB for one column of a row group. Export less at a time."
            )

    def _texts(self, column: pa.Array) -> pa.Array:
        if pa.types.is_dictionary(column.type):
            values = self._texts(column.dictionary)
            if (pc.max(pc.binary_length(values)).as_py() or 0) > MAX_CELL:
                raise InputError(
                    f"{self._path.name} has a cell longer than the limit of {MAX_CELL} bytes. "
                    "Check that its columns hold what their names say."
                )
            return values.take(column.indices).fill_null("")
        texts = pc.cast(column, pa.string())
        if pa.types.is_floating(column.type):
            # A column of whole numbers with gaps is often stored as floats.
            values = _floats(column)
            whole = (np.abs(values) < 2**53) & (values == np.round(values))
            digits = pc.cast(pa.array(np.where(whole, values, 0).astype(np.int64)), pa.string())
            texts = pc.if_else(whole, digits, texts)
        texts.validate(full=True)
        return texts.fill_null("")

    @contextmanager
    def _damage(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, ValueError, KeyError):
            # Arrow's own message may quote a cell.
            raise InputError(
                f"{self._path.name} is damaged, encrypted or not a Parquet file of plain columns. "
                "Export it again."
            ) from None


def _is_plain(kind: pa.DataType) -> bool:
    """Bytes, as in a UUID, are not."""
    if pa.types.is_dictionary(kind):
        return _is_plain(kind.value_type)
    is_text = kind in (pa.string(), pa.large_string(), pa.string_view())
    return bool(pa.types.is_primitive(kind) or is_text or _is_numeric(kind))


def _is_numeric(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _floats(column: pa.Array) -> Array:
    return np.asarray(pc.cast(column, pa.float64(), safe=False).to_numpy(zero_copy_only=False), dtype=float)
