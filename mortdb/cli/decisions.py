"""`propose`, `approve`, `reject`, `withdraw` and `retire`."""

import click

from mortdb.cli.common import command, format_option, made, reason_option
from mortdb.services.approval import decisions
from mortdb.services.results import Decision
from mortdb.services.session import Session


def _announce(decision: Decision, form: str) -> None:
    headline = f"{decision.status.capitalize()} {decision.ref}"
    headline += f", effective {decision.effective}." if decision.effective else "."
    if decision.impact:
        headline += f"\nImpact: {decision.impact}"
    basis = decision.ref.partition("@")[0]
    following = {
        "proposed": f'approve {decision.ref} --reason "..."    (by someone else)',
        "approved": f"in-force {basis} --on {decision.effective}",
    }
    made(decision, form, headline, following.get(decision.status, f"basis history {basis}"))


@command('propose best-estimate@2 --effective 2027-01-01 --reason "Two more years of data"')
@click.argument("ref")
@click.option("--effective", required=True, metavar="DATE", help="The first day in force.")
@reason_option
@format_option
def propose(session: Session, ref: str, effective: str, reason: str, form: str) -> None:
    """Put a version up for approval, with its impact against the version that it would replace."""
    _announce(decisions.propose(session, ref, effective=effective, reason=reason), form)


@command('approve best-estimate@2 --reason "Reviewed"')
@click.argument("ref")
@reason_option
@format_option
def approve(session: Session, ref: str, reason: str, form: str) -> None:
    """Put a proposed version in force from its effective date.

    Nobody approves a version that they drafted or proposed, or that came from a job whose recipe they last
    changed.
    """
    _announce(decisions.approve(session, ref, reason=reason), form)


@command('reject best-estimate@2 --reason "The pandemic years distort the trend"')
@click.argument("ref")
@reason_option
@format_option
def reject(session: Session, ref: str, reason: str, form: str) -> None:
    """Turn down a proposed version for good."""
    _announce(decisions.reject(session, ref, reason=reason), form)


@command("withdraw best-estimate@2")
@click.argument("ref")
@click.option("--reason", default="", help="Why. It is kept for good.")
@format_option
def withdraw(session: Session, ref: str, reason: str, form: str) -> None:
    """Take back a draft or a proposal for good."""
    _announce(decisions.withdraw(session, ref, reason=reason), form)


@command('retire best-estimate --from 2028-01-01 --reason "The portfolio is transferred"')
@click.argument("name")
@click.option(
    "--from", "--effective", "effective", required=True, metavar="DATE", help="The first day without it."
)
@reason_option
@format_option
def retire(session: Session, name: str, effective: str, reason: str, form: str) -> None:
    """Propose a version with no rates. Once approved, it ends the basis."""
    _announce(decisions.retire(session, name, effective=effective, reason=reason), form)
