"""What a back-test may see, and the outcomes that it scores against."""

from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.annuities.divisors import Annuity
from mortdb.actuarial.backtest.forecasts import Plan, forecast, forecast_all, known_at
from mortdb.actuarial.backtest.outcome import observed_q, observed_survivors
from mortdb.actuarial.backtest.recipes import candidate
from mortdb.actuarial.backtest.scores import compare, forecast_records, scores
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.recipes.recipe import parse_recipe
from mortdb.actuarial.tables.lifetable import remaining_lifetime
from mortdb.actuarial.uncertainty.simulation import Simulation
from mortdb.errors import InputError
from tests.support.populations import hmd, simulated


def entry(model, *steps, **source):
    return candidate(
        model, parse_recipe({"source": {"model": model, "data": "data", **source}, "step": steps})
    )


def plan(data, origins, horizon=5, level=0.95, paths=100):
    return Plan(data, origins, horizon, data.sexes, 65, Annuity(), None, level, Simulation(paths=paths))


def inputs(**datasets):
    return Inputs(datasets.__getitem__, {}.__getitem__)


def changed_from(year, data):
    """The same data with other deaths and exposure from a year on."""
    random, later = np.random.default_rng(year), np.array(data.years) >= year

    def change(by_sex, low, high):
        return {
            sex: own * np.where(later, random.uniform(low, high, own.shape), 1) for sex, own in by_sex.items()
        }

    return replace(data, deaths=change(data.deaths, 1.05, 1.1), exposure=change(data.exposure, 0.9, 1))


def figures(candidate, data, other):
    """All that is forecast at 2010, bar the intervals of deaths, which are given the later exposure."""
    made = forecast(candidate, 2010, plan(data, range(2010, 2011)), inputs(data=data, other=other))
    (own,) = made.by_sex.values()
    parts = own.measures, own.hazard, own.survivors, own.bounds
    return np.concatenate([np.ravel(part) for part in parts if part is not None])


OWN = {"renshaw-haberman": {"constraint": "hunt-villegas"}, "kannisto": {"ages": "65-99"}}


@pytest.mark.parametrize("model", MODELS)
def test_no_model_can_see_past_its_origin(shared, model):
    data = hmd(shared, "SWE")
    ages = {} if model == "finanstilsynet" else {"ages": "60-89"}
    tested = entry(model, **{"sex": "male", **ages, **OWN.get(model, {})})
    honest = figures(tested, changed_from(2100, data), None)
    assert np.array_equal(figures(tested, changed_from(2011, data), None), honest)
    assert not np.array_equal(figures(tested, changed_from(2010, data), None), honest)


@pytest.mark.parametrize(
    "tested",
    [
        entry("finanstilsynet", sex="male", population="other"),
        entry("dus06", {"do": "insured-ratio", "data": "other"}, sex="male"),
        entry("dus06", {"do": "insured-ratio", "data": "data", "population": "other"}, sex="male"),
        entry("dus06", {"do": "insured-ratio", "data": "other", "years": "2020-2024"}, sex="male"),
        entry("dus06", {"do": "company-test", "data": "other"}, sex="male"),
    ],
    ids=["model's population", "portfolio", "step's population", "fixed later years", "company"],
)
def test_every_other_dataset_of_a_recipe_is_cut_at_the_origin_too(shared, tested):
    data, other = hmd(shared, "SWE"), hmd(shared, "DNK")
    # An unchanged copy has the changed ones' layout in memory, so its sums round the same way.
    honest = figures(tested, data, changed_from(2100, other))
    assert np.array_equal(figures(tested, data, changed_from(2011, other)), honest)
    assert not np.array_equal(figures(tested, data, changed_from(2010, other)), honest)


def test_no_stored_basis_can_be_reached_from_an_origin():
    with pytest.raises(InputError, match="The basis m90 may hold what happened after 2000"):
        known_at(2000, inputs()).basis("m90")


def test_the_observed_lifetime_is_that_of_hmds_own_life_table(shared):
    """SWE.bltper_1x1.txt prints two decimals, and smooths the ages from 95."""
    lines = (shared / "data/hmd/SWE.bltper_1x1.txt").read_text(encoding="utf-8").splitlines()[3:]
    printed = {int(row[0]): float(row[-1]) for row in map(str.split, lines) if row and row[1] == "65"}
    years = [year for year in printed if year >= 1980]
    own = [remaining_lifetime(observed_q(hmd(shared, "SWE"), "unisex", year, 65))[0] for year in years]
    assert len(years) > 20
    assert own == pytest.approx([printed[year] for year in years], abs=0.02)


def falling(age, year):
    return 1e-5 * np.exp(0.1 * age - 0.02 * (year - 2000))


@pytest.mark.parametrize("age_basis", ["last-birthday", "year-end"])
def test_observed_survivors_follow_the_birth_year_in_either_shape_of_cell(age_basis):
    data = simulated(falling, range(60, 100), range(2000, 2021), age_basis=age_basis)
    # Born in mid-1940, they meet a force that grows by 0.1 − 0.02 a year.
    lived = np.arange(16)
    exact = np.exp(-falling(65, 2005) * np.expm1(0.08 * lived) / 0.08)
    assert observed_survivors(data, "female", 1940, 65) == pytest.approx(exact, rel=3e-4)


def test_a_missing_cell_ends_the_survivors_and_voids_that_years_table():
    data = simulated(falling, range(60, 100), range(2000, 2021))
    data.deaths["female"][70 - 60, 2010 - 2000] = np.nan
    assert len(observed_survivors(data, "female", 1940, 65)) == len(range(65, 71))
    assert observed_q(data, "female", 2010, 65) is None
    assert observed_q(data, "female", 2010, 71) is not None


def scored(data, tested, test_plan):
    return list(forecast_records(compare(forecast_all([tested], test_plan, inputs(data=data)), test_plan)))


@pytest.mark.parametrize("age_basis", ["last-birthday", "year-end"])
def test_a_model_that_is_exactly_right_has_no_error(age_basis):
    def kannisto(age, year):
        return 1 / (1 + np.exp(12 - 0.11 * age + 0 * year))

    data = simulated(kannisto, range(60, 100), range(2000, 2012), age_basis=age_basis)
    (score,) = scores(scored(data, entry("life-table"), plan(data, range(2003, 2006))), "model")
    assert [score["e_error"], score["divisor_error"], score["deviance"]] == pytest.approx([0, 0, 0], abs=1e-7)
    assert score["actual_over_expected"] == pytest.approx(1)


def test_intervals_cover_their_share_when_the_model_is_true():
    """κ is a random walk. One year ahead the 80 trials are nearly independent: 0.6 ± 3 × 0.055."""
    kappa = np.cumsum(np.random.default_rng(1).normal(-0.002, 0.02, 121))
    data = simulated(
        lambda age, year: 1e-5 * np.exp(0.105 * age + kappa),
        range(65, 100),
        range(1900, 2021),
        size=3e7,
        seed=2,
    )
    tested = entry("lee-carter", years="last 40")
    (score,) = scores(scored(data, tested, plan(data, range(1940, 2020), 1, level=0.6, paths=100)), "model")
    assert score["forecasts"] == 80
    covered = [score[f"{name}_coverage"] for name in ("e", "divisor", "cell")]
    assert covered == pytest.approx([0.6] * 3, abs=0.165)
