"""Decisions as rows, and what follows from them: a version's status, and which one is in force."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, Text, cast, select

from mortdb.actuarial.findings import Finding
from mortdb.storage import tables
from mortdb.storage.findings import finding_rows
from mortdb.storage.journal import Journal
from mortdb.storage.rules.conditions import ACTION_OF_DECISION
from mortdb.storage.versions import Version


@dataclass(frozen=True)
class DecisionRow:
    """`set_ref` is the set with which the decision was made, if any."""

    event_id: int
    version_id: int
    decision: str
    effective: date | None
    reason: str
    replaces_id: int | None
    impact: str | None
    basis: str
    version: int
    retires: bool
    actor: str
    recorded_at: datetime
    set_ref: str | None = None

    @property
    def ref(self) -> str:
        return f"{self.basis}@{self.version}"


@dataclass(frozen=True)
class Proposal:
    """What is stored when a version is proposed, alone or in a set."""

    version: Version
    effective: date
    replaced: DecisionRow | None
    impact: str | None
    findings: tuple[Finding, ...] = ()

    def row(self, reason: str) -> dict[str, Any]:
        row = decision_row(self.version, "proposed", reason, self.effective)
        return {
            **row,
            "replaces_id": self.replaced.version_id if self.replaced else None,
            "impact": self.impact,
        }


def history(connection: Connection, basis: str | None = None) -> list[DecisionRow]:
    """The decisions on one basis, or on all, in the order in which they were recorded."""
    decisions, versions, events = tables.decisions, tables.versions, tables.audit_events
    sets, set_decisions = tables.sets, tables.set_decisions
    set_ref = (sets.c.name + "@" + cast(sets.c.version, Text)).label("set_ref")
    query = (
        select(decisions, *versions.c["version", "retires"], *events.c["actor", "recorded_at"], set_ref)
        .join_from(decisions, versions, versions.c.event_id == decisions.c.version_id)
        .join(events, events.c.id == decisions.c.event_id)
        .outerjoin(set_decisions, set_decisions.c.event_id == decisions.c.event_id)
        .outerjoin(sets, sets.c.event_id == set_decisions.c.set_id)
        .order_by(decisions.c.event_id, decisions.c.version_id)
    )
    if basis is not None:
        query = query.where(decisions.c.basis == basis)
    return [DecisionRow(**row) for row in connection.execute(query).mappings()]


def latest(decisions: Iterable[DecisionRow]) -> dict[int, DecisionRow]:
    """Each version's last decision, by the version's id. A draft has none."""
    return {row.version_id: row for row in decisions}


def status(decisions: Iterable[DecisionRow], version: Version) -> str:
    last = latest(decisions).get(version.event_id)
    return last.decision if last else "draft"


def last_proposal(decisions: Iterable[DecisionRow], version: Version) -> DecisionRow | None:
    return latest(row for row in decisions if row.decision == "proposed").get(version.event_id)


def replaced_by(decisions: Iterable[DecisionRow], proposal: DecisionRow) -> str | None:
    """The version that a proposal replaces."""
    return next((row.ref for row in decisions if row.version_id == proposal.replaces_id), None)


def read_status(connection: Connection, version: Version) -> str:
    return status(history(connection, version.basis), version)


def approvals(decisions: Iterable[DecisionRow]) -> list[tuple[date, DecisionRow]]:
    """Approvals and publications with their effective dates. Each overrides those before it."""
    granted = [(r.effective, r) for r in decisions if r.decision in ("approved", "published") and r.effective]
    return sorted(granted, key=lambda pair: (pair[0], pair[1].event_id))


def approved_since(decisions: Iterable[DecisionRow], proposal: DecisionRow) -> DecisionRow | None:
    """An approval of the same basis that came after a proposal, which must then be made again."""
    later = (
        r for _, r in approvals(decisions) if r.basis == proposal.basis and r.event_id > proposal.event_id
    )
    return max(later, key=lambda row: row.event_id, default=None)


def in_force(
    decisions: Iterable[DecisionRow], on: date, known_at: datetime | None = None
) -> dict[str, DecisionRow]:
    """The approval of each basis's version in force. A retired basis has none."""
    ruling = {
        row.basis: row
        for effective, row in approvals(decisions)
        if effective <= on and (known_at is None or row.recorded_at <= known_at)
    }
    return {basis: row for basis, row in sorted(ruling.items()) if not row.retires}


def decision_row(version: Version, decision: str, reason: str, effective: date | None) -> dict[str, Any]:
    return {
        "version_id": version.event_id,
        "basis": version.basis,
        "decision": decision,
        "effective": effective,
        "reason": reason,
    }


def propose(journal: Journal, proposal: Proposal, reason: str) -> None:
    version = proposal.version
    rows = {
        tables.decisions: [proposal.row(reason)],
        tables.findings: finding_rows(version.event_id, proposal.findings),
    }
    journal.record("propose", version.ref, f"From {proposal.effective}: {reason}", rows)


def add(
    journal: Journal, version: Version, decision: str, reason: str, effective: date | None = None
) -> None:
    """Approve, reject or withdraw a version."""
    detail = f"From {effective}: {reason}" if effective else reason
    rows = {tables.decisions: [decision_row(version, decision, reason, effective)]}
    journal.record(ACTION_OF_DECISION[decision], version.ref, detail, rows)
