"""Jobs and their runs as rows."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection, Text, cast, func, select

from mortdb.errors import InputError
from mortdb.storage import tables
from mortdb.storage.bulk import read_object, to_json
from mortdb.storage.column_kinds import in_utc
from mortdb.storage.job_times import next_time
from mortdb.storage.journal import Journal

_LONG_AGO = datetime(2000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Definition:
    name: str
    basis: str
    recipe: Mapping[str, Any]
    schedule: str
    time_zone: str
    options: Mapping[str, Any]
    state: str
    next_due_at: datetime


@dataclass(frozen=True)
class Job:
    """A job's newest definition. `first_id` is its first one's, which stays the same through changes.

    `fault` says why a row that was not written by mortdb cannot be run.
    """

    event_id: int
    first_id: int
    definition: Definition
    fault: str | None = None


@dataclass(frozen=True)
class RunRow:
    job_id: int
    due_at: datetime | None
    started_at: datetime
    seconds: float
    attempt: int
    outcome: str
    message: str
    input_key: str | None
    version_id: int | None
    review_page: str | None
    next_due_at: datetime


def current(connection: Connection) -> dict[str, Job]:
    """Every job there has been, removed ones too, by name."""
    table = tables.jobs
    ids = select(func.min(table.c.event_id).label("first_id"), func.max(table.c.event_id).label("last_id"))
    ends = ids.group_by(table.c.name).subquery()
    # All is read as text, so that one row with a value of no use does not stop every job.
    columns = [cast(column, Text).label(column.name) for column in table.c if column.name != "event_id"]
    query = select(table.c.event_id, ends.c.first_id, *columns).join(ends, ends.c.last_id == table.c.event_id)
    jobs = {row.name: _job(row) for row in connection.execute(query)}
    return dict(sorted(jobs.items()))


def _job(row: Any) -> Job:
    recipe, options, due = read_object(row.recipe), read_object(row.options), _read_time(row.next_due_at)
    parts = {"recipe": recipe, "options": options, "next time": due}
    problems = [f"Its {name} cannot be read." for name, value in parts.items() if value is None]
    try:
        next_time(row.schedule, row.time_zone, _LONG_AGO)
    except InputError as error:
        problems.append(str(error))
    remedy = "Define the job anew with `mortdb job add`, or end it with `mortdb job remove`."
    definition = Definition(
        row.name,
        row.basis,
        recipe or {},
        row.schedule,
        row.time_zone,
        options or {},
        row.state,
        due or _LONG_AGO,
    )
    return Job(row.event_id, row.first_id, definition, " ".join([*problems, remedy]) if problems else None)


def _read_time(text: str) -> datetime | None:
    try:
        return in_utc(datetime.fromisoformat(text))
    except (ValueError, OverflowError):
        return None


def definition_ids(connection: Connection, name: str) -> set[int]:
    return set(connection.scalars(select(tables.jobs.c.event_id).filter_by(name=name)))


def last_run(connection: Connection, name: str, *, skipping: tuple[str, ...] = ()) -> RunRow | None:
    """A job's newest run, among those whose outcome is not skipped."""
    runs, jobs = tables.job_runs, tables.jobs
    query = (
        select(*(column for column in runs.c if column.name != "event_id"))
        .join_from(runs, jobs, jobs.c.event_id == runs.c.job_id)
        .where(jobs.c.name == name, runs.c.outcome.not_in(skipping))
        .order_by(runs.c.event_id.desc())
        .limit(1)
    )
    row = connection.execute(query).mappings().first()
    return RunRow(**row) if row else None


def has_reported(connection: Connection, text: str) -> bool:
    """Whether any run of any job has this text in its message."""
    runs = tables.job_runs.c
    query = select(runs.event_id).where(runs.message.contains(text, autoescape=True))
    return connection.scalar(query.limit(1)) is not None


def next_due(job: Job, last: RunRow | None) -> datetime | None:
    """When a job is next due; None if it is paused or removed."""
    if job.definition.state != "active":
        return None
    return last.next_due_at if last and last.job_id == job.event_id else job.definition.next_due_at


def add(journal: Journal, action: str, detail: str, definition: Definition) -> None:
    row = asdict(definition) | {"recipe": to_json(definition.recipe), "options": to_json(definition.options)}
    journal.record(action, definition.name, detail, {tables.jobs: [row]})


def add_run(journal: Journal, name: str, run: RunRow, post: Mapping[str, Any] | None = None) -> None:
    """`post` is what the webhook is owed. It is stored with the run, so a killed worker loses none."""
    owed = [{"run_id": journal.next_id, "delivered": False, "message": to_json(post)}] if post else []
    rows = {tables.job_runs: [asdict(run)], tables.job_posts: owed}
    journal.record("job-run", name, f"{run.outcome}: {run.message}", rows)


def owed_posts(connection: Connection, since: datetime) -> dict[int, dict[str, Any]]:
    """The posts that have not been delivered, by run, oldest first."""
    posts, runs = tables.job_posts.c, tables.job_runs.c
    query = (
        select(posts.run_id, posts.message)
        .join_from(tables.job_posts, tables.job_runs, runs.event_id == posts.run_id)
        .where(runs.started_at >= since, posts.run_id.not_in(select(posts.run_id).where(posts.delivered)))
        .order_by(posts.run_id)
    )
    by_run = {run_id: read_object(text) for run_id, text in connection.execute(query)}
    return {run_id: post for run_id, post in by_run.items() if post}


def add_delivery(journal: Journal, name: str, run_id: int) -> None:
    row = {"run_id": run_id, "delivered": True, "message": ""}
    journal.record("job-post", name, f"Posted the run of event {run_id}", {tables.job_posts: [row]})
