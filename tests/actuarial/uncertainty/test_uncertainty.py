"""Simulated paths, the bootstrap and the quantile step, on simulated deaths."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.closing import closed_rates
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.stochastic import Draw
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.recipe import parse_recipe
from mortdb.actuarial.steps.following import is_stochastic, uncertainty_after
from mortdb.actuarial.tables.lifetable import remaining_lifetime
from mortdb.actuarial.tables.rates import to_hazard
from mortdb.actuarial.uncertainty import simulation
from mortdb.actuarial.uncertainty.paths import Paths
from mortdb.actuarial.uncertainty.simulation import (
    Resampling,
    Simulation,
    Simulator,
    ends,
    lifetime_fan,
    path_source,
    replicates,
    simulate,
)
from mortdb.errors import FitError, InputError
from tests.support.stochastic import FAMILY, fitted, population, values

ENDS = ends(0.95)
STEADY = {"renshaw-haberman": {"constraint": "hunt-villegas"}}


def lifetime(paths, sex="male"):
    return remaining_lifetime(paths.cohort(sex, 1965, 65))[0]


def made(*steps, model="lee-carter", data=None, **settings):
    recipe = parse_recipe({"source": {"model": model, "data": "data", **settings}, "step": list(steps)})
    return evaluate(recipe, Inputs({"data": data or population()}.__getitem__, {}.__getitem__))


def simulator_of(built, simulation, **options):
    return Simulator(built.surface, uncertainty_after(built.fitted, (), {}), simulation, **options)


def some_paths(built, count, surface=None, steps=()):
    random = np.random.default_rng(5)
    draw = Draw(lambda rows: random.standard_normal((rows, count)))
    return Paths(surface or built.surface, uncertainty_after(built.fitted, steps, {}), [draw])


def rates_of_each(built, paths, sex):
    """The slow way: each path's own hazards at the fitted ages, closed and turned into rates."""
    forecast = path_source(built.fitted).forecasts[sex]
    cells = [each.ravel() for each in np.meshgrid(forecast.ages, forecast.years, indexing="ij")]
    central = forecast.hazard[: len(forecast.ages)]
    for ratio in np.exp(paths.log_ratio(sex, *cells)).T:
        hazard = central * ratio.reshape(central.shape)
        yield closed_rates(forecast.ages, forecast.years, hazard, forecast.age_basis, built.fitted.settings)


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        ("lee-carter", {}),
        ("lee-carter", {"close": "gompertz"}),
        ("cbd", {"link": "logit"}),
        ("apc", {}),
        ("kalman-apc", {}),
    ],
)
@pytest.mark.parametrize("age_basis", ["last-birthday", "year-end"])
def test_a_path_has_the_rates_that_closing_it_on_its_own_gives(model, settings, age_basis):
    built = made(model=model, data=population(age_basis=age_basis), **settings)
    paths, ages = some_paths(built, 20), np.arange(60, 89)
    quick = {measure: paths.values("male", measure, ages, 2050) for measure in ("mu", "q", "cohort_q")}
    lifetimes = lifetime(paths)
    # The closed ages follow to first order, so the error is a share of how far the paths stray.
    allowed = 0.005 * np.ptp(lifetimes)
    for path, rates in enumerate(rates_of_each(built, paths, "male")):
        for measure, found in quick.items():
            assert found[:, path] == pytest.approx(getattr(rates, measure)[:29, 60], rel=1e-10)
        assert lifetimes[path] == pytest.approx(rates.cohort(1965, 65).e[0], abs=allowed)


@pytest.mark.parametrize(
    ("step", "sex", "share_of_spread"),
    [
        ({"do": "scale", "factor": 0.8}, "male", 0.001),
        ({"do": "shift-ages", "by": {"female": 1, "male": -2}}, "male", 0.001),
        ({"do": "shift-ages", "by": -2.5}, "male", 0.001),
        # Men's share of the deaths is held at every age, though it falls as they die out.
        ({"do": "unisex", "male_share": 0.5, "age": 65}, "unisex", 0.025),
        ({"do": "unisex", "male_share": 0.95, "age": 65}, "unisex", 0.025),
    ],
)
def test_holding_a_step_in_proportion_is_close_to_running_it_on_each_path(step, sex, share_of_spread):
    plain, stepped = made(), made(step)
    recipe = parse_recipe({"source": {"basis": "path"}, "step": [step]})
    paths, found = (
        some_paths(plain, 20),
        lifetime(some_paths(plain, 20, stepped.surface, recipe.steps), sex),
    )
    both = zip(rates_of_each(plain, paths, "female"), rates_of_each(plain, paths, "male"), strict=True)
    for path, (female, male) in enumerate(both):
        inputs = Inputs({}.__getitem__, {"path": {"female": female, "male": male}}.__getitem__)
        assert found[path] == pytest.approx(
            evaluate(recipe, inputs).surface[sex].cohort(1965, 65).e[0], abs=share_of_spread * np.ptp(found)
        )


