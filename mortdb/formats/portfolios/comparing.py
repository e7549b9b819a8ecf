"""A portfolio's rows checked against each other: copies, placeholders, and the dead who are valued."""

from collections.abc import Sequence

import numpy as np

from mortdb.actuarial.data.members import NEVER
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import Array
from mortdb.formats.cells.labels import argument, quoted
from mortdb.formats.cells.numbers import is_symbol
from mortdb.formats.portfolios.column import MOST_LABELS, Flags, Indices, combined
from mortdb.formats.portfolios.lives import LifeReader
from mortdb.formats.portfolios.membership import Membership
from mortdb.formats.portfolios.rows import PortfolioRows
from mortdb.formats.records.fields import column_meaning
from mortdb.formats.records.placeholders import DayCounts

_MOST_COPIES, _NEARLY = 30, 0.15
# With no number, a few members may be alike by chance.
_ALIKE_BY_CHANCE = 0.2
# Fewer different rows than this may all come twice by chance.
_FEWEST_COPIED = 3


def compare_members(reader: LifeReader, members: Membership) -> list[Finding]:
    """Check the records of single members. Rows by birth year with no number are often alike."""
    rows, in_force, findings = reader.rows, members.in_force, []
    numbers = _number_columns(reader)
    if members.dead.any() and (persons := _persons(reader, numbers)) is not None:
        is_both = in_force & np.isin(persons, persons[members.dead])
        if is_both.any():
            message = (
                f"members who are dead on another row were valued ({rows.lines_text(is_both)}). "
                "Give the death on each of a member's rows."
            )
            findings.append(Finding("dead-and-alive", message, place=rows.name))
    if numbers or "birth_date" in rows.fields:
        repeated = in_force & _repeats(rows, numbers.get("member_id", next(iter(numbers.values()), 0)))
        if repeated.sum() > (0 if numbers else _ALIKE_BY_CHANCE * in_force.sum()):
            findings.append(_repeated_rows(rows, repeated))
    if "birth_date" in rows.fields:
        births, counts = reader.days("birth_date"), DayCounts()
        counts.add(births[in_force & (births != NEVER)].astype(np.int32))
        for day, count in counts.spikes().items():
            message = (
                f"birth_date is {day} in {count:,} of the rows, which looks like a placeholder. "
                "Give the real dates."
            )
            findings.append(Finding("placeholder-date", message, place=rows.name))
    return findings


def _number_columns(reader: LifeReader) -> dict[str, int]:
    """The columns of members' and policies' numbers. One headed "policy" may hold a few kinds of policy."""
    rows, numbers = reader.rows, {}
    fewest = min(len(rows), MOST_LABELS) / 3
    for position, header in enumerate(rows.header):
        meaning = column_meaning(header, reader.options)
        if meaning in ("member_id", "policy_id") and len(rows.columns[position].labels()) > fewest:
            numbers[meaning] = position
    if "personal_number" in rows.fields:
        numbers["personal_number"] = rows.fields["personal_number"]
    return numbers


def _persons(reader: LifeReader, numbers: dict[str, int]) -> Indices | None:
    """Who each row is. A widow may be paid under her husband's number, so the birth must agree too."""
    rows = reader.rows
    nobody = -1 - np.arange(len(rows))
    if "personal_number" in numbers:
        return np.where(reader.identities.valid, reader.identities.key, nobody)
    if "member_id" not in numbers:
        return None
    number = rows.columns[numbers["member_id"]]
    life = [rows[field].numbered() for field in ("sex", "birth_year", "birth_date") if field in rows.fields]
    return np.where(number.where(is_symbol), nobody, combined([number.numbered(), *life]))


def _repeats(rows: PortfolioRows, telling: int) -> Flags:
    """The rows that repeat an earlier one in every column. Often the `telling` one shows that none does."""
    if rows.columns[telling].numbered().max() + 1 == len(rows):
        return np.zeros(len(rows), dtype=bool)
    repeated = np.ones(len(rows), dtype=bool)
    keys = combined([column.numbered() for column in rows.columns])
    repeated[np.unique(keys, return_index=True)[1]] = False
    return repeated


def _repeated_rows(rows: PortfolioRows, repeated: Flags) -> Finding:
    message = (
        f"rows that repeat another in every column were each valued ({rows.lines_text(repeated)}). "
        "Remove them if they are copies."
    )
    return Finding("repeated-rows", message, place=rows.name)


def copied_file(rows: PortfolioRows, lives: Sequence[Indices], amounts: Array) -> list[Finding]:
    """Warn if every row comes twice, or three times, as when an extract is pasted in again."""
    is_like_first = np.logical_and.reduce([key == key[0] for key in (amounts, *lives)])
    if is_like_first.sum() == 1 or len(np.unique(amounts[:MOST_LABELS])) < _FEWEST_COPIED:
        return []
    keys = combined([column.numbered() for column in rows.columns])
    if np.gcd.reduce(np.unique(keys, return_counts=True)[1]) == 1:
        return []
    return [_repeated_rows(rows, _repeats(rows, 0))]


def copies_by_label(
    rows: PortfolioRows, lives: Sequence[Indices], amounts: Array, unused: list[int]
) -> list[Finding]:
    """Warn of a column under each of whose labels the same members come again, with much the same amounts."""
    for position in unused:
        column = rows.columns[position]
        if not 1 < len(column.labels()) <= min(_MOST_COPIES, len(rows) // 2):
            continue
        cells, codes = column.coded
        if np.ptp(np.bincount(codes)):
            continue
        order = np.lexsort((amounts, *lives, codes)).reshape(len(cells), -1)
        are_same_lives = all((key[order] == key[order[0]]).all() for key in lives)
        if are_same_lives and np.allclose(amounts[order], amounts[order[0]], rtol=_NEARLY):
            header = rows.header[position]
            message = (
                f"under each label of {quoted(header)} the rows are nearly the same, and all were added up. "
                f"Choose one with --select, or if they are parts, pass --map {argument(f'{header}=ignore')}."
            )
            return [Finding("copies-added", message, place=rows.name)]
    return []
