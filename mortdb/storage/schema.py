"""Creating and upgrading the schema.

Migrations make the tables. The triggers and views are taken off before them and put back after them, in
the same transaction, so no migration can lose one, as Alembic's batch mode otherwise does on SQLite.
"""

import os
import sqlite3
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import Connection, Table

from mortdb.errors import DatabaseError, RefusedError
from mortdb.storage import bulk, database, engines, migrating, privileges, roles
from mortdb.storage.database import Database, revision_of
from mortdb.storage.recipe_facts import missing_facts
from mortdb.storage.rules import rules_for
from mortdb.storage.tables import metadata
from mortdb.storage.views import VIEWS

# What is in a database's own schema and shares one space of names: its kind, and its name.
_NAMED = {
    "sqlite": "SELECT type, lower(name) FROM sqlite_master WHERE type <> 'trigger'",
    "postgresql": """WITH here AS (SELECT oid FROM pg_namespace WHERE nspname = current_schema())
        SELECT CASE relkind WHEN 'v' THEN 'view' WHEN 'm' THEN 'view' WHEN 'i' THEN 'index'
            WHEN 'S' THEN 'sequence' WHEN 'c' THEN 'type' ELSE 'table' END, relname
        FROM pg_class WHERE relnamespace IN (TABLE here)
        UNION SELECT 'type', typname FROM pg_type WHERE typnamespace IN (TABLE here) AND typrelid = 0""",
}


def upgrade(db: Database) -> str:
    """Bring the schema and its privileges up to date, wholly or not at all, and say what was done."""
    if db.path is None or os.path.exists(db.path):
        with db.transaction(write=False) as connection:
            if _starting_point(db, connection) == database.REVISION and not _needs_repair(connection):
                return f"The schema of {db.label} is up to date."
    with changing(db, shared=True) as connection:
        revision = _starting_point(db, connection)  # again: another process may have been first
        if revision == database.REVISION:
            return f"The schema of {db.label} is up to date.{_repair(db, connection)}"
        if revision is not None:
            return _upgrade(db, connection, revision)
        migrating.migrate(connection, database.REVISION)
        rules_for(connection).install(connection)
    return f"Created the schema in {db.label}."


@contextmanager
def changing(db: Database, *, shared: bool) -> Iterator[Connection]:
    """A write transaction for migrations, on a database that may not exist yet.

    A SQLite file that is not `shared` gets no write-ahead log, and so can be read in a read-only folder.
    """

    def prepare_file(connection: Connection) -> None:
        if shared:
            engines.use_write_ahead_log(connection)
        migrating.allow_rebuilding(connection)

    with _file_in_place(db), db.transaction(write=True, first=prepare_file) as connection:
        yield connection


@contextmanager
def _file_in_place(db: Database) -> Iterator[None]:
    """Create a SQLite file if need be, and remove it if it is left empty, so that it passes for no copy."""
    if db.path is None or os.path.exists(db.path):
        yield
        return
    if not os.path.isdir(db.path.parent):
        raise DatabaseError(f"There is no folder {db.path.parent}. Create it, or name another with --db.")
    try:
        with db.translating():
            engines.open_file(db.path, create=True).close()
        yield
    finally:
        with suppress(OSError):
            # A journal would be that of another process, which is filling it.
            if db.path.stat().st_size == 0 and not os.path.exists(f"{db.path}-journal"):
                db.path.unlink()


def finish(
    db: Database,
    connection: Connection,
    action: str,
    subject: str,
    detail: str,
    rows: Mapping[Table, bulk.Given],
) -> None:
    """End a migration: put the rules on, and record its event."""
    rules, journal = rules_for(connection), db.journal(connection)
    if db.dialect == "sqlite":  # its rules refuse an event while foreign keys are off
        journal.record(action, subject, detail, rows)
        rules.install(connection)
    else:  # its rules sign the event
        rules.install(connection)
        journal.record(action, subject, detail, rows)


