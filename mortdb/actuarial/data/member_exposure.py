"""Deaths and exact central exposure from the dates of each member.

A member is observed on every day from entry to exit or death, both ends included, so every death has at
least the day on which it happened as exposure. A day is 1/365 or 1/366 of its calendar year. A birthday
has the new age, and someone born on 29 February gains a year on 1 March in a common year.

Everything is added up in whole numbers. The totals are then the same, bit for bit, in whatever order and
in whatever batches the members arrive.
"""

from calendar import isleap
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.terms import LAST_AGE, SEXES, Array, span_text
from mortdb.errors import InputError

Days = NDArray[np.int32]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

NEVER = np.iinfo(np.int32).max - 1
MEMBER_YEARS = range(1750, 2200)
LARGEST_AMOUNT = 1e12

# An amount is counted in millionths, in three parts so small that their sums are exact in a double.
_MILLIONTHS = 10**6
_PART_BITS = 20
_PARTS = 3
_BATCH = 1 << 20
_AGES = LAST_AGE + 1


def day_number(day: date) -> int:
    """Days since 1 January 1970, which is how `Members` holds a date."""
    return (day - date(1970, 1, 1)).days


FIRST_DAY = day_number(date(MEMBER_YEARS.start, 1, 1))
LAST_DAY = day_number(date(MEMBER_YEARS[-1], 12, 31))


@dataclass(frozen=True, eq=False)
class Members:
    """One entry for each person or policy. `sex` indexes SEXES; an exit or death yet to come is NEVER."""

    sex: NDArray[np.int8]
    birth: Days
    entry: Days
    exit: Days
    death: Days
    amount: Array | None = None

    def __len__(self) -> int:
        return len(self.sex)

    def __getitem__(self, chosen: Mask | Integers | slice) -> "Members":
        amount = None if self.amount is None else self.amount[chosen]
        birth, entry, left, death = (days[chosen] for days in (self.birth, self.entry, self.exit, self.death))
        return Members(self.sex[chosen], birth, entry, left, death, amount)


@dataclass(frozen=True)
class _Calendar:
    """What each day is, from FIRST_DAY on. Looking a day up is far quicker than working it out."""

    year: Days
    days_gone: Days  # since 1 January
    anniversary: Days  # the days gone on its anniversary in a common year
    after_february: Days


@cache
def _calendar() -> _Calendar:
    days = np.arange(FIRST_DAY, LAST_DAY + 2).astype("datetime64[D]")
    years = days.astype("datetime64[Y]")
    year, gone = years.astype(np.int32) + 1970, (days - years).astype(np.int32)
    late = days.astype("datetime64[M]").astype(np.int32) % 12 >= 2
    return _Calendar(year, gone, gone - (late & _is_leap(year)), late.astype(np.int32))


def _is_leap(year: Integers) -> Mask:
    return np.array([isleap(each) for each in range(MEMBER_YEARS.stop + 1)])[year]


