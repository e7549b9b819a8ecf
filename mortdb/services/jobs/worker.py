"""Running the jobs that are due: locks, retries, and the record of each run."""

import time
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any

from mortdb.errors import DatabaseError, MortdbError, RefusedError, mask_passwords
from mortdb.services.catalogue import Catalogue
from mortdb.services.experience.monitoring import watch_in_force
from mortdb.services.jobs.definitions import find_job, standing_jobs
from mortdb.services.jobs.posts import Outbox
from mortdb.services.jobs.refit import Refit, refit
from mortdb.services.jobs.schedule import next_time, retry_delay
from mortdb.services.session import Session
from mortdb.storage import jobs
from mortdb.storage.job_locks import try_lock
from mortdb.storage.jobs import Job, RunRow


@dataclass(frozen=True)
class JobRun:
    """`outcome` is proposed, drafted (not worth proposing), blocked, unchanged or failed.

    It is skipped for a job that was run by name while another worker had it.
    """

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
    outbox = Outbox(session)
    try:
        chosen = _chosen(session, name)
    except (DatabaseError, RefusedError) as error:
        # Nothing can be recorded, so the webhook is the only one to tell.
        outbox.post_once(_summary(_unrecorded(name or "", error)))
        raise
    outbox.deliver()
    done = []
    for job in chosen:
        try:
            run = _run_alone(session, job, outbox, by_name=name is not None)
        except MortdbError as error:
            # The lock or the record itself failed, so the job stays due.
            run = _unrecorded(job.definition.name, error)
            outbox.post_once(_summary(run))
        if run:
            done.append(run)
        elif name is not None:
            message = f"Another worker was first with it. See `mortdb job history {name}`."
            done.append(JobRun(name, "skipped", None, 0.0, None, None, message))
        outbox.deliver()
    return done


def _chosen(session: Session, name: str | None) -> list[Job]:
    with session.db.read() as connection:
        if name is not None:
            return [find_job(connection, name)]
        return [
            job
            for job in standing_jobs(connection).values()
            if _is_due(session, job, jobs.last_run(connection, job.definition.name))
        ]


def _unrecorded(name: str, error: MortdbError) -> JobRun:
    return JobRun(name, "failed", None, 0.0, None, None, str(error))


def _is_due(session: Session, job: Job, last: RunRow | None) -> bool:
    due = jobs.next_due(job, last)
    return due is not None and due <= session.now()


def _run_alone(session: Session, job: Job, outbox: Outbox, *, by_name: bool) -> JobRun | None:
    """None if another worker has the job, or has just run it."""
    name = job.definition.name
    with try_lock(session.db, job.first_id) as locked:
        if not locked:
            return None
        # Another worker may have run it, or a user changed it, before the lock was had.
        with session.db.read() as connection:
            job, last = jobs.current(connection)[name], jobs.last_run(connection, name)
        if not by_name and not _is_due(session, job, last):
            return None
        return _run(session, job, last, None if by_name else jobs.next_due(job, last), outbox)


def _run(
    session: Session, job: Job, last: RunRow | None, due_at: datetime | None, outbox: Outbox
) -> JobRun | None:
    name, started_at, timer = job.definition.name, session.now(), time.monotonic()
    try:
        result = Refit("failed", job.fault) if job.fault else refit(session, job)
    except MortdbError as error:
        result = Refit("failed", str(error))
    except Exception as error:  # Nobody is watching, so even a fault in mortdb must be recorded.
        result = Refit("failed", mask_passwords(f"A fault in mortdb: {type(error).__name__}: {error}"))
    breaches = _breaches(session)
    attempt = last.attempt + 1 if last and last.outcome == "failed" else 1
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
        next_due_at=_next_due_at(session, job, result.outcome, attempt),
    )
    with session.db.write() as journal:
        if jobs.last_run(journal.connection, name) != last:
            return None  # The lock's connection was lost, and another worker has finished the job.
        new = tuple(breach for breach in breaches if not jobs.has_reported(journal.connection, breach))
        row = replace(row, message=" ".join([row.message, *new]))
        ref = version.ref if version else None
        run = JobRun(
            name, row.outcome, ref, seconds, jobs.next_due(job, row), row.review_page, row.message, new
        )
        is_news = bool(new) or run.outcome in ("proposed", "blocked", "failed")
        jobs.add_run(journal, name, row, _summary(run) if is_news and outbox.has_address else None)
    return run


def _next_due_at(session: Session, job: Job, outcome: str, attempt: int) -> datetime:
    """Counting from now makes any number of missed times one run."""
    retry_at = session.now() + retry_delay(attempt)
    if job.fault:
        return retry_at
    scheduled = next_time(job.definition.schedule, job.definition.time_zone, session.now())
    return min(scheduled, retry_at) if outcome == "failed" else scheduled


def _breaches(session: Session) -> list[str]:
    """Every run checks every basis in force, however it went. Each wording is then reported once."""
    with session.db.read() as connection:
        watched = watch_in_force(Catalogue(session.silent(), connection))
    return [
        _storable(f"{watch.ref} is {watch.state}: {watch.detail}") for watch in watched if watch.state != "ok"
    ]


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode().replace("\0", "")


def _summary(run: JobRun) -> dict[str, Any]:
    """What the webhook is told."""
    due = run.next_due_at.isoformat() if run.next_due_at else None
    return {"text": f"mortdb job {run.job or 'run'}: {run.message}", **asdict(run), "next_due_at": due}
