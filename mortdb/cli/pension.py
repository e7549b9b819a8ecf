"""`income-pension` and `occupational`."""

from typing import Any

import click

from mortdb.actuarial.annuities.divisors import FORMULAS
from mortdb.cli import table_options as shared
from mortdb.cli.common import FILE, ages_option, command, format_option, sex_option, show
from mortdb.cli.read_options import read_options
from mortdb.services.calculations.income_pension import income_pension as income_pension_rows
from mortdb.services.calculations.occupational import occupational as occupational_rows
from mortdb.services.session import Session


@command(
    "income-pension --data sweden --born 1959",
    "income-pension --data sweden --year 2023 --basis dus06-compulsory --male-share 54%",
)
@click.option("--data", required=True, metavar="REF", help="The observed deaths and exposure.")
@click.option("--born", metavar="Y", help="The fixed divisors of this birth year, or of several.")
@click.option("--year", type=int, metavar="Y", help="The economic divisors of this year's accounts.")
@shared.age_option
@ages_option
@click.option("--rate", default="1.6%", metavar="RATE", help="The yearly rate. By default 1.6%.")
@click.option("--fixing-age", type=int, metavar="A", help="The age from which the divisors are fixed.")
@click.option("--basis", metavar="REF", help="Add this forecast's divisor, and its ratio to the observed.")
@click.option("--formula", type=click.Choice(FORMULAS), help="The forecast's formula. By default general.")
@shared.male_share_option
@click.option("--liability", type=FILE, metavar="FILE", help="Weight the ratios by birth_year and amount.")
@format_option
@read_options
def income_pension(session: Session, form: str, **choices: Any) -> None:
    """Work out the Swedish income pension's divisors.

    With --born: the divisors that set a pension, from the right five-year table, rounded as the law has it.
    With --year: the three-year mean of the economic divisors, which value the pensions in payment.
    """
    show(income_pension_rows(session, **choices), form)


@command(
    "occupational --printed",
    "occupational dus06-compulsory --born 1955 --male-share 50% --provider amf",
    "occupational m90 --sex male --rate 0% --e 22.5",
)
@click.argument("ref", required=False)
@click.option("--agreement", metavar="NAME", help="SAF-LO, ITP, KAP-KL or PA16. By default all four.")
@click.option("--provider", metavar="TEXT", help="The providers of 2020 whose name holds this, or all.")
@click.option("--rate", metavar="RATE", help="Another provider's rate, with --e.")
@click.option("--e", "e", metavar="YEARS", help="Its remaining lifetime at 65.")
@sex_option
@shared.male_share_option
@click.option("--year", type=int, metavar="Y", help="A calendar year's period table. By default this year's.")
@click.option("--born", type=int, metavar="Y", help="A birth year's cohort table.")
@click.option("--formula", type=click.Choice(FORMULAS), help="By default continuous.")
@click.option("--base-rate", metavar="RATE", help="The rate to approximate from. By default 1.75%.")
@shared.costs_option
@shared.yield_tax_option
@shared.term_option
@click.option("--printed", is_flag=True, help="Approximate with the agency's figures, not with fitted ones.")
@shared.capital_option
@format_option
def occupational(session: Session, ref: str | None, form: str, **choices: Any) -> None:
    """Work out occupational pension divisors at 65 from a rate and a remaining lifetime.

    The approximation is linear in both, with elasticities fitted to the basis REF. The exact divisor is that
    of the basis with μ scaled to the same lifetime. Without REF, only the agency's approximation is shown.
    """
    show(occupational_rows(session, ref, **choices), form)
