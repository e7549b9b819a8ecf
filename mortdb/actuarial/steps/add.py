"""Add to the probability of dying, for good or in some years: an extra risk, or a catastrophe."""

from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.settings import REQUIRED, SPAN, number, setting
from mortdb.actuarial.steps.step import Step, StepContext, same_origins
from mortdb.actuarial.steps.varying import BySexAndAge, at_ages, by_sex_and_age
from mortdb.actuarial.tables.adjusting import with_q
from mortdb.actuarial.tables.rates import Rates, Surface
from mortdb.actuarial.terms import Array, parse_span, span_text, spans_text
from mortdb.errors import InputError

# The limits catch percentage points written as a fraction, such as 0.15 for 0.0015.
_AMOUNT = by_sex_and_age(number(-0.1, 0.1))


@dataclass(frozen=True)
class AddSettings:
    amount: BySexAndAge = setting(REQUIRED, _AMOUNT, "What is added to q; 0.0015 is 0.15 percentage points.")
    years: str | None = setting(None, SPAN, "The calendar years in which it is added; by default all.")


def _in_years(rates: Rates, settings: AddSettings) -> Array:
    """1 for each of the basis's years that gets the addition, and 0 for the others."""
    if settings.years is None:
        return np.ones(len(rates.years))
    years = parse_span(settings.years, "years")
    if years[0] not in rates.years or years[-1] not in rates.years:
        raise InputError(f"years is {settings.years}. Choose years within {span_text(rates.years)}.")
    return np.isin(rates.years, years).astype(float)


def _add(surface: Surface, settings: AddSettings, context: StepContext) -> Surface:
    changed = {}
    for sex, rates in surface.items():
        addition = at_ages("amount", settings.amount, sex, rates.ages) * _in_years(rates, settings)
        # A cohort takes it all in the year of age that starts in the year. Sharing it with the year of age
        # before would let a quarter of it pass before a valuation at New Year.
        q, cohort_q = rates.q + addition, rates.cohort_q + addition
        changed[sex] = with_q(rates, q, cohort_q)
        for limit, is_beyond in ((0, q < 0), (1, (q > 1) & (rates.q < 1))):
            if is_beyond.any():
                ages = np.array(rates.ages)[is_beyond.any(axis=1)]
                context.notes.append(f"{sex}: q is held at {limit} at age {spans_text(ages)}.")
    return changed


ADD = Step("Add to q, flat or by sex and age, in every year or in some.", AddSettings, _add, same_origins)
