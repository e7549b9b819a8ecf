"""`demo`."""

import io
import re
import shlex
from contextlib import chdir, closing, redirect_stderr, redirect_stdout
from datetime import date
from pathlib import Path

import click

from mortdb.cli.common import FILE, command
from mortdb.cli.printing import printable
from mortdb.errors import MortdbError
from mortdb.services.admin import demo as files
from mortdb.services.session import Session
from mortdb.storage.database import Database

_DB = "mortdb.db"
# The demo says once that all is simulated, and itself shows what comes next.
_SAID_ALREADY = re.compile(r"Next: .*|.* (is|rests on) simulated data\.")
_ALL, _FIRST, _LAST = slice(None), slice(1), slice(-1, None)

_REAL_DATA = """For real data, download deaths and the population on 31 December from SCB as CSV.
Then, in a folder of your own:

  mortdb init
  mortdb data import sweden --deaths deaths.csv --population population.csv --age-basis last-birthday
  mortdb build best-estimate --data sweden --basis best-estimate

Use --age-basis year-end if SCB's deaths are by age at the end of the year."""


@command("demo", "demo trial", database=False)
@click.argument("folder", type=FILE, required=False)
def demo(folder: Path | None) -> None:
    """Run the year's work on simulated data, offline, in a new folder: mortdb-demo unless you name one."""
    folder = files.make_folder(folder)
    click.echo(
        "This demo runs on SIMULATED data: a made-up population, and a made-up fund's pensioners.\n"
        "No figure in it is for use.\n"
        f"It works in the folder {printable(str(folder))}, and shortens what some commands print."
    )
    with chdir(folder):
        _story()
    _heading("Done. Everything above rests on simulated data.")
    click.echo(
        f"The approver's page:   {printable(str(folder / 'review.html'))}\n"
        f"The auditor's dossier: {printable(str(folder / 'dossier' / 'index.html'))}\n\n{_REAL_DATA}"
    )


def _heading(text: str) -> None:
    click.secho(f"\n# {text}", fg="cyan")


def _run(line: str, *, exits: int = 0, shown: slice = _ALL) -> None:
    """Run a command, and show these of the lines that it prints. A warning is never left out."""
    from mortdb.cli.main import cli

    click.secho(f"\n$ mortdb {line}", bold=True)
    # The explicit flags keep MORTDB_URL and MORTDB_USER from reaching into the demo.
    words = ["--db", _DB, "--user", "actuary", *shlex.split(line)]
    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed):
        status = cli.main(words, "mortdb", standalone_mode=False) or 0
    if status != exits:
        raise MortdbError(f"The demo stopped at: mortdb {line}\n{printed.getvalue()}")
    lines = [text for text in printed.getvalue().splitlines() if not _SAID_ALREADY.fullmatch(text)]
    for text in lines:
        if text in lines[shown] or text.startswith("Warning"):
            click.echo(text)


def _story() -> None:
    _heading("A database, the population's deaths, and the fund's own members")
    _run("init")
    with closing(Database(_DB)) as db:
        session = Session(db, tell=lambda message: None)
        today = session.today()
        files.write_files(session, today.year - 1)
    first_year = today.year - files.YEARS_OF_MEMBERS
    _import(first_year, today.year - 2, _ALL)
    _first_bases(today)

    _heading("Value the pensions, and hand the rates to the valuation system")
    valuation = f"--portfolio simulated-pensions.csv --date {today.year - 1}-12-31 --rate 1.6%"
    _run(f"value pensions {valuation}", shown=_FIRST)
    _run(f"export pensions --years {today.year}-{today.year + 50} -o pensions.fac")
    _run("verify --file pensions.fac")

    _heading("Another year of deaths comes in. What does the update cost?")
    _import(first_year, today.year - 1, _LAST)
    _update(today, valuation)

    _heading("The auditor asks what is in force")
    _run("dossier -o dossier")


def _import(first_year: int, year: int, shown: slice) -> None:
    _run(
        f"data import population simulated-population-{year}.csv --age-basis last-birthday --simulated",
        shown=shown,
    )
    _run(
        f"data import fund --records simulated-members-{year}.csv --years {first_year}-{year} --simulated",
        shown=shown,
    )


def _first_bases(today: date) -> None:
    _heading("A best estimate: the population's trend, at the fund's own level")
    _run("build best-estimate --data population --set insured=fund --basis pensions")
    _run("basis check pensions@1")
    _run('basis note pensions@1 "The fund has deaths enough for a level, but not for a trend"')

    _heading("Whoever drafts or proposes a version cannot approve it")
    _run(f'propose pensions@1 --effective {today} --reason "First basis"', shown=_FIRST)
    _run('--user actuary approve pensions@1 --reason "Fine"', exits=1)
    _run('--user chief-actuary approve pensions@1 --reason "Agrees with our deaths"', shown=_FIRST)

    _heading("A stress goes with it, in a set")
    _run("build iorp-longevity --set of=pensions --basis stress")
    _run('basis note stress@1 "As the regulation prescribes"')
    _run(
        f'set propose yearly pensions@1 stress@1 --effective {today} --reason "For the solvency report"',
        shown=_FIRST,
    )
    _run('--user chief-actuary set approve yearly --reason "Reviewed"', shown=_FIRST)


def _update(today: date, valuation: str) -> None:
    _run("build best-estimate --data population --set insured=fund --basis pensions", shown=_LAST)
    _run("rebuild stress --on pensions@2")
    _run(f"diff pensions@1 pensions@2 {valuation}")
    effective = f"--effective {today.year + 1}-01-01"
    _run(
        f'set propose yearly pensions@2 stress@2 {effective} --reason "One more year of deaths"', shown=_FIRST
    )
    _run(f"report pensions@2 {valuation} -o review.html")
