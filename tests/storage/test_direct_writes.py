"""What the database refuses from a client that is not mortdb."""

import sqlite3
from datetime import UTC, datetime, timedelta

import psycopg
import pytest

from mortdb.services.admin.verify import verify
from tests.support.sites import DRIVER_ERRORS, PROTECTED, ROLES

REFUSALS = "cannot be changed or deleted|next audit event|permission denied"
NEXT = "(SELECT max(id) + 1 FROM audit_events)"
NOTE = f"INSERT INTO notes SELECT {NEXT}, 1, min(event_id), 'judgement', 'Direct' FROM versions"
EVENT = (
    f"INSERT INTO audit_events VALUES ({NEXT}, '2001-01-01', 'chief-actuary', 'note', '', '', '', 'forged')"
)


def copied_row(table, **changes):
    columns = ", ".join(changes.get(column.name, f'"{column.name}"') for column in table.c)
    return f"INTO {table.name} SELECT {columns} FROM {table.name} WHERE true LIMIT 1"


def direct_writes(table, dialect):
    key, last = table.c[0].name, table.c.keys()[-1]
    yield f"UPDATE {table.name} SET {last} = {last}"
    yield f"DELETE FROM {table.name}"
    # Onto a finished event that has no rows there, and onto one beyond the next.
    fresh = {name: f"{name} + 100" for name in ("version", "number")}
    finished = f"(SELECT max(id) FROM audit_events WHERE id NOT IN (SELECT {key} FROM {table.name}))"
    for event_id in (f"coalesce({finished}, 0)", "1000"):
        yield f"INSERT {copied_row(table, **fresh, **{key: event_id})}"
    keys = ", ".join(column.name for column in table.primary_key)
    yield f"INSERT {copied_row(table)} ON CONFLICT ({keys}) DO UPDATE SET {last} = excluded.{last}"
    if dialect == "sqlite":
        yield f"INSERT OR REPLACE {copied_row(table)}"
        yield f"UPDATE OR REPLACE {table.name} SET {key} = 1"
    else:
        yield f"TRUNCATE {table.name} CASCADE"
        yield f"MERGE INTO {table.name} USING (SELECT 1) one ON true WHEN MATCHED THEN DELETE"


def assert_all_refused(client, dialect):
    for table in PROTECTED:
        for statement in direct_writes(table, dialect):
            with pytest.raises(DRIVER_ERRORS, match=REFUSALS):
                client.execute(statement)


def test_every_table_has_rows_to_protect(site):
    assert min(site.counts()) > 0


@pytest.mark.parametrize("foreign_keys", ["ON", "OFF"])
def test_sqlite_refuses_every_direct_write_to_every_table(file_site, foreign_keys):
    before = file_site.counts()
    with file_site.client() as client:
        client.execute(f"PRAGMA foreign_keys = {foreign_keys}")
        assert_all_refused(client, "sqlite")
    assert file_site.counts() == before
    assert verify(file_site.session()).ok


def test_postgresql_refuses_every_direct_write_to_every_table_from_every_role(server_site):
    before = server_site.counts()
    for login in ("owner", "stranger", *ROLES):
        with server_site.client(login) as client:
            assert_all_refused(client, "postgresql")
    assert server_site.counts() == before
    assert verify(server_site.session()).ok


def test_replica_mode_skips_no_rule(server_site):
    with server_site.client(None) as superuser:
        superuser.execute("SET session_replication_role = replica")
        assert_all_refused(superuser, "postgresql")
        with pytest.raises(psycopg.Error, match="without their audit event"):
            superuser.execute(NOTE)


def test_no_role_can_take_the_rules_off(server_site):
    statements = [
        "ALTER TABLE rates DISABLE TRIGGER ALL",
        "DROP TRIGGER mortdb_refuse ON rates",
        "DROP TABLE rates CASCADE",
        "DROP VIEW report_rates",
        "DROP FUNCTION mortdb_finish CASCADE",
        "SET session_replication_role = replica",
        "DELETE FROM open_event",
        "UPDATE mortdb_schema SET version_num = '9999'",
        "UPDATE report_audit_log SET actor = 'x'",
    ]
    for login in ROLES:
        with server_site.client(login) as client:
            for statement in statements:
                with pytest.raises(psycopg.errors.InsufficientPrivilege):
                    client.execute(statement)