@pytest.mark.parametrize("model", FAMILY)
def test_the_seed_alone_decides_the_result_whatever_the_workers(model):
    run = fitted(model, population(), **STEADY.get(model, {}))
    one, three, other = (
        simulate(run, lifetime, ENDS, Simulation(paths=2500, bootstrap=4, seed=seed, workers=workers))
        for seed, workers in ((7, 1), (7, 3), (8, 1))
    )
    assert one.quantiles.tolist() == three.quantiles.tolist() != other.quantiles.tolist()
    assert one.quantiles[0] < one.central < one.quantiles[1]


def test_the_sexes_move_together_as_they_did_in_the_past():
    built = made()
    past = np.corrcoef([np.diff(values(fit, "kappa")) for fit in built.fitted.fits.values()])[0, 1]
    paths = some_paths(built, 5000)
    assert past > 0.7
    assert np.corrcoef(lifetime(paths, "female"), lifetime(paths))[0, 1] == pytest.approx(past, abs=0.02)


def test_sexes_fitted_in_different_years_are_simulated_apart():
    data = population()
    data.exposure["female"][:, -1] = np.nan
    paths = some_paths(made(data=data), 5000)
    assert abs(np.corrcoef(lifetime(paths, "female"), lifetime(paths))[0, 1]) < 0.05


def test_intervals_cover_the_rates_that_come_about_as_often_as_they_claim():
    inside = []
    for seed in range(150):
        data = population(seed, range(70, 80), range(1980, 2040))
        run = fitted("lee-carter", data, sex="male", years="1980-2019", close="constant")
        bands = simulate(
            run, lambda paths: paths.values("male", "q", 70, 2039), ends(0.8), Simulation(paths=400)
        )
        lower, upper = to_hazard(bands.quantiles.ravel())
        inside.append(lower <= data.deaths["male"][0, -1] / 1e5 <= upper)
    # Three standard errors of 150 trials.
    assert np.mean(inside) == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize("link", ["log", "logit"])
def test_the_bootstrap_has_the_spread_that_the_likelihood_implies(link):
    """A year's line in CBD is known at its deaths' mean age to one over the root of those deaths."""
    data = population(ages=range(60, 70), years=range(2010, 2020), size=1e4)
    run, deaths = fitted("cbd", data, sex="male", link=link), data.deaths["male"][:, 0]
    refits, notes = replicates(path_source(run), Resampling(bootstrap=600))
    levels = [deaths @ refit["male"].predictor([2010])[:, 0] / deaths.sum() for refit in refits]
    assert np.std(levels) == pytest.approx(deaths.sum() ** -0.5, rel=0.1)
    assert notes == ()


def test_each_replicates_paths_spread_around_its_own_forecast():
    built = made(model="m6", sex="male")
    uncertainty = uncertainty_after(built.fitted, (), {})
    refits, _ = replicates(uncertainty.source, Resampling(bootstrap=3))
    paths = Paths(
        built.surface, uncertainty, [Draw(lambda rows: np.zeros((rows, 2)), refit) for refit in refits]
    )
    own = np.repeat([refit["male"].predictor([2060])[5, 0] for refit in refits], 2)
    assert np.log(-np.log1p(-paths.values("male", "q", 65, 2060)[0])) == pytest.approx(own, abs=1e-12)


def test_the_fan_opens_after_the_last_year_and_the_bootstrap_widens_it_before():
    built = made({"do": "scale", "factor": 0.8})
    plain, refitted = (
        lifetime_fan(
            simulator_of(built, Simulation(paths=500, bootstrap=count)), 65, [2019, 2030, 2060], ENDS
        )
        for count in (0, 50)
    )
    assert plain["male"].central == pytest.approx(
        [built.surface["male"].period(y, 65).e[0] for y in (2019, 2030, 2060)]
    )
    widths = np.ptp(plain["male"].quantiles, axis=0)
    assert 0 == widths[0] < widths[1] < widths[2]
    assert 0 < np.ptp(refitted["male"].quantiles[:, 0]) < widths[1]


def test_memory_does_not_grow_with_the_paths_and_progress_reaches_the_end(monkeypatch):
    monkeypatch.setattr(simulation, "_BLOCK", 1000)
    built, peaks, bands, told = made(sex="male"), [], [], []
    for paths in (2000, 30_001):
        simulator = simulator_of(built, Simulation(paths=paths), progress=lambda *news: told.append(news))
        tracemalloc.start()
        bands.append(simulator.bands(lambda each: each.cohort("male", 1965, 65), ENDS))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
    assert bands[1].quantiles == pytest.approx(bands[0].quantiles, rel=0.04)
    assert told[-1] == ("Paths", 30_001, 30_001)


