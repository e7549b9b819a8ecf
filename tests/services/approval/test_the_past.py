import pytest

from mortdb.errors import InputError, NotFoundError, RefusedError
from mortdb.services.approval import history
from mortdb.services.approval.decisions import approve
from mortdb.services.approval.proposals import as_decided
from mortdb.services.bases.building import build
from mortdb.services.catalogue import Catalogue
from mortdb.services.experience.monitoring import watch_in_force
from tests import simulated


def test_a_date_names_the_version_in_force_then_wherever_a_basis_is_named(company):
    company.put_in_force("best", factor=0.9, effective="2020-01-01")
    company.put_in_force("best", factor=0.8, effective="2025-01-01")
    session, cli = company.actuary, company.site.cli
    summary = cli("diff best@2024-12-31 best@2025-01-01 --format json").json["summary"]
    assert (summary["from_ref"], summary["to_ref"]) == ("best@1", "best@2")
    assert Catalogue(session).recipe(company.draft("stress", "best@2024-12-31")).references()[1] == ["best@1"]
    assert history.in_force(session, "best@2024-12-31").column("version") == [1]
    assert set(history.log(session, "best@2024-12-31").column("subject")) == {"best@1"}
    with pytest.raises(RefusedError, match="best@1 is already approved"):
        company.propose("best@2024-12-31")
    with pytest.raises(NotFoundError, match="in force on 2019-12-31"):
        Catalogue(session).version("best@2019-12-31")
    with pytest.raises(InputError, match="The date in best@2024-02-30"):
        Catalogue(session).version("best@2024-02-30")
    with pytest.raises(InputError, match="takes no date"):
        Catalogue(session).dataset(f"{simulated.store(session).ref[:-2]}@2024-12-31")


def test_the_record_can_be_read_as_a_versions_approver_saw_it(company):
    simulated.store(company.actuary, last_year=2018)
    company.put_in_force("best", factor=0.9)
    company.put_in_force("best", factor=0.8, effective="2021-01-01")
    history.add_note(company.actuary, "best@2", "Added later")
    simulated.store(company.actuary)
    company.put_in_force("best", factor=0.7, effective="2022-01-01")
    now = Catalogue(company.actuary)
    then = as_decided(now, now.version("best@2"))
    assert (then.version("best").ref, then.dataset("simulated").ref) == ("best@1", "simulated@1")
    assert (now.version("best").ref, now.dataset("simulated").ref) == ("best@3", "simulated@2")
    record = history.version_record(then, "best@2")
    assert (record["status"], record["notes"].rows) == ("proposed", [])
    with pytest.raises(NotFoundError):
        then.version("best@3")


def test_basis_show_sums_up_a_long_table_of_ratios_and_has_the_findings(company):
    simulated.store(company.actuary)
    step = {"do": "insured-ratio", "data": "simulated"}
    build(company.actuary, {"source": {"basis": company.draft("best", "m90")}, "step": [step]}, basis="own")
    shown = company.site.cli("basis show own@1 --format json").json
    assert len(shown["step_results"]) > 100
    assert "input-not-approved" in [finding["kind"] for finding in shown["findings"]]
    text = company.site.cli("basis show own@1").out
    assert "input-not-approved" in text
    assert "--format json has every figure" in text
    ratios = [row["value"] for row in shown["step_results"] if (row["sex"], row["name"]) == ("male", "ratio")]
    assert f"{min(ratios):.4g} to {max(ratios):.4g}" in text
    assert len(text.splitlines()) < 80


def test_the_limits_watched_at_an_earlier_event_are_those_of_the_version_in_force_then(company):
    for review_by in ("2001-01-01", "2999-01-01"):
        recipe = {"source": {"basis": "m90"}, "monitor": {"review_by": review_by}}
        proposal = company.propose(build(company.actuary, recipe, basis="own").ref)
        approve(company.chief, proposal, reason="Reviewed")
    now = Catalogue(company.actuary)
    then = now.before(now.version("own@2").event_id)
    assert [(limit.ref, limit.state) for limit in watch_in_force(then)] == [("own@1", "overdue")]
    assert [(limit.ref, limit.state) for limit in watch_in_force(now)] == [("own@2", "ok")]
