"""Sets as rows. One event holds a set's decision and that of each member, so nobody sees half of it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, Table, select

from mortdb.actuarial.findings import Finding
from mortdb.storage import decisions, tables, versions
from mortdb.storage.decisions import Proposal
from mortdb.storage.findings import finding_rows
from mortdb.storage.journal import Journal
from mortdb.storage.rules.sets import ACTION_OF_SET_DECISION
from mortdb.storage.versions import Version


@dataclass(frozen=True)
class SetEvent:
    """A set's proposal, or the decision that ended it."""

    event_id: int
    decision: str
    reason: str
    actor: str
    recorded_at: datetime


@dataclass(frozen=True)
class BasisSet:
    """One version of a set. `proposed` are the members that it puts up; the others were in force already.

    `status` is proposed, approved, rejected, withdrawn, or superseded by a newer version while it waited.
    """

    event_id: int
    name: str
    version: int
    effective: date
    status: str
    members: tuple[Version, ...]
    proposed: tuple[Version, ...]
    events: tuple[SetEvent, ...]

    @property
    def ref(self) -> str:
        return f"{self.name}@{self.version}"


def find(connection: Connection, name: str | None = None, last_event: int | None = None) -> list[BasisSet]:
    """The versions of one set or of all, oldest first, as they stood after `last_event`."""
    query = select(tables.sets).order_by(tables.sets.c.event_id)
    if name is not None:
        query = query.filter_by(name=name)
    if last_event is not None:
        query = query.where(tables.sets.c.event_id <= last_event)
    headers = connection.execute(query).all()
    if not headers:
        return []
    newest = {header.name: header.version for header in headers}
    events = _events(connection, last_event)
    members, proposed = _members(connection)
    basis_sets = []
    for set_id, set_name, version, effective in headers:
        status = events[set_id][-1].decision
        if status == "proposed" and version < newest[set_name]:
            status = "superseded"
        parts = tuple(members[set_id]), tuple(proposed[set_id]), tuple(events[set_id])
        basis_sets.append(BasisSet(set_id, set_name, version, effective, status, *parts))
    return basis_sets


def _events(connection: Connection, last_event: int | None) -> dict[int, list[SetEvent]]:
    decided, log = tables.set_decisions, tables.audit_events
    query = (
        select(*decided.c["set_id", "event_id", "decision", "reason"], *log.c["actor", "recorded_at"])
        .join_from(decided, log, log.c.id == decided.c.event_id)
        .order_by(decided.c.event_id)
    )
    if last_event is not None:
        query = query.where(decided.c.event_id <= last_event)
    events = defaultdict(list)
    for set_id, *event in connection.execute(query):
        events[set_id].append(SetEvent(*event))
    return events


def _members(connection: Connection) -> tuple[dict[int, list[Version]], dict[int, list[Version]]]:
    """Each set's members, and those of them that it proposes."""
    listed, decided = tables.set_members, tables.decisions
    same_event = (decided.c.event_id == listed.c.event_id) & (decided.c.version_id == listed.c.version_id)
    query = select(*listed.c["event_id", "version_id"], decided.c.decision).outerjoin(decided, same_event)
    rows = connection.execute(query.order_by(listed.c.version_id)).all()
    by_id = {version.event_id: version for version in versions.find(connection)}
    members, proposed = defaultdict(list), defaultdict(list)
    for row in rows:
        members[row.event_id].append(by_id[row.version_id])
        if row.decision:
            proposed[row.event_id].append(by_id[row.version_id])
    return members, proposed


def propose(
    journal: Journal,
    name: str,
    effective: date,
    reason: str,
    members: Sequence[Version],
    proposals: Sequence[Proposal],
    findings: Iterable[Finding] = (),
) -> BasisSet:
    """Store a set's next version. `proposals` are of the members not in force; `findings` are the set's."""
    set_id, version = journal.next_id, len(find(journal.connection, name)) + 1
    stored_findings = finding_rows(set_id, findings)
    for proposal in proposals:
        stored_findings += finding_rows(proposal.version.event_id, proposal.findings)
    rows: dict[Table, Any] = {
        tables.sets: [{"name": name, "version": version, "effective": effective}],
        tables.set_members: [{"version_id": member.event_id} for member in members],
        tables.set_decisions: [{"set_id": set_id, "decision": "proposed", "reason": reason}],
        tables.decisions: [proposal.row(reason) for proposal in proposals],
        tables.findings: stored_findings,
    }
    _record(journal, f"{name}@{version}", "proposed", members, effective, reason, rows)
    return find(journal.connection, name)[-1]


def decide(journal: Journal, basis_set: BasisSet, decision: str, reason: str) -> None:
    """Approve, reject or withdraw a set, and with it every member that it proposes."""
    effective = basis_set.effective if decision == "approved" else None
    rows: dict[Table, Any] = {
        tables.set_decisions: [{"set_id": basis_set.event_id, "decision": decision, "reason": reason}],
        tables.decisions: [
            decisions.decision_row(member, decision, reason, effective) for member in basis_set.proposed
        ],
    }
    _record(journal, basis_set.ref, decision, basis_set.members, effective, reason, rows)


def _record(
    journal: Journal,
    ref: str,
    decision: str,
    members: Sequence[Version],
    effective: date | None,
    reason: str,
    rows: Mapping[Table, Any],
) -> None:
    detail = ", ".join(member.ref for member in members)
    if effective:
        detail += f" from {effective}"
    if reason:
        detail += f": {reason}"
    journal.record(ACTION_OF_SET_DECISION[decision], ref, detail, rows)
