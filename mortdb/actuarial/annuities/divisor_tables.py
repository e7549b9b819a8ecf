"""Divisors of a basis, by sex, age and birth year: what `divisor` prints and what a recipe stores."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mortdb._formatting import percent
from mortdb.actuarial.annuities.divisors import (
    DEFAULT_RATE,
    FORMULAS,
    Annuity,
    Curve,
    Interest,
    divisors,
    lowered_rate,
    mixed,
    rounded,
)
from mortdb.actuarial.settings import (
    AGE,
    RATE,
    REQUIRED,
    SEX,
    SHARE,
    SPAN,
    TEXT,
    YEAR,
    Kind,
    fraction,
    integer,
    list_of,
    number,
    one_of,
    setting,
)
from mortdb.actuarial.tables.rates import Rates, Surface, grid_of, rates_for
from mortdb.actuarial.terms import LAST_AGE, Array, parse_span
from mortdb.errors import InputError, at


def _curve(value: Any) -> tuple[tuple[float, float], ...]:
    if isinstance(value, str):
        raise TypeError
    pairs = value.items() if isinstance(value, Mapping) else value
    points = sorted((number(0, 200).convert(term), RATE.convert(rate)) for term, rate in pairs)
    if not points or len(dict(points)) < len(points):
        raise ValueError
    return tuple(points)


CURVE = Kind('pairs of a term in years and its rate, each term once, such as [[1, "2%"], [10, "3%"]]', _curve)
# A larger figure is a tax rate, or a percentage without its sign.
DEDUCTION = Kind(
    "what is taken off the rate, from 0% to 4% (a tax of 15% on a yield of 2% is 0.3%)",
    lambda value: number(0, 0.04).convert(RATE.convert(value)),
)
FORCE_MARGIN = fraction(0, 0.04, "what is taken off the force of interest, from 0 to 0.04, such as 0.002")
LOADING = fraction(0, 0.5, "the share that is added, from 0% to 50%, such as 5% or 0.05")


@dataclass(frozen=True)
class DivisorSettings:
    """How a divisor is worked out, whatever the age and the birth year."""

    formula: str = setting("payout", one_of(*FORMULAS), "When the payments fall.")
    rate: float | None = setting(None, RATE, "The yearly interest rate; 1.6% unless there is a curve.")
    curve: tuple[tuple[float, float], ...] | None = setting(None, CURVE, "Zero-coupon rates by term.")
    costs: float = setting(0.0, DEDUCTION, "Taken off the rate for costs.")
    yield_tax: float = setting(0.0, DEDUCTION, "Taken off the rate for yield tax.")
    force_margin: float | None = setting(None, FORCE_MARGIN, "Taken off the force of interest, after those.")
    loading: float | None = setting(None, LOADING, "The share added to the divisor.")
    term: int | None = setting(None, integer(1, LAST_AGE), "Years of payment; for life if not set.")
    deferral: float = setting(0.0, number(0, LAST_AGE), "Years until the payments start.")
    start_age: int | None = setting(None, AGE, "The age at which they start, in place of a deferral.")
    male_share: float | None = setting(None, SHARE, "Men's share of unisex survivors at the age valued.")
    decimals: int | None = setting(None, integer(0, 10), "Round to this many decimals; the law has 2.")

    def __post_init__(self) -> None:
        if self.curve is not None and self.rate is not None:
            raise InputError("Both a rate and a curve are given. Keep one.")
        if self.start_age is not None and self.deferral:
            raise InputError("Both a deferral and a start age are given. Keep one.")
        if self.curve is None and self.rate is None:
            object.__setattr__(self, "rate", DEFAULT_RATE)
        lowest = min(rate for _, rate in self.curve or [(0, self.rate or 0.0)])
        if lowest < -0.2:
            raise InputError(f"A rate of {percent(lowest, 0)} is too far below zero. Give -20% or more.")

    @property
    def net_rate(self) -> float | None:
        """The flat rate that discounts, rounded so that 1.75% less 0.1% equals 0.0165 in SQL."""
        if self.rate is None:
            return None
        rate = lowered_rate(self.rate - self.costs - self.yield_tax, self.force_margin or 0.0)
        return round(rate, 14) + 0.0  # which drops the sign of a zero

    @property
    def annuity(self) -> Annuity:
        interest: Interest = self.net_rate or 0.0
        if self.curve is not None:
            curve = Curve(*zip(*self.curve, strict=True)).less(self.costs + self.yield_tax)
            interest = curve.with_force_lowered(self.force_margin or 0.0)
        return Annuity(self.formula, interest, self.term, self.deferral, self.loading or 0.0)

    def with_rate_moved(self, points: float) -> "DivisorSettings":
        """The same with the rate, or the whole curve, higher by `points`."""
        if self.curve is None:
            return replace(self, rate=(self.rate or 0.0) + points)
        return replace(self, curve=tuple((term, rate + points) for term, rate in self.curve))


@dataclass(frozen=True)
class DivisorTableSettings(DivisorSettings):
    """One `[[divisors]]` table of a recipe."""

    name: str = setting(REQUIRED, TEXT, "What the table is called in report_divisors.")
    ages: str = setting("55-100", SPAN, "The ages.")
    born: str | None = setting(None, SPAN, "The birth years; by default all that the basis covers.")
    year: int | None = setting(None, YEAR, "Use this year's period table instead of the cohorts.")
    sex: tuple[str, ...] | None = setting(None, list_of(SEX), "The sexes; by default all there are.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.born is not None and self.year is not None:
            raise InputError("Both born and year are given. Keep born for cohorts, or year for a period.")
        if self.sex == ():
            raise InputError("sex is an empty list. Name a sex, or leave it out for all of them.")
        if self.male_share is not None and self.sex and "unisex" not in self.sex:
            raise InputError('male_share has no effect unless sex includes "unisex". Add it, or drop one.')


def cohort_q(rates: Rates, ages: range, born: range) -> Array:
    """q from the first of `ages` to 120, with a column for each birth year."""
    rates.rows(ages)
    rates.cohort(born.start, ages.start)  # Refuses, in the user's terms, a cohort from before the basis.
    onwards = np.arange(ages.start, LAST_AGE + 1)[:, None]
    return np.asarray(rates.cohort_q[onwards - rates.ages.start, rates.columns(onwards + np.array(born))])


def period_q(rates: Rates, ages: range, year: int) -> Array:
    """The same for one calendar year, as a single column."""
    rates.rows(ages)
    return rates.period(year, ages.start).q[:, None]


def rates_behind(surface: Surface, sex: str, male_share: float | None) -> tuple[Rates, ...]:
    """The rates behind one sex: its own, or women's and men's where a share mixes them."""
    if sex == "unisex" and male_share is not None:
        with at("Mixing by a male share needs both women and men"):
            return rates_for(surface, "female"), rates_for(surface, "male")
    if sex == "unisex" and surface.keys() == {"female", "male"}:
        raise InputError(
            "The basis has no unisex rates. Mix the sexes with --male-share 50% (in a recipe, male_share)."
        )
    return (rates_for(surface, sex),)


def divisor_grid(
    surface: Surface, sex: str, ages: range, when: range | int, settings: DivisorSettings, months: int = 0
) -> Array:
    """Divisors at `ages` plus `months`, by birth year if `when` is a range, or for one calendar year."""
    tables = [
        cohort_q(rates, ages, when) if isinstance(when, range) else period_q(rates, ages, when)
        for rates in rates_behind(surface, sex, settings.male_share)
    ]
    return divisors_of(tables, ages, settings, months)


def divisors_of(tables: Sequence[Array], ages: range, settings: DivisorSettings, months: int = 0) -> Array:
    """The same from q that starts at the first of `ages`: one sex's, or women's and men's to be mixed."""
    if settings.start_age is not None:
        return np.concatenate(
            [
                divisors_of(
                    [q[row:] for q in tables], ages[row : row + 1], _deferred(settings, age, months), months
                )
                for row, age in enumerate(ages)
            ]
        )

    def exact(part: float) -> Array:
        values = [divisors(q, settings.annuity, part, len(ages)) for q in tables]
        return values[0] if len(values) == 1 else mixed(values[0], values[1], settings.male_share or 0.0)

    if settings.decimals is None:
        return exact(months / 12)
    if settings.formula == "payout" and months and not settings.deferral:
        return between_ages(exact(0), exact(1), months, settings.decimals)
    return rounded(exact(months / 12), settings.decimals)


