"""Proposing, approving, rejecting, withdrawing and retiring one version.

The order of decisions and the two-person rule are the database's, and are checked here first only so that a
refusal can say more. That a version is what it claims is checked here alone.
"""

from collections.abc import Sequence
from datetime import date
from functools import partial

from mortdb._rows import Rows
from mortdb.actuarial.findings import Finding
from mortdb.errors import InputError, RefusedError
from mortdb.services.approval import proposals
from mortdb.services.approval.contributors import contributor_table, contributors_to, own_input_findings
from mortdb.services.arguments import day, free_text, split_ref
from mortdb.services.bases.dependencies import left_stale
from mortdb.services.bases.soundness import require_sound
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Decision, Ref, finding_table
from mortdb.services.session import Session
from mortdb.storage import decisions, versions
from mortdb.storage.decisions import DecisionRow
from mortdb.storage.hashes import key
from mortdb.storage.journal import Journal
from mortdb.storage.versions import Version

_SET_COMMANDS = {"approved": "approve", "rejected": "reject", "withdrawn": "withdraw"}


def _open_version(catalogue: Catalogue, ref: Ref, decision: str) -> Version:
    """The version, if this decision may come next."""
    name, which = split_ref(ref)
    if which is None:
        history = catalogue.history(name)
        statuses = ("proposed",) if decision in ("approved", "rejected") else ("draft", "proposed")
        refs = [v.ref for v in catalogue.versions(name) if decisions.status(history, v) in statuses]
        choices = f"Name one: {', '.join(refs)}" if refs else f"None can be {decision} now"
        raise InputError(f'A decision is on one version, and "{name}" names none. {choices}.')
    version = catalogue.version(ref)
    proposals.require_open(catalogue, version, decision)
    if basis_set := proposals.waiting_set(catalogue, version):
        remedy = f"To change the set, propose its next version: mortdb set propose {basis_set.name} REF..."
        if decision in _SET_COMMANDS:
            remedy = f"Run `mortdb set {_SET_COMMANDS[decision]} {basis_set.ref} --reason TEXT`. {remedy}"
        raise RefusedError(
            f"{version.ref} waits in the set {basis_set.ref}, and is {decision} only with it. {remedy}"
        )
    return version


def _record_findings(catalogue: Catalogue, version: Version, effective: date) -> list[Finding]:
    """What is wrong with the version's inputs, and with the bases that it would leave behind."""
    return [
        *proposals.findings_with(catalogue, version, [version], effective),
        *left_stale(catalogue, [version], effective),
    ]


def record_proposal(
    session: Session,
    journal: Journal,
    ref: Ref,
    effective: date,
    reason: str,
    checks: Sequence[Finding] | None = None,
    heed: proposals.Heed | None = None,
) -> Decision[Rows]:
    """`propose`, inside a write that the caller holds. Pass the `checks` that were made before it began."""
    catalogue = Catalogue(session, journal.connection)
    version = _open_version(catalogue, ref, "proposed")
    if checks is None:
        checks = proposals.checks_of(catalogue, version, effective)
    findings = [*checks, *_record_findings(catalogue, version, effective)]
    (heed or session.warn)(findings)
    proposal = proposals.proposal_of(catalogue, version, effective, findings)
    decisions.propose(journal, proposal, reason)
    proposals.tell_dates(session, catalogue.history(version.basis), [version], effective, "would")
    replaces = proposal.replaced.ref if proposal.replaced else None
    return Decision(version.ref, "proposed", effective, replaces, proposal.impact, finding_table(findings))


def record_withdrawal(session: Session, journal: Journal, ref: Ref, reason: str) -> Decision[Rows]:
    """`withdraw`, inside a write that the caller holds."""
    version = _open_version(Catalogue(session, journal.connection), ref, "withdrawn")
    decisions.add(journal, version, "withdrawn", reason)
    return Decision(version.ref, "withdrawn")


