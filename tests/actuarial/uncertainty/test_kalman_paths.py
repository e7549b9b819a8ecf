"""The paths of `kalman-apc`, and the doubt about a graduated level."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.stochastic import Draw
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.recipe import parse_recipe
from mortdb.actuarial.recipes.simulating import uncertainty_of
from mortdb.actuarial.tables.lifetable import remaining_lifetime
from mortdb.actuarial.uncertainty.paths import Paths
from mortdb.actuarial.uncertainty.simulation import Simulation, Simulator, ends, path_source
from mortdb.errors import InputError
from tests.support.populations import SEXES, hmd
from tests.support.simulated_steps import basis, portfolio
from tests.support.stochastic import fitted, population

KALMAN, TABLE = {"model": "kalman-apc", "data": "data"}, {"basis": "table"}
GRADUATE = {"do": "graduate", "data": "fund"}


def made(source, *steps, data=None):
    """A recipe's rates, and what is uncertain in them."""
    fund = portfolio(basis(), ratio=0.8, size=60, ages=range(60, 90), seed=1)
    inputs = Inputs({"data": data or population(), "fund": fund}.get, {"table": basis(first_age=60)}.get)
    recipe = parse_recipe({"source": source, "step": list(steps)})
    built = evaluate(recipe, inputs)
    return built.surface, uncertainty_of(recipe, inputs, built.fitted)


def lifetimes(paths, year=2034):
    return np.array([remaining_lifetime(paths.period(sex, year, 65))[0] for sex in paths.surface])


def some_paths(surface, uncertainty, last_year=2034, count=4000):
    random = np.random.default_rng(1)
    draw = Draw(lambda rows: random.standard_normal((rows, count)))
    return Paths(surface, uncertainty, [draw], last_year=last_year)


@pytest.mark.parametrize(
    ("country", "women", "men"),
    [("SWE", (22.60, 23.91), (20.56, 21.93)), ("DNK", (21.81, 23.19), (19.14, 20.60))],
)
def test_the_check_values_of_the_interval(shared, country, women, men):
    """From the model's specification, shared/METHODS.md."""
    source = KALMAN | {"ages": "50-99", "exclude": "2020-2022", "exclude_reason": "Pandemic"}
    surface, uncertainty = made(source, data=hmd(shared, country, 1950))
    bands = Simulator(surface, uncertainty, Simulation(), last_year=2034).bands(lifetimes, ends(0.9))
    assert bands.quantiles.transpose() == pytest.approx(np.array([women, men]), abs=0.03)
    measured = uncertainty.source.correlations[0, 1]
    assert 0.7 < measured < 1
    assert np.corrcoef(lifetimes(some_paths(surface, uncertainty)))[0, 1] == pytest.approx(measured, abs=0.02)


@pytest.mark.parametrize(("size", "least"), [(1e4, 0.8), (1e6, 0.88)])
def test_the_correlation_of_the_sexes_is_measured_apart_from_chance_in_the_deaths(size, least):
    """The truth is 0.9. Earlier years' chance stays in the state, and still lowers a small country's."""

    def measured(women, men):
        data = replace(women, deaths={"female": women.deaths["female"], "male": men.deaths["male"]})
        return path_source(fitted("kalman-apc", data)).correlations[0, 1]

    countries = [population(seed, years=range(1960, 2020), size=size) for seed in range(6)]
    assert least < np.mean([measured(data, data) for data in countries]) < 0.92
    assert np.mean([measured(women, men) for women, men in pairwise(countries)]) < 0.2


def test_sexes_whose_correlation_cannot_be_measured_move_as_one_and_say_so():
    source = path_source(fitted("kalman-apc", population(years=range(2014, 2020))))
    assert source.correlations[0, 1] == 1
    assert "too thin to show how female and male move together" in source.notes[0]


def test_paths_start_in_the_last_fitted_year_and_do_not_depend_on_how_far_they_are_drawn():
    data = population()
    data.exposure["female"][:, -3:] = np.nan
    surface, uncertainty = made(KALMAN | {"exclude": "2019", "exclude_reason": "Late"}, data=data)
    short, whole = (some_paths(surface, uncertainty, last, 50) for last in (2034, None))
    assert lifetimes(short) == pytest.approx(lifetimes(whole), rel=1e-12)
    moving = [(np.ptp(lifetimes(short, year), axis=1) > 0).tolist() for year in (2015, 2016, 2018)]
    assert moving == [[False, False], [True, False], [True, True]]


def test_a_bootstrap_adds_nothing_and_says_so():
    surface, uncertainty = made(KALMAN)
    plain, asked = (
        Simulator(surface, uncertainty, Simulation(paths=200, bootstrap=count)).bands(lifetimes, ends(0.9))
        for count in (0, 20)
    )
    assert plain.quantiles.tolist() == asked.quantiles.tolist()
    assert "No bootstrap is run" in asked.notes[0]


@pytest.mark.parametrize("source", [KALMAN, KALMAN | {"model": "lee-carter"}])
def test_the_levels_variance_adds_to_the_models(source):
    surface, both = made(source, GRADUATE)
    model, level = replace(both, level=None), replace(both, source=None)
    variances = [lifetimes(some_paths(surface, part)).var(axis=1) for part in (both, model, level)]
    assert (variances[2] > variances[1] / 3).all()
    assert variances[0] == pytest.approx(variances[1] + variances[2], rel=0.12)


def test_a_levels_doubt_follows_the_later_steps_and_a_later_graduation_replaces_it():
    def log_mu(sex, age, *steps):
        return np.log(some_paths(*made(TABLE, *steps)).values(sex, "mu", age, 2030)[0])

    women, men = (log_mu(sex, 75, GRADUATE) for sex in SEXES)
    assert men.std() > 0.05
    assert abs(np.corrcoef(women, men)[0, 1]) < 0.05
    assert log_mu("male", 70, GRADUATE, {"do": "shift-ages", "by": 5}) == pytest.approx(men)
    mixed = log_mu("unisex", 75, GRADUATE, {"do": "unisex", "male_share": 0.5, "age": 75})
    assert mixed.std() == pytest.approx(((women + men) / 2).std(), rel=1e-6)
    assert log_mu("male", 75, GRADUATE, GRADUATE).std() == pytest.approx(men.std(), rel=0.15)
    with pytest.raises(
        InputError, match="After the step improve the rates are no longer the estimate of gra"
    ):
        made(TABLE, GRADUATE, {"do": "improve", "year": 2019, "reduction": "1%"})


@pytest.mark.parametrize("source", [TABLE, KALMAN | {"model": "lee-carter"}])
def test_the_quantile_step_takes_in_the_levels_doubt(source):
    inputs = Inputs(
        {"data": population(), "fund": portfolio(basis(), size=60, ages=range(60, 90), seed=1)}.get,
        {"table": basis(first_age=60)}.get,
    )
    recipe = parse_recipe({"source": source, "step": [GRADUATE, {"do": "quantile", "probability": "5%"}]})
    plain = replace(recipe, steps=recipe.steps[:1])
    built = evaluate(plain, inputs)
    paths = some_paths(built.surface, uncertainty_of(plain, inputs, built.fitted))
    simulated = np.quantile(paths.values("male", "q", [70, 80], 2030), 0.05, axis=1)
    assert evaluate(recipe, inputs).surface["male"].period(2030).q[[10, 20]] == pytest.approx(
        simulated, rel=0.02
    )
