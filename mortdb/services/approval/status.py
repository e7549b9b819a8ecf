"""One screen on the state of things: what is in force, and what needs attention."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta

from sqlalchemy import Connection

from mortdb._rows import Rows
from mortdb.actuarial.findings import Finding
from mortdb.services.bases.dependencies import Dependencies, finding_on, left_stale
from mortdb.services.catalogue import Catalogue
from mortdb.services.experience.monitoring import watch_in_force
from mortdb.services.session import Session
from mortdb.storage import decisions, jobs
from mortdb.storage.decisions import DecisionRow
from mortdb.storage.jobs import RunRow
from mortdb.storage.sets import BasisSet

# A job that has been due for longer has no scheduler calling it, or is killed each time.
_PATIENCE = timedelta(days=1)

_Line = tuple[str, str, str, bool, str]


def status(session: Session, *, strict: bool = False) -> Rows:
    """A row for each version in force or to come, proposal, waiting set, finding, watched limit and job.

    `attention` is true for a breach, a review that is overdue, a proposal or set that is overdue or outdated,
    and a job that is failing, blocked or overdue. With `strict` it is true for a finding as well: a basis in
    force that is stale or rests on an unapproved version, or a finding on a waiting proposal or set.
    """
    today = session.today()
    with session.db.read() as connection:
        catalogue = Catalogue(session, connection)
        history = catalogue.history()
        waiting = [basis_set for basis_set in catalogue.sets() if basis_set.status == "proposed"]
        findings = dict.fromkeys(_findings(catalogue, waiting))
        lines = [
            *_bases(history, today),
            *_proposals(history, waiting, today),
            *(_set(history, basis_set, today) for basis_set in waiting),
            *(("finding", ref, f.kind, strict, _without(ref, f)) for ref, f in findings),
            *(("monitor", w.ref, w.state, w.state != "ok", w.detail) for w in watch_in_force(catalogue)),
            *_jobs(connection, history, session.now()),
        ]
    return Rows(("kind", "subject", "state", "attention", "detail"), lines)


def _bases(history: list[DecisionRow], today: date) -> Iterator[_Line]:
    for row in decisions.in_force(history, today).values():
        yield "basis", row.ref, row.decision, False, f"In force since {row.effective}."
    # Of two approvals for one date, only the later will ever be in force.
    coming = {(row.basis, start): row for start, row in decisions.approvals(history) if start > today}
    for row in coming.values():
        detail = f"{'Ends the basis' if row.retires else 'In force'} from {row.effective}."
        yield "basis", row.ref, "upcoming", False, detail


def _proposals(history: list[DecisionRow], waiting: list[BasisSet], today: date) -> Iterator[_Line]:
    for row in decisions.latest(history).values():
        if row.decision != "proposed" or row.effective is None:
            continue
        change = (row.impact or "").partition(", from")[0]
        if any(basis_set.ref == row.set_ref for basis_set in waiting):
            # The set's own row calls for attention, once for all its members.
            yield "proposal", row.ref, "awaiting", False, _sentence(f"In the set {row.set_ref}. {change}")
        elif row.set_ref:
            detail = f"The set {row.set_ref} was superseded without it. Propose it again, or withdraw it."
            yield "proposal", row.ref, "outdated", True, detail
        elif since := decisions.approved_since(history, row):
            detail = f"{since.ref} has been approved since. Propose it again, or withdraw it."
            yield "proposal", row.ref, "outdated", True, detail
        else:
            late = row.effective <= today
            detail = _sentence(f"By {row.actor}, effective {row.effective}. {change}")
            yield "proposal", row.ref, "overdue" if late else "awaiting", late, detail


def _sentence(text: str) -> str:
    return text.rstrip(". ") + "."


def _set(history: list[DecisionRow], basis_set: BasisSet, today: date) -> _Line:
    proposed = {member.basis for member in basis_set.proposed}
    in_force = {member.basis for member in basis_set.members} - proposed
    for start, row in decisions.approvals(history):
        overtakes = row.basis in proposed or (
            row.basis in in_force and _rules(history, row, basis_set.effective)
        )
        if row.event_id > basis_set.event_id and overtakes:
            detail = (
                f"{row.ref} has been approved since, from {start}. Propose the set again, or withdraw it."
            )
            return "set", basis_set.ref, "outdated", True, detail
    late = basis_set.effective <= today
    members = ", ".join(member.ref for member in basis_set.members)
    detail = f"By {basis_set.events[0].actor}, effective {basis_set.effective}: {members}."
    return "set", basis_set.ref, "overdue" if late else "awaiting", late, detail


def _rules(history: list[DecisionRow], approval: DecisionRow, on: date) -> bool:
    applying = [
        row for start, row in decisions.approvals(history) if row.basis == approval.basis and start <= on
    ]
    return bool(applying) and applying[-1] == approval


def _findings(catalogue: Catalogue, waiting: list[BasisSet]) -> Iterator[tuple[str, Finding]]:
    """On the inputs of what is in force, and on what awaits approval. No version's checks are run again."""
    dependencies = Dependencies(catalogue)
    for reliance, on in dependencies.standing_reliances(catalogue.session.today()):
        yield reliance.path[0].ref, finding_on(catalogue, dependencies, reliance, on)
    proposals = [row for row in decisions.latest(dependencies.history).values() if row.decision == "proposed"]
    if not proposals and not waiting:
        return
    # These bring in every check of a basis, which most days have no use for.
    from mortdb.services.approval.basis_sets import findings_on_whole
    from mortdb.services.approval.proposals import findings_with, standing_checks

    for row in proposals:
        if row.effective:
            version = dependencies.versions[row.version_id]
            stored = standing_checks(catalogue, row, ())
            for finding in (*stored, *findings_with(catalogue, version, (), row.effective)):
                yield row.ref, finding
            if not row.set_ref:
                for finding in left_stale(catalogue, [version], row.effective):
                    yield row.ref, finding
    for basis_set in waiting:
        for member in basis_set.members:
            if member not in basis_set.proposed:
                for finding in findings_with(catalogue, member, basis_set.proposed, basis_set.effective):
                    yield member.ref, finding
        for finding in findings_on_whole(
            catalogue, basis_set.members, basis_set.proposed, basis_set.effective
        ):
            yield basis_set.ref, finding


