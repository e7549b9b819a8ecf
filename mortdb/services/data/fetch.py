"""Fetch a country's deaths and population from its statistics office, as a dataset version."""

import os
from importlib import import_module

from mortdb._rows import Rows
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.subset import YEARS, resolve_years
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.settings import integer, number, one_of
from mortdb.actuarial.terms import AGE_BASES, Span, span_text
from mortdb.errors import FetchError, InputError
from mortdb.formats.counts.observations import to_observations
from mortdb.services.data.data_import import Preview, preview, tell_changes
from mortdb.services.data.data_review import tell_findings
from mortdb.services.data.datasets import newest_dataset, store_dataset
from mortdb.services.results import Stored
from mortdb.services.session import Session

# Each is a module of formats.web, with BASE_URL, AGE_BASES and `connect(client) -> Office`.
SOURCES = ("scb", "statbank")


def fetch(
    session: Session,
    name: str,
    *,
    source: str,
    years: Span | None = None,
    age_basis: str | None = None,
    base_url: str | None = None,
    timeout: float = 60.0,
    retries: int = 4,
    description: str = "",
    simulated: bool = False,
    dry_run: bool = False,
) -> Stored | Preview[Rows]:
    """Store the next version of a dataset from `scb` or `statbank`, if every answer is complete.

    `years` defaults to all that the office has, and the age basis to that of the version before, or
    `last-birthday`. `base_url` defaults to MORTDB_SCB_URL or MORTDB_STATBANK_URL, else the office's own.
    """
    from mortdb.formats.web.client import Client
    from mortdb.formats.web.country import fetch_counts

    source = one_of(*SOURCES).read("--from", source)
    service, earlier = import_module(f"mortdb.formats.web.{source}"), newest_dataset(session, name)
    asked = None if years is None else YEARS.read("--years", years)
    basis = one_of(*AGE_BASES).read(
        "--age-basis", age_basis or (earlier.age_basis if earlier else AGE_BASES[0])
    )
    if basis not in service.AGE_BASES:
        raise InputError(f"{source} has no deaths by {basis}. Pass --age-basis {service.AGE_BASES[0]}.")

    def choose_years(offered: range) -> range:
        # A newer table that has gone missing must not pass for a shorter series.
        if earlier and offered[-1] < earlier.years[-1] and (asked is None or asked.startswith("last")):
            raise FetchError(
                f"{source} now has figures up to {offered[-1]} only, but {earlier.ref} runs to "
                f"{earlier.years[-1]}. Try again later, or pass --years {span_text(offered)} to store less."
            )
        return offered if asked is None else resolve_years(asked, offered)

    if base_url is None:
        base_url = os.environ.get(f"MORTDB_{source.upper()}_URL") or service.BASE_URL
    with Client(
        str(base_url),
        timeout=number(high=3600, above=0).read("--timeout", timeout),
        retries=integer(0, 20).read("--retries", retries),
        tell=session.tell,
    ) as client:
        office = service.connect(client)
        reading, span = fetch_counts(office, basis, choose_years, session.tell, session.progress)
    observations = to_observations(reading, basis, years=span, tell=session.tell)
    session.tell(f"The age basis is {basis}. {office.credit}.")
    session.warn(reading.findings)
    findings = [*reading.findings, *tell_changes(session, observations, earlier)]
    findings += tell_findings(session, observations)
    if not office.states_age_basis:
        findings += _tell_if_confirmed(session, observations, findings)
    if dry_run:
        return preview(name, observations, earlier)
    description = f"{description} ({office.credit})" if description else office.credit
    return store_dataset(
        session,
        name,
        observations,
        reading.sources,
        description=description,
        simulated=simulated,
        findings=findings,
    )


def _tell_if_confirmed(session: Session, data: Observations, findings: list[Finding]) -> list[Finding]:
    """Where an office does not state its age basis, the only evidence is how the cohorts shrink."""
    if any(finding.kind == "age-basis" for finding in findings):
        return []
    if len(data.years) > 1:
        session.tell(f"The office states no age basis. The figures show no sign against {data.age_basis}.")
        return []
    message = (
        f"the office states no age basis, and one year cannot confirm {data.age_basis}. Fetch more years."
    )
    unconfirmed = [Finding("age-basis", message)]
    session.warn(unconfirmed)
    return unconfirmed
