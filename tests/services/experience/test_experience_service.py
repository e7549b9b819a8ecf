import pytest

from mortdb.errors import InputError
from mortdb.services.catalogue import Catalogue
from mortdb.services.data.datasets import store_dataset
from mortdb.services.experience.experience import experience, experience_tests
from tests.support.simulated_steps import portfolio


def store(session, **options):
    simulated = portfolio(Catalogue(session).surface("m90"), ratio=0.8, ages=range(60, 80), **options)
    store_dataset(session, "insured", simulated, (), simulated=True)


def test_the_overview_gives_each_sex_by_age_by_year_and_in_all(session):
    store(session)
    rows = experience(session, "m90", data="insured", years="last 2")
    assert [row[:4] for row in rows.rows if row[1] == "male"] == [
        ("sex,age", "male", "60-69", "2018-2019"),
        ("sex,age", "male", "70-79", "2018-2019"),
        ("sex,year", "male", "60-79", "2018"),
        ("sex,year", "male", "60-79", "2019"),
        ("sex", "male", "60-79", "2018-2019"),
    ]
    assert rows.column("ratio") == pytest.approx([0.8] * 10)


def test_the_command_prints_ratios_or_tests(cli, sqlite_session):
    store(sqlite_session, seed=1)
    printed = cli("experience m90 --data insured --by total --level 99% --format json")
    (total,) = printed.json
    assert total["lower"] < 0.8 < total["upper"] < 1
    assert "m90@1 against insured@1, in lives: ages 60-79, years 2015-2019." in printed.err
    tests = cli("experience m90 --data insured --sex male --tests --parameters 3 --format json").json
    assert [(test["test"], test["degrees_of_freedom"]) for test in tests] == [
        ("chi-square", 17),
        ("signs", None),
        ("runs", None),
    ]
    assert (
        "--by does not go with --tests" in cli("experience m90 --data insured --tests --by age", exits=2).err
    )


def test_amounts_get_ratios_but_no_poisson_tests(sqlite_site):
    session = sqlite_site.session()
    store(session, weight="amounts")
    assert experience(session, "m90", data="insured", by="sex").column("ratio") == pytest.approx([0.8, 0.8])
    assert any("Amounts are not Poisson counts" in message for message in sqlite_site.told)
    with pytest.raises(InputError, match="insured is in amounts, and the tests need counts of deaths"):
        experience_tests(session, "m90", data="insured")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "cohort"}, '--by is "cohort", but must be total, or any of sex, age and year'),
        ({"band": 0}, "--band is 0, but must be a whole number from 1"),
        ({"level": 95}, "--level is 95, but must be a level from 50% to 99.99%"),
        ({"ages": "50-70"}, "m90@1 against insured@1: Ages 50-70 are outside the data"),
    ],
)
def test_an_impossible_option_is_refused(sqlite_session, options, message):
    store(sqlite_session)
    with pytest.raises(InputError, match=message):
        experience(sqlite_session, "m90", data="insured", **options)
