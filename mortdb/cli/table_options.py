"""The options of the commands that look something up in a basis."""

import click

from mortdb.cli.common import FILE

year_option = click.option(
    "--year",
    "--years",
    "year",
    metavar="Y",
    help="A calendar year's period table, or several. By default this year's.",
)
born_option = click.option("--born", metavar="Y", help="A birth year's cohort table, or several: 1955-1960.")
male_share_option = click.option(
    "--male-share",
    metavar="SHARE",
    help="Unisex, by mixing survivors: men's share at the start, such as 54%.",
)
age_option = click.option("--age", metavar="A", help="An age in years, or in years and months: 65 or 65y3m.")
costs_option = click.option("--costs", metavar="RATE", help="Taken off the rate for costs, such as 0.1%.")
yield_tax_option = click.option(
    "--yield-tax", metavar="RATE", help="Taken off the rate for yield tax: 15% of a 2% yield is 0.3%."
)
force_margin_option = click.option(
    "--force-margin", metavar="MARGIN", help="Taken off the force of interest, after yield tax: 0.002."
)
loading_option = click.option("--loading", metavar="SHARE", help="Added to the result, such as 5%.")
term_option = click.option("--term", type=int, metavar="YEARS", help="Pay for these years, not for life.")
curve_option = click.option(
    "--curve", type=FILE, metavar="FILE", help="A yield curve with the columns term and rate."
)
deferral_option = click.option(
    "--deferral", type=float, metavar="YEARS", help="Start paying after these years."
)
start_age_option = click.option("--start-age", type=int, metavar="A", help="Start paying at this age.")
capital_option = click.option("--capital", metavar="AMOUNT", help="Add the monthly pension that this buys.")
