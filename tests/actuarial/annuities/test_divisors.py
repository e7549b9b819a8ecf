"""The formulas are checked against sums written straight from Pensionsmyndigheten (2025), chapter 3."""

import numpy as np
import pytest
from scipy.integrate import quad

from mortdb.actuarial.annuities import measures
from mortdb.actuarial.annuities.divisor_tables import (
    DivisorSettings,
    DivisorTableSettings,
    divisor_grid,
    divisor_rows,
)
from mortdb.actuarial.annuities.divisors import FORMULAS, Annuity, Curve, divisor, divisors, rounded
from mortdb.actuarial.settings import plain_settings, read_settings
from mortdb.actuarial.tables.lifetable import remaining_lifetime, survivors
from mortdb.actuarial.tables.rates import Rates, to_hazard, to_q
from mortdb.errors import InputError

SEEDS = range(4)
CURVE = Curve((1.0, 10.0, 30.0), (-0.005, 0.02, 0.035))


def random_rates(seed, first_age=20):
    random = np.random.default_rng(seed)
    ages, years = range(first_age, 121), range(2000, 2061)
    hazard = random.uniform(1e-5, 4e-5) * np.exp(0.098 * np.array(ages))[:, None]
    hazard = hazard * 0.99 ** np.arange(len(years)) * random.uniform(0.9, 1.1, (len(ages), len(years)))
    return Rates.from_hazards(ages, years, hazard, ("last-birthday", "year-end")[seed % 2])


def random_surface(seed):
    return {"female": random_rates(seed).scaled(0.6), "male": random_rates(seed)}


def by_hand(q, formula, v, start=0.0, deferral=0.0, term=130):
    def alive(t):
        return np.interp(t, np.arange(len(q) + 1), np.append(survivors(q), 0))

    start += 0.5 * (formula == "economic")
    years = deferral + np.arange(term)
    if formula == "payout":
        months = deferral + np.arange(12 * term) / 12
        return (alive(start + months) * v(months)).sum() / 12 / alive(start)
    if formula == "continuous":
        return sum(quad(lambda t: alive(t) * v(t), t, t + 1)[0] for t in years)
    middle = (alive(start + years) + alive(start + years + 1)) / 2
    return (middle * v(years + (1 if formula == "economic" else 0.5))).sum() / alive(start)


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize(("deferral", "term"), [(0, None), (0, 5), (7, None), (3, 10)])
@pytest.mark.parametrize("interest", [0.016, -0.01, CURVE])
def test_each_formula_equals_its_sum_of_payments(formula, deferral, term, interest):
    q = random_rates(0).period(2020, 66).q

    def v(t):
        return (1 + (np.interp(t, CURVE.terms, CURVE.rates) if interest is CURVE else interest)) ** -t

    expected = by_hand(q, formula, v, deferral=deferral, term=term or 60)
    assert divisor(q, Annuity(formula, interest, term, deferral)) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("formula", ["general", "economic"])
@pytest.mark.parametrize(("months", "deferral"), [(3, 0), (9, 0), (7, 5 / 12), (3, 14.75), (0, 2.5)])
def test_a_fractional_age_follows_the_survivors_from_that_age(formula, months, deferral):
    q = random_rates(1).period(2020, 50).q
    expected = by_hand(q, formula, lambda t: 1.016**-t, months / 12, deferral)
    assert divisor(q, Annuity(formula, deferral=deferral), months / 12) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_formulas_relate_as_the_paper_says(seed):
    q = random_rates(seed).period(2010).q
    e = remaining_lifetime(q)
    assert divisors(q, Annuity("payout", 0.0)) == pytest.approx(e + 1 / 24)
    assert divisors(q, Annuity("general", 0.0)) == pytest.approx(e)
    assert divisors(q, Annuity("continuous", 0.0)) == pytest.approx(e)
    assert divisors(q, Annuity("economic")) == pytest.approx(
        divisors(q, Annuity("general"), 0.5) / 1.016**0.5
    )
    whole = divisors(q, Annuity("payout"))
    assert divisors(q, Annuity("payout"), 0.25)[:-1] == pytest.approx(0.75 * whole[:-1] + 0.25 * whole[1:])


@pytest.mark.parametrize("seed", SEEDS)
def test_survivors_never_rise_and_convert_to_q_and_back(seed):
    rates = random_rates(seed)
    for table in (rates.period(2030), rates.cohort(1990)):
        alive = table.survivors
        assert alive[0] == 1
        assert (np.diff(alive) <= 0).all()
        assert 1 - alive[1:] / alive[:-1] == pytest.approx(table.q[:-1], rel=1e-9)
        assert to_q(to_hazard(table.q)) == pytest.approx(table.q, rel=1e-14)
        assert np.exp(-np.cumsum(to_hazard(table.q[:-1]))) == pytest.approx(alive[1:], rel=1e-9)
        assert measures.deaths(table).sum() == pytest.approx(1)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_cohort_equals_its_slice_of_all_cohorts(seed):
    surface, settings = random_surface(seed), DivisorSettings(formula=FORMULAS[seed], term=seed * 9 or None)
    grid = divisor_grid(surface, "male", range(40, 121), range(1960, 2060), settings)
    for born, age in [(1960, 40), (1987, 65), (2059, 119), (2000, 120)]:
        alone = divisor(surface["male"].cohort(born, age).q, settings.annuity)
        assert grid[age - 40, born - 1960] == pytest.approx(alone, rel=1e-13)


