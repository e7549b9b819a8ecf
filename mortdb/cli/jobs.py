"""`job`."""

import sys
from dataclasses import astuple, fields
from typing import Any

import click

from mortdb._rows import Rows
from mortdb.actuarial.terms import AGE_BASES, SEXES
from mortdb.cli.common import FILE, FOUND_SOMETHING, command, format_option, made, set_option, show, tell
from mortdb.cli.read_options import read_options
from mortdb.formats.counts.statements import POPULATION_DATES
from mortdb.services import jobs
from mortdb.services.jobs.schedule import EFFECTIVE_RULES
from mortdb.services.session import Session


def _announce(job: jobs.JobState, form: str, following: str) -> None:
    due = job.next_due_at
    made(job, form, f"{job.job} is {f'next due {due:%Y-%m-%d %H:%M} UTC' if due else job.state}.", following)


@command(
    'job add nightly --recipe margin.toml --basis prudent --schedule "30 2 * * *" --from scb',
    'job add own --recipe own.toml --basis own --schedule "@monthly" --from incoming --file "deaths-*.xlsx"',
)
@click.argument("name")
@click.option("--recipe", required=True, metavar="FILE", help="A recipe file, or a ready recipe's name.")
@click.option("--basis", required=True, metavar="NAME", help="The basis that gets the drafts.")
@click.option("--schedule", required=True, metavar="CRON", help="Minute, hour, day, month and weekday.")
@click.option(
    "--time-zone", default="UTC", show_default=True, metavar="ZONE", help="Such as Europe/Stockholm."
)
@click.option("--data", metavar="REF", help="The dataset, in place of the recipe's own.")
@set_option("arguments", "One of the recipe's arguments.")
@click.option(
    "--effective",
    type=click.Choice(list(EFFECTIVE_RULES)),
    default="next-month",
    show_default=True,
    help="When a proposal takes effect: at once, or on the first day of that period.",
)
@click.option(
    "--threshold",
    default="0%",
    show_default=True,
    metavar="LIMIT",
    help="Propose no smaller change in the divisor.",
)
@click.option(
    "--with-dependants",
    is_flag=True,
    help="Also rebuild the bases in force that rest on it, and propose them all as the set NAME.",
)
@click.option(
    "--pages",
    type=FILE,
    metavar="FOLDER",
    default="reviews",
    show_default=True,
    help="The folder for review pages.",
)
@click.option("--from", "source", metavar="scb|statbank|FOLDER", help="Where fresh data comes from.")
@click.option("--age-basis", type=click.Choice(AGE_BASES), help="The fresh data's age basis.")
@click.option("--base-url", metavar="URL", help="Another address for the statistics office.")
@click.option("--file", metavar="PATTERN", help="In the folder: the file with deaths and exposure.")
@click.option("--deaths", metavar="PATTERN", help="In the folder: the file of deaths.")
@click.option("--exposure", metavar="PATTERN", help="In the folder: the file of exposure.")
@click.option("--population", metavar="PATTERN", help="In the folder: the file of population counts.")
@click.option(
    "--population-date", type=click.Choice(POPULATION_DATES), help="In the folder: the day of the count."
)
@click.option("--sex", type=click.Choice(SEXES), help="In the folder: the sex of a file that names none.")
@read_options
@format_option
def add(session: Session, name: str, form: str, **options: Any) -> None:
    """Store a job with its recipe, or replace the whole definition of one. A job never approves.

    In a folder, the newest file that matches each pattern is read. Without patterns, the files' names decide.
    """
    _announce(jobs.add_job(session, name, **options), form, f"job run {name}")


@command("job list")
@format_option
def list_(session: Session, form: str) -> None:
    """List the jobs, with the last outcome, its duration and the next time due."""
    show(jobs.list_jobs(session), form)


@command("job show nightly")
@click.argument("name")
@format_option
def show_job(session: Session, name: str, form: str) -> None:
    """Show a job's schedule, options and recipe."""
    show(jobs.show_job(session, name), form)


@command("job run", "job run nightly")
@click.argument("name", required=False)
@format_option
def run(session: Session, name: str | None, form: str) -> None:
    """Run whatever is due, or the job NAME now, and exit.

    It exits 1 if a job failed, and else 3 if a data check blocked a proposal or a new breach was found. If
    MORTDB_WEBHOOK_URL is set, those and each proposal are posted there as JSON. A job that another worker is
    running is skipped.
    """
    done = jobs.run_jobs(session, name)
    if form == "table":
        for job_run in done:
            page = f"\nReview page: {job_run.review_page}" if job_run.review_page else ""
            made(job_run, form, f"{job_run.job}: {job_run.outcome}. {job_run.message}{page}")
    else:
        show(Rows.of((field.name for field in fields(jobs.JobRun)), map(astuple, done)), form)
    if not done:
        tell("No job is due.")
    if any(job_run.outcome == "failed" for job_run in done):
        sys.exit(1)
    if any(job_run.outcome == "blocked" or job_run.breaches for job_run in done):
        sys.exit(FOUND_SOMETHING)


@command("job history nightly --limit 10")
@click.argument("name", required=False)
@click.option("--limit", type=int, metavar="N", help="Only the last N runs.")
@format_option
def history(session: Session, name: str | None, limit: int | None, form: str) -> None:
    """Show past runs, oldest first: of one job, or of all."""
    show(jobs.job_history(session, name, limit=limit), form)


@command("job pause nightly")
@click.argument("name")
@format_option
def pause(session: Session, name: str, form: str) -> None:
    """Stop a job from running when due. It can still be run by name."""
    _announce(jobs.pause_job(session, name), form, f"job resume {name}")


@command("job resume nightly")
@click.argument("name")
@format_option
def resume(session: Session, name: str, form: str) -> None:
    """Let a paused job run again, from its next time."""
    _announce(jobs.resume_job(session, name), form, "job list")


@command("job remove nightly")
@click.argument("name")
@format_option
def remove(session: Session, name: str, form: str) -> None:
    """End a job. Its history and its drafts stay."""
    _announce(jobs.remove_job(session, name), form, "job list")
