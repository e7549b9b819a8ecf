"""The cells of a large table, with each distinct text kept and read once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.terms import Array
from mortdb.formats.cells.numbers import Cell, read_numbers


@dataclass(frozen=True, eq=False)
class Packed(Sequence[Cell]):
    """Cell i is `texts[index[i]]`. `plain` has, by decimal mark, the number of each text that is known."""

    texts: NDArray[Any]
    index: NDArray[np.int32]
    plain: dict[str | None, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.index)

    @overload
    def __getitem__(self, position: int) -> Cell: ...
    @overload
    def __getitem__(self, position: slice) -> Sequence[Cell]: ...
    def __getitem__(self, position: int | slice) -> Cell | Sequence[Cell]:
        chosen: Cell | Sequence[Cell] = self.texts[self.index[position]]
        return list(chosen) if isinstance(chosen, np.ndarray) else chosen

    def __iter__(self) -> Iterator[Cell]:
        return iter(self.texts[self.index])

    def _is_used(self) -> NDArray[np.bool_]:
        is_used = np.zeros(len(self.texts), dtype=bool)
        is_used[self.index] = True
        return is_used

    def used(self) -> list[Cell]:
        return list(self.texts[self._is_used()])

    def is_stated(self) -> NDArray[np.bool_]:
        return np.asarray(self.texts != "")[self.index]

    def numbers(
        self, place: Callable[[int], str], decimal: str | None, *, nil: float, percent: bool
    ) -> Array:
        numbers = self.plain[decimal].copy() if decimal in self.plain else np.full(len(self.texts), np.nan)
        unread = np.flatnonzero(self._is_used() & np.isnan(numbers))

        def place_of(text: int) -> str:
            return place(int(np.argmax(self.index == unread[text])))

        numbers[unread] = read_numbers(list(self.texts[unread]), place_of, decimal, nil=nil, percent=percent)
        return np.asarray(numbers[self.index])


def take_cells(cells: Sequence[Cell], chosen: NDArray[np.intp]) -> Sequence[Cell]:
    if isinstance(cells, Packed):
        return Packed(cells.texts, cells.index[chosen], cells.plain)
    return [cells[position] for position in chosen.tolist()]
