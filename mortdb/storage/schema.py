"""Creating and upgrading the schema.

Migrations make the tables. The triggers and views are taken off before them and put back after them, in
the same transaction, so no migration can lose one, as Alembic's batch mode otherwise does on SQLite.
"""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import Connection, inspect

from mortdb import _resources
from mortdb.errors import DatabaseError, RefusedError
from mortdb.storage import database, engines, roles
from mortdb.storage.database import Database, revision_of
from mortdb.storage.recipe_facts import missing_facts
from mortdb.storage.rules import rules_for
from mortdb.storage.tables import metadata
from mortdb.storage.views import VIEWS

# Alembic keeps the running migration in a global.
_MIGRATING = threading.Lock()


def upgrade(db: Database) -> str:
    """Bring the schema up to date, wholly or not at all, and say what was done."""
    up_to_date = f"The schema of {db.label} is up to date."
    if db.path is None or os.path.exists(db.path):
        with db.transaction(write=False) as connection:
            if _starting_point(db, connection) == database.REVISION:
                return up_to_date
    with changing(db) as connection:
        found = _starting_point(db, connection)  # again: another process may have been first
        if found == database.REVISION:
            return up_to_date
        if found is not None:
            return _upgrade(db, connection, found)
        migrate(connection, database.REVISION)
        rules_for(connection).install(connection)
    return f"Created the schema in {db.label}."


@contextmanager
def changing(db: Database) -> Iterator[Connection]:
    """A write transaction on a database that may not exist yet."""
    if db.path is not None:
        if not os.path.isdir(db.path.parent):
            raise DatabaseError(f"There is no folder {db.path.parent}. Create it, or name another with --db.")
        with db.translating():
            engines.use_write_ahead_log(db.path)
    with db.transaction(write=True) as connection:
        yield connection


def migrate(connection: Connection, revision: str) -> None:
    """Run the migrations up to a revision. This leaves the tables with no rules."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_resources.MIGRATIONS).replace("%", "%%"))
    with _MIGRATING:
        command.upgrade(config, revision)


def require_owner(db: Database, connection: Connection, to: str) -> None:
    if db.dialect == "postgresql" and not roles.is_owner(connection):
        raise RefusedError(f"Only the owner of {db.label} may {to}. Connect as {roles.owner(connection)}.")


def require_room(db: Database, connection: Connection) -> None:
    """Refuse a place that the tables, or the text in them, would not fit."""
    catalogue = inspect(connection)
    names = {name.lower() for name in (*catalogue.get_table_names(), *catalogue.get_view_names())}
    if taken := sorted(names & {*metadata.tables, *VIEWS}):
        raise DatabaseError(
            f'{db.label} already has a table "{taken[0]}", but no mortdb schema. '
            "Give mortdb a database of its own with --db."
        )
    if db.dialect == "postgresql":
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar_one()
        if encoding != "UTF8":
            raise DatabaseError(
                f"{db.label} has the encoding {encoding}, and mortdb needs UTF8. "
                "Make a database with: createdb --encoding UTF8 --template template0 NAME"
            )


def readable_revision(db: Database, connection: Connection) -> str:
    """The schema's revision, if it is this release's or an earlier one's."""
    found = revision_of(connection)
    if found is None or not is_older(found):
        db.check_revision(found)
    return str(found)


def is_older(revision: str) -> bool:
    return revision.isdigit() and len(revision) == len(database.REVISION) and revision < database.REVISION


def _starting_point(db: Database, connection: Connection) -> str | None:
    if revision_of(connection) is not None:
        return readable_revision(db, connection)
    require_room(db, connection)
    return None


def _upgrade(db: Database, connection: Connection, found: str) -> str:
    require_owner(db, connection, "upgrade it")
    kept = f" The file as it was is kept in {_keep_copy(db.path, found)}." if db.path else ""
    rules = rules_for(connection)
    rules.remove(connection)
    migrate(connection, database.REVISION)
    rules.install(connection)
    db.journal(connection).record(
        "upgrade", "schema", f"From {found} to {database.REVISION}", missing_facts(connection, found)
    )
    return f"Upgraded the schema of {db.label} from {found} to {database.REVISION}.{kept}"


def _keep_copy(path: Path, revision: str) -> Path:
    """The caller holds the write lock, so the copy is exactly what is about to be upgraded."""
    copy = path.with_name(f"{path.stem}-schema-{revision}-{datetime.now(UTC):%Y%m%dT%H%M%S%fZ}{path.suffix}")
    try:
        with closing(engines.open_file(path)) as source, closing(sqlite3.connect(copy)) as target:
            os.chmod(copy, path.stat().st_mode)
            source.backup(target)
    except BaseException:
        copy.unlink(missing_ok=True)
        raise
    return copy
