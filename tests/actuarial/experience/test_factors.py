from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.experience.experience import compare_deaths
from mortdb.actuarial.experience.factors import fit_factors
from mortdb.actuarial.experience.goodness_of_fit import graduation_tests
from mortdb.actuarial.poisson import deviance
from mortdb.errors import FitError
from tests.support.funds import by_segment, from_split, fund, level
from tests.support.simulated_steps import basis

MEN = {"male": basis()["male"]}
FACTORS = ["product", "size"]


def compared(data):
    return compare_deaths(MEN, data, ages=range(25, 90))


def fitted(data, factors=FACTORS):
    return fit_factors(compared(data).rated, factors, data.weight, {"product": "a", "size": "small"})


def test_factors_fitted_together_undo_what_one_at_a_time_confounds():
    data = fund(MEN, 20_000, by_segment)
    fit = fitted(data)
    assert np.exp([row.effect for row in (fit.base, *fit.effects)]) == pytest.approx([0.8, 1, 1.25, 1, 0.7])
    a, b = compared(data).ratios((), factors=["product"])
    assert (a.levels, b.levels) == (("a",), ("b",))
    assert b.ratio / a.ratio < 1.12
    assert np.exp(fitted(data, ["product"]).effects[1].effect) == pytest.approx(b.ratio / a.ratio)


def test_the_likelihood_ratio_of_one_factor_is_the_deviance_of_its_levels():
    fit = fitted(fund(MEN, 5000, by_segment, seed=1), ["size"])
    actual, expected = np.array([(row.deaths, row.expected) for row in fit.effects]).T
    (test,) = fit.tests
    assert test.statistic == pytest.approx(deviance(actual, expected * actual.sum() / expected.sum()))
    assert test.degrees_of_freedom == 1


def test_equal_amounts_give_what_lives_do():
    lives = fund(MEN, 5000, by_segment, seed=2)
    split = lives.split
    equal = {"amount_deaths": 7 * split.deaths, "amount_exposure": 7 * split.exposure}
    amounts = from_split(replace(split, **equal, squared_exposure=49 * split.exposure), "amounts")

    def figures(data):
        (total,) = compared(data).ratios()
        tests = [test.p_value for test in graduation_tests(compared(data))]
        return [total.lower, total.upper, fitted(data).effects[1].std_error, *tests]

    assert figures(amounts) == pytest.approx(figures(lives))


@pytest.mark.parametrize(("weight", "squares"), [("lives", True), ("amounts", True), ("amounts", False)])
def test_intervals_cover_and_a_factor_with_no_effect_is_seldom_significant(weight, squares):
    def by_size(age, is_b, is_large):
        return np.where(is_large, 0.7, 1.0)

    held = []
    for seed in range(1, 201):
        data = fund(MEN, 4000, by_size, seed=seed, weight=weight, squares=squares)
        fit, large = fitted(data), compared(data).ratios((), factors=["size"])[1]
        effect = fit.effects[3]
        held.append(
            [
                large.lower < 0.7 < large.upper,
                abs(effect.effect - np.log(0.7)) < 1.96 * effect.std_error,
                fit.tests[0].p_value > 0.05,
            ]
        )
    assert all(0.90 <= share <= 0.99 for share in np.mean(held, axis=0)), np.mean(held, axis=0)


@pytest.mark.parametrize("weight", ["lives", "amounts"])
def test_a_level_with_no_deaths_has_no_effect_but_is_tested(weight):
    fit = fitted(fund(MEN, 5000, lambda age, is_b, is_large: np.where(is_b, 0, 0.9), weight=weight))
    assert (fit.effects[1].effect, fit.effects[1].std_error) == (None, None)
    assert np.exp(fit.base.effect) == pytest.approx(0.9)
    assert fit.tests[0].p_value < 1e-6
    assert [(finding.kind, finding.place) for finding in fit.findings] == [("few-deaths", "product=b")]


def test_factors_that_say_the_same_are_refused():
    split = fund(MEN, 2000, level(1)).split
    with pytest.raises(FitError, match="The effect of size cannot be told from that of product"):
        fitted(from_split(split.rows(split.codes[:, 0] == split.codes[:, 1])))


def test_the_levels_add_up_to_the_total_and_each_is_its_own_segment():
    data = fund(MEN, 3000, by_segment, seed=4).without((range(60, 70), range(2016, 2018)))
    (total,), levels = compared(data).ratios(), compared(data).ratios((), factors=FACTORS)
    assert sum(row.expected for row in levels) == pytest.approx(total.expected)
    assert (
        total.actual
        == sum(row.actual for row in levels)
        == compared(replace(data, split=None)).ratios()[0].actual
    )
    (segment,) = compared(data.segment({"product": ["b"], "size": ["small"]})).ratios()
    assert (segment.actual, segment.upper) == pytest.approx((levels[2].actual, levels[2].upper))
