"""Published figures as rows."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, select

from mortdb.storage import tables
from mortdb.storage.journal import Journal

COLUMNS = tuple(column.name for column in tables.published_figures.c if not column.primary_key)


def editions(connection: Connection) -> dict[tuple[str, str], list[list[dict[str, Any]]]]:
    """For each source and table, every edition of its figures that was stored, oldest first."""
    table = tables.published_figures
    query = select(table.c.event_id, *table.c[COLUMNS]).order_by(table.c.event_id, table.c.line)
    events: dict[int, list[dict[str, Any]]] = {}
    for event_id, *values in connection.execute(query):
        events.setdefault(event_id, []).append(dict(zip(COLUMNS, values, strict=True)))
    by_table: dict[tuple[str, str], list[list[dict[str, Any]]]] = {}
    for figures in events.values():
        by_table.setdefault((figures[0]["source"], figures[0]["table_name"]), []).append(figures)
    return by_table


def add(journal: Journal, source: str, table_name: str, figures: Sequence[Mapping[str, Any]]) -> None:
    rows = {tables.published_figures: figures}
    journal.record("figures", f"{source} {table_name}", f"{len(figures)} figures as printed", rows)
