import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import chi2, poisson

from mortdb.actuarial.experience.company_test import against_benchmark, regressors
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.steps.company_test import COMPANY_TEST, CompanyTestSettings
from mortdb.actuarial.steps.step import StepContext
from mortdb.actuarial.tables.rates import Rates
from mortdb.errors import FitError, InputError
from tests.support.populations import simulated

AGES = np.arange(25.5, 105)
EXPECTED = 2e4 * np.exp(-(((AGES - 50) / 25) ** 2)) * 2e-5 * np.exp(0.1 * AGES)
YEARS = range(2020, 2025)


def benchmark_mu(age, year):
    return 2e-5 * np.exp(0.1 * age) * 0.9 ** (year - 2020)


BENCHMARK = Rates.from_hazards(
    range(121), YEARS, benchmark_mu(np.arange(121)[:, None], np.array(YEARS)), "year-end"
)


def deaths(betas, seed, expected=EXPECTED):
    return np.random.default_rng(seed).poisson(expected * np.exp(regressors(AGES) @ betas)) * 1.0


def company(betas, ages=range(25, 100), years=YEARS, age_basis="last-birthday", **options):
    def mu(age, year):
        hazard = BENCHMARK.expected_hazard(ages, np.maximum(year, 2020), age_basis)
        return hazard * np.exp(regressors(age[:, 0]) @ betas)[:, None]

    return simulated(mu, ages, years, age_basis=age_basis, **options)


def adjust(data, surface=None, **settings):
    context = StepContext(Inputs({"company": data}.__getitem__, {}.__getitem__))
    chosen = CompanyTestSettings(data="company", **settings)
    return COMPANY_TEST.apply(surface or {"female": BENCHMARK}, chosen, context), context


def test_each_regressor_is_one_up_to_a_knot_and_zero_from_the_next():
    expected = [[1, 1, 1], [1, 1, 1], [0.5, 1, 1], [0, 1, 1], [0, 0.25, 1], [0, 0, 0.5], [0, 0, 0], [0, 0, 0]]
    np.testing.assert_allclose(regressors([0, 40, 50, 60, 75, 90, 100, 110]), expected)


def test_the_statistic_and_betas_equal_a_general_optimisers():
    actual = deaths([0.2, -0.1, 0.05], 1)

    def minus_likelihood(betas):
        return -poisson.logpmf(actual, EXPECTED * np.exp(regressors(AGES) @ betas)).sum()

    best = minimize(minus_likelihood, np.zeros(3))
    statistic = 2 * (minus_likelihood(np.zeros(3)) - best.fun)
    outcome = against_benchmark(AGES, actual, EXPECTED)
    np.testing.assert_allclose(outcome.unrestricted.betas, best.x, atol=1e-5)
    first = outcome.hypotheses[0]
    assert (first.statistic, first.p_value) == pytest.approx((statistic, chi2.sf(statistic, 3)))


def test_a_true_benchmark_is_rejected_about_one_time_in_twenty():
    outcomes = [against_benchmark(AGES, deaths([0, 0, 0], seed), EXPECTED) for seed in range(1500)]
    # Three standard errors of a share of 5 % in 1,500 trials.
    assert np.mean([outcome.hypotheses[0].rejected for outcome in outcomes]) == pytest.approx(0.05, abs=0.017)


def test_known_effects_are_recovered_within_their_standard_errors():
    betas = np.array([0.3, -0.2, -0.15])
    fits = [against_benchmark(AGES, deaths(betas, seed), EXPECTED).unrestricted for seed in range(300)]
    errors = np.array([(fit.betas - betas) / fit.std_errors for fit in fits])
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=0.2)
    np.testing.assert_allclose(errors.std(axis=0), 1, atol=0.13)


