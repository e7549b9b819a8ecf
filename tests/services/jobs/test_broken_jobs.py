"""Job rows that mortdb did not write, and workers that get in each other's way."""

import pytest

from mortdb.errors import InputError
from mortdb.services import jobs
from mortdb.services.approval.status import status
from mortdb.storage import tables
from mortdb.storage.job_locks import try_lock
from tests.support.sites import NOON

RECIPE = {"source": {"basis": "m90"}}


def insert_job(site, **changes):
    row = {"name": "nightly", "basis": "own", "recipe": "{}", "schedule": "@daily", "time_zone": "UTC"}
    row |= {"options": "{}", "state": "active", "next_due_at": NOON.replace(year=2200)}
    with site.session().db.write() as journal:
        return journal.record("job-add", "nightly", "", {tables.jobs: [row | changes]})


def job_states(session):
    return [(row["state"], row["attention"]) for row in status(session).records() if row["kind"] == "job"]


def test_a_job_that_cannot_be_run_shows_as_broken_and_can_be_paused_and_removed(site):
    session = site.session()
    for change, problem in [
        ({"schedule": "every night"}, 'schedule "every night" cannot be used'),
        ({"schedule": "0 0 30 2 *"}, "cannot be used"),
        ({"time_zone": "Stockholm"}, "no time zone"),
        ({"recipe": "[source]"}, "recipe cannot be read"),
        ({"options": '{"threshold": NaN}'}, "options cannot be read"),
    ]:
        insert_job(site, **change)
        assert job_states(session) == [("broken", True)]
        assert (
            jobs.list_jobs(session).column("state")
            == [jobs.show_job(session, "nightly")["state"]]
            == ["broken"]
        )
        (run,) = jobs.run_jobs(session, "nightly")
        assert (run.outcome, problem in run.message) == ("failed", True)
        assert jobs.job_history(session).column("message")[-1] == run.message
        assert jobs.pause_job(session, "nightly").state == "paused"
        assert jobs.remove_job(session, "nightly").state == "removed"
        assert job_states(session) == []


def test_a_broken_job_is_not_resumed_but_can_be_defined_anew(sqlite_site, tmp_path):
    session = sqlite_site.session()
    insert_job(sqlite_site, schedule="every night", state="paused")
    with pytest.raises(InputError, match="Define the job anew with `mortdb job add`"):
        jobs.resume_job(session, "nightly")
    jobs.add_job(session, "nightly", recipe=RECIPE, basis="own", schedule="@daily", pages=tmp_path)
    jobs.resume_job(session, "nightly")
    assert job_states(session) == [("ok", False)]


def test_a_time_that_cannot_be_read_breaks_only_its_job(site):
    session = site.session()
    with session.db.transaction(write=True) as connection:
        connection.exec_driver_sql(
            "INSERT INTO jobs SELECT max(id) + 1, 'odd', 'own', '{}', '@daily', 'UTC', '{}', 'active', "
            "'infinity' FROM audit_events"
        )
        session.db.journal(connection).record("job-add", "odd")
    insert_job(site)
    assert job_states(session) == [("ok", False), ("broken", True)]
    assert jobs.remove_job(session, "odd").state == "removed"


def test_a_worker_that_loses_the_race_has_not_failed(site):
    job_id = insert_job(site)
    with try_lock(site.session().db, job_id):
        printed = site.cli("job run nightly", "scheduler")
    assert printed.out.startswith("nightly: skipped. Another worker")
    assert "fail" not in printed.out + printed.err
