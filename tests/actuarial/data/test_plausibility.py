"""Death rates that no population has. The counts are simulated."""

import numpy as np
import pytest

from mortdb.actuarial.data.checks import check
from mortdb.actuarial.data.observations import Observations

AGES, YEARS = range(20, 96), range(2015, 2021)


def found(size=40_000, female=1.0, male=1.0, seed=1):
    chance, ages = np.random.default_rng(seed), np.array(AGES)[:, None]
    hazard = 0.0003 + 0.006 * np.exp(0.11 * (ages - 65)) * np.ones(len(YEARS))
    exposure = size * np.exp(-np.cumsum(hazard, axis=0))
    factors = {"female": female, "male": 1.5 * male}
    deaths = {sex: chance.poisson(exposure * hazard * factor) * 1.0 for sex, factor in factors.items()}
    data = Observations(AGES, YEARS, deaths, dict.fromkeys(deaths, exposure), "last-birthday")
    return [finding for finding in check(data) if finding.kind == "implausible-rate"]


def at(age, factor):
    return np.where(np.array(AGES) == age, factor, 1.0)[:, None]


@pytest.mark.parametrize("size", [3, 100, 5000, 1_000_000])
@pytest.mark.parametrize("level", [0.5, 1, 4])
def test_a_light_or_heavy_portfolio_of_any_size_is_plausible(size, level):
    assert [found(size, level, level, seed) for seed in range(5)] == [[]] * 5


@pytest.mark.parametrize(
    ("change", "sexes", "words"),
    [
        ({"female": 1 / 12, "male": 1 / 12}, ["female", "male"], "lower than in any human population"),
        ({"female": 0.1}, ["female"], "lower than in any human population"),
        ({"male": 100}, ["male"], "higher than in any human population"),
        ({"male": 4}, ["male"], "times that of women"),
        ({"female": 1.5, "male": 1 / 1.5}, ["male"], "not swapped"),
        ({"male": at(65, 10)}, ["male"], "the ages on both sides: 6 cells, at age 65"),
        ({"female": at(80, 0.1)}, ["female"], "at age 80"),
    ],
)
def test_an_implausible_rate_is_named_once(change, sexes, words):
    findings = found(**change)
    assert [finding.sex for finding in findings] == sexes
    assert words in findings[0].message
