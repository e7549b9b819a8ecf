import numpy as np
import pytest

from mortdb.errors import InputError
from tests.support.populations import built, scb_year_end, simulated

PRINTED_YEARS = (2007, 2010, 2020, 2030, 2040, 2050, 2060)


def falling(age, year):
    return 2e-5 * np.exp(0.1 * age - 0.02 * (year - 1995))


def population(ages=range(30, 106)):
    return simulated(falling, ages, range(1985, 2006), age_basis="year-end")


def log_mu(rates, age, year):
    return np.log(rates.period(year).mu[age - 30])


@pytest.mark.parametrize(("sex", "table", "deviance"), [("female", "A.1", 1240.32), ("male", "A.2", 1310.25)])
def test_the_forecast_gives_the_studys_tables(shared, sex, table, deviance):
    lines = (shared / "papers/dus06.txt").read_text(encoding="utf-8").split("\n")
    caption = next(place for place, line in enumerate(lines) if line.startswith(f"Tabell {table}:"))
    rows = np.array(
        [line.replace(",", ".").split() for line in lines[caption - 16 : caption - 1]], dtype=float
    )
    young, rows = rows[rows[:, 0] <= 40], rows[(rows[:, 0] >= 55) & (rows[:, 0] <= 85)]
    assert (young.shape, rows.shape) == ((3, 8), (7, 8))

    result = built("dus06", scb_year_end(shared), years="1985-2005", sex=sex)
    assert result.fitted.fits[sex].deviance == pytest.approx(deviance, abs=0.005)
    for column, year in enumerate(PRINTED_YEARS, 1):
        per_mille = 1000 * result.surface[sex].period(year).q[rows[:, 0].astype(int) - 30]
        np.testing.assert_allclose(per_mille, rows[:, column], rtol=0.005 if year <= 2050 else 0.015)
        # The young ages are printed to 0.01 per mille, and agree to that last digit.
        per_mille = 1000 * result.surface[sex].period(year).q[young[:, 0].astype(int) - 30]
        np.testing.assert_allclose(per_mille, young[:, column], atol=0.01)


def test_the_slope_halves_after_2050_and_stops_in_2080():
    rates = built("dus06", population()).surface["female"]
    falls = [log_mu(rates, 65, year) - log_mu(rates, 65, year - 1) for year in (1986, 2050, 2051, 2080, 2081)]
    assert falls == pytest.approx([-0.02, -0.02, -0.01, -0.01, 0])
    assert log_mu(rates, 65, 2030) == pytest.approx(np.log(falling(65, 2030)))


def test_for_tryggandegrunder_the_trend_stops_in_2050():
    rates = built("dus06", population(), trend_until=2050).surface["female"]
    assert log_mu(rates, 65, 2100) == pytest.approx(np.log(falling(65, 2050)))


@pytest.mark.parametrize("ages", [range(30, 106), range(30, 91)])
def test_improvement_fades_from_90_and_is_gone_at_100_however_far_the_data_reaches(ages):
    rates = built("dus06", population(ages)).surface["female"]
    falls = [log_mu(rates, age, 2011) - log_mu(rates, age, 2010) for age in (90, 92, 95, 100, 110, 120)]
    assert falls == pytest.approx([-0.02, -0.016, -0.01, 0, 0, 0])


def test_alpha_above_90_is_the_mean_log_hazard():
    alpha = built("dus06", population()).fitted.fits["female"].parameters["alpha_old"]
    assert alpha.positions == range(91, 104)
    np.testing.assert_allclose(alpha.values, np.log(falling(np.arange(91, 104), 1995)))


def test_a_year_left_out_is_left_out_at_the_old_ages_too():
    shocked = population()
    shocked.deaths["female"][:, 15] *= 3
    clean, other = (
        built("dus06", data, exclude="2000", exclude_reason="Shock").surface["female"]
        for data in (population(), shocked)
    )
    np.testing.assert_array_equal(clean.mu, other.mu)
    assert log_mu(clean, 65, 2030) == pytest.approx(np.log(falling(65, 2030)))


def test_closing_takes_over_from_the_first_old_age_with_a_cell_of_no_deaths():
    data = population()
    data.deaths["female"][98 - 30, 4] = 0
    fit = built("dus06", data).fitted.fits["female"]
    assert fit.parameters["alpha_old"].positions == range(91, 98)
    assert "Age 98 has cells with no deaths" in fit.notes[-1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"width": 4}, "width is 4, but must be an odd number"),
        (
            {"trend_until": 2000},
            "trend_until is 2000, but the years fitted are 1985-2005. Give 2005 or later",
        ),
        ({"ages": "30-100"}, "zero_beta_age is 100, but β is fitted at ages 30-100. Raise zero_beta_age"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        built("dus06", population(), **settings)
