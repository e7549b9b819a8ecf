"""Members as arrays of dates, and the calendar that the dates are looked up in."""

from calendar import isleap
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.terms import Array

Days = NDArray[np.int32]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

NEVER = np.iinfo(np.int32).max - 1
MEMBER_YEARS = range(1750, 2200)
LARGEST_AMOUNT = 1e12


def day_number(day: date) -> int:
    """Days since 1 January 1970, which is how `Members` holds a date."""
    return (day - date(1970, 1, 1)).days


FIRST_DAY = day_number(date(MEMBER_YEARS.start, 1, 1))
LAST_DAY = day_number(date(MEMBER_YEARS[-1], 12, 31))


@dataclass(frozen=True, eq=False)
class Members:
    """One entry for each person or policy. `sex` indexes SEXES; an exit or death yet to come is NEVER.

    `group` numbers the combinations of rating factors' levels, from 0.
    """

    sex: NDArray[np.int8]
    birth: Days
    entry: Days
    exit: Days
    death: Days
    amount: Array | None = None
    group: Integers | None = None

    def __len__(self) -> int:
        return len(self.sex)

    def __getitem__(self, chosen: Mask | Integers | slice) -> "Members":
        columns: dict[str, Any] = {
            name: values[chosen] for name, values in vars(self).items() if values is not None
        }
        return Members(**columns)

    def impossible(self) -> dict[str, Mask]:
        """Whose dates are out of order, by reason."""
        return {
            "entry_date is before birth_date": self.entry < self.birth,
            "exit_date is before entry_date": self.exit < self.entry,
            "death_date is before entry_date": self.death < self.entry,
        }


@dataclass(frozen=True)
class Calendar:
    """What each day is, from FIRST_DAY on. Looking a day up is far quicker than working it out."""

    year: Days
    days_gone: Days  # since 1 January
    anniversary: Days  # the days gone on its anniversary in a common year
    after_february: Days


@cache
def calendar_of_days() -> Calendar:
    days = np.arange(FIRST_DAY, LAST_DAY + 2).astype("datetime64[D]")
    years = days.astype("datetime64[Y]")
    year, gone = years.astype(np.int32) + 1970, (days - years).astype(np.int32)
    after_february = days.astype("datetime64[M]").astype(np.int32) % 12 >= 2
    anniversary = np.where(after_february & is_leap(year), gone - 1, gone)
    return Calendar(year, gone, anniversary, after_february.astype(np.int32))


def is_leap(year: Integers) -> Mask:
    return np.array([isleap(number) for number in range(MEMBER_YEARS.stop + 1)])[year]


@cache
def months_later(months: int) -> Days:
    """For each day from FIRST_DAY on, the same day of the month that much later.

    Where that month is too short it is the first of the next, as with a birthday on 29 February.
    """
    days = np.arange(FIRST_DAY, LAST_DAY + 1).astype("datetime64[D]")
    month = days.astype("datetime64[M]")
    later = month + np.timedelta64(months, "M")
    next_month = (later + np.timedelta64(1, "M")).astype("datetime64[D]")
    same_day: Days = np.minimum(later + (days - month), next_month).astype(np.int32)
    return same_day
