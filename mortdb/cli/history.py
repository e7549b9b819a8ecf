"""`basis list|show|history|note`, `in-force` and `log`."""

import click

from mortdb._formatting import amount, significant
from mortdb._rows import Rows
from mortdb.actuarial.terms import spans_text
from mortdb.cli.common import command, format_option, made, show
from mortdb.services.approval import history as record
from mortdb.services.session import Session

# Room for Makeham's parameters for both sexes and every birth decade.
_MOST_LINES = 30

# A step's figures by sex and position, and then by name.
_Figures = dict[tuple[str, int | None], dict[str, float]]


@command("basis list")
@format_option
def list_(session: Session, form: str) -> None:
    """List the bases: the version in force today, and the newest with its status."""
    show(record.list_bases(session), form)


@command("basis show m90", "basis show best-estimate@2")
@click.argument("ref")
@format_option
def show_basis(session: Session, ref: str, form: str) -> None:
    """Trace a version to its recipe, run, datasets and source files, with its findings and decisions."""
    shown = record.show_basis(session, ref)
    if form == "table":
        show({**shown, "step_results": _side_by_side(shown["step_results"])}, form)
    else:
        show(shown, form)


def _side_by_side(results: Rows) -> dict[str, Rows]:
    """A table for each step, with a column for each of its figures. A long one gives only their ranges."""
    steps: dict[int, _Figures] = {}
    for step, sex, name, position, value in results.rows:
        steps.setdefault(step, {}).setdefault((sex, position), {})[name] = value
    tables = {}
    for step, lines in steps.items():
        if len(lines) > _MOST_LINES:
            tables[f"step {step} (--format json has every figure)"] = _ranges(lines)
            continue
        names = list(dict.fromkeys(name for figures in lines.values() for name in figures))
        rows = [(*key, *map(figures.get, names)) for key, figures in lines.items()]
        tables[f"step {step}"] = Rows(("sex", "position", *names), rows)
    return tables


def _ranges(lines: _Figures) -> Rows:
    series: dict[tuple[str, str], dict[int | None, float]] = {}
    for (sex, position), figures in lines.items():
        for name, value in figures.items():
            series.setdefault((sex, name), {})[position] = value
    rows = []
    for (sex, name), values in series.items():
        # As text, since each row has a scale of its own.
        ends = dict.fromkeys(map(_figure, (min(values.values()), max(values.values()))))
        rows.append((sex, name, spans_text(at for at in values if at is not None), " to ".join(ends)))
    return Rows(("sex", "name", "positions", "values"), rows)


def _figure(value: float) -> str:
    return amount(value) if abs(value) >= 1000 else significant(value, 4)


@command("basis history best-estimate")
@click.argument("name")
@format_option
def history(session: Session, name: str, form: str) -> None:
    """Show who drafted, proposed and decided on each version of a basis, when and why."""
    show(record.basis_history(session, name), form)


@command('basis note best-estimate@2 "Thin data above age 95" --kind limitation')
@click.argument("ref")
@click.argument("text")
@click.option(
    "--kind",
    type=click.Choice(record.NOTE_KINDS),
    default="justification",
    show_default=True,
    help="What it is.",
)
@format_option
def note(session: Session, ref: str, text: str, kind: str, form: str) -> None:
    """Add a note to a version. Notes are never changed or removed."""
    added = record.add_note(session, ref, text, kind=kind)
    made(added, form, f"Added a {kind} to {added.ref}.", f"basis show {added.ref}")


@command("in-force", "in-force best-estimate --on 2024-12-31 --known-at 2025-02-15")
@click.argument("name", required=False)
@click.option("--on", metavar="DATE", help="By default today, in UTC.")
@click.option("--known-at", metavar="TIME", help="In UTC unless it has an offset. A date means its end.")
@format_option
def in_force(session: Session, name: str | None, on: str | None, known_at: str | None, form: str) -> None:
    """Show the versions in force on a date, as known at a time."""
    show(record.in_force(session, name, on=on, known_at=known_at), form)


@command("log --limit 20", "log best-estimate")
@click.argument("subject", required=False)
@click.option("--limit", type=int, metavar="N", help="Only the last N events.")
@format_option
def log(session: Session, subject: str | None, limit: int | None, form: str) -> None:
    """Print the audit log, oldest first: all of it, or the events on one name or version."""
    show(record.log(session, subject, limit=limit), form)
