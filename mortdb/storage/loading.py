"""Loading a whole record into an empty database: load, verify, then install the rules and append an event."""

from collections.abc import Mapping

from sqlalchemy import Connection, Table

from mortdb.actuarial.fitting.inputs import Progress
from mortdb.errors import DatabaseError, InputError, RefusedError
from mortdb.storage import bulk, database, failures, integrity, migrating, schema
from mortdb.storage.acknowledgements import Fault
from mortdb.storage.database import Database, revision_of
from mortdb.storage.dump import Backup, damaged, refusing_damage
from mortdb.storage.entries import Entry, tables_at
from mortdb.storage.integrity import Audit
from mortdb.storage.recipe_facts import missing_facts
from mortdb.storage.tables import audit_events


def load(db: Database, source: Backup, action: str, progress: Progress, *, accept_findings: bool) -> Audit:
    """Load in one transaction, and return what the check of the loaded record gave."""
    if source.revision != database.REVISION and not schema.is_older(source.revision):
        raise DatabaseError(f"{source.label} was made by a newer mortdb. Upgrade mortdb to restore it.")
    with schema.changing(db, shared=False) as connection:
        if revision_of(connection) is not None:
            raise RefusedError(
                f"{db.label} already holds a mortdb record, and a {action} never replaces one. "
                "Name a new file or a new database, and do not run `mortdb init` on it first."
            )
        schema.require_room(db, connection)
        migrating.migrate(connection, source.revision)
        tables = {table.name: table for table in tables_at(connection, source.revision)}
        for done, entry in enumerate(source.entries, 1):
            _insert(db, connection, tables, entry, source.label)
            progress("Loading", done, source.events)
        if migrating.orphans(connection):
            raise damaged(source.label)
        migrating.migrate(connection, database.REVISION)
        audit = integrity.check_record(connection, progress)
        audit.faults += source.left_behind
        if not accept_findings:
            _refuse_altered(source.label, audit.findings)
        detail = f"From {source.label}, whose head was {audit.head}"
        accepted = "".join(f"\nAccepted: {finding}" for finding in audit.findings)
        facts = missing_facts(connection, source.revision)
        schema.finish(db, connection, action, "database", detail + accepted, facts)
        if db.dialect == "postgresql":
            connection.exec_driver_sql(f"ANALYZE {', '.join(tables)}")
    return audit


def _refuse_altered(label: str, findings: list[Fault]) -> None:
    if findings:
        more = f", and {len(findings) - 1} more" if len(findings) > 1 else ""
        raise RefusedError(
            f"{label} does not verify, so nothing was loaded: {findings[0]}{more}. "
            "Use an earlier backup, or pass --accept-findings to load it with its findings on record."
        )


def _insert(
    db: Database, connection: Connection, tables: Mapping[str, Table], entry: Entry, label: str
) -> None:
    try:
        with refusing_damage(label), failures.translating(db.location, failures.UNCHANGED):
            event = bulk.prepare(audit_events, [entry.event])
            rows = {name: bulk.prepare(tables[name], columns) for name, columns in entry.rows.items()}
            bulk.insert(connection, audit_events, event)
            for name, table in tables.items():
                if name in rows:
                    bulk.write(connection, table, event["id"][0], rows[name])
    except (InputError, RefusedError):  # a value or a row that no sound record holds
        raise damaged(label) from None
