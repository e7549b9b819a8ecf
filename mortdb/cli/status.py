"""`status`."""

import sys

import click

from mortdb._rows import Rows
from mortdb.cli.common import FOUND_SOMETHING, command, format_option, show
from mortdb.services.approval import status as service
from mortdb.services.session import Session


@command("status")
@format_option
def status(session: Session, form: str) -> None:
    """Show what is in force, what awaits approval, what is overdue or breached, and which jobs are failing.

    It exits 3 if something needs attention: a breach, a review that is overdue, a proposal whose effective
    date has come or that must be made again, or a job that is failing, blocked or a day overdue.
    """
    rows = service.status(session)
    urgent = sum(rows.column("attention"))
    if form == "table":
        click.echo(
            f"{urgent} thing{' needs' if urgent == 1 else 's need'} attention." if urgent else "All is well."
        )
        own = sorted(
            (r for r in rows.records() if r["state"] != "published"), key=lambda r: not r["attention"]
        )
        lines = [("!" * r["attention"], r["kind"], r["subject"], r["state"], r["detail"]) for r in own]
        if published := len(rows.rows) - len(own):
            lines.append(
                ("", "basis", f"{published} in all", "published", "In force. See `mortdb basis list`.")
            )
        click.echo()
        rows = Rows(("", "kind", "subject", "state", "detail"), lines)
    show(rows, form)
    if urgent:
        sys.exit(FOUND_SOMETHING)
