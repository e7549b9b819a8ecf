"""The value of a portfolio of pensions, and the payments behind it."""

import calendar
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.annuities.divisors import Annuity, discount, divisor, expected_payments
from mortdb.actuarial.tables.rates import Rates, Surface, rates_for
from mortdb.actuarial.terms import LAST_AGE, Array
from mortdb.errors import InputError, at

# A life, and the years that the valuation date and the last payment overlap.
_MOST_YEARS = LAST_AGE + 6


class Group(NamedTuple):
    """Members who are valued alike. `amount` is their yearly pensions in all; `place` names the first.

    With no `start_age` the pension is being paid, and with no `end_age` it is for life.
    """

    sex: str
    birth_year: int
    start_age: float | None
    amount: float
    place: str = ""
    end_age: float | None = None
    basis: str | None = None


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


def share_of_year(on: date) -> float:
    """How much of its year has passed at the end of a day."""
    return on.timetuple().tm_yday / (365 + calendar.isleap(on.year))


def claims(portfolio: Portfolio, on: date, annuity: Annuity) -> Iterator[Claim]:
    """Everyone is born in mid-year, so at the end of 31 December they are aged year − birth year + ½."""
    elapsed = share_of_year(on)
    for group in portfolio:
        exact = on.year - group.birth_year + elapsed - 0.5
        # The economic formula adds that half year itself.
        age, fraction = divmod(exact - (0.5 if annuity.formula == "economic" else 0), 1)
        deferral = max((group.start_age or 0) - exact, 0)
        term = annuity.term if group.end_age is None else max(group.end_age - exact - deferral, 0)
        yield Claim(group, int(age), fraction, replace(annuity, deferral=deferral, term=term))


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


def cash_flows(surface: Surface, portfolio: Portfolio, on: date, annuity: Annuity) -> tuple[Array, Array]:
    """The expected payments by calendar year from that of `on`, and their present values with any loading.

    A payment for a time that spans New Year is shared between the two years.
    """
    paid, worth = np.zeros(_MOST_YEARS), np.zeros(_MOST_YEARS)
    for claim in claims(portfolio, on, annuity):
        payments = expected_payments(cohort_q(surface, claim), claim.annuity, claim.fraction)
        amounts = claim.group.amount * payments.amounts
        values = amounts * discount(annuity.interest, payments.paid_at) * (1 + annuity.loading)
        starts = np.round(share_of_year(on) + payments.starts, 9)
        years = starts.astype(int)
        overhang = np.maximum(np.round(starts + payments.lengths - years - 1, 8), 0)
        next_year = np.divide(overhang, payments.lengths, out=np.zeros_like(overhang), where=overhang > 0)
        for totals, figures in ((paid, amounts), (worth, values)):
            np.add.at(totals, years, figures * (1 - next_year))
            np.add.at(totals, years + 1, figures * next_year)
    return paid, worth
