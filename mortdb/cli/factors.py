"""`mortdb factors`."""

from typing import Any

import click

from mortdb.cli.common import ages_option, command, format_option, sex_option, show
from mortdb.cli.subset_options import exclude_option, weight_option, where_option
from mortdb.services.session import Session


@command(
    "factors best-estimate@2 --data portfolio --by sex,product,amount",
    "factors best-estimate@2 --data portfolio --by product,amount --weight amounts --tests",
)
@click.argument("ref")
@click.option("--data", metavar="REF", required=True, help="A dataset imported with --factor.")
@click.option(
    "--by", metavar="LIST", required=True, multiple=True, help="The factors, and sex if wanted: sex,product."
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
    "--reference",
    metavar="FACTOR=LEVEL",
    multiple=True,
    help="The level that the others are set against; by default the one that expects most deaths.",
)
@click.option("--level", metavar="PERCENT", help="The confidence level of the intervals.  [default: 95%]")
@click.option("--tests", is_flag=True, help="Print each factor's test instead.")
@format_option
def factors(session: Session, ref: str, tests: bool, form: str, **options: Any) -> None:
    """Fit rating factors together against the basis REF, and test each.

    A level's effect is the log of its mortality over the reference level's, the other factors alike, and
    ratio is exp(effect). The row (base) sets the reference levels against the basis. p_value tests the
    whole factor: a small one says that it matters once the others are allowed for.
    """
    from mortdb.services.experience import factors as service

    given = {name: value for name, value in options.items() if value not in (None, ())}
    if tests and (unused := given.keys() & {"level", "reference"}):
        raise click.UsageError(f"--{min(unused)} does not go with --tests.")
    rows = (service.factor_tests if tests else service.factors)(session, ref, **given)
    if form == "table" and not tests:
        # A table gives standard errors in full, since most are of tiny parameters.
        columns = {name: rows.column(name) for name in rows.columns}
        columns["std_error"] = [error and round(error, 4) for error in columns["std_error"]]
        rows = rows.from_columns(columns)
    show(rows, form)
