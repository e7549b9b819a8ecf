"""Member records to totals by sex, age and year. No message shows a personal number."""

import re
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import date
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from mortdb.actuarial.data.member_exposure import (
    LARGEST_AMOUNT,
    NEVER,
    Integers,
    Mask,
    Members,
    MemberTotals,
    day_number,
)
from mortdb.actuarial.fitting.inputs import Progress, no_progress
from mortdb.actuarial.terms import SEXES
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.options import ReadOptions
from mortdb.formats.records.batch import Batch
from mortdb.formats.records.dates import check_date_format
from mortdb.formats.records.fields import column_meaning, find_columns, find_selected
from mortdb.formats.records.files import open_records, sha256
from mortdb.formats.records.identity import read_identities
from mortdb.formats.records.values import DATES, NO_SEX, CellReader, Parsed, UnclearError, distinct, shown
from mortdb.formats.source import reading

_MOST_KEPT_FAULTS = 100_000
_MOST_FOOTNOTES = 30
_LIKE_A_DATE = re.compile(r"[0-9](?!.*[^\W\d]{4}).{5,}")
_NOT_A_MEMBER = "the row is not a member's record"


@dataclass
class MemberReading:
    """How a file was understood. `faults` has the first impossible rows, and `reasons` counts them all."""

    name: str
    how: str
    unit: str
    columns: dict[str, str]
    sha256: str = ""
    records: int = 0
    faults: list[tuple[int, str]] = field(default_factory=list)
    reasons: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)


def read_records(
    path: Path,
    totals: MemberTotals,
    today: date,
    *,
    sex: str | None = None,
    date_format: str | None = None,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
) -> MemberReading:
    """Add every possible row of the file to `totals`, and report on the others."""
    check_date_format(date_format)
    before = _stamp(path)
    reader = _Reader(path, totals, today, sex, date_format, options or ReadOptions())
    batches = reader.batches()
    # The next batch is read while this one is counted. Arrow and NumPy both let other threads run.
    with closing(batches), ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while batch := coming.result():
            coming = pool.submit(next, batches, None)
            reader.add(batch)
            progress(f"Reading {path.name}", int(100 * batch.done), 100)
    result = reader.finish()
    result.sha256 = sha256(path)
    if _stamp(path) != before:
        raise InputError(f"{path.name} changed while it was read. Import it when it is complete.")
    return result


def _stamp(path: Path) -> tuple[int, int]:
    with reading(path):
        status = path.stat()
    return status.st_size, status.st_mtime_ns


# Each reason's rows, and the column whose text is shown with it. A row is listed under its first reason.
_Faults = list[tuple[str, Mask, str | None]]


