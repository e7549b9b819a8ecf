"""Each row's sex and birth year, and the ages between which its pension is paid."""

import re
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mortdb.actuarial.data.members import NEVER, day_number
from mortdb.actuarial.terms import LAST_AGE, SEXES, Array
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.column_roles import is_for_life
from mortdb.formats.cells.numbers import NIL, read_numbers
from mortdb.formats.grid import cell_text
from mortdb.formats.options import ReadOptions
from mortdb.formats.portfolios.column import Flags, Indices
from mortdb.formats.portfolios.rows import PortfolioRows
from mortdb.formats.records.dates import DAY_FIRST, MONTH_FIRST, CellError, order_shown, parse_date
from mortdb.formats.records.fields import column_meaning
from mortdb.formats.records.wording import shown

if TYPE_CHECKING:
    from mortdb.formats.records.identity import Identities

_DATES = ("birth_date", "entry_date", "exit_date", "death_date", "start_year", "end_year")
_YEAR_AND_MONTH = re.compile(r"(?P<year>(?:19|20|21)[0-9]{2})[-/M](?P<month>0[1-9]|1[0-2])")
_YEAR_IN_A_DATE = re.compile(r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])")
_UNKNOWN_SEX = -1
_DAYS_A_YEAR = 365.2425
_FIRST_YEAR_OF_DAYS = 1970


