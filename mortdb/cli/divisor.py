"""`divisor`."""

from typing import Any

import click

from mortdb.actuarial.annuities.divisors import FORMULAS
from mortdb.cli import table_options as shared
from mortdb.cli.common import ages_option, command, format_option, sex_option, show
from mortdb.cli.read_options import read_options
from mortdb.services.calculations import divisors
from mortdb.services.session import Session


@command(
    "divisor m90 --age 65 --sex female --rate 1.6%",
    "divisor dus06-voluntary --ages 61-70 --born 1958-1963 --male-share 50% --wide",
    "divisor tryggande-2007 --age 65y3m --born 1961 --term 10 --capital 500000",
)
@click.argument("ref")
@shared.age_option
@ages_option
@sex_option
@shared.year_option
@shared.born_option
@shared.male_share_option
@click.option("--formula", type=click.Choice(FORMULAS), default="payout", help="By default payout.")
@click.option("--rate", metavar="RATE", help="The yearly rate, as 1.6% or 0.016. By default 1.6%.")
@shared.curve_option
@shared.costs_option
@shared.yield_tax_option
@shared.force_margin_option
@shared.loading_option
@shared.term_option
@shared.deferral_option
@shared.start_age_option
@click.option("--decimals", type=int, metavar="N", help="Round the divisors. The law has 2.")
@shared.capital_option
@click.option("--wide", is_flag=True, help="Put the birth years, or the years, side by side.")
@format_option
@read_options
def divisor(session: Session, ref: str, wide: bool, form: str, **choices: Any) -> None:
    """Work out annuity divisors: the value of 1 a year, paid while a person lives.

    \b
    payout      monthly in advance
    economic    yearly, discounted a whole year; age 66 means 66½
    general     yearly, at mid-year
    continuous  continuously
    """
    if wide and choices["capital"] is not None:
        raise click.UsageError("--wide shows divisors only. Leave out --capital or --wide.")
    rows = divisors.divisor(session, ref, **choices)
    show(divisors.side_by_side(rows, "birth_year" if choices["born"] else "year") if wide else rows, form)
