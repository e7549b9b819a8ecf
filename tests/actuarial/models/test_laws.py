import csv

import numpy as np
import pytest
from scipy.integrate import quad

from mortdb.actuarial.fitting.law_fits import fit_kannisto, fit_makeham
from mortdb.actuarial.tables.makeham import Makeham
from mortdb.errors import FitError, InputError
from tests.support.populations import built, scb_tidy, simulated

AGES, YEAR = range(30, 110), range(2020, 2021)
LAW = Makeham(5e-4, 4e-6, 0.118)


def law_data(law=LAW, ages=AGES, **options):
    return simulated(lambda age, year: law.mu(age), ages, YEAR, **options)


@pytest.fixture(params=range(6))
def reference(request, shared):
    """R's optim on SCB's figures for 2019."""
    with (shared / "reference/laws.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))[request.param]


def test_the_fits_equal_rs(shared, reference):
    window = {"ages": f"{reference['age_min']}-{reference['age_max']}", "years": reference["year"]}
    fit = built(reference["law"], scb_tidy(shared), **window).fitted.fits[reference["sex"]]
    expected = {name: float(reference[name]) for name in "abc" if reference[name]}
    assert {name: found.value for name, found in fit.parameters.items()} == pytest.approx(expected, rel=1e-6)
    assert fit.deviance == pytest.approx(float(reference["deviance"]), abs=1e-7)
    assert fit.log_likelihood == pytest.approx(float(reference["loglik"]), abs=1e-7)
    assert fit.n_parameters == len(expected)


def test_perturbed_starting_values_reach_the_same_fit(shared, reference):
    ages = range(int(reference["age_min"]), int(reference["age_max"]) + 1)
    cells = scb_tidy(shared).cells(reference["sex"], ages, range(2019, 2020))
    fit = {"makeham": fit_makeham, "kannisto": fit_kannisto}[reference["law"]]
    expected = {name: float(reference[name]) for name in "abc" if reference[name]}
    random = np.random.default_rng(4)
    for _ in range(20):
        factors = dict(zip("abc", [*10 ** random.uniform(-1, 1, 2), random.uniform(0.6, 1.4)], strict=True))
        start = {name: value * factors[name] for name, value in expected.items()}
        found = fit(np.array(ages) + 0.5, cells.deaths[:, 0], cells.exposure[:, 0], start=start)
        assert found.converged
        assert found.values == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("fit", "mu", "ages"),
    [
        (fit_makeham, LAW.mu, np.arange(30.5, 90)),
        (fit_kannisto, lambda age: 1 / (1 + np.exp(15 - 0.15 * age)), np.arange(80.5, 105)),
    ],
)
def test_standard_errors_match_the_spread_of_simulated_fits(fit, mu, ages):
    random, exposure = np.random.default_rng(7), np.full(len(ages), 3e4)
    fits = [fit(ages, random.poisson(exposure * mu(ages)) * 1.0, exposure) for _ in range(300)]
    for name, error in fits[0].std_errors.items():
        # The spread of 300 fits is itself uncertain by 4 %.
        assert np.std([found.values[name] for found in fits]) == pytest.approx(error, rel=0.15)


def test_small_portfolios_converge():
    random, ages = np.random.default_rng(1), np.arange(30.5, 100)
    exposure = 50 * np.exp(-(((ages - 55) / 25) ** 2))
    for _ in range(100):
        fit = fit_makeham(ages, random.poisson(exposure * LAW.mu(ages)) * 1.0, exposure, from_age=30)
        assert fit.converged
        assert Makeham(**fit.values).mu(30) > 0


@pytest.mark.parametrize("age_basis", ["last-birthday", "year-end"])
@pytest.mark.parametrize("given", [{}, {"k": 0.03}])
def test_a_linear_tail_is_recovered_or_kept(age_basis, given):
    law = Makeham(5e-4, 4e-6, 0.118, 97, 0.03)
    result = built("makeham", law_data(law, age_basis=age_basis), ages="30-109", omega=97, **given)
    np.testing.assert_allclose(result.surface["female"].mu[:, 0], law.mu(range(30, 121)), rtol=1e-7)
    assert result.fitted.fits["female"].n_parameters == 4 - len(given)


def test_kannistos_law_is_integrated_exactly():
    def mu(age, year=None):
        return 1 / (1 + np.exp(15 - 0.15 * age))

    table = built("kannisto", simulated(mu, AGES, YEAR)).surface["female"].period(2020)
    hazards = [quad(mu, age, age + 1)[0] for age in range(80, 120)]
    np.testing.assert_allclose(-np.log1p(-table.q[:-1]), hazards, rtol=1e-8)


def test_a_negative_a_is_kept_while_mu_stays_positive():
    fit = built("makeham", law_data(Makeham(-1e-3, 4e-6, 0.118), range(60, 90))).fitted.fits["female"]
    assert fit.parameters["a"].value == pytest.approx(-1e-3)


def test_a_is_held_at_zero_rather_than_let_mu_go_negative():
    data = law_data(Makeham(0, 4e-6, 0.118))
    data.deaths["female"][:20] = 0
    fit = built("makeham", data).fitted.fits["female"]
    assert (fit.parameters["a"].value, fit.n_parameters) == (0, 2)
    assert "a is held at 0" in fit.notes[0]


def test_amounts_give_the_same_law_with_no_standard_errors():
    fit = built("makeham", law_data(size=1e11, weight="amounts")).fitted.fits["female"]
    assert fit.parameters["c"].value == pytest.approx(LAW.c)
    assert (fit.parameters["c"].std_errors, fit.deviance) == (None, None)


@pytest.mark.parametrize(
    ("data", "settings", "error", "message"),
    [
        (law_data(), {"ages": "60-61"}, FitError, "needs deaths at 3 ages or more.*Fit more ages"),
        (law_data(), {"omega": 97}, FitError, "no deaths above omega = 97 to estimate k from. Set k"),
        (law_data(), {"omega": 20, "k": 0.1}, FitError, "omega is 20, .* Raise omega"),
        (law_data(), {"k": 0.03}, InputError, "k is the slope above omega, which is not set"),
        (law_data(Makeham(1e-3, 0.1, -0.05)), {}, FitError, "ages 30-90 best falls with age"),
    ],
)
def test_a_law_that_cannot_be_fitted_is_refused(data, settings, error, message):
    with pytest.raises(error, match=message):
        built("makeham", data, **settings)
