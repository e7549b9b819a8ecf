"""Sets: versions that are proposed, and approved or rejected, as one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Generic

from mortdb._rows import Rows, TableT
from mortdb.actuarial.findings import Finding
from mortdb.errors import InputError, RefusedError
from mortdb.services.approval import proposals
from mortdb.services.approval.contributors import contributor_table, contributors_to, own_input_findings
from mortdb.services.arguments import day, free_text, new_name
from mortdb.services.bases.dependencies import Dependencies, left_stale
from mortdb.services.bases.soundness import hash_faults, require_sound
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref, Referable, finding_table, merged_findings, several
from mortdb.services.session import Session
from mortdb.storage import decisions, sets
from mortdb.storage.decisions import DecisionRow
from mortdb.storage.findings import load_findings
from mortdb.storage.journal import Journal
from mortdb.storage.sets import BasisSet
from mortdb.storage.versions import Version

Checks = Mapping[Version, Sequence[Finding]]


@dataclass(frozen=True, eq=False)
class SetRecord(Referable, Generic[TableT]):
    """One version of a set. It can be passed wherever a set is named.

    `status` is proposed, approved, rejected, withdrawn or superseded. Among the `members`, one that was in
    force already has no impact. `contributors` are those who imported or drafted what the members rest on.
    """

    name: str
    version: int
    status: str
    effective: date
    members: TableT
    findings: TableT
    decisions: TableT
    contributors: TableT


def member_proposals(catalogue: Catalogue, basis_set: BasisSet) -> dict[Version, DecisionRow]:
    """The proposal of each member that was not in force already."""
    rows = decisions.latest(row for row in catalogue.history() if row.event_id == basis_set.event_id)
    return {member: rows[member.event_id] for member in basis_set.proposed}


def set_findings(catalogue: Catalogue, basis_set: BasisSet) -> list[Finding]:
    """The findings stored with a set's proposal: its members', each said once, and then its own."""
    with catalogue.reading() as connection:
        by_member = {
            m.ref: load_findings(connection, m.event_id, basis_set.event_id) for m in basis_set.proposed
        }
        return [*merged_findings(by_member), *load_findings(connection, basis_set.event_id)]


def set_record(catalogue: Catalogue, basis_set: BasisSet) -> SetRecord[Rows]:
    history, proposed = catalogue.history(), member_proposals(catalogue, basis_set)
    members = []
    for member in basis_set.members:
        proposal = proposed.get(member)
        replaces = decisions.replaced_by(history, proposal) if proposal else None
        impact = proposal.impact if proposal else None
        members.append((member.basis, member.version, decisions.status(history, member), replaces, impact))
    events = [(event.decision, event.actor, event.recorded_at, event.reason) for event in basis_set.events]
    return SetRecord(
        basis_set.ref,
        basis_set.name,
        basis_set.version,
        basis_set.status,
        basis_set.effective,
        Rows(("basis", "version", "status", "replaces", "impact"), members),
        finding_table(set_findings(catalogue, basis_set)),
        Rows(("status", "actor", "recorded_at", "reason"), events),
        contributor_table(contributors_to(catalogue, basis_set.proposed)),
    )


def mixed_inputs(catalogue: Catalogue, members: Sequence[Version]) -> list[Finding]:
    """`mixed-inputs`, for each basis of which the members are, or rest on, more than one version."""
    dependencies = Dependencies(catalogue)
    users: dict[str, dict[Version, list[str]]] = {member.basis: {member: []} for member in members}
    for member in members:
        for source in dict.fromkeys(dependencies.outside_inputs(member)):
            users.setdefault(source.basis, {}).setdefault(source, []).append(member.ref)
    findings = []
    for basis, by_version in users.items():
        if len(by_version) == 1:
            continue
        parts = [
            f"{' and '.join(refs)} on {version.ref}" if refs else f"{version.ref} as a member"
            for version, refs in by_version.items()
        ]
        newest = max(by_version, key=lambda version: version.version)
        wanted = next((version for version in by_version if version in members), newest)
        # A basis on the way must be rebuilt too, though it is no member.
        behind = {v.basis: v for member in members for v in dependencies.leading_to(member, wanted)}
        behind |= {member.basis: member for member in members if member.basis in behind}
        chosen = " ".join(version.ref for version in behind.values())
        message = (
            f"The set rests on different versions of it: {'; '.join(parts)}. "
            f"Run `mortdb rebuild {chosen} --on {wanted.ref}`, and propose the set again."
        )
        findings.append(Finding("mixed-inputs", message, place=basis))
    return findings


def findings_on_whole(
    catalogue: Catalogue, members: Sequence[Version], proposed: Sequence[Version], effective: date
) -> list[Finding]:
    """Those that belong to no member: mixed inputs, and the other bases that the set would leave stale."""
    refs = {member.ref for member in members}
    return [
        *mixed_inputs(catalogue, members),
        *(finding for finding in left_stale(catalogue, proposed, effective) if finding.place not in refs),
    ]


def _all_findings(
    catalogue: Catalogue, members: Sequence[Version], checks: Checks, effective: date
) -> tuple[dict[Version, list[Finding]], list[Finding]]:
    """The findings of each member that is proposed, which are the keys of `checks`, and the set's own."""
    proposed = list(checks)
    on_inputs = {
        member: proposals.findings_with(catalogue, member, proposed, effective) for member in members
    }
    of_set = [
        *(finding for member in members if member not in checks for finding in on_inputs[member]),
        *findings_on_whole(catalogue, members, proposed, effective),
    ]
    return {member: [*checks[member], *on_inputs[member]] for member in proposed}, of_set


