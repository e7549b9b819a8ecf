"""A bad year is left out by `exclude`, whatever reads the deaths."""

import pytest

from mortdb.actuarial.recipes.exclusions import excluded_years_used
from mortdb.services.bases.building import build
from mortdb.services.catalogue import Catalogue
from mortdb.services.data.datasets import store_dataset
from mortdb.services.experience.company_test import company_test, company_tests_of
from mortdb.services.experience.monitoring import watch
from mortdb.services.selection import unfolded
from tests.support.simulated_steps import portfolio

STEPS = ["graduate", "insured-ratio", "company-test"]
SOURCE = {"model": "makeham", "data": "shocked", "exclude": ["2019"], "exclude_reason": "Epidemic"}


@pytest.fixture
def shocked(sqlite_session):
    """Deaths as M90 expects, but twice that in 2019."""
    data = portfolio(Catalogue(sqlite_session).surface("m90"))
    for deaths in data.deaths.values():
        deaths[:, -1] *= 2
    store_dataset(sqlite_session, "shocked", data, (), simulated=True)
    return sqlite_session


def findings(session, ref):
    catalogue = Catalogue(session)
    return excluded_years_used(unfolded(catalogue, ref)[1], catalogue.inputs)


@pytest.mark.parametrize("step", STEPS)
def test_a_step_gets_the_years_back_with_a_finding_unless_it_excludes_them(shocked, step):
    def built(**settings):
        recipe = {"source": SOURCE, "step": [{"do": step, "data": "shocked", **settings}]}
        ref, catalogue = build(shocked, recipe, basis="own"), Catalogue(shocked)
        mu = catalogue.surface(ref)["male"].period(2019, 70).mu[0]
        return mu / catalogue.surface("m90")["male"].period(2019, 70).mu[0], findings(shocked, ref)

    ratio, (finding,) = built()
    assert ratio > 1.15
    assert (finding.kind, finding.place) == ("excluded-years-used", "2019")
    assert 'Give that step exclude = ["2019"]' in finding.message
    assert built(exclude=["2019"]) == (pytest.approx(1, abs=1e-4), [])
    assert built(years="2015-2018")[1] == []
    assert built(exclude=["2019:30-60"])[1]


def test_the_finding_looks_through_a_basis_and_heeds_the_ages(shocked):
    first = build(shocked, {"source": SOURCE | {"exclude": ["2019:80-90"]}}, basis="population")
    for ages, count in (("30-79", 0), ("30-80", 1)):
        recipe = {
            "source": {"basis": first.ref},
            "step": [{"do": "graduate", "data": "shocked", "ages": ages}],
        }
        assert len(findings(shocked, build(shocked, recipe, basis="own"))) == count


def test_the_monitor_leaves_them_out(shocked):
    def watched(**settings):
        monitor = {"data": "shocked", "band": [0.9, 1.1], "years": "last 3", **settings}
        ref = build(shocked, {"source": {"basis": "m90"}, "monitor": monitor}, basis="own").ref
        return watch(Catalogue(shocked), ref)[0]

    assert watched().state == "breached"
    assert "1.000, within 0.9-1.1 (shocked@1, 2017," in watched(years="last 1", exclude="2018-2020").detail
    assert watched(exclude="2019").detail == (
        "Actual over expected is 1.000, within 0.9-1.1 (shocked@1, 2017-2019, without 2019)."
    )


def test_the_commands_leave_them_out(shocked, cli):
    printed = cli("experience m90 --data shocked --exclude 2019 --exclude 2030 --by total --format json")
    assert printed.json[0]["ratio"] == pytest.approx(1)
    assert "The deaths of 2019 are left out." in printed.err
    assert "2030" in printed.err
    for flags, rejected in (("", True), ("--exclude 2019", False)):
        rows = cli(f"company-test m90 --data shocked {flags} --format json").json
        assert any(row["rejected"] for row in rows) == rejected


def test_a_stored_version_gives_the_companys_test_again(shocked):
    result = company_test(shocked, "m90", data="shocked", exclude="2015", basis="own")
    assert company_tests_of(Catalogue(shocked), result.stored) == {1: result.tests}
    assert company_tests_of(Catalogue(shocked), "m90") == {}