def propose(
    session: Session, ref: Ref, *, effective: date | str, reason: str, strict: bool = False
) -> Decision[Rows]:
    """Put a version up for approval, with its findings and its impact against the one that it would replace.

    With `strict`, a finding raises StrictError and nothing is proposed.
    """
    effective, reason = day(effective, "--effective"), free_text(reason, "reason")
    catalogue = Catalogue(session)
    version = _open_version(catalogue, ref, "proposed")
    checks = proposals.checks_of(catalogue, version, effective)
    heed = partial(proposals.heed, session, strict, f"{version.ref} is not proposed")
    with session.db.write() as journal:
        return record_proposal(session, journal, version.ref, effective, reason, checks, heed)


def _approvable(catalogue: Catalogue, actor: str, ref: Ref) -> tuple[Version, DecisionRow]:
    version = _open_version(catalogue, ref, "approved")
    proposal = proposals.approvable_proposal(catalogue, actor, version, None)
    if proposal.set_ref:
        raise RefusedError(
            f"{version.ref} was proposed in the set {proposal.set_ref}, whose next version leaves it out. "
            f"Propose it again: {proposals.propose_again(proposal)}"
        )
    return version, proposal


def approve(session: Session, ref: Ref, *, reason: str, strict: bool = False) -> Decision[Rows]:
    """Put a proposed version in force from its effective date. Whoever drafted or proposed it may not.

    It is refused unless its hashes hold, its recipe gives its rates and its stored impact is true. With
    `strict`, a finding raises StrictError and nothing is approved.
    """
    reason, catalogue = free_text(reason, "reason"), Catalogue(session)
    with session.db.read() as connection:
        version, checked = _approvable(
            catalogue.within(connection), session.db.journal(connection).actor, ref
        )
    effective = proposals.effective_of(checked)
    require_sound(catalogue, [version])
    proposals.require_true_proposal(catalogue, checked, None)
    checks = proposals.standing_checks(catalogue, checked, proposals.checks_of(catalogue, version, effective))
    contributors = contributors_to(catalogue, [version])
    with session.db.write() as journal:
        catalogue = catalogue.within(journal.connection)
        _, proposal = _approvable(catalogue, journal.actor, version.ref)
        if proposal != checked:
            raise RefusedError(
                f"{version.ref} was proposed again while it was being checked. "
                f"See `mortdb basis show {version.ref}`, and then approve it again."
            )
        findings = [
            *checks,
            *_record_findings(catalogue, version, effective),
            *own_input_findings(contributors, journal.actor),
        ]
        proposals.heed(session, strict, f"{version.ref} is not approved", findings)
        history = catalogue.history(version.basis)
        decisions.add(journal, version, "approved", reason, effective)
    proposals.tell_dates(session, history, [version], effective, "will")
    return Decision(
        version.ref,
        "approved",
        effective,
        decisions.replaced_by(history, proposal),
        proposal.impact,
        finding_table(findings),
        contributor_table(contributors),
    )


def reject(session: Session, ref: Ref, *, reason: str) -> Decision[Rows]:
    """Turn down a proposed version for good."""
    reason = free_text(reason, "reason")
    with session.db.write() as journal:
        version = _open_version(Catalogue(session, journal.connection), ref, "rejected")
        decisions.add(journal, version, "rejected", reason)
    return Decision(version.ref, "rejected")


def withdraw(session: Session, ref: Ref, *, reason: str | None = "") -> Decision[Rows]:
    """Take back a draft or a proposal for good."""
    reason = free_text(reason, "reason", required=False)
    with session.db.write() as journal:
        return record_withdrawal(session, journal, ref, reason)


def retire(session: Session, name: str, *, effective: date | str, reason: str) -> Decision[Rows]:
    """Propose a version with no rates. Once approved, it ends the basis from the effective date."""
    effective, reason = day(effective, "--from"), free_text(reason, "reason")
    basis, which = split_ref(name)
    if which is not None:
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
