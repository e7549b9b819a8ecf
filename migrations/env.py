"""Alembic's entry point.

`mortdb init` runs it inside a transaction that it has begun. The `alembic` command runs it against
MORTDB_URL, and may only look: a migration alone would leave the tables without their rules.
"""

import os
from contextlib import closing
from typing import Any, Literal

from alembic import context
from alembic.util import CommandError
from sqlalchemy import Connection

from mortdb.errors import MortdbError
from mortdb.storage.column_kinds import Moment
from mortdb.storage.database import Database, revision_of
from mortdb.storage.tables import metadata


def run(connection: Connection) -> None:
    context.configure(
        connection=connection,
        version_table="mortdb_schema",
        transactional_ddl=True,
        target_metadata=metadata,
        include_object=is_ours,
        render_as_batch=True,
        render_item=render_moment,
        process_revision_directives=number_revision,
    )
    context.run_migrations()


def is_ours(item: Any, name: str | None, kind: str, reflected: bool, declared: Any) -> bool:
    """A user's own tables and indexes are not to be dropped."""
    return not (kind in ("table", "index") and reflected and declared is None)


def render_moment(kind: str, item: Any, autogenerating: Any) -> str | Literal[False]:
    """A migration imports nothing from mortdb, which goes on changing."""
    return "sa.DateTime(timezone=True)" if isinstance(item, Moment) else False


def number_revision(migration: Any, revision: Any, scripts: list[Any]) -> None:
    """mortdb tells an older schema from a newer by its number."""
    scripts[0].rev_id = f"{int(context.script.get_current_head() or 0) + 1:04}"


def would_change_schema() -> bool:
    """Only `upgrade`, `downgrade` and `stamp` have a revision to go to."""
    try:
        context.get_revision_argument()
    except KeyError:
        return False
    return True


def look() -> None:
    if would_change_schema():
        raise CommandError(
            "Alembic alone would leave the tables without their rules, so nothing was changed. "
            "Run `mortdb init` to create or upgrade the schema. To go back, restore a backup."
        )
    try:
        with (
            closing(Database(os.environ.get("MORTDB_URL") or "mortdb.db")) as db,
            db.transaction(write=False) as connection,
        ):
            if revision_of(connection) is None:
                db.require_schema(connection)
            run(connection)
    except MortdbError as error:
        raise CommandError(str(error)) from None


if "connection" in context.config.attributes:
    run(context.config.attributes["connection"])
else:
    look()
