"""The columns of a portfolio that give no figure: rows are selected by them, or they are judged as unread."""

import re
from functools import partial

import numpy as np

from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.column_roles import Role, role_of
from mortdb.formats.cells.labels import argument, fold, listed, quoted
from mortdb.formats.cells.qualifiers import parse_frequency
from mortdb.formats.options import ReadOptions
from mortdb.formats.portfolios.fields import says_yearly
from mortdb.formats.portfolios.rows import PortfolioRows
from mortdb.formats.unread import Unread, currencies, judge_unread

_LIKE_START_AGE = re.compile(r"(?=.*(?:\bage\b|alder))(?=.*(?:start|fr[oa]|pay|retir|pens|ut[bt]|udb))")
_AGE_WORD = re.compile(r"\bage\b|alder")


def selected_rows(
    rows: PortfolioRows, options: ReadOptions, notes: list[str]
) -> tuple[PortfolioRows, list[int]]:
    """The rows that `--select` keeps, and the columns in which it chose a single label."""
    settled = []
    for name, wanted in options.selections().items():
        headers = [labels.squeezed(header) for header in rows.header]
        position = (
            headers.index(labels.squeezed(name))
            if labels.squeezed(name) in headers
            else rows.fields.get(name)
        )
        if position is None:
            raise InputError(
                f"{rows.name} has no column {quoted(name)} to select from. It has {listed(rows.header, 12)}."
            )
        column, kept = rows.columns[position], np.zeros(len(rows), dtype=bool)
        for label in wanted:
            matches = column.where(partial(_is_same, label, by_sex=position == rows.fields.get("sex")))
            if not matches.any():
                raise InputError(
                    f"{rows.name} has no {quoted(label)} in the column {quoted(name)}. Check --select."
                )
            kept |= matches
        notes.append(f"selected {kept.sum():,} of {len(rows):,} rows by {quoted(name)}.")
        rows = rows.only(kept)
        if len(wanted) == 1 and role_of(rows.header[position]) in (Role.SCENARIO, Role.VALUATION_DATE, None):
            settled.append(position)
    return rows, settled


def _is_same(label: str, text: str, *, by_sex: bool) -> bool:
    sex = labels.parse_sex(label) if by_sex else None
    return fold(text) == fold(label) or (sex is not None and labels.parse_sex(text) == sex)


def judge_others(rows: PortfolioRows, others: list[int], options: ReadOptions) -> Unread:
    """Refuse, or warn of, the columns that would change the liability if they were understood."""
    if "currency" in rows.fields:
        if len(used := currencies(filter(None, rows["currency"].labels()))) > 1:
            header = rows.header[rows.fields["currency"]]
            choice = f"{header}={rows['currency'].text(0)}"
            raise InputError(
                f"{rows.name} has amounts in {listed(sorted(used))}. Value one currency at a time, as with "
                f"--select {argument(choice)}."
            )
        judge_unread(rows.name, {rows.header[rows.fields["currency"]]: rows["currency"].labels()})
    matters = set(Role)
    if rows.fields.keys() & {"start_age", "start_year"}:
        matters.remove(Role.START)
    if says_yearly(rows.header[rows.fields["amount"]], options):
        matters.remove(Role.FREQUENCY)
    texts: dict[str, list[str]] = {}
    for position in others:
        header, values = rows.header[position], rows.columns[position].labels()
        _refuse_what_can_be_mapped(rows.name, header, values, matters)
        texts[header] = [*texts.get(header, ()), *values]
    return judge_unread(rows.name, texts, matters)


def _refuse_what_can_be_mapped(name: str, header: str, values: list[str], matters: set[Role]) -> None:
    role = role_of(header, values)
    if role is Role.END and _AGE_WORD.search(fold(header)) and any(values):
        doubt, field = "may be the age at which payment ends", "end_age"
    elif Role.START in matters and role is not Role.END and _LIKE_START_AGE.match(fold(header)):
        doubt, field = "may be the age at which payment starts", "start_age"
    elif (
        role is Role.FREQUENCY
        and role in matters
        and any(parse_frequency(text) not in (None, 1) for text in values)
    ):
        doubt, field = "may mean that each amount is one payment, and not a year's", "payments_per_year"
    else:
        return
    raise InputError(
        f"{name}: {quoted(header)} {doubt}. If so, pass --map {argument(f'{header}={field}')}, and otherwise "
        f"--map {argument(f'{header}=ignore')}."
    )
