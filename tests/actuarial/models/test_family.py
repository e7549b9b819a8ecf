"""The family's fitter and projection, on simulated deaths."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.models.gapc.constraints import constrain
from mortdb.actuarial.models.gapc.series import CohortSeries, RandomWalk
from mortdb.actuarial.models.gapc.statistics import log_factorial
from mortdb.actuarial.models.gapc.structure import Terms
from mortdb.errors import FitError, InputError
from tests.support.populations import built, simulated
from tests.support.stochastic import FAMILY, fitted, men, population, values


def hazards(model, data, ages, years, **settings):
    rates = built(model, data, sex="male", **settings).surface["male"]
    return rates.expected_hazard(ages, years, data.age_basis)


@pytest.mark.parametrize("model", FAMILY)
@pytest.mark.parametrize("link", ["log", "logit"])
@pytest.mark.parametrize("age_basis", ["last-birthday", "year-end"])
def test_the_stored_rates_expect_each_years_deaths(model, link, age_basis):
    """The likelihood equations, checked on the rates that the stored parameters give."""
    data = population(age_basis=age_basis)
    steady = {"constraint": "hunt-villegas"} if model == "renshaw-haberman" else {}
    settings = {"link": link, "clip": 0, **steady}
    hazard, (deaths, exposure) = hazards(model, data, data.ages, data.years, **settings), data.counts("male")
    expected = hazard * exposure if link == "log" else -np.expm1(-hazard) * (exposure + deaths / 2)
    fit = men(model, data, **settings)
    beta = values(fit, "beta") if "beta" in fit.parameters else np.ones(len(data.ages))
    assert beta @ expected == pytest.approx(beta @ deaths, rel=1e-7)


@pytest.mark.parametrize("model", FAMILY)
@pytest.mark.parametrize("seed", range(3))
def test_the_constraints_hold_and_leave_any_rates_unchanged(model, seed):
    run, random = fitted(model, population(), sex="male"), np.random.default_rng(seed)
    grid = run.model.member(run.settings).design(run.cells["male"])
    structure, (ages, count) = grid.structure, grid.shapes.shape
    terms = Terms(
        random.normal(size=ages) * structure.age_term,
        random.uniform(size=(ages, 1)) if structure.free_beta else grid.shapes,
        random.normal(size=(count, len(grid.years))),
        random.normal(size=len(grid.born)),
    )
    after, used = constrain(grid, terms), grid.weights > 0
    assert after.predictor(grid.cohorts)[used] == pytest.approx(
        terms.predictor(grid.cohorts)[used], abs=1e-10
    )
    sums = [after.gamma @ (grid.born - 1930) ** power for power in range(structure.cohort_constraints)]
    sums += [*after.kappa.sum(axis=1)] * structure.age_term + [after.beta.sum() - 1] * structure.free_beta
    assert sums == pytest.approx([0] * len(sums), abs=1e-9)


def test_constraints_that_would_move_the_rates_are_refused():
    run = fitted("m6", population(), sex="male")
    member = run.model.member(run.settings)
    grid = member.design(run.cells["male"])
    too_strict = replace(grid, structure=replace(grid.structure, cohort_degree=2))
    with pytest.raises(FitError, match="would move the fitted rates"):
        constrain(too_strict, member.solve(grid).terms)


def test_hunt_villegas_takes_the_trend_out_of_gamma_and_costs_one_parameter():
    free, held = (
        men("renshaw-haberman", population(), constraint=each) for each in ("none", "hunt-villegas")
    )
    assert values(held, "gamma") @ held.parameters["gamma"].positions == pytest.approx(0, abs=1e-7)
    assert held.n_parameters == free.n_parameters - 1
    assert held.deviance > free.deviance


def test_renshaw_haberman_with_no_finite_maximum_says_so_and_offers_the_constraint():
    """These rates are the limit of the model as the trends of κ and γ grow without end."""

    def limit(x, t):
        return np.exp(
            -9 + 0.085 * x + 0.004 * np.sin(x / 4) * (t - 2000) + 0.1 * np.cos(t) + 0.1 * np.sin((t - x) / 5)
        )

    data = simulated(limit, range(60, 85), range(1990, 2015))
    fit = fitted("renshaw-haberman", data).fits["female"]
    assert not fit.converged
    assert "No finite maximum" in fit.notes[0]
    assert "constraint=hunt-villegas" in fit.notes[0]
    assert fitted("renshaw-haberman", data, constraint="hunt-villegas").fits["female"].converged


@pytest.mark.parametrize("worst_year", [1.1, 1.2, 1.5])
def test_rates_that_fall_towards_zero_do_not_count_as_converged(worst_year):
    data = population()
    data.deaths["male"][0] = 0
    data.deaths["male"][0, 0] = 3
    data.deaths["male"][1:, 0] *= worst_year
    fit = men("lee-carter", data)
    assert not fit.converged
    assert "no finite maximum: there are no deaths at ages 60 in" in fit.notes[0]


@pytest.mark.parametrize("model", FAMILY)
@pytest.mark.parametrize("seed", range(6))
def test_thin_data_gives_rates_that_fit_it_and_only_the_thinnest_is_refused(model, seed):
    window = seed, range(60 + 4 * seed, 90), range(2004 + 2 * seed, 2020)
    size = 150.0 if seed % 2 else 30.0
    try:
        rates, refusal = built(model, population(*window, size=size)).surface["male"], None
    except FitError as error:
        rates, refusal = None, str(error)
    if refusal:
        assert size == 30
        assert "no deaths" in refusal or "did not converge" in refusal
        assert any(remedy in refusal for remedy in ("Choose", "Raise", "Set "))
        return
    assert np.isfinite(rates.cohort_e).all()
    data = population(*window, size=size)
    expected = data.exposure["male"] * rates.expected_hazard(data.ages, data.years, data.age_basis)
    born, clip = (
        np.array(data.years) - np.array(data.ages)[:, None],
        0 if model in ("lee-carter", "cbd") else 3,
    )
    weighted = (born >= born.min() + clip) & (born <= born.max() - clip)
    assert expected[weighted].sum() == pytest.approx(data.deaths["male"][weighted].sum(), rel=1e-6)


@pytest.mark.parametrize("settings", [{}, {"estimator": "svd"}, {"link": "logit"}])
def test_smoothing_takes_the_stripes_out_of_lee_carters_forecast_and_keeps_its_level(settings):
    data = population(size=2e4)
    rough, smooth = (built("lee-carter", data, sex="male", **settings, smooth=on) for on in (False, True))
    tables = [result.surface["male"].period(2080, 60) for result in (rough, smooth)]
    assert (np.diff(tables[0].q) < 0).any()
    assert (np.diff(tables[1].q) > 0).all()
    assert tables[1].e[0] == pytest.approx(tables[0].e[0], abs=0.1)
    truth = 1.3 - np.arange(30) / 45
    errors = [values(result.fitted.fits["male"], "beta") - truth / truth.sum() for result in (rough, smooth)]
    # The true β is a line on the log scale, and a steeper one on the logit's.
    assert np.std(np.diff(errors[1])) < np.std(np.diff(errors[0])) / 10
    assert np.std(errors[1]) < np.std(errors[0])
    fit = smooth.fitted.fits["male"]
    assert (values(fit, "beta").sum(), values(fit, "kappa").sum()) == pytest.approx((1, 0), abs=1e-9)
    assert fit.n_parameters < rough.fitted.fits["male"].n_parameters - 40


def test_svd_gives_the_leading_singular_vectors_of_the_centred_log_rates():
    data = population()
    logs = np.log(data.deaths["male"] / data.exposure["male"])
    left, singular, right = np.linalg.svd(logs - logs.mean(axis=1, keepdims=True))
    fit = men("lee-carter", data, estimator="svd")
    assert values(fit, "alpha") == pytest.approx(logs.mean(axis=1), abs=1e-8)
    assert values(fit, "beta") == pytest.approx(left[:, 0] / left[:, 0].sum(), abs=1e-8)
    assert values(fit, "kappa") == pytest.approx(singular[0] * right[0] * left[:, 0].sum(), abs=1e-6)
    assert fit.deviance > men("lee-carter", data).deviance


def test_svd_leaves_out_cells_with_no_deaths_and_says_so():
    data = population()
    data.deaths["male"][2, 5] = 0
    fit = men("lee-carter", data, estimator="svd")
    without = men("lee-carter", data, estimator="svd", exclude="1995:62", exclude_reason="Test")
    assert values(fit, "kappa") == pytest.approx(values(without, "kappa"))
    assert "ages 62 in 1995" in fit.notes[0]


@pytest.mark.parametrize("model", ["lee-carter", "m7"])
def test_an_observed_jump_off_starts_from_the_last_crude_rates_and_keeps_the_trend(model):
    data, cells = population(), (range(60, 90), range(2018, 2040))
    observed, plain = (hazards(model, data, *cells, jump_off=each, clip=0) for each in ("observed", "fitted"))
    assert observed[:, 0] == pytest.approx(plain[:, 0])
    assert observed[:, 1] == pytest.approx((data.deaths["male"] / data.exposure["male"])[:, -1])
    assert observed[:, -1] / observed[:, 1] == pytest.approx(plain[:, -1] / plain[:, 1])


def test_an_age_with_no_deaths_in_the_last_year_jumps_off_from_its_fitted_rate():
    data = population()
    data.deaths["male"][1, -1] = 0
    fit = men("lee-carter", data, jump_off="observed")
    assert values(fit, "jump_off")[1] == 0
    assert "Ages 61 have no observed rate in 2019" in fit.notes[0]


@pytest.mark.parametrize("model", FAMILY[:-1])
def test_years_left_out_have_no_bearing_and_are_bridged(model):
    data, spoilt = population(), population()
    spoilt.deaths["male"][:, [20, 21, 29]] *= 3
    left_out = {"exclude": ["2010-2011", "2019"], "exclude_reason": "Pandemic"}
    cells = range(60, 90), range(2005, 2025)
    bridged = hazards(model, spoilt, *cells, **left_out)
    assert bridged == pytest.approx(hazards(model, data, *cells, **left_out))
    assert bridged == pytest.approx(hazards(model, data, *cells), rel=0.15)


def test_an_age_left_out_is_interpolated():
    fit = men("lee-carter", population(), exclude="1990-2019:70", exclude_reason="Misrecorded")
    assert values(fit, "alpha")[10] == pytest.approx(values(fit, "alpha")[[9, 11]].mean())
    assert fit.n_parameters == 29 + 29 + 30 - 2
    assert "Ages 70 have no cell to fit" in fit.notes[0]


def test_a_weight_counts_a_cell_that_many_times():
    data, doubled = population(), population()
    for counts in doubled.counts("male"):
        counts[:10, 25:] *= 2
    weighted = men("apc", data, weights={"ages": "60-69", "years": "2015-2030", "weight": 2})
    assert values(weighted, "gamma") == pytest.approx(values(men("apc", doubled), "gamma"))
    assert weighted.deviance == pytest.approx(men("apc", doubled).deviance)
    twice = men("apc", data, weights={"weight": 2})
    assert twice.log_likelihood == pytest.approx(2 * men("apc", data).log_likelihood)


@pytest.mark.parametrize("model", ["lee-carter", "m7"])
def test_amounts_give_the_same_parameters_at_any_scale_and_no_likelihood(model):
    data = population()
    scaled = ({sex: 1e7 * each for sex, each in counts.items()} for counts in (data.deaths, data.exposure))
    fit = men(model, replace(data, deaths=next(scaled), exposure=next(scaled), weight="amounts"))
    assert (fit.converged, fit.deviance, fit.log_likelihood) == (True, None, None)
    for name, parameter in men(model, data).parameters.items():
        assert values(fit, name) == pytest.approx(parameter.values, abs=1e-7)


def test_the_closing_law_stays_level_once_the_forecast_stops_rising_with_age():
    def oldest_improve_fastest(x, t):
        return np.exp(-10 + 0.09 * x - (x - 55) * 0.0012 * (t - 2000))

    made = built("lee-carter", simulated(oldest_improve_fastest, range(60, 90), range(1990, 2020)))
    assert "In the forecast for 2075 the rates" in made.fitted.fits["female"].notes[0]
    q = made.surface["female"].q
    assert np.ptp(q[30:-1, -1]) == 0
    assert np.abs(np.diff(np.log(q[40]))).max() < 0.07


@pytest.mark.parametrize(
    ("model", "empty", "settings", "message"),
    [
        ("lee-carter", np.s_[3:5], {}, "The ages 63-64 have no deaths, so"),
        ("cbd", np.s_[:, 4], {}, "The years 1994 have no deaths, so"),
        ("apc", np.s_[0, -1], {"clip": 0}, "The birth years 1959 have no deaths.*Raise clip"),
        ("lee-carter", np.s_[:0], {"years": "2018-2019"}, "at least 3 years"),
        ("m7", np.s_[:0], {"ages": "60-62", "clip": 0}, "at least 4 ages"),
        ("apc", np.s_[:0], {"clip": 40}, "lower clip"),
        ("apc", np.s_[:0], {"exclude": "1990-2019:60", "exclude_reason": "Test"}, "Choose ages within 61-89"),
    ],
)
def test_cells_too_thin_to_estimate_are_named_with_a_remedy(model, empty, settings, message):
    data = population()
    data.deaths["male"][empty] = 0
    with pytest.raises(FitError, match=message):
        men(model, data, **settings)


def test_the_logit_link_refuses_more_deaths_than_lives():
    data = population()
    data.exposure["male"][-1, 0] = 10
    with pytest.raises(FitError, match=r"ages 89 in 1990.*set link=log"):
        men("cbd", data, link="logit")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": {"year": 2000, "weight": 1}}, "a weight with its ages, years or both"),
        ({"weights": {"weight": -1}}, "a weight with its ages, years or both"),
        ({"weights": {"years": "2030", "weight": 0.5}}, "years 2030, and none of them is fitted"),
        ({"period_terms": 4}, "from 2 to 3"),
        ({"link": "probit"}, "log or logit"),
    ],
)
def test_an_impossible_setting_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        men("plat", population(), **settings)


def test_a_random_walk_is_recovered_across_missing_years():
    random, covariance = np.random.default_rng(1), np.array([[1.0, -0.3], [-0.3, 0.25]])
    kappa = np.cumsum(random.multivariate_normal([-0.5, 0.1], covariance, 20_000), axis=0).T
    years = np.flatnonzero(random.uniform(size=20_000) < 0.6)
    walk = RandomWalk.fit(years, kappa[:, years])
    assert walk.drift == pytest.approx([-0.5, 0.1], abs=0.02)
    assert walk.covariance == pytest.approx(covariance, rel=0.05)


@pytest.mark.parametrize(("process", "whole"), [("ar1", np.asarray), ("arima110", np.cumsum)])
def test_a_cohort_series_is_recovered_and_carried_on(process, whole):
    shocks, series = np.random.default_rng(1).normal(0, 0.1, 20_000), [0.5]
    for shock in shocks:
        series.append(0.5 + 0.6 * (series[-1] - 0.5) + shock)
    born, known = np.arange(len(series)), len(series) - 5
    found = CohortSeries.fit(process, born, whole(series))
    assert (found.mean, found.persistence, found.sigma) == pytest.approx((0.5, 0.6, 0.1), abs=0.015)
    true = replace(found, mean=0.5, persistence=0.6)
    future = true.central(born[:known], whole(series)[:known], born[known:]) + true.response(shocks[-5:])
    assert future == pytest.approx(whole(series)[known:], abs=1e-9)


def test_log_factorials_match_the_standard_library():
    counts = np.array([0, 0.5, 1, 9.9, 10, 11, 40.25, 1e3, 1e5])
    assert log_factorial(counts) == pytest.approx([math.lgamma(n + 1) for n in counts], rel=1e-14, abs=1e-10)


@pytest.mark.parametrize("model", ["lee-carter", "cbd", "m7", "plat"])
def test_leaving_out_the_first_and_last_years_is_the_same_as_a_shorter_window(model):
    runs = (
        fitted(model, population(), sex="male", exclude=["1990-1991", "2016-2019"], exclude_reason="Shock"),
        fitted(model, population(), sex="male", years="1992-2015"),
    )
    left_out, shorter = (run.model.project(run.fits["male"], run.settings) for run in runs)
    assert left_out.cohort(1960, 65).q == pytest.approx(shorter.cohort(1960, 65).q, rel=1e-9)


def test_a_weight_on_whole_years_is_said_not_to_reach_the_trend():
    plain = men("cbd", population())
    weighted = men("cbd", population(), weights=[{"years": "2018-2019", "weight": 0.1}])
    assert values(weighted, "drift1") == pytest.approx(values(plain, "drift1"))
    assert "A weight on all of 2018-2019 hardly moves κ" in weighted.notes[0]
    assert men("cbd", population(), weights=[{"ages": "80-89", "weight": 0.1}]).notes == ()
