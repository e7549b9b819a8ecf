"""Reading the audit log."""

from datetime import datetime

from sqlalchemy import Connection, Text, cast, func, or_, select

from mortdb._rows import Rows
from mortdb.storage import bulk
from mortdb.storage.entries import Entry
from mortdb.storage.hashes import GENESIS
from mortdb.storage.rules.sets import ACTION_OF_SET_DECISION
from mortdb.storage.tables import audit_events, recorded_tables
from mortdb.storage.views import VIEWS

_log = VIEWS["report_audit_log"].table.c
_sets = VIEWS["report_sets"].table.c


def author(connection: Connection, event_id: int) -> tuple[str, datetime]:
    """Who made a change, and when."""
    row = connection.execute(select(_log.actor, _log.recorded_at).where(_log.event_id == event_id)).one()
    return row.actor, row.recorded_at


def entry(connection: Connection, event_id: int) -> tuple[Entry | None, str]:
    """One event with its rows, and the hash of the event before it."""
    both = bulk.select(connection, audit_events, f"WHERE id IN ({event_id - 1:d}, {event_id:d})")
    by_id = {event["id"]: event for event in bulk.records(both)}
    previous_hash = str(by_id[event_id - 1]["hash"]) if event_id - 1 in by_id else GENESIS
    if event_id not in by_id:
        return None, previous_hash
    rows = {table.name: bulk.read(connection, table, event_id) for table in recorded_tables()}
    present = {name: columns for name, columns in rows.items() if bulk.count(columns)}
    return Entry(by_id[event_id], present), previous_hash


def last_event(connection: Connection, moment: datetime | None = None) -> int:
    """The id of the newest event, or of the last one up to a time. It is 0 before the first."""
    query = select(func.max(audit_events.c.id))
    if moment is not None:
        query = query.where(audit_events.c.recorded_at <= moment)
    return connection.scalar(query) or 0


def events(connection: Connection, subject: str | None, limit: int | None) -> Rows:
    """The last events, oldest first. A bare name takes in all its versions, and a basis the sets it is in."""
    query = select(*_log["event_id", "recorded_at", "actor", "action", "subject", "detail"])
    if subject is not None:
        versions = _log.subject.startswith(f"{subject}@", autoescape=True)
        member = _sets.basis + "@" + cast(_sets.basis_version, Text)
        sets = select(_sets.name + "@" + cast(_sets.version, Text)).where(
            or_(_sets.basis == subject, member == subject)
        )
        with_set = _log.action.in_(ACTION_OF_SET_DECISION.values()) & _log.subject.in_(sets)
        query = query.where(or_(_log.subject == subject, versions, with_set))
    result = connection.execute(query.order_by(_log.event_id.desc()).limit(limit))
    return Rows.of(result.keys(), reversed(result.all()))
