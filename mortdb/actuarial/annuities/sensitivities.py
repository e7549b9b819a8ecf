"""How a liability moves with its assumptions, in the ways that accounts disclose."""

from collections.abc import Iterator
from datetime import date

from mortdb.actuarial.annuities.divisor_tables import DivisorSettings
from mortdb.actuarial.annuities.liability import Portfolio, liabilities
from mortdb.actuarial.tables.adjusting import factor_for
from mortdb.actuarial.tables.rates import Rates, Surface
from mortdb.actuarial.terms import PENSION_AGE
from mortdb.errors import InputError


def sensitivities(
    surface: Surface, portfolio: Portfolio, on: date, settings: DivisorSettings
) -> dict[str, float]:
    """The liability under each change, one at a time."""
    return {
        name: float(liabilities(changed, portfolio, on, terms.annuity).sum())
        for name, changed, terms in _changes(surface, on.year, settings)
    }


def _changes(
    surface: Surface, year: int, settings: DivisorSettings
) -> Iterator[tuple[str, Surface, DivisorSettings]]:
    longer = {sex: with_one_more_year(rates, year) for sex, rates in surface.items()}
    yield "one more year of life", longer, settings
    for name, factor in (("mortality -10 %", 0.9), ("mortality +10 %", 1.1)):
        yield name, {sex: rates.scaled(factor) for sex, rates in surface.items()}, settings
    for name, points in (("rate -0.5 points", -0.005), ("rate +0.5 points", 0.005)):
        yield name, surface, settings.with_rate_moved(points)


def with_one_more_year(rates: Rates, year: int) -> Rates:
    """μ scaled at every age, so that those who are 65 in this year live one year longer."""
    age = max(PENSION_AGE, rates.ages.start)
    table = rates.cohort(max(year, rates.years.start) - age, age)
    try:
        return rates.scaled(factor_for(table, float(table.e[0]) + 1))
    except InputError:
        raise InputError(
            f"The basis ends too soon after age {age} for lower mortality to add a year of life. "
            "Leave out --sensitivities, or use a basis that goes on to old age."
        ) from None
