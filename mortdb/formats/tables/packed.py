"""The cells of a large table, kept in Arrow's memory and not as a million Python strings.

Arrays cross to and from numpy as buffers, since pyarrow's own conversions import pandas.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.terms import Array
from mortdb.formats.cells.numbers import Cell, infer_decimal, read_numbers

Positions = NDArray[np.int32]
_BATCH = 50_000


@dataclass(frozen=True, eq=False)
class Packed(Sequence[Cell]):
    """Cell i is `texts[order[i]]`. `plain` has the number of each text that is simply one, and else NaN."""

    texts: Any
    order: Positions
    decimal: str | None
    plain: Array

    @classmethod
    def of(cls, texts: Any, order: Positions, decimal: str | None) -> "Packed":
        """The decimal mark is inferred if it is not given."""
        import pyarrow as pa
        import pyarrow.compute as pc

        cells = cls(texts, order, decimal, np.full(len(texts), np.nan))
        decimal = decimal or infer_decimal(cells.distinct())
        fraction = f"(?:[{decimal}][0-9]+)?" if decimal else ""
        for start in range(0, len(texts), _BATCH):
            batch = texts.slice(start, _BATCH)
            is_plain = pc.match_substring_regex(batch, f"^[0-9]{{1,15}}{fraction}$")
            digits = batch.filter(is_plain)
            numbers = (pc.replace_substring(digits, ",", ".") if decimal == "," else digits).cast(
                pa.float64()
            )
            chosen = np.flatnonzero(_to_numpy(is_plain.cast(pa.uint8()), np.uint8))
            cells.plain[start + chosen] = _to_numpy(numbers, np.float64)
        return replace(cells, decimal=decimal)

    def __len__(self) -> int:
        return len(self.order)

    @overload
    def __getitem__(self, position: int) -> Cell: ...
    @overload
    def __getitem__(self, position: slice) -> Sequence[Cell]: ...
    def __getitem__(self, position: int | slice) -> Cell | Sequence[Cell]:
        if isinstance(position, slice):
            return replace(self, order=self.order[position])
        return str(self.texts[int(self.order[position])].as_py()).strip()

    def __iter__(self) -> Iterator[Cell]:
        for batch in self._batches():
            yield from map(str.strip, batch.to_pylist())

    def distinct(self) -> Iterator[Cell]:
        """Each text at least once."""
        for batch in self._batches():
            yield from map(str.strip, batch.unique().to_pylist())

    def _batches(self) -> Iterator[Any]:
        for start in range(0, len(self), _BATCH):
            yield self._take(self.order[start : start + _BATCH])

    def _take(self, index: Positions) -> Any:
        import pyarrow as pa

        buffer = pa.py_buffer(np.ascontiguousarray(index))
        return self.texts.take(pa.Array.from_buffers(pa.int32(), len(index), [None, buffer]))

    def unusual(self, decimal: str | None) -> tuple[NDArray[np.intp], list[str], Positions]:
        """The cells that are not plain numbers, their distinct texts, and each one's place among those."""
        is_plain = ~np.isnan(self.plain)[self.order] if decimal == self.decimal else np.zeros(len(self), bool)
        cells = np.flatnonzero(~is_plain)
        return cells, *encoded(self._take(self.order[cells]))

    def is_stated(self) -> NDArray[np.bool_]:
        cells, texts, places = self.unusual(self.decimal)
        is_stated = np.ones(len(self), dtype=bool)
        is_stated[cells] = np.array([text != "" for text in texts], dtype=bool)[places]
        return is_stated

    def numbers(
        self, place: Callable[[int], str], decimal: str | None, *, nil: float, percent: bool
    ) -> Array:
        cells, texts, places = self.unusual(decimal)

        def place_of(text: int) -> str:
            return place(int(cells[np.argmax(places == text)]))

        numbers = self.plain[self.order]
        numbers[cells] = read_numbers(texts, place_of, decimal, nil=nil, percent=percent)[places]
        return numbers


def encoded(texts: Any) -> tuple[list[str], Positions]:
    """The distinct texts of an Arrow array, trimmed, and each cell's place among them."""
    coded = texts.dictionary_encode()
    return [text.strip() for text in coded.dictionary.to_pylist()], _to_numpy(coded.indices, np.int32)


def _to_numpy(values: Any, kind: type) -> NDArray[Any]:
    if not len(values):
        return np.zeros(0, kind)
    return np.frombuffer(values.buffers()[1], kind, values.offset + len(values))[values.offset :]


def take_cells(cells: Sequence[Cell], chosen: NDArray[np.intp]) -> Sequence[Cell]:
    if isinstance(cells, Packed):
        return replace(cells, order=cells.order[chosen])
    return [cells[position] for position in chosen.tolist()]
