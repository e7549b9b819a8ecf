"""Finding what was altered: in the chain, in an event's rows, or in the tables, triggers and views."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sqlalchemy import CheckConstraint, Connection, Table, inspect

from mortdb.actuarial.fitting.inputs import Progress
from mortdb.storage import datasets, hashes, runs, versions
from mortdb.storage.bulk import Columns
from mortdb.storage.entries import Entries, Entry
from mortdb.storage.rules import rules_for
from mortdb.storage.tables import metadata, recorded_tables

_FINGERPRINTS: dict[str, Callable[[Mapping[str, Columns]], str]] = {
    "datasets": datasets.stored_fingerprint,
    "runs": runs.stored_fingerprint,
    "versions": versions.stored_fingerprint,
}


class Fault(NamedTuple):
    event_id: int | None
    subject: str
    problem: str

    def __str__(self) -> str:
        return f"{self.subject}{f' (event {self.event_id})' if self.event_id else ''}: {self.problem}"


class Head(NamedTuple):
    """An event and its hash, which together vouch for everything up to it."""

    event_id: int
    hash: str

    def __str__(self) -> str:
        return f"{self.event_id}:{self.hash}"


@dataclass
class Audit:
    """Follows the entries in order, and gathers what does not add up."""

    head: Head = field(default_factory=lambda: Head(0, hashes.GENESIS))
    counts: Counter[str] = field(default_factory=Counter)
    findings: list[Fault] = field(default_factory=list)

    def follow(self, entry: Entry) -> None:
        event, expected = entry.event, self.head.event_id + 1
        if event["id"] > expected:
            gap = (
                f"event {expected} is"
                if event["id"] == expected + 1
                else f"events {expected} to {event['id'] - 1} are"
            )
            self.findings.append(Fault(None, "audit log", f"{gap} missing"))
        elif hashes.link(self.head.hash, event) != event["hash"]:
            self.note(entry, "the event does not match its hash: it, or the hash before it, was altered")
        for problem in _row_problems(entry):
            self.note(entry, problem)
        self.head = Head(event["id"], str(event["hash"]))
        self.counts.update(["events", *entry.rows])

    def note(self, entry: Entry, problem: str) -> None:
        self.findings.append(Fault(entry.event["id"], str(entry.event["subject"]), problem))


def strays(entries: Entries) -> list[Fault]:
    return [
        Fault(None, f"table {table}", f"has rows of event {event_id}, which is not in the audit log")
        for table, event_id in entries.strays()
    ]


def check(connection: Connection, progress: Progress, kept: Head | None = None) -> Audit:
    """Check everything, and that the log still runs through a head that was kept elsewhere."""
    audit = Audit()
    unreadable = list(_column_faults(connection))
    audit.findings += unreadable
    if unreadable:
        audit.findings.append(Fault(None, "audit log", "cannot be checked while a table is not as declared"))
        return audit
    faults = [*rules_for(connection).faults(connection), *_constraint_faults(connection)]
    audit.findings += [Fault(None, *fault) for fault in faults]
    entries = Entries(connection, recorded_tables())
    seen = kept in (None, audit.head)
    for done, entry in enumerate(entries, 1):
        audit.follow(entry)
        seen = seen or audit.head == kept
        progress("Verifying", done, len(entries))
    audit.findings += strays(entries)
    if kept and not seen:
        fate = "shortened" if kept.event_id > audit.head.event_id else "rewritten"
        problem = f"does not have the head {kept}: it was {fate}, or the head is another database's"
        audit.findings.append(Fault(None, "audit log", problem))
    return audit


def _row_problems(entry: Entry) -> Iterator[str]:
    recorded, found = (
        dict(part.partition(":")[::2] for part in str(digest).split())
        for digest in (entry.event["digest"], hashes.digest(entry.rows))
    )
    for table in sorted(recorded.keys() | found.keys()):
        if table not in found:
            yield f"its rows in {table} are missing"
        elif table not in recorded:
            yield f"it has rows in {table} that it was not recorded with"
        elif recorded[table] != found[table]:
            yield f"its rows in {table} were altered"
    if not all(_has_its_fingerprint(table, entry) for table in _FINGERPRINTS.keys() & entry.rows.keys()):
        yield "its values do not match its fingerprint"


def _has_its_fingerprint(table: str, entry: Entry) -> bool:
    try:
        return [_FINGERPRINTS[table](entry.rows)] == list(entry.rows[table]["fingerprint"])
    except (KeyError, TypeError, ValueError):  # SQLite lets text stand where a number should
        return False


def _column_faults(connection: Connection) -> Iterator[Fault]:
    found = {name: columns for (_, name), columns in inspect(connection).get_multi_columns().items()}
    for table in metadata.sorted_tables:
        if table.name not in found:
            yield Fault(None, f"table {table.name}", "is missing")
            continue
        types = {column["name"]: column["type"].compile(connection.dialect) for column in found[table.name]}
        for column in table.c:
            if types.get(column.name) != column.type.compile(connection.dialect):
                problem = "has another type" if column.name in types else "is missing"
                yield Fault(None, f"column {table.name}.{column.name}", problem)


def _constraint_faults(connection: Connection) -> Iterator[tuple[str, str]]:
    catalogue = inspect(connection)
    found = {
        part["name"]
        for by_table in (catalogue.get_multi_check_constraints(), catalogue.get_multi_indexes())
        for parts in by_table.values()
        for part in parts
    }
    for table in metadata.sorted_tables:
        checks = [constraint for constraint in table.constraints if isinstance(constraint, CheckConstraint)]
        for kind, parts in (("constraint", checks), ("index", list(table.indexes))):
            for name in sorted({str(part.name) for part in parts} - found):
                yield f"{kind} {name}", "is missing"
        yield from _index_faults(connection, table)


def _index_faults(connection: Connection, table: Table) -> Iterator[tuple[str, str]]:
    """The views read SQLite's indexes, which hold values of their own."""
    if connection.dialect.name == "sqlite" and table.indexes:
        verdict = connection.exec_driver_sql(f"PRAGMA integrity_check({table.name})").scalars().all()
        if verdict != ["ok"]:
            yield f"table {table.name}", f"is damaged: {verdict[0]}"
