"""Defining jobs and looking at them."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

from sqlalchemy import Connection, select

from mortdb._rows import Rows
from mortdb.actuarial.recipes.recipe import parse_recipe
from mortdb.actuarial.settings import LIMIT, integer, plain_settings, read_settings
from mortdb.errors import InputError, NotFoundError, at, unknown
from mortdb.formats.options import ReadOptions
from mortdb.formats.recipe_file import read_recipe, write_recipe
from mortdb.formats.source import user_path
from mortdb.services.arguments import new_name
from mortdb.services.bases.building import prepare
from mortdb.services.jobs.fresh_data import refreshed_dataset
from mortdb.services.jobs.job_options import OFFICES, JobOptions
from mortdb.services.jobs.schedule import next_time
from mortdb.services.results import Ref
from mortdb.services.session import Session
from mortdb.storage import jobs
from mortdb.storage.jobs import Definition, Job
from mortdb.storage.views import VIEWS

_COMPARED = ("basis", "recipe", "schedule", "time_zone", "options")
_LISTED = (
    "job",
    "basis",
    "state",
    "schedule",
    "time_zone",
    "started_at",
    "outcome",
    "seconds",
    "next_due_at",
)


class JobDetails(TypedDict):
    """`recipe` is TOML. An option that was not given has no key, and a broken job may have none."""

    job: str
    basis: str
    state: str
    schedule: str
    time_zone: str
    next_due_at: datetime | None
    effective: str
    threshold: float
    pages: str
    recipe_folder: str
    source: NotRequired[str]
    age_basis: NotRequired[str]
    base_url: NotRequired[str]
    file: NotRequired[str]
    deaths: NotRequired[str]
    exposure: NotRequired[str]
    population: NotRequired[str]
    population_date: NotRequired[str]
    sex: NotRequired[str]
    encoding: NotRequired[str]
    separator: NotRequired[str]
    decimal: NotRequired[str]
    sheet: NotRequired[str]
    map: NotRequired[dict[str, str]]
    select: NotRequired[dict[str, list[str]]]
    with_dependants: NotRequired[bool]
    recipe: str


@dataclass(frozen=True)
class JobState:
    """`state` is active, paused or removed. Only an active job has a time when it is next due."""

    job: str
    state: str
    next_due_at: datetime | None


def standing_jobs(connection: Connection) -> dict[str, Job]:
    return {name: job for name, job in jobs.current(connection).items() if job.definition.state != "removed"}


def find_job(connection: Connection, name: str) -> Job:
    standing = standing_jobs(connection)
    if name not in standing:
        raise NotFoundError(
            unknown("job", name, standing) + ("" if standing else " Add one with `mortdb job add`.")
        )
    return standing[name]


def add_job(
    session: Session,
    name: str,
    *,
    recipe: str | Path | Mapping[str, Any],
    basis: str,
    schedule: str,
    time_zone: str = "UTC",
    data: Ref | None = None,
    arguments: Mapping[str, Any] | None = None,
    effective: str = "next-month",
    threshold: str | float = 0.0,
    with_dependants: bool = False,
    pages: str | Path = "reviews",
    source: str | Path | None = None,
    age_basis: str | None = None,
    base_url: str | None = None,
    file: str | None = None,
    deaths: str | None = None,
    exposure: str | None = None,
    population: str | None = None,
    population_date: str | None = None,
    sex: str | None = None,
    options: ReadOptions | None = None,
) -> JobState:
    """Store a job, or replace the definition of one.

    `source` is scb, statbank or a folder, where `file`, `deaths`, `exposure` and `population` are patterns.
    `population_date`, `sex` and `options` say how those files are read, as for an import. With
    `with_dependants`, the bases in force that rest on the basis are rebuilt, and all are proposed as one set,
    which has the job's name.
    """
    name, basis = new_name(name, "job"), new_name(basis, "basis")
    due = next_time(schedule, time_zone, session.now())
    read = read_recipe(recipe, arguments or {}, None if data is None else str(data))
    if source is not None and source not in OFFICES:
        if not user_path(source).is_dir():
            raise InputError(
                f'--from "{source}" is not a folder. Give scb, statbank or a folder that exists.'
            )
        source = str(user_path(source).absolute())
    if os.path.isfile(user_path(pages)):
        raise InputError(f'--pages "{pages}" is a file. Name a folder for the review pages.')
    given = {
        "effective": effective,
        "threshold": LIMIT.read("--threshold", threshold),
        "with_dependants": with_dependants or None,
        "pages": str(user_path(pages).absolute()),
        "recipe_folder": str(read.folder.absolute()),
        "source": source,
        "age_basis": age_basis,
        "base_url": base_url,
        "file": file,
        "deaths": deaths,
        "exposure": exposure,
        "population": population,
        "population_date": population_date,
        "sex": sex,
        **{key: value or None for key, value in asdict(options or ReadOptions()).items()},
    }
    settings = read_settings(JobOptions, given)
    with at(read.name):
        parsed = parse_recipe(read.plain)
        if basis in parsed.references()[1]:
            raise InputError(
                f"The job would build on {basis} and draft {basis}, so each approval would "
                f'apply its steps once more. Name a version, such as "{basis}@1", or another --basis.'
            )
        if settings.source:
            new_name(refreshed_dataset(parsed), "dataset")
        else:
            # With no source of its own, a misspelt input would otherwise first show at night.
            prepare(session, parsed, read.folder)
    definition = Definition(
        name, basis, parsed.plain(), schedule, time_zone, plain_settings(settings), "active", due
    )
    with session.db.write() as journal:
        if (job := standing_jobs(journal.connection).get(name)) is None:
            jobs.add(
                journal, "job-add", f"Refits {basis} on the schedule {schedule} ({time_zone})", definition
            )
        elif changed := _changed(job, definition):
            detail = f"Changed: {', '.join(changed)}"
            jobs.add(journal, "job-change", detail, replace(definition, state=job.definition.state))
            session.tell(f"{name} existed, and its whole definition is replaced. {detail}.")
        else:
            session.tell(f"{name} already has this definition.")
        return _state(journal.connection, name)


def _changed(job: Job, definition: Definition) -> list[str]:
    changed = [key for key in _COMPARED if getattr(job.definition, key) != getattr(definition, key)]
    return ["next_due_at"] if job.fault and not changed else changed


def _state(connection: Connection, name: str) -> JobState:
    job = jobs.current(connection)[name]
    return JobState(name, job.definition.state, jobs.next_due(job, jobs.last_run(connection, name)))


def _set_state(session: Session, name: str, state: str, detail: str) -> JobState:
    with session.db.write() as journal:
        job = find_job(journal.connection, name)
        if job.fault and state == "active":
            raise InputError(f"{name} cannot be run. {job.fault}")
        old = job.definition
        if old.state != state:
            due = session.now() if job.fault else next_time(old.schedule, old.time_zone, session.now())
            jobs.add(journal, "job-change", detail, replace(old, state=state, next_due_at=due))
        return _state(journal.connection, name)


def pause_job(session: Session, name: str) -> JobState:
    """Stop a job from running when due. It can still be run by name."""
    return _set_state(session, name, "paused", "Paused")


def resume_job(session: Session, name: str) -> JobState:
    """Let a paused job run again, from its next time."""
    return _set_state(session, name, "active", "Resumed")


def remove_job(session: Session, name: str) -> JobState:
    """End a job. Its history stays."""
    return _set_state(session, name, "removed", "Removed")


def list_jobs(session: Session) -> Rows:
    """Each job, with its last outcome and duration, and the next time due. Its state may be `broken`."""
    rows = []
    with session.db.read() as connection:
        for name, job in standing_jobs(connection).items():
            definition, last = job.definition, jobs.last_run(connection, name)
            about = (name, definition.basis, _shown_state(session, job), definition.schedule)
            ran = (last.started_at, last.outcome, last.seconds) if last else (None, None, None)
            rows.append((*about, definition.time_zone, *ran, jobs.next_due(job, last)))
    return Rows(_LISTED, rows)


def show_job(session: Session, name: str) -> JobDetails:
    """A job's schedule, options and recipe."""
    with session.db.read() as connection:
        job, due = find_job(connection, name), _state(connection, name).next_due_at
    definition = job.definition
    details = {
        "job": name,
        "basis": definition.basis,
        "state": _shown_state(session, job),
        "schedule": definition.schedule,
        "time_zone": definition.time_zone,
        "next_due_at": due,
        **definition.options,
        "recipe": write_recipe(definition.recipe),
    }
    return cast(JobDetails, details)


def _shown_state(session: Session, job: Job) -> str:
    if job.fault is None:
        return job.definition.state
    session.tell(f"{job.definition.name} cannot be run. {job.fault}")
    return "broken" if job.definition.state == "active" else job.definition.state


def job_history(session: Session, name: str | None = None, *, limit: int | None = None) -> Rows:
    """Past runs, oldest first: of one job, or of all."""
    view = VIEWS["report_job_runs"].table
    columns = ("job", "started_at", "seconds", "attempt", "outcome", "basis", "version", "next_due_at")
    query = select(*view.c[*columns, "review_page", "message"]).order_by(view.c.event_id.desc())
    query = query.limit(None if limit is None else integer(1, 2**31 - 1).read("--limit", limit))
    with session.db.read() as connection:
        if name is not None and name not in (known := jobs.current(connection)):
            raise NotFoundError(unknown("job", name, known))
        result = connection.execute(query if name is None else query.where(view.c.job == name))
        return Rows.of(result.keys(), reversed(result.all()))
