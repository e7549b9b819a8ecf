"""The page on a dataset, and its figures."""

import re
from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.experience.overview import overview, ratios_to
from mortdb.errors import InputError
from mortdb.services.review.data_report import data_report
from tests import simulated
from tests.support import populations

AGES, YEARS = range(60, 100), range(2010, 2020)


def exact(size, level=1.0, age_basis="last-birthday", sexes=("female", "male")):
    """Gompertz deaths with no noise, falling by 2 % a year. Men die 1.5 times as fast."""
    centre = np.array(AGES)[:, None] + (0.5 if age_basis == "last-birthday" else 0)
    hazard = level * 1e-5 * np.exp(0.105 * centre) * 0.98 ** np.arange(len(YEARS))
    exposure = size * np.exp(-(((centre - 60) / 22) ** 2)) * np.linspace(1, 2, len(YEARS))
    deaths = {sex: exposure * hazard * (1.5 if sex == "male" else 1) for sex in sexes}
    return Observations(AGES, YEARS, deaths, dict.fromkeys(sexes, exposure), age_basis)


def values(points):
    return [point.value for point in points]


def test_the_lifetime_at_65_is_that_of_scb_s_life_table(shared):
    lines = (shared / "reference/scb-life-expectancy.csv").read_text(encoding="utf-8").splitlines()
    published = [float(line.split(",")[3]) for line in lines if re.match(r"2019,\w+,65,", line)]
    figures = overview(populations.hmd(shared, "SWE"), range(100), range(2019, 2020))
    assert values(figures.of("e65")) == pytest.approx(published, abs=0.02)


def test_a_small_fund_and_a_population_with_the_same_rates_get_the_same_figures():
    small, large = (overview(exact(size), AGES, YEARS) for size in (20, 50_000))
    assert (small.thin, large.thin) == (True, False)
    assert values(small.of("standardised_rate")) == pytest.approx(values(large.of("standardised_rate")))
    assert values(small.of("e65")) == pytest.approx(values(large.of("e65")), abs=0.03)
    for figures in (small, large):
        assert values(figures.of("standardised_rate_change")) == pytest.approx([-0.02, -0.02])
        assert np.array(values(figures.of("male_excess"))) == pytest.approx(1.5)


@pytest.mark.parametrize("bases", [("year-end", "last-birthday"), ("last-birthday", "year-end")])
def test_the_ratio_allows_for_another_age_basis(bases):
    ratios = ratios_to(exact(20, 0.7, bases[0]), exact(50_000, 1, bases[1]), AGES, YEARS)
    assert np.array(values(ratios)) == pytest.approx(0.7, rel=0.002)


@pytest.mark.parametrize(("share_of_exposure", "first_ratio"), [(1e-6, 0.7), (1, 0.0)])
def test_a_ratio_of_zero_is_shown_only_where_deaths_were_to_be_expected(share_of_exposure, first_ratio):
    fund = exact(5_000, 0.7, sexes=("male",))
    deaths, exposure = fund.deaths["male"].copy(), fund.exposure["male"].copy()
    deaths[:5] = 0
    exposure[:5] *= share_of_exposure
    fund = replace(fund, deaths={"male": deaths}, exposure={"male": exposure})
    assert ratios_to(fund, exact(50_000), AGES, YEARS)[0].value == pytest.approx(first_ratio)


@pytest.mark.parametrize("kind", ["few deaths", "no deaths in one year", "amounts"])
def test_a_sparse_portfolio_has_a_page_with_no_missing_number(sqlite_session, tmp_path, kind):
    data = exact(3, sexes=("male",))
    deaths = np.random.default_rng(1).poisson(data.deaths["male"]).astype(float)
    exposure = data.exposure["male"].round(0)
    data = replace(data, deaths={"male": deaths * (exposure > 0)}, exposure={"male": exposure})
    if kind == "amounts":
        data = replace(data, weight="amounts")
    elif kind == "no deaths in one year":
        data = replace(data, deaths={"male": deaths * 0}).only(YEARS[:1])
    simulated.store(sqlite_session, "fund", data)
    simulated.store(sqlite_session)
    data_report(sqlite_session, "fund", against="simulated", output=tmp_path / "fund.html")
    text = re.sub(r"<style.*?</style>|<[^>]*>", " ", (tmp_path / "fund.html").read_text("utf-8"), flags=re.S)
    assert "Against simulated@1" in text
    assert not re.search(r"\b(nan|None|inf)\b", text)


def test_datasets_with_no_year_in_common_are_refused(sqlite_session):
    simulated.store(sqlite_session)
    simulated.store(sqlite_session, "old", first_year=1990, last_year=1995)
    with pytest.raises(InputError, match=r"--against old@1: It shares no .* in 1990-1995"):
        data_report(sqlite_session, "simulated", against="old")


def test_the_command_prints_the_figures_that_it_writes(cli, tmp_path):
    simulated.write_csv(tmp_path / "deaths.csv", simulated.observations(first_year=2018))
    cli("data import own deaths.csv --age-basis last-birthday")
    assert cli("data report own -o own.csv").out == "Wrote own.csv.\n"
    assert cli("data report own --format csv").out.split() == (tmp_path / "own.csv").read_text().split()
