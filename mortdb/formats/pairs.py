"""Small files of two columns: a yield curve, and a liability by birth year."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mortdb._formatting import percent
from mortdb.errors import InputError, at
from mortdb.formats.cells.labels import DIMENSIONS, fold, is_total, listed, quoted, spellings, vocabulary
from mortdb.formats.cells.numbers import Cell, infer_decimal, is_number, read_number
from mortdb.formats.columns import find_header, under_header
from mortdb.formats.grid import cell_text, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Readable

_CURVE = vocabulary(
    term="terms, maturity, tenor, duration, years, year, t, år, löptid, løbetid, løpetid, "
    "months, månader, måneder",
    rate="rates, yield, spot, spot rate, zero rate, interest, interest rate, ränta, räntesats, "
    "nollkupongränta, diskonteringsränta, rente, nulkuponrente",
)
_LIABILITY = spellings(DIMENSIONS, "birth_year") | vocabulary(
    amount="liability, share, value, skuld, pensionsskuld, belopp, andel, beløb, hensættelse",
)
_TERM = re.compile(r"(.*?[0-9]) ?(?:(y|yrs?|years?|a?ar)|(m|months?|man|manader|maneder|mdr))")


@dataclass(frozen=True)
class _Pairs:
    """Two columns' headers (empty where the file has none), and each row's place and cells."""

    name: str
    headers: tuple[str, str]
    rows: list[tuple[str, Cell, Cell]]
    decimal: str | None


def _read_pairs(file: Readable, words: Mapping[str, str], options: ReadOptions | None) -> _Pairs:
    """Find the columns by their headers, below any title. A file of two columns needs no header."""
    options = options or ReadOptions()
    grid, names = read_grid(file, options), list(dict.fromkeys(words.values()))
    number, positions = find_header(grid, words, options)
    if len(positions) == 2:
        columns = under_header(grid, number, positions)
    elif grid.rows and len(grid.rows[0]) == 2 and is_number(grid.rows[0][1]):
        columns = under_header(grid, None, {names[0]: 0, names[1]: 1})
    else:
        found = listed(map(cell_text, grid.rows[number])) if grid.rows else "nothing"
        raise InputError(
            f"{grid.source.name} has no {names[0]} and {names[1]}, but {found}. Head one column {names[0]} "
            f"and one {names[1]}, or name them with --map HEADER={names[1]}."
        )
    if not columns.body:
        raise InputError(f"{grid.source.name} has a header and no figures. Check that it was saved in full.")
    first, second = map(columns.named, names)
    return _Pairs(
        grid.source.name,
        (columns.header[columns.positions[names[0]]], columns.header[columns.positions[names[1]]]),
        list(zip(map(columns.place, range(len(first))), first, second, strict=True)),
        options.decimal or infer_decimal([*first, *second]),
    )


def _figure(cell: Cell, what: str, decimal: str | None, *, percent: bool = False) -> float:
    value = read_number(cell, decimal, nil=math.nan, percent=percent)
    if math.isnan(value):
        raise InputError(f"the {what} is missing. Fill it in, or take the line out.")
    return value


def _add(held: dict[float, float], key: float, value: float, what: str) -> None:
    if key in held:
        raise InputError(f"the {what} {key:g} comes twice. Keep one line for each.")
    held[key] = value


def read_curve(file: Readable, options: ReadOptions | None = None) -> Sequence[tuple[float, float]]:
    """Terms in years and their zero-coupon rates. A rate is a fraction unless it or its header has `%`."""
    pairs = _read_pairs(file, _CURVE, options)
    in_months = bool(re.search(r"\b(months?|manader|maneder)\b", fold(pairs.headers[0])))
    in_percent = bool(re.search(r"%|per ?cent|procent", fold(pairs.headers[1])))
    if re.search(r"\b(days?|dagar|dage|weeks?|veckor|uger|quarters?|kvartal)\b", fold(pairs.headers[0])):
        raise InputError(
            f"{pairs.name} has terms in {quoted(pairs.headers[0])}. Give them in years or months."
        )
    curve: dict[float, float] = {}
    for place, term, rate in pairs.rows:
        with at(place):
            _add(curve, _term(term, in_months, pairs.decimal), _rate(rate, in_percent, pairs.decimal), "term")
    # A spreadsheet that shows 2.5 % holds 0.025, whatever the header says.
    bare = not any(cell_text(rate).endswith("%") for _, _, rate in pairs.rows)
    if in_percent and bare and 0 < max(map(abs, curve.values())) <= 0.002:
        raise InputError(
            f"{pairs.name}: {quoted(pairs.headers[1])} says per cent, but the rates look like fractions. "
            'Head the column "rate", and write each as 2.5% or 0.025.'
        )
    lowest, highest = min(curve.values(), default=0), max(curve.values(), default=0)
    if bare and not in_percent and (lowest < -0.02 or highest > 0.1):
        raise InputError(
            f"{pairs.name}: as fractions the rates run from {percent(lowest)} to {percent(highest)}, so "
            "they may be in per cent. Write each rate with its % sign."
        )
    return sorted(curve.items())


def _term(cell: Cell, in_months: bool, decimal: str | None) -> float:
    if match := _TERM.fullmatch(fold(cell_text(cell))):
        cell, in_months = match[1], bool(match[3])
    years = _figure(cell, "term", decimal) / (12 if in_months else 1)
    if not 0 <= years <= 200:
        raise InputError(f"the term is {years:g} years. Give the time to each payment, from 0 to 200 years.")
    return years


def _rate(cell: Cell, in_percent: bool, decimal: str | None) -> float:
    text = cell_text(cell)
    rate = _figure(cell, "rate", decimal, percent=True)
    if in_percent and not text.endswith("%"):
        rate = round(rate / 100, 15)
    if abs(rate) > 0.2:
        raise InputError(
            f'{quoted(text)} would be {percent(rate, 0)}. Write 2.5% or 0.025, or head the column "rate (%)".'
        )
    return rate


def read_liability(file: Readable, options: ReadOptions | None = None) -> dict[int, float]:
    """The liability, or the share of it, of each birth year."""
    pairs = _read_pairs(file, _LIABILITY, options)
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
