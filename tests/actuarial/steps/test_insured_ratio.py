import numpy as np
import pytest

from mortdb.errors import FitError, InputError
from tests.support.simulated_steps import basis, portfolio, results, run_step

BASIS = basis(0.015)
AGES = range(30, 100)


def ratio_of(insured, datasets=None, surface=BASIS, **settings):
    datasets = {"insured": insured, **(datasets or {})}
    after, context = run_step("insured-ratio", surface, datasets, data="insured", **settings)
    return after["male"].mu[:, -1] / surface["male"].mu[:, -1], context


@pytest.mark.parametrize("age_basis", ["year-end", "last-birthday"])
@pytest.mark.parametrize("weighting", ["expected", "equal"])
def test_a_known_ratio_is_recovered_from_simulated_portfolios(age_basis, weighting):
    def true(ages):
        return np.interp(ages, [30, 100], [0.5, 0.85])

    centres = np.array(AGES) + (age_basis == "last-birthday") / 2
    simulated = (
        portfolio(BASIS, ratio=true(centres), size=1e5, seed=n, age_basis=age_basis) for n in range(20)
    )
    found = np.array([ratio_of(insured, weighting=weighting)[0][45:91] for insured in simulated])
    assert found.mean(axis=0) == pytest.approx(true(range(45, 91)), abs=0.008)
    assert np.abs(found - true(range(45, 91))).max() < 0.06


def test_equal_weighting_gives_the_plain_five_point_average():
    observed = np.random.default_rng(1).uniform(0.5, 1, len(AGES))
    ratio, _ = ratio_of(portfolio(BASIS, ratio=observed), weighting="equal", full_credibility=0)
    assert ratio[60] == pytest.approx(observed[28:33].mean())


def test_the_ratio_goes_to_one_at_old_ages_and_outside_the_portfolio():
    ratio, _ = ratio_of(portfolio(BASIS, ratio=0.6, size=1e7))
    assert ratio[[0, 20, 25, 30, 90, 95, 100, 120]] == pytest.approx([1, 1, 0.8, 0.6, 0.6, 0.8, 1, 1])
    ratio, _ = ratio_of(portfolio(BASIS, ratio=0.6, size=1e7, ages=range(30, 71)), taper=4)
    assert ratio[[70, 72, 74, 90]] == pytest.approx([0.6, 0.8, 1, 1])


def test_credibility_is_the_square_root_of_the_share_of_full_expected_deaths():
    size = 1 / BASIS["male"].expected_hazard(AGES, range(2015, 2016), "year-end")
    insured = portfolio(BASIS, ratio=0.6, size=size, years=range(2015, 2016))
    ratio, context = ratio_of(insured, full_credibility=20)
    assert results(context, "male", "credibility")[60] == pytest.approx(0.5)
    assert ratio[60] == pytest.approx(0.8)


@pytest.mark.parametrize("insured_shape", ["year-end", "last-birthday"])
@pytest.mark.parametrize("population_shape", ["year-end", "last-birthday"])
def test_a_population_of_either_age_basis_is_compared_at_the_same_exact_age(insured_shape, population_shape):
    population = portfolio(BASIS, ratio=1.25, ages=range(101), age_basis=population_shape)
    insured = portfolio(BASIS, ratio=0.75, size=1e7, age_basis=insured_shape)
    ratio, _ = ratio_of(insured, {"sweden": population}, population="sweden")
    assert ratio[30:91] == pytest.approx(0.6, rel=0.003)


def test_amounts_take_their_credibility_from_lives():
    amounts = portfolio(BASIS, ratio=0.5, size=1e9, weight="amounts")
    with pytest.raises(InputError, match="Set lives to the same portfolio"):
        ratio_of(amounts)
    lives = portfolio(BASIS, size=100)
    ratio, context = ratio_of(amounts, {"lives": lives}, lives="lives")
    credibility = results(context, "male", "credibility")
    assert credibility == results(ratio_of(lives)[1], "male", "credibility")
    assert ratio[60] == pytest.approx(1 - 0.5 * credibility[60])


def test_ages_without_deaths_never_give_zero_mortality():
    insured = portfolio(BASIS, ratio=np.array(AGES) > 40, size=100)
    assert ratio_of(insured)[0].min() > 0.8
    with pytest.raises(FitError, match=r"no deaths around age 30-38.*Raise width or full_credibility"):
        ratio_of(insured, full_credibility=0)


def test_missing_cells_are_left_out_and_told():
    insured = portfolio(BASIS, ratio=0.7, size=1e7)
    insured.deaths["male"][30:32] = np.nan
    ratio, context = ratio_of(insured)
    assert ratio[55:65] == pytest.approx(0.7)
    assert "male: cells that are missing or cannot be compared are left out at age 60-61." in context.notes


def test_years_that_nothing_covers_are_refused():
    insured = portfolio(basis(), years=range(1970, 1975))
    with pytest.raises(InputError, match="The basis covers none of the portfolio's years, 1970-1974"):
        ratio_of(insured)
