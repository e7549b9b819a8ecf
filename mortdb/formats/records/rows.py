"""A file's rows as members, less those that are impossible. No message shows a personal number."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mortdb.actuarial.data.members import LARGEST_AMOUNT, NEVER, Integers, Mask, Members, day_number
from mortdb.actuarial.fitting.inputs import Progress, no_progress
from mortdb.actuarial.terms import SEXES, Array
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.options import ReadOptions
from mortdb.formats.records.batch import Batch
from mortdb.formats.records.dates import check_date_format
from mortdb.formats.records.fields import (
    NUMBERS,
    STATUS_ROLES,
    column_meaning,
    find_fields,
    require_column,
    require_columns,
)
from mortdb.formats.records.files import open_records, sha256
from mortdb.formats.records.personal import PersonalNumbers
from mortdb.formats.records.reading import MemberReading, RowFault
from mortdb.formats.records.statuses import StatusColumn
from mortdb.formats.records.values import DATES, NO_SEX, CellReader, Parsed, UnclearError, distinct
from mortdb.formats.records.wording import shown
from mortdb.formats.source import reading

_MOST_FOOTNOTES = 30
_SAMPLE_ROWS = 2000
_LIKE_A_DATE = re.compile(r"[0-9](?!.*[^\W\d]{4}).{5,}")
_NOT_A_MEMBER = "the row is not a member's record"


@dataclass(frozen=True, eq=False)
class MemberBatch:
    """The possible and selected rows of a batch. `persons` has each one's personal number, or 0."""

    cells: Batch
    members: Members
    persons: Integers | None


# What a caller finds impossible in a batch, besides what any use of the records would.
MoreFaults = Callable[[Members], dict[str, Mask]]


