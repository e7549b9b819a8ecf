"""What every service is handed: the database, a way to reach the user, and the clock."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime

from mortdb.actuarial.findings import Finding
from mortdb.actuarial.fitting.inputs import Progress, no_progress
from mortdb.storage.database import Database


@dataclass(frozen=True)
class Session:
    """`now` decides what today is and which jobs are due. It never sets a time in the audit log."""

    db: Database
    tell: Callable[[str], None] = logging.getLogger("mortdb").warning
    progress: Progress = no_progress
    now: Callable[[], datetime] = lambda: datetime.now(UTC)
    _told: set[tuple[str, object]] = field(default_factory=set, compare=False, repr=False)

    def afresh(self) -> "Session":
        """The session for another command, which has been told nothing yet."""
        return replace(self, _told=set())

    def silent(self) -> "Session":
        """The session for work that the user should hear nothing of."""
        return replace(self, tell=lambda message: None)

    def tell_once(self, topic: str, message: str) -> None:
        """Tell a command's first message on a topic, and none of the rest."""
        if (topic, self.tell) not in self._told:
            self._told.add((topic, self.tell))
            self.tell(message)

    def warn(self, findings: Iterable[Finding]) -> None:
        """Tell each finding on a line of its own."""
        for finding in findings:
            self.tell(str(finding))

    def today(self) -> date:
        return self.now().astimezone(UTC).date()
