import hashlib
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from mortdb import _resources
from mortdb.errors import DatabaseError
from mortdb.services.admin.verify import verify
from mortdb.storage import database, tables
from mortdb.storage.rules import postgresql, rules_for, sqlite
from mortdb.storage.schema import upgrade


def shape(connection):
    """What Alembic's comparison leaves out."""
    found = inspect(connection)
    return {
        name: (
            found.get_pk_constraint(name)["constrained_columns"],
            sorted((c["name"], " ".join(c["sqltext"].split())) for c in found.get_check_constraints(name)),
            connection.dialect.name == "sqlite"
            and connection.exec_driver_sql("SELECT wr, strict FROM pragma_table_list(?)", (name,)).all(),
        )
        for name in tables.metadata.tables
    }


def test_the_migrations_give_the_declared_tables_triggers_and_views(new_site, dialect):
    assert ScriptDirectory(str(_resources.MIGRATIONS)).get_heads() == [database.REVISION]
    declared = new_site(dialect, "blank")
    with declared.client(), declared.db().transaction(write=True) as connection:
        tables.metadata.create_all(connection)
        expected = shape(connection)
    with new_site(dialect, "schema").db().read() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": "mortdb_schema"})
        assert compare_metadata(context, tables.metadata) == []
        assert shape(connection) == expected
        assert rules_for(connection).faults(connection) == []


def test_a_change_to_a_trigger_or_view_comes_with_a_new_revision():
    """Databases get new rules only in an upgrade, and would fail `verify` until then."""
    views = [view.sql("postgresql") for view in postgresql.VIEWS.values()]
    rules = repr([sqlite._declared(), postgresql._FUNCTIONS, list(postgresql._triggers()), views])
    released = {"0001": "3008ec79f1ee3765", "0002": "83ebd276198f5ae9"}
    assert hashlib.sha256(rules.encode()).hexdigest()[:16] == released[database.REVISION]


def test_creating_the_schema_is_safe_to_race_and_to_repeat(new_site, dialect):
    site = new_site(dialect, "blank")
    with ThreadPoolExecutor(4) as pool:
        said = list(pool.map(upgrade, [site.db()] * 4))
    assert sorted(sentence.split()[0] for sentence in said) == ["Created", "The", "The", "The"]
    assert verify(site.session()).ok


def test_a_missing_older_or_newer_schema_says_what_to_do(new_site, dialect):
    blank = new_site(dialect, "blank")
    with pytest.raises(DatabaseError, match="Run `mortdb init` to create it"):
        verify(blank.session())
    assert blank.server or not Path(blank.name).exists()
    site = new_site(dialect, "schema")
    for revision, message in [
        ("0000", r"older schema .* `mortdb init`"),
        ("9999", "newer .* Upgrade mortdb"),
    ]:
        with site.client() as client:
            client.execute(f"UPDATE mortdb_schema SET version_num = '{revision}'")
        for use in (site.db().read, site.db().write):
            with pytest.raises(DatabaseError, match=message), use():
                pass
    with pytest.raises(DatabaseError, match="Upgrade mortdb"):
        upgrade(site.db())


def test_another_programs_tables_are_left_alone(new_site, dialect):
    site = new_site(dialect, "blank")
    with site.client() as client:
        client.execute("CREATE TABLE rates (currency text)")
    with pytest.raises(DatabaseError, match='already has a table "rates"'):
        upgrade(site.db())


def test_using_a_database_imports_nothing_heavy(file_site):
    code = (
        "import sys; from mortdb.storage import database, schema\n"
        "schema.upgrade(db := database.Database(sys.argv[1]))\n"
        "with db.read(): print({'alembic', 'psycopg', 'sqlalchemy.dialects.postgresql'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, file_site.name], text=True).strip() == "set()"
