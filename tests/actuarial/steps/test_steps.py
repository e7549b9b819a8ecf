import json

import numpy as np
import pytest

from mortdb.actuarial.settings import plain_settings, read_settings
from mortdb.actuarial.steps import STEPS
from mortdb.actuarial.tables.makeham import Makeham, law_rates
from mortdb.actuarial.tables.rates import Rates, to_hazard
from mortdb.errors import InputError
from tests.support.simulated_steps import basis, gompertz, results, run_step

PERIODS = [
    {"years": "2007-2015", "reduction": "2%"},
    {"years": "2019-2035", "reduction": {"40": "1%", "80": "0.5%"}},
    {"years": "2039-2050", "reduction": 0.004},
]
CALLS = [
    ("scale", {"factor": {"female": 0.9, "male": {"100": 0.8, "40": 1.2}}}),
    ("scale", {"factor": 1.15, "on": "q"}),
    ("shift-ages", {"by": {"female": -2.5, "male": 1}}),
    ("improve", {"year": 2020, "reduction": "1.5%", "trend_until": 2060}),
    ("improve", {"year": 2006, "periods": PERIODS, "on": "q"}),
    ("unisex", {"male_share": "54%", "age": 65, "keep_sexes": True}),
    ("close", {"age": 90}),
    ("calibrate", {"e": 21, "born": 1960}),
    ("makeham-by-decade", {"born": "1940-1969"}),
]


@pytest.mark.parametrize(("name", "settings"), CALLS)
@pytest.mark.parametrize("trend", [0, 0.012])
@pytest.mark.parametrize("age_basis", ["year-end", "last-birthday"])
def test_every_step_keeps_mu_q_and_cohort_q_consistent(name, settings, trend, age_basis):
    surface, _ = run_step(name, basis(trend, 20, age_basis), **settings)
    assert len({(rates.ages, rates.years) for rates in surface.values()}) == 1
    for rates in surface.values():
        mu = rates.mu[rates.rows(range(50, 86))]
        period, cohort = (to_hazard(q[rates.rows(range(50, 85))]) for q in (rates.q, rates.cohort_q))
        if name != "makeham-by-decade":  # whose period table changes law from one age to the next
            assert period == pytest.approx((mu[:-1] + mu[1:]) / 2, rel=0.005)
            assert cohort[:, :-1] == pytest.approx((mu[:-1, :-1] + mu[1:, 1:]) / 2, rel=0.02)
        assert (rates.q[-1] == 1).all()
        assert rates.timeless == (not trend and name not in ("improve", "makeham-by-decade"))


@pytest.mark.parametrize(("name", "settings"), CALLS)
def test_stored_settings_read_back_the_same(name, settings):
    first = read_settings(STEPS[name].settings, settings)
    stored = json.loads(json.dumps(plain_settings(first), sort_keys=True))
    assert read_settings(STEPS[name].settings, stored) == first


def test_a_factor_is_linear_between_knots_and_level_outside_them():
    before = basis()
    after, _ = run_step("scale", before, factor={"100": 0.8, "40": 1.1})
    ratio = after["male"].mu[:, 0] / before["male"].mu[:, 0]
    assert ratio[[0, 40, 70, 100, 120]] == pytest.approx([1.1, 1.1, 0.95, 0.8, 0.8])


def test_scaling_q_is_exact_and_says_where_q_is_held_at_one():
    before = basis(0.01)
    after, context = run_step("scale", before, factor=1.15, on="q")
    for name in ("q", "cohort_q"):
        assert (getattr(after["male"], name) == np.minimum(1.15 * getattr(before["male"], name), 1)).all()
    assert "male: q is held at 1 at age 115-119." in context.notes


def test_a_table_that_ends_early_still_ends_there_after_a_stress():
    rates = basis()["male"]
    q = np.where(np.arange(121)[:, None] >= 105, 1.0, rates.q)
    after, _ = run_step("scale", {"male": rates.with_values(rates.mu, q, q)}, factor=0.8, on="q")
    assert (after["male"].q[105:] == 1).all()


@pytest.mark.parametrize("by", [-6, -6.12, 2])
def test_shifting_ages_is_exact_for_gompertz(by):
    after, _ = run_step("shift-ages", {"male": law_rates(Makeham(0, 2e-5, 0.1))}, by=by)
    expected = law_rates(Makeham(0, 2e-5 * np.exp(0.1 * by), 0.1))
    for name in ("mu", "q"):
        assert getattr(after["male"].period(2030, 10), name)[:100] == pytest.approx(
            getattr(expected.period(2030, 10), name)[:100], rel=1e-12
        )


def test_m90_men_six_years_younger_have_the_womens_lifetime():
    men = law_rates(Makeham(0.001, 0.000012, 0.044 * np.log(10)))
    after, context = run_step("shift-ages", {"male": men}, by=-6)
    # From the formula in the summary of DUS06.
    assert after["male"].period(2020, 65).e[0] == pytest.approx(25.80, abs=0.02)
    assert context.notes == ["The basis now starts at age 6, since it had no rates below age 0."]


