"""`kalman-apc` against the check values of its specification (shared/METHODS.md), and on simulated deaths."""

from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.terms import centres
from mortdb.errors import FitError, InputError
from tests.support.populations import SEXES, built, hmd, hmd_peers, simulated

PANDEMIC = {"exclude": "2020-2022", "exclude_reason": "Pandemic"}
# Women and men: a(65) in 2024; the hazard at 65 in 2034; e₆₅ in 2034; the same at 1.5 %; at ages 20-99.
CHECK_VALUES = {
    "SWE": [
        (-5.321530, -4.793209),
        (0.0044232, 0.0067497),
        (23.2619, 21.2402),
        (23.0410, 20.9962),
        (23.3450, 21.3724),
    ],
    "DNK": [
        (-5.010567, -4.460238),
        (0.0055007, 0.0093464),
        (22.5042, 19.8596),
        (22.2711, 19.5993),
        (22.4924, 19.8152),
    ],
}


def lifetimes(result, year=2034):
    return [rates.period(year, 65).e[0] for rates in result.surface.values()]


def falling(age, year):
    """Gompertz's law, falling as the model's long-term rate does."""
    return 0.01 * np.exp(0.1 * (age - 65) - 0.02 * np.clip((100 - age) / 20, 0, 1) * (year - 2000))


@pytest.mark.parametrize("country", CHECK_VALUES)
def test_the_check_values(shared, country):
    data = hmd(shared, country, 1950)
    level, hazard, lifetime, slower, all_ages = CHECK_VALUES[country]
    result = built("kalman-apc", data, ages="50-99", **PANDEMIC)
    fits = result.fitted.fits.values()
    assert {fit.years for fit in fits} == {range(1960, 2025)}
    assert [fit.parameters["a"].values[3] for fit in fits] == pytest.approx(level, abs=1e-6)
    found = [-np.log1p(-result.surface[sex].period(2034, 65).q[0]) for sex in SEXES]
    assert found == pytest.approx(hazard, abs=1e-7)
    assert lifetimes(result) == pytest.approx(lifetime, abs=0.001)
    result = built("kalman-apc", data, ages="50-99", long_term_rate="1.5%", **PANDEMIC)
    assert lifetimes(result) == pytest.approx(slower, abs=0.001)
    result = built("kalman-apc", data, **PANDEMIC)
    assert lifetimes(result) == pytest.approx(all_ages, abs=0.001)
    assert result.notes == []
    for rates in result.surface.values():
        assert (np.diff(rates.q[20:, 2025 - 1960 :], axis=0) > 0).all()


@pytest.mark.parametrize(("last", "rate"), [(1990, 0.01680), (2014, 0.02506), (2024, 0.01631)])
def test_the_rate_of_the_peers(shared, last, rate):
    others = {**hmd_peers(shared), "denmark": hmd(shared, "DNK", 1950)}
    # The population counts once, even where it is named among its peers.
    settings = {"long_term_rate": "peers", "peers": [*others, "data"], "years": f"1985-{last}", **PANDEMIC}
    result = built("kalman-apc", hmd(shared, "SWE", 1950), others, ages="70-89", **settings)
    for fit in result.fitted.fits.values():
        assert fit.parameters["long_term_rate"].value == pytest.approx(rate, abs=5e-6)
    assert f"The long-term rate is {rate * 100:.3f} %" in result.notes[0]
    assert result.notes[0].endswith(" and denmark.")


@pytest.mark.parametrize("age_basis", ["last-birthday", "year-end"])
def test_a_population_that_follows_the_long_term_rate_is_recovered(age_basis):
    data = simulated(falling, range(40, 100), range(1980, 2020), age_basis=age_basis)
    rates, ages = built("kalman-apc", data).surface["female"], np.arange(55, 99)
    assert rates.period(2030, 55).mu[: len(ages)] == pytest.approx(falling(ages, 2030), rel=0.01)


def test_swedens_2020_moves_the_forecast_less_than_it_moves_lee_carters(shared):
    def move(model):
        before, after = (
            lifetimes(built(model, hmd(shared, "SWE"), ages="50-99", years=f"1980-{last}"))
            for last in (2019, 2020)
        )
        return np.subtract(before, after)

    assert (abs(move("kalman-apc")) < 0.75 * move("lee-carter")).all()


