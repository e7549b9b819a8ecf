"""Proposing, approving, rejecting, withdrawing and retiring.

The rules are the database's. The checks here come first only so that a refusal can say more.
"""

from datetime import date, timedelta

from mortdb.errors import InputError, RefusedError
from mortdb.services.arguments import day, free_text, split_ref
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.impact import impact_of
from mortdb.services.results import Decision, Ref
from mortdb.services.session import Session
from mortdb.storage import audit, decisions, versions
from mortdb.storage.decisions import DecisionRow
from mortdb.storage.hashes import key
from mortdb.storage.journal import Journal
from mortdb.storage.versions import Version

_MAY_FOLLOW = {
    "proposed": ("draft", "proposed"),
    "approved": ("proposed",),
    "rejected": ("proposed",),
    "withdrawn": ("draft", "proposed"),
}


def _open_version(
    session: Session, journal: Journal, ref: Ref, decision: str
) -> tuple[Version, list[DecisionRow]]:
    """The version and its basis's decisions, if this decision may come next."""
    catalogue = Catalogue(session, journal.connection)
    name, number = split_ref(ref)
    history = decisions.history(journal.connection, name)
    if number is None:
        held = [
            v.ref for v in catalogue.versions(name) if decisions.status(history, v) in _MAY_FOLLOW[decision]
        ]
        choices = f"Name one: {', '.join(held)}" if held else f"None can be {decision} now"
        raise InputError(f'A decision is on one version, and "{name}" names none. {choices}.')
    version = catalogue.version(ref)
    status = decisions.status(history, version)
    if status == "draft" and status not in _MAY_FOLLOW[decision]:
        raise RefusedError(
            f"{version.ref} is a draft, so it cannot be {decision}. Propose it first: "
            f"mortdb propose {version.ref} --effective DATE --reason TEXT"
        )
    if status not in _MAY_FOLLOW[decision]:
        raise RefusedError(
            f"{version.ref} is already {status}, which is final. Build a new version of {name} instead."
        )
    return version, history


def record_proposal(session: Session, journal: Journal, ref: Ref, effective: date, reason: str) -> Decision:
    """`propose`, inside a write that the caller holds."""
    version, history = _open_version(session, journal, ref, "proposed")
    replaced = decisions.in_force(history, effective).get(version.basis)
    replaces = replaced.ref if replaced else None
    impact = impact_of(Catalogue(session, journal.connection), version, replaces, effective)
    decisions.propose(journal, decisions.Proposal(version, effective, replaced, impact), reason)
    _tell_dates(session, history, version, effective, "would")
    return Decision(version.ref, "proposed", effective, replaces, impact)


def record_withdrawal(session: Session, journal: Journal, ref: Ref, reason: str) -> Decision:
    """`withdraw`, inside a write that the caller holds."""
    version, _ = _open_version(session, journal, ref, "withdrawn")
    decisions.add(journal, version, "withdrawn", reason)
    return Decision(version.ref, "withdrawn")


def propose(session: Session, ref: Ref, *, effective: date | str, reason: str) -> Decision:
    """Put a version up for approval, with its impact against the version that it would replace."""
    effective, reason = day(effective, "--effective"), free_text(reason, "reason")
    with session.db.write() as journal:
        return record_proposal(session, journal, ref, effective, reason)


def approve(session: Session, ref: Ref, *, reason: str) -> Decision:
    """Put a proposed version in force from its effective date. Whoever drafted or proposed it may not."""
    reason = free_text(reason, "reason")
    with session.db.write() as journal:
        version, history = _open_version(session, journal, ref, "approved")
        proposal = decisions.latest(history)[version.event_id]
        _refuse_own_work(journal, version, history)
        if since := decisions.approved_since(history, proposal):
            raise RefusedError(
                f"{since.ref} was approved after {version.ref} was proposed, so the proposal's impact is "
                f"out of date. Propose it again: mortdb propose {version.ref} --effective "
                f"{proposal.effective} --reason TEXT"
            )
        decisions.add(journal, version, "approved", reason, proposal.effective)
    if proposal.effective:
        _tell_dates(session, history, version, proposal.effective, "will")
    replaces = next((row.ref for row in history if row.version_id == proposal.replaces_id), None)
    return Decision(version.ref, "approved", proposal.effective, replaces, proposal.impact)


def _refuse_own_work(journal: Journal, version: Version, history: list[DecisionRow]) -> None:
    proposers = {r.actor for r in history if r.version_id == version.event_id and r.decision == "proposed"}
    drafter, _ = audit.author(journal.connection, version.event_id)
    if journal.actor in (*proposers, drafter):
        part = "proposed" if journal.actor in proposers else "drafted"
        raise RefusedError(
            f"{journal.actor} {part} {version.ref}, and nobody approves their own proposal or draft. "
            "Ask another approver."
        )


def _tell_dates(
    session: Session, history: list[DecisionRow], version: Version, effective: date, verb: str
) -> None:
    """Say which past dates an approval changes, and whether another already approved will override it."""
    later = next(((start, row) for start, row in decisions.approvals(history) if start > effective), None)
    end = min(session.today(), later[0] if later else date.max) - timedelta(days=1)
    if effective <= end:
        before = decisions.in_force(history, effective).get(version.basis)
        session.tell(
            f"Back-dated: from {effective} to {end} the version in force {verb} be "
            f"{'none' if version.retires else version.ref}, where it was {before.ref if before else 'none'}. "
            "`mortdb in-force --known-at` still shows what was known before."
        )
    if later:
        session.tell(f"{later[1].ref} is already approved from {later[0]}, and takes over on that date.")


def reject(session: Session, ref: Ref, *, reason: str) -> Decision:
    """Turn down a proposed version for good."""
    reason = free_text(reason, "reason")
    with session.db.write() as journal:
        version, _ = _open_version(session, journal, ref, "rejected")
        decisions.add(journal, version, "rejected", reason)
    return Decision(version.ref, "rejected")


def withdraw(session: Session, ref: Ref, *, reason: str = "") -> Decision:
    """Take back a draft or a proposal for good."""
    reason = free_text(reason, "reason", required=False)
    with session.db.write() as journal:
        return record_withdrawal(session, journal, ref, reason)


def retire(session: Session, name: str, *, effective: date | str, reason: str) -> Decision:
    """Propose a version with no rates. Once approved, it ends the basis from the effective date."""
    effective, reason = day(effective, "--from"), free_text(reason, "reason")
    basis, number = split_ref(name)
    if number is not None:
        raise InputError(f'A whole basis is retired, not the version "{name}". Give its name: {basis}.')
    with session.db.write() as journal:
        Catalogue(session, journal.connection).versions(basis)
        if basis not in decisions.in_force(decisions.history(journal.connection, basis), effective):
            raise RefusedError(
                f"No version of {basis} is in force on {effective}, so there is nothing to retire. "
                f"See `mortdb basis history {basis}`."
            )
        recipe = {"description": f"Retires {basis}"}
        version = versions.add(journal, basis, recipe, None, input_key=key(recipe))
        return record_proposal(session, journal, version.ref, effective, reason)
