from datetime import timedelta

import pytest

from mortdb.errors import InputError, RefusedError, StrictError
from mortdb.services.approval import history
from mortdb.services.approval.basis_sets import (
    approve_set,
    list_sets,
    propose_set,
    reject_set,
    show_set,
    withdraw_set,
)
from mortdb.services.approval.decisions import approve, reject, withdraw
from mortdb.services.approval.status import status
from mortdb.services.bases.building import build
from mortdb.services.bases.rebuilding import rebuild
from mortdb.services.catalogue import Catalogue
from mortdb.services.jobs import add_job, run_jobs
from tests import simulated


def propose(company, *refs, name="year-end", **options):
    return propose_set(company.actuary, name, *refs, effective="2021-01-01", reason="Yearly", **options)


def statuses(record):
    return record.members.column("status")


def test_a_year_end_is_prepared_on_drafts_and_comes_into_force_at_one_moment(company_on_both):
    company = company_on_both.chain()
    best = company.draft("best", factor=0.85)
    drafts = rebuild(company.actuary, stale=True, on=best).column("ref")
    proposed = propose(company, best, drafts, "m90", strict=True)
    assert statuses(proposed) == ["published", "proposed", "proposed", "proposed"]
    assert ("set", "year-end@1", "overdue") in [row[:3] for row in status(company.actuary).rows]
    for decide in (approve, reject, withdraw):
        with pytest.raises(RefusedError, match="waits in the set year-end@1"):
            decide(company.chief, "prudent@2", reason="Alone")

    approved = approve_set(company.chief, "year-end", reason="Board", strict=True)
    moment = approved.decisions.column("recorded_at")[-1]
    for known_at, version in ((moment - timedelta(microseconds=1), 1), (moment, 2)):
        ruling = dict(row[:2] for row in history.in_force(company.actuary, known_at=known_at).rows)
        assert [ruling[basis] for basis in ("best", "prudent", "stress")] == [version] * 3
        assert Catalogue(company.actuary).known_at(known_at).version("stress").version == version
    with company.site.session("reader").db.read() as connection:
        known = connection.exec_driver_sql("SELECT known_from FROM report_in_force WHERE version = 2").all()
        viewed = connection.exec_driver_sql("SELECT status, decided_by FROM report_sets").all()
    assert (len(known), len(set(known))) == (3, 1)
    assert viewed == [("approved", "chief-actuary")] * 4
    assert history.basis_history(company.actuary, "stress").column("set")[-3:] == [None, *["year-end@1"] * 2]
    assert history.log(company.actuary, "stress@2").column("action") == [
        "draft",
        "set-propose",
        "set-approve",
    ]
    assert not any(status(company.actuary, strict=True).column("attention"))
    assert show_set(company.actuary, "year-end@2021-06-30").ref == "year-end@1"


def test_members_on_different_versions_of_one_basis_are_a_finding(company):
    company.put_in_force("best")
    members = [company.draft("prudent", "best"), company.draft("stress", company.draft("best", factor=0.8))]
    with pytest.raises(StrictError):
        propose(company, members, strict=True)
    assert list_sets(company.actuary).rows == []
    propose(company, members, "best@2")
    findings = show_set(company.actuary, "year-end").findings
    assert findings.column("kind") == ["stale", "mixed-inputs"]
    assert "prudent@1 on best@1" in findings.column("message")[1]
    assert "`mortdb rebuild prudent@1 --on best@2`" in findings.column("message")[1]
    company.site.cli("set approve year-end --reason Fine --strict", "chief-actuary", exits=3)
    assert show_set(company.actuary, "year-end").status == "proposed"


def test_the_hint_for_mixed_inputs_rebuilds_a_basis_between_that_is_no_member(company):
    record = propose(company.chain(), company.draft("best", factor=0.8), "stress")
    (mixed,) = (row["message"] for row in record.findings.records() if row["kind"] == "mixed-inputs")
    company.site.cli(mixed.split("`")[1].removeprefix("mortdb "))
    propose(company, "best@2", "prudent@2", "stress@2", strict=True)


def test_whoever_drafted_one_member_approves_none(company):
    propose(company, company.draft("best"), company.draft("stress", session=company.chief))
    with pytest.raises(RefusedError, match="chief-actuary drafted stress@1"):
        approve_set(company.chief, "year-end", reason="Mine")
    assert statuses(show_set(company.actuary, "year-end")) == ["proposed", "proposed"]


def test_the_next_version_supersedes_and_a_member_left_out_must_be_proposed_again(company):
    first = propose(company, company.draft("best"), company.draft("stress"))
    with pytest.raises(RefusedError, match="one waiting set only"):
        propose(company, "best@1", name="other")
    propose(company, "best@1")
    with pytest.raises(RefusedError, match="superseded"):
        approve_set(company.chief, first, reason="Late")
    with pytest.raises(RefusedError, match="leaves it out"):
        approve(company.chief, "stress@1", reason="Alone")
    assert ("proposal", "stress@1", "outdated") in [row[:3] for row in status(company.actuary).rows]
    assert approve(company.chief, company.propose("stress@1"), reason="Alone").status == "approved"
    assert list_sets(company.actuary).column("status") == ["superseded", "proposed"]


