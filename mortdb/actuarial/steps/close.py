"""Replace the oldest ages by a law fitted to the ages below them."""

from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.closing import ClosingSettings, closed_rates
from mortdb.actuarial.settings import REQUIRED, integer, setting
from mortdb.actuarial.steps.step import Step, StepContext, same_origins
from mortdb.actuarial.tables.rates import Rates, Surface, to_hazard
from mortdb.actuarial.terms import LAST_AGE
from mortdb.errors import InputError, at


@dataclass(frozen=True)
class CloseSettings(ClosingSettings):
    age: int = setting(REQUIRED, integer(1, LAST_AGE - 1), "The last age whose rates are kept.")


def _closed(rates: Rates, settings: CloseSettings) -> Rates:
    kept = rates.rows(range(settings.age, settings.age + 1)).stop
    if (certain := (rates.q[:kept] == 1).any(axis=1)).any():
        raise InputError(f"q is 1 at age {rates.ages[certain.argmax()]}. Give an age below that.")
    law = closed_rates(rates.ages[:kept], rates.years, to_hazard(rates.q[:kept]), "last-birthday", settings)
    pairs = (rates.mu, law.mu), (rates.q, law.q), (rates.cohort_q, law.cohort_q)
    return rates.with_values(*(np.concatenate([old[:kept], new[kept:]]) for old, new in pairs))


def _close(surface: Surface, settings: CloseSettings, context: StepContext) -> Surface:
    closed = {}
    for sex, rates in surface.items():
        with at(sex):
            closed[sex] = _closed(rates, settings)
    return closed


CLOSE = Step(
    "Replace the rates above an age by a law fitted to the ages below.", CloseSettings, _close, same_origins
)
