"""`mortdb company-test`."""

from typing import Any

import click

from mortdb.cli.common import ages_option, command, format_option, made_draft, sex_option, show, tell
from mortdb.cli.subset_options import exclude_option, weight_option, where_option
from mortdb.services.experience import company_test as service
from mortdb.services.session import Session


@command(
    "company-test benchmark@1 --data company",
    "company-test benchmark@1 --data company --basis best-estimate",
)
@click.argument("ref")
@click.option("--data", required=True, metavar="REF", help="The company's deaths and exposure, in lives.")
@sex_option
@ages_option
@click.option(
    "--years", "--year", "years", metavar="A-B", help="Calendar years; by default the data's last five."
)
@exclude_option
@click.option("--reason", help="Why they are left out. It is kept with the draft.")
@where_option
@weight_option
@click.option("--significance", metavar="PERCENT", help="The level of each test; by default 5%.")
@click.option("--basis", metavar="NAME", help="Store the adjusted benchmark as this basis's next draft.")
@format_option
def company_test(session: Session, ref: str, form: str, **options: Any) -> None:
    """Test a company's deaths against the benchmark REF, each year against its own level.

    The benchmark is multiplied by exp(beta1·r1 + beta2·r2 + beta3·r3), where r1, r2 and r3 fall from 1 to 0
    over ages 40-60, 60-80 and 80-100. If it is rejected that all three are 0, then beta3, beta2 and beta1
    are tested in turn until one is needed. Each row gives the betas under its hypothesis.

    The order of the tests is mortdb's own procedure, with no claim of compliance.
    """
    result = service.company_test(session, ref, **options)
    if form != "table":
        show(result.tests, form)
        if result.stored:
            tell(f"The adjusted benchmark is {result.stored.ref}.")
        return
    # The standard errors would not fit on a screen.
    columns = [name for name in result.tests.columns if not name.endswith("_std_error")]
    show(result.tests.only(columns), form)
    if result.stored:
        made_draft(result.stored, form)