@dataclass(frozen=True)
class LifeReader:
    rows: PortfolioRows
    options: ReadOptions
    decimal: str | None
    date_format: str | None
    on: date

    def sexes(self) -> Indices:
        """Each row's place in `SEXES`."""
        rows = self.rows
        if "sex" not in rows.fields:
            return self._from_personal_numbers().sex.astype(np.intp)
        known = labels.parse_sexes(map(cell_text, rows["sex"].coded.cells), self.options)
        codes = {text for text, sex in known.items() if sex is None}
        if codes and codes <= {"0", "1"}:
            row = int(np.argmax(rows["sex"].among(codes)))
            raise InputError(
                f"{rows.place(row, 'sex')}: sex is coded {' and '.join(sorted(codes))}, which can be read "
                "either way. Pass --map 0=female --map 1=male, or the other way round."
            )
        places = {text: SEXES.index(sex) if sex in SEXES else _UNKNOWN_SEX for text, sex in known.items()}
        sexes = rows["sex"].mapped(places.__getitem__, np.intp)
        if "personal_number" in rows.fields and "" in known:
            is_given = rows["sex"].where(bool) | ~self.identities.valid
            sexes = np.where(is_given, sexes, self.identities.sex)
        rows.require("sex", sexes != _UNKNOWN_SEX, "female, male or unisex")
        return sexes

    def birth_years(self) -> Indices:
        rows = self.rows
        if "birth_year" in rows.fields:
            years = rows["birth_year"].mapped(
                lambda text: labels.meaning(text, labels.parse_year, self.options) or 0, np.intp
            )
            # The cell is not shown: a birth year that is none may be a personal identity number.
            if not years.all():
                place = rows.place(int(np.argmin(years)), "birth_year")
                raise InputError(f"{place}: the cell is not a birth year such as 1960. Correct it.")
            return years
        if "birth_date" not in rows.fields:
            return _years_of(self._from_personal_numbers().birth.astype(np.intp))
        days = self.days("birth_date")
        if "personal_number" in rows.fields and (days == NEVER).any():
            is_usable = self.identities.valid & ~self.identities.century_unclear
            days = np.where((days == NEVER) & is_usable, self.identities.birth, days)
        rows.require("birth_date", days != NEVER, "a date of birth")
        return _years_of(days)

    @cached_property
    def identities(self) -> "Identities":
        import pyarrow as pa

        from mortdb.formats.records.identity import (
            could_be_danish,
            pass_modulus_11,
            read_cpr_numbers,
            read_identities,
        )

        cells, codes = self.rows["personal_number"].coded
        texts = pa.array([cell_text(cell) for cell in cells], pa.string()).take(codes)
        danish = read_cpr_numbers(texts)
        if (
            column_meaning(self.rows.header[self.rows.fields["personal_number"]], self.options)
            == "cpr_number"
        ):
            return danish
        entry = np.minimum(self.days("entry_date"), day_number(self.on)).astype(np.int32)
        swedish = read_identities(texts, entry, self.on)
        return danish if could_be_danish(swedish, danish) and pass_modulus_11(danish) else swedish

    def _from_personal_numbers(self) -> "Identities":
        good = self.identities.valid & ~self.identities.century_unclear
        if not good.all():
            raise InputError(
                f"{self.rows.place(int(np.argmin(good)), 'personal_number')}: the cell is not a personal "
                "number that shows the birth and the sex. Correct it, with its century, or add those "
                'columns. If the numbers are Danish, pass --map "HEADER=cpr_number".'
            )
        return self.identities

    def days(self, field: str) -> Indices:
        """Day numbers, and NEVER for an empty cell or a column that the file lacks."""
        if field not in self.rows.fields:
            return np.broadcast_to(np.intp(NEVER), len(self.rows))
        cells, codes = self.rows[field].coded
        days = [self._day(field, code, cell_text(cell)) for code, cell in enumerate(cells)]
        return np.array(days, dtype=np.intp)[codes]

    def _day(self, field: str, code: int, text: str) -> int:
        if labels.meaning(text, lambda word: word == "empty" or None, self.options):
            return NEVER
        try:
            return parse_date(text, self.date_format, self._order, self.rows.date_offset)
        except CellError as error:
            place = self.rows.place(self.rows[field].first_row(code), field)
            raise InputError(f"{place}: {shown(text)} {error}.") from None

    def _order(self, _: str | None) -> str:
        if len(self._orders_shown) != 1:
            raise CellError(
                "could have the day or the month first, and the file's dates do not settle which. "
                f"Pass --date-format {DAY_FIRST} or --date-format {MONTH_FIRST}"
            )
        return next(iter(self._orders_shown))

    @cached_property
    def _orders_shown(self) -> set[str]:
        columns = [self.rows[field] for field in _DATES if field in self.rows.fields]
        orders = {order_shown(cell_text(cell)) for column in columns for cell in column.coded.cells}
        return {order for order in orders if order}

    def payment_ages(self, born: Indices) -> tuple[Array, Array]:
        """The start and the end of each pension. NaN stands for being paid, and for life."""
        starts, ends = self._ages("start", born), self._ages("end", born)
        starts[starts == 0] = np.nan
        ends[ends == 0] = np.nan
        backwards = ends <= starts
        if backwards.any():
            row = int(np.argmax(backwards))
            raise InputError(
                f"{self.rows.place(row)}: the pension ends at age {ends[row]:g} and starts at "
                f"{starts[row]:g}. Give the age at which it ends, not its number of years."
            )
        return starts, ends

    def _ages(self, edge: str, born: Indices) -> Array:
        """By age where that is given, and else by year or date."""
        by_age, by_year = f"{edge}_age", f"{edge}_year"
        ages = self._given_ages(by_age) if by_age in self.rows.fields else np.full(len(self.rows), np.nan)
        if by_year not in self.rows.fields:
            return ages
        # Everyone is born in mid-year, and a bare year means the birthday in it.
        from_years = np.round((self._times(by_year, np.isnan(ages)) - born - 0.5) * 12) / 12
        is_needed = np.isnan(ages) & ~np.isnan(from_years)
        is_possible = (from_years >= -1) & (from_years <= LAST_AGE)
        self.rows.require(by_year, ~is_needed | is_possible, "a year or a date in the member's life")
        # An age that disagrees about the past changes no payment.
        is_ahead = np.fmax(ages, from_years) + born > self.on.year
        is_apart = (np.abs(from_years - ages) > 1) & is_ahead & (ages > 0)
        self.rows.require(by_year, ~is_apart, f"within a year of the row's {edge} age")
        return np.where(is_needed, np.maximum(from_years, 0), ages)

    def _given_ages(self, field: str) -> Array:
        column = self.rows[field]
        cells, codes = column.coded
        is_blank = np.array([_is_blank(cell_text(cell), field) for cell in cells], dtype=bool)
        given = [0.0 if blank else cell for cell, blank in zip(cells, is_blank, strict=True)]
        ages = read_numbers(given, lambda code: self.rows.place(column.first_row(code), field), self.decimal)
        self.rows.require(field, ((ages >= 0) & (ages <= LAST_AGE))[codes], f"an age from 0 to {LAST_AGE}")
        return np.where(is_blank, np.nan, ages)[codes]

    def _times(self, field: str, has_no_age: Flags) -> Array:
        """Years with their fraction. An unclear date is refused only where a payment depends on it."""
        cells, codes = self.rows[field].coded
        is_needed = np.bincount(codes[has_no_age], minlength=len(cells)) > 0
        times = np.full(len(cells), np.nan)
        for code, text in enumerate(map(cell_text, cells)):
            try:
                times[code] = self._time(field, code, text)
            except InputError:
                year = _YEAR_IN_A_DATE.search(text)
                if year and int(year[0]) < self.on.year:
                    times[code] = int(year[0]) + 0.5
                elif is_needed[code]:
                    raise
        return times[codes]

    def _time(self, field: str, code: int, text: str) -> float:
        if _is_blank(text, field):
            return np.nan
        if year := labels.parse_year(text):
            return year + 0.5
        if month := _YEAR_AND_MONTH.fullmatch(text):
            # The first and the last month are both paid.
            months_gone = int(month["month"]) if field == "end_year" else int(month["month"]) - 1
            return int(month["year"]) + months_gone / 12
        day = self._day(field, code, text)
        return np.nan if day == NEVER else _FIRST_YEAR_OF_DAYS + day / _DAYS_A_YEAR


def _is_blank(text: str, field: str) -> bool:
    return text == "" or text in NIL or (field.startswith("end") and is_for_life(text))


def _years_of(days: Indices) -> Indices:
    return days.astype("datetime64[D]").astype("datetime64[Y]").astype(np.intp) + _FIRST_YEAR_OF_DAYS
