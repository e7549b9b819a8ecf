"""Findings as rows. Each belongs to the event that stored a dataset or a version, or that proposed."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection, select

from mortdb.actuarial.findings import Finding
from mortdb.storage import tables

_COLUMNS = ("kind", "message", "sex", "place")


def finding_rows(subject_id: int, findings: Iterable[Finding]) -> list[dict[str, Any]]:
    """`subject_id` is the id of the dataset, version or set that they are about."""
    return [
        {"subject_id": subject_id, **{name: getattr(finding, name) for name in _COLUMNS}}
        for finding in dict.fromkeys(findings)
    ]


def load_findings(connection: Connection, subject_id: int, event_id: int | None = None) -> list[Finding]:
    """Those that one event stored about the subject: by default the subject's own event."""
    table = tables.findings
    query = select(*table.c[_COLUMNS]).filter_by(subject_id=subject_id, event_id=event_id or subject_id)
    return [Finding(*row) for row in connection.execute(query.order_by(table.c.line))]
