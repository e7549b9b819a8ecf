"""One screen on the state of things: what is in force, and what needs attention."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from sqlalchemy import Connection

from mortdb._rows import Rows
from mortdb.services.catalogue import Catalogue
from mortdb.services.experience.monitoring import watch_in_force
from mortdb.services.session import Session
from mortdb.storage import decisions, jobs
from mortdb.storage.decisions import DecisionRow
from mortdb.storage.jobs import RunRow

# A job that has been due for longer has no scheduler calling it, or is killed each time.
_PATIENCE = timedelta(days=1)

_Line = tuple[str, str, str, bool, str]


def status(session: Session) -> Rows:
    """A row for each version in force or to come, proposal, watched limit and job.

    `attention` is true for a breach, a review that is overdue, a proposal that is overdue or outdated, and a
    job that is failing, blocked or overdue.
    """
    with session.db.read() as connection:
        history, watched = decisions.history(connection), watch_in_force(Catalogue(session, connection))
        lines = [
            *_bases(history, session.today()),
            *_proposals(history, session.today()),
            *(("monitor", own.ref, own.state, own.state != "ok", own.detail) for own in watched),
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


def _proposals(history: list[DecisionRow], today: date) -> Iterator[_Line]:
    for row in decisions.latest(history).values():
        if row.decision != "proposed" or row.effective is None:
            continue
        if since := decisions.approved_since(history, row):
            detail = f"{since.ref} has been approved since. Propose it again, or withdraw it."
            yield "proposal", row.ref, "outdated", True, detail
        else:
            late = row.effective <= today
            detail = f"By {row.actor}, effective {row.effective}. {(row.impact or '').partition(', from')[0]}"
            yield "proposal", row.ref, "overdue" if late else "awaiting", late, detail.rstrip(". ") + "."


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
        if due is None:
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
