"""Multiply mortality by a factor: a margin, a stress, or the count and capital factors."""

from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.settings import REQUIRED, number, one_of, setting
from mortdb.actuarial.steps.step import Step, StepContext, same_origins
from mortdb.actuarial.steps.varying import BySexAndAge, at_ages, by_sex_and_age
from mortdb.actuarial.tables.adjusting import with_q
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import spans_text

# The upper limit catches a percentage written as a factor, such as 80 for 0.8.
FACTOR = by_sex_and_age(number(high=20, above=0))


@dataclass(frozen=True)
class ScaleSettings:
    factor: BySexAndAge = setting(REQUIRED, FACTOR, "What mortality is multiplied by; 0.8 is 20 % lower.")
    on: str = setting("mu", one_of("mu", "q"), "Whether the factor multiplies μ or q.")


def _scale(surface: Surface, settings: ScaleSettings, context: StepContext) -> Surface:
    scaled = {}
    for sex, rates in surface.items():
        factor = at_ages("factor", settings.factor, sex, rates.ages)
        if settings.on == "mu":
            scaled[sex] = rates.scaled(factor)
            continue
        scaled[sex] = with_q(rates, rates.q * factor, rates.cohort_q * factor)
        capped = ((rates.q < 1) & (rates.q * factor > 1)).any(axis=1)
        if capped.any():
            context.notes.append(f"{sex}: q is held at 1 at age {spans_text(np.array(rates.ages)[capped])}.")
    return scaled


SCALE = Step("Multiply μ or q by a factor, flat or by sex and age.", ScaleSettings, _scale, same_origins)
