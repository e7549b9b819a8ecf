"""The Python API: the services, with their tables as pandas frames.

A method is named as its command is, with an underscore for the space or hyphen.
"""

import os
from typing import Self

from mortdb._api.approval import ApprovalMethods
from mortdb._api.bases import BasisMethods
from mortdb._api.calculations import CalculationMethods
from mortdb._api.data import DataMethods
from mortdb._api.help_text import described
from mortdb._api.operations import OperationMethods
from mortdb._api.review import ReviewMethods
from mortdb.services.session import Session
from mortdb.storage.database import Database


class Connection(
    DataMethods, BasisMethods, CalculationMethods, ReviewMethods, ApprovalMethods, OperationMethods
):
    """The operations of the command line, on one database. Make one with `mortdb.connect`.

    Each call is a transaction of its own. Messages go to the logger `mortdb`.
    """

    def __init__(self, session: Session) -> None:
        self._session = session

    def __repr__(self) -> str:
        return f"<mortdb.Connection {self._session.db.label}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @described(returns="None.", example="db.close()")
    def close(self) -> None:
        """Let go of the database, as the end of a `with` block does."""
        self._session.db.close()


@described(
    returns="A `Connection`, which may be used in a `with` block.",
    example='db = mortdb.connect("mortdb.db", user="actuary")',
    url="By default MORTDB_URL, or else `mortdb.db`.",
    user="Who is acting on SQLite. By default MORTDB_USER, or else the system login.",
)
def connect(url: str | os.PathLike[str] | None = None, *, user: str | None = None) -> Connection:
    """Open a SQLite file or a postgresql:// URL."""
    url = url or os.environ.get("MORTDB_URL") or "mortdb.db"
    return Connection(Session(Database(url, user or os.environ.get("MORTDB_USER") or None)))