def test_a_bootstrap_with_many_failures_is_refused_and_one_with_a_few_says_so():
    def run(deaths_in_corner):
        data = population(ages=range(70, 80), years=range(2008, 2020))
        data.deaths["male"][0, -1] = deaths_in_corner
        return path_source(fitted("apc", data, sex="male", clip=0, close="constant"))

    with pytest.raises(FitError, match="have no finite fit, so the rest would understate"):
        replicates(run(1), Resampling(bootstrap=60))
    refits, notes = replicates(run(3), Resampling(bootstrap=60))
    assert notes == (f"{60 - len(refits)} of 60 bootstrap replicates have no finite fit and are left out.",)


def test_amounts_are_not_bootstrapped():
    with pytest.raises(InputError, match="weighted by amounts"):
        replicates(
            path_source(fitted("cbd", replace(population(), weight="amounts"))), Resampling(bootstrap=10)
        )


@pytest.mark.parametrize(
    ("model", "settings", "bootstrap"),
    [
        ("lee-carter", {}, 0),
        ("cbd", {"link": "logit"}, 0),
        ("apc", {}, 0),
        ("lee-carter", {}, 200),
        ("kalman-apc", {"sex": "male"}, 0),
    ],
)
def test_the_quantile_step_gives_the_simulated_quantile_of_each_rate(model, settings, bootstrap):
    source = {"model": model, "data": population(size=5e3), **settings}
    scale, ages = {"do": "scale", "factor": 0.9}, [60, 75, 95]
    plain, prudent = (
        made(scale, **source),
        made(scale, {"do": "quantile", "probability": "5%", "bootstrap": bootstrap}, **source),
    )
    simulator = simulator_of(plain, Simulation(bootstrap=bootstrap))
    for measure in ("mu", "cohort_q"):
        bands = simulator.bands(lambda paths, name=measure: paths.values("male", name, ages, 2050), [0.05])
        found = getattr(prudent.surface["male"], measure)[np.subtract(ages, 60), 60]
        assert np.log(found / bands.central) == pytest.approx(
            np.log(bands.quantiles[0] / bands.central), rel=0.07
        )


def test_the_quantile_step_leaves_the_past_and_the_median_alone():
    unisex = {"do": "unisex", "male_share": 0.5, "age": 65}
    plain, low, middle, high = (
        made(unisex, *steps).surface["unisex"].q
        for steps in ([], *([{"do": "quantile", "probability": each}] for each in (0.05, 0.5, "95%")))
    )
    assert middle == pytest.approx(plain, rel=1e-14)
    assert low[:, :30] == pytest.approx(plain[:, :30], rel=1e-14)
    assert (low[:40, 30:] < plain[:40, 30:]).all()
    assert (plain[:40, 30:] < high[:40, 30:]).all()


@pytest.mark.parametrize("bootstrap", [0, 20])
def test_a_quantile_and_a_shift_of_ages_give_the_same_in_either_order(bootstrap):
    shift = {"do": "shift-ages", "by": {"female": 4, "male": -5}}
    quantile = {"do": "quantile", "probability": "5%", "bootstrap": bootstrap}
    first, second = made(shift, quantile).surface, made(quantile, shift).surface
    for sex in first:
        assert first[sex].q[:50] == pytest.approx(second[sex].q[:50], rel=1e-9)


def test_the_quantile_of_a_mixture_of_men_alone_is_mens():
    quantile = {"do": "quantile", "probability": "5%"}
    mixed = made({"do": "unisex", "male_share": 1, "age": 65}, quantile).surface["unisex"]
    assert mixed.q == pytest.approx(made(quantile).surface["male"].q, rel=1e-9)


@pytest.mark.parametrize(
    "step",
    [
        {"do": "improve", "year": 2019, "reduction": "1%"},
        {"do": "makeham-neutral", "data": "data"},
        {"do": "quantile", "probability": "5%"},
    ],
)
def test_no_quantile_or_interval_follows_a_step_that_replaces_the_forecast(step):
    message = f"After the step {step['do']} the rates are no longer the central forecast of lee-carter"
    with pytest.raises(InputError, match=message):
        made(step, {"do": "quantile", "probability": "5%"})
    built, steps = made(step), parse_recipe({"source": {"basis": "b"}, "step": [step]}).steps
    assert is_stochastic(built.fitted)
    assert not is_stochastic(built.fitted, steps)
    with pytest.raises(InputError, match=message):
        uncertainty_after(built.fitted, steps, {})


def test_the_quantile_step_needs_a_stochastic_model():
    step = {"do": "quantile", "probability": 0.05}
    with pytest.raises(
        InputError,
        match=r"life-table has no stochastic forecast\. These models have: kalman-apc, lee-carter, apc",
    ):
        made(step, model="life-table")
    with pytest.raises(InputError, match="needs the recipe's own source to be a model"):
        evaluate(
            parse_recipe({"source": {"basis": "b"}, "step": [step]}),
            Inputs({}.get, {"b": made().surface}.get),
        )
    with pytest.raises(InputError, match="probability is 5, but must be a percentage such as 95%"):
        made({"do": "quantile", "probability": 5})
