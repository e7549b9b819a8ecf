"""`init`."""

from mortdb.cli.common import command, format_option, made
from mortdb.services.admin import setup
from mortdb.services.session import Session


@command("init", "--db postgresql://owner@db.example.com/mortdb init")
@format_option
def init(session: Session, form: str) -> None:
    """Create or upgrade the schema, and load the published bases. It is safe to repeat."""
    done = setup.init(session)
    made(done, form, done.message, "basis list")
