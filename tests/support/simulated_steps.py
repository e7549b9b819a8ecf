"""Made-up bases and simulated portfolios for the tests of steps and of experience."""

import numpy as np

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.settings import read_settings
from mortdb.actuarial.steps import STEPS
from mortdb.actuarial.steps.step import StepContext
from mortdb.actuarial.tables.rates import Rates


def gompertz(ages, level=2e-5):
    return level * np.exp(0.1 * np.array(ages, dtype=float))


def basis(trend=0.0, first_age=0, age_basis="year-end"):
    """Gompertz's law for each sex, falling by `trend` a year from 1985."""
    ages, years = range(first_age, 121), range(1985, 2131) if trend else None
    fall = (1 - trend) ** np.arange(len(years or [0]))
    return {
        sex: Rates.from_hazards(ages, years, np.outer(gompertz(ages, level), fall), age_basis)
        for sex, level in (("female", 1.2e-5), ("male", 2e-5))
    }


def portfolio(surface, *, ratio=1.0, size=1e4, ages=range(30, 100), seed=None, age_basis="year-end", **more):
    """Five years of deaths at `ratio` times the basis: Poisson with a seed, otherwise exactly as expected."""
    years = more.pop("years", range(2015, 2020))
    exposure = np.broadcast_to(np.reshape(size, (-1, 1)), (len(ages), len(years))).astype(float)
    random, deaths = np.random.default_rng(seed), {}
    for sex, rates in surface.items():
        mean = exposure * rates.expected_hazard(ages, years, age_basis) * np.reshape(ratio, (-1, 1))
        deaths[sex] = mean if seed is None else random.poisson(mean).astype(float)
    return Observations(ages, years, deaths, {sex: exposure.copy() for sex in surface}, age_basis, **more)


def run_step(name, surface, datasets=None, **settings):
    """The surface that a step gives, and the context with its notes and results."""
    context = StepContext(Inputs((datasets or {}).__getitem__, {}.__getitem__))
    step = STEPS[name]
    return step.apply(surface, read_settings(step.settings, settings), context), context


def results(context, sex, name):
    return {
        found.position: found.value for found in context.results if (found.sex, found.name) == (sex, name)
    }
