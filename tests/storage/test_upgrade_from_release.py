"""Upgrading a database as 1.0.0 left it: its backup, loaded at its revision, under its triggers and views.

`released_rules` holds the statements with which that release installed them.
"""

import gzip
import json
from pathlib import Path

import pytest
from sqlalchemy import inspect

from mortdb.errors import DatabaseError, RefusedError
from mortdb.services.admin import admin
from mortdb.services.admin.verify import verify
from mortdb.storage import database, dump, engines, loading, migrating, schema, tables
from mortdb.storage.entries import tables_at
from mortdb.storage.schema import upgrade
from mortdb.storage.views import VIEWS
from tests.support.sites import draft

HERE = Path(__file__).parent
OURS = "CREATE VIEW ours AS SELECT r.basis, r.q, v.status FROM report_rates r, report_versions v"
OURS += " WHERE v.basis = r.basis AND v.version = r.version"


@pytest.fixture
def released(new_site, dialect):
    site = new_site(dialect, "blank")
    db = site.db()
    statements = json.loads(gzip.decompress((HERE / "released_rules/1.0.0.json.gz").read_bytes()))[dialect]
    with (
        dump.opened(HERE / "backups/1.0.0.jsonl.gz") as backup,
        schema.changing(db, shared=True) as connection,
    ):
        migrating.migrate(connection, backup.revision)
        by_name = {table.name: table for table in tables_at(connection, backup.revision)}
        for entry in backup.entries:
            loading._insert(db, connection, by_name, entry, backup.label)
        for statement in statements:
            engines.driver(connection).execute(statement)
    if site.server:
        # As its `db grant` did.
        with db.transaction(write=True) as connection:
            for login, rights in [("actuary", "SELECT, INSERT"), ("reader", "SELECT")]:
                for target in inspect(connection).get_view_names():
                    connection.exec_driver_sql(f"GRANT SELECT ON {target} TO {login}")
                if login == "actuary":
                    connection.exec_driver_sql(
                        f"GRANT {rights} ON audit_events, {', '.join(by_name)} TO {login}"
                    )
                connection.exec_driver_sql(f"GRANT EXECUTE ON FUNCTION mortdb_role_{login}() TO {login}")
                db.journal(connection).record("grant", login, login)
    return site


def names(site):
    with site.db().transaction(write=False) as connection:
        catalogue = inspect(connection)
        indexes = [index["name"] for group in catalogue.get_multi_indexes().values() for index in group]
        return {*catalogue.get_table_names(), *catalogue.get_view_names(), *indexes}


def test_it_keeps_its_record_its_roles_and_a_users_view(released, tmp_path):
    with released.client() as client:
        client.execute(OURS)
        client.execute("CREATE INDEX our_index ON decisions (decision)")
    queries = ["SELECT * FROM ours ORDER BY 1, 2", "SELECT * FROM report_in_force ORDER BY 1, 2, 5"]
    queries.append("SELECT * FROM decisions ORDER BY event_id")
    before, names_before = [released.query(query) for query in queries], names(released)
    head = admin.backup(released.session(), tmp_path / "before").head
    with pytest.raises(DatabaseError, match="older schema"):
        verify(released.session())

    assert "from 0001 to" in upgrade(released.db())

    assert all(before)
    assert names_before < names(released)
    assert [released.query(query) for query in queries] == before
    assert verify(released.session("actuary"), head=head).ok
    rests_on = "SELECT basis, version, input_name FROM report_dependencies"
    assert {("own", 1, "simulated"), ("margin", 3, "law")} <= set(released.query(rests_on, "reader"))
    for view in VIEWS:
        released.query(f"SELECT * FROM {view} LIMIT 1", "reader")
    draft(released)
    with released.db().read() as connection:
        assert names(released) - names_before == migrating.new_names(connection, "0001", database.REVISION)
    if released.server:
        assert admin.list_roles(released.session()).column("role") == ["owner", "actuary", "reader"]
        with pytest.raises(RefusedError, match="may not do this"):
            released.query(f"SELECT * FROM {tables.factor_cells.name}", "reader")


@pytest.mark.parametrize("dialect", ["postgresql"])
def test_an_administrators_own_grants_to_read_stay_and_any_other_is_named_as_it_goes(released):
    with released.client() as owner:
        owner.execute("GRANT SELECT ON ALL TABLES IN SCHEMA public TO stranger")
        owner.execute("GRANT SELECT ON audit_events TO reader")
        owner.execute("GRANT SELECT ON report_rates TO PUBLIC")
        owner.execute("GRANT TRUNCATE ON notes TO reader")
    message = upgrade(released.db())
    assert message.endswith(
        "stranger could read every table, and can read the new ones too. "
        "Took from reader what is not on record: TRUNCATE on notes."
    )
    assert verify(released.session()).ok
    assert released.query("SELECT count(*) > 0 FROM audit_events", "reader") == [(True,)]
    assert released.query("SELECT count(*) > 0 FROM report_rates", "scheduler") == [(True,)]
    assert released.query("SELECT count(*) FROM sets", "stranger") == [(0,)]


def test_a_users_table_or_view_with_a_new_name_is_named_and_nothing_changes(released):
    with released.client() as client:
        client.execute("CREATE TABLE Findings (text text)")
        client.execute("INSERT INTO findings VALUES ('Ours')")
        client.execute("CREATE VIEW report_sets AS SELECT basis FROM report_versions")
    names_before = names(released)
    with pytest.raises(
        DatabaseError, match=r'a table "findings" and a view "report_sets".* Nothing was changed'
    ):
        upgrade(released.db())
    assert names(released) == names_before
    assert released.query("SELECT * FROM mortdb_schema") == [("0001",)]
    assert released.server or [path.name for path in Path(released.name).parent.iterdir()] == ["mortdb.db"]

    with released.client() as client:
        client.execute("ALTER TABLE findings RENAME TO our_findings")
        client.execute("DROP VIEW report_sets")
    upgrade(released.db())
    assert released.query("SELECT * FROM our_findings") == [("Ours",)]
    assert verify(released.session()).ok
