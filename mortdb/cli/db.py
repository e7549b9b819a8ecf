"""`mortdb db`: roles, acknowledgements, backups and copies."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from mortdb._formatting import counted
from mortdb.cli.common import FILE, command, format_option, made, reason_option, show, tell
from mortdb.cli.verify import report

if TYPE_CHECKING:
    from mortdb.services.admin.admin import Loaded
    from mortdb.services.session import Session

_accept_option = click.option(
    "--accept-findings",
    is_flag=True,
    help="Load a record that does not verify, and put what is wrong on record.",
)


def _announce(loaded: "Loaded", form: str, done: str) -> None:
    count = loaded.accepted_findings
    how = f"with {counted(count, 'finding')} on record," if count else "and verified it"
    made(loaded, form, f"{done} {loaded.database}, {how} up to {loaded.head}.")


@command("db grant approver chief-actuary")
@click.argument("role")
@click.argument("login")
@format_option
def grant(session: "Session", role: str, login: str, form: str) -> None:
    """Give a PostgreSQL login or group a role. Only the owner may.

    \b
    reader     queries the report views
    actuary    imports, fits, proposes and manages jobs
    approver   does the same, and approves or rejects
    scheduler  runs jobs, which import, fit and propose, and never approves
    """
    from mortdb.services.admin import admin

    change = admin.grant(session, role, login)
    headline = f"{login} {'now has' if change.changed else 'already has'} the role {role}."
    made(change, form, headline)


@command("db revoke approver chief-actuary")
@click.argument("role")
@click.argument("login")
@format_option
def revoke(session: "Session", role: str, login: str, form: str) -> None:
    """Take a role from a PostgreSQL login or group. What it has done stays on record."""
    from mortdb.services.admin import admin

    change = admin.revoke(session, role, login)
    headline = (
        f"Took the role {role} from {login}." if change.changed else f"{login} was not given the role {role}."
    )
    made(change, form, headline)


@command("db roles")
@format_option
def roles(session: "Session", form: str) -> None:
    """List who has which role on PostgreSQL."""
    from mortdb.services.admin import admin

    show(admin.list_roles(session), form)


@command('db acknowledge --reason "A note was inserted by hand"')
@reason_option
@format_option
def acknowledge(session: "Session", reason: str, form: str) -> None:
    """Put the present findings of `verify` on record as known. Only the owner may.

    `verify` then lists them apart, and exits 3 only for others. A version that they touch can never be
    approved. It cannot be undone, so read what `verify` says first.
    """
    from mortdb.services.admin import verify

    done = verify.acknowledge(session, reason=reason)
    if done.event_id is None:
        made(done, form, "There is nothing to acknowledge.")
        return
    if form == "table":
        show(done.findings, form)
    made(
        done,
        form,
        f"Acknowledged {counted(len(done.findings.rows), 'finding')} in event {done.event_id}.",
        "verify",
    )


@command("db backup mortdb-2026-03-31.jsonl.gz")
@click.argument("file", type=FILE)
@format_option
def backup(session: "Session", file: Path, form: str) -> None:
    """Write the whole record to a new file, which SQLite and PostgreSQL can both restore.

    Others may go on working meanwhile. If the record has been altered, the file is still written, and the
    command exits 3.
    """
    from mortdb.services.admin import admin

    checked = admin.backup(session, file)
    if not checked.ok:
        tell(f"Wrote {file}, but it does not verify, so restoring it takes --accept-findings.")
    report(checked, form, f"Wrote {file}.")


@command("--db restored.db db restore mortdb-2026-03-31.jsonl.gz")
@click.argument("file", type=FILE)
@_accept_option
@format_option
def restore(session: "Session", file: Path, accept_findings: bool, form: str) -> None:
    """Load a backup into a new file or an empty database, with no `init` first.

    Every fingerprint, actor and time is kept, and nothing is loaded unless all of it verifies.
    """
    from mortdb.services.admin import admin

    _announce(admin.restore(session, file, accept_findings=accept_findings), form, f"Restored {file} into")


@command("db copy postgresql://owner@localhost/mortality", "db copy snapshot.db")
@click.argument("url")
@_accept_option
@format_option
def copy(session: "Session", url: str, accept_findings: bool, form: str) -> None:
    """Copy the whole record to a new file or an empty database, with no `init` first.

    Every fingerprint, actor and time is kept, and nothing is copied unless all of it verifies.
    """
    from mortdb.services.admin import admin

    _announce(admin.copy(session, url, accept_findings=accept_findings), form, "Copied the record to")
