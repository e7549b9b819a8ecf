"""Finding what was altered: in the chain, in an event's rows, or in the tables, triggers and views."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import CheckConstraint, Connection, Table, inspect

from mortdb.actuarial.fitting.inputs import Progress
from mortdb.storage import acknowledgements, bulk, datasets, hashes, runs, versions
from mortdb.storage.acknowledgements import Fault
from mortdb.storage.bulk import Columns
from mortdb.storage.entries import Entries, Entry
from mortdb.storage.rules import rules_for
from mortdb.storage.tables import metadata, recorded_tables

_FINGERPRINTS: dict[str, Callable[[Mapping[str, Columns]], str]] = {
    "datasets": datasets.stored_fingerprint,
    "runs": runs.stored_fingerprint,
    "versions": versions.stored_fingerprint,
}


class Head(NamedTuple):
    """An event and its hash, which together vouch for everything up to it."""

    event_id: int
    hash: str

    def __str__(self) -> str:
        return f"{self.event_id}:{self.hash}"


@dataclass
class Audit:
    """Follows the entries in order, and gathers what does not add up.

    `known` has each fault that was ever acknowledged, with the event that did so.
    """

    head: Head = field(default_factory=lambda: Head(0, hashes.GENESIS))
    counts: Counter[str] = field(default_factory=Counter)
    faults: list[Fault] = field(default_factory=list)
    known: dict[Fault, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def findings(self) -> list[Fault]:
        """The faults that have not been acknowledged as they now are."""
        acknowledged = self.acknowledged
        return [fault for fault in self.faults if fault not in acknowledged]

    @property
    def acknowledged(self) -> dict[Fault, Mapping[str, Any]]:
        return {fault: self.known[fault] for fault in self.faults if fault.evidence and fault in self.known}

    def follow(self, entry: Entry) -> None:
        event, digest = entry.event, hashes.digest(entry.rows)
        link = hashes.link(self.head.hash, event)
        # It covers the event, its rows and the hash before it, so any further change gives a new fault.
        evidence = hashes.key([link, str(event["hash"]), digest])
        problems = list(_row_problems(entry, digest))
        expected = self.head.event_id + 1
        if event["id"] > expected:
            self.faults.append(Fault(None, "audit log", _gap(expected, event["id"] - 1), evidence))
        elif link != event["hash"]:
            problems.insert(0, "the event does not match its hash: it, or the hash before it, was altered")
        self.faults += [Fault(event["id"], str(event["subject"]), problem, evidence) for problem in problems]
        if event["action"] == acknowledgements.ACTION and not problems:
            self._learn(entry)
        self.head = Head(event["id"], str(event["hash"]))
        self.counts.update(["events", *entry.rows])

    def _learn(self, entry: Entry) -> None:
        for row in bulk.records(entry.rows.get("acknowledgements", {})):
            self.known[Fault(*(row[name] for name in acknowledgements.FAULT_COLUMNS))] = entry.event


def _gap(first: int, last: int) -> str:
    return f"event {first} is missing" if first == last else f"events {first} to {last} are missing"


def strays(entries: Entries) -> list[Fault]:
    return [
        Fault(None, f"table {table}", f"has rows of event {event_id}, which is not in the audit log", digest)
        for table, event_id, digest in entries.strays()
    ]


def check(connection: Connection, progress: Progress, kept: Head | None = None) -> Audit:
    """Check everything, and that the log still runs through a head that was kept elsewhere."""
    if unreadable := list(_column_faults(connection)):
        unchecked = Fault(None, "audit log", "cannot be checked while a table is not as declared")
        return Audit(faults=[*unreadable, unchecked])
    in_schema = [*rules_for(connection).faults(connection), *_constraint_faults(connection)]
    audit = check_record(connection, progress, kept)
    audit.faults = [Fault(None, subject, problem) for subject, problem in in_schema] + audit.faults
    return audit


def check_record(connection: Connection, progress: Progress, kept: Head | None = None) -> Audit:
    """Check the events and their rows, and not the schema."""
    audit, entries = Audit(), Entries(connection, recorded_tables())
    seen = kept in (None, audit.head)
    for done, entry in enumerate(entries, 1):
        audit.follow(entry)
        seen = seen or audit.head == kept
        progress("Verifying", done, len(entries))
    audit.faults += strays(entries)
    if kept and not seen:
        fate = "shortened" if kept.event_id > audit.head.event_id else "rewritten"
        problem = f"does not have the head {kept}: it was {fate}, or the head is another database's"
        audit.faults.append(Fault(None, "audit log", problem))
    return audit


def _table_hashes(digest: str) -> dict[str, str]:
    parts = (part.partition(":") for part in digest.split())
    return {table: table_hash for table, _, table_hash in parts}


def _row_problems(entry: Entry, digest: str) -> Iterator[str]:
    recorded, present = _table_hashes(str(entry.event["digest"])), _table_hashes(digest)
    for table in sorted(recorded.keys() | present.keys()):
        if table not in present:
            yield f"its rows in {table} are missing"
        elif table not in recorded:
            yield f"it has rows in {table} that it was not recorded with"
        elif recorded[table] != present[table]:
            yield f"its rows in {table} were altered"
    if not all(_has_its_fingerprint(table, entry) for table in _FINGERPRINTS.keys() & entry.rows.keys()):
        yield "its values do not match its fingerprint"


def _has_its_fingerprint(table: str, entry: Entry) -> bool:
    try:
        return [_FINGERPRINTS[table](entry.rows)] == list(entry.rows[table]["fingerprint"])
    except (KeyError, TypeError, ValueError):  # SQLite lets text stand where a number should
        return False


def _column_faults(connection: Connection) -> Iterator[Fault]:
    by_table = inspect(connection).get_multi_columns(filter_names=list(metadata.tables))
    present = {name: columns for (_, name), columns in by_table.items()}
    for table in metadata.sorted_tables:
        if table.name not in present:
            yield Fault(None, f"table {table.name}", "is missing")
            continue
        types = {column["name"]: column["type"].compile(connection.dialect) for column in present[table.name]}
        for column in table.c:
            if types.get(column.name) != column.type.compile(connection.dialect):
                problem = "has another type" if column.name in types else "is missing"
                yield Fault(None, f"column {table.name}.{column.name}", problem)


def _constraint_faults(connection: Connection) -> Iterator[tuple[str, str]]:
    catalogue, names = inspect(connection), list(metadata.tables)
    present = {
        part["name"]
        for by_table in (
            catalogue.get_multi_check_constraints(filter_names=names),
            catalogue.get_multi_indexes(filter_names=names),
        )
        for parts in by_table.values()
        for part in parts
    }
    for table in metadata.sorted_tables:
        checks = [constraint for constraint in table.constraints if isinstance(constraint, CheckConstraint)]
        for kind, parts in (("constraint", checks), ("index", list(table.indexes))):
            for name in sorted({str(part.name) for part in parts} - present):
                yield f"{kind} {name}", "is missing"
        yield from _index_faults(connection, table)


def _index_faults(connection: Connection, table: Table) -> Iterator[tuple[str, str]]:
    """The views read SQLite's indexes, which hold values of their own."""
    if connection.dialect.name == "sqlite" and table.indexes:
        verdict = connection.exec_driver_sql(f"PRAGMA integrity_check({table.name})").scalars().all()
        if verdict != ["ok"]:
            yield f"table {table.name}", f"is damaged: {verdict[0]}"
