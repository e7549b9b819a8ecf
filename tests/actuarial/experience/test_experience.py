from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from mortdb.actuarial.experience.experience import compare_deaths
from mortdb.actuarial.experience.goodness_of_fit import graduation_tests, runs, signs, standardised_deviations
from mortdb.errors import InputError
from tests.support.simulated_steps import basis, portfolio

BASIS = basis(0.015, 20)
MEN = {"male": BASIS["male"]}


@pytest.mark.parametrize("age_basis", ["year-end", "last-birthday"])
def test_each_cell_is_compared_by_the_datasets_age_basis(age_basis):
    data = portfolio(BASIS, age_basis=age_basis)
    rates = BASIS["male"].period(2017, 70)
    hazard = rates.mu[0] if age_basis == "year-end" else -np.log(1 - rates.q[0])
    experience = compare_deaths(BASIS, data, sex="male", ages=range(70, 71), years=range(2017, 2018))
    assert experience.ratios()[0].expected == pytest.approx(1e4 * hazard)


def test_groups_add_up_to_the_total_and_bands_start_at_round_ages():
    experience = compare_deaths(BASIS, portfolio(BASIS, ages=range(33, 72), seed=1))
    groups, (total,) = experience.ratios(("sex", "age", "year")), experience.ratios(())
    assert len(groups) == 2 * 5 * 5
    assert (groups[0].ages, groups[5].ages, groups[-1].ages) == (range(33, 40), range(40, 50), range(70, 72))
    assert sum(group.expected for group in groups) == pytest.approx(total.expected)
    assert (total.sex, total.actual) == ("all", sum(group.actual for group in groups))


# The usual table of exact 95 % limits for a Poisson count (Garwood, 1936).
@pytest.mark.parametrize(("deaths", "limits"), [(0, (0, 3.689)), (1, (0.025, 5.572)), (10, (4.795, 18.390))])
def test_the_interval_for_lives_is_exact(deaths, limits):
    data = portfolio(MEN, ages=range(70, 71), years=range(2015, 2016))
    data.deaths["male"][:] = deaths
    (total,) = compare_deaths(MEN, data).ratios()
    assert (total.lower * total.expected, total.upper * total.expected) == pytest.approx(limits, abs=6e-4)


def test_the_interval_for_amounts_covers_the_truth_and_ignores_the_currency():
    random, covered = np.random.default_rng(4), 0
    for seed in range(400):
        lives = portfolio(MEN, size=300, ages=range(60, 90), seed=seed)
        counts = lives.deaths["male"]
        # The sum of that many exponential pensions.
        paid = random.gamma(np.maximum(counts, 1)) * (counts > 0)
        amounts = replace(lives, deaths={"male": paid}, weight="amounts")
        (total,) = compare_deaths(MEN, amounts).ratios()
        covered += total.lower < 1 < total.upper
    assert 0.92 < covered / 400 < 0.98
    in_ore = replace(amounts, deaths={"male": paid * 100}, exposure={"male": amounts.exposure["male"] * 100})
    experience = compare_deaths(MEN, in_ore)
    assert experience.ratios()[0].upper == pytest.approx(total.upper)
    assert experience.ratios(("age",), band=1)[0].upper is None
    assert graduation_tests(experience) == []


def test_what_cannot_be_compared_is_told_and_never_counted():
    data = portfolio(basis(), ages=range(10, 101), years=range(1983, 1987), open_age=100)
    data.deaths["male"][50, 3] = np.nan
    data.exposure["male"][60, 2:] = 0
    experience = compare_deaths(MEN, data)
    assert experience.notes == (
        "The data for female is left out: the basis has no rates for that sex.",
        "The data's ages 10-19 are left out: the basis does not cover them.",
        "The open age group 100+ is left out.",
        "The data's years 1983-1984 are left out: the basis does not cover them.",
        "male: left out 1 cell where the data is missing, at age 60.",
        "male: left out 2 cells where there are deaths but no exposure, at age 70.",
    )
    assert experience.ratios()[0].exposure == (80 * 2 - 3) * 1e4


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"ages": range(10, 60)}, "The basis does not cover age 10-59"),
        ({"years": range(2010, 2020)}, "Choose years within 2015-2019"),
        ({"sex": "unisex"}, 'no rates for sex "unisex"'),
    ],
)
def test_a_window_that_is_asked_for_must_be_covered(asked, message):
    with pytest.raises(InputError, match=message):
        compare_deaths(BASIS, portfolio(basis(), ages=range(90)), **asked)


def test_a_unisex_basis_is_compared_with_each_sex_or_with_both_pooled():
    unisex, data = {"unisex": BASIS["male"]}, portfolio(BASIS)
    assert [group.ratio for group in compare_deaths(unisex, data).ratios()] == pytest.approx([0.6, 1])
    assert compare_deaths(unisex, data, sex="unisex").ratios()[0].ratio == pytest.approx(0.8)


def test_thin_ages_are_joined_until_five_deaths_are_expected():
    deviations = standardised_deviations(np.array([0.0, 3, 9, 12, 8]), np.array([1.0, 2, 6, 12, 4]))
    assert deviations == pytest.approx([3 / 3, 4 / 4])


def test_the_signs_and_runs_probabilities_are_exact():
    above = np.array([1, 1, 1, 0, 0, 0, 0, 0, 0, 1, 0, 0], dtype=bool)
    assert signs(above) == (4, pytest.approx(stats.binomtest(4, 12).pvalue))
    orders = [np.isin(range(12), places) for places in combinations(range(12), 4)]
    assert runs(above) == (4, pytest.approx(np.mean([np.diff(order).sum() + 1 <= 4 for order in orders])))


def test_the_tests_reject_a_true_basis_at_no_more_than_about_five_percent():
    simulated = (portfolio(MEN, size=2000, seed=seed) for seed in range(600))
    p_values = [[test.p_value for test in graduation_tests(compare_deaths(MEN, data))] for data in simulated]
    chi_square, by_signs, by_runs = (np.array(p_values) < 0.05).mean(axis=0)
    assert 0.03 < chi_square < 0.075
    assert 0.015 < by_signs < 0.075
    assert 0.015 < by_runs < 0.075


def test_a_wrong_level_fails_the_signs_and_a_wrong_slope_the_runs():
    def p_values(ratio):
        tests = graduation_tests(compare_deaths(MEN, portfolio(MEN, ratio=ratio, size=1e5, seed=2)), 3)
        assert tests[0].degrees_of_freedom == 70 - 3
        return {test.test: test.p_value for test in tests}

    level, slope = p_values(1.1), p_values(np.linspace(0.7, 1.3, 70))
    assert max(level["chi-square"], level["signs"], slope["chi-square"], slope["runs"]) < 1e-6
    assert slope["signs"] > 0.05
