"""A portfolio file: yearly pensions by sex and birth, one row for each member or for each group."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain

import numpy as np

from mortdb._formatting import percent, plain
from mortdb.actuarial.annuities.liability import Group, share_of_year
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import SEXES, Array
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import listed, quoted
from mortdb.formats.cells.numbers import infer_decimal
from mortdb.formats.cells.qualifiers import parse_frequency
from mortdb.formats.columns import fill_down
from mortdb.formats.grid import cell_text
from mortdb.formats.options import ReadOptions
from mortdb.formats.portfolios.column import Flags, Indices, PortfolioColumn, combined
from mortdb.formats.portfolios.comparing import compare_members, copied_file, copies_by_label
from mortdb.formats.portfolios.fields import amount_factor, check_headers
from mortdb.formats.portfolios.lives import LifeReader
from mortdb.formats.portfolios.membership import Membership, left_out_note, membership
from mortdb.formats.portfolios.other_columns import judge_others, selected_rows
from mortdb.formats.portfolios.rows import PortfolioRows, read_rows
from mortdb.formats.portfolios.totals import check_totals, find_totals
from mortdb.formats.records.dates import check_date_format
from mortdb.formats.records.fields import is_death_flag
from mortdb.formats.source import Readable, load

# No old-age pension is paid before this age, in Sweden or Denmark.
_EARLIEST_PENSION_AGE = 55


@dataclass(frozen=True)
class PortfolioFile:
    """`notes` say how the file was understood, and `findings` what is in doubt."""

    name: str
    sha256: str
    groups: Sequence[Group]
    notes: tuple[str, ...]
    findings: tuple[Finding, ...] = ()


def read_portfolio(
    file: Readable,
    options: ReadOptions | None = None,
    *,
    on: date | None = None,
    date_format: str | None = None,
    with_bases: bool = False,
) -> PortfolioFile:
    """Add up the rows that are owed a pension at the end of `on` (by default today) and are valued alike.

    A row that cannot be valued is refused. The column `basis` is read only `with_bases`.
    """
    check_date_format(date_format)
    source, options, on = load(file), options or ReadOptions(), on or date.today()
    rows = _with_needed_fields(read_rows(source, options), with_bases)
    notes: list[str] = []
    rows, selected = selected_rows(rows, options, notes)
    others = [position for position in rows.unread(options) if position not in selected]
    factor = amount_factor(rows.name, rows.header[rows.fields["amount"]], rows.captions, options)
    figures = [rows[field].marked() for field in ("amount", "start_age", "end_age") if field in rows.fields]
    decimal = options.decimal or infer_decimal(chain.from_iterable(figures))

    is_total = find_totals(rows, others, decimal)
    totals, rows = rows.only(is_total), _filled_down(rows.only(~is_total), notes)
    if not len(rows):
        raise InputError(f"{rows.name}: no members follow the header. Check that the file is complete.")
    reader = LifeReader(rows, options, decimal, date_format, on)
    members = membership(reader, others)
    valued = rows.only(members.in_force)
    if not len(valued):
        raise InputError(f"{rows.name}: nobody in it was a member on {on}. Check the date and the file.")
    unread = judge_others(valued, [position for position in others if position not in members.used], options)
    if len(totals):
        amounts = rows.numbers("amount", decimal)
        check_totals(totals, reader.sexes(), reader.birth_years(), amounts, options, decimal)
        lines = listed(dict.fromkeys(totals.lines.tolist())).replace('"', "")
        notes.append(f"totals were not added to their parts (lines {lines}).")

    pensions = _pensions(replace(reader, rows=valued), factor)
    findings = (*rows.findings, *unread.findings, *members.findings, *_doubts(valued, pensions, members, on))
    named = [position for position in others if rows.header[position] in unread.names]
    lives = (pensions.sexes, pensions.born)
    compared = compare_members(reader, members)
    compared += copies_by_label(valued, lives, pensions.amounts, named)
    findings += tuple(compared or copied_file(valued, lives, pensions.amounts))
    if factor != 1:
        notes.append(f"the amounts were multiplied by {plain(factor)}.")
    if left_out := left_out_note(members, on):
        notes.append(left_out)
    if unread.names:
        notes.append(
            f"the amount is {quoted(rows.header[rows.fields['amount']])}; did not use {listed(unread.names)}."
        )
    said = tuple(f"{rows.name}: {note}" for note in notes)
    return PortfolioFile(source.name, source.sha256, _groups(valued, pensions), said, findings)


def _with_needed_fields(rows: PortfolioRows, with_bases: bool) -> PortfolioRows:
    fields = dict(rows.fields)
    stand_ins = {"sex": ["personal_number"], "birth_year": ["birth_date", "personal_number"], "amount": []}
    for name, others in stand_ins.items():
        if not fields.keys() & {name, *others}:
            raise InputError(
                f'{rows.name} has no column "{name}". Add it, or name it with --map "HEADER={name}".'
            )
    if with_bases and "basis" not in fields:
        raise InputError(
            f'No basis is named, and {rows.name} has no column "basis". Name one, as in `mortdb value m90`, '
            'or name its column with --map "HEADER=basis".'
        )
    if "death_date" in fields and is_death_flag(
        rows.header[fields["death_date"]], rows["death_date"].labels()
    ):
        del fields["death_date"]
    if not with_bases:
        fields.pop("basis", None)
    ages = ("sex", "birth_year", "birth_date", "start_age", "end_age")
    check_headers(rows.name, [rows.header[fields[name]] for name in ages if name in fields])
    return replace(rows, fields=fields)


def _filled_down(rows: PortfolioRows, notes: list[str]) -> PortfolioRows:
    """In a pivot table, the sex or the outer label is given once for the rows below it."""
    if not len(rows) or not {"sex", "birth_year"} <= rows.fields.keys():
        return rows
    columns = list(rows.columns)
    for field in dict.fromkeys(["sex", min(("sex", "birth_year"), key=rows.fields.__getitem__)]):
        cells, codes = rows[field].coded
        # In a list of members, an empty cell is a slip and not a label that holds from above.
        if "" in cells[1:] and np.count_nonzero(codes != cells.index("")) == len(cells) - 1:
            notes.append(f"each {field.replace('_', ' ')} is given once, and holds for the rows below it.")
            columns[rows.fields[field]] = PortfolioColumn(
                fill_down([cell_text(cells[code]) for code in codes])
            )
    return replace(rows, columns=columns)


@dataclass(frozen=True)
class _Pensions:
    """An entry for each row. A start or an end that is not given is NaN."""

    sexes: Indices
    born: Indices
    starts: Array
    ends: Array
    amounts: Array


def _pensions(reader: LifeReader, factor: float) -> _Pensions:
    rows = reader.rows
    amounts = rows.numbers("amount", reader.decimal)
    rows.require("amount", amounts >= 0, "a yearly amount of 0 or more")
    if "payments_per_year" in rows.fields:
        payments = rows["payments_per_year"].mapped(
            lambda text: labels.meaning(text, parse_frequency, reader.options) or 0, float
        )
        rows.require("payments_per_year", payments > 0, "a frequency such as monthly, quarterly or yearly")
        amounts = amounts * payments
    if "basis" in rows.fields:
        rows.require("basis", rows["basis"].where(bool), "the name of a basis")
    sexes, born = reader.sexes(), reader.birth_years()
    return _Pensions(sexes, born, *reader.payment_ages(born), amounts * factor)


def _doubts(rows: PortfolioRows, pensions: _Pensions, members: Membership, on: date) -> list[Finding]:
    """Compare each row's ages with its status and with the valuation date."""
    paying, deferred = members.paying[members.in_force], members.deferred[members.in_force]
    ages = (on.year + share_of_year(on) - 0.5) - pensions.born
    has_no_start, has_amount = np.isnan(pensions.starts), pensions.amounts > 0
    if (unknown_start := deferred & has_no_start & has_amount).any():
        raise InputError(
            f"{rows.place(int(np.argmax(unknown_start)))}: the pension is deferred, but has no start age. "
            "Give it in a column start_age."
        )
    doubts: dict[str, tuple[Flags, str]] = {
        "young-in-payment": (
            has_no_start & (ages < _EARLIEST_PENSION_AGE) & np.isnan(pensions.ends) & ~paying,
            f"members under {_EARLIEST_PENSION_AGE} have no start age, so they are paid from today for life "
            "({}). Give a start_age; for a pension that is being paid, the age at which it began.",
        ),
        "paying-before-start": (
            paying & (pensions.starts > ages + 1),
            "pensions with the status of being paid were deferred to their start age ({}). "
            "Clear that age if they are being paid.",
        ),
        "pension-ended": (
            pensions.ends <= ages - 1,
            "pensions whose end age passed over a year ago were valued at nothing ({}). "
            "Check that it is an age, and not a number of years.",
        ),
    }
    findings = []
    for kind, (concerned, message) in doubts.items():
        if (concerned & has_amount).any():
            share = percent(pensions.amounts[concerned].sum() / pensions.amounts.sum())
            size = f"{rows.lines_text(concerned & has_amount)}; {share} of the amounts"
            findings.append(Finding(kind, message.format(size), place=rows.name))
    return findings