class _Reader:
    def __init__(
        self,
        path: Path,
        totals: MemberTotals,
        today: date,
        sex: str | None,
        date_format: str | None,
        options: ReadOptions,
    ) -> None:
        self._totals, self._today, self._sex, self._options = totals, today, sex, options
        self._file = file = open_records(path, lambda text: column_meaning(text, options), options)
        self._columns = find_columns(file.header, path.name, totals.weight, sex, options)
        self._selected = find_selected(file.header, path.name, options)
        self._unmatched = {(at, label) for at, kept in self._selected.items() for label in kept}
        self._cells = CellReader(self._survey, date_format, options)
        self._counts: Counter[str] = Counter()
        self._footnotes: list[int] = []
        self._persons: list[Integers] = []
        headers = {meaning: file.header[at] for meaning, at in self._columns.items()}
        self._reading = MemberReading(path.name, file.how, file.unit, headers)

    def batches(self) -> Generator[Batch, None, None]:
        yield from self._file.batches(sorted({*self._columns.values(), *self._selected}))

    def _survey(self, names: Iterable[str]) -> Iterator[str]:
        positions = [self._columns[name] for name in names if name in self._columns]
        for batch in self._file.batches(positions):
            for at, texts in batch.columns.items():
                is_amount = at == self._columns.get("amount") and at in batch.numbers
                yield from distinct(
                    texts.filter(pa.array(np.isnan(batch.numbers[at]))) if is_amount else texts
                )[0]

    def add(self, batch: Batch) -> None:
        self._counts["short"] += batch.short_rows
        if not len(batch.lines):
            return
        faults: _Faults = [(reason, rows, None) for reason, rows in batch.faults.items()]
        values = {name: self._parse(batch, name, faults) for name in (*DATES, "sex", "amount")}
        keys = self._fill_from_identities(batch, values, faults)
        birth, entry, left, death, sex, amount = values.values()
        members = Members(sex, birth, entry, left, death, amount if "amount" in self._columns else None)
        faults += [(reason, rows, None) for reason, rows in self._impossible(members).items()]

        good = self._is_record(batch, members)
        chosen = self._is_selected(batch)
        if self._sex == "unisex":
            members = replace(members, sex=np.full(len(members), SEXES.index("unisex"), np.int8))
        elif self._sex:
            chosen &= np.isin(members.sex, (SEXES.index(self._sex), NO_SEX))
        # A row whose cells are out of place is a fault, whatever it seems to hold.
        chosen = reduce(np.logical_or, batch.faults.values(), chosen)
        self._counts["not selected"] += int((good & ~chosen).sum())
        good &= chosen
        self._reading.records += int(good.sum())
        has_died = good & (members.death != NEVER)
        for reason, rows, column in faults:
            self._note(batch, np.flatnonzero(rows & good), reason, column)
            good &= ~rows
        self._counts["impossible deaths"] += int((has_died & ~good).sum())
        members = members if good.all() else members[good]
        self._totals.add(members)
        self._count_doubts(members)
        if keys is not None and self._totals.weight == "lives":
            self._persons.append(keys[good & (keys > 0)])

    def _parse(self, batch: Batch, name: str, faults: _Faults) -> NDArray[Any]:
        if name not in self._columns:
            if name == "sex":
                sex = NO_SEX if "personal_number" in self._columns else SEXES.index(str(self._sex))
                return np.full(len(batch.lines), sex, np.int8)
            return np.full(len(batch.lines), NEVER, np.int32)
        texts = batch.columns[self._columns[name]]
        try:
            parsed: Parsed
            if name == "amount":
                parsed = self._cells.amounts(texts, batch.numbers.get(self._columns[name]))
            else:
                parsed = self._cells.sexes(texts) if name == "sex" else self._cells.dates(texts)
        except UnclearError as error:
            raise InputError(
                f"{self._reading.name}, {self._file.unit} {batch.lines[error.row]}, "
                f"column {shown(self._reading.columns[name])}: {shown(texts[error.row].as_py())} {error}"
            ) from None
        faults += [(reason, rows, name) for reason, rows in parsed.faults.items()]
        return parsed.values

    def _fill_from_identities(
        self, batch: Batch, values: dict[str, NDArray[Any]], faults: _Faults
    ) -> Integers | None:
        """Take what the other columns leave out from the personal number, and return who each row is."""
        if "personal_number" not in self._columns:
            return None
        birth, sex, entry = values["birth_date"], values["sex"], values["entry_date"]
        found = read_identities(batch.columns[self._columns["personal_number"]], entry, self._today)
        no_birth, no_sex = birth == NEVER, sex == NO_SEX
        faults += [(reason, rows & (no_birth | no_sex), None) for reason, rows in found.faults.items()]
        unclear = "personal_number could be a child's or a centenarian's; write it with twelve digits"
        faults.append((unclear, found.century_unclear & no_birth, None))
        # Another country's numbers pass the check now and then, and must not be compared.
        if found.valid.mean() > 0.5:
            apart = np.abs(found.birth.astype(np.int64) - birth)
            is_same = (apart == 0) | (~found.has_century & np.isin(apart, (36524, 36525)))
            faults.append(
                ("birth_date and personal_number disagree", found.valid & ~no_birth & ~is_same, None)
            )
            faults.append(
                ("sex and personal_number disagree", found.valid & ~no_sex & (found.sex != sex), None)
            )
        values["birth_date"] = np.where(no_birth & found.valid, found.birth, birth)
        values["sex"] = np.where(no_sex & found.valid, found.sex, sex)
        last = np.minimum(np.minimum(values["exit_date"], values["death_date"]), self._totals.last_day)
        is_guess = no_birth & found.valid & ~found.has_century & (entry <= last)
        self._counts["centenarians"] += int((is_guess & (last - found.birth > 36525)).sum())
        return np.where(found.valid, found.key, 0)

    def _impossible(self, members: Members) -> dict[str, Mask]:
        empty = {
            "birth_date is empty": members.birth == NEVER,
            "sex is empty": members.sex == NO_SEX,
            "entry_date is empty": members.entry == NEVER,
        }
        amounts = {}
        if members.amount is not None:
            amounts = {
                "amount is empty": np.isnan(members.amount),
                "amount is negative": members.amount < 0,
                f"amount is {LARGEST_AMOUNT:,.0f} or more": members.amount >= LARGEST_AMOUNT,
            }
        # A day's grace, since today is the date in UTC.
        is_ahead = (members.death != NEVER) & (members.death > day_number(self._today) + 1)
        return empty | self._totals.impossible(members) | {"death_date is in the future": is_ahead} | amounts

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
            is_note = has_text & ~is_record[others]
            self._footnotes += batch.lines[others[is_note]].tolist()
        last = batch.lines[is_record].max(initial=0)
        is_many = len(self._footnotes) > _MOST_FOOTNOTES
        for line in self._footnotes:
            if is_many or line < last:
                self._reading.records += 1
                self._reading.reasons[_NOT_A_MEMBER] += 1
                self._keep([(line, _NOT_A_MEMBER)])
        self._footnotes = [] if is_many else [line for line in self._footnotes if line > last]
        return is_record

    def _is_selected(self, batch: Batch) -> Mask:
        chosen = np.ones(len(batch.lines), dtype=bool)
        for at, kept in self._selected.items():
            words, which = distinct(batch.columns[at])
            key = self._sex_of if at == self._columns.get("sex") else labels.fold
            found = [key(word) for word in words]
            self._unmatched -= {(at, label) for label in kept if key(label) in found}
            chosen &= np.isin(found, [key(label) for label in kept])[which]
        return chosen

    def _sex_of(self, label: str) -> str:
        return labels.meaning(label, labels.parse_sex, self._options) or label

    def _note(self, batch: Batch, rows: Integers, reason: str, column: str | None) -> None:
        if not len(rows):
            return
        self._reading.reasons[f"{column} {reason}" if column else reason] += len(rows)
        rows = rows[: max(0, _MOST_KEPT_FAULTS - len(self._reading.faults))]
        reasons = [reason] * len(rows)
        if column:
            texts = batch.columns[self._columns[column]].take(rows).to_pylist()
            reasons = [f"{column} {shown(text)} {reason}" for text in texts]
        self._keep(list(zip(batch.lines[rows].tolist(), reasons, strict=True)))

    def _keep(self, faults: list[tuple[int, str]]) -> None:
        self._reading.faults += faults[: _MOST_KEPT_FAULTS - len(self._reading.faults)]

    def _count_doubts(self, members: Members) -> None:
        in_window = (members.death >= self._totals.first_day) & (members.death <= self._totals.last_day)
        gap = (members.death - members.exit)[in_window & (members.death > members.exit)]
        self._counts["after exit"] += len(gap)
        self._counts["soon after exit"] += int((gap <= 31).sum())

    def finish(self) -> MemberReading:
        result, counts = self._reading, self._counts
        for at, label in sorted(self._unmatched):
            raise InputError(
                f"{result.name} has no {shown(label)} in the column {shown(self._file.header[at])}. "
                "Check --select."
            )
        if not result.records + counts["not selected"]:
            raise InputError(f"{result.name} has no records below its header. Check the export.")
        persons = np.concatenate(self._persons) if self._persons else np.empty(0)
        persons.sort()
        remarks = {
            "Impossible rows that have a date of death": counts["impossible deaths"],
            "Rows left out by --select or --sex": counts["not selected"],
            "Lines after the last record that were taken as notes": len(self._footnotes),
            "Rows with fewer cells than the header, whose last cells were taken as empty": max(
                0, counts["short"] - len(self._footnotes)
            ),
            "Deaths after the exit date, which are not counted": counts["after exit"],
            "Of those, within 31 days of it (if the death ended the cover, clear the exit date)": counts[
                "soon after exit"
            ],
            "Personal numbers with no + that only fit a member over 100 (check their entry dates)": counts[
                "centenarians"
            ],
            "Rows that repeat a personal number, each counted as a life of its own": int(
                (persons[1:] == persons[:-1]).sum()
            ),
        }
        result.faults.sort()
        result.remarks = [*self._cells.remarks, *(f"{what}: {n:,}." for what, n in remarks.items() if n)]
        return result


def _texts(column: pa.Array) -> NDArray[np.object_]:
    words, which = distinct(column)
    return np.array(words, dtype=object)[which]
