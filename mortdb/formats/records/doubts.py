"""What a file of possible rows may still get wrong, worded as findings or refused."""

from collections.abc import Collection

import numpy as np

from mortdb.actuarial.data.members import NEVER, Mask
from mortdb.errors import InputError
from mortdb.formats.cells.column_roles import Role, Status, parse_flag, parse_status
from mortdb.formats.cells.numbers import is_symbol
from mortdb.formats.records.placeholders import DayCounts
from mortdb.formats.records.repeats import MOST_COMPARED, Repeats, RowComparison
from mortdb.formats.records.rows import MemberBatch, MemberRows
from mortdb.formats.records.values import distinct
from mortdb.formats.records.wording import mapped, selecting, shown

_MOST_LABELS = 200
_POLICIES = 'If they are different policies, name the column of their numbers with --map "HEADER=policy_id".'
_COPIES = (Role.SCENARIO, Role.VALUATION_DATE)


class RecordDoubts:
    """Looks at every kept row. `texts` gathers what the columns with one of `roles` hold."""

    def __init__(self, rows: MemberRows, window: range, roles: Collection[Role] = ()) -> None:
        self._rows, self._window = rows, window
        self._comparison = RowComparison(rows.fields, rows.file.plain_positions(), window)
        self._births, self._deaths = DayCounts(), DayCounts()
        self.texts: dict[int, set[str]] = {
            at: set() for at, role in rows.fields.roles.items() if role in (*_COPIES, *roles)
        }
        # For each unread column such as "year of death", the rows that have it and no date to match.
        self._unmatched_ends = {at: 0 for at, role in rows.fields.roles.items() if role is Role.LEAVING}
        self.positions = {*self.texts, *self._unmatched_ends, *self._comparison.positions}

    def add(self, batch: MemberBatch, is_observed: Mask) -> None:
        members = batch.members
        self._comparison.add(batch)
        self._births.add(members.birth[is_observed])
        self._deaths.add(
            members.death[is_observed & (members.death <= np.minimum(members.exit, self._window[-1]))]
        )
        for at, texts in self.texts.items():
            if len(texts) < _MOST_LABELS:
                texts.update(distinct(batch.cells.rows(is_observed).columns[at])[0][:_MOST_LABELS])
        for at in self._unmatched_ends:
            words, which = distinct(batch.cells.columns[at])
            is_filled = np.array([_is_an_end(word) for word in words])[which]
            lacks_date = is_observed & (members.death == NEVER)
            if parse_status(self._rows.fields.header[at]) is not Status.DEAD:
                lacks_date &= members.exit == NEVER
            self._unmatched_ends[at] += int((is_filled & lacks_date).sum())

    def finish(self, *, counts_lives: bool) -> None:
        reading = self._rows.reading
        if not self._comparison.rows:
            return
        if self._comparison.rows >= MOST_COMPARED:
            reading.remarks.append(
                f"Only the first {self._comparison.rows:,} records were compared with each other."
            )
        self._check_repeats()
        self._check_other_ends()
        if further_rows := self._comparison.rows_of_one_person():
            self._check_outliving()
            if counts_lives:
                number = "personal number" if self._rows.has_personal_numbers else "member's number"
                reading.remarks.append(
                    f"Rows that repeat a {number}, each counted as a life of its own: {further_rows:,}."
                )
        for name, counts in (("birth_date", self._births), ("death_date", self._deaths)):
            for day, members in counts.spikes().items():
                remedy = f", or leave the rows out with --map {day}=empty --skip-invalid"
                reading.warn(
                    "placeholder-date",
                    f"{name} is {day} in {members:,} of the rows, which looks like a placeholder. Give the "
                    f"real dates{remedy if name == 'birth_date' else ''}.",
                )

    def _check_repeats(self) -> None:
        lives, rows = self._comparison.repeated_lives(), self._comparison.repeated_rows()
        if lives:
            self._refuse_copies(lives)
        if lives and not self._could_be_extracts(lives):
            lives = None
        if rows and (not lives or rows.count >= lives.count):
            self._rows.reading.warn(
                "repeated-rows",
                f"rows that repeat another, and are counted again: {rows.count:,} ({self._example(rows)}). "
                f"Remove the copies. {_POLICIES}",
            )
        elif lives:
            self._rows.reading.warn(
                "repeated-members",
                f"rows with the same member and entry date as another, whose time is counted again: "
                f"{lives.count:,} ({self._example(lives)}). If they are yearly extracts, keep each member's "
                f"last. {_POLICIES}",
            )

    def _could_be_extracts(self, lives: Repeats) -> bool:
        """Some members have two policies from the same day, but yearly extracts list nearly all again."""
        return self._comparison.has_policy_numbers or lives.count > max(1, self._comparison.rows / 3)

    def _refuse_copies(self, lives: Repeats) -> None:
        """Several dates or scenarios are harmless until they turn out to list the same members."""
        fields = self._rows.fields
        for at, texts in self.texts.items():
            is_several = len(texts - {""}) > 1 and at not in self._rows.selected
            if fields.roles[at] in _COPIES and is_several and lives.count > self._comparison.rows / 10:
                header = fields.header[at]
                raise InputError(
                    f"{self._rows.reading.name}: the same members are listed again under each label of the "
                    f"column {shown(header)} ({self._example(lives)}), so their time would be counted more "
                    f"than once. Give each member one row with all the dates, or pass "
                    f"{selecting(header)} if one label's rows hold everyone, the dead and those who "
                    f"left included. {_POLICIES}"
                )

    def _check_other_ends(self) -> None:
        for at, count in self._unmatched_ends.items():
            header = self._rows.fields.header[at]
            if count and at not in self._rows.selected:
                self._rows.reading.warn(
                    "unread-column",
                    f"the column {shown(header)} was not used, but may end the time of members who have no "
                    f"such date: {count:,}. Give the dates, or pass {mapped(header, 'ignore')}.",
                )

    def _check_outliving(self) -> None:
        if outliving := self._comparison.outliving():
            unit, (dead, alive) = self._rows.file.unit, outliving.lines
            self._rows.reading.warn(
                "dead-and-alive",
                f"rows that outlive the same person's death on another row: {outliving.count:,} (dead "
                f"on {unit} {dead}, alive on {unit} {alive}). Give the death on each row.",
            )

    def _example(self, repeats: Repeats) -> str:
        first, second = repeats.lines
        return f"such as {self._rows.file.unit}s {first} and {second}"


def _is_an_end(text: str) -> bool:
    """Whether a cell holds something other than "not yet"."""
    return not is_symbol(text) and parse_flag(text) is not False and "9999" not in text
