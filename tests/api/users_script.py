"""A user's script, which test_types.py gives to mypy. It is never run.

Strict mypy reports an ignore that is not needed, so each marks a call that must be an error.
"""

from datetime import date, datetime
from pathlib import Path
from typing import assert_type

from pandas import DataFrame

import mortdb
from mortdb import results
from mortdb.results import Decision, Diff, Preview, SetRecord, Stored


def tables_are_frames_even_inside_results(db: mortdb.Connection) -> None:
    assert_type(db.table("m90", ages=range(60, 70)), DataFrame)
    assert_type(db.basis_show("m90")["decisions"], DataFrame)
    assert_type(db.data_show("sweden")["imported_at"], datetime)
    assert_type(db.run_show(1)["parameters"], DataFrame)
    assert_type(db.backtest("cbd", data="sweden").summary["origins"], list[int])
    assert_type(db.company_test("m90", data="company").stored, Stored | None)
    assert_type(db.verify().findings, DataFrame)
    assert_type(db.job_run()[0].next_due_at, datetime | None)
    assert_type(db.job_show("nightly")["threshold"], float)
    valued = db.value(
        "m90", portfolio=Path("members.csv"), date=date(2026, 12, 31), curve={1: "2%", 30: "3%"}
    )
    assert_type(valued.liability, float)
    assert_type(valued.cash_flows, DataFrame | None)


def a_diff_is_known_throughout(db: mortdb.Connection) -> Diff:
    diff = db.diff("m90", "g82")
    assert_type(diff, Diff)
    assert_type(diff.summary, results.DiffSummary)
    assert_type(diff.summary["headline"], str)
    assert_type(diff.summary["from"], float)
    assert_type(diff.summary["relative"], float | None)
    assert_type(diff.rates["by_band"], DataFrame)
    if diff.liability and diff.rates["largest"]:
        assert_type(diff.liability["by_sex"], DataFrame)
        assert_type(diff.rates["largest"]["age"], int)
    return diff


def a_result_follows_the_arguments(db: mortdb.Connection, trial: bool) -> None:
    assert_type(db.data_import("sweden", "sweden.csv"), Stored)
    assert_type(db.data_import("sweden", "sweden.csv", dry_run=False), Stored)
    assert_type(db.data_import("sweden", "sweden.csv", dry_run=trial), Stored | Preview)
    assert_type(db.data_import("sweden", "sweden.csv", dry_run=True).totals, DataFrame)
    assert_type(db.data_import_records("fund", "members.csv", years=2020, dry_run=True), Preview)
    assert_type(db.data_fetch("sweden", source="scb", years=range(2000, 2020)), Stored)
    assert_type(db.basis_import("own", "rates.csv", dry_run=True), DataFrame)
    assert_type(db.models(), DataFrame)
    assert_type(db.models("cbd")["settings"], DataFrame)
    assert_type(db.steps("scale"), mortdb.results.StepDetails)
    assert_type(db.recipes("dus06"), str)
    assert_type(db.verify(file=Path("rates.csv")), results.FileVerification)


def results_stand_for_references() -> None:
    with mortdb.connect(Path("mortdb.db"), user="actuary") as db:
        data = db.data_import("sweden", [Path("a.csv"), "b.csv"], options=mortdb.ReadOptions(decimal=","))
        draft = db.fit("cbd", data=data, ages=range(60, 90), exclude=[2020, "2021:85-90"], basis="own")
        db.run_compare(draft, 2)
        db.basis_history(draft)
        decision = db.propose(draft, effective=date(2027, 1, 1), reason="First")
        assert_type(decision, Decision)
        proposed = db.set_propose("year-end", [decision, "m90"], effective="2027-01-01", reason="Review")
        assert_type(db.set_approve(proposed, reason="Reviewed"), SetRecord)
        db.report(proposed, output="review.html")
        db.export(proposed, "year-end")


def mistakes_are_errors(db: mortdb.Connection) -> None:
    db.tabel("m90")  # type: ignore[attr-defined]
    mortdb.conect()  # type: ignore[attr-defined]
    db.table()  # type: ignore[call-arg]
    db.table("m90", bron=1950)  # type: ignore[call-arg]
    db.table("m90", ages=[60, 70])  # type: ignore[arg-type]
    db.table(db.table("m90"))  # type: ignore[arg-type]
    db.verify(head="1:0", file="rates.csv")  # type: ignore[call-overload]
    db.approve("own@1")  # type: ignore[call-arg]
    db.data_import("sweden", dryrun=True)  # type: ignore[call-overload]
    db.data_import("sweden", db.table("m90"))  # type: ignore[call-overload]
    print(db.data_import("sweden", "sweden.csv", dry_run=True).ref)  # type: ignore[attr-defined]
    print(db.diff("m90", "g82").summary["headlin"])  # type: ignore[typeddict-item]
    print(db.diff("m90", "g82").liability["to"])  # type: ignore[index]
    db.build("own.toml", basis="own").ref = "other"  # type: ignore[misc]
