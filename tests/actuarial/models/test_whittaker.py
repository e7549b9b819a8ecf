from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.models import MODELS
from mortdb.actuarial.settings import read_settings
from mortdb.errors import FitError
from tests.support.funds import fund, level
from tests.support.simulated_steps import basis, portfolio

MEN = {"male": basis()["male"]}
MODEL = MODELS["whittaker-henderson"]


def fitted(cells, **settings):
    settings = read_settings(MODEL.settings, settings)
    fit = MODEL.fit(cells, settings, None)
    return fit, MODEL.project(fit, settings)


@pytest.mark.parametrize("weight", ["lives", "amounts"])
def test_gompertz_comes_back_unchanged_even_across_ages_that_are_left_out(weight):
    cells = portfolio(MEN, weight=weight).cells("male").without((range(60, 63), range(2015, 2020)))
    fit, rates = fitted(cells)
    assert rates.timeless
    assert rates.mu[:70, 0] == pytest.approx(MEN["male"].mu[30:100, 0], rel=1e-6)
    assert "There is no exposure at ages 60-62" in fit.notes[1]


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("weight", ["lives", "amounts"])
def test_the_fit_keeps_the_total_deaths(order, weight):
    cells = fund(MEN, 3000, level(0.8), seed=order, weight=weight).cells("male", range(25, 96))
    fit = MODEL.fit(cells, read_settings(MODEL.settings, {"order": order}), None)
    assert cells.exposure.sum(axis=1) @ fit.parameters["hazard"].values == pytest.approx(cells.deaths.sum())
    assert (fit.deviance is None) == (weight == "amounts")


def test_amounts_without_squares_get_about_the_same_standard_errors():
    data = fund(MEN, 30_000, level(0.8), seed=1, weight="amounts")
    known, guessed = (
        fitted(given.cells("male", range(40, 91)), smoothing=1e6)[0].parameters["log_hazard"].std_errors
        for given in (data, replace(data, split=None))
    )
    assert np.median(guessed / known) == pytest.approx(1, abs=0.25)


def test_too_few_deaths_are_refused():
    with pytest.raises(FitError, match="at least 3 must have deaths"):
        fitted(portfolio(MEN, ratio=0).cells("male"))
