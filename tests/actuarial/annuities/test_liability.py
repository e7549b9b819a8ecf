import math
import random
from datetime import date

import numpy as np
import pytest

from mortdb.actuarial.annuities.divisor_tables import DivisorSettings
from mortdb.actuarial.annuities.divisors import FORMULAS, Annuity, Curve, divisor
from mortdb.actuarial.annuities.liability import Group, cash_flows, liabilities
from mortdb.actuarial.annuities.sensitivities import with_one_more_year
from mortdb.actuarial.tables.rates import Rates
from mortdb.errors import InputError

AGES = range(121)
RATES = Rates.from_hazards(AGES, None, 0.001 + 1e-5 * np.exp(0.105 * np.arange(121)), "last-birthday")
SURFACE = {"unisex": RATES}
YEAR_END = date(2025, 12, 31)


def worth(group, annuity, on=YEAR_END):
    return liabilities(SURFACE, [group], on, annuity)[0]


@pytest.mark.parametrize("seed", range(40))
def test_the_discounted_cash_flows_are_the_liability(seed):
    pick = random.Random(seed).choice
    interest = pick([0.0, 0.03, Curve((1, 30), (0.01, 0.04))])
    annuity = Annuity(FORMULAS[seed % 4], interest, loading=pick([0, 0.05]))
    on = pick([YEAR_END, date(2024, 2, 29), date(2025, 6, 30), date(2026, 1, 1)])
    groups = [
        Group(
            "male", pick([1906, 1940, 1958, 2020]), pick([None, 62.25, 65]), 100, "", pick([None, 70, 80.4])
        )
        for _ in range(4)
    ]
    payments, values = cash_flows(SURFACE, groups, on, annuity)
    total = liabilities(SURFACE, groups, on, annuity).sum()
    assert values.sum() == pytest.approx(total, rel=1e-12)
    assert (payments >= 0).all()
    if not interest:
        assert payments.sum() * (1 + annuity.loading) == pytest.approx(total, rel=1e-12)


def test_a_pension_in_payment_is_discounted_from_the_middle_of_each_year():
    group, annuity = Group("male", 1950, None, 100), Annuity("general", 0.02)
    payments, _ = cash_flows(SURFACE, [group], YEAR_END, annuity)
    assert payments[0] == 0
    assert payments @ 1.02 ** -(np.arange(len(payments)) - 0.5) == pytest.approx(worth(group, annuity))


@pytest.mark.parametrize("formula", FORMULAS)
def test_with_no_deaths_a_temporary_pension_pays_for_exactly_its_time(formula):
    immortal = {"unisex": Rates.from_hazards(AGES, None, np.zeros(121), "last-birthday")}
    groups = [Group("male", 1958, 65, 100, "", 70), Group("male", 1962, 65, 1000, "", 67)]
    payments, _ = cash_flows(immortal, groups, YEAR_END, Annuity(formula, 0.0))
    assert payments[:6] == pytest.approx([0, 100, 600, 1050, 500, 0])


def test_a_temporary_pension_is_a_life_pension_less_a_deferred_one():
    annuity = Annuity("continuous", 0.02)
    for_life, deferred = (worth(Group("male", 1958, start, 1), annuity) for start in (None, 70))
    # The two sides take the survivors as linear between different ages.
    assert worth(Group("male", 1958, None, 1, "", 70), annuity) == pytest.approx(
        for_life - deferred, abs=2e-3
    )
    assert worth(Group("male", 1950, None, 1, "", 70), annuity) == 0


def test_one_more_year_is_exactly_that_at_65():
    longer = with_one_more_year(RATES, 2025)
    assert longer.cohort(1960, 65).e[0] - RATES.cohort(1960, 65).e[0] == pytest.approx(1, abs=1e-9)


def test_the_margin_lowers_the_force_of_interest_after_tax_on_a_curve_too():
    q = RATES.cohort(1960, 65).q
    expected = 1.05 * divisor(q, Annuity("payout", 1.017 * math.exp(-0.002) - 1))
    for interest in ({"rate": 0.02}, {"curve": ((1, 0.02), (30, 0.02))}):
        settings = DivisorSettings(**interest, yield_tax=0.003, force_margin=0.002, loading=0.05)
        assert divisor(q, settings.annuity) == pytest.approx(expected, rel=1e-12)


def test_one_more_year_is_refused_where_the_table_ends_too_soon_to_give_it():
    q = np.where(np.arange(121) < 66, 0.01, 1.0)
    ending = Rates.of(AGES, None, np.full(121, 0.01), q, q)
    with pytest.raises(InputError, match="ends too soon after age 65"):
        with_one_more_year(ending, 2025)
