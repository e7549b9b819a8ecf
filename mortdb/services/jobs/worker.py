"""Running the jobs that are due: locks, retries, the record of each run, and the webhook."""

import os
import time
from dataclasses import asdict, dataclass, replace
from datetime import datetime

from mortdb.errors import DatabaseError, MortdbError, RefusedError
from mortdb.services.catalogue import Catalogue
from mortdb.services.experience.monitoring import watch_in_force
from mortdb.services.jobs.definitions import find_job, standing_jobs
from mortdb.services.jobs.refit import Refit, refit
from mortdb.services.jobs.schedule import next_time, retry_delay
from mortdb.services.session import Session
from mortdb.storage import jobs
from mortdb.storage.job_locks import try_lock
from mortdb.storage.jobs import Job, RunRow

WEBHOOK_VARIABLE = "MORTDB_WEBHOOK_URL"


@dataclass(frozen=True)
class JobRun:
    """`outcome` is proposed, drafted (not worth proposing), blocked, unchanged or failed."""

    job: str
    outcome: str
    ref: str | None
    seconds: float
    next_due_at: datetime | None
    review_page: str | None
    message: str
    breaches: tuple[str, ...] = ()


def run_jobs(session: Session, name: str | None = None) -> list[JobRun]:
    """Run the jobs that are due, or one by name. A failure is recorded and returned, and stops no other."""
    try:
        chosen = _chosen(session, name)
    except (DatabaseError, RefusedError) as error:
        # Nothing can be recorded, so the webhook is the only one to tell.
        _notify(session, _unrecorded(name or "", error))
        raise
    done = []
    for job in chosen:
        try:
            run = _run_alone(session, job, by_name=name is not None)
        except MortdbError as error:
            # The lock or the record itself failed, so the job stays due.
            run = _unrecorded(job.definition.name, error)
        if run:
            done.append(run)
            _notify(session, run)
    return done


def _chosen(session: Session, name: str | None) -> list[Job]:
    with session.db.read() as connection:
        if name is not None:
            return [find_job(connection, name)]
        standing = standing_jobs(connection)
        return [job for own, job in standing.items() if _is_due(session, job, jobs.last_run(connection, own))]


def _unrecorded(name: str, error: MortdbError) -> JobRun:
    return JobRun(name, "failed", None, 0.0, None, None, str(error))


def _is_due(session: Session, job: Job, last: RunRow | None) -> bool:
    due = jobs.next_due(job, last)
    return due is not None and due <= session.now()


def _run_alone(session: Session, job: Job, *, by_name: bool) -> JobRun | None:
    name = job.definition.name
    with try_lock(session.db, job.first_id) as held:
        if not held:
            if by_name:
                raise RefusedError(
                    f"Another worker is running {name}. See `mortdb job history {name}` later."
                )
            return None
        # Another worker may have run it, or a user changed it, before the lock was had.
        with session.db.read() as connection:
            job, last = jobs.current(connection)[name], jobs.last_run(connection, name)
        if not by_name and not _is_due(session, job, last):
            return None
        return _run(session, job, last, None if by_name else jobs.next_due(job, last))


def _run(session: Session, job: Job, last: RunRow | None, due_at: datetime | None) -> JobRun | None:
    own, started_at, timer = job.definition, session.now(), time.monotonic()
    try:
        result = refit(session, job)
    except MortdbError as error:
        result = Refit("failed", str(error))
    except Exception as error:  # Nobody is watching, so even a fault in mortdb must be recorded.
        result = Refit("failed", f"A fault in mortdb: {type(error).__name__}: {error}")
    breaches = _breaches(session)
    attempt = last.attempt + 1 if last and last.outcome == "failed" else 1
    # Counting from now makes any number of missed times one run.
    next_due_at = next_time(own.schedule, own.time_zone, session.now())
    if result.outcome == "failed":
        next_due_at = min(next_due_at, session.now() + retry_delay(attempt))
    version, seconds = result.version, time.monotonic() - timer
    row = RunRow(
        job_id=job.event_id,
        due_at=due_at,
        started_at=started_at,
        seconds=seconds,
        attempt=attempt,
        outcome=result.outcome,
        message=_storable(result.message),
        input_key=result.input_key,
        version_id=version.event_id if version else None,
        review_page=result.review_page,
        next_due_at=next_due_at,
    )
    with session.db.write() as journal:
        if jobs.last_run(journal.connection, own.name) != last:
            return None  # The lock's connection was lost, and another worker has finished the job.
        new = tuple(breach for breach in breaches if not jobs.has_reported(journal.connection, breach))
        row = replace(row, message=" ".join([row.message, *new]))
        jobs.add_run(journal, own.name, row)
    ref = version.ref if version else None
    return JobRun(
        own.name, result.outcome, ref, seconds, jobs.next_due(job, row), row.review_page, row.message, new
    )


def _breaches(session: Session) -> list[str]:
    """Every run checks every basis in force, however it went. Each wording is then reported once."""
    with session.db.read() as connection:
        watched = watch_in_force(Catalogue(replace(session, tell=lambda message: None), connection))
    return [_storable(f"{own.ref} is {own.state}: {own.detail}") for own in watched if own.state != "ok"]


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode().replace("\0", "")


def _notify(session: Session, run: JobRun) -> None:
    address = os.environ.get(WEBHOOK_VARIABLE)
    if not address or not (run.breaches or run.outcome in ("proposed", "blocked", "failed")):
        return
    from mortdb.formats.webhook import post

    due = run.next_due_at and run.next_due_at.isoformat()
    try:
        post(
            address,
            {"text": f"mortdb job {run.job or 'run'}: {run.message}", **asdict(run), "next_due_at": due},
        )
    except MortdbError as error:
        session.tell(f"Warning: {error} Check {WEBHOOK_VARIABLE}, and see `mortdb status`.")
