"""The rules that the database enforces on every client: one list, and each database's triggers for it."""

from typing import Protocol

from sqlalchemy import Connection


class Rules(Protocol):
    def install(self, connection: Connection) -> None:
        """Create the triggers and the views."""

    def remove(self, connection: Connection) -> None:
        """Take away what would stand in a migration's way."""

    def faults(self, connection: Connection) -> list[tuple[str, str]]:
        """Each trigger or view that is not as `install` made it, and how."""


def rules_for(connection: Connection) -> Rules:
    # Here, since every command reads the names of actions from this package, and few need its triggers.
    from mortdb.storage.rules import postgresql, sqlite

    if connection.dialect.name == "sqlite":
        return sqlite
    return postgresql
