"""Running Alembic's migrations, inside a transaction that the caller has begun."""

import threading
from collections import Counter
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection

from mortdb import _resources
from mortdb.errors import DatabaseError
from mortdb.storage.failures import UNCHANGED
from mortdb.storage.tables import metadata

if TYPE_CHECKING:
    from alembic.config import Config

# Alembic keeps the running migration in a global.
_MIGRATING = threading.Lock()


def allow_rebuilding(connection: Connection) -> None:
    """SQLite changes a table by copying it, dropping it and renaming the copy.

    Foreign keys would stop the drop, so they are checked afterwards instead. A view on the dropped table
    would stop the rename, which the legacy mode does without looking at views.
    """
    connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
    connection.exec_driver_sql("PRAGMA legacy_alter_table = ON")


def migrate(connection: Connection, revision: str) -> None:
    """Run the migrations up to a revision. This leaves the tables with no rules."""
    from alembic import command

    before = orphans(connection)
    with _MIGRATING:
        command.upgrade(_config(connection), revision)
    if broken := ", ".join(orphans(connection) - before):
        raise DatabaseError(
            f"The migration left rows of {broken} without the rows they refer to. {UNCHANGED}"
        )
    if with_rowid := _tables_with_rowid(connection):
        raise DatabaseError(
            f"The migration gave {with_rowid[0]} a rowid, through which its rows could be replaced. "
            f"{UNCHANGED} Make the table with sqlite_with_rowid=False."
        )


def new_names(connection: Connection, start: str, end: str) -> set[str]:
    """The tables, views and indexes that come after one revision, up to another."""
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory.from_config(_config(connection)).iterate_revisions(end, start)
    return {name for script in scripts for name in getattr(script.module, "new_names", ())}


def orphans(connection: Connection) -> Counter[str]:
    """How many rows of each table break a foreign key. PostgreSQL's keys are never off, so it has none."""
    return Counter(
        row.table
        for table in _sqlite_tables(connection)
        for row in connection.exec_driver_sql(f"PRAGMA foreign_key_check({table.name})")
    )


def _tables_with_rowid(connection: Connection) -> list[str]:
    return [table.name for table in _sqlite_tables(connection) if "WITHOUT ROWID" not in table.sql.upper()]


def _sqlite_tables(connection: Connection) -> list[Any]:
    if connection.dialect.name != "sqlite":
        return []
    rows = connection.exec_driver_sql("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
    return [row for row in rows if row.name in metadata.tables]


def _config(connection: Connection) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_resources.MIGRATIONS).replace("%", "%%"))
    return config
