import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from mortdb.actuarial.models.finanstilsynet import FINANSTILSYNET
from mortdb.actuarial.models.model import Fit, Parameter
from mortdb.errors import FitError, InputError
from tests.support.populations import built, hmd, simulated

AGES, YEARS = range(110), range(2005, 2025)


def national(age, year):
    """Kannisto's law in every year, improving by about 2 % a year below old age."""
    return 1 / (1 + np.exp(11 - 0.1 * age + 0.02 * (year - 2024)))


def fitted(data, others=None, **settings):
    return built("finanstilsynet", data, others, **settings).fitted.fits["female"]


# The first and last age, and how far an improvement there may be from the published one.
BANDS = [(0, 2, 0.002), (3, 17, 0.05), (18, 18, 0.004), (19, 29, 0.001), (30, 95, 0.0005), (96, 110, 0.001)]


def test_the_improvements_of_2019_are_the_published_ones(shared):
    path = shared / "data/finanstilsynet/Benchmark_levetidsforbedringer2019.xls"
    with CalamineWorkbook.from_path(path) as workbook:
        published = np.array(workbook.get_sheet_by_index(0).to_python()[1:112], dtype=float)
    fits = built("finanstilsynet", hmd(shared, "DNK"), years="2000-2019").fitted.fits
    for column, sex in enumerate(("female", "male"), 1):
        improvement = fits[sex].parameters["improvement"].values
        errors = improvement - published[:, column]
        for first, last, allowed in BANDS:
            assert np.abs(errors[first : last + 1]).max() < allowed, (sex, first, last)
        # Children have cells with no deaths, and the note does not say how it treats those.
        shares = improvement[3:18] / published[3:18, column]
        assert 0.45 < shares.min() < shares.max() < 1.1
        np.testing.assert_array_equal(improvement[103:] == 0, published[103:, column] == 0)


def test_the_improvement_of_women_aged_50_is_the_notes(shared):
    fit = fitted(hmd(shared, "DNK"), years="2005-2024", sex="female")
    assert fit.parameters["improvement"].values[50] == pytest.approx(0.0388, abs=0.0002)


def test_the_notes_worked_example():
    level = 0.001159243 * np.exp(0.1 * (np.arange(111) - 50))
    parameters = {"level_2024": Parameter(level), "improvement": Parameter(np.full(111, 0.03884798))}
    fit = Fit(AGES, YEARS, "last-birthday", parameters, 0, 0, None, None)
    rates = FINANSTILSYNET.project(fit, FINANSTILSYNET.settings(level_years=1))
    assert rates.period(2044).mu[50] == pytest.approx(0.000524827, abs=5e-10)


@pytest.mark.parametrize("age_basis", ["last-birthday", "year-end"])
def test_the_basis_holds_each_years_level_at_exact_ages(age_basis):
    data = simulated(national, AGES, YEARS, age_basis=age_basis)
    rates = built("finanstilsynet", data).surface["female"]
    assert rates.years.start == 2020
    for year in (2020, 2021, 2022, 2023, 2024, 2030):
        # Averaging eight ages of a rising curve adds 1.6 %; half a year of age would be 5 %.
        ratio = rates.period(year).mu[5:60] / national(np.arange(5, 60), year)
        np.testing.assert_allclose(ratio, 1.017, atol=0.002)


def test_the_population_gives_the_improvements_and_the_level_to_age_25():
    company = simulated(lambda age, year: 0.7 * national(age, 2024), range(20, 101), YEARS[-5:])
    population = simulated(national, AGES, YEARS)
    mixed = fitted(company, {"denmark": population}, population="denmark").parameters
    alone = fitted(population).parameters
    np.testing.assert_array_equal(mixed["improvement"].values, alone["improvement"].values)
    ratio = mixed["level_2024"].values / alone["level_2024"].values
    np.testing.assert_allclose(ratio[:23], 1)
    assert 0.7 < ratio[29] < ratio[23] < 1
    np.testing.assert_allclose(ratio[30:80], 0.7, rtol=1e-4)


def test_a_year_left_out_is_left_out_of_the_population_too():
    company, shocked = (simulated(national, ages, YEARS) for ages in (range(20, 101), AGES))
    shocked.deaths["female"][:, -3] *= 2
    settings = {"population": "denmark", "exclude": "2022", "exclude_reason": "Shock"}
    one, other = (
        fitted(company, {"denmark": population}, **settings).parameters
        for population in (shocked, simulated(national, AGES, YEARS))
    )
    for name, parameter in one.items():
        np.testing.assert_array_equal(parameter.values, other[name].values)


def test_kannistos_law_replaces_the_data_above_90():
    rough = simulated(national, AGES, YEARS)
    # A wild rate on almost no exposure.
    rough.deaths["female"][105] *= 5e-9
    rough.exposure["female"][105] *= 1e-9
    levels = (
        fitted(data).parameters["level_2024"].values for data in (rough, simulated(national, AGES, YEARS))
    )
    np.testing.assert_allclose(*levels, rtol=1e-6)


def test_mortality_never_worsens_and_a_zero_above_100_ends_the_improvements():
    def turning(age, year):
        return 1 / (1 + np.exp(11 - 0.1 * age + (age - 105) * 0.001 * (year - 2024)))

    # Without the rule, the ages above 105 would improve.
    assert not fitted(simulated(turning, AGES, YEARS)).parameters["improvement"].values.any()


def test_cells_with_no_deaths_take_a_poisson_line_or_else_the_pooled_rate():
    data = simulated(national, AGES, YEARS)
    # Ages 0 and 1 are not smoothed, so their lines show.
    data.deaths["female"][:2, -5:] = [[3, 0, 4, 0, 3], [0, 0, 0, 0, 5]]
    fit = fitted(data)
    for year in (2020, 2024):
        assert fit.parameters[f"level_{year}"].values[:2] == pytest.approx([2e-5, 1e-5])
    assert "Cells with no deaths: the level takes a line by Poisson likelihood at age 0." in fit.notes
    assert "Cells with no deaths: the level takes the pooled rate at age 1." in fit.notes


@pytest.mark.parametrize(
    ("ages", "settings", "error", "message"),
    [
        (range(35, 101), {}, FitError, "no exposure in 2020-2024 at ages 26-34.*population_to_age"),
        (range(20, 70), {}, FitError, "Kannisto's law to ages 80-110, and no cell there has exposure"),
        (
            range(20, 101),
            {"years": "2000-2024"},
            InputError,
            "denmark: .* lacks 2000-2004. Choose years within",
        ),
        (
            range(20, 101),
            {"ages": "85-100"},
            InputError,
            "ages is 85-100, but the method needs ages 80 and up",
        ),
    ],
)
def test_data_that_the_method_cannot_use_is_refused(ages, settings, error, message):
    others = {"denmark": simulated(national, AGES, YEARS)}
    with pytest.raises(error, match=message):
        fitted(simulated(national, ages, YEARS[-5:]), others, population="denmark", **settings)


def test_the_level_at_age_0_is_the_whole_first_years_hazard(shared):
    denmark = hmd(shared, "DNK")
    rates = built("finanstilsynet", denmark, sex="male").surface["male"]
    infants = denmark.cells("male", range(1), range(2020, 2025))
    expected = infants.exposure * rates.expected_hazard(infants.ages, infants.years, "last-birthday")
    assert expected.sum() == pytest.approx(infants.deaths.sum(), rel=0.02)
