"""`approve` checks the version itself, whoever wrote its rows."""

from datetime import UTC, date, datetime
from pathlib import Path

import pytest

from mortdb.actuarial.recipes.build import evaluate
from mortdb.errors import RefusedError, StrictError
from mortdb.services.admin import admin
from mortdb.services.admin.verify import acknowledge
from mortdb.services.approval.basis_sets import approve_set, propose_set
from mortdb.services.approval.decisions import approve, propose
from mortdb.services.bases.building import build
from mortdb.services.bases.checking import check_basis
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.diff import diff
from mortdb.services.comparison.impact import impact_of, same_impact
from mortdb.services.session import Session
from mortdb.storage import bulk, decisions, tables, versions
from mortdb.storage.database import Database
from tests import simulated

NEXT = "(SELECT max(id) + 1 FROM audit_events)"


def copy_by_hand(session, basis):
    """The basis's first version again, with its recipe and hashes, but rates that are 30 % higher."""
    original = f"(SELECT event_id FROM versions WHERE basis = '{basis}' AND version = 1)"
    same = ", ".join(column.name for column in list(tables.versions.c)[3:])
    least = "min" if session.db.dialect == "sqlite" else "least"
    now = bulk.moment_text(datetime.now(UTC))
    with session.db.transaction(write=True) as connection:
        for statement in (
            f"INSERT INTO versions SELECT {NEXT}, basis, 2, {same} FROM versions WHERE event_id = {original}",
            f"INSERT INTO rates SELECT {NEXT}, sex, year, age, mu * 1.3, {least}(1, q * 1.3), e, "
            f"{least}(1, cohort_q * 1.3), cohort_e FROM rates WHERE event_id = {original}",
            f"INSERT INTO audit_events VALUES ({NEXT}, '{now}', 'actuary', 'draft', '{basis}@2', '', '', '')",
        ):
            connection.exec_driver_sql(statement)
    return f"{basis}@2"


def store_with_right_hashes(company, recipe_of, rates_of):
    catalogue = Catalogue(company.actuary)
    built = evaluate(catalogue.recipe(rates_of), catalogue.inputs)
    recipe = recipe_of if isinstance(recipe_of, dict) else catalogue.recipe(recipe_of).plain()
    with company.actuary.db.write() as journal:
        return versions.add(journal, "best", recipe, built, input_key="any").ref


def test_rates_copied_by_hand_are_never_approved_and_no_release_is_blamed(company_on_both):
    company = company_on_both
    company.put_in_force("best")
    copied = copy_by_hand(company.actuary, "best")
    assert check_basis(company.actuary, copied).column("kind") == ["altered"]
    assert company.propose(copied).findings.column("kind") == ["altered"]
    with pytest.raises(RefusedError, match=r"best@2 cannot be approved.*do not match its fingerprint"):
        approve(company.chief, copied, reason="Reviewed")
    assert diff(company.actuary, "best@1", copied).attribution.column("cause") == ["altered rates in best@2"]

    stress = company.draft("stress", copied)
    propose_set(company.actuary, "both", stress, company.draft("other"), effective="2020-01-01", reason="Why")
    with pytest.raises(RefusedError, match=r"stress@1 cannot be approved.*best@2"):
        approve_set(company.chief, "both", reason="Reviewed")
    acknowledge(company.site.session("owner"), reason="Known")
    with pytest.raises(RefusedError, match="acknowledged fault"):
        approve(company.chief, copied, reason="Reviewed")
    assert Catalogue(company.actuary).version("best").ref == "best@1"


def test_right_hashes_do_not_vouch_for_rates_that_the_recipe_does_not_give(company):
    root = company.put_in_force("root").ref
    honest, other = company.draft("best", root), company.draft("other", root, 0.9001)
    forged = store_with_right_hashes(company, honest, other)
    with pytest.raises(RefusedError, match=r"does not give its rates: they differ by 0\.0"):
        approve(company.chief, company.propose(forged), reason="Reviewed")
    causes = diff(company.actuary, honest, forged).attribution.column("cause")
    assert causes == ["rates that the recipe does not give"]
    for recipe, refusal in ((simulated.scaled("root", 0.9), "does not pin"), ({"a": 1}, "cannot be run")):
        forged = store_with_right_hashes(company, recipe, honest)
        with pytest.raises(RefusedError, match=refusal):
            approve(company.chief, company.propose(forged), reason="Reviewed")


def test_a_version_that_hides_its_inputs_is_refused(company, monkeypatch):
    best = company.draft("best")
    with monkeypatch.context() as patch:
        patch.setattr(versions, "facts_of", lambda *given: {})
        stress = company.draft("stress", best)
    with pytest.raises(RefusedError, match="not those that its recipe names"):
        approve(company.chief, company.propose(stress), reason="Reviewed")


def test_the_impact_is_for_the_effective_year_and_is_checked_for_the_year_it_names(company):
    simulated.store(company.actuary)
    refs = [build(company.actuary, simulated.recipe(f, sex="male"), basis="best").ref for f in (1.0, 0.9)]
    approve(company.chief, company.propose(refs[0], "2015-01-01"), reason="Reviewed")
    assert "(in 2021, " in company.propose(refs[1], "2021-07-01").impact

    catalogue, effective = Catalogue(company.actuary), date(2021, 7, 1)
    version, replaced = catalogue.version(refs[1]), catalogue.history("best")[1]
    later = impact_of(catalogue, version, refs[0], effective, 2026)

    def approve_with(impact):
        with company.actuary.db.write() as journal:
            decisions.propose(journal, decisions.Proposal(version, effective, replaced, impact), "Why")
        return approve(company.chief, refs[1], reason="Reviewed")

    for false in (later.replace("rises", "falls"), later.replace("2026", "2021"), None):
        with pytest.raises(RefusedError, match=r"but its rates give.*Propose it again"):
            approve_with(false)
    assert approve_with(later).impact == later


def test_the_first_releases_way_of_writing_a_percentage_is_the_same_impact():
    assert same_impact("But q changes by +1250.0%: male", "But q changes by +1,250.0 %: male")
    assert same_impact("But q changes by -0.0%: male", "But q changes by 0.0 %: male")
    assert not same_impact("But q changes by -5.0%: male", "But q changes by +5.0 %: male")


def test_approve_names_who_is_behind_the_inputs_and_warns_if_that_is_the_approver(company):
    simulated.store(company.chief)
    best = build(company.actuary, simulated.recipe(sex="male"), basis="best")
    company.propose(best)
    with pytest.raises(StrictError):
        approve(company.chief, best, reason="Reviewed", strict=True)
    printed = company.site.cli("approve best@1 --reason Reviewed", "chief-actuary")
    assert "Rests on: simulated@1, imported by chief-actuary." in printed.out
    assert "Warning (own-input): simulated@1: chief-actuary, who approves, also imported it." in printed.err
    assert printed.err.count("simulated data") == 1


def test_what_the_first_release_drafted_or_proposed_is_approvable(tmp_path):
    backup = Path(__file__).parents[2] / "storage" / "backups" / "1.0.0.jsonl.gz"
    actuary, chief = (
        Session(Database(tmp_path / "old.db", user), print) for user in ("actuary", "chief-actuary")
    )
    admin.restore(actuary, backup)
    propose(actuary, "table@1", effective="2030-01-01", reason="Why")
    assert [approve(chief, ref, reason="Reviewed").status for ref in ("margin@3", "table@1")] == [
        "approved"
    ] * 2
