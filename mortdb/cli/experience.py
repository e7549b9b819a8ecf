"""`mortdb experience`."""

from typing import Any

import click

from mortdb.cli.common import ages_option, command, format_option, sex_option, show
from mortdb.cli.subset_options import exclude_option, weight_option, where_option
from mortdb.services.session import Session


@command(
    'experience m90 --data sweden --ages 60-95 --years "last 5"',
    "experience best-estimate@2 --data portfolio --by sex,age,year --format csv",
    "experience best-estimate@2 --data portfolio --by amount --where product=annuity --weight amounts",
    "experience best-estimate@2 --data portfolio --exclude 2020-2021 --tests",
)
@click.argument("ref")
@click.option(
    "--data", metavar="REF", required=True, help="The dataset with the deaths, in lives or amounts."
)
@sex_option
@ages_option
@click.option(
    "--years", "--year", "years", metavar="A-B", help='Calendar years, such as 2015-2024 or "last 5".'
)
@exclude_option
@where_option
@weight_option
@click.option(
    "--by",
    metavar="LIST",
    multiple=True,
    help="Group by any of sex, age, year and the rating factors, such as sex,age; or total.",
)
@click.option("--band", type=int, metavar="N", help="How many ages a band holds.  [default: 10]")
@click.option("--level", metavar="PERCENT", help="The confidence level of the intervals.  [default: 95%]")
@click.option("--tests", is_flag=True, help="Print the chi-square, signs and runs tests instead.")
@click.option(
    "--parameters", type=int, metavar="N", help="With --tests: how many were fitted to these deaths, per sex."
)
@format_option
def experience(session: Session, ref: str, tests: bool, form: str, **options: Any) -> None:
    """Compare actual with expected deaths.

    For each sex it prints the ratio by age band, by year and in all, with an interval. By default it takes
    the ages and years that both the basis REF and the dataset cover.
    """
    from mortdb.services.experience import experience as service

    given = {name: value for name, value in options.items() if value not in (None, ())}
    if unused := given.keys() & ({"by", "band", "level"} if tests else {"parameters"}):
        raise click.UsageError(f"--{min(unused)} {'does not go with' if tests else 'needs'} --tests.")
    show((service.experience_tests if tests else service.experience)(session, ref, **given), form)
