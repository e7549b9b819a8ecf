"""Upgrades by a migration that the next release might bring, and the `alembic` command."""

import io
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Column, Index, MetaData, inspect

from mortdb import _resources
from mortdb.errors import DatabaseError, RefusedError
from mortdb.services.admin import admin
from mortdb.services.admin.verify import verify
from mortdb.storage import database, tables
from mortdb.storage.column_kinds import Moment
from mortdb.storage.schema import upgrade
from tests.support.sites import DRIVER_ERRORS, PROTECTED, Site, draft

CHECKOUT = Path(__file__).parents[2]
NEXT_MIGRATION = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "9000", "{previous}"

def upgrade():
    # On SQLite this rebuilds the table, which drops its triggers.
    recreate = "always" if op.get_bind().dialect.name == "sqlite" else "auto"
    for table in {rebuilt}:
        with op.batch_alter_table(table, recreate=recreate) as batch:
            batch.add_column(sa.Column("extra", sa.Double))
    {last}
"""


@pytest.fixture
def migrations(tmp_path):
    return shutil.copytree(_resources.MIGRATIONS, tmp_path / "100% migrations")


@pytest.fixture
def next_release(monkeypatch, migrations):
    def release(last="pass", rebuilt=("rates",)):
        text = NEXT_MIGRATION.format(previous=database.REVISION, last=last, rebuilt=list(rebuilt))
        (migrations / "versions/9000.py").write_text(text)
        monkeypatch.setattr(_resources, "MIGRATIONS", migrations)
        monkeypatch.setattr(database, "REVISION", "9000")

    return release


def test_an_upgrade_keeps_the_record_the_rules_and_the_roles(site, next_release):
    head = verify(site.session()).head
    with site.client() as client:
        client.execute("CREATE VIEW our_own AS SELECT q FROM report_rates")
    next_release()
    if site.server:
        with pytest.raises(RefusedError, match=r"Only the owner .* may upgrade it"):
            upgrade(site.db("actuary"))
    assert "from 0002 to 9000" in upgrade(site.db())
    assert verify(site.session(), head=head).ok
    with site.client() as client, pytest.raises(DRIVER_ERRORS, match="cannot be changed"):
        client.execute("UPDATE rates SET extra = 1")
    draft(site)
    assert site.query(
        "SELECT count(*) FROM report_audit_log WHERE detail = 'From 0002 to 9000'", "reader"
    ) == [(1,)]


def test_a_file_is_copied_before_it_is_upgraded(file_site, next_release):
    before = file_site.counts()
    next_release()
    said = upgrade(file_site.db())
    (copy,) = Path(file_site.name).parent.glob("*-schema-0002-*.db")
    assert str(copy) in said
    assert Site(str(copy)).counts() == before
    assert Site(str(copy)).query("SELECT * FROM mortdb_schema") == [("0002",)]


def test_a_failed_migration_leaves_the_database_as_it_was(site, next_release, monkeypatch):
    before = verify(site.session())
    next_release('op.execute("SELECT * FROM nothing_there")')
    with pytest.raises(DatabaseError, match=r"nothing_there.* Nothing was changed"):
        upgrade(site.db())
    monkeypatch.undo()
    assert verify(site.session()) == before
    with site.db().read() as connection:
        assert "extra" not in [column["name"] for column in inspect(connection).get_columns("rates")]


def test_a_later_release_backs_up_and_restores_an_earlier_schema(site, new_site, next_release, tmp_path):
    head = verify(site.session()).head
    next_release()
    assert admin.backup(site.session(), tmp_path / "backup").ok
    target = new_site(site.dialect, "blank")
    admin.restore(target.session(), tmp_path / "backup")
    assert verify(target.session(), head=head).ok
    assert target.query("SELECT count(extra) FROM rates") == [(0,)]


@pytest.mark.parametrize("rebuilt", [["datasets"], [table.name for table in PROTECTED]], ids=["one", "all"])
def test_sqlite_rebuilds_a_table_that_others_refer_to(file_site, next_release, rebuilt):
    head, keys = verify(file_site.session()).head, "SELECT * FROM pragma_foreign_key_list('runs')"
    keys_before = file_site.query(keys)
    next_release(rebuilt=rebuilt)
    upgrade(file_site.db())
    assert file_site.query("SELECT count(*), count(extra) FROM datasets") == [(2, 0)]
    assert file_site.query(keys) == keys_before != []
    draft(file_site)
    assert verify(file_site.session(), head=head).ok


def test_sqlite_rebuilds_rates_under_a_users_views(file_site, next_release):
    with file_site.client() as client:
        client.execute("CREATE VIEW ours AS SELECT basis, q FROM report_rates")
        client.execute("CREATE VIEW ours_in_sum AS SELECT sum(q) FROM ours")
        client.execute("CREATE VIEW straight AS SELECT q FROM rates")
    queries = [f"SELECT * FROM {view} ORDER BY 1" for view in ("ours", "ours_in_sum", "straight")]
    before = [file_site.query(query) for query in queries]
    next_release()
    upgrade(file_site.db())
    assert [file_site.query(query) for query in queries] == before
    assert all(before)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ('op.execute("DELETE FROM datasets")', "left rows of runs without the rows they refer to"),
        (
            'op.execute("DROP TABLE job_posts"); op.execute("CREATE TABLE job_posts (event_id integer)")',
            "gave job_posts a rowid",
        ),
    ],
)
def test_a_migration_that_weakens_a_file_is_undone(file_site, next_release, mistake, message):
    before = file_site.counts()
    next_release(mistake)
    with pytest.raises(DatabaseError, match=message):
        upgrade(file_site.db())
    assert file_site.counts() == before


@pytest.fixture
def alembic(site, monkeypatch, migrations):
    """The checkout's configuration, with a copy of the migrations to add to."""
    monkeypatch.setenv("MORTDB_URL", site.address()[0])
    config = Config(CHECKOUT / "alembic.ini", stdout=io.StringIO())
    config.set_main_option("script_location", str(migrations).replace("%", "%%"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    return config


def test_the_alembic_command_runs_in_a_checkout(file_site, monkeypatch):
    monkeypatch.setenv("MORTDB_URL", file_site.name)
    printed = subprocess.check_output([sys.executable, "-m", "alembic", "current"], cwd=CHECKOUT, text=True)
    assert printed.strip() == f"{database.REVISION} (head)"


def test_alembic_looks_at_the_database_and_ignores_a_users_tables(site, alembic):
    with site.client() as client:
        client.execute("CREATE TABLE ours (a integer)")
        client.execute("CREATE INDEX ours_by_age ON rates (age)")
    command.current(alembic), command.history(alembic), command.check(alembic)
    printed = alembic.stdout.getvalue()
    assert printed.startswith(f"{database.REVISION} (head)")
    assert "0001 -> 0002" in printed
    assert "No new upgrade operations" in printed


def test_alembic_leaves_changes_to_init(site, alembic):
    for change, revision in [(command.upgrade, "head"), (command.downgrade, "-1"), (command.stamp, "base")]:
        with pytest.raises(CommandError, match="Run `mortdb init`"):
            change(alembic, revision)
    assert verify(site.session()).ok


def test_alembic_says_that_a_database_has_no_schema(new_site, dialect, alembic, monkeypatch):
    monkeypatch.setenv("MORTDB_URL", new_site(dialect, "blank").address()[0])
    with pytest.raises(CommandError, match="Run `mortdb init` to create it"):
        command.check(alembic)


def test_a_generated_migration_has_the_next_number_and_upgrades(site, alembic, migrations, monkeypatch):
    changed = MetaData()
    for table in tables.metadata.sorted_tables:
        table.to_metadata(changed)
    changed.tables["datasets"].append_column(Column("received_at", Moment))
    Index("datasets_received", changed.tables["datasets"].c.received_at)
    monkeypatch.setattr(tables, "metadata", changed)
    with pytest.raises(CommandError, match="received_at"):
        command.check(alembic)
    script = command.revision(alembic, "When data came", autogenerate=True)
    assert Path(script.path).name == f"{int(database.REVISION) + 1:04}_when_data_came.py"
    monkeypatch.setattr(_resources, "MIGRATIONS", migrations)
    monkeypatch.setattr(database, "REVISION", script.revision)
    upgrade(site.db())
    command.check(alembic)
    assert verify(site.session()).ok