def test_a_birth_years_excess_is_found_and_follows_it():
    def mu(age, year):
        return falling(age, year) * np.where(year - np.floor(age) == 1945, 1.1, 1)

    result = built("kalman-apc", simulated(mu, range(50, 100), range(1980, 2020), size=1e6))
    effects = result.fitted.fits["female"].parameters["g"]
    assert effects.positions[np.argmax(np.diff(effects.values)) + 1] == 1945
    q = result.surface["female"].period(2025, 79).q
    assert q[1] / np.sqrt(q[0] * q[2]) > 1.03


def test_missing_cells_and_excluded_cells_are_alike_and_do_not_count():
    data = simulated(falling, range(50, 90), range(1990, 2020), seed=1)
    wild, gaps = data.deaths["female"].copy(), data.deaths["female"].copy()
    for cells in (np.s_[:, :2], np.s_[10:15, 12], np.s_[:, -1]):
        wild[cells], gaps[cells] = 9999, np.nan
    blocks = {"exclude": ["1990-1991", "2002:60-64", "2019"], "exclude_reason": "Wrong"}
    excluded = built("kalman-apc", replace(data, deaths={"female": wild}), **blocks)
    missing = built("kalman-apc", replace(data, deaths={"female": gaps}))
    shorter = built("kalman-apc", replace(data, deaths={"female": gaps}), years="1992-2018")
    assert excluded.surface["female"].q.tolist() == missing.surface["female"].q.tolist()
    assert missing.surface["female"].q[:, 2:] == pytest.approx(shorter.surface["female"].q, rel=1e-9)
    assert "There is nothing to fit before 1992" in excluded.notes[0]


@pytest.mark.parametrize("size", [300, 30_000])
def test_amounts_weigh_as_the_deaths_behind_them_in_any_currency(size):
    lives = simulated(falling, range(50, 100), range(1990, 2020), size=size, seed=2)

    def in_amounts(pension):
        deaths, exposure = ({"female": pension * counts} for counts in lives.counts("female"))
        return built("kalman-apc", replace(lives, deaths=deaths, exposure=exposure, weight="amounts"))

    kronor, millions = in_amounts(120_000), in_amounts(0.12)
    fit = kronor.fitted.fits["female"]
    assert fit.parameters["amount_per_death"].value == pytest.approx(120_000, rel=0.15)
    assert (fit.deviance, fit.parameters["a"].std_errors) == (None, None)
    assert kronor.surface["female"].q == pytest.approx(millions.surface["female"].q, rel=1e-8)
    assert lifetimes(kronor) == pytest.approx(lifetimes(built("kalman-apc", lives)), abs=0.02)


@pytest.mark.parametrize("seed", range(12))
def test_any_window_of_a_small_population_gives_rates_near_the_truth(seed):
    random = np.random.default_rng(seed)
    ages = range(int(random.integers(15, 62)), int(random.integers(85, 106)))
    years, size = range(2020 - int(random.integers(1, 40)), 2020), 10 ** random.uniform(2.5, 5)
    alive = np.exp(-np.cumsum(falling(centres(ages, "last-birthday"), 2000)))
    result = built("kalman-apc", simulated(falling, ages, years, size=size * alive, seed=seed), ages=ages)
    truth = built("life-table", simulated(falling, range(60, 101), range(2019, 2020)))
    assert lifetimes(result, 2019) == pytest.approx(lifetimes(truth, 2019), abs=1)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"ages": "10-89"}, InputError, "cannot follow childhood. Start them at 15 or later"),
        ({"ages": "60"}, FitError, "No year of 2000-2019 has exposure at two of the ages 60"),
        ({"long_term_rate": 2}, InputError, "long_term_rate is 2, but must be a percentage"),
        ({"long_term_rate": "peers"}, InputError, "no peers are named. Give --set peers="),
        ({"long_term_rate": "peers", "peers": "short"}, FitError, "The peer short has .* in 3 of the years"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_remedy(settings, error, message):
    data = simulated(falling, range(10, 90), range(2000, 2020))
    with pytest.raises(error, match=message):
        built("kalman-apc", data, {"short": data.only(range(2003))}, **settings)
