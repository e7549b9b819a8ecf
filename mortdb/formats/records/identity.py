"""Birth date and sex from Swedish personal identity numbers and Danish CPR numbers.

A Swedish number is YYMMDD-NNNC or YYYYMMDD-NNNC, with or without the sign. The last N is odd for a man, C is
a Luhn check digit, and a coordination number adds 60 to the day. The sign turns to + in the year of the
hundredth birthday.

A CPR number is DDMMYY-NNNN. The first N gives the century and the last is odd for a man. Numbers issued since
2007 need not pass the old check by modulus 11, so none is refused for failing it.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mortdb.actuarial.data.members import MEMBER_YEARS, Days, Integers, Mask, day_number
from mortdb.actuarial.terms import SEXES

# A spreadsheet drops the leading zeros of those born in 2000-2009.
_FORM = r"^(?:(?:(?:18|19|20|21)[0-9]{2}|[0-9]{2})[0-9]{4} ?[-+–]? ?[0-9]{4}|[0-9]{7,9})$"
_CPR_FORM = r"^[0-9]{5,6} ?[-–]? ?[0-9]{4}$"
_DOUBLED = np.array([0, 2, 4, 6, 8, 1, 3, 5, 7, 9])
# Nobody enters at 115, so a number with no sign is a centenarian's only if it could also be a child's.
_CHILDHOOD_DAYS = 15 * 365


@dataclass(frozen=True, eq=False)
class Identities:
    """What each number says. `sex` and `birth` mean something only where `valid` is true."""

    valid: Mask
    sex: NDArray[np.int8]
    birth: Days
    key: Integers  # the same for the same person, however the number is written
    faults: dict[str, Mask]
    has_century: Mask
    century_unclear: Mask


def read_identities(texts: pa.Array, entry: Days, today: date) -> Identities:
    """Read a column of numbers. Of the centuries that a short one allows, the last before entry is taken."""
    is_shaped, number = _digits(texts, _FORM)
    plus = _mask(pc.match_substring(texts, "+"))
    signed = plus | _mask(pc.match_substring(texts, "-")) | _mask(pc.match_substring(texts, "–"))

    written_year, month, day = number // 10**8, number // 10**6 % 100, number // 10**4 % 100
    day = np.where(day > 60, day - 60, day)
    has_century = written_year >= 100
    entered = np.minimum(entry, day_number(date(MEMBER_YEARS[-1], 12, 31)))
    latest = np.where(plus, np.minimum(entered, day_number(date(today.year - 100, 12, 31))), entered)
    year = _year_of(latest) - (_year_of(latest) - written_year) % 100
    year = np.where(_day_numbers(year, month, day) > latest, year - 100, year)
    year = np.where(has_century, written_year, year)
    birth = _day_numbers(year, month, day)

    is_checked, is_day = _passes_luhn(number), _is_day(year, month, day)
    faults = {
        "personal_number is not of the form YYYYMMDD-NNNN or YYMMDD-NNNN": ~is_shaped,
        "personal_number has the wrong check digit": is_shaped & ~is_checked,
        "personal_number does not hold a day of birth": is_shaped & is_checked & ~is_day,
    }
    sex = _sex(number // 10)
    unclear = ~has_century & ~signed & (entered - birth < _CHILDHOOD_DAYS)
    key = year * 10**8 + number % 10**8
    return Identities(
        is_shaped & is_checked & is_day, sex, birth.astype(np.int32), key, faults, has_century | plus, unclear
    )


def read_cpr_numbers(texts: pa.Array) -> Identities:
    """Read a column of Danish numbers. A provisional one adds 60 to the day."""
    is_shaped, number = _digits(texts, _CPR_FORM)
    day, month, short_year, serial = (
        number // 10**8,
        number // 10**6 % 100,
        number // 10**4 % 100,
        number % 10**4,
    )
    day = np.where(day > 60, day - 60, day)
    century = np.select(
        [serial < 4000, (serial < 5000) | (serial >= 9000)],
        [1900, np.where(short_year <= 36, 2000, 1900)],
        np.where(short_year <= 57, 2000, 1800),
    )
    year = century + short_year
    is_shaped &= serial > 0
    is_day = _is_day(year, month, day)
    faults = {
        "cpr_number is not of the form DDMMYY-NNNN": ~is_shaped,
        "cpr_number does not hold a day of birth": is_shaped & ~is_day,
    }
    valid, birth = is_shaped & is_day, _day_numbers(year, month, day).astype(np.int32)
    return Identities(valid, _sex(number), birth, number, faults, valid, np.zeros_like(valid))


def could_be_danish(swedish: Identities, danish: Identities) -> bool:
    """Whether a column that was read both ways mostly fails as Swedish, and has a CPR number's dates."""
    return bool(swedish.valid.mean() <= 0.5 and danish.valid.mean() > 0.8)


def pass_modulus_11(danish: Identities) -> bool:
    """Nearly all of a real file's CPR numbers pass, and one in eleven of any other numbers."""
    numbers = np.unique(danish.key[danish.valid])
    weights = (1, 2, 3, 4, 5, 6, 7, 2, 3, 4)
    total = np.sum([numbers // 10**place % 10 * weight for place, weight in enumerate(weights)], axis=0)
    # One mistyped Swedish number passes by chance too often.
    return len(numbers) > 1 and bool(np.mean(total % 11 == 0) > 0.75)


def _digits(texts: pa.Array, form: str) -> tuple[Mask, Integers]:
    """Which texts have the form, and the digits of each as one number."""
    texts = pc.utf8_trim(texts, " \t\u00a0\ufeff\u200b=\"'")
    shaped = pc.match_substring_regex(texts, form)
    digits = pc.if_else(shaped, texts, "0")
    for mark in "-+– ":
        digits = pc.replace_substring(digits, mark, "")
    return _mask(shaped), pc.cast(digits, pa.int64()).to_numpy()


def _sex(number: Integers) -> NDArray[np.int8]:
    return np.where(number % 2, SEXES.index("male"), SEXES.index("female")).astype(np.int8)


def _is_day(year: Integers, month: Integers, day: Integers) -> Mask:
    is_in_month = (day >= 1) & (_day_numbers(year, month, day) < _day_numbers(year, month + 1, 1))
    return (
        is_in_month & (month >= 1) & (month <= 12) & (year >= MEMBER_YEARS.start) & (year < MEMBER_YEARS.stop)
    )


def _mask(flags: Any) -> Mask:
    return np.array(flags.to_numpy(zero_copy_only=False), dtype=bool)


def _year_of(days: Integers) -> Integers:
    return days.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970


def _day_numbers(year: Integers, month: Integers, day: Integers | int) -> Integers:
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days: Integers = months.astype("datetime64[D]").astype(np.int64) + day - 1
    return days


def _passes_luhn(number: Integers) -> Mask:
    total = np.zeros_like(number)
    for _ in range(5):
        total += number % 10 + _DOUBLED[number // 10 % 10]
        number = number // 100
    passes: Mask = total % 10 == 0
    return passes
