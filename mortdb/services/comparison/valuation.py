"""The one figure by which versions are compared: a portfolio's liability, or else a divisor."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from mortdb._formatting import amount, size_of, stated_percent
from mortdb.actuarial.annuities.comparison import grid, relative, shared_grid, shared_sexes
from mortdb.actuarial.annuities.divisors import DEFAULT_RATE, Annuity, divisor
from mortdb.actuarial.annuities.liability import Portfolio, liabilities, serving
from mortdb.actuarial.settings import AGE, RATE
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import PENSION_AGE, Array
from mortdb.errors import InputError
from mortdb.formats.options import ReadOptions
from mortdb.services.arguments import day
from mortdb.services.session import Session


@dataclass(frozen=True)
class Valuation:
    """`annuity` gives the divisors, and `portfolio_annuity` the liability."""

    on: date
    year: int
    age: int
    sexes: Sequence[str]
    rate: float
    annuity: Annuity
    portfolio_annuity: Annuity
    portfolio: Portfolio | None = None

    def parts(self, surface: Surface) -> Array:
        """Each group's liability; with no portfolio, each sex's share of the mean cohort divisor."""
        if self.portfolio is not None:
            return liabilities(surface, self.portfolio, self.on, self.portfolio_annuity)
        tables = [serving(surface, sex).cohort(self.year - self.age, self.age) for sex in self.sexes]
        return np.array([divisor(table.q, self.annuity) for table in tables]) / len(tables)

    def value(self, surface: Surface) -> float:
        return float(self.parts(surface).sum())

    def largest_change(self, before: Array, after: Array) -> float:
        """The size of the relative change; with no portfolio the largest for any sex, so none can cancel."""
        pairs = (
            [(before.sum(), after.sum())] if self.portfolio is not None else zip(before, after, strict=True)
        )
        return max(1.0 if (size := relative(*pair)) is None else abs(float(size)) for pair in pairs)

    @property
    def name(self) -> str:
        return "the liability" if self.portfolio is not None else f"the cohort divisor at {self.age}"

    @property
    def terms(self) -> str:
        if self.portfolio is not None:
            return f"on {self.on}, {self.portfolio_annuity.formula} formula at {stated_percent(self.rate)}"
        sexes = "mean of the sexes" if len(self.sexes) > 1 else self.sexes[0]
        return f"in {self.year}, {self.annuity.formula} formula at {stated_percent(self.rate)}, {sexes}"


def valuation(
    session: Session,
    first: Surface,
    second: Surface,
    *,
    portfolio: str | Path | None = None,
    date: date | str | None = None,
    rate: str | float | None = None,
    formula: str | None = None,
    age: int | None = None,
    options: ReadOptions | None = None,
) -> Valuation:
    """Check the terms of a comparison, and choose those left out so that both surfaces cover them."""
    if not (sexes := shared_sexes(first, second)):
        raise InputError(
            f"One basis is for {' and '.join(first)} and the other for {' and '.join(second)}. "
            "Compare bases that share a sex."
        )
    if portfolio is not None and (date is None or rate is None):
        raise InputError("A liability needs its date and its rate. Give --date 2026-12-31 --rate 1.6%, say.")
    ages, years = shared_grid(first, second)
    on = session.today() if date is None else day(date, "--date")
    if date is not None and on.year < years.start and not (grid(first).timeless and grid(second).timeless):
        raise InputError(
            f"--date is {on}, but one of the versions starts in {years.start}. Choose a later date."
        )
    interest = DEFAULT_RATE if rate is None else RATE.read("--rate", rate)
    groups = None
    if portfolio is not None:
        from mortdb.formats.portfolio import read_portfolio

        read = read_portfolio(portfolio, options)
        groups = read.groups
        for note in read.notes:
            session.tell(note)
    return Valuation(
        on,
        on.year if date is not None else max(on.year, years.start),
        max(PENSION_AGE, ages.start) if age is None else AGE.read("--age", age),
        sexes,
        interest,
        Annuity(formula or "payout", interest),
        Annuity(formula or "general", interest),
        groups,
    )


def movement(terms: Valuation, before: float, after: float) -> str:
    """The change as a sentence, without its full stop."""
    if before == after:
        return f"{terms.name.capitalize()} is unchanged at {amount(before)}"
    size = f" {size_of(after / before - 1)}" if before else ""
    verb = "rises" if after > before else "falls"
    return f"{terms.name.capitalize()} {verb}{size}, from {amount(before)} to {amount(after)}"