class MemberTotals:
    """The running totals of a portfolio over a window of whole calendar years."""

    def __init__(self, years: range, age_basis: str, weight: str = "lives") -> None:
        if years.start < MEMBER_YEARS.start or years.stop > MEMBER_YEARS.stop:
            raise InputError(f"Years {span_text(years)} are outside {span_text(MEMBER_YEARS)}.")
        self.years, self.age_basis, self.weight = years, age_basis, weight
        self.first_day = day_number(date(years.start, 1, 1))
        self.last_day = day_number(date(years[-1], 12, 31))
        # Someone aged LAST_AGE on the first day may have been born LAST_AGE + 1 calendar years before.
        self._cohorts = range(years.start - _AGES, years.stop)
        # The extra year takes the members who are still there when the window ends.
        self._shape = (len(SEXES), len(self._cohorts), len(years) + 1)
        self._sums: dict[str, NDArray[np.int64]] = {}
        self._leap = _is_leap(np.arange(years.start, years.stop + 1)).astype(np.int32)
        self._sexes: set[int] = set()
        self.observed = 0
        self.deaths = 0

    def impossible(self, members: Members) -> dict[str, Mask]:
        """Which members' dates cannot be true, by reason."""
        return {
            "entry_date is before birth_date": members.entry < members.birth,
            "exit_date is before entry_date": members.exit < members.entry,
            "death_date is before entry_date": members.death < members.entry,
            f"the member would be older than {LAST_AGE}; a death or exit may be missing": self._too_old(
                members
            ),
        }

    def add(self, members: Members) -> None:
        """Count members, none of whom is `impossible`."""
        for start in range(0, len(members), _BATCH):
            batch = members[start : start + _BATCH]
            first, last = self._observed_days(batch)
            observed = first <= last
            self._add_observed(batch if observed.all() else batch[np.flatnonzero(observed)])

    def observations(self) -> Observations:
        """The totals, from the youngest age observed to the oldest."""
        if not self.observed:
            raise InputError(
                f"No member was observed in {span_text(self.years)}. Check --years and the entry dates."
            )
        year_length = 365 + self._leap.astype(object)
        days = self._total("present").cumsum(axis=2) * year_length - self._total("days gone")
        young_days = (
            self._total("anniversary").cumsum(axis=2)
            + self._total("after february").cumsum(axis=2) * self._leap.astype(object)
            - self._total("young days gone")
        )
        unit = _MILLIONTHS if self.weight == "amounts" else 1
        exposure = (self._by_age(days, young_days) / (year_length[:-1] * unit)).astype(float)
        deaths = (self._by_age(self._total("deaths"), self._total("young deaths")) / unit).astype(float)
        held = np.flatnonzero(exposure.any(axis=(0, 2)))
        if not held.size:
            raise InputError("Every amount is 0. Check the amount column, or pass --weight lives.")
        ages = slice(int(held[0]), int(held[-1]) + 1)
        return Observations(
            range(ages.start, ages.stop),
            self.years,
            {SEXES[sex]: deaths[sex, ages] for sex in sorted(self._sexes)},
            {SEXES[sex]: exposure[sex, ages] for sex in sorted(self._sexes)},
            self.age_basis,
            self.weight,
        )

    def _observed_days(self, members: Members) -> tuple[Days, Days]:
        last = np.minimum(np.minimum(members.exit, members.death), self.last_day)
        return np.maximum(members.entry, self.first_day), last

    def _too_old(self, members: Members) -> Mask:
        first, last = self._observed_days(members)
        old: Mask = (first <= last) & (members.birth < last - 365 * LAST_AGE)
        if old.any():
            calendar, birth, day = _calendar(), members.birth[old] - FIRST_DAY, last[old] - FIRST_DAY
            young = calendar.days_gone[day] < self._birthday(birth, calendar.year[day] - self.years.start)
            old[old] = calendar.year[day] - calendar.year[birth] - young > LAST_AGE
        return old

    def _birthday(self, birth: Integers, year_index: Integers) -> Integers:
        """How many days of that year are spent below the age that is reached by its end."""
        if self.age_basis == "year-end":
            return np.zeros_like(birth)
        calendar = _calendar()
        days: Integers = calendar.anniversary[birth] + calendar.after_february[birth] * self._leap[year_index]
        return days

    def _add_observed(self, members: Members) -> None:
        """Record only where each member's time starts and stops, so the work does not grow with the window.

        A member is `present` for the whole of each year from the one of the start up to the one of the
        stop. The days gone before the start are then taken off, and those gone before the stop put back.
        The same is done for the `young` days: those before the year's birthday.
        """
        calendar, birth = _calendar(), members.birth.astype(np.intp) - FIRST_DAY
        cohort = members.sex.astype(np.intp) * self._shape[1] + calendar.year[birth] - self._cohorts.start
        row = cohort * self._shape[2]
        parts = self._weights(members)
        first, last = self._observed_days(members)
        anniversary, after_february = calendar.anniversary[birth], calendar.after_february[birth]
        for sign, day in ((1, first - FIRST_DAY), (-1, last + 1 - FIRST_DAY)):
            year, gone = calendar.year.take(day) - self.years.start, calendar.days_gone.take(day)
            terms: dict[str, Integers] = {"present": np.ones_like(gone), "days gone": gone}
            if self.age_basis == "last-birthday":
                terms["anniversary"], terms["after february"] = anniversary, after_february
                terms["young days gone"] = np.minimum(
                    gone, anniversary + after_february * self._leap.take(year)
                )
            self._count(row + year, sign * parts, terms)

        died = members.death == last
        day = last[died] - FIRST_DAY
        year = calendar.year[day] - self.years.start
        young = (calendar.days_gone[day] < self._birthday(birth[died], year)).astype(np.int32)
        self._count(row[died] + year, parts[:, died], {"deaths": np.ones_like(young), "young deaths": young})
        self._sexes.update(np.flatnonzero(np.bincount(members.sex)).tolist())
        self.observed += len(members)
        self.deaths += len(day)

    def _weights(self, members: Members) -> Array:
        if self.weight == "lives":
            return np.ones((1, len(members)))
        if members.amount is None:
            raise InputError("Weighting by amounts needs an amount for each member.")
        millionths = np.rint(members.amount * _MILLIONTHS).astype(np.int64)
        shifts = _PART_BITS * np.arange(_PARTS)[:, None]
        parts: Array = ((millionths >> shifts) & ((1 << _PART_BITS) - 1)).astype(float)
        return parts

    def _count(self, cells: Integers, parts: Array, terms: dict[str, Integers]) -> None:
        size = int(np.prod(self._shape))
        for name, values in terms.items():
            sums = np.array([np.bincount(cells, part * values, size) for part in parts], dtype=np.int64)
            self._sums[name] = self._sums.get(name, 0) + sums

    def _total(self, name: str) -> NDArray[Any]:
        """One sum by sex, birth year and year, in Python's unbounded integers."""
        total = np.zeros(self._shape, dtype=object)
        for place, part in enumerate(self._sums.get(name, ())):
            total += part.reshape(self._shape).astype(object) << (_PART_BITS * place)
        return total

    def _by_age(self, everything: NDArray[Any], young: NDArray[Any]) -> NDArray[Any]:
        """From birth years to ages. The young part belongs to the age below the one at the year's end."""
        year = np.arange(len(self.years))
        cohort = year + _AGES - np.arange(_AGES)[:, None]
        by_age: NDArray[Any] = (everything - young)[:, cohort, year] + young[:, cohort - 1, year]
        return by_age