def _groups(rows: PortfolioRows, pensions: _Pensions) -> list[Group]:
    codes = [pensions.sexes, pensions.born - pensions.born.min()]
    codes += [_ranks(ages) for ages in (pensions.starts, pensions.ends) if not np.isnan(ages).all()]
    if "basis" in rows.fields:
        codes.append(rows["basis"].coded.codes)
    keys = combined(codes)
    # NumPy sorts the smallest integers in linear time.
    order = np.argsort(keys.astype(np.min_scalar_type(keys.max())), kind="stable")
    groups = []
    for alike in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        first = int(alike[0])
        groups.append(
            Group(
                SEXES[pensions.sexes[first]],
                int(pensions.born[first]),
                _age(pensions.starts[first]),
                math.fsum(pensions.amounts[alike].data),
                rows.place(first),
                _age(pensions.ends[first]),
                rows["basis"].text(first) if "basis" in rows.fields else None,
            )
        )
    return groups


def _age(age: float) -> float | None:
    return None if math.isnan(age) else float(age)


def _ranks(ages: Array) -> Indices:
    """Ages that are not given come first."""
    is_given = ~np.isnan(ages)
    given, ranks = ages[is_given], np.zeros(len(ages), dtype=np.intp)
    ranks[is_given] = np.searchsorted(np.unique(given), given) + 1
    return ranks
