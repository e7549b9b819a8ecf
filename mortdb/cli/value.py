"""`value`."""

from collections.abc import Iterator
from typing import Any

import click

from mortdb._formatting import amount, change, number
from mortdb._rows import Rows
from mortdb.actuarial.annuities.divisors import FORMULAS
from mortdb.cli import table_options as shared
from mortdb.cli.common import FILE, command, format_option, show
from mortdb.cli.printing import printable
from mortdb.cli.read_options import read_options
from mortdb.cli.valuation_options import PORTFOLIO_HELP, date_format_option
from mortdb.services.comparison import value as service
from mortdb.services.session import Session


@command(
    "value best-estimate --portfolio members.csv --date 2026-12-31 --rate 1.6% --sensitivities",
    "value best-estimate --portfolio members.csv --date 2026-12-31 --curve curve.csv --cash-flows",
    "value --portfolio segments.csv --date 2026-12-31 --rate 1.6%",
)
@click.argument("ref", required=False)
@click.option("--portfolio", type=FILE, metavar="FILE", required=True, help=PORTFOLIO_HELP)
@click.option("--date", metavar="DATE", required=True, help="The valuation date, such as 2026-12-31.")
@click.option("--rate", metavar="RATE", help="The yearly rate, as 1.6% or 0.016. Give this or --curve.")
@shared.curve_option
@click.option("--formula", type=click.Choice(FORMULAS), default="general", help="By default general.")
@shared.costs_option
@shared.yield_tax_option
@shared.force_margin_option
@shared.loading_option
@click.option("--cash-flows", is_flag=True, help="Give the expected payments by calendar year.")
@click.option("--sensitivities", is_flag=True, help="Add a year of life; move mortality and the rate.")
@format_option
@date_format_option
@read_options
def value(session: Session, ref: str | None, form: str, **choices: Any) -> None:
    """Value a portfolio's pensions on one basis, by sex and decade of birth.

    With no REF, the file's column `basis` names each row's basis. In CSV and JSON, --cash-flows alone
    gives just that table.
    """
    result = service.value(session, ref, **choices)
    asked = [table for table in (result.cash_flows, result.sensitivities) if table is not None]
    if form == "table":
        click.echo(printable("\n".join(_screen(result))))
    elif asked == [result.cash_flows] or (form == "csv" and len(asked) == 1):
        show(asked[0], form)
    elif form == "csv" and not asked:
        show(result.by_sex_and_birth_decade, form)
    else:
        show({key: part for key, part in vars(result).items() if part is not None or key == "rate"}, form)


def _screen(result: service.PortfolioValue[Rows]) -> Iterator[str]:
    yield f"The liability is {amount(result.liability)} on {result.date}."
    yield f"{', '.join(result.refs)}, {result.terms}."
    if len(result.refs) > 1:
        yield _table(result.by_basis)
    rows = []
    for sex, *totals in result.by_sex.rows:
        decades = [row for row in result.by_sex_and_birth_decade.rows if row[0] == sex]
        rows += [(sex, f"{decade}s", *figures) for _, decade, *figures in decades]
        if len(decades) > 1:
            rows.append((sex, "all", *totals))
    yield _table(Rows(("sex", "born", "amount", "liability"), rows))
    if result.cash_flows is not None:
        yield _table(_without_empty_tail(result.cash_flows))
    if result.sensitivities is not None:
        yield _table(result.sensitivities)


def _without_empty_tail(flows: Rows) -> Rows:
    """The last decades of a life table pay too little to show."""
    payments = flows.column("payment")
    smallest = 0.5 if max(payments) >= 1000 else 0.005
    last = max((row for row, payment in enumerate(payments) if payment >= smallest), default=0)
    return Rows(flows.columns, flows.rows[: last + 1])


def _table(rows: Rows) -> str:
    """Labels to the left and figures to the right, with the same decimals in every row."""
    figures = [abs(cell) for row in rows.rows for cell in row if isinstance(cell, float)]
    digits = 0 if max(figures, default=0) >= 1000 else 2
    columns = []
    for name in rows.columns:
        cells = rows.column(name)
        if name == "relative":
            texts = [change(cell) for cell in cells]
        elif isinstance(cells[0], float):
            texts = [number(cell, digits, sign=name == "change") for cell in cells]
        else:
            texts = [str(cell) for cell in cells]
        width = max(map(len, [name, *texts]))
        pad = str.ljust if isinstance(cells[0], str) else str.rjust
        columns.append([pad(text, width) for text in (name, *texts)])
    return "\n" + "\n".join("  ".join(cells) for cells in zip(*columns, strict=True))
