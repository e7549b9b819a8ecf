"""Which rows are owed a pension on the valuation date: by their dates, and by any status."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from mortdb.actuarial.data.members import NEVER, day_number
from mortdb.actuarial.findings import Finding
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.column_roles import Role, Status, mapped_status, parse_flag, parse_status, role_of
from mortdb.formats.cells.labels import argument, quoted
from mortdb.formats.cells.numbers import is_error, is_symbol
from mortdb.formats.options import ReadOptions
from mortdb.formats.portfolios.column import Flags, Indices
from mortdb.formats.portfolios.lives import LifeReader
from mortdb.formats.portfolios.rows import PortfolioRows
from mortdb.formats.records.fields import STATUS_ROLES, column_meaning
from mortdb.formats.records.wording import mapped, shown

# Databases and spreadsheets count their days from before this.
_FIRST_REAL_END = day_number(date(1905, 1, 1))


@dataclass(frozen=True)
class Membership:
    """`left_out` has the rows that are not valued, under each reason. `used` are the columns of statuses."""

    left_out: dict[str, Flags]
    paying: Flags
    deferred: Flags
    used: list[int]
    findings: list[Finding]

    @property
    def dead(self) -> Flags:
        return self.left_out["had died"]

    @cached_property
    def in_force(self) -> Flags:
        is_out: Flags = np.logical_or.reduce(list(self.left_out.values()))
        return ~is_out


def membership(reader: LifeReader, unread: list[int]) -> Membership:
    """A status describes the day of the extract, so a row's own date of exit or death goes before it."""
    rows, day = reader.rows, day_number(reader.on)
    entry = reader.days("entry_date")
    left_on, died_on = (_end_days(reader, field, entry) for field in ("exit_date", "death_date"))
    is_undated = (left_on == NEVER) & (died_on == NEVER)
    said = {status: np.zeros(len(rows), dtype=bool) for status in Status}
    used, findings = [], []
    for position in unread:
        statuses = _statuses(rows, position, reader.options)
        if statuses is None:
            continue
        used.append(position)
        column = rows.columns[position]
        for status, rows_with_it in said.items():
            rows_with_it |= column.among(text for text in statuses if statuses[text] is status) & is_undated
        findings += _doubts(rows, position, statuses, is_undated, reader.options)
    dead = (died_on <= day) | said[Status.DEAD]
    left = ((left_on <= day) | said[Status.LEFT]) & ~dead
    to_come = (entry != NEVER) & (entry > day) & ~dead & ~left
    if to_come.any() and role_of(rows.header[rows.fields["entry_date"]]) is Role.START:
        header = rows.header[rows.fields["entry_date"]]
        message = (
            f"{quoted(header)} was taken as the date of joining, so those with a later one were left out "
            f"({rows.lines_text(to_come)}). If payment starts then, pass --map "
            f"{argument(f'{header}=start_year')}."
        )
        findings.append(Finding("start-taken-as-entry", message, place=rows.name))
    left_out = {"had died": dead, "had left": left, "had not joined": to_come}
    return Membership(left_out, said[Status.PAYING], said[Status.DEFERRED], used, findings)


def _statuses(rows: PortfolioRows, position: int, options: ReadOptions) -> dict[str, Status | None] | None:
    """What each label of a column says, if the column is one of statuses."""
    header, texts = rows.header[position], rows.columns[position].labels()
    role = STATUS_ROLES.get(column_meaning(header, options) or "") or role_of(header, texts)
    if role is Role.DEATH_FLAG:
        by_flag = {True: Status.DEAD, False: Status.ALIVE, None: None}
        return {text: mapped_status(text, options) or by_flag[parse_flag(text)] for text in texts}
    if role not in (Role.STATUS, Role.EXIT_CAUSE):
        return None
    statuses = {text: mapped_status(text, options) or parse_status(text) for text in texts}
    for text in texts:
        if statuses[text] is None and parse_flag(text) is not None:
            statuses[text] = _answer(header, bool(parse_flag(text)))
    return statuses


def _answer(header: str, is_yes: bool) -> Status | None:
    """The status that yes or no gives, under a header such as "alive" or "in payment"."""
    asked = parse_status(header)
    if is_yes or asked is None:
        return asked
    if asked is Status.PAYING:
        return Status.DEFERRED
    if re.search("live|lev", labels.fold(header)):
        return Status.DEAD
    return Status.LEFT if asked is Status.ALIVE else None


def _doubts(
    rows: PortfolioRows,
    position: int,
    statuses: dict[str, Status | None],
    undated: Flags,
    options: ReadOptions,
) -> list[Finding]:
    """Refuse "left", since a leaver may keep a paid-up pension, and warn of the labels that say nothing."""
    column = rows.columns[position]
    leavers = {
        text
        for text, status in statuses.items()
        if status is Status.LEFT and not mapped_status(text, options)
    }
    has_left = column.among(leavers) & undated
    if has_left.any():
        row = int(np.argmax(has_left))
        label = column.text(row)
        raise InputError(
            f"{rows.place(row, position)}: {quoted(label)} may or may not be owed a pension. Pass --map "
            f"{argument(f'{label}=left')} to leave such rows out, or --map {argument(f'{label}=alive')} "
            "to value them."
        )
    unknown = (
        column.where(lambda text: not statuses.get(text) and (is_error(text) or not is_symbol(text)))
        & undated
    )
    if not unknown.any():
        return []
    label = column.text(int(np.argmax(unknown)))
    label = "LABEL" if sum(map(str.isdigit, label)) >= 6 else label
    message = (
        f"the column {quoted(rows.header[position])} has statuses that are not understood, and those "
        f"rows were valued ({rows.lines_text(unknown)}). Say what each means, as with --map "
        f"{argument(f'{label}=alive')}, or dead, or left."
    )
    return [Finding("unread-column", message, place=rows.name)]


def _end_days(reader: LifeReader, field: str, entry: Indices) -> Indices:
    """A date long before the member joined stands for no date, and would leave a pension out."""
    days = reader.days(field)
    if field not in reader.rows.fields:
        return days
    is_too_early = (days < _FIRST_REAL_END) | ((entry != NEVER) & (days < entry - 366))
    if is_too_early.any():
        row = int(np.argmax(is_too_early))
        text = reader.rows[field].text(row)
        raise InputError(
            f"{reader.rows.place(row, field)}: {shown(text)} is long before the member joined. Correct it, "
            f"or if it means no date, pass {mapped(text, 'empty')}."
        )
    return days


def left_out_note(members: Membership, on: date) -> str | None:
    counts = [f"{rows.sum():,} {reason}" for reason, rows in members.left_out.items() if rows.any()]
    if not counts:
        return None
    kept = members.in_force
    return f"valued {kept.sum():,} of {len(kept):,} rows. By {on}, {' and '.join(counts)}."
