"""Annuity divisors: the value of 1 a year, paid while a person lives.

Every function takes q with ages along the first axis, up to the age where q is 1. Further axes, such as
birth years or simulated paths, are valued at once. Survivors are linear within each year of age.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mortdb.actuarial.tables.lifetable import survivors
from mortdb.actuarial.terms import Array
from mortdb.errors import InputError, unknown

# The income pension's rate, and the default wherever a rate is asked for.
DEFAULT_RATE = 0.016


@dataclass(frozen=True)
class Curve:
    """Yearly zero-coupon rates by rising term in years: linear between the terms, and level outside them."""

    terms: tuple[float, ...]
    rates: tuple[float, ...]

    def less(self, deduction: float) -> "Curve":
        return Curve(self.terms, tuple(rate - deduction for rate in self.rates))

    def with_force_lowered(self, margin: float) -> "Curve":
        return Curve(self.terms, tuple(lowered_rate(rate, margin) for rate in self.rates))


Interest = float | Curve


def lowered_rate(rate: float, force_margin: float) -> float:
    """The rate whose force of interest, ln(1 + rate), is lower by the margin."""
    return math.expm1(math.log1p(rate) - force_margin) if force_margin else rate


def discount(interest: Interest, times: ArrayLike) -> Array:
    """Today's value of 1 paid after each of these times, in years."""
    t = np.asarray(times, dtype=float)
    rate = np.interp(t, interest.terms, interest.rates) if isinstance(interest, Curve) else interest
    return np.asarray((1 + rate) ** -t)


class _Payments(NamedTuple):
    """One year's payments: when a person must be alive, from when each is discounted, and its share."""

    alive_at: Array
    paid_at: Array
    shares: Array


def _continuous() -> _Payments:
    """Five-point Gauss-Legendre, which integrates a line times a flat rate's discount to rounding error."""
    inner, outer = (np.sqrt(5 + sign * 2 * np.sqrt(10 / 7)) / 3 for sign in (-1, 1))
    near, far = (322 + sign * 13 * np.sqrt(70) for sign in (1, -1))
    times = (1 + np.array([-outer, -inner, 0, inner, outer])) / 2
    return _Payments(times, times, np.array([far, near, 512, near, far]) / 1800)


_MONTHS = np.arange(12) / 12
_PAYMENTS = {
    "payout": _Payments(_MONTHS, _MONTHS, np.full(12, 1 / 12)),
    "economic": _Payments(np.array([0.5]), np.array([1.0]), np.ones(1)),
    "general": _Payments(np.array([0.5]), np.array([0.5]), np.ones(1)),
    "continuous": _continuous(),
}
FORMULAS = tuple(_PAYMENTS)


@dataclass(frozen=True)
class Annuity:
    """Payments start after `deferral` years and last for `term` years, or for life if that is None.

    `loading` is the share that is added to their value.
    """

    formula: str = "payout"
    interest: Interest = DEFAULT_RATE
    term: float | None = None
    deferral: float = 0.0
    loading: float = 0.0

    def __post_init__(self) -> None:
        if self.formula not in FORMULAS:
            raise InputError(unknown("formula", self.formula, FORMULAS))

    @property
    def age_offset(self) -> float:
        """`economic` values on 31 December, when people are half a year past their birthday on average."""
        return 0.5 if self.formula == "economic" else 0.0


def divisor(q: Array, annuity: Annuity, fraction: float = 0.0) -> Array:
    """The divisor at q's first age, plus `fraction` of a year. The result has q's further axes."""
    return np.asarray(divisors(q, annuity, fraction, count=1)[0])


def divisors(q: Array, annuity: Annuity, fraction: float = 0.0, count: int | None = None) -> Array:
    """The divisor at each of q's ages (or its first `count`), plus `fraction` of a year.

    `economic` adds half a year to the age. `payout` is interpolated between whole ages, as the law has
    it; the others follow the survivors from the exact age.
    """
    count = len(q) if count is None else count
    valued_at = fraction + annuity.age_offset
    skipped, part = _first_payment(valued_at, annuity)
    later = _from_row(q, int(skipped), count + 1)
    weights = _weights(annuity, len(later))
    if annuity.formula == "payout":
        whole = _weighted_survivors(later, weights, count + 1)
        value = whole[:-1] + part * (whole[1:] - whole[:-1])
    else:
        value = _weighted_survivors(_shifted(later, part), weights, count)
    if annuity.deferral:
        value = value * _survival(q, valued_at, skipped + part, count)
    return value * (1 + annuity.loading)


class ExpectedPayments(NamedTuple):
    """An annuity of 1 a year, payment by payment. Times are in years from today.

    Each payment is for the time from `starts` on, for `lengths` years, and is discounted from `paid_at`.
    """

    amounts: Array
    paid_at: Array
    starts: Array
    lengths: Array


