"""Deaths and exact central exposure from the dates of each member.

A member is observed on every day from entry to exit or death, both ends included, so every death has at
least the day on which it happened as exposure. A day is 1/365 or 1/366 of its calendar year. A birthday
has the new age, and someone born on 29 February gains a year on 1 March in a common year.
"""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from mortdb.actuarial.data.day_sums import DaySums, Term
from mortdb.actuarial.data.members import (
    FIRST_DAY,
    MEMBER_YEARS,
    Days,
    Integers,
    Mask,
    Members,
    calendar_of_days,
    day_number,
    is_leap,
    months_later,
)
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.split import Split
from mortdb.actuarial.terms import LAST_AGE, SEXES, span_text
from mortdb.errors import InputError

_MILLIONTHS = 10**6
_BATCH = 1 << 20
_AGES = LAST_AGE + 1
_ALL = slice(None)


class TooManyCellsError(InputError):
    """The groups would take more than `most_slots` to count."""

    def __init__(self, slots: int) -> None:
        super().__init__(f"The rating factors give about {slots:,} cells. Use fewer.")
        self.slots = slots


class MemberTotals:
    """The running totals of a portfolio over a window of whole calendar years.

    They are kept in a row for each group, band of duration, sex and birth year that occurs. `durations` are
    the months since entry at which the second and later bands begin. `most_slots` bounds rows times years.
    """

    def __init__(
        self,
        years: range,
        age_basis: str,
        weight: str = "lives",
        durations: Sequence[int] = (),
        most_slots: int | None = None,
    ) -> None:
        if years.start < MEMBER_YEARS.start or years.stop > MEMBER_YEARS.stop:
            raise InputError(f"Years {span_text(years)} are outside {span_text(MEMBER_YEARS)}.")
        self.years, self.age_basis, self.weight = years, age_basis, weight
        self.first_day = day_number(date(years.start, 1, 1))
        self.last_day = day_number(date(years[-1], 12, 31))
        self.observed = 0
        self.deaths = 0
        self._durations, self._most_slots = durations, most_slots
        # Someone aged LAST_AGE on the first day may have been born LAST_AGE + 1 calendar years before.
        self._cohorts = range(years.start - _AGES, years.stop)
        self._leap = is_leap(np.array(years)).astype(np.int32)
        self._lives = DaySums(1, self._leap)
        self._amounts = DaySums(_MILLIONTHS, self._leap)
        self._squares = DaySums(_MILLIONTHS**2, self._leap)
        self._has_amounts = True
        self._keys = np.zeros(0, np.intp)
        self._row_of_key = np.zeros(0, np.int32)

    def impossible(self, members: Members) -> dict[str, Mask]:
        """Which members' dates cannot be true, by reason."""
        too_old = f"the member would be older than {LAST_AGE}; a death or exit may be missing"
        return members.impossible() | {too_old: self._too_old(members)}

    def is_observed(self, members: Members) -> Mask:
        first, last = self._observed_days(members)
        return first <= last

    def add(self, members: Members) -> None:
        """Count members, none of whom is `impossible`. Amounts are kept only if all members have them."""
        if members.amount is None and self.weight == "amounts":
            raise InputError("Weighting by amounts needs an amount for each member.")
        self._has_amounts &= members.amount is not None
        for start in range(0, len(members), _BATCH):
            batch = members[start : start + _BATCH]
            self.observed += int(self.is_observed(batch).sum())
            for band, first, last in self._spells(batch):
                inside = np.flatnonzero(first <= last)
                if len(inside):
                    self._add_spells(batch[inside], band, first[inside], last[inside])

    def observations(self) -> Observations:
        """The totals, from the youngest age observed to the oldest."""
        if not self.observed:
            raise InputError(
                f"No member was observed in {span_text(self.years)}. Check --years and the entry dates."
            )
        _, _, sex, age, year = self._slot_labels()
        shape = (len(SEXES), _AGES, len(self.years))
        cells = np.where((age >= 0) & (age < _AGES), (sex * _AGES + age) * len(self.years) + year, -1)
        sums = self._lives if self.weight == "lives" else self._amounts
        deaths, exposure = (part.reshape(shape) for part in sums.figures(cells, np.indices(shape)[2].ravel()))
        exposed = np.flatnonzero(exposure.any(axis=(0, 2)))
        if not exposed.size:
            raise InputError("Every amount is 0. Check the amount column, or pass --weight lives.")
        ages = slice(int(exposed[0]), int(exposed[-1]) + 1)
        sexes = np.flatnonzero(np.bincount(sex[0, :, 0]))
        return Observations(
            range(ages.start, ages.stop),
            self.years,
            {SEXES[number]: deaths[number, ages] for number in sexes},
            {SEXES[number]: exposure[number, ages] for number in sexes},
            self.age_basis,
            self.weight,
        )

    def split(self, ages: range) -> Split:
        """The cells at these ages. `codes` has the group and the band, for the caller to name."""
        group, band, sex, age, year = self._slot_labels()
        is_kept = self._lives.has_days(len(self._keys)) & (age >= ages.start) & (age < ages.stop)
        shape = (int(group.max()) + 1, len(self._durations) + 1, len(SEXES), _AGES, len(self.years))
        labels = tuple(label[is_kept] for label in (group, band, sex, age, year))
        keys, places = np.unique(np.ravel_multi_index(labels, shape), return_inverse=True)
        cells = np.full(is_kept.shape, -1)
        cells[is_kept] = places
        group, band, sex, age, year = np.unravel_index(keys, shape)
        figures = dict(zip(("deaths", "exposure"), self._lives.figures(cells, year), strict=True))
        if self._has_amounts:
            figures["amount_deaths"], figures["amount_exposure"] = self._amounts.figures(cells, year)
            _, figures["squared_exposure"] = self._squares.figures(cells, year)
        codes = np.column_stack([group, band])
        return Split({}, np.array(SEXES)[sex], year + self.years.start, age, codes, **figures)

    def _slot_labels(self) -> tuple[Integers, ...]:
        """The group, band, sex, age and year from 0 of each slot, by young or not, row and year."""
        rest, cohort = np.divmod(self._keys[:, None], len(self._cohorts))
        rest, sex = np.divmod(rest, len(SEXES))
        group, band = np.divmod(rest, len(self._durations) + 1)
        year, young = np.arange(len(self.years)), np.arange(2)[:, None, None]
        return np.broadcast_arrays(group, band, sex, year + _AGES - cohort - young, year)

    def _observed_days(self, members: Members) -> tuple[Days, Days]:
        last = np.minimum(np.minimum(members.exit, members.death), self.last_day)
        return np.maximum(members.entry, self.first_day), last

    def _spells(self, members: Members) -> Iterator[tuple[int, Days, Days]]:
        """Each band of duration, with each member's first and last day observed in it."""
        first, last = self._observed_days(members)
        for band, months in enumerate(self._durations):
            next_band = months_later(months).take(members.entry - FIRST_DAY)
            yield band, first, np.minimum(last, next_band - 1)
            first = np.maximum(first, next_band)
        yield len(self._durations), first, last

    def _too_old(self, members: Members) -> Mask:
        first, last = self._observed_days(members)
        old: Mask = (first <= last) & (members.birth < last - 365 * LAST_AGE)
        if old.any():
            calendar, birth, day = calendar_of_days(), members.birth[old] - FIRST_DAY, last[old] - FIRST_DAY
            young = calendar.days_gone[day] < self._birthday(birth, calendar.year[day] - self.years.start)
            year_end_age = calendar.year[day] - calendar.year[birth]
            old[old] = np.where(young, year_end_age - 1, year_end_age) > LAST_AGE
        return old

    def _birthday(self, birth: Integers, year_index: Integers) -> Integers:
        """How many days of that year are spent below the age that is reached by its end."""
        if self.age_basis == "year-end":
            return np.zeros_like(birth)
        calendar = calendar_of_days()
        days: Integers = calendar.anniversary[birth] + calendar.after_february[birth] * self._leap[year_index]
        return days

    def _rows(self, members: Members, band: int) -> Integers:
        """Each member's row, which is added if it is the first of its kind."""
        group = 0 if members.group is None else members.group.astype(np.intp)
        kind = (group * (len(self._durations) + 1) + band) * len(SEXES) + members.sex.astype(np.intp)
        cohort = calendar_of_days().year.take(members.birth - FIRST_DAY) - self._cohorts.start
        keys = kind * len(self._cohorts) + cohort
        missing = int(keys.max()) + 1 - len(self._row_of_key)
        if missing > 0:
            self._row_of_key = np.pad(self._row_of_key, (0, missing), constant_values=-1)
        new_keys = np.unique(keys[self._row_of_key.take(keys) < 0])
        self._row_of_key[new_keys] = len(self._keys) + np.arange(len(new_keys))
        self._keys = np.concatenate([self._keys, new_keys])
        if self._most_slots and self._slots > self._most_slots:
            raise TooManyCellsError(self._slots)
        return self._row_of_key.take(keys).astype(np.intp)

    @property
    def _slots(self) -> int:
        return len(self._keys) * len(self.years)

    def _add_spells(self, members: Members, band: int, first: Days, last: Days) -> None:
        first_slot = self._rows(members, band) * len(self.years)
        birth = members.birth.astype(np.intp) - FIRST_DAY
        stopped, died = np.flatnonzero(last < self.last_day), np.flatnonzero(members.death == last)
        terms = [
            *self._turning_terms(_ALL, first_slot, birth, first, sign=1),
            *self._turning_terms(stopped, first_slot[stopped], birth[stopped], last[stopped] + 1, sign=-1),
            *self._death_terms(died, first_slot[died], birth[died], last[died]),
        ]
        self.deaths += len(died)
        self._lives.add(terms, None, self._slots)
        if self._has_amounts and members.amount is not None:
            millionths = np.rint(members.amount * _MILLIONTHS)
            self._amounts.add(terms, millionths, self._slots)
            self._squares.add(terms, millionths**2, self._slots)

    def _turning_terms(
        self, spells: Integers | slice, first_slot: Integers, birth: Integers, day: Days, sign: int
    ) -> Iterator[Term]:
        """The terms for spells that start on a day (`sign` 1), or that stop just before it (-1)."""
        calendar = calendar_of_days()
        year = calendar.year.take(day - FIRST_DAY) - self.years.start
        gone = calendar.days_gone.take(day - FIRST_DAY).astype(np.int64)
        slots = first_slot + year
        yield Term("present", spells, slots, sign)
        yield Term("days gone", spells, slots, sign * gone)
        if self.age_basis == "last-birthday":
            anniversary = calendar.anniversary.take(birth).astype(np.int64)
            after_february = calendar.after_february.take(birth).astype(np.int64)
            birthday = anniversary + after_february * self._leap.take(year)
            yield Term("anniversary", spells, slots, sign * anniversary)
            yield Term("after february", spells, slots, sign * after_february)
            yield Term("young days gone", spells, slots, sign * np.minimum(gone, birthday))

    def _death_terms(self, spells: Integers, first_slot: Integers, birth: Integers, day: Days) -> list[Term]:
        calendar = calendar_of_days()
        year = calendar.year[day - FIRST_DAY] - self.years.start
        young = (calendar.days_gone[day - FIRST_DAY] < self._birthday(birth, year)).astype(np.int64)
        slots = first_slot + year
        return [Term("deaths", spells, slots, 1), Term("young deaths", spells, slots, young)]