def _merged(by_member: Checks) -> list[Finding]:
    return merged_findings({member.ref: findings for member, findings in by_member.items()})


def _require_in_force(catalogue: Catalogue, member: Version, effective: date) -> None:
    ruling = decisions.in_force(catalogue.history(member.basis), effective).get(member.basis)
    if ruling is None or ruling.version_id != member.event_id:
        remedy = f"with {ruling.ref}, which is" if ruling else "without it, or from another date"
        raise RefusedError(
            f"{member.ref} is approved, but is not in force on {effective}. Propose the set {remedy}."
        )


def _members_to_propose(
    catalogue: Catalogue, name: str, members: Sequence[Version], effective: date
) -> list[Version]:
    """Those that are not in force already. Any that cannot be a member is refused."""
    first_of: dict[str, Version] = {}
    proposed = []
    for member in members:
        first = first_of.setdefault(member.basis, member)
        if first != member:
            raise InputError(f"A set holds one version of each basis. Keep {first.ref} or {member.ref}.")
        if decisions.status(catalogue.history(member.basis), member) in ("approved", "published"):
            _require_in_force(catalogue, member, effective)
            continue
        proposals.require_open(catalogue, member, "proposed")
        other = proposals.waiting_set(catalogue, member)
        if other and other.name != name:
            raise RefusedError(
                f"{member.ref} waits in the set {other.ref}, and can be in one waiting set only. "
                f"Propose the next version of that set instead: mortdb set propose {other.name} REF..."
            )
        proposed.append(member)
    return proposed


def record_set_proposal(
    session: Session,
    journal: Journal,
    name: str,
    members: Sequence[Version],
    effective: date,
    reason: str,
    checks: Checks,
    heed: proposals.Heed,
) -> BasisSet:
    """`propose_set`, inside a write that the caller holds, with the `checks` made before it began."""
    catalogue = Catalogue(session, journal.connection)
    proposed = _members_to_propose(catalogue, name, members, effective)
    by_member, of_set = _all_findings(catalogue, members, {m: checks[m] for m in proposed}, effective)
    heed([*_merged(by_member), *of_set])
    superseded = [earlier for earlier in catalogue.sets(name) if earlier.status == "proposed"]
    stored = [proposals.proposal_of(catalogue, member, effective, by_member[member]) for member in proposed]
    basis_set = sets.propose(journal, name, effective, reason, members, stored, of_set)
    proposals.tell_dates(session, catalogue.history(), proposed, effective, "would")
    for earlier in superseded:
        left_out = ", ".join(member.ref for member in earlier.proposed if member not in members)
        rest = f" It leaves out {left_out}: withdraw each, or propose it again." if left_out else ""
        session.tell(f"{basis_set.ref} supersedes {earlier.ref}, which was still waiting.{rest}")
    return basis_set


def propose_set(
    session: Session,
    name: str,
    *refs: Ref | Sequence[Ref],
    effective: date | str,
    reason: str,
    strict: bool = False,
) -> SetRecord[Rows]:
    """Put versions up for approval together, as the next version of the set `name`.

    Some may be in force already. A version of the set that still waits is superseded. With `strict`, a
    finding raises StrictError and nothing is proposed.
    """
    effective, reason = day(effective, "--effective"), free_text(reason, "reason")
    if "@" in str(name):
        raise InputError(
            f'The set\'s name comes first, and "{name}" is a version. Give one, such as year-end.'
        )
    name, catalogue = new_name(name, "set"), Catalogue(session)
    members = list(dict.fromkeys(map(catalogue.version, several(refs))))
    if not members:
        raise InputError(f"The set {name} has no members. Name its versions, such as best-estimate@2.")
    proposed = _members_to_propose(catalogue, name, members, effective)
    checks = {member: proposals.checks_of(catalogue, member, effective) for member in proposed}
    heed = partial(proposals.heed, session, strict, f"The set {name} is not proposed")
    with session.db.write() as journal:
        basis_set = record_set_proposal(session, journal, name, members, effective, reason, checks, heed)
        return set_record(catalogue.within(journal.connection), basis_set)