def test_a_constant_reduction_gives_finanstilsynets_worked_example():
    level = Rates.from_hazards(range(121), None, np.full(121, 0.001159243), "year-end")
    after, _ = run_step("improve", {"female": level}, year=2024, reduction=0.03884798)
    assert after["female"].period(2044, 50).mu[0] == pytest.approx(0.000524827, abs=5e-10)


def test_reductions_change_linearly_between_periods_and_stop_after_the_last():
    after, context = run_step("improve", basis(0.01), year=2006, periods=PERIODS, on="q")
    rates = after["male"]
    q = dict(zip(rates.years, rates.q[40], strict=True))
    yearly = [1 - q[year] / q[year - 1] for year in (2007, 2015, 2016, 2018, 2019, 2037, 2050, 2051)]
    assert yearly == pytest.approx([0.02, 0.02, 0.0175, 0.0125, 0.01, 0.007, 0.004, 0])
    assert context.notes == ["After 2050 the rates stay at that year's level."]


@pytest.mark.parametrize("on", ["mu", "q"])
def test_improvement_leaves_the_past_alone_and_replaces_the_trend(on):
    before = basis(0.03)["male"]
    after = run_step("improve", {"male": before}, year=2000, reduction=0, on=on)[0]["male"]
    assert after.cohort_q[:, :15] == pytest.approx(before.cohort_q[:, :15], rel=1e-12)
    assert after.period(2090).q == pytest.approx(before.period(2000).q, rel=1e-12)


@pytest.mark.parametrize("share", [0, 0.54, 1])
@pytest.mark.parametrize("born", [1930, 1950, 2010])
def test_unisex_survivors_are_the_mixture_of_each_sexs_survivors(share, born):
    before = basis(0.015)
    after, _ = run_step("unisex", before, male_share=share, age=65)
    assert list(after) == ["unisex"]
    for table in (lambda rates: rates.cohort(born, 60), lambda rates: rates.period(born + 65, 60)):
        men, women, both = (
            table(rates).survivors / table(rates).survivors[5]
            for rates in (before["male"], before["female"], after["unisex"])
        )
        assert both == pytest.approx(share * men + (1 - share) * women, rel=1e-9)


def test_closing_restores_a_kannisto_tail_and_keeps_the_ages_below():
    law = gompertz(range(121)) / (1 + gompertz(range(121)))
    true = Rates.from_hazards(range(121), None, law, "last-birthday")
    spoilt = Rates.from_hazards(range(121), None, np.where(np.arange(121) > 95, 3, law), "last-birthday")
    closed = run_step("close", {"male": spoilt}, age=95)[0]["male"]
    assert (closed.q[:96] == spoilt.q[:96]).all()
    assert closed.q == pytest.approx(true.q, rel=1e-7)
    assert closed.mu == pytest.approx(true.mu, rel=1e-7)


def test_calibration_reaches_each_sexs_lifetime_in_the_table_named():
    period, context = run_step("calibrate", basis(0.01), e={"female": 24.5, "male": 22.65}, year=2025)
    assert [rates.period(2025, 65).e[0] for rates in period.values()] == pytest.approx(
        [24.5, 22.65], abs=1e-10
    )
    assert period["male"].mu / basis(0.01)["male"].mu == pytest.approx(
        results(context, "male", "factor")[None]
    )
    cohort, _ = run_step("calibrate", basis(0.01), e=12, age=80, born=1960)
    assert cohort["male"].cohort(1960, 80).e[0] == pytest.approx(12, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("scale", {"factor": 80}, "factor is 80, but must be a number above 0 and at most 20"),
        ("scale", {"factor": {"65": float("nan")}}, "but must be a number"),
        ("scale", {"factor": {"65": 1, "65.0": 2}}, "but must be a number"),
        ("scale", {"factor": {"male": 1, "65": 2}}, "but must be a number"),
        ("scale", {"factor": {}}, "but must be a number"),
        ("scale", {"factor": {"male": 1}}, "has a value for male, but the basis has rates for female"),
        ("scale", {"facter": 1}, 'Did you mean "factor"'),
        ("improve", {"year": 2020, "reduction": 1.5}, "a rate from -20% to 20%"),
        ("improve", {"year": 2020}, "Give either reduction"),
        ("improve", {"year": 1900, "reduction": "1%"}, "does not cover the year 1900"),
        (
            "improve",
            {"year": 2020, "reduction": "1%", "trend_until": 2010},
            "trend_until must end after year 2020",
        ),
        ("improve", {"year": 2006, "periods": PERIODS[::-1]}, "overlap or are out of order"),
        ("unisex", {"male_share": 54, "age": 65}, "a share such as"),
        ("unisex", {"male_share": 0.5, "age": 10}, "does not cover age 10"),
        ("calibrate", {"e": 20}, "Give year or born"),
        ("calibrate", {"e": 87, "year": 2020}, "Give the years that remain at that age"),
        ("close", {"age": 10}, "does not cover age 10"),
    ],
)
def test_an_impossible_setting_is_refused_with_a_remedy(name, settings, message):
    with pytest.raises(InputError, match=message):
        run_step(name, basis(0.01, 20), **settings)
