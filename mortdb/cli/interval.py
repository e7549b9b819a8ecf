"""`mortdb interval`."""

from typing import Any

import click

from mortdb.actuarial.annuities.divisors import FORMULAS
from mortdb.cli import table_options as shared
from mortdb.cli.common import FILE, ages_option, command, format_option, sex_option, show
from mortdb.cli.read_options import read_options
from mortdb.cli.valuation_options import date_format_option
from mortdb.services.session import Session


@command(
    "interval best-estimate@1 --age 65 --born 1970",
    "interval best-estimate@1 --measure divisor --age 66 --born 1970 --rate 1.6% --bootstrap 500",
    "interval best-estimate@1 --portfolio members.csv --date 2026-12-31 --rate 1.6% --level 99%",
)
@click.argument("ref")
@click.option(
    "--measure",
    type=click.Choice(["e", "q", "mu", "divisor", "liability"]),
    help="By default liability with --portfolio, divisor with --rate or the like, and otherwise e.",
)
@sex_option
@shared.age_option
@ages_option
@shared.year_option
@shared.born_option
@shared.male_share_option
@click.option(
    "--formula",
    type=click.Choice(FORMULAS),
    help="By default payout, and general for a liability.",
)
@click.option("--rate", metavar="RATE", help="The yearly interest rate; for a divisor by default 1.6%.")
@shared.curve_option
@shared.costs_option
@shared.yield_tax_option
@shared.force_margin_option
@shared.loading_option
@shared.term_option
@shared.deferral_option
@shared.start_age_option
@click.option("--portfolio", type=FILE, metavar="FILE", help="Yearly pensions by sex and birth year.")
@click.option("--date", metavar="DATE", help="The portfolio's valuation date.")
@date_format_option
@click.option("--level", metavar="PERCENT", help="The share of paths inside the interval.  [default: 95%]")
@click.option("--paths", type=int, metavar="N", help="How many futures to simulate.  [default: 10000]")
@click.option(
    "--bootstrap", type=int, metavar="N", help="How many times to draw the deaths and refit.  [default: 0]"
)
@click.option("--seed", type=int, metavar="N", help="The seed of the random numbers.  [default: 1]")
@click.option(
    "--workers", type=int, metavar="N", help="Threads to use. The result is the same.  [default: 1]"
)
@format_option
@read_options
def interval(session: Session, ref: str, form: str, **options: Any) -> None:
    """Give intervals for rates, remaining lifetimes, divisors or a portfolio's liability.

    REF must come from a stochastic model, such as kalman-apc or lee-carter, or have the step graduate. The
    model's future is simulated, and so is a graduated level; --bootstrap adds the doubt about the parameters
    of lee-carter and its kin. Other steps change each path in the same proportion as they changed the central
    forecast. The age is 65 by default.
    """
    from mortdb.services.calculations import intervals

    given = {name: value for name, value in options.items() if value is not None}
    show(intervals.interval(session, ref, **given), form)