def test_ending_a_set_ends_its_proposals_and_leaves_what_is_in_force(company):
    propose(company, "m90", company.draft("best"))
    assert statuses(reject_set(company.chief, "year-end", reason="No")) == ["published", "rejected"]
    with pytest.raises(RefusedError, match="already rejected"):
        propose(company, "best@1")
    propose(company, "m90", company.draft("best"))
    assert statuses(withdraw_set(company.actuary, "year-end")) == ["published", "withdrawn"]
    with pytest.raises(InputError, match="one version of each basis"):
        propose(company, company.draft("best"), company.draft("best", factor=0.5))
    with pytest.raises(InputError, match="name comes first"):
        propose(company, "m90", name="best@3")


def test_a_set_is_outdated_once_a_member_in_force_is_replaced(company):
    propose(company, company.put_in_force("best"), company.draft("other"))
    company.put_in_force("best", factor=0.8, effective="2020-06-01")
    assert ("set", "year-end@1", "outdated") in [row[:3] for row in status(company.actuary).rows]
    with pytest.raises(RefusedError, match=r"best@1 is approved, but is not in force.*with best@2"):
        approve_set(company.chief, "year-end", reason="Late")


def test_a_job_proposes_its_basis_with_its_dependants_and_replaces_its_own_set(company_on_both, tmp_path):
    company, recipe = company_on_both, simulated.recipe(sex="male", ages="70-90")
    scheduler = company.site.session("scheduler")
    simulated.store(company.actuary, last_year=2018)
    terms = {"recipe": recipe, "basis": "best", "schedule": "@daily", "effective": "today", "pages": tmp_path}
    add_job(company.actuary, "yearly", **terms, with_dependants=True)
    approve(company.chief, run_jobs(scheduler, "yearly")[0].ref, reason="Alone, as nothing rests on it")
    company.put_in_force("prudent", "best", effective=company.actuary.today())
    for last_year, session in ((2019, company.actuary), (2020, scheduler)):
        simulated.store(company.actuary, last_year=last_year)
        (run,) = run_jobs(session, "yearly")
    assert run.message.startswith("best@3 is proposed with prudent@3 as the set yearly@2")
    assert list_sets(scheduler).column("status") == ["withdrawn", "proposed"]
    assert run_jobs(scheduler, "yearly")[0].outcome == "unchanged"
    assert statuses(approve_set(company.chief, "yearly", reason="Reviewed")) == ["approved", "approved"]


def test_a_job_brings_no_recipe_forward_and_says_what_its_set_lacks(company, tmp_path, monkeypatch):
    monkeypatch.setattr("mortdb.services.review.report.report", lambda *arguments, **options: None)
    first = propose(company, company.draft("best"), company.draft("prudent", "best@1", 0.9), "m90")
    approve_set(company.chief, first, reason="Reviewed")
    company.put_in_force("prudent", "best", 0.7, effective="2100-01-01")
    terms = {"basis": "best", "schedule": "@daily", "with_dependants": True, "pages": tmp_path}
    add_job(company.actuary, "year-end", recipe=simulated.scaled("best@1", 0.95), **terms)
    (run,) = run_jobs(company.actuary, "year-end")
    assert "Unlike year-end@1, the set does not hold m90." in run.message
    assert "Warning (leaves-stale): prudent@2" in run.message
    catalogue = Catalogue(company.actuary)
    ratio = catalogue.surface("prudent@3")["male"].mu / catalogue.surface("best@2")["male"].mu
    assert ratio[0] == pytest.approx(0.9)
    printed = company.site.cli("rebuild prudent --on best@2")
    assert "prudent@2 applies only from 2100-01-01. For an earlier date, name prudent@1" in printed.err


def test_a_jobs_message_carries_its_findings_once(company, tmp_path):
    company.put_in_force("best")
    company.put_in_force("prudent", "best")
    recipe = simulated.scaled(company.draft("benchmark", factor=0.7), 0.9)
    add_job(company.actuary, "yearly", recipe=recipe, basis="best", schedule="@daily", pages=tmp_path)
    printed = company.site.cli("job run yearly", "scheduler")
    assert "Warning (input-not-approved)" in printed.out
    assert "Warning (leaves-stale): prudent@1" in printed.out
    assert "leaves-stale" not in printed.err


def test_a_finding_that_members_share_is_stored_for_each_and_said_once(company):
    best = build(company.actuary, simulated.scaled("m90", {"60": 2.0, "62": 0.5}), basis="best").ref
    proposed = propose(company, best, company.draft("twin", best, 1.0))
    assert set(proposed.findings.column("kind")) == {"falls-with-age"}
    assert all(place.startswith("best@1, twin@1, ") for place in proposed.findings.column("place"))
    with company.actuary.db.read() as connection:
        subjects = connection.exec_driver_sql("SELECT DISTINCT subject FROM report_findings ORDER BY 1")
        assert subjects.scalars().all() == ["best@1", "twin@1"]
    assert sum("Back-dated" in line for line in company.site.told) == 1
    screen = company.site.cli("status", exits=3).out
    assert "There are 2 findings" in screen  # one for each sex
    assert screen.count("The same for twin@1.") == 2
    assert approve_set(company.chief, "year-end", reason="Known").findings.rows == proposed.findings.rows