def expected_payments(q: Array, annuity: Annuity, fraction: float = 0.0) -> ExpectedPayments:
    """The payments that `divisor` discounts and adds up, before any loading. q is one life's."""
    valued_at = fraction + annuity.age_offset
    skipped, part = _first_payment(valued_at, annuity)
    later = _from_row(q, int(skipped), 2)
    if annuity.formula == "payout":
        alive = (1 - part) * survivors(later) + part * survivors(_from_row(later, 1, 0))
    else:
        alive = survivors(_shifted(later, part))
    if annuity.deferral:
        alive = alive * _survival(q, valued_at, skipped + part, 1)
    payments = _schedule(annuity, len(later) - 1)
    years = np.arange(len(payments.shares))[:, None]
    chance = alive[years] * (1 - payments.alive_at) + alive[years + 1] * payments.alive_at
    within_year = np.cumsum(payments.shares, axis=1) - payments.shares
    return ExpectedPayments(
        (chance * payments.shares).ravel(),
        (annuity.deferral + years + payments.paid_at).ravel(),
        (annuity.deferral + years + within_year).ravel(),
        payments.shares.ravel(),
    )


def _first_payment(valued_at: float, annuity: Annuity) -> tuple[float, float]:
    """The whole years, and the part of a year, from q's first age to the start of the payments."""
    # Rounding keeps 7/12 + 5/12 from falling just short of a birthday.
    return divmod(round(valued_at + annuity.deferral, 12), 1)


def _schedule(annuity: Annuity, most_years: int) -> _Payments:
    """A row of payments for each year. A term that ends within a year shortens the last."""
    whole = _PAYMENTS[annuity.formula]
    term = most_years if annuity.term is None else min(most_years, round(annuity.term, 12))
    lengths = np.minimum(term - np.arange(math.ceil(term)), 1.0)[:, None]
    if annuity.formula != "payout":
        return _Payments(whole.alive_at * lengths, whole.paid_at * lengths, whole.shares * lengths)
    # Months keep their dates, and those after the end fall away.
    shares = np.where(lengths < 1, np.clip(lengths - whole.paid_at, 0, whole.shares), whole.shares)
    times = np.broadcast_to(whole.paid_at, shares.shape)
    return _Payments(times, times, shares)


def _from_row(q: Array, first: int, at_least: int) -> Array:
    """q from one row on, with certain death added past its end."""
    kept = q[first:]
    return np.concatenate([kept, np.ones((max(1, at_least - len(kept)), *q.shape[1:]))])


def _shifted(q: Array, part: float) -> Array:
    """The one-year probabilities from `part` of a year past each age."""
    if not part:
        return q
    return 1 - (1 - q) * (1 - part * _from_row(q, 1, 0)) / (1 - part * q)


def _weights(annuity: Annuity, years: int) -> Array:
    """What the survivors at each anniversary of the first payment are worth today."""
    payments = _schedule(annuity, years)
    starts = annuity.deferral + np.arange(len(payments.shares))
    worth = discount(annuity.interest, starts[:, None] + payments.paid_at) * payments.shares
    # Whole years share one row of times. Stored divisors depend on this product to the last bit.
    alive_at = _PAYMENTS[annuity.formula].alive_at
    at_start, at_end = worth @ (1 - alive_at), worth @ alive_at
    if annuity.term is not None and annuity.term % 1 and len(worth):
        last = payments.alive_at[-1]
        at_start[-1], at_end[-1] = worth[-1] @ (1 - last), worth[-1] @ last
    return np.asarray(np.append(at_start, 0) + np.append(0, at_end))


def _weighted_survivors(q: Array, weights: Array, count: int) -> Array:
    """Σ weight(k) × the chance of living k more years, from each of the first `count` ages.

    Horner's rule needs no division by survivors, which may be zero.
    """
    p = 1 - q
    total = np.zeros((count, *q.shape[1:]))
    for k in range(min(len(weights), len(q)) - 1, -1, -1):
        alive = p[k : k + count]
        reached = total[: len(alive)]
        reached *= alive
        reached += weights[k]
    return total


def _survival(q: Array, start: float, end: float, count: int) -> Array:
    """The chance of living from `start` to `end` years past each of the first `count` ages."""
    (first, before), (last, after) = divmod(start, 1), divmod(end, 1)
    padded = _from_row(q, 0, int(last) + count)
    rows = [padded[k : k + count] for k in range(int(first), int(last) + 1)]
    alive = (1 - after * rows[-1]) / (1 - before * rows[0])
    for row in rows[:-1]:
        alive *= 1 - row
    return alive


def mixed(female: Array, male: Array, male_share: float) -> Array:
    """Unisex survivors from each sex's. A divisor is linear in the survivors, so it mixes the same way."""
    return male_share * male + (1 - male_share) * female


def male_weights(female_q: Array, male_q: Array, male_share: float) -> Array:
    """Men's share of the survivors at each age, given their share at the first. It weights q and μ."""
    men = male_share * survivors(male_q)
    everyone = men + (1 - male_share) * survivors(female_q)
    return np.divide(men, everyone, out=np.full_like(men, male_share), where=everyone > 0)


def rounded(values: ArrayLike, decimals: int) -> Array:
    """Round halves up, as the agency does; the nudge lifts a half that binary holds just too low."""
    scale = 10.0**decimals
    return np.asarray(np.floor(np.asarray(values) * scale + 0.5 + 1e-9) / scale)


def monthly_pension(capital: float, divisor: Array) -> Array:
    """What a capital buys each month; NaN where nobody lives to be paid."""
    return np.divide(capital / 12, divisor, out=np.full_like(divisor, np.nan), where=divisor > 0)
