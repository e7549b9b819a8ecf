"""`mortdb verify`."""

from typing import TYPE_CHECKING

import click

from mortdb.cli.common import FOUND_SOMETHING, command, format_option, show, tell

if TYPE_CHECKING:
    from mortdb.services.admin.verify import Verification
    from mortdb.services.session import Session


@command("verify", 'verify --head "$(cat head.txt)"')
@click.option("--head", metavar="EVENT:HASH", help="A head printed earlier, which the log must still have.")
@format_option
def verify(session: "Session", head: str | None, form: str) -> None:
    """Check that nothing stored has been altered. Exits 3 if something has.

    Recomputes every fingerprint and the audit chain, and checks the triggers, views and privileges. Keep the
    head that it prints somewhere else: only that exposes a log that has been rewritten or shortened.
    """
    from mortdb.services.admin import verify as service

    checked = service.verify(session, head=head)
    all_is_well = (
        "Nothing else has been altered." if checked.acknowledged.rows else "Nothing has been altered."
    )
    report(checked, form, all_is_well + (" The log has the head given." if head else ""))


def report(checked: "Verification", form: str, all_is_well: str) -> None:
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
