"""Checking that nothing in the record has been altered."""

import re
from dataclasses import dataclass
from typing import Generic

from mortdb._rows import Rows, TableT
from mortdb.errors import InputError, RefusedError
from mortdb.services.arguments import free_text
from mortdb.services.session import Session
from mortdb.storage import acknowledgements, integrity, schema, tables
from mortdb.storage.acknowledgements import Fault
from mortdb.storage.integrity import Audit, Head

_COLUMNS = ("event_id", "subject", "problem")


@dataclass(frozen=True)
class Verification(Generic[TableT]):
    """What was checked and what was found. `head` is the last event's number and hash, to keep elsewhere.

    `acknowledged` has the faults that the owner has put on record. They do not count against `ok`.
    """

    ok: bool
    head: str
    events: int
    datasets: int
    runs: int
    versions: int
    findings: TableT
    acknowledged: TableT

    @staticmethod
    def of(audit: Audit) -> "Verification[Rows]":
        acknowledged = [
            (fault.event_id, fault.subject, fault.problem, event["id"], event["actor"], event["detail"])
            for fault, event in audit.acknowledged.items()
        ]
        return Verification(
            ok=not audit.findings,
            head=str(audit.head),
            events=audit.counts["events"],
            datasets=audit.counts["datasets"],
            runs=audit.counts["runs"],
            versions=audit.counts["versions"],
            findings=_fault_rows(audit.findings),
            acknowledged=Rows.of((*_COLUMNS, "acknowledged_in", "acknowledged_by", "reason"), acknowledged),
        )


@dataclass(frozen=True)
class Acknowledgement(Generic[TableT]):
    """The findings that were put on record, and the event that did it: None if there were none."""

    event_id: int | None
    findings: TableT


def _fault_rows(faults: list[Fault]) -> Rows:
    return Rows.of(_COLUMNS, [(fault.event_id, fault.subject, fault.problem) for fault in faults])


def verify(session: Session, *, head: str | None = None) -> Verification[Rows]:
    """Recompute every fingerprint and the audit chain, and check the triggers, views and privileges.

    `head` is one that an earlier check gave. The log may have grown since, but must still run through it.
    """
    kept = None if head is None else _read_head(head)
    with session.db.read() as connection:
        return Verification.of(integrity.check(connection, session.progress, kept))


def acknowledge(session: Session, *, reason: str) -> Acknowledgement[Rows]:
    """Put the present findings of `verify` on record as known. Only the owner may.

    A fault of the schema is refused, since it can be mended and the rules may be off until it is.
    """
    reason = free_text(reason, "reason")
    with session.db.write() as journal:
        schema.require_owner(session.db, journal.connection, "acknowledge findings")
        faults = integrity.check(journal.connection, session.progress).findings
        if in_schema := [fault for fault in faults if not fault.evidence]:
            raise RefusedError(
                f"A fault of the schema is mended, not acknowledged: {in_schema[0]}. `mortdb init` puts "
                "privileges right. `mortdb db copy URL --accept-findings` makes a new database with every "
                "trigger, view, constraint and index. Then acknowledge what is left."
            )
        if not faults:
            return Acknowledgement(None, _fault_rows([]))
        rows = [dict(zip(acknowledgements.FAULT_COLUMNS, fault, strict=True)) for fault in faults]
        event_id = journal.record(
            acknowledgements.ACTION, "database", reason, {tables.acknowledgements: rows}
        )
    return Acknowledgement(event_id, _fault_rows(faults))


def _read_head(text: str) -> Head:
    match = re.fullmatch(r"([0-9]{1,10}):([0-9a-f]{64})", str(text).strip().lower())
    if not match:
        raise InputError(
            f'--head is "{text}", but must be an event\'s number, a colon and its 64-character hash, '
            "as `mortdb verify` prints them."
        )
    return Head(int(match[1]), match[2])