def _waiting(catalogue: Catalogue, ref: object) -> BasisSet:
    basis_set = catalogue.basis_set(ref)
    if basis_set.status == "superseded":
        raise RefusedError(
            f"The set {basis_set.ref} is superseded by its next. See `mortdb set show {basis_set.name}`."
        )
    if basis_set.status != "proposed":
        raise RefusedError(
            f"The set {basis_set.ref} is already {basis_set.status}, which is final. "
            f"Propose its next version instead: mortdb set propose {basis_set.name} REF..."
        )
    return basis_set


def propose_set_again(basis_set: BasisSet) -> str:
    refs = " ".join(member.ref for member in basis_set.members)
    return f"mortdb set propose {basis_set.name} {refs} --effective {basis_set.effective} --reason TEXT"


def _approvable(catalogue: Catalogue, actor: str, ref: object) -> BasisSet:
    basis_set = _waiting(catalogue, ref)
    for member in basis_set.members:
        if member in basis_set.proposed:
            proposals.approvable_proposal(catalogue, actor, member, propose_set_again(basis_set))
        else:
            _require_in_force(catalogue, member, basis_set.effective)
    return basis_set


def approve_set(session: Session, name: Ref, *, reason: str, strict: bool = False) -> SetRecord[Rows]:
    """Put every member of a proposed set in force from its effective date, or none.

    Each member is checked as by `approve`, and whoever drafted or proposed any of them may not approve. With
    `strict`, a finding raises StrictError and nothing is approved.
    """
    reason, catalogue = free_text(reason, "reason"), Catalogue(session)
    with session.db.read() as connection:
        basis_set = _approvable(catalogue.within(connection), session.db.journal(connection).actor, name)
    effective, again = basis_set.effective, propose_set_again(basis_set)
    if faults := hash_faults(catalogue, basis_set.event_id):
        raise RefusedError(f"The set does not match its hashes: {faults[-1]}. Propose it again: {again}")
    require_sound(catalogue, basis_set.proposed)
    checks = {}
    for member, proposal in member_proposals(catalogue, basis_set).items():
        proposals.require_true_proposal(catalogue, proposal, again)
        fresh = proposals.checks_of(catalogue, member, effective)
        checks[member] = proposals.standing_checks(catalogue, proposal, fresh)
    contributors = contributors_to(catalogue, basis_set.proposed)
    with session.db.write() as journal:
        catalogue = catalogue.within(journal.connection)
        _approvable(catalogue, journal.actor, basis_set.ref)
        by_member, of_set = _all_findings(catalogue, basis_set.members, checks, effective)
        findings = [*_merged(by_member), *of_set, *own_input_findings(contributors, journal.actor)]
        proposals.heed(session, strict, f"The set {basis_set.ref} is not approved", findings)
        history = catalogue.history()
        sets.decide(journal, basis_set, "approved", reason)
        record = set_record(catalogue, catalogue.basis_set(basis_set.ref))
    proposals.tell_dates(session, history, basis_set.proposed, effective, "will")
    return replace(record, findings=finding_table(findings))


def _end(session: Session, name: object, decision: str, reason: str) -> SetRecord[Rows]:
    with session.db.write() as journal:
        catalogue = Catalogue(session, journal.connection)
        basis_set = _waiting(catalogue, name)
        sets.decide(journal, basis_set, decision, reason)
        return set_record(catalogue, catalogue.basis_set(basis_set.ref))


def reject_set(session: Session, name: Ref, *, reason: str) -> SetRecord[Rows]:
    """Turn down a proposed set for good, with every member that is not in force already."""
    return _end(session, name, "rejected", free_text(reason, "reason"))


def withdraw_set(session: Session, name: Ref, *, reason: str | None = "") -> SetRecord[Rows]:
    """Take back a proposed set for good, with every member that is not in force already."""
    return _end(session, name, "withdrawn", free_text(reason, "reason", required=False))


def list_sets(session: Session) -> Rows:
    """Every version of every set, oldest first, with its status and members."""
    rows = [
        (s.name, s.version, s.status, s.effective, ", ".join(member.ref for member in s.members))
        for s in Catalogue(session).sets()
    ]
    return Rows(("name", "version", "status", "effective", "members"), rows)


def show_set(session: Session, name: Ref) -> SetRecord[Rows]:
    """A set's members with their impacts, its findings and its decisions. A bare name means its newest."""
    with session.db.read() as connection:
        catalogue = Catalogue(session, connection)
        return set_record(catalogue, catalogue.basis_set(name))
