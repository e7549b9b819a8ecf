"""What `data import` and `data fetch` print."""

from mortdb.cli.common import made, show, tell
from mortdb.services.data.next_command import next_command
from mortdb.services.results import Stored
from mortdb.services.session import Session


def announce_import(session: Session, result: object, form: str, verb: str) -> None:
    """`result` is the version that was stored, or a dry run's preview."""
    if not isinstance(result, Stored):
        show(result, form)
        tell("This was a dry run: nothing is stored.")
    elif result.new:
        made(result, form, f"{verb} {result.ref}.", next_command(session, result))
    else:
        made(result, form, f"Nothing is new: {result.ref} has the same figures.", f"data show {result.ref}")
