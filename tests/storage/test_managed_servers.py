"""PostgreSQL with a company's settings, shared with other programs, and set up by no superuser."""

import re
import secrets
import shlex
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import make_url

from mortdb.errors import DatabaseError
from mortdb.services.admin import admin
from mortdb.services.admin.verify import verify
from mortdb.services.session import Session
from mortdb.storage.database import Database
from mortdb.storage.job_locks import try_lock
from mortdb.storage.schema import upgrade
from mortdb.storage.views import VIEWS
from tests.storage.test_verify import problems
from tests.support.sites import Site, draft, fill

THEIRS = "CREATE TABLE jobs (id serial, place point); CREATE TABLE notes (text text); CREATE TABLE sets ()"


class InSchema(Site):
    """A site whose URLs name a schema."""

    def __init__(self, site, schema):
        super().__init__(site.name, site.server)
        self.schema = schema

    def address(self, user="owner"):
        url = make_url(self.server.url(self.name, user)).update_query_dict({"schema": self.schema})
        return url.render_as_string(hide_password=False), None


@pytest.mark.parametrize(
    "settings",
    [
        "compute_query_id=on",
        "compute_query_id=off enable_hashjoin=off enable_seqscan=off join_collapse_limit=1",
        "geqo_threshold=2 parallel_setup_cost=0 min_parallel_table_scan_size=0 jit_above_cost=0",
        "quote_all_identifiers=on",
    ],
)
def test_the_schema_is_judged_alike_under_any_settings(server_site, settings):
    with server_site.client(None) as superuser:
        for setting in settings.split():
            superuser.execute(f"ALTER DATABASE {server_site.name} SET {setting}")
    assert problems(server_site) == []
    with server_site.client() as owner:
        drafts_too = VIEWS["report_rates"].sql("postgresql").replace("'published'", "'proposed'")
        owner.execute(f"CREATE OR REPLACE VIEW report_rates AS {drafts_too}")
    assert problems(server_site) == ["view report_rates: was altered"]


def test_a_schema_on_the_search_path_is_not_disturbed_by_public(new_site):
    site = new_site("postgresql", "blank")
    with site.client() as owner:
        owner.execute(f'{THEIRS}; CREATE SCHEMA "Mortality"')
        owner.execute(f'ALTER DATABASE {site.name} SET search_path = "Mortality", public')
    upgrade(site.db())
    site.grant_roles()
    site.close()
    with site.client() as owner:
        owner.execute(f'ALTER DATABASE {site.name} SET search_path = public, "Mortality"')
    fill(site)
    assert verify(site.session("actuary")).ok
    assert site.query("SELECT count(*) FROM public.notes") == [(0,)]


def test_the_url_names_a_schema_and_two_records_share_a_database(new_site):
    shared = new_site("postgresql", "blank")
    with shared.client(None) as superuser:
        superuser.execute(THEIRS)
        superuser.execute(f"ALTER DATABASE {shared.name} OWNER TO CURRENT_USER")
        superuser.execute(
            'CREATE SCHEMA "Liv 100%" AUTHORIZATION owner; CREATE SCHEMA trial AUTHORIZATION owner'
        )
    with pytest.raises(DatabaseError, match=r'already has a table "jobs".*\?schema=NAME'):
        upgrade(shared.db())
    with closing(InSchema(shared, "Liv 100%")) as live, closing(InSchema(shared, "trial")) as trial:
        upgrade(live.db())
        live.grant_roles()
        draft(live)
        admin.copy(live.session(), trial.address()[0])
        assert (draft(trial, user="owner").version, draft(live).version) == (2, 2)
        assert verify(live.session("actuary")).ok
        assert verify(trial.session()).ok
        with try_lock(live.db(), 1) as first, try_lock(trial.db(), 1) as second:
            assert (first, second) == (True, True)
    with pytest.raises(DatabaseError, match=r"does not reach: Liv 100%, trial\. Name it in the URL"):
        verify(shared.session("actuary"))
    with closing(InSchema(shared, "misspelt")) as absent, pytest.raises(DatabaseError, match="CREATE SCHEMA"):
        upgrade(absent.db())


def test_an_administrator_who_is_no_superuser_can_follow_the_manual(site_server, monkeypatch):
    if not all(map(site_server.program, ("createuser", "createdb", "psql"))):
        pytest.skip("needs createuser, createdb and psql")
    manual = (Path(__file__).parents[2] / "docs/team.md").read_text(encoding="utf-8")
    lines = re.search(r"```text\n(createuser.*?)```", manual, re.DOTALL)[1]
    # Logins belong to the whole server, so these get names of their own.
    tag = f"_{secrets.token_hex(4)}"
    lines = re.sub(r"(?<= )(owner|mortdb|actuary|chief-actuary|scheduler|reports)\b", rf"\1{tag}", lines)
    url = make_url(site_server.url())
    monkeypatch.setenv("PGHOST", url.host or url.query["host"])
    monkeypatch.setenv("PGPORT", str(url.port or url.query.get("port", 5432)))
    monkeypatch.setenv("PGUSER", f"admin{tag}")
    monkeypatch.setenv("PGPASSWORD", tag)
    with site_server.connect() as superuser:
        superuser.execute(f"CREATE ROLE admin{tag} LOGIN CREATEDB CREATEROLE PASSWORD '{tag}'")
        try:
            for program, *words in map(shlex.split, lines.splitlines()):
                # With no terminal, the new password is read from the input.
                options = {"input": f"{tag}\n{tag}\n", "text": True, "start_new_session": True}
                subprocess.run([site_server.program(program), *words], check=True, **options)
            with closing(Database(f"postgresql://owner{tag}@/mortdb{tag}")) as db:
                upgrade(db)
                assert admin.grant(Session(db), "approver", f"chief-actuary{tag}").changed
                assert verify(Session(db)).ok
        finally:
            superuser.execute(f"DROP DATABASE IF EXISTS mortdb{tag} WITH (FORCE)")
            made = superuser.execute(
                f"SELECT rolname FROM pg_roles WHERE rolname ~ '{tag}$' ORDER BY oid DESC"
            )
            for (login,) in made.fetchall():
                superuser.execute(f'DROP ROLE "{login}"')
