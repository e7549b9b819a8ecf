"""`basis check`."""

import click

from mortdb.cli.common import FOUND_SOMETHING, command, format_option, show, tell
from mortdb.services.bases.checking import check_basis
from mortdb.services.session import Session


@command("basis check best-estimate@2")
@click.argument("ref")
@click.option(
    "--on", metavar="DATE", help="The date from which it is to apply; by default its own, or today."
)
@format_option
def check(session: Session, ref: str, on: str | None, form: str) -> None:
    """Look for what would make a version unfit to use, in its rates, its data or its inputs.

    Each finding gives its size and a remedy. The exit status is 3 if there is any.
    """
    findings = check_basis(session, ref, on=on)
    if findings.rows or form != "table":
        show(findings, form)
    if findings.rows:
        click.get_current_context().exit(FOUND_SOMETHING)
    tell("No findings.")
