"""Replace the oldest ages by a law fitted to the ages below them."""

from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.closing import ClosingSettings, closed_rates, closing_notes
from mortdb.actuarial.settings import REQUIRED, integer, setting
from mortdb.actuarial.steps.step import Step, StepContext, same_origins
from mortdb.actuarial.tables.rates import Rates, Surface, to_hazard
from mortdb.actuarial.terms import LAST_AGE
from mortdb.errors import InputError, at


@dataclass(frozen=True)
class CloseSettings(ClosingSettings):
    age: int = setting(REQUIRED, integer(1, LAST_AGE - 1), "The last age whose rates are kept.")


def _closed(rates: Rates, settings: CloseSettings, last_fitted: int) -> tuple[Rates, list[str]]:
    kept = rates.rows(range(settings.age, settings.age + 1)).stop
    certain = (rates.q[:kept] == 1).any(axis=1)
    if certain.any():
        raise InputError(f"q is 1 at age {rates.ages[certain.argmax()]}. Give an age below that.")
    ages, hazard = rates.ages[:kept], to_hazard(rates.q[:kept])
    law = closed_rates(ages, rates.years, hazard, "last-birthday", settings, last_fitted)
    pairs = (rates.mu, law.mu), (rates.q, law.q), (rates.cohort_q, law.cohort_q)
    closed = rates.with_values(*(np.concatenate([old[:kept], new[kept:]]) for old, new in pairs))
    return closed, closing_notes(ages, rates.years, hazard, settings, last_fitted)


def _close(surface: Surface, settings: CloseSettings, context: StepContext) -> Surface:
    closed = {}
    for sex, rates in surface.items():
        # The law must fit the year that is nearest to the data.
        nearest = next(iter(context.fitted.fits.values())).years[-1] if context.fitted else rates.years[0]
        with at(sex):
            closed[sex], notes = _closed(rates, settings, max(nearest, rates.years[0]))
        context.notes.extend(f"{sex}: {note}" for note in notes)
    return closed


CLOSE = Step(
    "Replace the rates above an age by a law fitted to the ages below.", CloseSettings, _close, same_origins
)
