"""The flags that say how versions are valued, shared by `diff` and `report`."""

from collections.abc import Callable
from typing import Any

import click

from mortdb.actuarial.annuities.divisors import FORMULAS
from mortdb.cli.common import FILE
from mortdb.cli.read_options import read_options
from mortdb.cli.table_options import curve_option
from mortdb.services.comparison.diff import DEFAULT_CAPITAL

PORTFOLIO_HELP = "Member records, or a file with sex, birth_year, the yearly amount, start_age and end_age."
date_format_option = click.option(
    "--date-format", metavar="FORMAT", help="Of the file's dates: day-first, month-first, excel or %d/%m/%Y."
)
_FLAGS = (
    click.option("--portfolio", type=FILE, metavar="FILE", help=PORTFOLIO_HELP),
    click.option(
        "--date", metavar="DATE", help="The valuation date. Today by default; a portfolio needs it."
    ),
    click.option(
        "--rate", metavar="RATE", help="1.6% or 0.016. That is the default; a portfolio needs it or --curve."
    ),
    curve_option,
    click.option(
        "--formula",
        type=click.Choice(FORMULAS),
        help="By default general for a liability, payout for divisors.",
    ),
    click.option("--age", type=int, metavar="A", help="The age of the headline divisor. 65 by default."),
    click.option(
        "--capital",
        metavar="AMOUNT",
        default=str(DEFAULT_CAPITAL),
        show_default=True,
        help="What buys the monthly pension.",
    ),
    date_format_option,
)


def valuation_options(command: Callable[..., Any]) -> Callable[..., Any]:
    command = read_options(command)
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command
