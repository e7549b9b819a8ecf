"""`basis dependants`, `basis keep` and `rebuild`."""

import click

from mortdb.cli.common import command, format_option, made, reason_option, show, tell
from mortdb.services.approval import dependants as service
from mortdb.services.bases import rebuilding
from mortdb.services.catalogue import Catalogue
from mortdb.services.session import Session


@command("basis dependants best-estimate", "basis dependants sweden@3")
@click.argument("ref")
@format_option
def dependants(session: Session, ref: str, form: str) -> None:
    """List every version that rests on a basis or a dataset, through any number of steps.

    A bare name takes in all its versions.
    """
    rows = service.dependants(session, ref)
    show(rows, form)
    if not rows.rows:
        tell(f"Nothing rests on {ref}.")


@command('basis keep prudent --reason "The tariff is fixed until 2028"')
@click.argument("ref")
@reason_option
@format_option
def keep(session: Session, ref: str, reason: str, form: str) -> None:
    """Record an approver's word that a stale basis is meant to stay on its inputs.

    It covers the versions of those inputs that are approved or proposed now, and lapses with the next.
    """
    note = service.keep(session, ref, reason=reason)
    made(note, form, f"Kept {note.ref} on its inputs.", "status")


@command("rebuild --stale", "rebuild prudent stress --on best-estimate@2")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--stale", is_flag=True, help="Every basis in force that is stale, or would be with --on.")
@click.option(
    "--on", multiple=True, metavar="REF", help="A draft or other version to build on. May be repeated."
)
@format_option
def rebuild(session: Session, names: tuple[str, ...], stale: bool, on: tuple[str, ...], form: str) -> None:
    """Draft bases again, in order: the same recipes, on the versions in force today and on each other.

    NAME takes the recipe of the basis's last approved version, and NAME@3 that version's. The data stays as
    pinned.
    """
    rows = rebuilding.rebuild(session, *names, stale=stale, on=on)
    lines = [
        f"Drafted {row['ref']} on {row['built_on'] or 'its data'}, with the recipe of {row['recipe_of']}."
        if row["new"]
        else f"Nothing is new: {row['ref']} has the same recipe and inputs."
        for row in rows.records()
    ]
    following = None
    if any(rows.column("new")):
        refs = dict.fromkeys([*(Catalogue(session).version(ref).ref for ref in on), *rows.column("ref")])
        action = "propose" if len(refs) == 1 else "set propose NAME"
        following = f'{action} {" ".join(refs)} --effective DATE --reason "..."'
    made(rows, form, "\n".join(lines) or "No basis in force is stale today.", following)
