"""A database, and the two kinds of transaction on it: a snapshot to read, and a journal to write."""

import getpass
import logging
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property

from sqlalchemy import Connection, Engine

from mortdb.errors import DatabaseError, InputError
from mortdb.storage import engines, failures
from mortdb.storage.journal import Journal
from mortdb.storage.location import locate

# The newest migration. It is named here so that checking a database does not import Alembic.
REVISION = "0002"

_SILENT_WAIT_SECONDS = 1.0
_LOG = logging.getLogger("mortdb")


class Database:
    """A SQLite file or a PostgreSQL database. Nothing is opened until it is used. `tell` hears of waits."""

    def __init__(
        self,
        url_or_path: str | os.PathLike[str],
        user: str | None = None,
        tell: Callable[[str], None] = _LOG.warning,
    ) -> None:
        self.tell = tell
        self.location = locate(url_or_path)
        self.dialect = self.location.dialect
        self.label = self.location.label
        self.path = self.location.path
        if user is not None and self.dialect == "postgresql":
            raise InputError(
                "On PostgreSQL the acting user is the login, so it cannot be declared. "
                "Leave out --user, unset MORTDB_USER, and put your login in the URL."
            )
        if user is not None and not (user.strip() and user.isprintable()):
            raise InputError(f"{user!r} cannot be a user's name. Pass --user NAME.")
        self.user = user and user.strip()
        self._thread = threading.local()

    def __repr__(self) -> str:
        return f"Database({self.label!r})"

    @cached_property
    def engine(self) -> Engine:
        engine = engines.create(self.location)
        weakref.finalize(self, engine.dispose)
        return engine

    def close(self) -> None:
        if "engine" in self.__dict__:
            self.engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One snapshot, which nobody's commit changes and which holds no writer back."""
        with self.transaction(write=False) as connection:
            self.require_schema(connection)
            yield connection

    @contextmanager
    def write(self) -> Iterator[Journal]:
        """The only writer until the block ends. It commits unless the block raises."""
        with self.transaction(write=True, first=_share_file) as connection:
            self.require_schema(connection)
            journal = self.journal(connection)
            yield journal
            journal.require_whole()

    @contextmanager
    def transaction(
        self, *, write: bool, first: Callable[[Connection], None] | None = None
    ) -> Iterator[Connection]:
        """A transaction on whatever schema there is, for code that creates or upgrades it.

        On SQLite, `first` sets what cannot be set once a transaction has begun.
        """
        if self.path and not os.path.exists(self.path):
            raise DatabaseError(
                f"There is no database at {self.label}. "
                "Run `mortdb init` to create it, or name another with --db or MORTDB_URL."
            )
        outcome = failures.UNCHANGED if write else ""
        with self._alone(write), self.translating(outcome), self.engine.connect() as connection:
            with engines.if_slow(_SILENT_WAIT_SECONDS, self._tell_of_wait) if write else nullcontext():
                if first and self.path:
                    first(connection)
                engines.begin(connection, write=write, schema=self.location.schema)
            yield connection
            if write:
                with self.translating(failures.UNCERTAIN):
                    engines.commit(connection)

    def _tell_of_wait(self) -> None:
        minutes = engines.WAIT_SECONDS // 60
        self.tell(f"Waiting for another writer to finish with {self.label}, for up to {minutes} minutes.")

    def translating(self, outcome: str = "") -> AbstractContextManager[None]:
        """Turn the driver's errors into mortdb's, for code that uses the engine itself."""
        return failures.translating(self.location, outcome)

    def journal(self, connection: Connection) -> Journal:
        if self.dialect == "postgresql":
            actor = connection.exec_driver_sql("SELECT session_user").scalar_one()
        else:
            actor = self.user or _system_login()
        return Journal(connection, actor, self.location)

    def require_schema(self, connection: Connection) -> None:
        """Refuse a database that does not have this release's schema."""
        revision = revision_of(connection)
        if revision == REVISION:
            return
        if revision is None and (schemas := _other_schemas(connection)):
            problem = (
                f"has its record in a schema that your login does not reach: {', '.join(schemas)}. "
                "Name it in the URL, as ?schema=NAME, and ask its owner for a role if you have none"
            )
        elif revision is None:
            problem = "has no mortdb schema. Run `mortdb init` to create it"
        elif not (revision.isdigit() and len(revision) == len(REVISION)):
            problem = "holds another program's schema. Give mortdb a database of its own with --db"
        elif revision < REVISION:
            problem = (
                f"has an older schema ({revision}) than this mortdb ({REVISION}). "
                "Have its owner run `mortdb init` to upgrade it"
            )
        else:
            problem = (
                f"has a newer schema ({revision}) than this mortdb ({REVISION}). Upgrade mortdb to use it"
            )
        raise DatabaseError(f"{self.label} {problem}.")

    @contextmanager
    def _alone(self, write: bool) -> Iterator[None]:
        writing = getattr(self._thread, "writing", False)
        if write and writing:
            raise RuntimeError("A write inside a write would wait for itself. Pass the journal on.")
        self._thread.writing = write or writing
        try:
            yield
        finally:
            self._thread.writing = writing


def _share_file(connection: Connection) -> None:
    """A restored or copied file can be read in a read-only folder, until its first change."""
    if not engines.has_write_ahead_log(connection) and revision_of(connection) == REVISION:
        engines.use_write_ahead_log(connection)


def _other_schemas(connection: Connection) -> list[str]:
    if connection.dialect.name == "sqlite":
        return []
    query = (
        "SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace "
        "WHERE relname = 'mortdb_schema' ORDER BY 1"
    )
    return list(connection.exec_driver_sql(query).scalars())


def revision_of(connection: Connection) -> str | None:
    """The migration that the database has reached, or None if it has no schema."""
    if connection.dialect.name == "sqlite":
        exists = "SELECT count(*) FROM sqlite_master WHERE name = 'mortdb_schema'"
    else:
        exists = "SELECT to_regclass('mortdb_schema') IS NOT NULL"
    if not connection.exec_driver_sql(exists).scalar():
        return None
    revision: str | None = connection.exec_driver_sql("SELECT version_num FROM mortdb_schema").scalar()
    return revision


def _system_login() -> str:
    try:
        return getpass.getuser()
    except (ImportError, KeyError, OSError):
        raise InputError(
            "The system does not say who you are. Pass --user NAME or set MORTDB_USER."
        ) from None
