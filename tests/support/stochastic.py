"""Simulated populations and fitted models for the tests of the stochastic family."""

import numpy as np

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.recipes.build import fit_source
from mortdb.actuarial.recipes.recipe import parse_source

FAMILY = ("lee-carter", "apc", "cbd", "m6", "m7", "plat", "renshaw-haberman")


def population(
    seed=1, ages=range(60, 90), years=range(1990, 2020), size=1e5, age_basis="last-birthday", weight="lives"
):
    """Lee-Carter mortality with a random walk. Women and men share nine tenths of its variance."""
    random, x = np.random.default_rng(seed), np.array(ages)[:, None]
    common, exposure, deaths = random.normal(size=len(years)), np.full((len(ages), len(years)), size), {}
    for sex, level in (("female", 0.006), ("male", 0.01)):
        kappa = np.cumsum(-0.02 + 0.02 * (0.95 * common + 0.31 * random.normal(size=len(years))))
        hazard = level * np.exp(0.1 * (x - 60) + (1.3 - (x - 60) / 45) * kappa)
        deaths[sex] = random.poisson(hazard * exposure).astype(float)
    return Observations(ages, years, deaths, {sex: exposure.copy() for sex in deaths}, age_basis, weight)


def fitted(model, data, **settings):
    source = parse_source({"model": model, "data": "data", **settings})
    return fit_source(source, Inputs({"data": data}.__getitem__, {}.__getitem__))


def men(model, data, **settings):
    """The men's fit alone."""
    return fitted(model, data, sex="male", **settings).fits["male"]


def values(fit, name):
    return fit.parameters[name].values
