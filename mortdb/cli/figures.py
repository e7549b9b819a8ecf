"""`figures`."""

from typing import Any

import click

from mortdb.cli.common import command, format_option, sex_option, show, tell
from mortdb.services.calculations import figures as service
from mortdb.services.session import Session


@command("figures", "figures dus06 A.1 --ages 60-70 --year 2020", "figures --notes")
@click.argument("source", required=False)
@click.argument("table", required=False)
@click.option("--measure", metavar="NAME", help="One measure, such as q, e or divisor.")
@sex_option
@click.option("--ages", "--age", "ages", metavar="A-B", help="These ages.")
@click.option("--years", "--year", "years", metavar="A-B", help="These calendar years.")
@click.option("--born", metavar="A-B", help="These birth years, or their decades.")
@click.option("--notes", is_flag=True, help="Only the figures with a note, such as the misprints.")
@format_option
def figures(session: Session, form: str, **choices: Any) -> None:
    """Browse the figures printed in the source papers. With no arguments, list the tables."""
    if not any(choices.values()):
        show(service.figure_tables(session), form)
        tell("Next: mortdb figures SOURCE TABLE")
        return
    rows = service.figures(session, **choices)
    if not rows.rows:
        tell("No figure matches.")
    show(rows.without_empty_columns() if form == "table" and rows.rows else rows, form)