def require_owner(db: Database, connection: Connection, to: str) -> None:
    if db.dialect == "postgresql" and not roles.is_owner(connection):
        raise RefusedError(f"Only the owner of {db.label} may {to}. Connect as {roles.owner(connection)}.")


def require_room(db: Database, connection: Connection) -> None:
    """Refuse a place that the tables, or the text in them, would not fit."""
    indexes = [str(index.name) for table in metadata.tables.values() for index in table.indexes]
    if taken := _taken(connection, {*metadata.tables, *VIEWS, *indexes}):
        raise DatabaseError(
            f"{db.label} already has {taken}, but no mortdb schema. "
            "Give mortdb a database of its own with --db, or on PostgreSQL a schema, as ?schema=NAME."
        )
    if db.dialect == "postgresql":
        encoding = connection.exec_driver_sql("SHOW server_encoding").scalar_one()
        if encoding != "UTF8":
            raise DatabaseError(
                f"{db.label} has the encoding {encoding}, and mortdb needs UTF8. "
                "Make a database with: createdb --encoding UTF8 --template template0 NAME"
            )


def _taken(connection: Connection, names: Collection[str]) -> str:
    """Those of the names that are in use, in words."""
    present = sorted(connection.exec_driver_sql(_NAMED[connection.dialect.name]).all())
    return " and ".join(
        f'{"an" if kind == "index" else "a"} {kind} "{name}"' for kind, name in present if name in names
    )


def readable_revision(db: Database, connection: Connection) -> str:
    """The schema's revision, if it is this release's or an earlier one's."""
    revision = revision_of(connection)
    if revision is None or not is_older(revision):
        db.require_schema(connection)
    return str(revision)


def is_older(revision: str) -> bool:
    return revision.isdigit() and len(revision) == len(database.REVISION) and revision < database.REVISION


def _starting_point(db: Database, connection: Connection) -> str | None:
    if revision_of(connection) is None:
        require_room(db, connection)
        return None
    revision = readable_revision(db, connection)
    if revision == database.REVISION:
        return revision
    if taken := _taken(connection, migrating.new_names(connection, revision, database.REVISION)):
        raise DatabaseError(
            f"{db.label} has {taken}, and the new schema needs such a name for itself. Nothing was changed. "
            "Give yours another name, and run `mortdb init` again."
        )
    return revision


def _upgrade(db: Database, connection: Connection, revision: str) -> str:
    require_owner(db, connection, "upgrade it")
    kept = f" The file as it was is kept in {_keep_copy(db.path, revision)}." if db.path else ""
    held_before, full_readers = privileges.given(connection), privileges.readers_of_all_tables(connection)
    rules_for(connection).remove(connection)
    migrating.migrate(connection, database.REVISION)
    detail = f"From {revision} to {database.REVISION}"
    finish(db, connection, "upgrade", "schema", detail, missing_facts(connection, revision))
    sentences = [f"Upgraded the schema of {db.label} from {revision} to {database.REVISION}.{kept}"]
    for login in sorted(full_readers):
        privileges.let_read_all_tables(connection, login)
        sentences.append(f"{login} could read every table, and can read the new ones too.")
    return " ".join([*sentences, *privileges.changes_since(connection, held_before)])


def _needs_repair(connection: Connection) -> bool:
    """Only the owner is asked, since another login can neither mend the privileges nor always read them."""
    if connection.dialect.name != "postgresql" or not roles.is_owner(connection):
        return False
    return bool(privileges.faults(connection))


def _repair(db: Database, connection: Connection) -> str:
    if not _needs_repair(connection):
        return ""
    faults, held_before = privileges.faults(connection), privileges.given(connection)
    privileges.repair(connection)
    changes = privileges.changes_since(connection, held_before)
    mended = [f"{subject}: {problem}" for subject, problem in faults]
    db.journal(connection).record("repair", "privileges", "\n".join([*mended, *changes]))
    return " ".join([" Put its privileges right.", *changes])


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
