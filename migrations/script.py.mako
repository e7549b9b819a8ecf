"""${message}."""

import sqlalchemy as sa
from alembic import op
${imports + "\n" if imports else ""}
revision = "${up_revision}"
down_revision = "${down_revision}"

# The tables, views and indexes that this revision adds. An upgrade first checks that the names are free.
new_names: tuple[str, ...] = ()


def upgrade() -> None:
    ${upgrades if upgrades else "pass"}
