"""Project one year's table forward by yearly reduction factors."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from mortdb.actuarial.settings import RATE, REQUIRED, SPAN, Kind, integer, list_of, number, one_of, setting
from mortdb.actuarial.steps.step import Step, StepContext
from mortdb.actuarial.steps.varying import BySexAndAge, at_ages, by_sex_and_age
from mortdb.actuarial.tables.adjusting import with_q
from mortdb.actuarial.tables.rates import Rates, Surface, to_hazard, to_q
from mortdb.actuarial.terms import LAST_YEAR, Array, parse_span
from mortdb.errors import InputError

_YEAR = integer(1700, LAST_YEAR)
_REDUCTION = by_sex_and_age(
    Kind(
        "a rate from -20% to 20%, such as 1.5% or 0.015",
        lambda value: number(-0.2, 0.2).convert(RATE.convert(value)),
    )
)


def _period(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or set(value) != {"years", "reduction"}:
        raise ValueError
    return {"years": SPAN.convert(value["years"]), "reduction": _REDUCTION.convert(value["reduction"])}


_PERIOD = Kind('like { years = "2007-2015", reduction = "2%" }, with a reduction from -20% to 20%', _period)


@dataclass(frozen=True)
class ImproveSettings:
    year: int = setting(REQUIRED, _YEAR, "The year whose table is projected. Any later trend is replaced.")
    reduction: BySexAndAge | None = setting(None, _REDUCTION, "How much mortality falls each year.")
    trend_until: int | None = setting(
        None, _YEAR, f"The last year of that reduction; by default {LAST_YEAR}."
    )
    periods: tuple[Mapping[str, Any], ...] | None = setting(
        None, list_of(_PERIOD), "Reductions that change over time, in place of reduction and trend_until."
    )
    on: str = setting("mu", one_of("mu", "q"), "Whether the reduction is of μ or of q.")

    def __post_init__(self) -> None:
        if (self.reduction is None) == (not self.periods):
            raise InputError('Give either reduction, such as "1.5%", or periods, and not both.')
        if self.periods and self.trend_until is not None:
            raise InputError(
                "trend_until does not go with periods. End the last period in that year instead."
            )
        spans = [span for span, _ in self.schedule()]
        if not spans[0] or spans[0][-1] <= self.year:
            first = "The first of periods" if self.periods else "trend_until"
            raise InputError(f"{first} must end after year {self.year}.")
        if any(later.start < earlier.stop for earlier, later in pairwise(spans)):
            raise InputError(
                "periods overlap or are out of order. List them from the earliest to the latest."
            )

    def schedule(self) -> list[tuple[range, Any]]:
        """Each period's years and reduction."""
        if self.periods:
            return [(parse_span(period["years"], "years"), period["reduction"]) for period in self.periods]
        return [(range(self.year + 1, (self.trend_until or LAST_YEAR) + 1), self.reduction)]


def _factors(rates: Rates, sex: str, settings: ImproveSettings) -> Array:
    """Each age's mortality in each year, relative to the starting year. A gap between periods is linear."""
    years, schedule = np.array(rates.years), settings.schedule()
    knots = [year for span, _ in schedule for year in (span[0], span[-1])]
    reductions = np.hstack([at_ages("reduction", value, sex, rates.ages) for _, value in schedule])
    yearly = np.array([np.interp(years, knots, at_age) for at_age in np.repeat(reductions, 2, axis=1)])
    improving = (years > settings.year) & (years <= knots[-1])
    return np.cumprod(np.where(improving, 1 - yearly, 1.0), axis=1, dtype=float)


def _level_from(rates: Rates, year: int) -> Rates:
    """The rates with no trend after a year."""
    rates.columns(year)
    years = range(min(rates.years.start, year), rates.years.stop)
    columns = rates.columns(np.minimum(years, year))
    q = rates.q[:, columns]
    cohort_q = np.where(np.array(years) < year, rates.cohort_q[:, columns], q)
    return Rates.of(rates.ages, years, rates.mu[:, columns], q, cohort_q)


def _improved(rates: Rates, sex: str, settings: ImproveSettings) -> Rates:
    level = _level_from(rates, settings.year)
    factors = _factors(level, sex, settings)
    if settings.on == "mu":
        return level.scaled(factors)
    q = np.minimum(level.q * factors, 1)
    # A cohort spends half of each year of age in the next calendar year.
    hazard = to_hazard(q)
    cohort_q = to_q((hazard + hazard[:, level.columns(np.array(level.years) + 1)]) / 2)
    return with_q(level, q, np.where(np.array(level.years) < settings.year, level.cohort_q, cohort_q))


def _improve(surface: Surface, settings: ImproveSettings, context: StepContext) -> Surface:
    last_years, _ = settings.schedule()[-1]
    if last_years[-1] < LAST_YEAR:
        context.notes.append(f"After {last_years[-1]} the rates stay at that year's level.")
    return {sex: _improved(rates, sex, settings) for sex, rates in surface.items()}


IMPROVE = Step(
    "Project a year's table by reduction factors, constant or by period.", ImproveSettings, _improve
)
