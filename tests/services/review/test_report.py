"""What the review page says, for each kind of version. tests/reports has its charts and the browser."""

import re
from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.models import MODELS
from mortdb.actuarial.uncertainty.simulation import stochastic_models
from mortdb.errors import InputError, NotFoundError
from mortdb.services.approval.decisions import approve, propose, reject, retire
from mortdb.services.approval.history import add_note, show_basis
from mortdb.services.bases.building import build, fit
from mortdb.services.comparison.diff import diff
from mortdb.services.data.datasets import store_dataset
from mortdb.services.review.report import report
from tests import simulated
from tests.support import populations


@pytest.fixture
def members(tmp_path):
    (tmp_path / "members.csv").write_text("sex,birth_year,amount\nfemale,1950,90000\nmale,1942,70000\n")
    return {"portfolio": tmp_path / "members.csv", "date": "2026-12-31", "rate": "1.6%"}


def put_in_force(site, recipe, effective="2021-01-01"):
    version = build(site.session(), recipe, basis="own")
    propose(site.session(), version, effective=effective, reason="Asked")
    approve(site.session("chief-actuary"), version, reason="Granted")
    return version


def test_a_proposal_leads_with_the_decision_its_reason_and_the_impact_that_diff_gives(site, page, members):
    session = site.session()
    simulated.store(session, last_year=2018)
    put_in_force(site, simulated.recipe(0.95))
    simulated.store(session)
    build(session, simulated.recipe(0.9), basis="own")
    propose(session, "own@2", effective="2040-01-01", reason="A wider margin")
    add_note(session, "own@2", "Thin above 90", kind="limitation")
    own, change = page(session, "own@2", **members), diff(session, "own@1", "own@2", **members)
    assert " ".join(own.sections) == (
        "decision impact fit parameters projection change causes experience lineage approvals"
    )
    for text in (
        "For decision: put own@2 in force from 2040-01-01, in place of own@1.",
        "A wider margin Proposed by actuary",
        change.summary["headline"],
        f"Step scale factor 0.95 → factor 0.9 +{change.attribution.column('relative')[1] * 100:.2f} %",
        "Limitation Thin above 90",
    ):
        assert text in own["decision"]
    assert f"All members {change.liability['from']:,.0f} {change.liability['to']:,.0f}" in own["impact"]
    lifetime = next(
        row
        for row in change.measures.records()
        if (row["measure"], row["table"], row["sex"], row["age"]) == ("e", "cohort", "male", 65)
    )
    assert f"Men Remaining years, cohort {lifetime['from']:.2f} {lifetime['to']:.2f}" in own["impact"]
    assert show_basis(session, "own@2")["fingerprint"] in own["lineage"]
    assert "Approval is pending" in own["approvals"]
    assert "This page rests on simulated data" in own.source


def test_the_comparison_is_with_what_a_proposal_replaces_or_else_what_is_in_force(sqlite_site, page):
    session = sqlite_site.session()
    put_in_force(sqlite_site, simulated.scaled("m90", 0.9))
    assert page(session, "own").against is None
    put_in_force(sqlite_site, simulated.scaled("m90", 0.8), "2022-01-01")
    put_in_force(sqlite_site, simulated.scaled("m90", 0.7), "2023-01-01")
    for factor in (0.6, 0.5):
        build(session, simulated.scaled("m90", factor), basis="own")
    assert page(session, "own@2").against == "own@1"
    assert page(session, "own@4").against == "own@3"
    assert page(session, "own@4", "own@5").against == "own@3"
    assert page(session, "m90", "own@5").against == "m90@1"
    assert page(session, "own@4", against="m90").against == "m90@1"
    assert page(session, "own@4", against="own@4").against is None


