"""What the commands share: how one is declared, its session, and the usual options."""

from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any

import click

from mortdb.cli.printing import made, progress, show, tell
from mortdb.errors import InputError
from mortdb.services.arguments import typed_value
from mortdb.services.results import Stored

__all__ = [
    "FILE",
    "FOUND_SOMETHING",
    "ages_option",
    "command",
    "format_option",
    "made",
    "made_draft",
    "reason_option",
    "set_option",
    "sex_option",
    "show",
    "tell",
    "years_option",
]

FOUND_SOMETHING = 3

# Readers and writers word their own errors, so click checks nothing.
FILE = click.Path(path_type=Path, readable=False)


def command(*examples: str, database: bool = True) -> Callable[[Callable[..., None]], click.Command]:
    """Declare a command, above its options. It gets the session as its first argument.

    Each example is written without the leading `mortdb`.
    """

    def declare(function: Callable[..., None]) -> click.Command:
        @wraps(function)
        def with_session(**arguments: Any) -> None:
            from mortdb.services.session import Session
            from mortdb.storage.database import Database

            context = click.get_current_context()
            root = context.find_root().params
            db = Database(root["db"] or "mortdb.db", root["user"], tell)
            context.call_on_close(db.close)
            # The cache makes each message appear once.
            function(Session(db, cache(tell), progress), **arguments)

        heading = "Examples:" if len(examples) > 1 else "Example:"
        epilog = "\n".join(["\b", heading, *(f"  mortdb {example}" for example in examples)])
        return click.command(epilog=epilog)(with_session if database else function)

    return declare


def made_draft(stored: Stored, form: str, result: Any = None) -> None:
    """Print the reference of a draft, and how to go on. `result` replaces it in CSV and JSON."""
    run = f" from run {stored.run_id}" if stored.run_id else ""
    if stored.new:
        proposal = f'propose {stored.ref} --effective DATE --reason "..."'
        made(result or stored, form, f"Drafted {stored.ref}{run}.", proposal)
    else:
        headline = f"Nothing is new: {stored.ref} has the same recipe and inputs."
        made(result or stored, form, headline, f"basis show {stored.ref}")


def _assignments(
    context: click.Context, parameter: click.Parameter, given: tuple[str, ...]
) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for assignment in given:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals:
            raise click.BadParameter(f'"{assignment}" is not KEY=VALUE.')
        if key in values:
            raise InputError(f"--set {key} is given twice. Keep one.")
        values[key] = typed_value(text)
    return values


def set_option(name: str, help: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """`--set KEY=VALUE`, as a dict."""
    return click.option("--set", name, metavar="KEY=VALUE", multiple=True, callback=_assignments, help=help)


format_option = click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    help="How to print. CSV and JSON are unrounded.",
)
sex_option = click.option(
    "--sex", type=click.Choice(["female", "male", "unisex"]), help="One sex; by default each on its own."
)
ages_option = click.option("--ages", metavar="A-B", help="Ages, such as 30-90.")
years_option = click.option("--years", metavar="A-B", help="Calendar years, such as 1985-2005.")
reason_option = click.option("--reason", required=True, help="Why. It is kept for good.")
