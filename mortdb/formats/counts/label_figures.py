"""What the figures under a dimension's labels show: copies, sums, a label that could hold the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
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
_MOST_TRIED_IN_FULL, _MOST_TRIED_IN_PAIRS = 12, 40
_MOST_SOLVED = 400
_MOST_CANDIDATES = 60
# However coarse the rounding, sums over all cells that differ by more than this are not the same.
_ROUNDED_SUMS = 0.03
_FEWEST_CELLS = 30
_LEAST_VARIANCE = 1.5
_STANDARD_ERRORS = 4


@dataclass(frozen=True, eq=False)
class LabelFigures:
    """One measure, with a row for each cell and a column for each label.

    `sums` are over all the cells, and `numbered` says which cell each row is.
    """

    is_deaths: bool
    cells: Array
    sums: Array
    numbered: Index

    @classmethod
    def of(cls, is_deaths: bool, cell: Index, column: Index, numbers: Array, columns: int) -> "LabelFigures":
        """Of a large table, only the cells with the largest figures are compared."""
        numbers = np.nan_to_num(numbers)
        sizes = np.bincount(cell, numbers)
        largest = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes), _MOST_FIGURES // columns)]
        row = np.full(len(sizes), -1)
        row[largest] = np.arange(len(largest))
        kept = row[cell] >= 0
        cells = np.bincount(row[cell[kept]] * columns + column[kept], numbers[kept], len(largest) * columns)
        sums = np.bincount(column, numbers, columns)
        return cls(is_deaths, cells.reshape(-1, columns).astype(float), sums.astype(float), largest)

    @cached_property
    def step(self) -> float:
        """The unit that the figures may have been rounded to."""
        if (self.cells % 1).any() or self.cells.max(initial=0) > 2**53:
            return 0.1
        return float(np.gcd(np.gcd.reduce(self.cells.astype(np.int64), axis=None), 1000))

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

    def nearly_adds_up(self, whole: int, parts: Sequence[int]) -> bool:
        """Whether it would add up, had each figure not been rounded or cut off."""
        figures, sums = self.cells[:, whole], self.cells[:, parts].sum(axis=1)
        # Where a figure is only a few steps, anything is near it.
        slack = np.minimum(self.step * len(parts), np.maximum(figures / 2, self.step))
        return bool((np.abs(figures - sums) <= ROUNDING * figures + slack).all())

    def rounding_of_sum(self, whole: int) -> float:
        """How far the parts' sum over all cells may be from that of their whole."""
        rounding = min(self.step * len(self.cells), _ROUNDED_SUMS * self.sums[whole])
        return float(ROUNDING * self.sums[whole] + rounding + 0.05)

    def are_shares(self, whole: int, parts: Sequence[int], slack: float = 0.05) -> bool:
        """Whether the parts are fixed shares. Figures shared out as 20, 30 and 50 % add up too."""
        if not self.sums[whole]:
            return True
        shares = np.outer(self.cells[:, whole], self.sums[parts] / self.sums[whole])
        return bool(np.allclose(shares, self.cells[:, parts], ROUNDING, slack))

    def could_hold(self, whole: int, parts: Sequence[int]) -> bool:
        """Whether no cell has more under the parts than under the whole, noise aside."""
        slack = 3 * np.sqrt(len(parts)) if self.is_deaths else max(1, self.step * len(parts) / 2)
        is_within = self.cells[:, parts].sum(axis=1) <= NOISE * self.cells[:, whole] + slack
        return bool(is_within.all() and self.sums[parts].sum() <= NOISE * self.sums[whole])

    def is_filled(self, column: int, beside: int) -> bool:
        """Whether a label has figures wherever another has, as a tiny group's deaths would not."""
        others = self.cells[self.cells[:, beside] > 0, column]
        return len(others) >= FEWEST_FIGURES and bool(np.mean(others > 0) >= 0.8)


