"""`diff`."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import click

from mortdb import _formatting
from mortdb._formatting import amount, size_of, stated_percent
from mortdb._rows import Rows
from mortdb.actuarial.annuities.comparison import RateChanges
from mortdb.actuarial.recipes.attribution import JOINED
from mortdb.actuarial.settings import LIMIT
from mortdb.cli.common import FOUND_SOMETHING, command, format_option, show, tell
from mortdb.cli.printing import printable, table_text
from mortdb.cli.valuation_options import valuation_options
from mortdb.services.comparison import diff as service
from mortdb.services.session import Session

_MOST_LINES = 6
_BANDS = ("30-39", "40-49", "50-59", "60-69", "70-79", "80-89", "90-99", "100-109")


@command(
    "diff best-estimate@1 best-estimate@2",
    "diff m90 best-estimate@2 --portfolio members.csv --date 2026-12-31 --rate 1.6% --fail-above 1%",
)
@click.argument("first", metavar="REF")
@click.argument("second", metavar="REF")
@valuation_options
@click.option("--fail-above", metavar="LIMIT", help="Exit 3 if the change, up or down, is over this: 1%.")
@click.option("--all", "everything", is_flag=True, help="Print every table in full.")
@format_option
def diff(session: Session, fail_above: str | None, everything: bool, form: str, **options: Any) -> None:
    """Show what going from the first version to the second means, and what caused it.

    The headline figure is the portfolio's liability or, with no portfolio, the cohort divisor at 65. With no
    portfolio, --fail-above looks at each sex's divisor.
    """
    limit = None if fail_above is None else LIMIT.read("--fail-above", fail_above)
    result = service.diff(session, **options)
    if form == "table" and not everything:
        click.echo(printable("\n".join(_screen(result))))
    else:
        show({key: part for key, part in vars(result).items() if part is not None}, form)
    if limit is not None and (size := result.summary["largest_relative"]) > limit:
        tell(f"The change of {size_of(size)} is above the limit of {stated_percent(limit)}.")
        sys.exit(FOUND_SOMETHING)


def _signed(relative: float | None) -> str:
    return "" if relative is None else _formatting.change(relative)


def _table(columns: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> str:
    """A table cut to a few lines. Percentages are text, so they are padded here to line up."""
    padded = [
        tuple(cell.rjust(8) if isinstance(cell, str) and cell.endswith(" %") else cell for cell in row)
        for row in rows
    ]
    shown = padded if len(rows) <= _MOST_LINES else padded[: _MOST_LINES - 1]
    more = f"\n... and {len(rows) - len(shown)} more: see --all" if len(shown) < len(rows) else ""
    return f"\n{table_text(Rows(tuple(columns), shown))}{more}"


def _screen(result: service.Diff[Rows]) -> Iterator[str]:
    summary = result.summary
    yield summary["headline"]
    yield f"{summary['from_ref']} to {summary['to_ref']}, {summary['terms']}."
    yield from _causes(result)
    if result.liability:
        yield _by_decade(result.liability)
    yield _measures(result)
    yield from _rates(result.rates, summary["year"])


def _causes(result: service.Diff[Rows]) -> Iterator[str]:
    inputs = result.inputs.records()
    rows = []
    for part in result.attribution.records():
        explained = []
        for cause in part["cause"].split(JOINED):
            change = next((row for row in inputs if row["input"] == cause), None)
            if change:
                inputs.remove(change)
                explained.append(" -> ".join(filter(None, (change["from"], change["to"]))))
        what = "; ".join(explained)
        what = what if len(what) <= 64 else f"{what[:61]}..."
        rows.append((f"{part['order']}. {part['cause']}", _signed(part["relative"]), what))
    if rows:
        yield _table(("Causes, in this order", "  effect", "what changed"), rows)
    if inputs:
        yield f"Also changed: {', '.join(row['input'] for row in inputs)}."


def _by_decade(liability: service.LiabilityChange[Rows]) -> str:
    groups = liability["by_sex_and_birth_decade"].records()
    decades = sorted({group["birth_decade"] for group in groups})
    changes = {(group["sex"], group["birth_decade"]): _signed(group["relative"]) for group in groups}
    rows = [
        (
            total["sex"],
            amount(total["to"]),
            _signed(total["relative"]),
            *(changes.get((total["sex"], d)) for d in decades),
        )
        for total in liability["by_sex"].records()
    ]
    return _table(("Liability", "to", "  change", *(f"{decade}s".rjust(8) for decade in decades)), rows)


def _measures(result: service.Diff[Rows]) -> str:
    summary = result.summary
    cells: dict[str, list[str]] = {}
    for row in result.measures.records():
        if row["age"] == summary["age"]:
            digits = ",.0f" if row["measure"] == "monthly_pension" else ".2f"
            text = f"{row['from']:{digits}} -> {row['to']:{digits}}"
            cells.setdefault(f"{row['sex']}, {row['table']}", []).append(text)
    heads = (f"At {summary['age']} in {summary['year']}", "remaining lifetime", "divisor")
    return _table(
        (*heads, f"monthly for {summary['capital']:,.0f}"), [(key, *texts) for key, texts in cells.items()]
    )


def _rates(rates: RateChanges[Rows], year: int) -> Iterator[str]:
    if not rates["cells_changed"]:
        yield f"\nThe rates are the same in all {rates['cells_compared']:,} cells that both cover."
    elif largest := rates["largest"]:
        now = [row for row in rates["by_band"].records() if row["year"] == year]
        bands = list(dict.fromkeys(row["ages"] for row in now))
        bands = [band for band in bands if band in _BANDS] or bands
        by_sex: dict[str, list[str]] = {}
        for row in now:
            if row["ages"] in bands:
                by_sex.setdefault(row["sex"], []).append(_signed(row["relative"]))
        yield _table(
            (f"q in {year}", *(b.rjust(8) for b in bands)), [(sex, *cells) for sex, cells in by_sex.items()]
        )
        yield (
            f"The largest change in q is {_signed(largest['relative'])}: "
            f"{largest['sex']}, age {largest['age']}, {largest['year']}."
        )
    for only in rates["only_in"].records():
        yield f"Only {only['version']} covers: {only['sex']}; ages {only['ages']}; years {only['years']}."
