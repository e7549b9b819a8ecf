"""`export`."""

from typing import Any

import click

from mortdb.actuarial.terms import SEXES
from mortdb.cli.common import FILE, ages_option, command, format_option, made
from mortdb.formats.exports import WRITERS
from mortdb.formats.exports.extract import LAYOUTS
from mortdb.services.bases import export as exporting
from mortdb.services.session import Session


@command(
    "export best-estimate -o rates.xlsx",
    'export tryggande-2007 -o cohorts.csv --born 1950-1990 --layout grid --decimal ","',
    "export m90 -o m90.xml --sex male",
    "export best-estimate -o mortality.fac --profile valuation.toml",
    "export year-end -o hand-over --file-format fac",
)
@click.argument("ref")
@click.option(
    "-o",
    "--output",
    required=True,
    type=FILE,
    metavar="FILE",
    help="A .csv, .xlsx, .xml, .json or .fac; for a set, a folder.",
)
@click.option("--sex", type=click.Choice(SEXES), help="One sex; by default all that the basis has.")
@ages_option
@click.option("--years", "--year", "years", metavar="A-B", help="The period tables of a year, or of several.")
@click.option("--born", metavar="A-B", help="The cohort tables of a birth year, or of several.")
@click.option(
    "--by", type=click.Choice(["year", "birth-year"]), help="All period tables, or all cohort tables."
)
@click.option(
    "--layout",
    type=click.Choice(LAYOUTS),
    default="long",
    help="A row for each rate (the default), or years across.",
)
@click.option("--measure", type=click.Choice(["q", "mu"]), help="What a grid holds. By default q.")
@click.option(
    "--decimal",
    type=click.Choice([".", ","]),
    default=".",
    help="With a comma, the CSV is as Swedish and Danish Excel opens it.",
)
@click.option("--profile", type=FILE, metavar="FILE", help="A TOML file with another system's layout.")
@click.option("--parameters", is_flag=True, help="Write Makeham's a, b and c in place of rates.")
@click.option(
    "--file-format",
    type=click.Choice([suffix[1:] for suffix in WRITERS]),
    help="The format of a set's files, or of a file with another ending.",
)
@format_option
def export(session: Session, form: str, **options: Any) -> None:
    """Write a version's rates to CSV, xlsx, XTbML, JSON or Prophet's .fac, or a set's to a folder.

    By default the file has the period table of every year, unrounded. `mortdb verify --file` checks it
    later, and `mortdb basis import` reads it back.
    """
    result = exporting.export(session, **options)
    made(result, form, f"Wrote {result.ref} to {result.path}: {result.content}.")
