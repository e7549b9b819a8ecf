"""`report`."""

from typing import Any

import click

from mortdb.cli.common import FILE, command, format_option, made
from mortdb.cli.valuation_options import valuation_options
from mortdb.services.review import report as service
from mortdb.services.session import Session


@command(
    "report best-estimate@2 -o review.html",
    "report best-estimate@2 --portfolio members.csv --date 2026-12-31 --rate 1.6% -o review.html",
    "report year-end -o year-end.html",
    "report m90 tryggande-2007 best-estimate@2 --data sweden -o bases.html",
)
@click.argument("refs", metavar="REF...", nargs=-1, required=True)
@click.option("--against", metavar="REF", help="The version to compare with.")
@click.option("--as-set", is_flag=True, help="REF is a set, though a basis has the same name.")
@click.option(
    "--data", metavar="REF", help="The dataset for actual against expected. By default the recipe's."
)
@valuation_options
@click.option("-o", "--output", type=FILE, required=True, help="The file to write, such as review.html.")
@format_option
def report(session: Session, refs: tuple[str, ...], form: str, **options: Any) -> None:
    """Write the review page: one HTML file that opens offline, can be mailed and prints on A4.

    REF is a version, up to six of them to go side by side, or a set. Without --against, a version is
    compared with the one that its proposal replaces, and a draft with the one in force. What has been
    decided is shown as its approver saw it.
    """
    result = service.report(session, *refs, **options)
    against = f", against {result.against}" if result.against else ""
    made(result, form, f"Wrote {result.path}: {', '.join(result.refs)}{against}. Open it in a browser.")
