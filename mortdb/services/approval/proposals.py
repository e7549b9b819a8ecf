"""What goes into a proposal, and what is checked before it is approved: the same alone as in a set.

A version's checks are slow and depend on its rates, so they are made before the write lock is taken. What
depends on the other decisions is quick, and is worked out under the lock.
"""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, timedelta

from mortdb.actuarial.findings import Finding
from mortdb.errors import FitError, InputError, NotFoundError, RefusedError, StrictError
from mortdb.services.bases.checking import findings_of
from mortdb.services.bases.dependencies import INPUT_KINDS, input_findings
from mortdb.services.bases.soundness import altered_findings, hash_faults
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.impact import impact_of, same_impact, year_named
from mortdb.services.session import Session
from mortdb.storage import audit, decisions
from mortdb.storage.decisions import DecisionRow, Proposal
from mortdb.storage.findings import load_findings
from mortdb.storage.sets import BasisSet
from mortdb.storage.versions import Version

# Is handed the findings of a proposal before it is stored, and may stop it by raising.
Heed = Callable[[Sequence[Finding]], None]


def checks_of(catalogue: Catalogue, version: Version, effective: date) -> list[Finding]:
    """The findings that follow from a version itself, whatever is decided about other versions."""
    if version.retires:
        return []
    if altered := altered_findings(catalogue, version):
        return altered
    try:
        findings = findings_of(catalogue, version.ref, effective)
    except (InputError, NotFoundError, FitError) as error:  # findings inform, so their failure must not block
        return [Finding("unchecked", f"The version could not be checked. {error}")]
    return [finding for finding in findings if finding.kind not in INPUT_KINDS]


def proposal_of(
    catalogue: Catalogue, version: Version, effective: date, findings: Iterable[Finding]
) -> Proposal:
    replaced = decisions.in_force(catalogue.history(version.basis), effective).get(version.basis)
    impact = impact_of(catalogue, version, replaced.ref if replaced else None, effective)
    return Proposal(version, effective, replaced, impact, tuple(findings))


def findings_with(
    catalogue: Catalogue, version: Version, together: Sequence[Version], effective: date
) -> list[Finding]:
    """The findings on a version's inputs, where those to be approved together count as approved."""
    on = max(effective, catalogue.session.today())
    # A back-dated version that a later one has already replaced is judged on the days that it applies.
    if any(effective < start <= on for start, _ in decisions.approvals(catalogue.history(version.basis))):
        on = effective
    return input_findings(catalogue.assuming(together, effective), version, on)


def proposal_findings(catalogue: Catalogue, proposal: DecisionRow) -> list[Finding]:
    """The findings that were stored with a proposal."""
    with catalogue.reading() as connection:
        return load_findings(connection, proposal.version_id, proposal.event_id)


def standing_checks(catalogue: Catalogue, proposal: DecisionRow, checks: Iterable[Finding]) -> list[Finding]:
    """Those stored with the proposal, and any that the same checks have found only since."""
    stored = [f for f in proposal_findings(catalogue, proposal) if f.kind not in INPUT_KINDS]
    said = {(finding.kind, finding.sex, finding.place) for finding in stored}
    return stored + [finding for finding in checks if (finding.kind, finding.sex, finding.place) not in said]


def version_findings(catalogue: Catalogue, version: Version) -> list[Finding]:
    """All that can be said of a version: what its proposal stored, what is found now, and of its inputs."""
    proposal = decisions.last_proposal(catalogue.history(version.basis), version)
    effective = effective_of(proposal) if proposal else catalogue.session.today()
    checks = checks_of(catalogue, version, effective)
    if proposal:
        checks = standing_checks(catalogue, proposal, checks)
    return [*checks, *findings_with(catalogue, version, (), effective)]


def heed(session: Session, strict: bool, refusal: str, findings: Sequence[Finding]) -> None:
    """Tell the findings, and with `strict` go no further if there are any."""
    session.warn(findings)
    if strict and findings:
        count = "1 finding" if len(findings) == 1 else f"{len(findings)} findings"
        raise StrictError(f"{refusal}: --strict allows no finding, and it has {count}.")


def waiting_set(catalogue: Catalogue, version: Version) -> BasisSet | None:
    """The set with which a version awaits its decision."""
    return next((s for s in catalogue.sets() if s.status == "proposed" and version in s.proposed), None)


