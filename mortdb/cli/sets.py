"""`set`."""

import click

from mortdb._rows import Rows
from mortdb.cli.common import command, format_option, made, reason_option, show
from mortdb.cli.decisions import contributor_lines, effective_option, strict_option
from mortdb.services.approval import basis_sets
from mortdb.services.approval.basis_sets import SetRecord
from mortdb.services.session import Session


def _announce(record: SetRecord[Rows], form: str) -> None:
    headline = f"{record.status.capitalize()} set {record.ref}"
    members = {f"{row['basis']}@{row['version']}": row for row in record.members.records()}
    if record.status in ("proposed", "approved"):
        lines = [f"{headline}, effective {record.effective}."]
        lines += [f"{ref}: {row['impact'] or 'In force already.'}" for ref, row in members.items()]
    else:
        ended = ", ".join(ref for ref, row in members.items() if row["impact"])
        lines = [f"{headline}, and with it {ended}." if ended else f"{headline}."]
    if record.status == "approved":
        lines += contributor_lines(record.contributors)
    following = {
        "proposed": f'set approve {record.ref} --reason "..."    (by someone else)',
        "approved": f"in-force --on {record.effective}",
    }
    made(record, form, "\n".join(lines), following.get(record.status, "set list"))


@command('set propose year-end best-estimate@2 prudent@2 m90 --effective 2027-01-01 --reason "Yearly review"')
@click.argument("name")
@click.argument("refs", nargs=-1, required=True, metavar="REF...")
@effective_option
@reason_option
@strict_option
@format_option
def propose(
    session: Session, name: str, refs: tuple[str, ...], effective: str, reason: str, strict: bool, form: str
) -> None:
    """Put versions up for approval together, as the next version of the set NAME.

    Some may be in force already. A version of the set that still waits is superseded.
    """
    record = basis_sets.propose_set(session, name, *refs, effective=effective, reason=reason, strict=strict)
    _announce(record, form)


@command('set approve year-end --reason "Reviewed by the board"')
@click.argument("name")
@reason_option
@strict_option
@format_option
def approve(session: Session, name: str, reason: str, strict: bool, form: str) -> None:
    """Put every member of a proposed set in force from its effective date, or none.

    Each member is checked as by `approve`. Nobody approves a set with a member that they drafted or proposed.
    """
    _announce(basis_sets.approve_set(session, name, reason=reason, strict=strict), form)


@command('set reject year-end --reason "The margin is too thin"')
@click.argument("name")
@reason_option
@format_option
def reject(session: Session, name: str, reason: str, form: str) -> None:
    """Turn down a proposed set for good, with every member that is not in force already."""
    _announce(basis_sets.reject_set(session, name, reason=reason), form)


@command("set withdraw year-end")
@click.argument("name")
@click.option("--reason", default="", help="Why. It is kept for good.")
@format_option
def withdraw(session: Session, name: str, reason: str, form: str) -> None:
    """Take back a proposed set for good, with every member that is not in force already.

    To change a member or the date and keep the rest, propose the set again instead.
    """
    _announce(basis_sets.withdraw_set(session, name, reason=reason), form)


@command("set list")
@format_option
def list_(session: Session, form: str) -> None:
    """List every version of every set, with its status and members."""
    show(basis_sets.list_sets(session), form)


@command("set show year-end", "set show year-end@1")
@click.argument("name")
@format_option
def show_set(session: Session, name: str, form: str) -> None:
    """Show a set's members with their impacts, its findings and its decisions."""
    show(basis_sets.show_set(session, name), form)
