"""Behind PgBouncer in transaction mode, where a server's session passes from one client to the next."""

import os
from contextlib import ExitStack, closing

import pytest

from mortdb.errors import DatabaseError
from mortdb.services import jobs
from mortdb.services.admin import admin
from mortdb.services.admin.verify import verify
from mortdb.storage import job_locks
from mortdb.storage.job_locks import try_lock
from mortdb.storage.schema import upgrade
from tests import postgres
from tests.support.sites import ROLES, Site, draft, fill


@pytest.fixture
def behind_pooler(new_site):
    if postgres.pgbouncer() is None:
        if os.environ.get("MORTDB_TEST_NEEDS_PGBOUNCER"):
            pytest.fail("pgbouncer is absent, and MORTDB_TEST_NEEDS_PGBOUNCER forbids skipping")
        pytest.skip("needs pgbouncer, which is not installed")
    with ExitStack() as stack:

        def pooled(content, size):
            direct = new_site("postgresql", content)
            pooler = stack.enter_context(postgres.pooled(direct.server, ["owner", *ROLES], size))
            return stack.enter_context(closing(Site(direct.name, pooler)))

        yield pooled


def test_long_sessions_leave_nothing_on_the_connection_that_they_share(behind_pooler, tmp_path):
    site = behind_pooler("blank", size=1)
    upgrade(site.db())
    site.grant_roles()
    fill(site)
    for _ in range(2):
        for _ in range(7):  # the driver would prepare a statement on its sixth use
            draft(site)
        site.close()
    assert verify(site.session("actuary")).ok
    assert admin.backup(site.session("actuary"), tmp_path / "backup").ok
    with site.client("actuary") as next_client:
        assert next_client.execute("SELECT name FROM pg_prepared_statements").fetchall() == []
        assert next_client.execute("SHOW search_path").fetchone() == ('"$user", public',)


def test_a_jobs_lock_keeps_a_second_worker_out_and_ends_with_the_first(behind_pooler):
    site = behind_pooler("filled", size=3)
    with try_lock(site.db("scheduler"), 7) as first, try_lock(site.db("scheduler"), 7) as second:
        assert (first, second) == (True, False)
    with try_lock(site.db("actuary"), 7) as later:
        assert later


def test_a_job_runs_and_writes_its_page_on_two_connections(behind_pooler, tmp_path):
    site = behind_pooler("filled", size=2)
    recipe = {"source": {"model": "life-table", "data": "old-ages"}}
    jobs.add_job(
        site.session("actuary"), "new", recipe=recipe, basis="new", schedule="@daily", pages=tmp_path
    )
    (run,) = jobs.run_jobs(site.session("scheduler"), "new")
    assert run.outcome == "proposed", run.message


def test_a_lock_that_takes_the_last_connection_is_refused(behind_pooler, monkeypatch):
    monkeypatch.setattr(job_locks, "_POOL_WAIT_SECONDS", 0.2)
    site = behind_pooler("filled", size=1)
    with pytest.raises(DatabaseError, match="two connections for each worker"), try_lock(site.db(), 7):
        pass
    assert verify(site.session()).ok