def require_open(catalogue: Catalogue, version: Version, decision: str) -> None:
    """Refuse a decision that cannot follow on the version's status."""
    status = decisions.status(catalogue.history(version.basis), version)
    if status == "draft" and decision in ("approved", "rejected"):
        raise RefusedError(
            f"{version.ref} is a draft, so it cannot be {decision}. Propose it first: "
            f"mortdb propose {version.ref} --effective DATE --reason TEXT"
        )
    if status not in ("draft", "proposed"):
        raise RefusedError(
            f"{version.ref} is already {status}, which is final. "
            f"Build a new version of {version.basis} instead."
        )


def approvable_proposal(catalogue: Catalogue, actor: str, version: Version, again: str | None) -> DecisionRow:
    """The version's proposal, if this actor may approve it now. `again` is the command that renews a set."""
    history = catalogue.history(version.basis)
    proposals = [row for row in history if row.version_id == version.event_id and row.decision == "proposed"]
    with catalogue.reading() as connection:
        drafter, _ = audit.author(connection, version.event_id)
    proposed = any(row.actor.lower() == actor.lower() for row in proposals)
    if proposed or drafter.lower() == actor.lower():
        raise RefusedError(
            f"{actor} {'proposed' if proposed else 'drafted'} {version.ref}, and nobody approves their own "
            "proposal or draft. Ask another approver."
        )
    proposal = proposals[-1]
    if since := decisions.approved_since(history, proposal):
        raise RefusedError(
            f"{since.ref} was approved after {version.ref} was proposed, so the proposal's impact is "
            f"out of date. Propose it again: {again or propose_again(proposal)}"
        )
    return proposal


def propose_again(proposal: DecisionRow) -> str:
    return f"mortdb propose {proposal.ref} --effective {proposal.effective} --reason TEXT"


def effective_of(proposal: DecisionRow) -> date:
    if proposal.effective is None:
        raise ValueError("the database lets no proposal be without a date")
    return proposal.effective


def require_true_proposal(catalogue: Catalogue, proposal: DecisionRow, again: str | None) -> None:
    """Refuse a proposal that was altered, or whose impact is not that of the rates for the year it names."""
    remedy = f"Propose it again: {again or propose_again(proposal)}"
    if faults := hash_faults(catalogue, proposal.event_id):
        raise RefusedError(
            f"The proposal of {proposal.ref} does not match its hashes: {faults[-1]}. {remedy}"
        )
    replaces = decisions.replaced_by(catalogue.history(proposal.basis), proposal)
    version, year = catalogue.version(proposal.ref), year_named(proposal.impact)
    try:
        impact = impact_of(catalogue, version, replaces, effective_of(proposal), year)
    except InputError as error:
        raise RefusedError(f"The impact of {proposal.ref} cannot be checked: {error} {remedy}") from None
    if not same_impact(proposal.impact or "", impact):
        raise RefusedError(
            f'The impact stored with {proposal.ref} is "{proposal.impact or ""}", '
            f'but its rates give "{impact}" {remedy}'
        )


def tell_dates(
    session: Session, history: Sequence[DecisionRow], versions: Sequence[Version], effective: date, verb: str
) -> None:
    """Say which past dates an approval changes, and whether another already approved will override it."""
    ruling, approvals = decisions.in_force(history, effective), decisions.approvals(history)
    changes_until: dict[date, list[str]] = {}
    takeovers = []
    for version in versions:
        later = [(start, row) for start, row in approvals if row.basis == version.basis and start > effective]
        end = session.today()
        if later:
            start, successor = later[0]
            end = min(end, start)
            takeovers.append(
                f"{successor.ref} is already approved from {start}, and takes over on that date."
            )
        if effective < end:
            before = ruling[version.basis].ref if version.basis in ruling else "none"
            change = f"{'none' if version.retires else version.ref}, where it was {before}"
            changes_until.setdefault(end - timedelta(days=1), []).append(change)
    for last_day, changes in changes_until.items():
        listed = "; ".join(changes)
        session.tell(
            f"Back-dated: from {effective} to {last_day} the version in force {verb} be {listed}. "
            "`mortdb in-force --known-at` still shows what was known before."
        )
    for takeover in takeovers:
        session.tell(takeover)


def as_decided(catalogue: Catalogue, version: Version) -> Catalogue:
    """The record as a version's approver saw it: just before the decision. For an open version, as it is."""
    last = decisions.latest(catalogue.history(version.basis)).get(version.event_id)
    if last is None or last.decision in ("proposed", "published"):
        return catalogue
    return catalogue.before(last.event_id)
