"""Small files of two columns: a yield curve, and a liability by birth year."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mortdb._formatting import percent
from mortdb.actuarial.findings import Finding
from mortdb.errors import InputError, at
from mortdb.formats.cells.column_roles import Role, role_of
from mortdb.formats.cells.labels import (
    DIMENSIONS,
    argument,
    fold,
    is_ignored,
    is_total,
    listed,
    quoted,
    spellings,
    vocabulary,
)
from mortdb.formats.cells.numbers import Cell, infer_decimal, is_number, read_number
from mortdb.formats.cells.qualifiers import Qualifier, Qualifies, applied_factor, find_qualifiers
from mortdb.formats.columns import find_header, under_header
from mortdb.formats.grid import cell_text, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Readable, Warn, unheard
from mortdb.formats.unread import judge_unread

_CURVE = vocabulary(
    term="terms, maturity, tenor, duration, years, year, t, år, löptid, løbetid, løpetid, "
    "months, månader, måneder",
    rate="rates, yield, spot, spot rate, zero rate, interest, interest rate, ränta, räntesats, "
    "nollkupongränta, diskonteringsränta, rente, nulkuponrente",
)
_LIABILITY = spellings(DIMENSIONS, "birth_year") | vocabulary(
    amount="liability, share, value, skuld, pensionsskuld, belopp, andel, beløb, hensættelse",
)
_TERM = re.compile(
    r"(?P<number>.*?[0-9]) ?(?:y|yrs?|years?|a?ar|(?P<months>m|months?|man|manader|maneder|mdr))"
)
_SPOT = re.compile(r"\bspot|\bzero|nollkupong|nulkupon")
_SWAP_RATES = re.compile(r"\bswap[ -]?(?:rate|rant|rent)")
_HIGHEST_FRACTION = 0.1
# What a further column can change in a file that has one figure for each term or birth year.
_ROLES = (Role.SCENARIO, Role.VALUATION_DATE, Role.CURRENCY)


@dataclass(frozen=True)
class _Pairs:
    """Two columns' headers (empty where the file has none), and each row's place and cells.

    `captions` are the title, the footnotes, and any further column that says the same on every row.
    """

    name: str
    headers: tuple[str, str]
    rows: list[tuple[str, Cell, Cell]]
    decimal: str | None
    captions: list[str]


def _read_pairs(file: Readable, words: Mapping[str, str], options: ReadOptions | None, warn: Warn) -> _Pairs:
    """Find the columns by their headers, below any title. A file of two columns needs no header."""
    options = options or ReadOptions()
    grid, names = read_grid(file, options), list(dict.fromkeys(words.values()))
    number, positions = find_header(grid, words, options)
    if len(positions) == 2:
        columns = under_header(grid, number, positions)
    elif grid.rows and len(grid.rows[0]) == 2 and is_number(grid.rows[0][1]):
        columns = under_header(grid, None, {names[0]: 0, names[1]: 1})
    else:
        headers = listed(map(cell_text, grid.rows[number])) if grid.rows else "nothing"
        raise InputError(
            f"{grid.source.name} has no {names[0]} and {names[1]}, but {headers}. Head one column {names[0]} "
            f"and one {names[1]}, or name them with --map HEADER={names[1]}."
        )
    if not columns.body:
        raise InputError(f"{grid.source.name} has a header and no figures. Check that it was saved in full.")
    further = {
        header: {cell_text(cell) for cell in columns.cells(position)} - {""}
        for position, header in enumerate(columns.header)
        if position not in columns.positions.values() and not is_ignored(header, options)
    }
    unread = judge_unread(grid.source.name, further, _ROLES, can_select=False)
    warn([*grid.findings, *unread.findings])
    captions = columns.captions
    for header, texts in further.items():
        if role_of(header) is Role.UNIT and any(map(_is_unit_of_time, texts)):
            raise InputError(
                f"{grid.source.name}: the column {quoted(header)} gives units of time. "
                "Write each term in years, or as 6M or 10Y, and remove the column."
            )
        qualified = sorted(
            text for text in texts if not is_number(text) and find_qualifiers(text, title=True)
        )
        if qualified and len(texts) > 1 and role_of(header, texts) is not Role.CURRENCY:
            raise InputError(
                f"{grid.source.name}: the column {quoted(header)} marks only some rows as "
                f"{listed(qualified)}. Give figures of one kind, "
                f"or pass --map {argument(f'{header}=ignore')}."
            )
        captions += qualified
    first, second = map(columns.named, names)
    return _Pairs(
        grid.source.name,
        (columns.header[columns.positions[names[0]]], columns.header[columns.positions[names[1]]]),
        list(zip(map(columns.place, range(len(first))), first, second, strict=True)),
        options.decimal or infer_decimal([*first, *second]),
        captions,
    )


def _is_unit_of_time(text: str) -> bool:
    return fold(text) == "m" or any(qualifier.kind is Qualifies.TIME for qualifier in find_qualifiers(text))


def _figure(cell: Cell, what: str, decimal: str | None, *, percent: bool = False) -> float:
    value = read_number(cell, decimal, nil=math.nan, percent=percent)
    if math.isnan(value):
        raise InputError(f"the {what} is missing. Fill it in, or take the line out.")
    return value


def _add(figures: dict[float, float], key: float, value: float, what: str) -> None:
    if key in figures:
        raise InputError(f"the {what} {key:g} comes twice. Keep one line for each.")
    figures[key] = value


def read_curve(
    file: Readable, options: ReadOptions | None = None, *, warn: Warn = unheard
) -> Sequence[tuple[float, float]]:
    """Terms in years and their zero-coupon rates, compounded yearly.

    A rate is a fraction unless it, its header or the title gives a unit.
    """
    pairs = _read_pairs(file, _CURVE, options, warn)
    in_months = _is_in_months(pairs)
    words = fold(" ".join([pairs.headers[1], *pairs.captions]))
    if _SWAP_RATES.search(words) and not _SPOT.search(words):
        message = (
            "the file speaks of swap rates, which are quoted at par, and they were taken as zero-coupon "
            'rates. Convert them, or if they are such, head the column "spot rate".'
        )
        warn([Finding("par-rates", message, place=pairs.name)])
    stated = _rate_qualifiers(pairs)
    unit, unit_text = stated.get(Qualifies.PER, (None, ""))
    # A spreadsheet that shows 2.5 % holds 0.025, whatever its title says.
    is_shown_in_unit = unit_text != pairs.headers[1] and all(
        isinstance(rate, float) and abs(rate) <= _HIGHEST_FRACTION for _, _, rate in pairs.rows
    )
    rate_unit = None if unit is None or is_shown_in_unit else unit.factor
    curve: dict[float, float] = {}
    for place, term, rate in pairs.rows:
        with at(place):
            _add(curve, _term(term, in_months, pairs.decimal), _rate(rate, rate_unit, pairs.decimal), "term")
    if not any(_has_sign(rate) for _, _, rate in pairs.rows):
        _check_bare_rates(pairs.name, list(curve.values()), unit_text if rate_unit else None)
    if Qualifies.COMPOUNDING in stated:
        curve = {term: math.expm1(force) for term, force in curve.items()}
    return sorted(curve.items())


def _is_in_months(pairs: _Pairs) -> bool:
    """Days and weeks are refused, since markets count a year of them in several ways."""
    units = [qualifier.value for qualifier in find_qualifiers(pairs.headers[0])]
    if units not in ([], ["months"]):
        raise InputError(
            f"{pairs.name} has terms in {quoted(pairs.headers[0])}. Give them in years or months."
        )
    return bool(units)


def _rate_qualifiers(pairs: _Pairs) -> dict[Qualifies, tuple[Qualifier, str]]:
    """The unit and the compounding, each with the text that states it. Other qualifiers are refused."""
    header = pairs.headers[1]
    known = [Qualifies.PER, Qualifies.COMPOUNDING, Qualifies.CURRENCY]
    remedy = "Give zero-coupon (spot) rates a year, compounded yearly or continuously."
    applied_factor(header, pairs.name, allow=known, remedy=remedy)
    stated = {qualifier.kind: (qualifier, header) for qualifier in find_qualifiers(header)}
    for caption in pairs.captions:
        says_spot = _SPOT.search(fold(f"{header} {caption}"))
        allowed = [*known, Qualifies.RATE_TYPE] if says_spot else known
        applied_factor(caption, pairs.name, allow=allowed, remedy=remedy, title=True)
        for qualifier in find_qualifiers(caption, title=True):
            stated.setdefault(qualifier.kind, (qualifier, caption))
    return stated


def _check_bare_rates(name: str, rates: list[float], unit_text: str | None) -> None:
    """Refuse rates that look as if they were in another unit than the one taken."""
    if unit_text and 0 < max(map(abs, rates)) <= 0.002:
        unit = "basis points" if re.search(r"\bbps?\b|point|punkt", fold(unit_text)) else "per cent"
        raise InputError(
            f"{name}: {quoted(unit_text)} says {unit}, but the rates look like fractions. "
            'Head the column "rate", and write each as 2.5% or 0.025 with no unit above them.'
        )
    if not unit_text and (min(rates) < -0.02 or max(rates) > _HIGHEST_FRACTION):
        raise InputError(
            f"{name}: as fractions the rates run from {percent(min(rates))} to {percent(max(rates))}, so "
            "they may be in per cent. Write each rate with its % sign."
        )


def _term(cell: Cell, in_months: bool, decimal: str | None) -> float:
    if match := _TERM.fullmatch(fold(cell_text(cell))):
        cell, in_months = match["number"], bool(match["months"])
    years = _figure(cell, "term", decimal) / (12 if in_months else 1)
    if not 0 <= years <= 200:
        raise InputError(f"the term is {years:g} years. Give the time to each payment, from 0 to 200 years.")
    return years


def _has_sign(cell: Cell) -> bool:
    return cell_text(cell).endswith(("%", "‰"))


def _rate(cell: Cell, unit: float | None, decimal: str | None) -> float:
    rate = _figure(cell, "rate", decimal, percent=True)
    if unit and not _has_sign(cell):
        rate = round(rate / round(1 / unit), 15)
    if abs(rate) > 0.2:
        raise InputError(
            f"{quoted(cell_text(cell))} would be {percent(rate, 0)}. "
            'Write 2.5% or 0.025, or head the column "rate (%)".'
        )
    return rate


def read_liability(
    file: Readable, options: ReadOptions | None = None, *, warn: Warn = unheard
) -> dict[int, float]:
    """The liability, or the share of it, of each birth year."""
    pairs = _read_pairs(file, _LIABILITY, options, warn)
    # Only the shares count, so a unit that all the rows have changes nothing.
    units = [Qualifies.SCALE, Qualifies.PER, Qualifies.CURRENCY, Qualifies.FREQUENCY]
    for header in pairs.headers:
        applied_factor(header, pairs.name, allow=units, remedy="Give each birth year's own liability.")
    amounts: dict[float, float] = {}
    for place, born, amount in pairs.rows:
        if born and is_total(cell_text(born)):
            continue
        with at(place):
            if not re.fullmatch(r"(?:1[89]|2[01])[0-9]{2}(?:[.,]0+)?", cell_text(born)):
                raise InputError(
                    f"{quoted(cell_text(born))} is not a birth year. Give one line for each year."
                )
            value = _figure(amount, "amount", pairs.decimal, percent=True)
            if value < 0:
                raise InputError(f"the amount is {value:g}. Give a liability of 0 or more.")
            _add(amounts, int(cell_text(born)[:4]), value, "birth year")
    if not any(amounts.values()):
        raise InputError(f"{pairs.name} has no birth year with a liability above 0. Check the file.")
    return {int(born): amount for born, amount in sorted(amounts.items())}
