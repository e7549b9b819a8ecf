"""Weighted days and deaths by calendar year, added up in whole numbers.

The sums are then the same, bit for bit, in whatever order and in whatever batches the members arrive. Only
where each spell starts and stops is recorded, so the work does not grow with the number of years.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.data.members import Integers
from mortdb.actuarial.terms import Array

# A weight is cut into parts so small that a thousand million members' days fit in 64 bits.
_PART_BITS = 24

Wholes = NDArray[np.int64]


class Term(NamedTuple):
    """Add the weight of each of `spells`, times its value, to its slot: a row and a year.

    From the year of its start up to that of its stop, a spell is `present` for the whole year. The `days
    gone` before the start are taken off, and those before the stop put back. The `young` days, which come
    before the year's birthday, are counted likewise from its `anniversary` and whether that is `after
    february`.
    """

    name: str
    spells: Integers | slice
    slots: Integers
    values: Integers | int


class DaySums:
    """The sums of one weight, such as lives, which is counted in whole 1/`unit`s."""

    def __init__(self, unit: int, is_leap: Integers) -> None:
        self._unit, self._is_leap = unit, is_leap
        self._parts: dict[int, dict[str, Wholes]] = defaultdict(dict)

    def add(self, terms: list[Term], weights: Array | None, slots: int) -> None:
        """`weights` are whole numbers, or None for 1. `slots` is how many there are so far."""
        parts = [(0, None)] if weights is None else _cut(weights)
        for place, part in parts:
            sums = self._parts[place]
            for term in terms:
                if len(sums.setdefault(term.name, np.zeros(0, np.int64))) < slots:
                    sums[term.name] = _widened(sums[term.name], slots + slots // 4)
                values = term.values if part is None else part[term.spells] * term.values
                np.add.at(sums[term.name], term.slots, values)

    def figures(self, cells: Integers, years: Integers) -> tuple[Array, Array]:
        """The deaths and the exposure of each cell.

        `cells` says where each slot goes, or has -1. It is indexed by young or not, row and year. `years`
        has each cell's year, from 0.
        """
        deaths, days = np.zeros((2, len(years)), dtype=object)
        is_kept = cells >= 0
        for place, sums in self._parts.items():
            for total, by_slot in zip((deaths, days), self._by_slot(sums, cells.shape[1]), strict=True):
                part = np.zeros(len(years), np.int64)
                np.add.at(part, cells[is_kept], by_slot[is_kept])
                total += part.astype(object) << (_PART_BITS * place)
        year_length = (365 + self._is_leap[years]).astype(object)
        return (deaths / self._unit).astype(float), (days / (year_length * self._unit)).astype(float)

    def has_days(self, rows: int) -> NDArray[np.bool_]:
        """Where there is any time, by young or not, row and year."""
        has_days = np.zeros((2, rows, len(self._is_leap)), dtype=bool)
        for sums in self._parts.values():
            _, days = self._by_slot(sums, rows)
            has_days |= days > 0
        return has_days

    def _by_slot(self, sums: dict[str, Wholes], rows: int) -> tuple[Wholes, Wholes]:
        def term(name: str) -> NDArray[Any]:
            return _widened(sums.get(name, np.zeros(0, np.int64)), rows * len(self._is_leap)).reshape(
                rows, -1
            )

        days = term("present").cumsum(axis=1) * (365 + self._is_leap) - term("days gone")
        young_days = (
            term("anniversary").cumsum(axis=1)
            + term("after february").cumsum(axis=1) * self._is_leap
            - term("young days gone")
        )
        deaths, young_deaths = term("deaths"), term("young deaths")
        return np.stack([deaths - young_deaths, young_deaths]), np.stack([days - young_days, young_days])


def _cut(weights: Array) -> Iterator[tuple[int, Wholes]]:
    """Whole numbers of any size as digits of `_PART_BITS` bits, each with its place. No step rounds."""
    place = 0
    while weights.any():
        higher = np.floor(weights / 2**_PART_BITS)
        part = (weights - higher * 2**_PART_BITS).astype(np.int64)
        if part.any():
            yield place, part
        weights, place = higher, place + 1


def _widened(sums: Wholes, size: int) -> Wholes:
    return sums[:size] if size <= len(sums) else np.concatenate([sums, np.zeros(size - len(sums), np.int64)])
