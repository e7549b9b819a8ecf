"""A database, and the two kinds of transaction on it: a snapshot to read, and a journal to write."""

import getpass
import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property

from sqlalchemy import Connection, Engine

from mortdb.errors import DatabaseError, InputError
from mortdb.storage import engines, failures
from mortdb.storage.journal import Journal
from mortdb.storage.location import locate

# The newest migration. It is named here so that checking a database does not import Alembic.
REVISION = "0002"


class Database:
    """A SQLite file or a PostgreSQL database. Nothing is opened until it is used."""

    def __init__(self, url_or_path: str | os.PathLike[str], user: str | None = None) -> None:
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
            self.check_revision(revision_of(connection))
            yield connection

    @contextmanager
    def write(self) -> Iterator[Journal]:
        """The only writer until the block ends. It commits unless the block raises."""
        with self.transaction(write=True) as connection:
            self.check_revision(revision_of(connection))
            journal = self.journal(connection)
            yield journal
            journal.require_whole()

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[Connection]:
        """A transaction on whatever schema there is, for code that creates or upgrades it."""
        if self.path and not os.path.exists(self.path):
            raise DatabaseError(
                f"There is no database at {self.label}. "
                "Run `mortdb init` to create it, or name another with --db or MORTDB_URL."
            )
        outcome = failures.UNCHANGED if write else ""
        with self._alone(write), self.translating(outcome), self.engine.connect() as connection:
            engines.begin(connection, write=write)
            yield connection
            if write:
                with self.translating(failures.UNCERTAIN):
                    engines.commit(connection)

    def translating(self, outcome: str = "") -> AbstractContextManager[None]:
        """Turn the driver's errors into mortdb's, for code that uses the engine itself."""
        return failures.translating(self.location, outcome)

    def journal(self, connection: Connection) -> Journal:
        if self.dialect == "postgresql":
            actor = connection.exec_driver_sql("SELECT session_user").scalar_one()
        else:
            actor = self.user or _system_login()
        return Journal(connection, actor, self.location)

    def check_revision(self, found: str | None) -> None:
        if found == REVISION:
            return
        if found is None:
            problem = "has no mortdb schema. Run `mortdb init` to create it"
        elif not (found.isdigit() and len(found) == len(REVISION)):
            problem = "holds another program's schema. Give mortdb a database of its own with --db"
        elif found < REVISION:
            problem = (
                f"has an older schema ({found}) than this mortdb ({REVISION}). "
                "Have its owner run `mortdb init` to upgrade it"
            )
        else:
            problem = f"has a newer schema ({found}) than this mortdb ({REVISION}). Upgrade mortdb to use it"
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
