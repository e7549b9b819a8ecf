"""`status`."""

import sys

import click

from mortdb._rows import Rows
from mortdb.cli.common import FOUND_SOMETHING, command, format_option, show
from mortdb.services.approval import status as service
from mortdb.services.session import Session


@command("status", "status --strict")
@click.option("--strict", is_flag=True, help="Exit 3 for a finding too, such as a stale basis.")
@format_option
def status(session: Session, strict: bool, form: str) -> None:
    """Show what is in force, what awaits approval, what is stale, overdue or breached, and failing jobs.

    It exits 3 if something needs attention: a breach, a review that is overdue, a proposal or set whose
    effective date has come or that must be made again, or a job that is failing, blocked or a day overdue.
    """
    rows = service.status(session, strict=strict)
    if form == "table":
        rows = _each_finding_once(rows)
        click.echo(f"{_headline(rows)}\n")
    show(_screen(rows) if form == "table" else rows, form)
    if any(rows.column("attention")):
        sys.exit(FOUND_SOMETHING)


def _each_finding_once(rows: Rows) -> Rows:
    """A stress inherits the findings of its best estimate, and the screen need not repeat them."""
    subjects_of: dict[tuple[str, bool, str], list[str]] = {}
    lines = []
    for kind, subject, state, attention, detail in rows.rows:
        if kind == "finding":
            subjects_of.setdefault((state, attention, detail), []).append(subject)
        else:
            lines.append((kind, subject, state, attention, detail))
    for (state, attention, detail), (first, *others) in subjects_of.items():
        also = f" The same for {', '.join(others)}." if others else ""
        lines.append(("finding", first, state, attention, detail + also))
    return Rows(rows.columns, lines)


def _headline(rows: Rows) -> str:
    urgent = sum(rows.column("attention"))
    findings = sum(row["kind"] == "finding" and not row["attention"] for row in rows.records())
    sentences = []
    if urgent:
        sentences.append("1 thing needs attention." if urgent == 1 else f"{urgent} things need attention.")
    if findings:
        sentences.append("There is 1 finding." if findings == 1 else f"There are {findings} findings.")
    return " ".join(sentences) or "All is well."


def _screen(rows: Rows) -> Rows:
    """The urgent first, then the findings, and the published bases on one line."""
    shown = [row for row in rows.records() if row["state"] != "published"]
    shown.sort(key=lambda row: (not row["attention"], row["kind"] != "finding"))
    lines = [("!" if r["attention"] else "", r["kind"], r["subject"], r["state"], r["detail"]) for r in shown]
    if published := len(rows.rows) - len(shown):
        lines.append(("", "basis", f"{published} in all", "published", "In force. See `mortdb basis list`."))
    return Rows(("", "kind", "subject", "state", "detail"), lines)
