"""The rules on decisions and content. These go straight to the database, past the services' own checks."""

from datetime import date

import pytest

from mortdb.errors import RefusedError
from mortdb.services.admin.verify import verify
from mortdb.storage import bulk, tables, versions
from tests.support.sites import add_figure, decide, define_job, draft

PATHS = {
    "draft": [],
    "proposed": ["proposed"],
    "approved": ["proposed", "approved"],
    "rejected": ["proposed", "rejected"],
    "withdrawn": ["withdrawn"],
    "published": [],
}
ALLOWED = {"draft": {"proposed", "withdrawn"}, "proposed": {"proposed", "approved", "rejected", "withdrawn"}}
DECIDER = {"approved": "chief-actuary", "rejected": "chief-actuary", "published": "owner"}


def proposed(site, by="actuary", **options):
    version = draft(site, **options)
    decide(site, by, version, "proposed")
    return version


def test_only_the_designed_decisions_are_possible(site):
    found = {}
    for status, path in PATHS.items():
        for decision in PATHS.keys() - {"draft"}:
            options = {"user": "owner", "published_from": date(2000, 1, 1)} if status == "published" else {}
            version = draft(site, f"{status}-{decision}", **options)
            for step in path:
                decide(site, DECIDER.get(step, "actuary"), version, step)
            try:
                decide(site, DECIDER.get(decision, "actuary"), version, decision)
            except RefusedError:
                continue
            found.setdefault(status, set()).add(decision)
    assert found == ALLOWED


def test_nobody_approves_what_they_drafted_or_ever_proposed(site):
    version = proposed(site, user="chief-actuary")
    with pytest.raises(RefusedError, match="basis@1: You cannot approve a version that you drafted"):
        decide(site, "chief-actuary", version, "approved")
    decide(site, "deputy-actuary", version, "proposed")
    decide(site, "actuary", version, "proposed")
    with pytest.raises(RefusedError, match="cannot approve your own proposal"):
        decide(site, "deputy-actuary", version, "approved")


def test_a_declared_name_in_capitals_is_the_same_person(file_site):
    with pytest.raises(RefusedError, match="your own proposal"):
        decide(file_site, "Actuary", proposed(file_site), "approved")


def test_whoever_last_changed_a_jobs_recipe_cannot_approve_its_version(site):
    define_job(site, "deputy-actuary", '{"a":1}')
    define_job(site, "chief-actuary", '{"a":2}')
    define_job(site, "deputy-actuary", '{"a":2}', "paused")
    version = proposed(
        site, "scheduler", user="scheduler", job_id=define_job(site, "deputy-actuary", '{"a":2}')
    )
    define_job(site, "actuary", '{"a":3}')  # too late to have made this version
    with pytest.raises(RefusedError, match="job whose recipe you last changed"):
        decide(site, "chief-actuary", version, "approved")
    decide(site, "deputy-actuary", version, "approved")


def test_adding_a_removed_job_again_is_a_change_of_its_recipe(site):
    define_job(site, "actuary", state="removed")
    version = proposed(site, "scheduler", user="scheduler", job_id=define_job(site, "chief-actuary"))
    with pytest.raises(RefusedError, match="job whose recipe you last changed"):
        decide(site, "chief-actuary", version, "approved")


def test_a_proposal_goes_stale_when_another_version_is_approved(site):
    first, second, elsewhere = proposed(site), proposed(site), proposed(site, basis="other")
    decide(site, "chief-actuary", second, "approved")
    with pytest.raises(RefusedError, match="approved since this one was proposed"):
        decide(site, "chief-actuary", first, "approved")
    decide(site, "chief-actuary", elsewhere, "approved")
    decide(site, "actuary", first, "proposed")
    decide(site, "chief-actuary", first, "approved")


def test_a_decision_must_be_what_it_says(site):
    version = proposed(site, basis="approved")
    for user, decision, changes, message in [
        ("chief-actuary", "approved", {"effective": date(2021, 1, 1)}, "effective date of its proposal"),
        ("chief-actuary", "approved", {"action": "note"}, "action of its audit event must agree"),
        ("chief-actuary", "approved", {"basis": "published"}, "must name a version and its basis"),
        ("chief-actuary", "approved", {"reason": " "}, "needs a reason"),
        ("actuary", "proposed", {"replaces_id": None}, "record the version that is in force"),
        ("actuary", "proposed", {"effective": date.max}, "before 9999-12-31"),
        ("actuary", "waved-through", {}, "decisions decision is known"),
    ]:
        with pytest.raises(RefusedError, match=message):
            decide(site, user, version, decision, **changes)


