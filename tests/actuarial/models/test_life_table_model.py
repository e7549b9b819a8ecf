import csv
from dataclasses import replace

import numpy as np
import pytest

from mortdb.errors import FitError
from tests.support.populations import built, hmd, simulated


def gompertz(age, year):
    return 2e-5 * np.exp(0.1 * age) * 0.98 ** (year - 2020)


def test_period_tables_give_scbs_published_life_expectancies(shared):
    with (shared / "reference/scb-life-expectancy.csv").open(encoding="utf-8") as file:
        printed = list(csv.DictReader(file))
    assert len(printed) == 90
    for row in printed:
        rates = built("life-table", hmd(shared, "SWE"), years=row["year"], sex=row["sex"]).surface[row["sex"]]
        assert rates.period(2000).e[int(row["age"])] == pytest.approx(float(row["ex"]), abs=0.03), row


def test_the_unisex_table_of_2018_to_2022_gives_the_agencys_remaining_lifetime(shared):
    # Pensionsmyndigheten's report on the income pension prints 20.6.
    rates = built("life-table", hmd(shared, "SWE"), years="2018-2022", sex="unisex").surface["unisex"]
    assert rates.period(2024).e[65] == pytest.approx(20.6, abs=0.05)


def test_pooling_adds_deaths_and_exposure_and_not_rates():
    data = simulated(gompertz, range(60, 100), range(2020, 2022))
    data.deaths["female"][0], data.exposure["female"][0] = (1, 30), (10, 990)
    result = built("life-table", data, years="2020-2021")
    hazard = result.fitted.fits["female"].parameters["hazard"]
    assert (hazard.values[0], hazard.std_errors[0]) == pytest.approx((0.031, 31**0.5 / 1000))
    assert result.surface["female"].period(1900).q[0] == pytest.approx(1 - np.exp(-0.031))


def test_both_age_bases_give_the_same_table():
    tables = [
        built("life-table", simulated(gompertz, range(40, 100), range(2020, 2021), age_basis=age_basis))
        for age_basis in ("last-birthday", "year-end")
    ]
    np.testing.assert_allclose(*(table.surface["female"].q[:55] for table in tables), rtol=0.002)


def test_a_year_left_out_has_no_influence():
    data = simulated(gompertz, range(60, 100), range(2019, 2021), seed=1)
    without = built("life-table", data, years="2019-2020", exclude="2020", exclude_reason="Pandemic")
    only = built("life-table", data, years="2019")
    np.testing.assert_array_equal(without.surface["female"].q, only.surface["female"].q)


def test_amounts_get_no_poisson_statistics():
    data = replace(simulated(gompertz, range(60, 100), range(2020, 2021)), weight="amounts")
    fit = built("life-table", data).fitted.fits["female"]
    assert (fit.deviance, fit.log_likelihood, fit.parameters["hazard"].std_errors) == (None, None, None)


def test_ages_with_no_exposure_are_named_with_a_span_that_works():
    size = np.where(np.isin(range(60, 100), [60, 61, 97]), 0, 1e4)
    message = "There is no exposure in 2020 at ages 60-61, 97. Fit ages 62-96, or pool more years."
    with pytest.raises(FitError, match=message):
        built("life-table", simulated(gompertz, range(60, 100), range(2020, 2021), size=size))


def test_an_age_with_no_deaths_is_reported():
    data = simulated(gompertz, range(60, 100), range(2020, 2021))
    data.deaths["female"][3] = 0
    assert "Nobody died at age 63" in built("life-table", data).fitted.fits["female"].notes[0]
