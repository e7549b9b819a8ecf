"""The one figure by which versions are compared: a portfolio's liability, or else a divisor."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from mortdb._formatting import amount, plain, size_of, stated_percent
from mortdb.actuarial.annuities.comparison import relative, shared_grid, shared_sexes
from mortdb.actuarial.annuities.divisor_tables import DivisorSettings
from mortdb.actuarial.annuities.divisors import DEFAULT_RATE, Annuity, Interest, divisor
from mortdb.actuarial.annuities.liability import Portfolio, liabilities, serving
from mortdb.actuarial.settings import AGE, RATE
from mortdb.actuarial.tables.rates import Surface, grid_of
from mortdb.actuarial.terms import PENSION_AGE, Array
from mortdb.errors import InputError
from mortdb.formats.options import ReadOptions
from mortdb.services.arguments import day
from mortdb.services.calculations.divisors import CurveGiven, Rate, told_settings
from mortdb.services.calculations.portfolios import curve_options, portfolio_groups
from mortdb.services.session import Session


@dataclass(frozen=True)
class Valuation:
    """`annuity` gives the divisors, and `portfolio_annuity` the liability.

    `rate` is None for a curve, and `interest` words either: "at 1.6 %".
    """

    on: date
    year: int
    age: int
    sexes: Sequence[str]
    rate: float | None
    interest: str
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
        if self.portfolio is not None:
            before, after = before.sum(keepdims=True), after.sum(keepdims=True)
        changes = [relative(*pair) for pair in zip(before.tolist(), after.tolist(), strict=True)]
        # A rise from nothing counts as a doubling.
        return max(1.0 if change is None else abs(change) for change in changes)

    @property
    def name(self) -> str:
        return "the liability" if self.portfolio is not None else f"the cohort divisor at {self.age}"

    @property
    def terms(self) -> str:
        if self.portfolio is not None:
            return f"on {self.on}, {self.portfolio_annuity.formula} formula {self.interest}"
        sexes = "mean of the sexes" if len(self.sexes) > 1 else self.sexes[0]
        return f"in {self.year}, {self.annuity.formula} formula {self.interest}, {sexes}"


def valuation(
    session: Session,
    first: Surface,
    second: Surface,
    *,
    portfolio: str | Path | None = None,
    date: date | str | None = None,
    rate: str | float | None = None,
    curve: CurveGiven | None = None,
    formula: str | None = None,
    age: int | None = None,
    date_format: str | None = None,
    options: ReadOptions | None = None,
) -> Valuation:
    """Check the terms of a comparison, and choose those left out so that both surfaces cover them."""
    if not (sexes := shared_sexes(first, second)):
        raise InputError(
            f"One basis is for {' and '.join(first)} and the other for {' and '.join(second)}. "
            "Compare bases that share a sex."
        )
    if portfolio is not None:
        require_date_and_rate(date, rate, curve)
    ages, years = shared_grid(first, second)
    on = session.today() if date is None else day(date, "--date")
    if (
        date is not None
        and on.year < years.start
        and not (grid_of(first).timeless and grid_of(second).timeless)
    ):
        raise InputError(
            f"--date is {on}, but one of the versions starts in {years.start}. Choose a later date."
        )
    flat = DEFAULT_RATE if rate is None else RATE.read("--rate", rate)
    interest: Interest = flat
    worded = f"at {stated_percent(flat)}"
    if curve is not None:
        settings = told_settings(
            session, options if portfolio is None else curve_options(curve, options), rate=rate, curve=curve
        )
        interest, worded = settings.annuity.interest, interest_text(settings, curve)
    groups = None if portfolio is None else portfolio_groups(session, portfolio, options, on, date_format)
    return Valuation(
        on,
        on.year if date is not None else max(on.year, years.start),
        max(PENSION_AGE, ages.start) if age is None else AGE.read("--age", age),
        sexes,
        flat if curve is None else None,
        worded,
        Annuity(formula or "payout", interest),
        Annuity(formula or "general", interest),
        groups,
    )


def require_date_and_rate(on: date | str | None, rate: Rate | None, curve: CurveGiven | None) -> None:
    if on is None or (rate is None and curve is None):
        raise InputError(
            "A liability needs its date and its rate. Give --date 2026-12-31 --rate 1.6%, say, or a --curve."
        )


def interest_text(settings: DivisorSettings, curve: CurveGiven | None) -> str:
    """The interest and what is taken off it or added, as in "at 1.6 %, plus a loading of 5 %"."""
    if settings.rate is not None:
        parts = [f"at {stated_percent(settings.rate)}"]
    else:
        parts = [
            f"on the curve in {Path(curve).name}" if isinstance(curve, str | Path) else "on a yield curve"
        ]
    if settings.costs:
        parts.append(f"less {stated_percent(settings.costs)} for costs")
    if settings.yield_tax:
        parts.append(f"less {stated_percent(settings.yield_tax)} for yield tax")
    if settings.force_margin:
        parts.append(f"with the force of interest lowered by {plain(settings.force_margin)}")
    if settings.loading:
        parts.append(f"plus a loading of {stated_percent(settings.loading)}")
    return ", ".join(parts)


def movement(terms: Valuation, before: float, after: float) -> str:
    """The change as a sentence, without its full stop."""
    if before == after:
        return f"{terms.name.capitalize()} is unchanged at {amount(before)}"
    size = f" {size_of(after / before - 1)}" if before else ""
    verb = "rises" if after > before else "falls"
    return f"{terms.name.capitalize()} {verb}{size}, from {amount(before)} to {amount(after)}"