class MemberRows:
    """`window` has the days that matter. `sex` is that of a file that gives none, or the one to keep."""

    def __init__(
        self,
        path: Path,
        window: range,
        today: date,
        options: ReadOptions,
        *,
        needs_amount: bool,
        sex: str | None = None,
        date_format: str | None = None,
    ) -> None:
        check_date_format(date_format)
        self._path, self._stamp = path, _stamp(path)
        self._window, self._today, self._sex, self._options = window, today, sex, options
        self._needs_amount = needs_amount
        self.file = file = open_records(path, lambda text: column_meaning(text, options), options)
        self.fields = find_fields(
            path.name, file, self._sample(), self._survey_column, options, needs_amount=needs_amount
        )
        self.selected = {
            require_column(file.header, path.name, wanted, "to select from", options): kept
            for wanted, kept in options.selections().items()
        }
        self._unmatched = {(at, label) for at, kept in self.selected.items() for label in kept}
        self._columns = {
            name: at for name, at in self.fields.read.items() if name != "amount" or needs_amount
        }
        self.cells = CellReader(self._survey, date_format, options, file.date_offset)
        headers = {meaning: file.header[at] for meaning, at in self._columns.items()}
        self.reading = MemberReading(path.name, file.how, file.unit, headers, findings=list(file.findings))
        self._statuses = self._status_columns()
        self._number = next((name for name in NUMBERS if name in self._columns), None)
        self._numbers = PersonalNumbers(self._number == "cpr_number", today, window[-1])
        self._counts: Counter[str] = Counter()
        self._footnotes: list[int] = []

    @property
    def has_personal_numbers(self) -> bool:
        return self._number is not None

    def batches(
        self, also: Collection[int], used: Collection[int], more: MoreFaults, progress: Progress = no_progress
    ) -> Iterator[MemberBatch]:
        """Read the file, with the columns in `also`. `used` are those of them that the user has named."""
        needed = ["birth_date", "sex", "entry_date", "death_date", "amount"]
        if self._sex:
            needed.remove("sex")
        if not self._needs_amount:
            needed.remove("amount")
        require_columns(self._path.name, self.fields, needed, {*used, *self.selected})
        batches = self._batches(sorted({*self._columns.values(), *self.selected, *self._statuses, *also}))
        # The next batch is read while this one is counted. Arrow and NumPy both let other threads run.
        with closing(batches), ThreadPoolExecutor(1) as pool:
            coming = pool.submit(next, batches, None)
            while batch := coming.result():
                coming = pool.submit(next, batches, None)
                self._counts["short"] += batch.short_rows
                if len(batch.lines):
                    kept = self._members(batch, more)
                    if len(kept.members):
                        yield kept
                progress(f"Reading {self._path.name}", int(100 * batch.done), 100)
        self._finish()

    def _batches(self, positions: Sequence[int]) -> Generator[Batch, None, None]:
        yield from self.file.batches(positions)

    def _sample(self) -> dict[int, set[str]]:
        """The first texts of each column whose header is unknown, from which its subject may be told."""
        header, rows = self.file.header, 0
        unknown = [at for at in self.file.plain_positions() if not column_meaning(header[at], self._options)]
        sample: dict[int, set[str]] = {at: set() for at in unknown}
        # What is wrong with the file is reported when it is read in full, if it is in a column that is read.
        with suppress(InputError), closing(self._batches(unknown)) as batches:
            while unknown and rows < _SAMPLE_ROWS and (batch := next(batches, None)):
                rows += len(batch.lines)
                for at, texts in batch.columns.items():
                    sample[at].update(distinct(texts[:_SAMPLE_ROWS])[0])
        return sample

    def _survey_column(self, position: int) -> Iterator[str]:
        for batch in self.file.batches([position]):
            yield from distinct(batch.columns[position])[0]

    def _survey(self, names: Iterable[str]) -> Iterator[str]:
        positions = [self.fields.read[name] for name in names if name in self.fields.read]
        for batch in self.file.batches(positions):
            for at, texts in batch.columns.items():
                is_stored_as_number = at == self.fields.read.get("amount") and at in batch.numbers
                written = (
                    texts.filter(pa.array(np.isnan(batch.numbers[at]))) if is_stored_as_number else texts
                )
                yield from distinct(written)[0]

    def _status_columns(self) -> dict[int, StatusColumn]:
        """With no date of death, a flag is trusted before a cause, and a cause before a status."""
        roles, columns = self.fields.statuses, {}
        gives_deaths = "death_date" not in self._columns
        for meaning in ("death_flag", "exit_cause", "status"):
            for at in (at for at, role in roles.items() if role is STATUS_ROLES[meaning]):
                columns[at] = StatusColumn(self.file.header[at], roles[at], gives_deaths, self._options)
                self.reading.columns.setdefault(meaning, self.file.header[at])
                gives_deaths = False
        return columns

    def _members(self, batch: Batch, more: MoreFaults) -> MemberBatch:
        faults = [RowFault(reason, rows) for reason, rows in batch.faults.items()]
        birth, entry, left, death, sex = (self._parse(batch, name, faults) for name in (*DATES, "sex"))
        members, persons = Members(sex, birth, entry, left, death), None
        if self._needs_amount:
            members = replace(members, amount=self._parse(batch, "amount", faults))
        for at, column in self._statuses.items():
            members = column.read(batch.columns[at], members)
        if self._number:
            members, persons = self._numbers.read(batch.columns[self._columns[self._number]], members, faults)
        faults += [RowFault(reason, rows) for reason, rows in self._impossible(members).items()]
        for column in self._statuses.values():
            faults += column.faults(members, self._window)
        faults += [RowFault(reason, rows) for reason, rows in more(members).items()]

        is_record, chosen = self._is_record(batch, members), self._is_selected(batch)
        if self._sex == "unisex":
            members = replace(members, sex=np.full(len(members), SEXES.index("unisex"), np.int8))
        elif self._sex:
            chosen &= np.isin(members.sex, (SEXES.index(self._sex), NO_SEX))
        # A row whose cells are out of place is a fault, whatever it seems to hold.
        chosen = reduce(np.logical_or, batch.faults.values(), chosen)
        self._counts["not selected"] += int((is_record & ~chosen).sum())
        good = self._without_faults(batch, is_record & chosen, members, faults)
        for column in self._statuses.values():
            column.count_doubts(members, good)
        kept = members if good.all() else members[good]
        return MemberBatch(batch.rows(good), kept, None if persons is None else persons[good])

    def _without_faults(self, batch: Batch, records: Mask, members: Members, faults: list[RowFault]) -> Mask:
        """List each impossible row under its first reason, and return the others."""
        good = records.copy()
        self.reading.records += int(records.sum())
        for fault in faults:
            self.reading.note(fault, np.flatnonzero(fault.rows & good), batch.lines)
            good &= ~fault.rows
        is_dead = reduce(
            np.logical_or, map(StatusColumn.says_dead, self._statuses.values()), members.death != NEVER
        )
        self.reading.impossible_deaths += int((records & ~good & is_dead).sum())
        return good

    def _parse(self, batch: Batch, name: str, faults: list[RowFault]) -> NDArray[Any]:
        if name not in self._columns:
            if name == "sex":
                return np.full(
                    len(batch.lines), NO_SEX if self._number else SEXES.index(str(self._sex)), np.int8
                )
            return np.full(len(batch.lines), NEVER, np.int32)
        parsed, texts = self.parse(batch, self._columns[name], name), batch.columns[self._columns[name]]
        faults += [RowFault(reason, rows, name, texts) for reason, rows in parsed.faults.items()]
        return parsed.values

    def parse(self, batch: Batch, position: int, name: str, cells: CellReader | None = None) -> Parsed:
        """One column as the dates, the sexes or the amounts that `name` says it holds."""
        texts, cells = batch.columns[position], cells or self.cells
        try:
            if name == "amount":
                return cells.amounts(texts, batch.numbers.get(position))
            return cells.sexes(texts) if name == "sex" else cells.dates(texts)
        except UnclearError as error:
            raise InputError(
                f"{self.reading.name}, {self.file.unit} {batch.lines[error.row]}, "
                f"column {shown(self.file.header[position])}: {shown(texts[error.row].as_py())} {error}"
            ) from None

    def number_reader(self, position: int) -> CellReader:
        """A reader for a further column of numbers, which shows its own decimal mark."""
        return CellReader(lambda _: self._survey_column(position), None, self._options)

    def _impossible(self, members: Members) -> dict[str, Mask]:
        empty = {
            "birth_date is empty": members.birth == NEVER,
            "sex is empty": members.sex == NO_SEX,
            "entry_date is empty": members.entry == NEVER,
        }
        # A day's grace, since today is the date in UTC.
        is_ahead = (members.death != NEVER) & (members.death > day_number(self._today) + 1)
        amounts = {} if members.amount is None else impossible_amounts(members.amount)
        return empty | members.impossible() | {"death_date is in the future": is_ahead} | amounts

    def _is_record(self, batch: Batch, members: Members) -> Mask:
        """Tell records from empty rows, and from the notes and totals that may follow the last record."""
        dates = (members.birth, members.entry, members.exit, members.death)
        is_record: Mask = reduce(np.logical_or, (days != NEVER for days in dates))
        if "sex" in self._columns:
            is_record |= members.sex != NO_SEX
        others = np.flatnonzero(~is_record)
        if len(others):
            cells = {name: _texts(batch.columns[at].take(others)) for name, at in self._columns.items()}
            has_text = reduce(np.logical_or, (column != "" for column in cells.values()))
            cells.pop("amount", None)
            rows = zip(*(column[has_text] for column in cells.values()), strict=True)
            is_record[others[has_text]] = [any(map(_LIKE_A_DATE.fullmatch, row)) for row in rows]
            self._footnotes += batch.lines[others[has_text & ~is_record[others]]].tolist()
        notes = np.array(self._footnotes, np.int64)
        is_stray = (notes < batch.lines[is_record].max(initial=0)) | (len(notes) > _MOST_FOOTNOTES)
        self.reading.records += int(is_stray.sum())
        self.reading.note(RowFault(_NOT_A_MEMBER, is_stray), np.flatnonzero(is_stray), notes)
        self._footnotes = notes[~is_stray].tolist()
        return is_record

    def _is_selected(self, batch: Batch) -> Mask:
        chosen = np.ones(len(batch.lines), dtype=bool)
        for at, kept in self.selected.items():
            words, which = distinct(batch.columns[at])
            key = self._sex_of if at == self._columns.get("sex") else labels.fold
            keys = [key(word) for word in words]
            self._unmatched -= {(at, label) for label in kept if key(label) in keys}
            chosen &= np.isin(keys, [key(label) for label in kept])[which]
        return chosen

    def _sex_of(self, label: str) -> str:
        return labels.meaning(label, labels.parse_sex, self._options) or label

    def _finish(self) -> None:
        result, counts = self.reading, self._counts
        if self._unmatched:
            at, label = min(self._unmatched)
            raise InputError(
                f"{result.name} has no {shown(label)} in the column {shown(self.file.header[at])}. "
                "Check --select."
            )
        if not result.records + counts["not selected"]:
            raise InputError(f"{result.name} has no records below its header. Check the export.")
        result.sha256 = sha256(self._path)
        if _stamp(self._path) != self._stamp:
            raise InputError(f"{result.name} changed while it was read. Import it when it is complete.")
        short_rows = max(0, counts["short"] - len(self._footnotes))
        remarks = {
            "Rows left out by --select or --sex": counts["not selected"],
            "Lines after the last record that were taken as notes": len(self._footnotes),
            "Rows with fewer cells than the header, whose last cells were taken as empty": short_rows,
        }
        result.faults.sort()
        result.remarks += [*self.cells.remarks, *(f"{what}: {n:,}." for what, n in remarks.items() if n)]
        self._numbers.finish(result)
        if result.records > result.reasons.total():
            for column in self._statuses.values():
                column.finish(result)


def impossible_amounts(amounts: Array) -> dict[str, Mask]:
    return {
        "amount is empty": np.isnan(amounts),
        "amount is negative": amounts < 0,
        f"amount is {LARGEST_AMOUNT:,.0f} or more": amounts >= LARGEST_AMOUNT,
    }


def _stamp(path: Path) -> tuple[int, int]:
    with reading(path):
        status = path.stat()
    return status.st_size, status.st_mtime_ns


def _texts(column: pa.Array) -> NDArray[np.object_]:
    words, which = distinct(column)
    return np.array(words, dtype=object)[which]
