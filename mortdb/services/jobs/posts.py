"""Telling the webhook what the jobs did. A post stays owed until it has been delivered."""

import os
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from mortdb.errors import MortdbError, unknown
from mortdb.services.session import Session
from mortdb.storage import jobs
from mortdb.storage.job_locks import POSTING, try_lock

ADDRESS_VARIABLE = "MORTDB_WEBHOOK_URL"
FORM_VARIABLE = "MORTDB_WEBHOOK_FORMAT"

# After this, a post is no longer news, and one that is always refused must not be tried for ever.
_RETRIED_FOR = timedelta(days=30)


class Outbox:
    """The posts of one call of `job run`, which tries each of them once."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._address = os.environ.get(ADDRESS_VARIABLE, "")
        self._tried: set[int] = set()
        self._unreachable = False

    @property
    def has_address(self) -> bool:
        return bool(self._address)

    def post_once(self, summary: Mapping[str, Any]) -> None:
        """For news that cannot be stored, and so cannot be tried again."""
        if self.has_address:
            self._post(summary, "")

    def deliver(self) -> None:
        """Post what is owed, oldest first, unless another worker is doing so."""
        try:
            if self.has_address and self._untried():
                with try_lock(self._session.db, POSTING) as locked:
                    while locked and (owed := self._untried()):
                        self._deliver(min(owed), owed[min(owed)])
        except MortdbError as error:
            self._session.tell(f"Warning: A post is still owed to the webhook. {error}")

    def _untried(self) -> dict[int, dict[str, Any]]:
        if self._unreachable:
            return {}
        with self._session.db.read() as connection:
            owed = jobs.owed_posts(connection, self._session.now() - _RETRIED_FOR)
        return {run_id: summary for run_id, summary in owed.items() if run_id not in self._tried}

    def _deliver(self, run_id: int, summary: Mapping[str, Any]) -> None:
        self._tried.add(run_id)
        if self._post(summary, " The next `mortdb job run` tries again."):
            with self._session.db.write() as journal:
                jobs.add_delivery(journal, str(summary.get("job")), run_id)

    def _post(self, summary: Mapping[str, Any], afterwards: str) -> bool:
        from mortdb.formats import webhook

        form = os.environ.get(FORM_VARIABLE, "").strip().lower() or webhook.usual_form(self._address)
        if form not in webhook.FORMS:
            problem = unknown("form", form, webhook.FORMS)
            self._session.tell(f"Warning: Nothing was posted. {problem} Check {FORM_VARIABLE}.{afterwards}")
            return False
        try:
            webhook.post(
                self._address, webhook.adaptive_card(summary) if form == "adaptive-card" else summary
            )
        except MortdbError as error:
            self._unreachable = not isinstance(error, webhook.PostRefusedError)
            self._session.tell(f"Warning: {error} Check {ADDRESS_VARIABLE}.{afterwards}")
            return False
        return True
