"""Against R 4.2.2's glm and the package WH 2.0.0, whose results are in shared/reference/portfolio."""

import numpy as np
import pandas as pd
import pytest

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.experience.factors import fit_factors
from mortdb.actuarial.experience.rated_cells import RatedCells
from mortdb.actuarial.experience.regression import DesignMatrix, DesignTerm, regress
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.poisson import deviance
from mortdb.actuarial.settings import read_settings

REFERENCES = {"sex": "male", "civ": "unmarried", "region": "town", "ses.50": "middle"}


@pytest.fixture(scope="module")
def reference(shared):
    return lambda name: pd.read_csv(shared / "reference" / "portfolio" / f"{name}.csv")


def coefficients(reference, model):
    return reference("glm-coefficients").query("model == @model").set_index("term")


@pytest.mark.parametrize(
    ("model", "cells", "factors"),
    [
        ("oldmort-1", "oldmort-cells", ["sex"]),
        ("oldmort-2", "oldmort-cells", ["sex", "civ", "region"]),
        ("oldmort-3", "oldmort-cells", ["sex", "civ", "region", "ses.50"]),
        ("canlifins-gompertz", "canlifins-cells", ["sex"]),
    ],
)
def test_the_regression_gives_the_coefficients_of_r(reference, model, cells, factors):
    cells = reference(cells)
    same, ones = np.zeros(len(cells), dtype=int), np.ones(len(cells))
    terms = [DesignTerm(same, ones, np.eye(1)), DesignTerm(same, cells.age.to_numpy() + 0.5 - 70, np.eye(1))]
    names = ["(Intercept)", "I(age + 0.5 - 70)"]
    for factor in factors:
        codes, levels = pd.factorize(cells[factor])
        others = levels != REFERENCES[factor]
        terms.append(DesignTerm(codes, ones, np.eye(len(levels))[:, others]))
        names += [factor + level for level in levels[others]]
    deaths = cells.deaths.to_numpy(float)
    fit = regress(DesignMatrix(terms), deaths, cells.exposure.to_numpy())
    expected = coefficients(reference, model).loc[names]
    assert fit.coefficients == pytest.approx(expected.estimate.to_numpy(), abs=1e-6)
    assert np.sqrt(np.diag(fit.inverse)) == pytest.approx(expected.se.to_numpy(), abs=1e-5)
    statistics = reference("glm-statistics").set_index("model")
    assert deviance(deaths, fit.fitted) == pytest.approx(statistics.deviance[model], abs=1e-6)


def rated(cells, expected):
    coded = {factor: pd.factorize(cells[factor]) for factor in REFERENCES}
    deaths, age = cells.deaths.to_numpy(float), cells.age.to_numpy()
    return RatedCells(
        {factor: tuple(levels) for factor, (_, levels) in coded.items()},
        {factor: codes for factor, (codes, _) in coded.items()},
        *(age, age * 0, cells.exposure.to_numpy(), deaths, expected, expected, deaths),
    )


def test_factors_against_a_standard_table_are_those_of_r(reference):
    cells = reference("oldmort-cells")
    fit = fit_factors(rated(cells, cells.expected.to_numpy()), ["sex", "civ", "region"], "lives", REFERENCES)
    estimates = {row.factor + row.level: row for row in fit.effects} | {"(Intercept)": fit.base}
    for term, row in coefficients(reference, "oldmort-standard").iterrows():
        assert estimates[term].effect == pytest.approx(row.estimate, abs=1e-6)
        assert estimates[term].std_error == pytest.approx(row.se, abs=1e-5)


def whittaker_henderson(table, **settings):
    deaths, exposure = ({"male": table[name].to_numpy(float)[:, None]} for name in ("deaths", "exposure"))
    cells = Observations(range(60, 95), range(1990, 1991), deaths, exposure, "last-birthday").cells("male")
    model = MODELS["whittaker-henderson"]
    return model.fit(cells, read_settings(model.settings, settings), None).parameters


@pytest.mark.parametrize(
    ("settings", "column"),
    [
        ({}, "reml"),
        ({"smoothing": 1000}, "q2_lambda1000"),
        ({"smoothing": 1e4, "order": 3}, "q3_lambda10000"),
    ],
)
def test_the_smoother_gives_the_graduation_of_r(reference, settings, column):
    table = reference("whittaker-henderson")
    fitted = whittaker_henderson(table, **settings)
    assert fitted["log_hazard"].values == pytest.approx(table[f"log_mu_{column}"].to_numpy(), abs=1e-4)
    if f"se_{column}" in table:
        assert fitted["log_hazard"].std_errors == pytest.approx(table[f"se_{column}"].to_numpy(), abs=1e-4)
    assert fitted["smoothing"].value == pytest.approx(settings.get("smoothing", 13_025.7), rel=1e-3)