def test_rows_cannot_be_committed_without_their_event(site):
    before = site.counts()
    with site.client("actuary") as client:
        if site.dialect == "sqlite":
            client.execute("PRAGMA foreign_keys = ON")
        client.execute("BEGIN")
        client.execute(NOTE)
        with pytest.raises(DRIVER_ERRORS, match=r"(?i)foreign key"):
            client.execute("COMMIT")
    assert site.counts() == before


def test_sqlite_refuses_a_writer_whose_foreign_keys_are_off(file_site):
    with file_site.client() as client:
        assert client.execute("PRAGMA foreign_keys").fetchone() == (0,)
        for statement in (NOTE, NOTE.replace("INSERT", "INSERT OR IGNORE"), EVENT):
            with pytest.raises(sqlite3.IntegrityError, match="Writing needs foreign keys"):
                client.execute(statement)


def test_sqlite_keeps_an_event_open_until_it_is_written(file_site):
    with file_site.client() as client:
        client.executescript(f"PRAGMA foreign_keys = ON; BEGIN; {NOTE}")
        for statement in ("DELETE FROM open_event", "UPDATE open_event SET id = 1"):
            with pytest.raises(sqlite3.IntegrityError, match=r"audit event|cannot be changed"):
                client.execute(statement)


def test_replace_cannot_displace_a_row_through_a_unique_index_or_a_rowid(file_site):
    with file_site.client() as client:
        client.execute("PRAGMA foreign_keys = ON")
        for table in PROTECTED:
            with pytest.raises(sqlite3.OperationalError, match="no such column"):
                client.execute(f"SELECT rowid FROM {table.name}")
            if table.name in ("datasets", "runs", "versions"):
                with pytest.raises(sqlite3.IntegrityError, match="cannot be changed or deleted"):
                    client.execute(f"INSERT OR REPLACE {copied_row(table, event_id=NEXT)}")


def test_sqlite_refuses_an_event_dated_before_the_last(file_site):
    with file_site.client() as client:
        client.execute("PRAGMA foreign_keys = ON")
        for moment in ("2001-01-01 00:00:00.000000", "tomorrow"):
            with pytest.raises(sqlite3.IntegrityError, match="recorded after the one before"):
                client.execute(EVENT.replace("2001-01-01", moment))


@pytest.mark.parametrize("number", ["'NaN'", "'Infinity'", "'-Infinity'", "NULL"])
def test_a_stored_number_is_finite(site, number):
    if site.dialect == "sqlite":
        number = number.replace("'Infinity'", "9e999").replace("'-Infinity'", "-9e999")
    with site.client("actuary") as client:
        if site.dialect == "sqlite":
            client.execute("PRAGMA foreign_keys = ON")
        with pytest.raises(DRIVER_ERRORS, match=r"numbers_are_finite|(?i:not.null)"):
            client.execute(f"INSERT INTO parameters VALUES ({NEXT}, 1, 'male', 'a', 1, {number}, NULL)")


def test_postgresql_sets_the_actor_the_time_and_the_hash(server_site):
    with server_site.client("actuary") as client:
        client.execute(EVENT)
        actor, moment = client.execute(
            "SELECT actor, recorded_at FROM audit_events ORDER BY id DESC"
        ).fetchone()
    assert actor == "actuary"
    assert abs(moment - datetime.now(UTC)) < timedelta(minutes=5)
    assert verify(server_site.session()).ok


def test_set_role_does_not_change_the_actor(server_site):
    with server_site.client(None) as superuser:
        superuser.execute('SET ROLE "chief-actuary"')
        superuser.execute(EVENT)
        login = superuser.info.user
    assert server_site.query("SELECT actor FROM audit_events ORDER BY id DESC LIMIT 1") == [(login,)]


def test_a_temporary_table_does_not_stand_in_for_a_real_one(server_site):
    with server_site.client("actuary") as client:
        client.execute("CREATE TEMP TABLE audit_events AS SELECT * FROM audit_events WHERE id = 1")
        with pytest.raises(psycopg.Error, match="next audit event"):
            client.execute(NOTE)


def test_a_writer_with_an_old_snapshot_is_refused(server_site):
    with server_site.client("actuary") as client:
        client.execute("BEGIN ISOLATION LEVEL REPEATABLE READ")
        with pytest.raises(psycopg.Error, match="READ COMMITTED"):
            client.execute(NOTE)
