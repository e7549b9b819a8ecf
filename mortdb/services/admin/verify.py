"""Checking that nothing in the record has been altered."""

import re
from dataclasses import dataclass

from mortdb._rows import Rows
from mortdb.errors import InputError
from mortdb.services.session import Session
from mortdb.storage import integrity
from mortdb.storage.integrity import Audit, Fault, Head


@dataclass(frozen=True)
class Verification:
    """What was checked and what was found. `head` is the last event's number and hash, to keep elsewhere."""

    ok: bool
    head: str
    events: int
    datasets: int
    runs: int
    versions: int
    findings: Rows

    @classmethod
    def of(cls, audit: Audit) -> "Verification":
        events, datasets, runs, versions = (
            audit.counts[n] for n in ("events", "datasets", "runs", "versions")
        )
        findings = Rows.of(Fault._fields, audit.findings)
        return cls(not audit.findings, str(audit.head), events, datasets, runs, versions, findings)


def verify(session: Session, *, head: str | None = None) -> Verification:
    """Recompute every fingerprint and the audit chain, and check that the triggers and views are in place.

    `head` is one that an earlier check gave. The log may have grown since, but must still run through it.
    """
    kept = None if head is None else _read_head(head)
    with session.db.read() as connection:
        return Verification.of(integrity.check(connection, session.progress, kept))


def _read_head(text: str) -> Head:
    match = re.fullmatch(r"([0-9]{1,10}):([0-9a-f]{64})", str(text).strip().lower())
    if not match:
        raise InputError(
            f'--head is "{text}", but must be an event\'s number, a colon and its 64-character hash, '
            "as `mortdb verify` prints them."
        )
    return Head(int(match[1]), match[2])