def sums_of_others(measures: Sequence[LabelFigures]) -> Iterator[tuple[int, list[int], bool]]:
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
        candidates = _subsets(first, whole, parts)[:_MOST_CANDIDATES]
        solved: list[int] = []
        if (
            len(parts) > _MOST_TRIED_IN_FULL
            and attempts < _MOST_CANDIDATES
            and _is_dependent(triangle, position)
        ):
            attempts += 1
            columns = [order.index(part) for part in parts]
            weights = np.linalg.lstsq(triangle[:, columns], triangle[:, position], rcond=None)[0]
            solved = [part for part, weight in zip(parts, weights, strict=True) if weight > 0.5]
        matches = [
            subset
            for subset in (*candidates, solved)
            if len(subset) > 1 and first.nearly_adds_up(whole, subset)
        ]
        if np.count_nonzero(first.cells[:, whole]) < FEWEST_FIGURES:
            matches = []
        certain = [subset for subset in matches if _is_subtotal(measures, whole, subset)]
        # Among many labels of like shape, some pair nearly adds up to a third by chance.
        if len(parts) > _MOST_TRIED_IN_FULL:
            matches = certain or [subset for subset in matches if subset == solved]
        if matches:
            yield whole, (certain or matches)[0], bool(certain)
        if not certain:
            parts.append(whole)


def _is_subtotal(measures: Sequence[LabelFigures], whole: int, parts: Sequence[int]) -> bool:
    """Exposure may be rounded, but deaths must add up exactly, and be too many to do so by chance."""
    last = measures[-1]
    return (
        all(measure.adds_up(whole, parts) for measure in measures)
        and last.adds_up(whole, parts, 1e-9)
        and bool(last.sums[whole] >= _FEWEST_DEATHS)
        and not all(measure.are_shares(whole, parts) for measure in measures)
    )


def _subsets(figures: LabelFigures, whole: int, parts: Sequence[int]) -> list[list[int]]:
    """The sets of parts whose sums over all cells come to that of the whole, the closest first.

    Of many parts only pairs are tried, and of very many none.
    """
    if len(parts) > _MOST_TRIED_IN_PAIRS:
        return []
    largest_set = len(parts) if len(parts) <= _MOST_TRIED_IN_FULL else 2
    totals, limit = figures.sums.tolist(), figures.rounding_of_sum(whole)
    misses = {
        subset: abs(sum(totals[part] for part in subset) - totals[whole])
        for size in range(2, largest_set + 1)
        for subset in combinations(parts, size)
    }
    return [list(subset) for subset in sorted(misses, key=misses.__getitem__) if misses[subset] <= limit]


def share_deaths(at_risk: LabelFigures, deaths: LabelFigures, whole: int, part: int) -> bool:
    """Whether two labels' deaths follow each other as they do when the same people are under both.

    With p the ratio of their expected deaths, D(part) - p D(whole) has the variance p (D(part) + D(whole))
    for distinct people, or more, and (1 - p) / (1 + p) times that for a part of the whole. Figures that vary
    much less still, such as expected deaths, are not random and show nothing.
    """
    _, risk_rows, death_rows = np.intersect1d(at_risk.numbered, deaths.numbered, return_indices=True)
    lived, died = at_risk.cells[risk_rows], deaths.cells[death_rows]
    ratio = lived[:, part] / np.where(lived[:, whole] > 0, lived[:, whole], np.inf)
    if not (expected := ratio @ died[:, whole]):
        return False
    ratio *= died[:, part].sum() / expected
    both = died[:, part] + died[:, whole]
    # With less variance than this, rounding to whole deaths could pass for it.
    is_used = both * ratio * (1 - ratio) / (1 + ratio) >= _LEAST_VARIANCE
    if is_used.sum() < _FEWEST_CELLS:
        return False
    ratio, died, both = ratio[is_used], died[is_used], both[is_used]
    variance = np.mean((died[:, part] - ratio * died[:, whole]) ** 2 / (ratio * both))
    margin = np.exp(-_STANDARD_ERRORS * np.sqrt(2 / len(both)))
    return bool(margin * np.mean((1 - ratio) / (1 + ratio)) < variance < margin)


def _triangle(measures: Sequence[LabelFigures], order: Sequence[int]) -> Array:
    """R of the QR decomposition, whose diagonal says how far each label is from a mix of the smaller ones."""
    blocks = [measure.cells[:, order] / max(measure.cells.max(initial=0), 1e-9) for measure in measures]
    return np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))


def _is_dependent(triangle: Array, position: int) -> bool:
    if position >= len(triangle):
        return True
    return bool(abs(triangle[position, position]) <= ROUNDING * np.linalg.norm(triangle[:, position]))