def test_the_decision_follows_the_record(sqlite_site, page):
    session, chief = sqlite_site.session(), sqlite_site.session("chief-actuary")
    first = build(session, simulated.scaled("m90", 0.9), basis="own")
    assert "own@1 has not been proposed, and is not in force." in page(session, first)["decision"]
    propose(session, first, effective="2099-01-01", reason="Early")
    second = put_in_force(sqlite_site, simulated.scaled("m90", 0.8))
    assert "own@2 was approved after own@1 was proposed" in page(session, first)["decision"]
    reject(chief, first, reason="Overtaken")
    said = page(session, first)["decision"]
    assert "own@1 was rejected, and cannot come into force." in said
    assert "Overtaken Rejected by chief-actuary" in said
    assert "own@2 is in force, since 2021-01-01." in page(session, second)["decision"]
    later = put_in_force(sqlite_site, simulated.scaled("m90", 0.7), "2099-01-01")
    assert "effective date 2099-01-01, and is not in force today" in page(session, later)["decision"]


def test_a_published_basis_has_no_fit_and_says_why_it_has_no_fan_or_deaths(sqlite_session, page):
    own = page(sqlite_session, "m90", drawn=True)
    assert " ".join(own.sections) == "decision impact laws projection experience lineage approvals"
    assert "There is no fan: a table or law does not say" in own["projection"]
    assert "--data adds them" in own["experience"]
    assert "simulated" not in own.source.lower()


def test_actual_against_expected_is_the_last_ten_years_and_simulated_deaths_are_labelled(
    sqlite_session, page
):
    simulated.store(sqlite_session)
    own, data = page(sqlite_session, "m90", data="simulated"), simulated.observations()
    # M90 for men is μ = 0.001 + 0.000012·10^(0.044x), here integrated over each year of age.
    x, slope = np.array(data.ages), 0.044 * np.log(10)
    hazard = 0.001 + 0.000012 * np.exp(slope * x) * np.expm1(slope) / slope
    actual, expected = data.deaths["male"][:, -10:].sum(), hazard @ data.exposure["male"][:, -10:].sum(axis=1)
    assert "at ages 60-94 in 2011-2020" in own["experience"]
    assert f"Men {actual:,.0f} {expected:,.0f} {actual / expected * 100:.1f} %" in own["experience"]
    assert "This page rests on simulated data" in own.source


def test_data_that_a_version_does_not_cover_is_explained(sqlite_session, page):
    simulated.store(sqlite_session, first_year=1990, last_year=1999)
    own = page(sqlite_session, "m90", "tryggande-2007", data="simulated", drawn=True)
    assert "tryggande-2007@1 cannot be compared with simulated@1" in own["experience"]
    assert "m90@1 Women" in own["experience"]


def test_a_gap_and_a_breached_monitor_reach_the_first_page(sqlite_session, page):
    data = simulated.observations()
    data.deaths["male"][3, -2] = np.nan
    simulated.store(sqlite_session, data=data)
    recipe = simulated.recipe(0.5) | {"monitor": {"data": "simulated", "band": [0.9, 1.1]}}
    own = page(sqlite_session, build(sqlite_session, recipe, basis="own"))
    assert re.search("gap Men, simulated@1.*age 63 in 2019", own["decision"])
    assert "outside 0.9-1.1" in own["decision"]
    assert own.source.count("age 63 in 2019") == 1


def test_a_retirement_shows_the_version_that_it_ends(sqlite_session, page):
    own = page(sqlite_session, retire(sqlite_session, "m90", effective="2040-01-01", reason="Closed book"))
    assert "For decision: retire m90 from 2040-01-01. Closed book" in own["decision"]
    assert "The figures on this page are those of m90@1." in own["decision"]
    assert "Not compared: it has no rates." in page(sqlite_session, "m90@2", "tryggande-2007")["decision"]


def test_versions_with_no_sex_in_common_are_shown_but_not_compared(sqlite_session, page):
    simulated.store(sqlite_session)
    women, men = (build(sqlite_session, simulated.recipe(sex=sex), basis=sex) for sex in ("female", "male"))
    own = page(sqlite_session, women, against=men, drawn=True)
    assert "have no sex in common" in own["decision"]
    assert "change" not in own.sections


