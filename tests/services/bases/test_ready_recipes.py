import numpy as np
import pytest

from mortdb.formats.recipe_file import ready_recipes
from mortdb.services.bases.building import build
from mortdb.services.catalogue import Catalogue
from mortdb.services.data.datasets import store_dataset
from tests.support.simulated_steps import basis, portfolio

STUDY = {"years": "1985-2005", "insured_years": "2001-2005"}


def surface(session, ref):
    return Catalogue(session).surface(ref)


def test_every_ready_recipe_is_one_that_is_tested_here():
    chain = {"dus06-insured", "dus06", "tryggande", "tryggande-neutral"}
    stresses = {
        name for name in ready_recipes() if name.startswith(("solvency-", "iorp-", "tryggande-capital"))
    }
    assert set(ready_recipes()) == {*chain, *stresses, "pension-forecast", "best-estimate"}


@pytest.mark.parametrize(("name", "factor"), [("solvency-mortality", 1.15), ("solvency-longevity", 0.8)])
def test_the_solvency_stresses_multiply_q(sqlite_session, name, factor):
    stressed = build(sqlite_session, name, basis="stressed", arguments={"of": "tryggande-2007"})
    before, after = (surface(sqlite_session, ref)["female"] for ref in ("tryggande-2007", stressed))
    assert (after.q[:-1] == factor * before.q[:-1]).all()
    assert (after.cohort_q[:-1] == factor * before.cohort_q[:-1]).all()


def test_the_dus06_chain_carries_a_known_insured_ratio_into_the_laws(sqlite_session):
    for name, ratio in (("population", 1), ("insured", 0.7)):
        simulated = portfolio(
            basis(0.01), ratio=ratio, size=1e6, ages=range(30, 101), years=range(2000, 2021)
        )
        store_dataset(sqlite_session, name, simulated, (), simulated=True)
    rates, laws = (
        surface(
            sqlite_session,
            build(
                sqlite_session, name, basis=name + "-own", data="population", arguments={"insured": "insured"}
            ),
        )["male"]
        for name in ("dus06-insured", "dus06")
    )
    assert rates.period(2030).mu[:61] == pytest.approx(
        0.7 * basis(0.01)["male"].period(2030).mu[30:91], rel=0.01
    )
    assert laws.cohort(1965, 65).e[0] == pytest.approx(rates.cohort(1965, 65).e[0], abs=0.25)


def test_the_chain_on_scbs_data_comes_close_to_tryggandegrunder(sqlite_site, shared):
    """The study's portfolio is not public. It was close to the population, which stands in for it here."""
    scb, session = shared / "data" / "scb", sqlite_site.session()
    files = [
        "--deaths",
        scb / "deaths-by-age-at-year-end.csv",
        "--population",
        scb / "population-31-december.csv",
    ]
    sqlite_site.cli(["data", "import", "scb", *files, "--age-basis", "year-end"])
    by_decade, neutral = (
        surface(
            session, build(session, name, basis="own", data="scb", arguments={"insured": "scb", **STUDY})
        )["male"]
        for name in ("tryggande", "tryggande-neutral")
    )
    # DUS06, Table 7.5: men born in the 1920s to the 1960s, and all men.
    lifetimes = [by_decade.cohort(born, 65).e[0] for born in range(1925, 1970, 10)]
    assert lifetimes == pytest.approx([16.7, 18.4, 19.6, 20.8, 21.6], abs=0.4)
    assert neutral.period(2007, 65).e[0] == pytest.approx(20.2, abs=0.3)


def test_the_pension_forecast_scales_the_users_forecast_by_the_users_factors(cli, sqlite_session, tmp_path):
    def mu(sex, age, year):
        return {"female": 1e-5, "male": 1.5e-5}[sex] * np.exp(0.1 * age) * 0.99 ** (year - 2024)

    cells = [
        (sex, age, year) for sex in ("female", "male") for age in range(60, 106) for year in range(2024, 2060)
    ]
    lines = [f"{sex},{age},{year},{mu(sex, age, year)}" for sex, age, year in cells]
    (tmp_path / "forecast.csv").write_text("\n".join(["sex,age,year,mu", *lines]))
    (tmp_path / "capital.csv").write_text("age;female;male\n65;0,9;0,8\n85;1;1\n")
    command = (
        "build pension-forecast --basis own --set forecast=forecast.csv --set male_share=54% --set age=75"
    )
    assert "Give --set capital_factors=FILE" in cli(command, exits=1).err
    cli(f"{command} --set capital_factors=capital.csv")
    tables = {sex: rates.cohort(1950, 75) for sex, rates in surface(sqlite_session, "own@1").items()}
    assert tables["male"].mu[0] == pytest.approx(0.9 * mu("male", 75, 2025))
    assert tables["unisex"].e[0] == pytest.approx(0.54 * tables["male"].e[0] + 0.46 * tables["female"].e[0])