def test_only_a_first_version_is_published(site):
    with pytest.raises(RefusedError, match="Only the first version"):
        draft(site, "published", "owner", published_from=date(2010, 1, 1))


def again(journal, table, **changes):
    """The first event's rows of a table, to be written once more."""
    first = journal.connection.exec_driver_sql(f"SELECT min(event_id) FROM {table.name}").scalar()
    columns = bulk.read(journal.connection, table, first)
    return {table: columns | {name: [value] * bulk.count(columns) for name, value in changes.items()}}


def test_rows_need_their_parent_and_numbers_are_consecutive(site):
    t = tables
    for parts, message in [
        ({t.observations: {}}, "need their row in datasets"),
        ({t.parameters: {}}, "need their row in runs"),
        ({t.rates: {}}, "need their row in versions"),
        ({t.divisors: {}}, "need their row in versions"),
        ({t.source_files: {}}, "datasets or versions"),
        ({t.notes: {}}, "build note comes with its version"),
        ({t.datasets: {"version": 2}}, "needs observations"),
        ({t.datasets: {"version": 3}, t.observations: {}}, "datasets must be consecutive"),
        ({t.datasets: {"version": 2}, t.observations: {"deaths": -1}}, "counts are not negative"),
        ({t.runs: {"number": 3}, t.fits: {}}, "runs must be consecutive"),
        ({t.runs: {"number": 2}, t.fits: {"converged": False}}, "has converged only if"),
        ({t.versions: {"version": 3}, t.rates: {}}, "versions must be consecutive"),
        ({t.versions: {"version": 2}}, "A version has rates"),
        ({t.versions: {"version": 2, "retires": True}, t.rates: {}}, "then it has none"),
        ({t.versions: {"version": 2}, t.rates: {"q": 1.5}}, "rates values are in range"),
        ({t.versions: {"version": 2, "run_id": 999}, t.rates: {}}, "(?i)foreign key"),
    ]:
        with pytest.raises(RefusedError, match=message), site.db("actuary").write() as journal:  # noqa: PT012
            rows = {}
            for table, changes in parts.items():
                rows |= again(journal, table, **changes)
            journal.record("draft", "test", "", rows)


@pytest.mark.parametrize("status", ["failed", "not-converged"])
def test_a_run_that_did_not_converge_is_kept_and_never_becomes_a_version(site, status):
    with site.db("actuary").write() as journal:
        run_id = journal.record("fit", "run 2", "", again(journal, tables.runs, number=2, status=status))
    with pytest.raises(RefusedError, match="cannot become a version"):
        draft(site, run_id=run_id)
    assert site.query("SELECT sex, converged, status FROM report_runs WHERE run_id = 2") == [
        (None, 0, status)
    ]


def test_a_note_can_be_added_to_an_approved_version_without_changing_it(site):
    with site.db("actuary").write() as journal:
        (version,) = versions.find(journal.connection, basis="approved", version=1)
        versions.add_note(journal, version, "limitation", "Few deaths")
    assert verify(site.session()).ok
    assert site.query("SELECT note, actor FROM report_notes WHERE kind = 'limitation'") == [
        ("Few deaths", "actuary")
    ]


def test_only_an_approver_approves_or_rejects(server_site):
    version = proposed(server_site, "owner", user="owner")
    for login in ("actuary", "scheduler"):
        for decision in ("approved", "rejected"):
            with pytest.raises(RefusedError, match="Only an approver may approve or reject"):
                decide(server_site, login, version, decision)


def test_only_the_owner_publishes(server_site):
    with pytest.raises(RefusedError, match="Only the owner"):
        draft(server_site, "new", "chief-actuary", published_from=date(2010, 1, 1))
    with pytest.raises(RefusedError, match="Only the owner"), server_site.db("actuary").write() as journal:
        add_figure(journal, 2.0)


def test_a_scheduler_neither_changes_a_job_nor_withdraws_a_persons_draft(server_site):
    with pytest.raises(RefusedError, match="cannot change them"):
        define_job(server_site, "scheduler")
    with pytest.raises(RefusedError, match="only withdraw its own or a job's"):
        decide(server_site, "scheduler", draft(server_site), "withdrawn")
    decide(
        server_site, "scheduler", draft(server_site, job_id=define_job(server_site, "actuary")), "withdrawn"
    )
