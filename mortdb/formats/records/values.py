"""Columns of text to dates, sexes and amounts.

Each distinct text is parsed once. What only the whole file can settle, such as whether the day or the month
comes first, is looked up in it when the need arises.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mortdb.actuarial.data.members import FIRST_DAY, LAST_DAY, NEVER, Integers, Mask, day_number
from mortdb.actuarial.terms import SEXES, Array
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.numbers import infer_decimal, is_error, is_symbol, parse_number, without_currency
from mortdb.formats.options import ReadOptions
from mortdb.formats.records.dates import DAY_FIRST, MONTH_FIRST, CellError, order_shown, parse_date

DATES = ("birth_date", "entry_date", "exit_date", "death_date")
NO_SEX = -1
_PADDING = " \t\u00a0\ufeff\u200b=\"'\x1a"


class UnclearError(InputError):
    """A cell can be read in two ways, so no row of the file can be trusted until the user says which."""

    row = 0


@dataclass(frozen=True, eq=False)
class Parsed:
    """A column's values, with the empty value in each row that has a fault."""

    values: NDArray[Any]
    faults: dict[str, Mask]


def distinct(texts: pa.Array) -> tuple[list[str], Integers]:
    """The different texts of a column, trimmed, and which of them each row has."""
    encoded = texts.dictionary_encode()
    return [text.strip(_PADDING) for text in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()


class CellReader:
    """`survey(names)` goes through the different texts of those columns, from the top of the file."""

    def __init__(
        self,
        survey: Callable[[Iterable[str]], Iterator[str]],
        date_format: str | None,
        options: ReadOptions,
        date_offset: int = 0,
    ) -> None:
        self._date_offset = date_offset
        self._survey, self._date_format, self._options = survey, date_format, options
        self._date = lru_cache(maxsize=2**18)(self._read_date)
        self._blanks = {labels.fold(str(text)) for text, meant in options.map.items() if meant == "empty"}
        # A placeholder that is named as 1900-01-01 is one however the file writes that day.
        self._blank_days: set[int] = set()
        for text in self._blanks:
            with suppress(ValueError):
                self._blank_days.add(day_number(date.fromisoformat(text)))
        self.remarks: list[str] = []

    def dates(self, texts: pa.Array) -> Parsed:
        is_plain = not self._blanks and "%" not in (self._date_format or "")
        if is_plain and (days := _iso_days(texts)) is not None:
            return Parsed(days, {})
        return _parse_each(texts, self._date, NEVER, np.int32)

    def sexes(self, texts: pa.Array) -> Parsed:
        return _parse_each(texts, self._read_sex, NO_SEX, np.int8)

    def amounts(self, texts: pa.Array, numbers: Array | None) -> Parsed:
        """NaN is an empty cell. `numbers` holds those that the file does not store as text."""
        amounts = np.full(len(texts), np.nan) if numbers is None else numbers.copy()
        if numbers is None and pc.all(pc.ascii_is_decimal(texts)).as_py():
            return Parsed(pc.cast(texts, pa.float64()).to_numpy(), {})
        for mark in ("", ".", ","):
            pattern = rf"^[0-9]{{1,15}}[{mark}][0-9]{{1,15}}$" if mark else "^[0-9]{1,15}$"
            if np.isnan(amounts).any():
                plain = np.isnan(amounts) & np.asarray(pc.match_substring_regex(texts, pattern))
                if plain.any() and (not mark or mark == self._decimal):
                    digits = pc.replace_substring(texts.filter(pa.array(plain)), ",", ".")
                    amounts[plain] = pc.cast(digits, pa.float64()).to_numpy()
        left = np.isnan(amounts)
        if not left.any():
            return Parsed(amounts, {})
        rest = _parse_each(pc.if_else(left, texts, ""), self._read_amount, np.nan, np.float64)
        return Parsed(np.where(left, rest.values, amounts), rest.faults)

    def _read_date(self, text: str) -> int:
        if self._blanks and labels.fold(text) in self._blanks:
            return NEVER
        day = parse_date(text, self._date_format, self._settle_order, self._date_offset)
        return NEVER if day in self._blank_days else day

    def _settle_order(self, order: str | None) -> str:
        if self._order is None:
            raise UnclearError(
                "could have the day or the month first, and no date in the file shows which. "
                f"Pass --date-format {DAY_FIRST} or --date-format {MONTH_FIRST}."
            )
        if order not in (None, self._order):
            raise UnclearError(
                f"is {order}, but other dates in the file are {self._order}. Write all dates in one way."
            )
        return self._order

    @cached_property
    def _order(self) -> str | None:
        order = next(filter(None, map(order_shown, self._survey(DATES))), None)
        self.remarks.append(f"Dates were read as {order}.")
        return order

    def _read_sex(self, text: str) -> int:
        sex = labels.meaning(text, labels.parse_sex, self._options)
        if sex is None and is_symbol(text):
            return NO_SEX
        if sex is None and re.fullmatch(r"[012](?:\.0)?|true|false", text.lower()):
            sex = self._sex_codes.get(text)
            if sex is None and not self._has_sex_map:
                raise UnclearError(
                    "is a code that could be either sex. Say what each code means, "
                    f"such as --map {text}=female or --map {text}=male."
                )
        if sex not in SEXES:
            raise CellError("is not female or male; say what it means with --map LABEL=female")
        return SEXES.index(sex)

    @cached_property
    def _has_sex_map(self) -> bool:
        return {"female", "male"} <= {labels.parse_sex(str(meant)) for meant in self._options.map.values()}

    @cached_property
    def _sex_codes(self) -> dict[str, str | None]:
        # A stray word is one row's fault, but a third code puts the meaning of the other two in doubt.
        codes = {text for text in self._survey(["sex"]) if len(text) <= 3 and text[:1].isdigit()}
        sexes = labels.parse_sexes(codes, self._options)
        if all(sexes.values()):
            self.remarks.append("Sex 1 was read as male and 2 as female.")
        return sexes

    def _read_amount(self, text: str) -> float:
        if is_symbol(without_currency(text)) and not is_error(text):
            return np.nan
        has_mark = "." in text or "," in text
        marks = (self._decimal if has_mark else ".") or ".,"
        readings = {parse_number(text, mark) for mark in marks} - {None}
        if len(readings) > 1:
            raise UnclearError("could have decimals or thousands. Pass --decimal , or --decimal .")
        if (amount := next(iter(readings), None)) is None:
            if has_mark and infer_decimal([text]) and not self._options.decimal:
                raise UnclearError(
                    f'does not have the decimal mark "{marks}" of other amounts. Use one mark throughout.'
                )
            raise CellError("is not a number")
        return amount

    @cached_property
    def _decimal(self) -> str | None:
        return self._options.decimal or infer_decimal(self._survey(["amount"]))


def _iso_days(texts: pa.Array) -> Integers | None:
    """The quick way, for a column with nothing but ordinary ISO dates and empty cells."""
    empty = pc.or_(pc.equal(pc.binary_length(texts), 0), pc.equal(texts, "9999-12-31"))
    filled = texts.filter(pc.invert(empty))
    try:
        # A failure costs Arrow a message for every row, so try a few first.
        pc.cast(filled[:8], pa.date32())
        days = pc.cast(filled, pa.date32()).view(pa.int32()).to_numpy()
    except pa.ArrowInvalid:
        return None
    if len(days) and (days.min() < FIRST_DAY or days.max() > LAST_DAY):
        return None
    result = np.full(len(texts), NEVER, dtype=np.int32)
    result[~np.asarray(empty)] = days
    return result


def _parse_each(texts: pa.Array, parse: Callable[[str], float], empty: float, kind: type) -> Parsed:
    words, which = distinct(texts)
    values: list[float] = []
    failed: dict[str, list[int]] = {}
    for number, word in enumerate(words):
        try:
            values.append(parse(word))
        except CellError as error:
            values.append(empty)
            failed.setdefault(str(error), []).append(number)
        except UnclearError as error:
            error.row = int(np.argmax(which == number))
            raise
    faults = {reason: np.isin(which, numbers) for reason, numbers in failed.items()}
    return Parsed(np.array(values, dtype=kind)[which], faults)
