"""The whole record, one event at a time, so that memory does not grow with it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, MetaData, Table

from mortdb.storage import bulk, database, hashes
from mortdb.storage.tables import audit_events, metadata, recorded_tables

_EVENTS_A_QUERY = 500


@dataclass(frozen=True)
class Entry:
    """An audit event's columns, and its rows by table."""

    event: dict[str, Any]
    rows: dict[str, bulk.Columns]


class Entries:
    """The events of one snapshot, in order."""

    def __init__(self, connection: Connection, tables: Sequence[Table]) -> None:
        self._connection = connection
        self._tables_of: dict[Any, list[Table]] = defaultdict(list)
        for table in tables:
            for event_id in connection.exec_driver_sql(
                f"SELECT DISTINCT event_id FROM {table.name}"
            ).scalars():
                self._tables_of[event_id].append(table)
        ids = connection.exec_driver_sql("SELECT id FROM audit_events").scalars()
        self._ids = sorted(event_id for event_id in ids if isinstance(event_id, int))

    def __len__(self) -> int:
        return len(self._ids)

    def __iter__(self) -> Iterator[Entry]:
        for start in range(0, len(self._ids), _EVENTS_A_QUERY):
            ids = ", ".join(map(str, self._ids[start : start + _EVENTS_A_QUERY]))
            events = bulk.select(self._connection, audit_events, f"WHERE id IN ({ids})")
            for event in bulk.records(events):
                tables = self._tables_of.get(event["id"], ())
                yield Entry(
                    event, {table.name: bulk.read(self._connection, table, event["id"]) for table in tables}
                )

    def strays(self) -> list[tuple[str, Any, str]]:
        """The table, `event_id` and digest of rows that no event owns."""
        owned = set(self._ids)
        return [
            (table.name, event_id, self._stray_digest(table, event_id))
            for event_id, tables in self._tables_of.items()
            if event_id not in owned
            for table in tables
        ]

    def _stray_digest(self, table: Table, event_id: Any) -> str:
        if isinstance(event_id, int):
            rows = bulk.read(self._connection, table, event_id)
        else:  # only SQLite allows it
            rows = bulk.select(self._connection, table, "WHERE typeof(event_id) <> 'integer'")
        return hashes.digest({table.name: rows})


def tables_at(connection: Connection, revision: str) -> list[Table]:
    """The tables that hold events' rows. An earlier release's are read from the database itself."""
    if revision == database.REVISION:
        return recorded_tables()
    earlier = MetaData()
    earlier.reflect(connection, only=lambda name, _: name in metadata.tables)
    return recorded_tables(earlier)
