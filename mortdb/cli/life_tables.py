"""`table` and `measures`."""

from typing import Any

import click

from mortdb.cli.common import command, format_option, sex_option, show
from mortdb.cli.table_options import born_option, male_share_option, year_option
from mortdb.services.calculations import life_tables
from mortdb.services.session import Session


@command("table m90 --sex female --ages 60-70", "table tryggande-2007 --born 1955 --survivors")
@click.argument("ref")
@sex_option
@year_option
@born_option
@click.option("--ages", "--age", "ages", metavar="A-B", help="One age, or ages such as 30-90.")
@male_share_option
@click.option("--survivors", is_flag=True, help="Add survivors and deaths, of 100,000 at the first age.")
@click.option("--excess", is_flag=True, help="Add men's excess mortality: their μ over women's, less 1.")
@format_option
def table(session: Session, ref: str, form: str, **choices: Any) -> None:
    """Print a period or cohort life table.

    mu is the force of mortality at the exact age, q the probability of dying before the next age, and e
    the remaining lifetime.
    """
    show(life_tables.table(session, ref, **choices), form)


@command("measures dus06-voluntary --born 1960 --age 65", "measures m90 --years 2020-2024 --data sweden")
@click.argument("ref")
@sex_option
@year_option
@born_option
@click.option("--age", type=int, metavar="A", help="Measure from this age; by default the first.")
@male_share_option
@click.option("--data", metavar="REF", help="Add the death rate, standardised to this dataset's population.")
@click.option("--standard-year", type=int, metavar="Y", help="The population's year; by default its last.")
@format_option
def measures(session: Session, ref: str, form: str, **choices: Any) -> None:
    """Print the remaining lifetime, the modal and median age at death, and men's excess mortality."""
    show(life_tables.measures(session, ref, **choices), form)
