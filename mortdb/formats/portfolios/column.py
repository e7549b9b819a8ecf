"""One column of a portfolio. Each different cell is understood once, however many rows have it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.terms import Array
from mortdb.formats.cells.numbers import Cell, read_numbers
from mortdb.formats.grid import cell_text

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
# A column with more different cells than this is not one of labels.
MOST_LABELS = 1000


class Coded(NamedTuple):
    """The different cells in the order in which they first come, and which of them each row has."""

    cells: Sequence[Cell]
    codes: Indices


class PortfolioColumn:
    """Cells held in a list. `large.ArrowColumn` does the same for a long file."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self._cells = cells

    @cached_property
    def coded(self) -> Coded:
        numbers = {cell: number for number, cell in enumerate(dict.fromkeys(self._cells))}
        return Coded(list(numbers), np.fromiter(map(numbers.__getitem__, self._cells), np.intp))

    def numbered(self) -> Indices:
        """The same number for the same cell, for a column in which most cells may differ."""
        return self.coded.codes

    def take(self, rows: Indices) -> "PortfolioColumn":
        return PortfolioColumn([self._cells[row] for row in rows.tolist()])

    def cell(self, row: int) -> Cell:
        return self._cells[row]

    def labels(self) -> list[str]:
        """The first of the different texts."""
        return [cell_text(cell) for cell in self.coded.cells[:MOST_LABELS]]

    def marked(self) -> Iterator[Cell]:
        """At least the cells that have a point or a comma, in their order."""
        return iter(self.coded.cells)

    def rows_with(self, pattern: re.Pattern[str]) -> Indices:
        return np.flatnonzero(self.where(lambda text: bool(pattern.search(text))))

    def numbers(self, place: Callable[[int], str], decimal: str | None) -> Array:
        return read_numbers(self._cells, place, decimal)

    def text(self, row: int) -> str:
        return cell_text(self.cell(row))

    def mapped(self, parse: Callable[[str], Any], kind: type) -> NDArray[Any]:
        """What `parse` makes of each row's text."""
        cells, codes = self.coded
        parsed: NDArray[Any] = np.array([parse(cell_text(cell)) for cell in cells], dtype=kind)
        return parsed[codes]

    def where(self, test: Callable[[str], bool]) -> Flags:
        return self.mapped(test, bool)

    def among(self, texts: Iterable[str]) -> Flags:
        return self.where(set(texts).__contains__)

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.coded.codes == code))


def combined(codes: list[Indices]) -> Indices:
    """One number for each combination of codes, in the order of the codes."""
    keys = np.zeros(len(codes[0]), dtype=np.intp)
    for column in codes:
        size = int(column.max(initial=0)) + 1
        if int(keys.max(initial=0)) * size >= 2**62:
            keys = np.unique(keys, return_inverse=True)[1]
        keys *= size
        keys += column
    return keys