def test_side_by_side_takes_an_age_that_all_cover_and_unisex_rates_for_each_sex(sqlite_session, page):
    simulated.store(sqlite_session)
    old = build(sqlite_session, simulated.recipe(sex="unisex", ages="70-94"), basis="old")
    own = page(sqlite_session, "m90", "tryggande-2007", old, drawn=True)
    assert diff(sqlite_session, "m90", "tryggande-2007", age=70).summary["headline"] in own["decision"]
    assert "At 70 m90@1 tryggande-2007@1 old@1" in own["impact"]
    assert "old@1 has unisex rates, which serve each sex." in own["impact"]
    with pytest.raises(InputError, match="old@1: The basis does not cover age 65"):
        page(sqlite_session, "m90", old, age=65)


def test_amounts_get_no_poisson_statistics(sqlite_session, page):
    simulated.store(sqlite_session, data=replace(simulated.observations(), weight="amounts"))
    own = page(sqlite_session, build(sqlite_session, simulated.recipe(sex="male"), basis="own"), drawn=True)
    assert "by amounts" in own["fit"]
    assert "Deviance" not in own.source


def test_members_valued_on_another_decade_s_law_are_pointed_out(sqlite_session, page, members):
    assert "1990" not in page(sqlite_session, "tryggande-2007", **members)["decision"]
    members["portfolio"].write_text("sex,birth_year,amount,start_age\nfemale,1990,90000,65\n")
    assert re.search(
        "tryggande-2007@1: .*1990", page(sqlite_session, "tryggande-2007", **members)["decision"]
    )


def test_the_same_rates_are_said_to_be_the_same(sqlite_session, page):
    copy = build(sqlite_session, {"source": {"basis": "m90"}}, basis="copy")
    own = page(sqlite_session, copy, against="m90")
    assert "is unchanged" in own["decision"]
    assert "copy@1 has the rates of m90@1 in all" in own["change"]


@pytest.mark.parametrize("model", MODELS)
def test_every_model_has_a_page_on_swedish_data(sqlite_session, shared, page, model):
    store_dataset(sqlite_session, "sweden", populations.hmd(shared, "SWE").only(range(1985, 2020)), [])
    fit(sqlite_session, model, data="sweden", sex="female", basis="own")
    own = page(sqlite_session, "own@1", drawn=True)
    assert MODELS[model].equation in own["parameters"]
    assert ("The fan holds 1,000" in own["projection"]) == (model in stochastic_models())
    assert not re.search(r"\b(nan|None|inf)\b", " ".join(own.sections.values()))
    assert len(own.source.encode()) < 400_000


@pytest.mark.parametrize(
    ("refs", "options", "error", "message"),
    [
        (["m90"], {"output": "mortdb.db"}, InputError, '"mortdb.db" is not named so. Give -o review.html'),
        (["m90"], {"output": "absent/review.html"}, InputError, "the folder absent does not exist"),
        ([], {}, InputError, "room for 1 to 6 versions, not 0"),
        (["m90"], {"data": "absent"}, NotFoundError, 'There is no dataset "absent"'),
        (["m90"], {"portfolio": "members.csv"}, InputError, "A liability needs its date and its rate"),
        (["m90"], {"capital": 0}, InputError, "--capital"),
        (["tryggande-2007"], {"date": "2000-01-01"}, InputError, "2000-01-01, but .* starts in 2007"),
    ],
)
def test_a_refused_page_leaves_the_old_file(
    sqlite_session, tmp_path, monkeypatch, refs, options, error, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "review.html").write_text("old")
    with pytest.raises(error, match=message):
        report(sqlite_session, *refs, **{"output": "review.html", **options})
    assert (tmp_path / "review.html").read_text() == "old"


def test_the_command_reviews_an_imported_table_with_rates_of_zero(cli, tmp_path):
    lines = [f"{age},{0 if age < 5 else 0.00002 * 1.1**age:.6f}" for age in range(101)]
    (tmp_path / "table.csv").write_text("\n".join(["age,q", *lines]))
    cli("basis import own table.csv --measure q --sex male")
    printed = cli("report m90 --against own@1 -o review.html --format json")
    assert printed.json == {"refs": ["m90@1"], "against": "own@1", "path": "review.html"}
    assert cli("report own@1 -o own.html").out == "Wrote own.html: own@1. Open it in a browser.\n"
    assert "table.csv" in (tmp_path / "own.html").read_text("utf-8")
