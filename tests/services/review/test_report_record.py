"""The review page and the record: the past as it was, findings, and sets."""

import re

import pytest

from mortdb.errors import InputError
from mortdb.services.approval.basis_sets import approve_set, propose_set
from mortdb.services.approval.decisions import approve, propose
from mortdb.services.bases.building import build
from mortdb.services.catalogue import Catalogue
from mortdb.services.review.report import page_of
from tests import simulated


def put_in_force(site, recipe, effective, basis="own"):
    version = build(site.session(), recipe, basis=basis)
    proposal = propose(site.session(), version, effective=effective, reason="Asked")
    approve(site.session("chief-actuary"), version, reason="Granted")
    return proposal


def watching(factor):
    return simulated.scaled("m90", factor) | {"monitor": {"data": "simulated", "band": [0.01, 9]}}


def test_a_superseded_version_reads_as_its_approver_saw_it(site, page):
    session = site.session()
    simulated.store(session, last_year=2016)
    put_in_force(site, watching(0.9), "2017-01-01")
    proposal = put_in_force(site, watching(0.8), "2019-01-01")
    before = page(session, "own@2")
    simulated.store(session)
    put_in_force(site, watching(0.7), "2022-01-01")
    after = page(session, "own@2")
    assert after.against == "own@1"
    assert proposal.impact.split(", against")[0] in after["decision"]
    assert "valued in 2019" in after["decision"]
    assert (after["impact"], after["experience"]) == (before["impact"], before["experience"])
    assert not re.search("own@3|simulated@2", after.source)
    assert page(session, "own@1").against is None
    assert "simulated@2" in page(session, "own@2", data="simulated", against="own@3")["experience"]


def test_the_opening_names_what_is_left_stale_and_who_is_behind_the_inputs(sqlite_site, page):
    session = sqlite_site.session()
    put_in_force(sqlite_site, simulated.scaled("m90", 0.9), "2021-01-01")
    put_in_force(sqlite_site, simulated.scaled("own", 0.9), "2021-01-01", basis="prudent")
    assert "No findings" in page(session, "prudent@1")["decision"]
    put_in_force(sqlite_site, simulated.scaled("m90", 0.7), "2022-01-01")
    build(session, simulated.scaled("own@1", 0.8), basis="stress")
    assert "leaves-stale prudent@1: It rests on own@1" in page(session, "own@2")["decision"]
    assert "No findings" in page(session, "prudent@1")["decision"]
    opening = page(session, "stress@1")["decision"]
    assert "1 finding. " in opening
    assert "stale stress@1: It rests on own@1" in opening
    assert "own@1 was drafted by actuary" in opening
    catalogue = Catalogue(session)
    assert [finding.kind for finding in page_of(catalogue, catalogue.version("stress@1")).findings] == [
        "stale"
    ]


def test_a_portfolio_s_finding_leads_the_page_and_the_curve_is_named(sqlite_session, page, tmp_path):
    members, curve = tmp_path / "members.csv", tmp_path / "curve.csv"
    members.write_text(
        "id,sex,birth_year,amount\n1,female,1950,90000\n1,female,1950,90000\n2,male,1942,7000\n"
    )
    curve.write_text("term,rate\n1,1.5%\n10,2%\n30,2.5%\n")
    shown = page(sqlite_session, "m90", portfolio=members, date="2026-12-31", curve=curve)
    assert re.search(r"1 finding\. .* members\.csv", shown["decision"])
    assert "payout formula on the curve in curve.csv" in shown["impact"]


def test_a_set_of_seven_has_one_page_which_later_approvals_leave_as_it_was(sqlite_site, page):
    session = sqlite_site.session()
    put_in_force(sqlite_site, simulated.scaled("m90", 0.9), "2021-01-01")
    refs = [build(session, simulated.scaled("m90", 0.8), basis="own")]
    refs += [build(session, simulated.scaled("own@2", 1 - n / 20), basis=f"stress-{n}") for n in range(1, 6)]
    proposed = propose_set(session, "year-end", "m90", *refs, effective="2023-01-01", reason="The year")
    waiting = page(session, "year-end")
    assert "put the set year-end@1 in force from 2023-01-01" in waiting["decision"]
    assert "m90@1 In force already" in waiting["decision"]
    assert "No findings" in waiting["decision"]
    assert proposed.members.column("impact")[1].split(", against")[0] in waiting["decision"]
    approve_set(sqlite_site.session("chief-actuary"), "year-end", reason="Granted")
    put_in_force(sqlite_site, simulated.scaled("m90", 0.7), "2024-01-01")
    decided = page(session, proposed)
    assert decided["member6_impact"] == waiting["member6_impact"]
    assert "own@3" not in decided.source
    with pytest.raises(InputError, match="A set has a page of its own"):
        page(session, "year-end", "m90")
