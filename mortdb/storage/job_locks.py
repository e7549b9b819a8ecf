"""One worker for each job at a time. A lock ends with its holder, so a killed worker blocks nobody."""

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from filelock import FileLock, Timeout
from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from mortdb.errors import DatabaseError
from mortdb.storage import engines
from mortdb.storage.database import Database

# No job has this id, so it serves as the lock on posting to the webhook.
POSTING = 0

_POOL_WAIT_SECONDS = 10
# The transaction keeps no snapshot, and waits for as long as the job runs.
_IDLE = (
    "SET TRANSACTION ISOLATION LEVEL READ COMMITTED READ ONLY; "
    "SELECT set_config(name, '0', true) FROM pg_settings "
    "WHERE name IN ('idle_in_transaction_session_timeout', 'transaction_timeout')"
)


def try_lock(db: Database, job_id: int) -> AbstractContextManager[bool]:
    """Hold a job's lock for the block. It gives False, without waiting, if another worker has it."""
    return (
        _file_lock(f"{os.path.realpath(db.path)}-job-{job_id}.lock")
        if db.path
        else _advisory_lock(db, job_id)
    )


@contextmanager
def _advisory_lock(db: Database, job_id: int) -> Iterator[bool]:
    """The lock is a transaction's, since a pooler may give the same session to someone else in between."""
    with db.translating():
        connection = db.engine.connect()
    try:
        with db.translating():
            connection.exec_driver_sql(_IDLE)
            engines.choose_schema(connection, db.location.schema)
            # Records in different schemas have different tables, and so different locks.
            query = f"SELECT pg_try_advisory_xact_lock('jobs'::regclass::oid::integer, {job_id:d})"
            locked = bool(connection.exec_driver_sql(query).scalar())
        if locked:
            _require_second_connection(db, connection)
        yield locked
    finally:
        # A connection that is lost has freed its lock already.
        with suppress(SQLAlchemyError):
            connection.rollback()
        connection.close()


def _require_second_connection(db: Database, holder: Connection) -> None:
    """If the lock has taken a pooler's last connection, the worker would wait for itself."""
    gave_up = threading.Event()

    def give_up() -> None:
        gave_up.set()
        with suppress(SQLAlchemyError):
            holder.rollback()

    with engines.if_slow(_POOL_WAIT_SECONDS, give_up), db.transaction(write=False):
        pass
    if gave_up.is_set():
        raise DatabaseError(
            f"{db.label} gave no second connection within {_POOL_WAIT_SECONDS} seconds, and a job needs one "
            "beside its lock. Give the pooler two connections for each worker, or connect directly."
        )


@contextmanager
def _file_lock(path: str) -> Iterator[bool]:
    lock = FileLock(path)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        pass
    except OSError as error:
        raise DatabaseError(
            f"{path} cannot be locked: {error.strerror}. Check the folder's permissions."
        ) from None
    try:
        yield lock.is_locked
    finally:
        lock.release()
