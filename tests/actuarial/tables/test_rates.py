import numpy as np
import pytest

from mortdb.actuarial.closing import ClosingSettings, close
from mortdb.actuarial.poisson import deviance, fit_lines
from mortdb.actuarial.settings import RATE
from mortdb.actuarial.tables.rates import Rates, to_hazard
from mortdb.errors import FitError, InputError

AGES, YEARS = range(121), range(2000, 2010)


@pytest.fixture
def h():
    return np.random.default_rng(5).uniform(0.01, 0.3, (len(AGES), len(YEARS)))


def test_last_birthday_cells_become_rates_by_their_formulas(h):
    rates = Rates.from_hazards(AGES, YEARS, h, "last-birthday")
    assert list(rates.mu[:3, 4]) == [h[0, 4], h[1, 4], (h[1, 4] + h[2, 4]) / 2]
    assert to_hazard(rates.q)[65, 4] == pytest.approx(h[65, 4], rel=1e-14)
    assert to_hazard(rates.cohort_q)[65, 4] == pytest.approx((h[65, 4] + h[65, 5]) / 2, rel=1e-14)
    assert Rates.from_hazards(AGES[30:], YEARS, h[30:], "last-birthday").mu[0, 4] == h[30, 4]


def test_year_end_cells_become_rates_by_their_formulas(h):
    rates = Rates.from_hazards(AGES, YEARS, h, "year-end")
    assert rates.mu[65, 4] == h[65, 4]
    assert to_hazard(rates.q)[65, 4] == pytest.approx((h[65, 4] + h[66, 4]) / 2, rel=1e-14)
    assert to_hazard(rates.cohort_q)[65, 4] == pytest.approx((h[65, 4] + h[66, 5]) / 2, rel=1e-14)


@pytest.mark.parametrize("age_basis", ["last-birthday", "year-end"])
def test_rates_expect_the_hazards_that_they_came_from(h, age_basis):
    rates = Rates.from_hazards(AGES, YEARS, h, age_basis)
    np.testing.assert_allclose(rates.expected_hazard(AGES[:120], YEARS, age_basis), h[:120], rtol=1e-14)


def test_after_its_last_year_a_basis_stays_level_and_before_its_first_it_is_an_error(h):
    rates = Rates.from_hazards(AGES[30:], YEARS, h[30:], "year-end")
    np.testing.assert_array_equal(rates.cohort(2300).q, rates.period(2009).q)
    assert rates.cohort(1950).ages[0] == 50
    assert rates.cohort(1950).e[3] == pytest.approx(rates.cohort_e[23, 3], rel=1e-13)
    for look_up, message in (
        (lambda: rates.period(1999), "Choose 2000 or later"),
        (lambda: rates.period(2005, 29), "ages within 30-120"),
        (lambda: rates.cohort(1950, 49), "were 49 in 1999"),
        (lambda: rates.cohort(1800), "later birth year"),
    ):
        with pytest.raises(InputError, match=message):
            look_up()


@pytest.mark.parametrize("bad", [np.nan, -0.1, np.inf])
def test_no_rates_hold_an_impossible_value(h, bad):
    h[70, 3] = bad
    with pytest.raises(InputError, match="at age 70 in 2003"):
        Rates.from_hazards(AGES, YEARS, h, "year-end")


@pytest.mark.parametrize("rule", ["kannisto", "gompertz"])
def test_closing_continues_its_own_law_exactly(rule):
    odds = np.outer(np.exp(0.11 * np.arange(60, 121)), [1e-5, 2e-5])
    law = odds / (1 + odds) if rule == "kannisto" else odds
    np.testing.assert_allclose(close(range(60, 91), law[:31], ClosingSettings(close=rule)), law, rtol=1e-9)


def test_rates_that_fall_with_age_are_not_closed():
    with pytest.raises(FitError, match=r"ages 81-90 do not rise.*close=constant"):
        close(range(60, 91), np.linspace(0.2, 0.1, 31), ClosingSettings())


def test_the_deviance_includes_cells_with_no_deaths():
    assert deviance(np.array([0.0, 2.0]), np.array([1.5, 2.0])) == 3


def test_a_line_with_all_its_deaths_at_one_end_has_no_finite_fit():
    deaths = np.array([[0, 0, 0, 0, 3], [0, 0, 0, 0, 0], [1, 0, 2, 0, 1]], dtype=float).T
    lines = fit_lines(range(5), deaths, 100.0)
    assert list(lines.converged) == [False, False, True]
    assert (lines.slope[2], np.exp(lines.intercept[2])) == pytest.approx((0, 4 / 500))


def test_a_rate_is_a_percentage_or_a_small_fraction():
    assert {RATE.read("--rate", text) for text in ("1.6%", "1,6 %", "0.016", 0.016)} == {0.016}
    for text in ("1.6", "0.5", "nan", "-100%"):
        with pytest.raises(InputError, match="must be a percentage"):
            RATE.read("--rate", text)
