"""The value of a portfolio of life-long pensions."""

import calendar
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.annuities.divisors import Annuity, divisor
from mortdb.actuarial.tables.rates import Rates, Surface, rates_for
from mortdb.actuarial.terms import Array
from mortdb.errors import InputError, at


class Group(NamedTuple):
    """Members who are valued alike. `amount` is their yearly pensions in all; `place` names the first."""

    sex: str
    birth_year: int
    start_age: float | None
    amount: float
    place: str = ""


Portfolio = Sequence[Group]


class Claim(NamedTuple):
    """How to value a group: `divisor(q, annuity, fraction)`, with its cohort's q from `age` on."""

    group: Group
    age: int
    fraction: float
    annuity: Annuity


def serving(surface: Surface, sex: str) -> Rates:
    """A sex's rates. A basis with unisex rates serves any sex that it has no own rates for."""
    return rates_for(surface, "unisex" if sex not in surface and "unisex" in surface else sex)


def claims(portfolio: Portfolio, on: date, annuity: Annuity) -> Iterator[Claim]:
    """Everyone is born in mid-year, so at the end of 31 December they are aged year − birth year + ½."""
    elapsed = on.timetuple().tm_yday / (365 + calendar.isleap(on.year))
    for group in portfolio:
        exact = on.year - group.birth_year + elapsed - 0.5
        # The economic formula adds that half year itself.
        age, fraction = divmod(exact - (0.5 if annuity.formula == "economic" else 0), 1)
        deferral = max((group.start_age or 0) - exact, 0)
        yield Claim(group, int(age), fraction, replace(annuity, deferral=deferral))


def cohort_q(surface: Surface, claim: Claim) -> Array:
    """The q that a claim is valued on. A member whom the basis does not cover is an error."""
    group = claim.group
    with at(group.place):
        rates = serving(surface, group.sex)
        if claim.age not in rates.ages:
            raise InputError(
                f"A member born in {group.birth_year} is aged {claim.age}, and the basis covers ages "
                f"{rates.ages[0]}-{rates.ages[-1]}. Correct the row, or use a basis that covers that age."
            )
        return rates.cohort(group.birth_year, claim.age).q


def liabilities(surface: Surface, portfolio: Portfolio, on: date, annuity: Annuity) -> Array:
    """Each group's liability."""
    return np.array(
        [
            claim.group.amount * divisor(cohort_q(surface, claim), claim.annuity, claim.fraction)
            for claim in claims(portfolio, on, annuity)
        ]
    )
