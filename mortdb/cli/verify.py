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

    Recomputes every fingerprint and the audit chain, and checks the triggers and views. Keep the head that
    it prints somewhere else: only that exposes a log that has been rewritten or shortened.
    """
    from mortdb.services.admin import verify as service

    checked = service.verify(session, head=head)
    report(checked, form, "Nothing has been altered." + (" The log has the head given." if head else ""))


def report(checked: "Verification", form: str, all_is_well: str) -> None:
    if form != "table":
        show(checked, form)
    else:
        counts = {name: getattr(checked, name) for name in ("events", "datasets", "runs", "versions")}
        show({**counts, "head": checked.head, "findings": checked.findings}, form)
    if checked.ok:
        tell(all_is_well)
        return
    tell(
        "The database has been altered. Keep it as evidence, and restore a backup into a new one. "
        "If only triggers or views are named, `mortdb db copy` makes a new one with them in place."
    )
    click.get_current_context().exit(FOUND_SOMETHING)