def test_the_last_age_and_an_earlier_certain_death_have_finite_divisors():
    q = np.array([0.5, 1.0, 0.3, 1.0])
    assert divisors(q, Annuity("general", 0.0)).tolist() == pytest.approx([1.0, 0.5, 1.2, 0.5])
    assert divisors(q, Annuity("general", 0.0, deferral=2)).tolist() == [0, 0, 0, 0]
    assert divisor(q, Annuity("payout", deferral=100)) == 0


def test_many_paths_are_valued_like_each_alone():
    paths = np.stack([random_rates(seed).q[45:, :3] for seed in SEEDS], axis=1)
    annuity = Annuity("payout", CURVE, 20, 1.5)
    assert divisor(paths, annuity, 0.25)[2, 1] == pytest.approx(divisor(paths[:, 2, 1], annuity, 0.25))


def test_unisex_mixes_survivors_and_not_rates():
    surface, settings = random_surface(0), DivisorSettings(male_share=0.54)
    female, male = (surface[sex].cohort(1960, 65) for sex in ("female", "male"))
    alive = 0.54 * male.survivors + 0.46 * female.survivors
    expected = divisor(np.append(1 - alive[1:] / alive[:-1], 1), settings.annuity)
    grid = divisor_grid(surface, "unisex", range(65, 66), range(1960, 1961), settings)
    assert grid.item() == pytest.approx(expected)
    assert measures.mixed_table(female, male, 0.54).survivors == pytest.approx(alive)
    assert divisor(0.54 * male.q + 0.46 * female.q, settings.annuity) < expected - 0.05


def test_the_law_rounds_whole_ages_before_it_interpolates():
    surface, ages, settings = random_surface(0), range(61, 90), DivisorSettings(decimals=2)
    cents = np.rint(100 * divisor_grid(surface, "male", range(61, 91), 2020, settings)).astype(int)
    for months in range(12):
        expected = (cents[:-1] * (12 - months) + cents[1:] * months + 6) // 12 / 100
        assert (divisor_grid(surface, "male", ages, 2020, settings, months) == expected).all()
    assert rounded([1.005, 16.675], 2).tolist() == [1.01, 16.68]


def test_a_start_age_defers_each_age_by_its_own_wait():
    surface, born = random_surface(1), range(1970, 1972)
    grid = divisor_grid(surface, "male", range(60, 68), born, DivisorSettings(start_age=65))
    at_65 = divisor_grid(surface, "male", range(65, 68), born, DivisorSettings())
    assert grid[5:] == pytest.approx(at_65)
    assert grid[0, 0] == pytest.approx(at_65[0, 0] * surface["male"].cohort(1970, 60).survivors[5] / 1.016**5)
    with pytest.raises(InputError, match="At age 66 part of the term from 65 has passed"):
        divisor_grid(surface, "male", range(60, 68), born, DivisorSettings(start_age=65, term=5))


def test_deductions_come_off_a_flat_rate_and_a_curve_alike():
    def value(**given):
        settings = read_settings(DivisorSettings, given)
        return divisor_grid(random_surface(0), "male", range(65, 66), 2020, settings).item()

    assert value(rate="2%", costs="0.1%", yield_tax="0.3%") == value()
    assert value(curve=[[1, "2%"], [9, 0.02]], costs="0.4%") == pytest.approx(value(), rel=1e-13)


def test_a_recipes_table_has_a_row_for_each_sex_birth_year_and_age():
    given = {"name": "net", "ages": "65-66", "born": "1960-1962", "male_share": "50%", "costs": "0.1%"}
    settings = read_settings(DivisorTableSettings, given)
    rows = divisor_rows(random_surface(0), settings)
    assert len({(row["sex"], row["birth_year"], row["age"]) for row in rows}) == len(rows) == 18
    assert {row["rate"] for row in rows} == {0.015}
    expected = divisor(random_surface(0)["female"].cohort(1960, 66).q, Annuity("payout", 0.015))
    assert (rows[1]["age"], rows[1]["divisor"]) == (66, pytest.approx(expected))
    assert read_settings(DivisorTableSettings, plain_settings(settings)) == settings


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rate": 1.6}, "rate is 1.6, but must be a percentage such as 1.6%"),
        ({"yield_tax": "15%"}, "a tax of 15% on a yield of 2% is 0.3%"),
        ({"rate": "1%", "curve": [[1, 0.01]]}, "Both a rate and a curve"),
        ({"curve": [[1, 0.01], [1, 0.02]]}, "each term once"),
        ({"male_share": 54}, "a share such as 54% or 0.54"),
        ({"born": "1960", "year": 2020}, "Both born and year"),
        ({"born": "1930-1960", "ages": "65"}, "born in 1930 were 65 in 1995, and the basis starts in 2000"),
        ({"ages": "10-65"}, "Choose ages within 20-120"),
        ({"ages": "65-121"}, "Choose ages within 20-120"),
        ({"sex": "unisex"}, "no unisex rates"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        divisor_rows(random_surface(0), read_settings(DivisorTableSettings, {"name": "x", **given}))


def test_a_recipes_table_holds_those_who_are_past_its_first_age_when_the_basis_starts():
    surface = random_surface(0)
    rows = divisor_rows(
        surface, read_settings(DivisorTableSettings, {"name": "x", "ages": "65-90", "sex": "male"})
    )
    in_2000 = {row["age"]: row["divisor"] for row in rows if row["birth_year"] + row["age"] == 2000}
    expected = {
        age: divisor(surface["male"].cohort(2000 - age, age).q, Annuity()).item() for age in range(65, 91)
    }
    assert in_2000 == pytest.approx(expected)
    assert len({(row["birth_year"], row["age"]) for row in rows}) == len(rows)
