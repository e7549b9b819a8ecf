"""Records checked against each other: repeated rows, and a person who is both dead and alive.

Rows are compared by 64-bit hashes, so that ten million of them fit in memory.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mortdb.actuarial.data.members import Days, Integers, Mask
from mortdb.actuarial.terms import SEXES
from mortdb.formats.cells.labels import fold
from mortdb.formats.records.fields import Fields
from mortdb.formats.records.rows import MemberBatch

MOST_COMPARED = 12_000_000

Hashes = NDArray[np.uint64]

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_SEX_BITS = np.uint64(2)
_SAMPLE = 5000
# The chance that two rows are of one sex, where nine in ten are.
_NEARLY_ONE_SEX = 0.82
_PRODUCT = re.compile(
    r"^(?:produ[ck]t|plan|scheme|cover|avtal|forman|moment|ordning|daekning)(?: ?(?:typ|kod|cod|na)\w*)?$"
)
_LONGEST_IDENTIFIER = 64
_NO_IDENTIFIER = pa.array(["", "0", "-", "NA", "N/A", "NULL", "null", "None", "nan", "#N/A"])


def _mixed(*columns: NDArray[Any]) -> Hashes:
    hashes = np.ones(len(columns[0]), np.uint64)
    for column in columns:
        hashes ^= hashes >> np.uint64(29)
        hashes += column.astype(np.uint64, copy=False)
        hashes *= _MULTIPLIER
    return hashes ^ (hashes >> np.uint64(32))


def _text_hashes(texts: pa.Array) -> Hashes:
    """A hash of each text, or 0 for none. The bytes are taken eight at a time, from Arrow's buffer."""
    texts = pc.utf8_trim_whitespace(texts)
    _, offsets, data = texts.buffers()
    ends = np.frombuffer(offsets, np.int32)[texts.offset : texts.offset + len(texts) + 1]
    lengths = np.diff(ends)
    padded = (data.to_pybytes() if data else b"") + bytes(_LONGEST_IDENTIFIER + 8)
    words = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
    masks = np.array([2 ** (8 * size) - 1 for size in range(9)], np.uint64)
    hashes = lengths.astype(np.uint64)
    for start in range(0, min(int(lengths.max()), _LONGEST_IDENTIFIER), 8):
        word = words[ends[:-1] + start] & masks[np.clip(lengths - start, 0, 8)]
        hashes = np.where(lengths > start, _mixed(hashes, word), hashes)
    return np.where(np.asarray(pc.is_in(texts, _NO_IDENTIFIER)), np.uint64(0), hashes)


@dataclass(frozen=True)
class Repeats:
    """How many rows repeat an earlier one. `lines` are those of one row and its repeat."""

    count: int
    lines: tuple[int, int]


