import numpy as np
import pytest

from mortdb.errors import FitError
from tests.support.populations import built, hmd, simulated

AGES, YEARS = range(40, 100), range(2004, 2025)
MODELS = ["logit-simple", "logit-detailed", "logit-smoothed"]


def true_q(age, year):
    return 1 / (1 + np.exp(11 - 0.1 * age + (0.03 - 0.0002 * age) * (year - 2018)))


def portfolio(**options):
    return simulated(lambda age, year: 1 / (1 / true_q(age, year) - 0.5), AGES, YEARS, **options)


@pytest.mark.parametrize(
    ("model", "years", "e0", "e65"),
    [
        # As printed in Pensionsmyndighetens dödlighetsprognoser, Table 2, for men and women.
        ("logit-simple", "2002-2024", (84.3, 88.4), (20.3, 24.0)),
        ("logit-detailed", "2002-2024", (87.8, 89.6), (23.8, 25.2)),
        ("logit-smoothed", "2004-2024", (88.2, 89.8), (23.8, 25.1)),
    ],
)
def test_the_forecasts_give_the_agencys_life_expectancies_in_2068(shared, model, years, e0, e65):
    surface = built(model, hmd(shared, "SWE"), ages="0-100", years=years).surface
    tables = [surface[sex].period(2068) for sex in ("male", "female")]
    assert [table.e[0] for table in tables] == pytest.approx(e0, abs=0.35)
    # The printed e65 lack the division by the survivors at 65. Without it they agree, and with it none does.
    assert [table.e[65] * table.survivors[65] for table in tables] == pytest.approx(e65, abs=0.25)
    assert all(table.e[65] > printed + 0.4 for table, printed in zip(tables, e65, strict=True))


def test_the_modal_age_at_death_is_the_agencys(shared):
    # Figures 34 and 35.
    surface = built("logit-smoothed", hmd(shared, "SWE")).surface
    tables = [surface[sex].period(year) for year in (2018, 2068) for sex in ("male", "female")]
    assert [np.argmax(table.survivors * table.q) for table in tables] == pytest.approx(
        [87, 90, 92, 94], abs=1
    )


@pytest.mark.parametrize("model", MODELS[1:])
@pytest.mark.parametrize("left_out", [{}, {"exclude": ["2020-2021", "2024:60-70"], "exclude_reason": "Test"}])
def test_a_true_logit_trend_is_recovered_whatever_is_left_out(model, left_out):
    table = built(model, portfolio(), **left_out).surface["female"].period(2070)
    np.testing.assert_allclose(table.q[: len(AGES)], true_q(np.array(AGES) + 0.5, 2070), rtol=1e-9)


def test_the_level_is_the_mean_logit_of_the_last_thirteen_years():
    data = portfolio(seed=2)
    q = data.deaths["female"] / (data.exposure["female"] + data.deaths["female"] / 2)
    logits = np.log(q / (1 - q))
    parameters = built("logit-detailed", data).fitted.fits["female"].parameters
    np.testing.assert_allclose(parameters["level"].values, logits[:, -13:].mean(axis=1))
    assert parameters["t0"].value == 2018
    (slope, _), covariance = np.polyfit(np.array(YEARS) - 2014, logits[5], 1, cov=True)
    delta = parameters["delta"]
    assert (delta.values[5], delta.std_errors[5]) == pytest.approx((slope, covariance[0, 0] ** 0.5))


def test_leaving_out_old_ages_in_one_year_does_not_bend_the_all_age_trend():
    cells, year = (
        built("logit-simple", portfolio(), exclude=block, exclude_reason="Test").fitted.fits["female"]
        for block in ("2024:85-99", "2024")
    )
    assert cells.parameters["delta"].value == pytest.approx(year.parameters["delta"].value)
    assert "The trend leaves out 2024" in cells.notes[0]


@pytest.mark.parametrize("model", MODELS)
def test_cells_with_no_logit_are_left_out_and_counted(model):
    data = portfolio()
    data.deaths["female"][2, 3:5], data.deaths["female"][50, 0] = 0, 3e5
    assert built(model, data).fitted.fits["female"].notes == (
        "2 of 1260 cells were left out, since a cell with no deaths has no logit (age 42).",
        "1 of 1260 cells was left out, since a cell with a q of 1 or more has no logit (age 90).",
    )


@pytest.mark.parametrize("model", MODELS)
def test_amounts_give_the_same_rates_and_no_poisson_statistics(model):
    lives, amounts = built(model, portfolio()), built(model, portfolio(size=1e10, weight="amounts"))
    np.testing.assert_allclose(amounts.surface["female"].q, lives.surface["female"].q, rtol=1e-8)
    assert amounts.fitted.fits["female"].deviance is None


@pytest.mark.parametrize("model", MODELS)
def test_ages_with_no_deaths_at_an_end_are_refused(model):
    data = portfolio()
    data.deaths["female"][:3] = 0
    with pytest.raises(FitError, match=r"at ages 40-42\. Fit ages 43-99, or choose a model"):
        built(model, data)


def test_ages_where_leaving_out_cells_biases_the_level_are_named():
    data = portfolio()
    data.deaths["female"][1, ::3] = 0
    assert "at age 41 have no deaths, so" in built("logit-simple", data).fitted.fits["female"].notes[1]


def test_smoothing_fills_a_gap_between_ages():
    data = portfolio()
    data.deaths["female"][10] = 0
    result = built("logit-smoothed", data)
    assert result.surface["female"].period(2030).q[10] == pytest.approx(true_q(50.5, 2030))
    assert "too few deaths at age 50" in result.fitted.fits["female"].notes[-1]


def test_year_end_data_keeps_its_age_basis():
    data = portfolio(age_basis="year-end")
    table = built("logit-detailed", data).surface["female"].period(2030)
    assert table.q[25] == pytest.approx(true_q(65.5, 2030), rel=0.002)


def test_one_year_has_no_trend():
    with pytest.raises(FitError, match="A trend needs two years or more, and 2024 has one"):
        built("logit-simple", portfolio(), years="2024")
