"""`propose`, `approve`, `reject`, `withdraw` and `retire`."""

import click

from mortdb._rows import Rows
from mortdb.cli.common import command, format_option, made, reason_option
from mortdb.services.approval import decisions
from mortdb.services.results import Decision
from mortdb.services.session import Session

effective_option = click.option("--effective", required=True, metavar="DATE", help="The first day in force.")
strict_option = click.option("--strict", is_flag=True, help="Exit 3, and do nothing, if there is a finding.")


def contributor_lines(contributors: Rows) -> list[str]:
    parts = [f"{row['input']}, {row['action']} by {row['actor']}" for row in contributors.records()]
    return [f"Rests on: {'; '.join(parts)}."] if parts else []


def _announce(decision: Decision[Rows], form: str) -> None:
    headline = f"{decision.status.capitalize()} {decision.ref}"
    headline += f", effective {decision.effective}." if decision.effective else "."
    if decision.impact:
        headline += f"\nImpact: {decision.impact}"
    headline = "\n".join([headline, *contributor_lines(decision.contributors)])
    basis = decision.ref.partition("@")[0]
    following = {
        "proposed": f'approve {decision.ref} --reason "..."    (by someone else)',
        "approved": f"in-force {basis} --on {decision.effective}",
    }
    made(decision, form, headline, following.get(decision.status, f"basis history {basis}"))


@command('propose best-estimate@2 --effective 2027-01-01 --reason "Two more years of data"')
@click.argument("ref")
@effective_option
@reason_option
@strict_option
@format_option
def propose(session: Session, ref: str, effective: str, reason: str, strict: bool, form: str) -> None:
    """Put a version up for approval, with its findings and its impact against the one it would replace."""
    _announce(decisions.propose(session, ref, effective=effective, reason=reason, strict=strict), form)


@command('approve best-estimate@2 --reason "Reviewed"')
@click.argument("ref")
@reason_option
@strict_option
@format_option
def approve(session: Session, ref: str, reason: str, strict: bool, form: str) -> None:
    """Put a proposed version in force from its effective date.

    Nobody approves a version that they drafted or proposed, or that came from a job whose recipe they last
    changed. It is refused unless its hashes hold, its recipe gives its rates and its stored impact is true.
    """
    _announce(decisions.approve(session, ref, reason=reason, strict=strict), form)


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
