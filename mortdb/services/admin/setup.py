"""Making a database ready for use."""

from dataclasses import dataclass

from mortdb._formatting import counted
from mortdb.services.admin.published import load_published
from mortdb.services.session import Session
from mortdb.storage.schema import upgrade


@dataclass(frozen=True)
class Initialised:
    """`message` says what was done."""

    database: str
    message: str

    def __str__(self) -> str:
        return self.message


def init(session: Session) -> Initialised:
    """Create or upgrade the schema and load the published bases. Safe to repeat."""
    message = upgrade(session.db)
    if loaded := len(load_published(session)):
        message += f" Loaded {counted(loaded, 'published basis', 'published bases')}."
    return Initialised(session.db.label, message)
