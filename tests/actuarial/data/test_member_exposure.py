from calendar import isleap
from collections import Counter
from datetime import date, timedelta
from fractions import Fraction

import numpy as np
import pytest

from mortdb.actuarial.data.member_exposure import MemberTotals
from mortdb.actuarial.data.members import NEVER, Members, day_number
from mortdb.actuarial.terms import AGE_BASES, SEXES, WEIGHTS
from mortdb.errors import InputError

WINDOW = range(2019, 2022)


def members(*people):
    """Each person is (sex, birth, entry, exit, death, amount), with ISO dates or None."""
    sex, *dates, amount = zip(*people, strict=True)
    days = (
        np.array([NEVER if day is None else day_number(date.fromisoformat(str(day))) for day in column], "i4")
        for column in dates
    )
    return Members(np.array([SEXES.index(each) for each in sex], "i1"), *days, np.array(amount, float))


def observe(people, age_basis="last-birthday", weight="lives", years=WINDOW):
    totals = MemberTotals(years, age_basis, weight)
    totals.add(members(*people))
    return totals.observations()


def cells(observations, measure):
    return {
        (sex, observations.ages[row], observations.years[column]): counts[row, column]
        for sex, counts in getattr(observations, measure).items()
        for row, column in zip(*counts.nonzero(), strict=True)
    }


def day_by_day(people, age_basis, weight):
    """The definition itself: walk through every day of every life."""
    days, deaths = Counter(), Counter()
    for sex, birth, entry, left, death, amount in people:
        size = round(amount * 100) if weight == "amounts" else 100
        day = max(entry, date(WINDOW.start, 1, 1))
        while day <= min(left or date.max, death or date.max, date(WINDOW[-1], 12, 31)):
            young = age_basis == "last-birthday" and (day.month, day.day) < (birth.month, birth.day)
            cell = sex, day.year - birth.year - young, day.year
            days[cell] += size
            deaths[cell] += size * (day == death)
            day += timedelta(1)
    exposure = {cell: float(Fraction(n, 100 * (365 + isleap(cell[2])))) for cell, n in days.items() if n}
    return exposure, {cell: n / 100 for cell, n in deaths.items() if n}


def awkward_people(seed, count=250):
    """Dates crowd around birthdays, leap days and the turn of the year."""
    random = np.random.default_rng(seed)

    def some_day(first, last):
        year = int(random.integers(first, last + 1))
        anchor = date(year, *[(1, 1), (3, 1), (12, 31), (7, 15)][random.integers(4)])
        return anchor + timedelta(int(random.integers(-2, 3)))

    people = []
    while len(people) < count:
        birth = some_day(*[(1950, 1953), (2018, 2021), (1902, 1904)][random.integers(3)])
        entry = some_day(2017, 2022)
        left, death = (some_day(2018, 2022) if random.random() < 0.5 else None for _ in range(2))
        if birth <= entry <= min(left or date.max, death or date.max):
            amount = int(random.integers(0, 10**11)) / 100
            people.append((SEXES[random.integers(2)], birth, entry, left, death, amount))
    return people


@pytest.mark.parametrize("age_basis", AGE_BASES)
@pytest.mark.parametrize("weight", WEIGHTS)
def test_totals_equal_a_day_by_day_count_exactly(age_basis, weight):
    people = awkward_people(seed=1)
    exposure, deaths = day_by_day(people, age_basis, weight)
    found = observe(people, age_basis, weight)
    assert cells(found, "exposure") == exposure
    assert cells(found, "deaths") == deaths
    assert deaths.keys() <= exposure.keys()


def test_each_years_exposure_is_the_same_under_both_age_bases():
    people = awkward_people(seed=2)
    first, second = (observe(people, basis).counts("unisex") for basis in AGE_BASES)
    for one, other in zip(first, second, strict=True):
        np.testing.assert_allclose(one.sum(axis=0), other.sum(axis=0), rtol=1e-14)


def test_order_and_batches_do_not_change_a_single_bit():
    people = awkward_people(seed=3)
    totals = MemberTotals(WINDOW, "last-birthday", "amounts")
    for start in range(7):
        totals.add(members(*people[::-1][start::7]))
    assert cells(totals.observations(), "exposure") == cells(observe(people, weight="amounts"), "exposure")


def test_a_whole_year_is_exactly_one_and_nothing_falls_outside_the_window():
    found = observe([("male", "1950-06-01", "1990-01-01", "2030-01-01", "2022-01-01", 1)], "year-end")
    assert cells(found, "exposure") == {("male", 69, 2019): 1, ("male", 70, 2020): 1, ("male", 71, 2021): 1}
    assert cells(found, "deaths") == {}


@pytest.mark.parametrize(
    ("birth", "death", "age"),
    [
        ("1950-06-01", "2019-06-01", 69),
        ("1950-06-01", "2019-05-31", 68),
        ("1952-02-29", "2019-02-28", 66),
        ("1952-02-29", "2019-03-01", 67),
        ("1952-02-29", "2020-02-29", 68),
        ("1951-03-01", "2020-02-29", 68),
        ("2021-12-31", "2021-12-31", 0),
    ],
)
def test_a_death_on_the_day_of_entry_has_that_day_as_exposure(birth, death, age):
    found, year = observe([("female", birth, death, None, death, 1)]), int(death[:4])
    assert cells(found, "deaths") == {("female", age, year): 1}
    assert cells(found, "exposure") == {("female", age, year): 1 / (365 + isleap(year))}


def test_a_death_counts_on_the_day_of_exit_but_not_after_it():
    found = observe(
        [
            ("female", "1950-01-01", "2019-01-01", "2019-01-10", "2019-01-10", 1),
            ("male", "1950-01-01", "2019-01-01", "2019-01-10", "2019-01-11", 1),
        ]
    )
    assert cells(found, "deaths") == {("female", 69, 2019): 1}
    assert cells(found, "exposure") == {("female", 69, 2019): 10 / 365, ("male", 69, 2019): 10 / 365}


@pytest.mark.parametrize(
    ("age_basis", "last_day"), [("last-birthday", date(2019, 6, 30)), ("year-end", date(2018, 12, 31))]
)
def test_a_member_may_be_120_but_not_121(age_basis, last_day):
    people = members(
        *(("male", "1898-07-01", "1960-01-01", last_day + timedelta(n), None, 1) for n in (0, 1))
    )
    totals = MemberTotals(range(2018, 2020), age_basis)
    (too_old,) = (rows for reason, rows in totals.impossible(people).items() if "older than 120" in reason)
    assert too_old.tolist() == [False, True]
    totals.add(people[~too_old])
    found = totals.observations()
    assert found.ages[-1] == 120
    assert found.exposure["male"].sum() == pytest.approx((last_day - date(2017, 12, 31)).days / 365)


def test_a_window_with_nobody_in_it_is_an_error():
    with pytest.raises(InputError, match="No member was observed in 2019-2021"):
        observe([("male", "1950-01-01", "2000-01-01", "2018-12-31", None, 1)])
