"""`basis import`."""

from pathlib import Path
from typing import Any

import click

from mortdb._rows import Rows
from mortdb.actuarial.terms import AGE_BASES, SEXES
from mortdb.cli.common import FILE, command, format_option, made_draft, set_option, show, tell
from mortdb.cli.read_options import read_options
from mortdb.formats.rates.settings import AGE_ZERO, AXES, BETWEEN, MEASURES, UNITS
from mortdb.services.bases.basis_import import import_basis
from mortdb.services.session import Session


@command(
    "basis import own-table rates.xlsx --measure q --unit per-mille --dry-run",
    "basis import benchmark level.xls --improvement improvements.xls --year 2019",
    "basis import benchmark levels-2020-2024.xlsx --improvement improvements.xlsx",
    "basis import dus14 makeham.csv --set omega=100 --set k=0.003",
)
@click.argument("name")
@click.argument("files", metavar="FILE...", type=FILE, nargs=-1, required=True)
@click.option("--measure", type=click.Choice(MEASURES), help="What the figures are, where no header says.")
@click.option("--unit", type=click.Choice(list(UNITS)), help="Their unit. Detected where it is certain.")
@click.option(
    "--age-basis",
    type=click.Choice(AGE_BASES),
    help="From exact age x to x+1 (the default for q), or centred on exact age x (the default for mu).",
)
@click.option("--sex", type=click.Choice(SEXES), help="The sex to keep, or that of a file which names none.")
@click.option("--ages", metavar="A-B", help="The ages to keep.")
@click.option(
    "--year",
    type=int,
    metavar="Y",
    help="The one year to keep; the level's year with --improvement; the first year of a Makeham law.",
)
@click.option("--years", metavar="A-B", help="The calendar years to keep.")
@click.option("--born", metavar="A-B", help="The birth years to keep.")
@click.option("--by", type=click.Choice(AXES), help="Whether the file's years are calendar or birth years.")
@click.option("--between", type=click.Choice(BETWEEN), help="How to fill the years that the file skips.")
@click.option(
    "--improvement",
    metavar="FILE",
    type=FILE,
    help="Yearly improvements R by age, from the last year given. Implies mu.",
)
@click.option("--improvement-unit", type=click.Choice(list(UNITS)), help="The unit of R.")
@click.option("--improvement-sheet", metavar="NAME", help="The sheet that has R.")
@click.option(
    "--age-zero",
    type=click.Choice(AGE_ZERO),
    help="Whether mu at age 0 is the whole first year's hazard (the default with --improvement).",
)
@click.option("--profile", type=FILE, metavar="FILE", help="The profile that FILE was exported with.")
@click.option("--description", default="", help="What the basis is, and where it comes from.")
@set_option("settings", "close or close_window for a table; omega and k for Makeham's linear tail.")
@read_options
@click.option("--dry-run", is_flag=True, help="Show how the file is understood, and store nothing.")
@format_option
def import_(session: Session, name: str, files: tuple[Path, ...], form: str, **options: Any) -> None:
    """Make a draft of the basis NAME from a table of rates or of Makeham parameters.

    FILE is CSV, a workbook, PC-Axis, JSON-stat, an HMD life table, XTbML or an export. It has q or mu by
    age, by age and year, or by age and birth year. Several files, or a workbook's sheets, are read
    together where each has one sex or one year.
    """
    result = import_basis(session, name, files, **options)
    if isinstance(result, Rows):
        show(result, form)
        tell("Nothing was stored. Leave out --dry-run to make the draft.")
    else:
        made_draft(result, form)
