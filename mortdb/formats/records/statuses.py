"""A column that says who has died or left: a status, a cause of exit or a flag.

In a file with no date of death it says which exits are deaths. In any other it is checked against the dates.
"""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mortdb.actuarial.data.members import NEVER, Integers, Mask, Members
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.column_roles import Role, Status, mapped_status, parse_flag, parse_status, role_of
from mortdb.formats.cells.numbers import is_error, is_symbol
from mortdb.formats.options import ReadOptions
from mortdb.formats.records.fields import column_meaning
from mortdb.formats.records.reading import MemberReading, RowFault
from mortdb.formats.records.values import distinct
from mortdb.formats.records.wording import mapped, shown

_LIVING = (Status.ALIVE, Status.PAYING, Status.DEFERRED)
_MOST_LABELS = 1000
# Some funds call a member with a paid-up policy inactive.
_MAY_HAVE_STAYED = re.compile(r"ina[ck]tiv")


class StatusColumn:
    """One such column, read a batch at a time. `gives_deaths` is true where no column has their dates."""

    def __init__(self, header: str, role: Role, gives_deaths: bool, options: ReadOptions) -> None:
        self.header, self._role, self._gives_deaths, self._options = header, role, gives_deaths, options
        self._name = (
            header if re.fullmatch(r"[^\W\d]\D{0,40}", header) and header.isprintable() else shown(header)
        )
        self._is_named = bool(role_of(header) or column_meaning(header, options))
        self._is_all_understood = True
        # The batch that was read last.
        self._texts: pa.Array | None = None
        self._doubtful = np.zeros(0, bool)
        self._words: list[str] = []
        self._statuses: list[Status | None] = []
        self._which: Integers = np.zeros(0, np.int32)
        self._counts: Counter[str] = Counter()
        # By label, for the labels that are not understood.
        self._unknown: Counter[str] = Counter()
        self._unknown_dead: Counter[str] = Counter()
        self._unknown_exits: Counter[str] = Counter()

    def read(self, texts: pa.Array, members: Members) -> Members:
        """Take in a batch, and give those who died on leaving their date of death if it is needed."""
        self._texts = texts
        self._words, self._which = distinct(texts)
        self._statuses = [self._status(word) for word in self._words]
        pairs = zip(self._words, self._statuses, strict=True)
        self._is_all_understood &= all(status or is_symbol(word) for word, status in pairs)
        if not self._gives_deaths:
            return members
        return replace(members, death=np.where(self._has(Status.DEAD), members.exit, members.death))

    def says_dead(self) -> Mask:
        return self._has(Status.DEAD)

    def faults(self, members: Members, window: range) -> list[RowFault]:
        """The rows that contradict their dates, where that would change the days in `window`."""
        is_undated = (members.entry < window.stop) & (members.death == NEVER)
        stays = is_undated & (members.exit == NEVER)
        leaves = is_undated & (members.exit >= window.start) & (members.exit < window.stop)
        dead, left = self.says_dead() & (stays | leaves), self._has(Status.LEFT) & stays
        is_certain = self._rows(map(self._is_certain, self._words))
        self._doubtful = (dead | left) & ~is_certain
        date = "exit_date" if self._gives_deaths else "death_date"
        otherwise = "give the date, or if the label means something else, pass --map LABEL=alive"
        reasons = {
            f"says that the member is dead, but {date} is empty; {otherwise}": dead & is_certain,
            f"says that the member has left, but exit_date is empty; {otherwise}": left & is_certain,
        }
        if self._gives_deaths:
            reasons["is a spreadsheet's error"] = self._rows(map(is_error, self._words))
        return [RowFault(reason, rows, self._name, self._texts) for reason, rows in reasons.items()]

    def _is_certain(self, word: str) -> bool:
        """Under a header that does not say status, "death cover" is as likely to be a product."""
        if _MAY_HAVE_STAYED.search(word.lower()):
            return False
        return self._is_named or (" " not in word and self._is_all_understood)

    def count_doubts(self, members: Members, good: Mask) -> None:
        has_died = good & (members.death != NEVER) & (members.death <= members.exit)
        has_exit = good & (members.exit != NEVER)
        not_a_death = (*_LIVING, Status.LEFT) if self._role is Role.EXIT_CAUSE else _LIVING
        self._counts["deaths"] += int(has_died.sum())
        if self._is_named or self._is_all_understood:
            self._counts["dead but not said to be"] += int((has_died & self._has(*not_a_death)).sum())
        self._counts["doubtful"] += int((good & self._doubtful).sum())
        tallies = [
            np.bincount(self._which[rows], minlength=len(self._words)) for rows in (good, has_died, has_exit)
        ]
        for word, status, rows, deaths, exits in zip(self._words, self._statuses, *tallies, strict=True):
            if status is None and rows and len(self._unknown) < _MOST_LABELS:
                label = "" if is_symbol(word) else word
                self._unknown[label] += int(rows)
                self._unknown_dead[label] += int(deaths)
                self._unknown_exits[label] += int(exits - deaths)

    def finish(self, reading: MemberReading) -> None:
        if self._gives_deaths:
            self._check_causes(reading)
        elif self._is_named:
            self._check_codes(reading)
        ignore = mapped(self.header, "ignore")
        if count := self._counts["dead but not said to be"]:
            reading.warn(
                "status-disagrees",
                f"deaths that the column {shown(self.header)} does not call deaths: {count:,}. They are "
                f"counted. Check their dates, or pass {ignore}.",
            )
        if count := self._counts["doubtful"]:
            reading.warn(
                "status-disagrees",
                f"members who may have died or left by the column {shown(self.header)}, and have no such "
                f"date: {count:,}. The dates were used. If that is right, pass {ignore}.",
            )

    def _check_causes(self, reading: MemberReading) -> None:
        """An exit whose cause is not understood could be a death."""
        unknown = sorted(label for label, exits in self._unknown_exits.items() if exits)
        words = [label for label in unknown if label]
        some = ", ".join(map(shown, words[:8]))
        if not self._counts["deaths"] and (unknown or self._role is Role.STATUS):
            raise InputError(
                f"{reading.name} has no column for death_date, and no label in the column "
                f"{shown(self.header)} is known to mean death{f' ({some})' if some else ''}. Name each that "
                'does with --map LABEL=death, or name the date with --map "HEADER=death_date".'
            )
        is_told = any(parse_status(str(meant)) is Status.DEAD for meant in self._options.map.values())
        if words and is_told:
            reading.remarks.append(f"These causes were read as exits other than death: {some}.")
        elif words:
            reading.warn(
                "unknown-cause",
                f"the column {shown(self.header)} has causes that were taken not to be deaths ({some}). "
                "Say what each is with --map LABEL=death or --map LABEL=left.",
            )
        if "" in unknown:
            reading.warn(
                "unknown-cause",
                f"exits with nothing in the column {shown(self.header)}: {self._unknown_exits['']:,}. "
                "They were taken not to be deaths. Give each exit its cause.",
            )

    def _check_codes(self, reading: MemberReading) -> None:
        """A code that all the dead have, and that few others have, probably means dead."""
        for label, deaths in self._unknown_dead.items():
            rows = self._unknown[label]
            is_one_of_several = rows < reading.records - reading.reasons.total()
            if label and is_one_of_several and deaths == self._counts["deaths"] and rows / 3 <= deaths < rows:
                reading.warn(
                    "status-disagrees",
                    f"all who died have {shown(label)} in the column {shown(self.header)}, and so have "
                    f"{rows - deaths:,} with no death. If it means dead, pass {mapped(label, 'dead')}; if "
                    f"not, {mapped(self.header, 'ignore')}.",
                )

    def _status(self, word: str) -> Status | None:
        if status := mapped_status(word, self._options):
            return status
        is_about_death = self._role is Role.DEATH_FLAG or parse_status(self.header) is Status.DEAD
        flag = parse_flag(word)
        if is_about_death and (flag is False or is_symbol(word)):
            return Status.ALIVE if flag is False or self._gives_deaths else None
        if self._role is Role.DEATH_FLAG and flag:
            return Status.DEAD
        if flag is not None and re.search(r"alive|levande|live", labels.fold(self.header)):
            return Status.ALIVE if flag else Status.DEAD
        # Whatever a column of causes of death names, such as a disease, is a death.
        if is_about_death and self._gives_deaths and self._role is Role.EXIT_CAUSE:
            return parse_status(word) or Status.DEAD
        return parse_status(word)

    def _has(self, *statuses: Status) -> Mask:
        return self._rows(status in statuses for status in self._statuses)

    def _rows(self, by_word: Iterable[bool]) -> Mask:
        rows: Mask = np.fromiter(by_word, bool, len(self._words))[self._which]
        return rows
