"""Dates as administration systems and spreadsheets write them."""

import re
import shlex
from collections.abc import Callable
from datetime import date, datetime

from mortdb.actuarial.data.members import MEMBER_YEARS, NEVER, day_number
from mortdb.errors import InputError
from mortdb.formats.cells.labels import fold, quoted, vocabulary
from mortdb.formats.cells.numbers import is_error, is_symbol

DAY_FIRST, MONTH_FIRST, EXCEL = "day-first", "month-first", "excel"

_MONTH_WORDS = vocabulary(
    jan="january, januari, januar",
    feb="february, februari, februar",
    mar="march, mars, marts",
    apr="april",
    may="maj, mai",
    jun="june, juni",
    jul="july, juli",
    aug="august, augusti",
    sep="sept, september",
    oct="okt, october, oktober",
    nov="november",
    dec="des, december, desember",
)
_MONTHS = list(dict.fromkeys(_MONTH_WORDS.values()))

_TIME = re.compile(
    r"(?:t|:|,? (?:kl\.? )?)(?P<hour>\d{1,2})[:.]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?"
    r" ?(?:(?P<utc>z|utc|[-+]00(?::?00)?)|[-+]\d\d(?::?\d\d)?)?$",
    re.ASCII,
)
_YEAR = r"(?P<year>\d{4})"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"{_YEAR}([-/. ])(?P<month>\d\d?)\2(?P<day>\d\d?)",
        # No month is numbered like a century, so these eight digits are never a day, a month and a year.
        rf"{_YEAR}(?P<month>0\d|1[0-2])(?P<day>\d\d)(?:\.0)?",
        rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"(?P<first>\d\d?)([-/ ])(?P<second>\d\d?)\2{_YEAR}",
        r"(?P<first>\d\d?)(?P<second>\d\d)(?P<year>(?:18|19|20|21|99)\d\d)",
        rf"(?P<day>\d\d?)/(?P<month>\d\d?)[- ]{_YEAR}",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th)?[-./ ]*(?P<name>[a-z]+)[-./, ]*{_YEAR}",
        rf"(?P<name>[a-z]+)\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? {_YEAR}",
        rf"{_YEAR}[-./ ](?P<name>[a-z]+)[-./ ](?P<day>\d\d?)",
    )
]
_NO_DATE = re.compile(r"nat|\\n|empty|0|0000-?00-?00|00[-./]00[-./]0000|9999-?99-?99")
_SHORT_YEAR = re.compile(r"\d\d?[-./ ]?(?:[a-z]{3}|\d\d?)[-./ ]?\d\d")
_SERIAL = re.compile(r"([0-9]{1,7})(?:[.,][0-9]+)?")
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
# Excel counts a 29 February 1900, so its days before that are one out.
_EXCEL_LEAP_DAY = 60


class CellError(ValueError):
    """One cell cannot be read. The message goes on from the column's name and the cell's text."""


def check_date_format(date_format: str | None) -> None:
    if date_format in (None, DAY_FIRST, MONTH_FIRST, EXCEL):
        return
    sample = date(1931, 11, 23)
    try:
        if datetime.strptime(sample.strftime(str(date_format)), str(date_format)).date() == sample:
            return
    except (ValueError, re.error):
        pass
    raise InputError(
        f"--date-format {quoted(date_format)} does not give a day, a month and a four-digit year. "
        f"Pass {DAY_FIRST}, {MONTH_FIRST}, {EXCEL}, or a pattern such as %d/%m/%Y."
    )


def order_shown(text: str) -> str | None:
    """Which of the day and the month comes first, if this date can be read in one way only."""
    parts = _parts(_TIME.sub("", fold(text)))
    return _order(int(parts["first"]), int(parts["second"])) if "first" in parts else None


def _order(first: int, second: int) -> str | None:
    if first <= 12 < second <= 31:
        return MONTH_FIRST
    return DAY_FIRST if second <= 12 < first <= 31 else None


def parse_date(
    text: str, date_format: str | None, order: Callable[[str | None], str], date_offset: int = 0
) -> int:
    """The day number, or NEVER for an empty cell or one that stands for "not yet".

    `order` is asked about a date such as 01/02/2020, and is told the order that the date itself shows.
    `date_offset` is what a workbook's serial numbers lack, if it counts from 1904.
    """
    if is_error(text):
        remedy = shlex.quote(f"{text}=empty")
        raise CellError(f"is a spreadsheet's error; correct it, or if it means no date, pass --map {remedy}")
    folded = fold(text)
    if is_symbol(folded) or _NO_DATE.fullmatch(folded):
        return NEVER
    try:
        day = _as_told(text, date_format, date_offset) or _as_written(folded, date_format, order)
    except CellError:
        raise
    except (ValueError, OverflowError):
        raise CellError("is not a day of the calendar") from None
    if day.year == 9999 or (day.year >= 2999 and (day.month, day.day) in ((1, 1), (12, 31))):
        return NEVER
    if day.year not in MEMBER_YEARS:
        raise CellError(f"is not within the years {MEMBER_YEARS.start} to {MEMBER_YEARS[-1]}")
    return day_number(day)


def _as_told(text: str, date_format: str | None, date_offset: int) -> date | None:
    if date_format == EXCEL and (serial := _SERIAL.fullmatch(text)):
        days = int(serial[1]) + date_offset
        if days < _EXCEL_LEAP_DAY:
            days += 1
        return date.fromordinal(_EXCEL_EPOCH + days)
    if date_format and "%" in date_format:
        try:
            return datetime.strptime(text, date_format).date()
        except ValueError:
            pass
    return None


def _as_written(folded: str, date_format: str | None, order: Callable[[str | None], str]) -> date:
    if time := _TIME.search(folded):
        if time["utc"] and int(time["hour"]) >= 22:
            raise CellError("is a time in UTC that may be the next day locally; export local dates")
        folded = folded[: time.start()]
    if not (parts := _parts(folded)):
        raise CellError(_why_not(folded))
    if "name" in parts:
        if parts["name"] not in _MONTH_WORDS:
            raise CellError("is not a date")
        return date(int(parts["year"]), _MONTHS.index(_MONTH_WORDS[parts["name"]]) + 1, int(parts["day"]))
    is_month_first = date_format == MONTH_FIRST or str(date_format).startswith("%m")
    if "first" in parts:
        day, month = int(parts["first"]), int(parts["second"])
        if date_format in (None, EXCEL) and day != month and min(day, month) <= 12:
            is_month_first = order(_order(day, month)) == MONTH_FIRST
    else:
        day, month = int(parts["day"]), int(parts["month"])
        is_month_first = is_month_first and not folded.startswith(parts["year"])
    if is_month_first:
        day, month = month, day
    return date(int(parts["year"]), month, day)


def _parts(folded: str) -> dict[str, str]:
    return next((match.groupdict() for form in _FORMS if (match := form.fullmatch(folded))), {})


def _why_not(folded: str) -> str:
    if re.fullmatch(r"[0-9]{5}(?:[.,][0-9]+)?", folded):
        return f"is a number; if it counts days as Excel does, pass --date-format {EXCEL}"
    if len(folded) >= 6 and _SHORT_YEAR.fullmatch(folded):
        return "has no century; export the dates with four-digit years"
    return "is not a date; write it as 2020-12-31, or pass --date-format"
