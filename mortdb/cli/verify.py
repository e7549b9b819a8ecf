"""`mortdb verify`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from mortdb.cli.common import FILE, FOUND_SOMETHING, command, format_option, show, tell
from mortdb.cli.printing import printable
from mortdb.errors import InputError

if TYPE_CHECKING:
    from mortdb._rows import Rows
    from mortdb.services.admin.verify import Verification
    from mortdb.services.session import Session


@command("verify", 'verify --head "$(cat head.txt)"', "verify --file mortality.fac --profile valuation.toml")
@click.option("--head", metavar="EVENT:HASH", help="A head printed earlier, which the log must still have.")
@click.option("--file", type=FILE, metavar="FILE", help="An exported file, or a folder with a manifest.")
@click.option("--profile", type=FILE, metavar="FILE", help="The profile that the file was exported with.")
@format_option
def verify(session: "Session", head: str | None, file: Path | None, profile: Path | None, form: str) -> None:
    """Check that nothing stored has been altered. Exits 3 if something has.

    Recomputes every fingerprint and the audit chain, and checks the triggers, views and privileges. Keep the
    head that it prints somewhere else: only that exposes a log that has been rewritten or shortened.

    With --file, it says which version an exported file is and whether that is in force, and exits 3 if a
    figure is missing, or differs by more than its rounding.
    """
    if file is not None and head is not None:
        raise InputError("--file checks a file and --head the log. Run one at a time.")
    if file is not None:
        _verify_file(session, file, profile, form)
        return
    if profile is not None:
        raise InputError("--profile describes an exported file. Name that with --file.")
    from mortdb.services.admin import verify as service

    checked = service.verify(session, head=head)
    all_is_well = (
        "Nothing else has been altered." if checked.acknowledged.rows else "Nothing has been altered."
    )
    report(checked, form, all_is_well + (" The log has the head given." if head else ""))


def _verify_file(session: "Session", file: Path, profile: Path | None, form: str) -> None:
    from mortdb.services.bases.file_check import verify_file

    checked = verify_file(session, file, profile=profile)
    if form != "table":
        show(checked, form)
    else:
        click.echo(printable(checked.summary))
        if not checked.ok:
            click.echo()
            show(checked.differences, form)
    if not checked.ok:
        tell(f"{file} does not agree with the record. Export it again, or check the profile and --db.")
        click.get_current_context().exit(FOUND_SOMETHING)


def report(checked: "Verification[Rows]", form: str, all_is_well: str) -> None:
    if form != "table":
        show(checked, form)
    else:
        shown = ("events", "datasets", "runs", "versions", "head", "findings", "acknowledged")
        show({name: getattr(checked, name) for name in shown}, form)
    if checked.ok:
        tell(all_is_well)
        return
    if all(subject.startswith("privileges ") for subject in checked.findings.column("subject")):
        tell("The privileges are not those on record. The owner puts them right with `mortdb init`.")
    else:
        tell(
            "The database has been altered. Keep it as evidence, and restore a backup into a new one. "
            "If only triggers or views are named, `mortdb db copy` makes a new one with them in place. "
            "If the cause is known, the owner can put it on record with `mortdb db acknowledge`."
        )
    click.get_current_context().exit(FOUND_SOMETHING)
