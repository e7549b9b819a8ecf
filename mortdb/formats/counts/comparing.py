"""What the figures under a dimension's labels show: copies, sums, a label that could hold the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mortdb.actuarial.terms import Array
from mortdb.formats.tables.labelled import Index

# Fewer figures than this can agree by chance.
FEWEST_FIGURES = 3
# SCB adds noise to small counts, so parts can exceed their total by a little.
NOISE = 1.05
ROUNDING = 1e-3

_FEWEST_DEATHS = 30
_MOST_FIGURES = 500_000
_MOST_TRIED_IN_FULL = 12
_MOST_SOLVED = 400
_MOST_CANDIDATES = 60


@dataclass(frozen=True, eq=False)
class Figures:
    """One measure, with a row for each cell and a column for each label. `sums` are over all the cells."""

    is_deaths: bool
    cells: Array
    sums: Array

    @classmethod
    def of(cls, is_deaths: bool, cell: Index, column: Index, numbers: Array, columns: int) -> "Figures":
        """Of a large table, only the cells with the largest figures are compared."""
        numbers = np.nan_to_num(numbers)
        sizes = np.bincount(cell, numbers)
        largest = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), _MOST_FIGURES // columns)]
        row = np.full(len(sizes), -1)
        row[largest] = np.arange(len(largest))
        kept = row[cell] >= 0
        cells = np.bincount(row[cell[kept]] * columns + column[kept], numbers[kept], len(largest) * columns)
        sums = np.bincount(column, numbers, columns)
        return cls(is_deaths, cells.reshape(-1, columns).astype(float), sums.astype(float))

    def agree(self, columns: Sequence[int], tolerance: float) -> bool:
        """Whether these labels have the same figure, to a relative tolerance, in nine cells of ten."""
        chosen = self.cells[:, columns]
        chosen = chosen[chosen.any(axis=1)]
        if not len(chosen):
            return False
        return bool(np.mean(np.ptp(chosen, axis=1) <= tolerance * chosen.max(axis=1)) >= 0.9)

    def is_ample(self) -> bool:
        """Whether there is so much that distinct groups of people would not agree by chance."""
        return len(self.cells) >= FEWEST_FIGURES and bool(np.median(self.cells.max(axis=1)) >= 10)

    def adds_up(self, whole: int, parts: Sequence[int], tolerance: float = ROUNDING) -> bool:
        figures = self.cells[:, whole]
        is_close = np.allclose(figures, self.cells[:, parts].sum(axis=1), tolerance, 0.05)
        return bool(is_close and np.isclose(self.sums[whole], self.sums[parts].sum(), ROUNDING, 0.05))

    def are_shares(self, whole: int, parts: Sequence[int]) -> bool:
        """Whether the parts are fixed shares. Figures shared out as 20, 30 and 50 % add up too."""
        if not self.sums[whole]:
            return True
        shares = np.outer(self.cells[:, whole], self.sums[parts] / self.sums[whole])
        return bool(np.allclose(shares, self.cells[:, parts], ROUNDING, 0.05))

    def could_hold(self, whole: int, parts: Sequence[int]) -> bool:
        """Whether no cell has more under the parts than under the whole, noise aside."""
        slack = 3 * np.sqrt(len(parts)) if self.is_deaths else 1
        is_within = self.cells[:, parts].sum(axis=1) <= NOISE * self.cells[:, whole] + slack
        return bool(is_within.all() and self.sums[parts].sum() <= NOISE * self.sums[whole])

    def is_filled(self, column: int, beside: int) -> bool:
        """Whether a label has figures wherever another has, as a tiny group's deaths would not."""
        others = self.cells[self.cells[:, beside] > 0, column]
        return len(others) >= FEWEST_FIGURES and bool(np.mean(others > 0) >= 0.8)


def sums_of_others(measures: Sequence[Figures]) -> Iterator[tuple[int, list[int], bool]]:
    """Each label whose figures in the first measure are the sums of two or more others'.

    With it come those others, and whether it is beyond doubt their subtotal. The smallest come first, and a
    subtotal is not offered as a part of the next.
    """
    first = measures[0]
    order = [column for column in np.argsort(first.sums, kind="stable").tolist() if first.sums[column]]
    if not 2 < len(order) <= _MOST_SOLVED:
        return
    triangle = _triangle(measures, order)
    parts: list[int] = []
    attempts = 0
    for position, whole in enumerate(order):
        candidates: Sequence[list[int]] = []
        if len(parts) <= _MOST_TRIED_IN_FULL:
            candidates = _subsets(first.sums, whole, parts)
        elif attempts < _MOST_CANDIDATES and _is_dependent(triangle, position):
            attempts += 1
            columns = [order.index(part) for part in parts]
            weights = np.linalg.lstsq(triangle[:, columns], triangle[:, position], rcond=None)[0]
            candidates = [[part for part, weight in zip(parts, weights, strict=True) if weight > 0.5]]
        matches = [
            subset
            for subset in candidates[:_MOST_CANDIDATES]
            if len(subset) > 1 and first.adds_up(whole, subset)
        ]
        if np.count_nonzero(first.cells[:, whole]) < FEWEST_FIGURES:
            matches = []
        certain = [subset for subset in matches if _is_subtotal(measures, whole, subset)]
        if matches:
            yield whole, (certain or matches)[0], bool(certain)
        if not certain:
            parts.append(whole)


def _is_subtotal(measures: Sequence[Figures], whole: int, parts: Sequence[int]) -> bool:
    """Exposure may be rounded, but deaths must add up exactly, and be too many to do so by chance."""
    last = measures[-1]
    return (
        all(measure.adds_up(whole, parts) for measure in measures)
        and last.adds_up(whole, parts, 1e-9)
        and bool(last.sums[whole] >= _FEWEST_DEATHS)
        and not all(measure.are_shares(whole, parts) for measure in measures)
    )


def _subsets(sums: Array, whole: int, parts: Sequence[int]) -> list[list[int]]:
    """The sets of parts whose sums over all cells come to that of the whole."""
    totals, limit = sums.tolist(), ROUNDING * sums[whole] + 0.05
    return [
        list(subset)
        for size in range(2, len(parts) + 1)
        for subset in combinations(parts, size)
        if abs(sum(totals[part] for part in subset) - totals[whole]) <= limit
    ]


def _triangle(measures: Sequence[Figures], order: Sequence[int]) -> Array:
    """R of the QR decomposition, whose diagonal says how far each label is from a mix of the smaller ones."""
    blocks = [measure.cells[:, order] / max(measure.cells.max(initial=0), 1e-9) for measure in measures]
    return np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))


def _is_dependent(triangle: Array, position: int) -> bool:
    if position >= len(triangle):
        return True
    return bool(abs(triangle[position, position]) <= ROUNDING * np.linalg.norm(triangle[:, position]))