def _deferred(settings: DivisorSettings, age: int, months: int) -> DivisorSettings:
    """The same settings with the start age turned into one age's deferral."""
    valued_at = age + months / 12 + settings.annuity.age_offset
    wait = (settings.start_age or 0) - valued_at
    if wait < 0 and settings.term:
        raise InputError(
            f"At age {valued_at:g} part of the term from {settings.start_age} has passed. Value that age on "
            "its own, with the term that is left and no start age."
        )
    return replace(settings, start_age=None, deferral=max(wait, 0.0))


def between_ages(younger: Array, older: Array, months: int, decimals: int) -> Array:
    """The law's rule: round at the whole ages, interpolate by month, and round again."""
    first, second = rounded(younger, decimals), rounded(older, decimals)
    return rounded(first + (second - first) * months / 12, decimals)


def divisor_rows(surface: Surface, settings: DivisorTableSettings) -> list[dict[str, Any]]:
    """A recipe's table as rows. `rate` is after deductions; a period table's birth year is year − age."""
    ages = parse_span(settings.ages, "ages")
    sexes = set(settings.sex or surface)
    if not settings.sex and settings.male_share is not None:
        sexes.add("unisex")
    blocks = list(_blocks(grid_of(surface), ages, settings))
    shared = {"name": settings.name, "formula": settings.formula, "rate": settings.net_rate}
    rows = [
        {**shared, "sex": sex, "birth_year": born, "age": age, "divisor": value}
        for sex in sexes
        for block, when in blocks
        for age, values in zip(block, divisor_grid(surface, sex, block, when, settings).tolist(), strict=True)
        for born, value in zip(when if isinstance(when, range) else [when - age], values, strict=True)
    ]
    return sorted(rows, key=lambda row: (row["sex"], row["birth_year"], row["age"]))


def _blocks(rates: Rates, ages: range, settings: DivisorTableSettings) -> Iterator[tuple[range, range | int]]:
    """Ages with their birth years or calendar year. By default, all who have those ages within the basis."""
    if settings.born or settings.year:
        yield ages, settings.year or parse_span(settings.born, "born")
        return
    yield ages, range(rates.years.start - ages.start, rates.years.stop - ages.start)
    # Those who are older than the first age when the basis starts are its pensioners.
    for age in ages[1:]:
        yield range(age, ages.stop), range(rates.years.start - age, rates.years.start - age + 1)
