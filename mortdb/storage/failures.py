"""The drivers' errors, turned into errors that say what to do."""

import re
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy.exc import DBAPIError

from mortdb.errors import DatabaseError, MortdbError, RefusedError
from mortdb.storage.location import Location

# The SQLSTATE with which the rules refuse on PostgreSQL.
REFUSED = "MD001"
_NO_CONNECTION = re.compile("connection (failed|is bad|timeout)|failed to resolve|invalid |bad value|.*Errno")

# What became of a change. A read says neither, since its command may have made one earlier.
UNCHANGED = "Nothing was changed."
UNCERTAIN = "The change was made in full or not at all: `mortdb log` shows which."

# Each is a problem and its remedy.
_FULL = "has no room left", "Free some disk space and try again"
_BUSY = "is held by another writer that has not finished", "Try again when it has"
_DAMAGED = "is damaged", "Restore a backup into a new database with `mortdb db restore`"
_WRITABLE = "Check that it is a file, and that you may write to it and its folder"
_VERIFY = "Run `mortdb verify` to check the database"

_SQLITE = {
    "SQLITE_FULL": _FULL,
    "SQLITE_BUSY": _BUSY,
    "SQLITE_LOCKED": _BUSY,
    "SQLITE_CORRUPT": _DAMAGED,
    "SQLITE_IOERR": ("could not be read or written", "Check that its disk is there and not full"),
    "SQLITE_NOTADB": ("is not a SQLite database", "Check --db; a backup is opened with `mortdb db restore`"),
    "SQLITE_CANTOPEN": ("cannot be opened", _WRITABLE),
    "SQLITE_READONLY": (
        "is read-only",
        f"{_WRITABLE}. To read it without that, take away everyone's right to write it",
    ),
}
_POSTGRESQL = {
    "53100": _FULL,
    "55P03": _BUSY,
    "40P01": _BUSY,
    "XX001": _DAMAGED,
    "XX002": _DAMAGED,
    "25006": ("is read-only", "Connect to the primary server to make a change"),
    "57014": ("cancelled the work", "Check the server's statement_timeout"),
    "3F000": (
        "has no such schema that your login may use",
        "Check ?schema= in the URL, or your search_path. The administrator makes one with "
        "CREATE SCHEMA NAME AUTHORIZATION OWNER",
    ),
}


@contextmanager
def translating(location: Location, outcome: str = "") -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = error.orig if isinstance(error, DBAPIError) else error
        psycopg = sys.modules.get("psycopg")  # not imported for SQLite's sake: it takes long
        if isinstance(cause, sqlite3.Error) and location.dialect == "sqlite":
            raise _from_sqlite(cause, location, outcome) from None
        if psycopg and isinstance(cause, psycopg.Error) and location.dialect == "postgresql":
            raise _from_postgresql(cause, location, outcome) from None
        raise


def _from_sqlite(error: sqlite3.Error, location: Location, outcome: str) -> MortdbError:
    code = getattr(error, "sqlite_errorname", "")
    if code == "SQLITE_CONSTRAINT_TRIGGER":
        return RefusedError(str(error))
    if code.startswith("SQLITE_CONSTRAINT"):
        return _broken_constraint(str(error))
    problem, remedy = _SQLITE.get("_".join(code.split("_")[:2]), (f"failed: {error}", _VERIFY))
    return _failure(f"{location.label} {problem}", outcome, remedy)


def _from_postgresql(error: Exception, location: Location, outcome: str) -> MortdbError:
    code = getattr(error, "sqlstate", None) or ""
    said = location.without_secrets(str(error).strip().partition("\n")[0])
    if code == REFUSED:
        return RefusedError(said)
    if code.startswith("23"):
        return _broken_constraint(said)
    if code == "42501":
        if "for schema" in said or "must be owner" in said:
            remedy = "Connect as the database's owner."
        elif "mortdb_schema" in said:
            remedy = "Its privileges are lost. Have its owner run `mortdb init`."
        else:
            remedy = (
                "A reader may only query the report views. "
                "The owner gives a role with `mortdb db grant ROLE LOGIN`."
            )
        return RefusedError(f"Your login may not do this in {location.label} ({said}). {remedy}")
    if not code and _NO_CONNECTION.match(said):
        reason = said.rpartition("failed: ")[2].removeprefix("FATAL:").strip().rstrip(".")
        remedy = "Check the URL, your login and password, and that the server is running"
        return _failure(f"Cannot connect to {location.label}: {reason}", "", remedy)
    if code.startswith(("08", "57P", "25P03")) or (not code and type(error).__name__ == "OperationalError"):
        remedy = "Check that the server is running, and try again"
        return _failure(f"The connection to {location.label} was lost", outcome, remedy)
    problem, remedy = _POSTGRESQL.get(code, (f"failed: {said}", _VERIFY))
    return _failure(f"{location.label} {problem}", outcome, remedy)


def _broken_constraint(said: str) -> RefusedError:
    if named := re.search(r'(?:CHECK constraint failed: |check constraint ")(\w+)', said):
        said = f'the rule "{named[1].replace("_", " ")}" is broken'
    return RefusedError(f"The database refused the change: {said}. {UNCHANGED}")


def _failure(problem: str, outcome: str, remedy: str) -> DatabaseError:
    return DatabaseError(" ".join(filter(None, [f"{problem}.", outcome, f"{remedy}."])))
