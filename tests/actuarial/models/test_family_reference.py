"""The family against StMoMo 0.4.1, on HMD's England and Wales and on SCB's Sweden."""

import csv
from statistics import NormalDist

import numpy as np
import pytest

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.uncertainty.simulation import Simulation, simulate
from mortdb.errors import FitError
from tests.support.populations import hmd, scb_tidy, scb_year_end
from tests.support.stochastic import fitted, men, values

PENSIONERS = "ew_male_{}_55-89_1961-2011"
FITS = {
    "ew_male_LC_0-100_1961-2011": ("lee-carter", {}),
    PENSIONERS.format("LC"): ("lee-carter", {}),
    PENSIONERS.format("LCclip3"): ("lee-carter", {}),
    PENSIONERS.format("APC"): ("apc", {}),
    PENSIONERS.format("Plat2"): ("plat", {"period_terms": 2}),
    PENSIONERS.format("Plat3"): ("plat", {}),
    PENSIONERS.format("CBD"): ("cbd", {}),
    PENSIONERS.format("CBDlogit"): ("cbd", {}),
    PENSIONERS.format("M6"): ("m6", {}),
    PENSIONERS.format("M7"): ("m7", {}),
    PENSIONERS.format("RH"): ("renshaw-haberman", {}),
    **{
        f"sweden_{sex}_LC_{cells}": ("lee-carter", {})
        for sex in ("men", "women")
        for cells in ("30-90_1985-2005", "0-99_1969-2020")
    },
}


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def england(shared):
    counts = np.zeros((2, 101, 51))
    for row in rows(shared / "data/hmd/england-wales-men.csv"):
        counts[:, int(row["age"]), int(row["year"]) - 1961] = float(row["deaths"]), float(row["exposure"])
    return Observations(
        range(101), range(1961, 2012), {"male": counts[0]}, {"male": counts[1]}, "last-birthday"
    )


@pytest.mark.parametrize("name", FITS)
def test_a_fit_matches_stmomo_in_its_statistics_and_every_parameter(shared, england, name):
    summary = {row["id"]: row for row in rows(shared / "reference/stmomo/summary.csv")}
    assert summary.keys() == FITS.keys()
    (model, settings), expected, sex = FITS[name], summary[name], "female" if "women" in name else "male"
    window = dict(zip(("ages", "years"), name.split("_")[-2:], strict=True))
    data = england if name.startswith("ew") else scb_tidy(shared)
    fit = fitted(
        model, data, sex=sex, link=expected["link"], clip=expected["clip"], **window, **settings
    ).fits[sex]

    assert fit.converged
    assert (fit.n_cells, fit.n_parameters) == (int(expected["nobs"]), int(expected["npar"]))
    assert fit.deviance == pytest.approx(float(expected["deviance"]), abs=1e-5)
    assert fit.log_likelihood == pytest.approx(float(expected["loglik"]), abs=1e-5)
    theirs = {}
    for row in rows(shared / f"reference/stmomo/{name}.csv"):
        if row["value"]:
            theirs.setdefault(row["param"], {})[int(row["index"])] = float(row["value"])
    names = {"alpha": "ax", "beta": "bx1", "gamma": "gc", "kappa": "kt1"}
    for own, parameter in fit.parameters.items():
        if parameter.positions is not None:
            reference = theirs[names.get(own, own.replace("kappa", "kt"))]
            assert dict(zip(parameter.positions, parameter.values, strict=True)) == pytest.approx(
                reference, abs=1e-5
            )


def test_the_forecast_and_its_bands_match_stmomo(shared, england):
    run = fitted("lee-carter", england, ages="55-89")
    fit, forecast = run.fits["male"], rows(shared / "reference/stmomo/ew_male_LC_55-89_forecast.csv")
    years, kappa, upper = (np.array([float(row[key]) for row in forecast]) for key in ("year", "kt", "hi95"))
    years, ahead = years.astype(int), years - 2011
    alpha, beta = values(fit, "alpha")[10], values(fit, "beta")[10]

    assert fit.parameters["drift"].value == pytest.approx(-0.663604, abs=1e-6)
    hazard = run.model.project(fit, run.settings).expected_hazard(range(65, 66), years, "last-birthday")[0]
    assert hazard == pytest.approx(np.exp(alpha + beta * kappa), rel=1e-6)
    half_width = NormalDist().inv_cdf(0.975) * fit.parameters["sigma"].value * np.sqrt(ahead)
    assert half_width == pytest.approx(upper - kappa, rel=1e-6)
    # StMoMo's bands leave out the drift's uncertainty, which adds h/50 of their variance after h years.
    bands = simulate(
        run, lambda paths: paths.values("male", "q", 65, years), [0.975], Simulation(paths=50_000)
    )
    simulated = (np.log(-np.log1p(-bands.quantiles[0])) - alpha) / beta - kappa
    assert simulated == pytest.approx((upper - kappa) * np.sqrt(1 + ahead / 50), rel=0.025)


def test_lee_carter_has_the_known_deviance_on_the_cells_of_dus06(shared):
    fits = fitted("lee-carter", scb_year_end(shared), ages="30-90").fits
    assert [fits[sex].deviance for sex in ("female", "male")] == pytest.approx([1240.32, 1310.25], abs=0.005)


@pytest.mark.parametrize("country", ["SWE", "DNK"])
@pytest.mark.parametrize("ages", ["55-89", "30-90", "65-95"])
@pytest.mark.parametrize("years", ["1980-2024", "1985-2005", "2005-2024"])
def test_renshaw_haberman_converges_unaided_and_beats_the_models_within_it(shared, country, ages, years):
    window = {"data": hmd(shared, country), "ages": ages, "years": years, "clip": 3}
    for sex, fit in fitted("renshaw-haberman", **window).fits.items():
        assert fit.converged
        for model, settings in (
            ("apc", {}),
            ("lee-carter", {}),
            ("renshaw-haberman", {"constraint": "hunt-villegas"}),
        ):
            within = fitted(model, sex=sex, **window, **settings).fits[sex]
            assert within.converged
            assert fit.deviance <= within.deviance + 1e-6


def test_trends_that_offset_each_other_are_pointed_out(shared):
    window = {"data": scb_tidy(shared), "ages": "55-89", "years": "1980-2019"}
    assert "not to be trusted" in men("renshaw-haberman", **window).notes[0]
    assert "offset" not in "".join(men("renshaw-haberman", constraint="hunt-villegas", **window).notes)


def test_a_forecast_that_runs_wild_is_refused_with_its_year(shared):
    run = fitted("m6", hmd(shared, "SWE"), ages="0-99", sex="male")
    with pytest.raises(FitError, match=r"The forecast of μ passes 1 in 20\d\d, so it cannot be closed"):
        run.model.project(run.fits["male"], run.settings)
