"""`mortdb data fetch`."""

from typing import Any

import click

from mortdb.actuarial.terms import AGE_BASES
from mortdb.cli.common import command, format_option
from mortdb.cli.importing import announce_import
from mortdb.services.data import fetch as service
from mortdb.services.session import Session


@command(
    "data fetch sweden --from scb",
    "data fetch sweden-by-birth-year --from scb --age-basis year-end --years 1985-2024",
    'data fetch denmark --from statbank --years "last 20"',
)
@click.argument("name")
@click.option("--from", "source", type=click.Choice(service.SOURCES), required=True, help="The office.")
@click.option("--years", metavar="A-B", help='Such as 1985-2024 or "last 20". By default all there are.')
@click.option(
    "--age-basis",
    type=click.Choice(AGE_BASES),
    help="Age at death, or at the end of the year (SCB only). By default as before, or last-birthday.",
)
@click.option(
    "--base-url",
    metavar="URL",
    help="Another address for the service. Also set by MORTDB_SCB_URL or MORTDB_STATBANK_URL.",
)
@click.option("--timeout", type=float, default=60, show_default=True, help="Seconds allowed for each call.")
@click.option("--retries", type=int, default=4, show_default=True, help="Further tries of a call that fails.")
@click.option("--description", default="", metavar="TEXT", help="What the data is.")
@click.option("--simulated", is_flag=True, help="Mark the data as simulated, such as a test server's.")
@click.option("--dry-run", is_flag=True, help="Fetch and show the totals, and store nothing.")
@format_option
def fetch(session: Session, name: str, form: str, **given: Any) -> None:
    """Fetch deaths and population as the next version of the dataset NAME.

    They come from Statistics Sweden (scb) or Statistics Denmark (statbank), for the whole country. Nothing
    is stored unless every answer is complete, or if the figures are those of the version before.
    """
    announce_import(session, service.fetch(session, name, **given), form, "Fetched")
