"""`data report`."""

from pathlib import Path
from typing import Any

import click

from mortdb.cli.common import FILE, ages_option, command, format_option, made, show, years_option
from mortdb.errors import InputError
from mortdb.services.review.data_report import data_report
from mortdb.services.session import Session


@command(
    "data report sweden -o sweden.html",
    "data report insured --against sweden -o insured.html",
    "data report sweden --format csv",
)
@click.argument("ref")
@click.option("--against", metavar="REF", help="A second dataset, for the ratio to it by age.")
@ages_option
@years_option
@click.option("-o", "--output", type=FILE, help="The page, as FILE.html, or its figures, as FILE.csv.")
@format_option
def report(session: Session, ref: str, output: Path | None, form: str, **options: Any) -> None:
    """Write a page of charts on a dataset: its trend, rates, exposure, men's excess and flow ratio.

    It covers the ages below 100 in the last hundred years, unless you choose others. --format csv or json
    prints the figures behind the charts.
    """
    if output is None and form == "table":
        raise InputError("Give -o FILE.html for the page, or --format csv for its figures.")
    figures = data_report(session, ref, output=output, **options)
    if form == "table":
        made(figures, form, f"Wrote {output}.")
    else:
        show(figures, form)