@pytest.mark.parametrize(
    ("betas", "rejected"),
    [
        ([0, 0, 0], [False]),
        ([0.3, -0.2, -0.15], [True, True]),
        ([0.3, -0.3, 0], [True, False, True]),
        ([0.5, 0, 0], [True, False, False, True]),
    ],
)
def test_testing_stops_at_the_first_beta_that_is_needed(betas, rejected):
    outcome = against_benchmark(AGES, EXPECTED * np.exp(regressors(AGES) @ betas), EXPECTED)
    assert [hypothesis.rejected for hypothesis in outcome.hypotheses] == rejected
    assert [hypothesis.degrees_of_freedom for hypothesis in outcome.hypotheses] == [3, 1, 1, 1][
        : len(rejected)
    ]
    np.testing.assert_allclose(outcome.chosen.betas, betas, atol=1e-8)


@pytest.mark.parametrize("age_basis", ["year-end", "last-birthday"])
def test_the_step_tests_against_each_years_benchmark_and_scales_it(age_basis):
    betas = [0.3, -0.2, -0.15]
    surface, context = adjust(company(betas, age_basis=age_basis))
    factor = np.exp(regressors(range(121)) @ betas)[:, None]
    np.testing.assert_allclose(surface["female"].mu, BENCHMARK.mu * factor, rtol=1e-8)
    results = {result.name: result.value for result in context.results}
    assert [results[f"beta{m}"] for m in (1, 2, 3)] == pytest.approx(betas, abs=1e-8)
    assert max(results["p_value_all"], results["p_value_beta3"]) < 0.05


def test_a_benchmark_that_stands_is_left_exactly_as_it_was():
    surface, context = adjust(company([0, 0, 0], size=1e3), {"female": BENCHMARK, "male": BENCHMARK})
    assert surface == {"female": BENCHMARK, "male": BENCHMARK}
    assert context.notes[-1] == "male: not tested, so the benchmark stands."


def test_a_portfolio_of_pensioners_is_tested_on_the_two_betas_that_it_can_tell():
    _, context = adjust(company([0, -0.3, 0], range(65, 100), age_basis="year-end"))
    assert "beta2 = -0.3000" in context.notes[0]
    assert context.notes[1] == "female: the ages tested cannot tell beta1, so that is held at 0."
    outcome = against_benchmark(AGES[40:], EXPECTED[40:], EXPECTED[40:])
    assert outcome.hypotheses[0].degrees_of_freedom == 2


def test_a_benchmark_with_one_level_for_all_the_years_is_remarked_on():
    one_level = {"female": Rates.from_hazards(range(121), None, BENCHMARK.mu[:, :1], "year-end")}
    data = company([0, 0, 0])
    assert "one level for all years" in adjust(data, one_level)[1].notes[0]
    assert "one level" not in " ".join(adjust(data, one_level, years="2020")[1].notes + adjust(data)[1].notes)


def test_no_deaths_at_young_ages_is_no_obstacle_while_the_benchmark_stands():
    expected = EXPECTED / 1000
    outcome = against_benchmark(AGES, np.where(AGES < 60, 0, expected), expected)
    assert np.isnan(outcome.unrestricted.betas).tolist() == [True, False, False]
    assert outcome.hypotheses[0].statistic == pytest.approx(2 * expected[AGES < 60].sum())
    assert not outcome.chosen.betas.any()


def test_an_infinite_beta_never_becomes_a_basis():
    data = company([0, 0, 0])
    data.deaths["female"][:35] = 0
    with pytest.raises(FitError, match="no finite estimate: there are deaths only at ages 60-99"):
        adjust(data)


@pytest.mark.parametrize(
    ("data", "surface", "message"),
    [
        (company([0, 0, 0], weight="amounts"), None, "company is in amounts, which are not Poisson counts"),
        (
            company([0, 0, 0], years=range(2018, 2023)),
            None,
            "starts in 2020.*import.*or test the years from 2020",
        ),
        (company([0, 0, 0]), {"male": BENCHMARK}, "The data is for female, the benchmark for male"),
    ],
)
def test_data_that_cannot_be_tested_is_refused(data, surface, message):
    with pytest.raises(InputError, match=message):
        adjust(data, surface)
