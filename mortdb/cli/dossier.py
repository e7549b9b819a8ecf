"""`dossier`."""

from pathlib import Path

import click

from mortdb._formatting import counted
from mortdb.cli.common import FILE, FOUND_SOMETHING, command, format_option, made, tell
from mortdb.services.admin import dossier as service
from mortdb.services.session import Session


@command(
    "dossier --on 2025-12-31 -o dossier-2025", "dossier --on 2025-12-31 --known-at 2026-02-15 -o as-reported"
)
@click.option("-o", "--output", metavar="FOLDER", type=FILE, required=True, help="A new or empty folder.")
@click.option("--on", metavar="DATE", help="The day on which the bases were in force. By default today.")
@click.option("--known-at", metavar="TIME", help="Leave out what was recorded after this time, in UTC.")
@format_option
def dossier(session: Session, output: Path, on: str | None, known_at: str | None, form: str) -> None:
    """Write the auditor's folder: the bases and sets in force on a date, their data, and what is missing.

    It opens in a browser, with no server and no mortdb. Exits 3 if `verify` finds the record altered; the
    folder is then written too, and says so.
    """
    written = service.dossier(session, output=output, on=on, known_at=known_at)
    statuses = written.bases.column("status")
    sets = counted(len(written.sets.rows), "set") if written.sets.rows else "no sets"
    counts = f"{statuses.count('approved')} of the company's bases, {statuses.count('published')} published"
    in_force = f"In force on {written.on}: {counts}, and {sets}."
    made(written, form, f"Wrote {output}. {in_force} Open {output / 'index.html'}.")
    for subject, kind, message in written.missing.rows:
        tell(f"Missing ({kind}): {subject}: {message}")
    if "no-justification" in written.missing.column("kind"):
        tell('Add a justification with `mortdb basis note REF "TEXT"`, and write the dossier again.')
    if not written.ok:
        tell("The record does not pass its check, and the dossier says so. See `mortdb verify`.")
        click.get_current_context().exit(FOUND_SOMETHING)
