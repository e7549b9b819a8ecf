"""The agency's and SCB's figures, from HMD's Sweden."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.annuities.divisor_tables import DivisorSettings
from mortdb.actuarial.annuities.divisors import Annuity
from mortdb.actuarial.annuities.divisors import divisor as one_divisor
from mortdb.actuarial.annuities.measures import mixed_table
from mortdb.actuarial.pensions.occupational import (
    E65_CHOSEN_TO_MATCH_TABLE_2,
    PRINTED_WITH_CHOSEN_E65,
    fit_elasticities,
)
from mortdb.actuarial.tables.adjusting import factor_for
from mortdb.actuarial.tables.lifetable import LifeTable, remaining_lifetime
from mortdb.errors import InputError
from mortdb.services.bases.building import build, fit
from mortdb.services.calculations.divisors import divisor
from mortdb.services.calculations.income_pension import income_pension
from mortdb.services.calculations.life_tables import measures, table
from mortdb.services.calculations.occupational import occupational
from mortdb.services.data.datasets import store_dataset
from tests.support.populations import built, hmd


@pytest.fixture(scope="module")
def sweden(shared):
    return hmd(shared, "SWE")


@pytest.fixture
def swedish(sqlite_session, sweden):
    store_dataset(sqlite_session, "sweden", sweden.only(range(1995, 2025)), [])
    return sqlite_session


def reference(shared, name):
    with (shared / "reference" / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_observed_tables_give_scbs_life_expectancies(shared, sweden):
    rows = reference(shared, "scb-life-expectancy.csv")
    tables = {year: built("life-table", sweden, years=year).surface for year in {row["year"] for row in rows}}
    found = [tables[row["year"]][row["sex"]].e[int(row["age"]), 0] for row in rows]
    assert len(found) == 90
    assert found == pytest.approx([float(row["ex"]) for row in rows], abs=0.03)


def test_the_pooled_five_year_table_gives_the_papers_figures(swedish):
    latest = fit(swedish, "life-table", data="sweden", years="2019-2023", sex="unisex", basis="five-year")
    earlier = fit(swedish, "life-table", data="sweden", years="2018-2022", sex="unisex", basis="five-year")
    assert divisor(swedish, latest, age=66).column("divisor") == pytest.approx([16.67], abs=0.01)
    assert divisor(swedish, latest, age=66, formula="general").column("divisor") == pytest.approx(
        [16.63], abs=0.01
    )
    assert table(swedish, earlier, ages=65).column("e") == pytest.approx([20.6], abs=0.05)


def test_the_fixed_divisors_are_the_agencys(swedish, shared):
    rows = income_pension(swedish, data="sweden", born="1938-1957").records()
    published = reference(shared, "income-pension-divisors.csv")
    assert {(row["birth_year"], row["age"]): row["divisor"] for row in rows} == pytest.approx(
        {(int(row["birth_year"]), int(row["age"])): float(row["divisor"]) for row in published}, abs=0.025
    )
    first = income_pension(swedish, data="sweden", born=1959).records()[0]
    assert (first["age"], first["table_years"], first["divisor"]) == (66, "2019-2023", 16.67)
    # The occupational paper misprints this one as 17.99.
    assert income_pension(swedish, data="sweden", born=1955, age=65).column("divisor") == [16.99]


def test_the_economic_divisor_is_the_mean_of_three_single_years(swedish, sweden):
    tables = [built("life-table", sweden, years=year, sex="unisex").surface for year in (2021, 2022, 2023)]
    yearly = [one_divisor(own["unisex"].q[73:, 0], Annuity("economic")) for own in tables]
    (row,) = income_pension(swedish, data="sweden", year=2023, age=73).records()
    assert (row["birth_year"], row["table_years"]) == (1950, "2021-2023")
    assert row["divisor"] == pytest.approx(np.mean(yearly), rel=1e-12)


def test_the_forecast_follows_the_same_people_from_the_same_exact_age(swedish):
    forecast = {"basis": "dus06-compulsory", "male_share": "54%"}

    def own(**choices):
        return divisor(swedish, "dus06-compulsory", male_share=0.54, **choices).column("divisor")[0]

    (fixed,) = income_pension(swedish, data="sweden", born=1959, age=66, **forecast).records()
    assert fixed["forecast_divisor"] == own(born=1959, age=66, formula="general")
    assert fixed["ratio"] == fixed["forecast_divisor"] / 16.67
    for formula, age in (("general", 73.5), ("economic", 73)):
        (row,) = income_pension(
            swedish, data="sweden", year=2023, age=73, formula=formula, **forecast
        ).records()
        assert row["forecast_divisor"] == own(born=1950, age=age, formula=formula)


def test_a_liability_weights_each_birth_years_ratio(swedish, tmp_path):
    (tmp_path / "debt.csv").write_text("birth_year,amount\n1940,100\n1950,300\n")
    given = {"basis": "m90", "male_share": 0.5, "liability": tmp_path / "debt.csv"}
    for year, ages in ((2023, {1940: 83, 1950: 73}), (None, {1940: 65, 1950: 65})):
        rows = {
            row["birth_year"]: row
            for row in income_pension(swedish, data="sweden", year=year, **given).records()
        }
        assert {born: row["age"] for born, row in rows.items()} == ages
        assert rows[1940]["liability_ratio"] == pytest.approx(
            rows[1940]["ratio"] / 4 + rows[1950]["ratio"] * 3 / 4
        )


def test_the_rules_refuse_what_they_do_not_define(swedish, sweden):
    deaths = {sex: counts.copy() for sex, counts in sweden.deaths.items()}
    deaths["male"][80, 2020 - sweden.years.start] = np.nan
    store_dataset(swedish, "gappy", replace(sweden, deaths=deaths).only(range(2015, 2025)), [])
    for choices, message in [
        ({"born": 1960}, "The table of 2021-2025 is needed, but sweden covers 1995-2024"),
        ({"born": 1964}, "1938-1963, and not for 1964. Give it with --fixing-age"),
        ({"born": 1959, "age": 65}, "fixed from age 66"),
        ({"born": 1959, "data": "gappy"}, "gappy has gaps at ages 80 in 2020"),
        ({"born": 1959, "male_share": 0.5}, "Name it with --basis"),
        ({"year": 2023, "age": "70y3m"}, "give a whole age"),
        ({}, "Give --born"),
    ]:
        with pytest.raises(InputError, match=message):
            income_pension(swedish, **{"data": "sweden", **choices})


def test_a_years_own_table_standardised_to_that_year_is_its_crude_rate(swedish, sweden):
    ref = fit(swedish, "life-table", data="sweden", years="2018", basis="observed")
    women, men = measures(swedish, ref, data="sweden", standard_year=2018).records()
    for sex, rate in (("male", men["standardised_rate"]), ("unisex", women["standardised_rate_both_sexes"])):
        deaths, exposure = (counts[:, 2018 - sweden.years.start].sum() for counts in sweden.counts(sex))
        # Only the closed ages above 100 can differ.
        assert rate == pytest.approx(deaths / exposure, rel=0.002)


def test_a_scale_factor_reaches_every_derived_figure(swedish):
    steps = [{"do": "scale", "factor": {"female": 0.8, "male": 0.6}}]
    scaled = build(swedish, {"source": {"basis": "m90"}, "step": steps}, basis="lower")
    before, after = (measures(swedish, ref, age=65, data="sweden").records()[1] for ref in ("m90", scaled))
    assert after["standardised_rate"] == pytest.approx(0.6 * before["standardised_rate"], rel=1e-4)
    assert all(after[name] > before[name] + 3 for name in ("e", "modal_age", "median_age"))
    assert after["male_excess"] + 1 == pytest.approx(0.75 * (before["male_excess"] + 1), rel=0.01)
    before, after = (
        table(swedish, ref, born=1960, ages=70, excess=True).records()[1] for ref in ("m90", scaled)
    )
    assert (after["mu"], 1 - after["q"]) == pytest.approx((0.6 * before["mu"], (1 - before["q"]) ** 0.6))
    assert after["male_excess"] + 1 == pytest.approx(0.75 * (before["male_excess"] + 1))
    assert divisor(swedish, scaled, age=65, rate=0, formula="general").column("divisor") == pytest.approx(
        table(swedish, scaled, ages=65).column("e")
    )


def test_the_occupational_table_2_is_matched_with_an_e65_that_was_chosen_to_match_it(sqlite_session):
    """So one number is fitted to these four divisors, and only their differences are a check."""
    for printed_e65 in (22.6, 22.9, 22.92):
        # KAP-KL assumes 2.75 % and 23.1 years.
        with_printed = replace(PRINTED_WITH_CHOSEN_E65, e=printed_e65).approximate(0.0275, 23.1)
        assert abs(with_printed - 17.27) > 0.02
    assert PRINTED_WITH_CHOSEN_E65.approximate(0.0275, 23.1) == pytest.approx(17.27, abs=0.01)
    rows = occupational(sqlite_session, capital=224_280)
    assert rows.column("name") == ["SAF-LO", "ITP", "KAP-KL", "PA16"]
    assert rows.column("approximate") == pytest.approx([18.18, 17.46, 17.27, 18.71], abs=0.01)
    assert rows.column("monthly_pension") == pytest.approx([1028, 1071, 1082, 999], abs=0.5)


def test_the_exact_divisor_is_that_of_the_calibrated_basis(sqlite_session):
    steps = [{"do": "calibrate", "e": 23.1, "born": 1955}]
    calibrated = build(sqlite_session, {"source": {"basis": "dus06-compulsory"}, "step": steps}, basis="kpa")
    people = {"born": 1955, "sex": "male", "costs": "0.1%"}
    (row,) = occupational(sqlite_session, "dus06-compulsory", agreement="kap-kl", **people).records()
    expected = divisor(sqlite_session, calibrated, age=65, rate="2.75%", formula="continuous", **people)
    assert [row["exact"]] == pytest.approx(expected.column("divisor"))
    assert 0 < abs(row["error"]) < 0.03


def test_at_no_interest_the_exact_divisor_is_the_lifetime_and_the_user_is_warned(sqlite_site):
    rows = occupational(sqlite_site.session(), "m90", male_share=0.5, agreement="SAF-LO", provider="swedbank")
    assert rows.column("exact") == pytest.approx([23.9])
    assert "The approximation is fitted to rates of 1-3%, and is poor outside them." in sqlite_site.told


def test_the_printed_elasticities_come_from_another_grid_than_the_paper_describes(sweden):
    """Appendix 2 prints the regression's whole output. Rates from 0.5 % and q ± 20 % of itself give it."""
    surface = built("logit-smoothed", sweden, years="2004-2024").surface
    life = mixed_table(*(surface[sex].cohort(1955, 65) for sex in ("female", "male")), 0.5)
    q = 1 - (1 - life.q[:, None]) ** factor_for(life, E65_CHOSEN_TO_MATCH_TABLE_2)
    q, rates = np.where(q == 1, 1, q * np.linspace(0.8, 1.2, 5)), np.linspace(0.5, 3, 9)
    values = np.log([one_divisor(q, Annuity("continuous", (rate - 0.1) / 100)) for rate in rates]).ravel()
    design = np.log([(np.e, rate, e) for rate in rates for e in remaining_lifetime(q)[0]])
    estimates, (squares,) = np.linalg.lstsq(design, values)[:2]
    printed, std_errors = np.array([0.36564, -0.16216, 0.84517]), np.array([0.22995, 0.00574, 0.07515])
    assert (abs(estimates - printed) < std_errors).all()
    assert 1 - squares / (len(values) * values.var()) == pytest.approx(0.9575, abs=0.005)
    described = fit_elasticities(life, DivisorSettings(formula="continuous", costs=0.001), 0.0175)
    assert described.rate_elasticity < printed[1] - 5 * std_errors[1]


def test_the_elasticities_of_a_constant_hazard_are_those_of_its_closed_form():
    # D = 1 / (μ + δ) and e = 1 / μ, so the elasticities are −δ·D and μ·D, here at the grid's middle.
    mu, delta = np.full(121, 0.2), np.log(1.0188)
    life = LifeTable(range(121), (2020,) * 121, mu, np.append(1 - np.exp(-mu[1:]), 1))
    fitted = fit_elasticities(life, DivisorSettings(formula="continuous"), 0.0175)
    assert fitted.rate_elasticity == pytest.approx(-delta / (0.2 + delta), abs=0.005)
    assert fitted.e_elasticity == pytest.approx(0.2 / (0.2 + delta), abs=0.01)
