"""The `data` commands that import and review datasets."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from mortdb._rows import Rows
from mortdb.actuarial.data.checks import ALWAYS_FAILING
from mortdb.actuarial.terms import AGE_BASES, SEXES, WEIGHTS
from mortdb.cli import common
from mortdb.cli.common import FILE, ages_option, command, format_option, sex_option, tell, years_option
from mortdb.cli.importing import announce_import
from mortdb.cli.read_options import read_options
from mortdb.formats.counts.statements import POPULATION_DATES
from mortdb.services.data import data_review, datasets
from mortdb.services.data.data_import import ROLES, import_dataset
from mortdb.services.session import Session

_FOR_COUNTS = ("file", "deaths", "exposure", "population", "population_date", "ages", "open_age")
_FOR_RECORDS = ("skip_invalid", "date_format")


@command(
    "data import sweden --deaths SWE.Deaths_1x1.txt --exposure SWE.Exposures_1x1.txt",
    "data import scb --deaths deaths.csv --population population.csv --age-basis year-end",
    "data import fund fund.xlsx --age-basis last-birthday --dry-run",
    "data import members --records members.csv --years 2015-2024 --age-basis last-birthday",
    "data import members --records members.csv --years 2015-2024 --factor product --factor duration=1,2",
)
@click.argument("name")
@click.argument("file", type=FILE, nargs=-1)
@click.option(
    "--deaths", type=FILE, metavar="FILE", multiple=True, help="Deaths. Repeat it for a table in parts."
)
@click.option(
    "--exposure", type=FILE, metavar="FILE", multiple=True, help="Central exposure or mean population."
)
@click.option(
    "--population", type=FILE, metavar="FILE", multiple=True, help="Counts at the turn of each year."
)
@click.option(
    "--records", type=FILE, metavar="FILE", help="One row for each person or policy. Needs --years."
)
@click.option(
    "--age-basis",
    type=click.Choice(AGE_BASES),
    help="Age at death, or at the end of the year. By default as the file or the version before says.",
)
@click.option("--weight", type=click.Choice(WEIGHTS), help="What is counted. By default as before, or lives.")
@click.option(
    "--sex", type=click.Choice(SEXES), help="The sex of a file that gives none, or the one to keep."
)
@ages_option
@years_option
@click.option(
    "--open-age", type=int, metavar="AGE", help="Gather this age and all above it in an open group."
)
@click.option(
    "--population-date",
    type=click.Choice(POPULATION_DATES),
    help="The day of the count, if the file does not say.",
)
@click.option(
    "--factor",
    "factors",
    metavar="COLUMN[=EDGES]",
    multiple=True,
    help="Keep the split by a column's labels, by its bands (amount=50000,150000), or for records by years "
    "since entry (duration=1,2). Repeatable.",
)
@click.option("--skip-invalid", is_flag=True, help="Leave out impossible member records instead of stopping.")
@click.option(
    "--date-format",
    metavar="FORMAT",
    help="For records: day-first, month-first, excel, or a pattern such as %d/%m/%Y.",
)
@read_options
@click.option("--description", default="", metavar="TEXT", help="What the data is.")
@click.option("--simulated", is_flag=True, help="Mark the data as simulated, wherever it is shown.")
@click.option("--dry-run", is_flag=True, help="Show how the files are understood, and store nothing.")
@format_option
def import_(session: Session, name: str, records: Path | None, form: str, **given: Any) -> None:
    """Import deaths and exposure as the next version of the dataset NAME.

    Give one FILE that has both, or --deaths with --exposure or --population, or --records. The format
    (CSV, Excel, PC-Axis, JSON, Eurostat, HMD) and the layout are detected.
    """
    for key in _FOR_COUNTS if records else _FOR_RECORDS:
        if given.pop(key):
            flag = "FILE" if key == "file" else f"--{key.replace('_', '-')}"
            raise click.UsageError(f"{flag} {'does not go with' if records else 'is only for'} --records.")
    result = (
        _import_records(session, name, records, given) if records else _import_counts(session, name, given)
    )
    announce_import(session, result, form, "Imported")


def _import_counts(session: Session, name: str, given: dict[str, Any]) -> object:
    roles = {role for role in ("file", "deaths", "exposure", "population") if given[role]}
    if roles not in ROLES:
        raise click.UsageError("Give one FILE, or --deaths with --exposure or --population, or --records.")
    return import_dataset(session, name, **given)


def _import_records(session: Session, name: str, records: Path, given: dict[str, Any]) -> object:
    from mortdb.services.data.records import import_records

    if not given["years"]:
        raise click.UsageError("--records needs --years, such as --years 2015-2024.")
    return import_records(session, name, records, **given)


@command("data list")
@format_option
def list_(session: Session, form: str) -> None:
    """List the dataset versions."""
    rows = datasets.list_datasets(session)
    common.show(rows, form)
    if not rows.rows:
        tell("There are no datasets yet. Add one with `mortdb data import`.")


@command("data show sweden", "data show sweden@1 --sex male --ages 60-70 --years 2020")
@click.argument("ref")
@click.option("--cells", is_flag=True, help="Print deaths and exposure. --sex, --ages and --years imply it.")
@sex_option
@ages_option
@years_option
@format_option
def show(session: Session, ref: str, cells: bool, form: str, **chosen: str | None) -> None:
    """Show what a dataset version holds, its origin, rating factors and findings, or its cells."""
    if cells or any(chosen.values()):
        common.show(datasets.observations(session, ref, **chosen), form)
    else:
        about: Mapping[str, object] = datasets.show_dataset(session, ref)
        if form == "table":
            about = {key: part for key, part in about.items() if not isinstance(part, Rows) or part.rows}
        common.show(about, form)


@command("data check sweden --ages 30-90 --years 1985-2005")
@click.argument("ref")
@ages_option
@years_option
@click.option("--cells", is_flag=True, help="Print each cell concerned.")
@click.option("--strict", is_flag=True, help="Exit with status 3 for a finding of any kind.")
@format_option
def check(session: Session, ref: str, strict: bool, form: str, **chosen: Any) -> None:
    """List the import's warnings, and look for gaps, odd rates and the wrong age basis.

    The exit status is 3 for a gap, an incomplete last year, the wrong age basis, an outlier or an odd flow.
    """
    findings = data_review.check_dataset(session, ref, **chosen)
    if findings.rows or form != "table":
        common.show(findings, form)
    if any(strict or kind in ALWAYS_FAILING for kind in findings.column("kind")):
        click.get_current_context().exit(common.FOUND_SOMETHING)
    if not findings.rows:
        tell("No cell is concerned." if chosen["cells"] else "Nothing was found.")


@command("data diff sweden@1 sweden@2")
@click.argument("first", metavar="REF")
@click.argument("second", metavar="REF")
@click.option(
    "--all", "everything", is_flag=True, help="Also print the cells of years that only one version has."
)
@format_option
def diff(session: Session, first: str, second: str, everything: bool, form: str) -> None:
    """Show which cells were revised, added or removed from one dataset version to another."""
    changes = data_review.diff_datasets(session, first, second, everything=everything)
    if changes.rows or form != "table":
        common.show(changes, form)
