"""`demo`."""

import shlex
import sqlite3
from contextlib import chdir, closing
from pathlib import Path

import click

from mortdb._rows import Rows
from mortdb.cli.common import FILE, command, show
from mortdb.cli.printing import printable
from mortdb.errors import MortdbError
from mortdb.services.admin import demo as files
from mortdb.services.session import Session
from mortdb.storage.database import Database

_DB = "mortdb.db"

_REAL_DATA = """For real data, download deaths and the population on 31 December from SCB as CSV, or
deaths and exposures from mortality.org. Then, in a folder of your own:

  mortdb init
  mortdb data import sweden --deaths deaths.csv --population population.csv --age-basis last-birthday
  mortdb data import sweden --deaths Deaths_1x1.txt --exposure Exposures_1x1.txt      (or this, for HMD)
  mortdb fit lee-carter --data sweden --ages 30-90 --years "last 20" --basis best-estimate

Use --age-basis year-end if SCB's deaths are by age at the end of the year."""


@command("demo", "demo trial", database=False)
@click.argument("folder", type=FILE, required=False)
def demo(folder: Path | None) -> None:
    """Run the whole flow on simulated data, offline, in a new folder: mortdb-demo unless you name one."""
    folder = files.make_folder(folder)
    click.echo(
        f"This demo runs on SIMULATED data: deaths drawn from the published basis {files.PUBLISHED},\n"
        "with a made-up rate of improvement and made-up members. No figure in it is for use.\n"
        f"It works in the folder {printable(str(folder))}."
    )
    with chdir(folder):
        _story()
    _heading("Done. Everything above rests on simulated data.")
    click.echo(f"Open the review page: {printable(str(folder / 'review.html'))}\n\n{_REAL_DATA}")


def _heading(text: str) -> None:
    click.secho(f"\n# {text}", fg="cyan")


def _run(line: str, exits: int = 0) -> None:
    from mortdb.cli.main import cli

    click.secho(f"\n$ mortdb {line}", bold=True)
    # The explicit flags keep MORTDB_URL and MORTDB_USER from reaching into the demo.
    words = ["--db", _DB, "--user", "actuary", *shlex.split(line)]
    if (cli.main(words, "mortdb", standalone_mode=False) or 0) != exits:
        raise MortdbError(f"The demo stopped at: mortdb {line}")


def _story() -> None:
    _heading("A database, with the published bases in it")
    _run("init")
    with closing(Database(_DB)) as db:
        session = Session(db, tell=lambda message: None)
        today = session.today()
        files.write_files(session, today.year - 1)
    _run("divisor tryggande-2007 --age 65 --born 1965 --rate 1.6%")

    _heading("Import simulated deaths, fit them, and make a basis with a 5 % margin")
    _run(f"data import simulated simulated-{today.year - 3}.csv --age-basis last-birthday --simulated")
    _run('--user actuary fit lee-carter --data simulated --ages 50-99 --years "last 20"')
    _run("--user actuary build margin-5.toml --basis pensions")
    _run(f'--user actuary propose pensions@1 --effective {today} --reason "First basis"')

    _heading("Nobody approves their own work")
    _run('--user actuary approve pensions@1 --reason "Fine"', exits=1)
    _run('--user chief-actuary approve pensions@1 --reason "Reviewed"')
    _run("table pensions --sex female --born 1965 --ages 65-68")

    _heading("Reporting tools read what is approved, by SQL")
    query = (
        "select basis, version, sex, q, cohort_e from report_current_rates\n"
        f"where basis = 'pensions' and age = 65 and year = {today.year + 4} order by sex;"
    )
    click.secho(f"\n{query}", bold=True)
    with closing(sqlite3.connect(_DB)) as connection:
        cursor = connection.execute(query)
        show(Rows.of((column[0] for column in cursor.description), cursor), "table")

    _heading("Two more years arrive, and the margin goes to 8 %. What does that cost?")
    valuation = f"--portfolio simulated-members.csv --date {today.year}-12-31 --rate 1.6%"
    _run(f"data import simulated simulated-{today.year - 1}.csv --simulated")
    _run("--user actuary build margin-8.toml --basis pensions")
    _run(f"diff pensions@1 pensions@2 {valuation}")
    reason = "Two more years of data, and a wider margin"
    _run(f'--user actuary propose pensions@2 --effective {today.year + 1}-01-01 --reason "{reason}"')

    _heading("The record, and the page for the approver")
    _run("verify")
    _run(f"report pensions@2 --against pensions@1 {valuation} -o review.html")
