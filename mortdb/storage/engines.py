"""How each database is opened, and how a transaction on it begins and ends."""

import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sqlalchemy import Connection, Engine, NullPool, create_engine
from sqlalchemy.exc import OperationalError

from mortdb.errors import DatabaseError
from mortdb.storage.location import Location

# PostgreSQL's advisory lock that every writer holds: "mortdb" in ASCII.
WRITE_LOCK = 0x6D6F72746462
WAIT_SECONDS = 600
ENDED = "An earlier error ended the transaction, so nothing was changed. Try again."

# Set for each transaction, so that neither the server's defaults nor a connection pooler can change a value.
_SETTINGS = (
    "SET LOCAL TimeZone = 'UTC'; SET LOCAL DateStyle = 'ISO'; SET LOCAL extra_float_digits = 3; "
    "SET LOCAL standard_conforming_strings = on; SET LOCAL jit = off; SET LOCAL quote_all_identifiers = off"
)

# Only the record's own schema is searched, so that no other program's table is taken for one of ours.
# Unless the URL names it, it is the first on the login's path that has a record, or else the first.
_ONE_SCHEMA = """SELECT set_config('search_path', coalesce(
    quote_ident(%(schema)s),
    (SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = to_regclass('mortdb_schema')),
    quote_ident(current_schema()), ''), true)"""


def create(location: Location) -> Engine:
    path = location.path
    if path is not None:
        # No pool: a file held open cannot be moved or deleted on Windows.
        return create_engine("sqlite://", creator=lambda: open_file(path), poolclass=NullPool)
    assert location.url is not None
    options: dict[str, Any] = {"client_encoding": "utf8", "fallback_application_name": "mortdb"}
    # Behind a pooler, a prepared statement would stay on a connection that passes to someone else.
    options["prepare_threshold"] = None
    if "connect_timeout" not in location.url.query and "PGCONNECT_TIMEOUT" not in os.environ:
        options["connect_timeout"] = "10"
    return create_engine(
        location.url, connect_args=options, pool_pre_ping=True, max_overflow=-1, use_native_hstore=False
    )


def open_file(path: Path, *, create: bool = False) -> sqlite3.Connection:
    # The driver's own transactions leave DDL outside, so they are off and `begin` starts each one.
    name = quote(os.fsencode("/" + path.as_posix().removeprefix("/")))
    uri = f"file://{name}?mode={'rwc' if create else 'rw'}"
    if not create and _is_archived(path):
        uri = f"file://{name}?mode=ro&immutable=1"
    connection = sqlite3.connect(uri, uri=True, isolation_level=None, timeout=30)
    try:
        for pragma in ("foreign_keys = ON", "synchronous = FULL", "trusted_schema = ON"):
            connection.execute(f"PRAGMA {pragma}")
    except BaseException:
        connection.close()
        raise
    return connection


def _is_archived(path: Path) -> bool:
    """Nobody can write the file, so it can be read without the side files that a shared one needs."""
    try:
        return not path.stat().st_mode & 0o222 and not os.path.exists(f"{path.resolve()}-wal")
    except OSError:
        return False


def begin(connection: Connection, *, write: bool, schema: str | None = None) -> None:
    if connection.dialect.name == "postgresql":
        # A writer must see what was committed while it waited for the lock.
        mode = "READ COMMITTED" if write else "REPEATABLE READ READ ONLY"
        connection.exec_driver_sql(f"SET TRANSACTION ISOLATION LEVEL {mode}; {_SETTINGS}")
        if write:
            connection.exec_driver_sql(
                f"SET LOCAL lock_timeout = '{WAIT_SECONDS}s'; SELECT pg_advisory_xact_lock({WRITE_LOCK})"
            )
        choose_schema(connection, schema)
    elif write:
        _wait_for(connection, "BEGIN IMMEDIATE")
    else:
        connection.exec_driver_sql("PRAGMA query_only = ON")
        connection.exec_driver_sql("BEGIN")


def choose_schema(connection: Connection, schema: str | None) -> None:
    connection.exec_driver_sql(_ONE_SCHEMA, {"schema": schema})


@contextmanager
def if_slow(seconds: float, action: Callable[[], object]) -> Iterator[None]:
    """Do something from another thread if the block has not ended in time."""
    timer = threading.Timer(seconds, action)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def commit(connection: Connection) -> None:
    if connection.dialect.name == "postgresql":
        # PostgreSQL answers COMMIT after a failed statement by rolling back, with no error.
        failed = driver(connection).info.transaction_status.name != "INTRANS"
    else:
        failed = not driver(connection).in_transaction
    if failed:
        raise DatabaseError(ENDED)
    connection.commit()


def driver(connection: Connection) -> Any:
    """The connection of sqlite3 or psycopg itself, for bulk work."""
    return connection.connection.driver_connection


def has_write_ahead_log(connection: Connection) -> bool:
    return bool(connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal")


def use_write_ahead_log(connection: Connection) -> None:
    """The mode in which readers and the writer never wait for each other. It needs a writable folder."""
    _wait_for(connection, "PRAGMA journal_mode = WAL")


def _wait_for(connection: Connection, statement: str) -> None:
    """Wait in short turns, since Ctrl-C cannot interrupt SQLite's own wait."""
    deadline = time.monotonic() + WAIT_SECONDS
    connection.exec_driver_sql("PRAGMA busy_timeout = 200")
    while True:
        try:
            connection.exec_driver_sql(statement)
            break
        except OperationalError as error:
            busy = getattr(error.orig, "sqlite_errorname", "").startswith("SQLITE_BUSY")
            if not busy or time.monotonic() > deadline:
                raise
            time.sleep(0.005)
    connection.exec_driver_sql("PRAGMA busy_timeout = 30000")