def _without(subject: str, finding: Finding) -> str:
    return replace(finding, place="").text if finding.place == subject else finding.text


def _standing_block(connection: Connection, history: list[DecisionRow], name: str) -> RunRow | None:
    """A block stands until the job's inputs change, or somebody proposes or withdraws its draft."""
    block = jobs.last_run(connection, name, skipping=("unchanged", "failed"))
    if block is None or block.outcome != "blocked" or block.version_id in decisions.latest(history):
        return None
    newest = jobs.last_run(connection, name, skipping=("failed",))
    return block if newest and newest.input_key == block.input_key else None


def _jobs(connection: Connection, history: list[DecisionRow], now: datetime) -> Iterator[_Line]:
    for name, job in jobs.current(connection).items():
        last = jobs.last_run(connection, name)
        due = jobs.next_due(job, last)
        if job.fault and job.definition.state == "active":
            yield "job", name, "broken", True, job.fault
        elif due is None:
            if job.definition.state == "paused":
                yield "job", name, "paused", False, f"Go on with `mortdb job resume {name}`."
        elif last and last.outcome == "failed":
            yield "job", name, "failing", True, f"Attempt {last.attempt}: {last.message}"
        elif now - due > _PATIENCE:
            detail = f"Due since {due:%Y-%m-%d %H:%M}Z. Is `mortdb job run` called?"
            yield "job", name, "overdue", True, detail
        elif block := _standing_block(connection, history, name):
            yield "job", name, "blocked", True, block.message
        else:
            yield "job", name, "ok", False, f"Next due {due:%Y-%m-%d %H:%M}Z."