class RowComparison:
    """Gathers what is needed of each row, from the columns in `positions`. Those in `plain` hold text."""

    def __init__(self, fields: Fields, plain: Collection[int], window: range) -> None:
        self._identifiers, self._window = fields.identifiers, window
        # One member's policies may differ in nothing but these.
        self._products = [at for at in plain if _PRODUCT.search(fold(fields.header[at]))]
        self._amounts = [fields.read["amount"]] if fields.read.get("amount") in plain else []
        self.positions = {*self._identifiers, *self._products, *self._amounts}
        self._telling: list[int] | None = None
        self._columns: dict[str, NDArray[Any]] = {}
        self.rows = 0

    def add(self, batch: MemberBatch) -> None:
        if self.rows >= MOST_COMPARED:
            return
        members = batch.members
        last = np.minimum(np.minimum(members.exit, members.death), self._window[-1])
        is_observed = np.maximum(members.entry, self._window.start) <= last
        first_row, self.rows = self.rows, min(self.rows + len(members), MOST_COMPARED)
        numbers = {at: _text_hashes(batch.cells.columns[at]) for at in self._identifiers}
        if self._telling is None:
            # A column headed "policy" may hold a few kinds of policy. Numbers differ as much as birthdays do.
            births = len(np.unique(members.birth[:_SAMPLE]))
            self._telling = [at for at in numbers if 2 * len(np.unique(numbers[at][:_SAMPLE])) > births]
        persons = [numbers[at] for at in self._telling if self._identifiers[at] == "member_id"]
        identifiers = [numbers[at] for at in self._telling]
        if batch.persons is not None:
            persons.insert(0, batch.persons.astype(np.uint64))
            identifiers.append(persons[0])
        products = [_text_hashes(batch.cells.columns[at]) for at in self._products]
        life = _mixed(members.birth, members.entry, *numbers.values(), *products, *persons[:1])
        if members.amount is None:
            amounts = [_text_hashes(batch.cells.columns[at]) for at in self._amounts]
        else:
            amounts = [members.amount.view(np.uint64)]
        self._keep(
            first_row,
            line=batch.cells.lines.astype(np.uint32),
            is_observed=is_observed,
            birth=members.birth,
            entry=members.entry,
            is_identified=np.any([hashes != 0 for hashes in identifiers], axis=0) & is_observed,
            life=life << _SEX_BITS | members.sex.astype(np.uint64),
            exit=members.exit,
            rest=_mixed(members.death, *amounts).astype(np.uint32),
        )
        if persons:
            person = np.where(persons[0] != 0, _mixed(persons[0], members.birth), np.uint64(0))
            self._keep(first_row, person=person, last=last, death=members.death)

    def _keep(self, first_row: int, **columns: NDArray[Any]) -> None:
        for name, values in columns.items():
            if name not in self._columns:
                # Memory is taken only as it is written to, and nothing has to be joined afterwards.
                self._columns[name] = np.empty(MOST_COMPARED, values.dtype)
            self._columns[name][first_row : self.rows] = values[: self.rows - first_row]

    def _column(self, name: str) -> NDArray[Any]:
        return self._columns[name][: self.rows]

    @property
    def has_policy_numbers(self) -> bool:
        return any(self._identifiers[at] == "policy_id" for at in self._telling or ())

    def repeated_lives(self) -> Repeats | None:
        """Rows with the same numbers, sex, birth and entry as another, which count the same time twice."""
        return self._repeats(self._column("life"), np.zeros(self.rows, np.uint32))

    def repeated_rows(self) -> Repeats | None:
        """Those that also have the same exit, death and amount."""
        keys = _mixed(self._column("exit"), self._column("rest"))
        keys <<= _SEX_BITS
        keys += self._column("life")
        return self._repeats(keys, self._column("rest"))

    def _repeats(self, keys: Hashes, rest: NDArray[np.uint32]) -> Repeats | None:
        """`rest` is a hash of what the keys hold that does not follow the birthday, as an exit may."""
        is_identified = self._column("is_identified")
        for rows, may_be_chance in (
            (is_identified, False),
            (self._column("is_observed") & ~is_identified, True),
        ):
            ordered = keys[rows]
            ordered.sort()
            is_repeat = ordered[1:] == ordered[:-1]
            if is_repeat.any() and (not may_be_chance or self._is_beyond_chance(ordered, rows, rest)):
                lines = self._column("line")[rows & (keys == ordered[np.argmax(is_repeat)])]
                return Repeats(int(is_repeat.sum()), (int(lines[0]), int(lines[1])))
        return None

    def _is_beyond_chance(self, ordered: Hashes, rows: Mask, rest: NDArray[np.uint32]) -> bool:
        """Whether rows with no number repeat more than twins and unrelated members' dates would coincide."""
        sizes = _run_lengths(ordered)
        repeats = len(ordered) - len(sizes)
        if repeats < max(2, len(ordered) / 100):
            return False
        if len(sizes) > 1 and np.gcd.reduce(sizes) > 1:
            return True
        # A coincidence is as likely between a woman and a man as within a sex.
        within = _pairs(sizes)
        between = _pairs(_run_lengths(ordered >> _SEX_BITS)) - within
        if len(ordered) <= 50 and not between:
            return repeats >= len(ordered) / 10
        shares = np.bincount((ordered % np.uint64(4)).astype(np.intp), minlength=len(SEXES)) / len(ordered)
        same_sex = float(np.sum(shares**2))
        if same_sex < _NEARLY_ONE_SEX:
            return _is_clearly_more(within, between, same_sex / (1 - same_sex))
        # Within one sex, it is half as likely as being born a year apart, in either order. That says nothing
        # where most rows repeat, since such a file may hold only a few birthdays.
        year_apart = _pairs_a_year_apart(self._column("birth")[rows], self._column("entry")[rows], rest[rows])
        return 2 * len(sizes) > len(ordered) and _is_clearly_more(within, year_apart, 0.5)

    def rows_of_one_person(self) -> int:
        """How many rows are of somebody who has another."""
        if "person" not in self._columns:
            return 0
        persons = np.sort(self._column("person"))
        return int(((persons[1:] == persons[:-1]) & (persons[1:] != 0)).sum())

    def outliving(self) -> Repeats | None:
        """Rows that go on to or past the day on which another row has the same person die."""
        if "person" not in self._columns:
            return None
        person, last, death = (self._column(name) for name in ("person", "last", "death"))
        dead = np.flatnonzero((death <= self._window[-1]) & (person != 0))
        if not len(dead):
            return None
        dead = dead[np.lexsort((death[dead], person[dead]))]
        dead_persons = person[dead]
        rows = np.flatnonzero(np.asarray(pc.is_in(pa.array(person), pa.array(dead_persons))))
        earliest = dead[np.searchsorted(dead_persons, person[rows])]
        outlives = (last[rows] >= death[earliest]) & (death[rows] != death[earliest])
        outlives &= self._column("is_observed")[rows]
        if not outlives.any():
            return None
        first, line = np.argmax(outlives), self._column("line")
        return Repeats(int(outlives.sum()), (int(line[earliest[first]]), int(line[rows[first]])))


def _is_clearly_more(pairs: int, others: int, odds: float) -> bool:
    """By chance there would be `odds` of the pairs for each of the others."""
    return bool(pairs > 1.5 * odds * others + 4 * np.sqrt(odds * (pairs + others)))


def _pairs_a_year_apart(birth: Days, entry: Days, rest: NDArray[np.uint32]) -> int:
    """Pairs born a year apart to the day, who entered on one day or at one age, and are else alike."""
    lives, later_birth, pairs = np.sort(_mixed(birth, entry, rest)), _a_year_later(birth), 0
    for other_entry in (entry, _a_year_later(entry)):
        others = np.sort(_mixed(later_birth, other_entry, rest))
        pairs += int(np.sum(np.searchsorted(lives, others, "right") - np.searchsorted(lives, others)))
    return pairs


def _a_year_later(days: Days) -> Days:
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    later: Days = ((months + np.timedelta64(12, "M")).astype("datetime64[D]") + (dates - months)).astype(
        np.int32
    )
    return later


def _run_lengths(ordered: Hashes) -> Integers:
    return np.diff(np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]])))


def _pairs(sizes: Integers) -> int:
    return int(np.sum(sizes * (sizes - 1) // 2))
