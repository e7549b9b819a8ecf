"""Import deaths and exposure from files."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, Generic

from mortdb._rows import Rows, TableT
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.settings import integer, one_of
from mortdb.actuarial.terms import AGE_BASES, LAST_AGE, SEXES, WEIGHTS, Span, parse_span, span_text
from mortdb.errors import InputError
from mortdb.formats.counts.observations import Reading, read_counts, to_observations
from mortdb.formats.counts.statements import POPULATION_DATES
from mortdb.formats.factors import parse_factors
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Readable, Source
from mortdb.services.data.data_review import tell_findings
from mortdb.services.data.datasets import (
    dropped_factors,
    newest_dataset,
    sex_totals,
    store_dataset,
    tell_factors,
)
from mortdb.services.results import Stored
from mortdb.services.session import Session
from mortdb.storage.datasets import Dataset, fingerprint

Files = Readable | Sequence[Readable] | None

# The ways to give a dataset's files.
ROLES = ({"file"}, {"deaths", "exposure"}, {"deaths", "population"})


@dataclass(frozen=True)
class Preview(Generic[TableT]):
    """What an import would store. `new` is false where the newest version has the same figures."""

    dataset: str
    new: bool
    ages: str
    years: str
    age_basis: str
    weight: str
    fingerprint: str
    totals: TableT


def import_dataset(
    session: Session,
    name: str,
    file: Files = None,
    *,
    deaths: Files = None,
    exposure: Files = None,
    population: Files = None,
    age_basis: str | None = None,
    weight: str | None = None,
    sex: str | None = None,
    ages: Span | None = None,
    years: Span | None = None,
    open_age: int | None = None,
    population_date: str | None = None,
    factors: Sequence[str] = (),
    description: str = "",
    simulated: bool = False,
    dry_run: bool = False,
    options: ReadOptions | None = None,
) -> Stored | Preview[Rows]:
    """Store the next version of a dataset from one `file`, or from `deaths` and `exposure` or `population`.

    Each may be a list of files that cover different years, ages or sexes. The age basis and the weight
    default to those of the version before. `factors` keeps the split by columns, each as `COLUMN[=EDGES]`.
    With `dry_run` nothing is stored, and the result is a `Preview`.
    """
    given = {"file": file, "deaths": deaths, "exposure": exposure, "population": population}
    files = {role: listed for role, paths in given.items() if (listed := _files(paths))}
    if set(files) not in ROLES:
        raise InputError(
            "Give one FILE with deaths and exposure, or --deaths with --exposure or --population."
        )
    for flag, value, kind in (
        ("--age-basis", age_basis, one_of(*AGE_BASES)),
        ("--weight", weight, one_of(*WEIGHTS)),
        ("--sex", sex, one_of(*SEXES)),
        ("--population-date", population_date, one_of(*POPULATION_DATES)),
        ("--open-age", open_age, integer(1, LAST_AGE)),
    ):
        if value is not None:
            kind.read(flag, value)
    spans: dict[str, Any] = {
        what: parse_span(asked, what)
        for what, asked in (("ages", ages), ("years", years))
        if asked is not None
    }
    earlier = newest_dataset(session, name)
    both = files.pop("file", ())
    reading = read_counts(
        both,
        **files,
        sex=sex,
        population_date=population_date,
        weight=weight,
        last_weight=earlier.weight if earlier else None,
        factors=parse_factors(factors),
        options=options,
    )
    for remark in reading.remarks:
        session.tell(remark)
    observations = to_observations(
        reading,
        age_basis or _age_basis(session, reading, earlier),
        open_age=None if open_age is None else int(open_age),
        tell=session.tell,
        **spans,
    )
    if not weight and not earlier and observations.weight == "amounts":
        session.tell("The weight is amounts, as the headers state.")
    tell_factors(session, observations)
    findings = [*reading.findings, *dropped_factors(session, observations, earlier)]
    session.warn(findings)
    findings += tell_changes(session, observations, earlier)
    findings += tell_findings(session, observations)
    if dry_run:
        return preview(name, observations, earlier)
    return store_dataset(
        session,
        name,
        observations,
        reading.sources,
        description=description,
        simulated=simulated,
        findings=findings,
    )


def _files(given: Files) -> Sequence[Readable]:
    return [given] if isinstance(given, str | PathLike | Source) else list(given or ())


def _age_basis(session: Session, reading: Reading, earlier: Dataset | None) -> str:
    if reading.age_basis:
        session.tell(f"The age basis is {reading.age_basis}, as {reading.deaths.name} states.")
        return reading.age_basis
    if earlier:
        session.tell(f"The age basis is {earlier.age_basis}, as in {earlier.ref}.")
        return earlier.age_basis
    raise InputError(
        f"{reading.deaths.name} does not state its age basis, and the wrong one moves rates by about 5 %. "
        "Pass --age-basis last-birthday if age is the age at death, or --age-basis year-end if it is the age "
        "at the end of the year (by year of birth)."
    )


def tell_changes(session: Session, observations: Observations, earlier: Dataset | None) -> list[Finding]:
    """Warn if the age basis or the weight is not that of the version before."""
    if earlier is None:
        return []
    findings = [
        Finding("changed-meaning", f"the {what} is {now}, but {earlier.ref} has {before}.")
        for what, now, before in (
            ("age basis", observations.age_basis, earlier.age_basis),
            ("weight", observations.weight, earlier.weight),
        )
        if now != before
    ]
    session.warn(findings)
    return findings


def preview(name: str, data: Observations, earlier: Dataset | None) -> Preview[Rows]:
    """Describe observations that are not stored."""
    content = fingerprint(data)
    return Preview(
        name,
        earlier is None or earlier.fingerprint != content,
        span_text(data.ages) + ("" if data.open_age is None else "+"),
        span_text(data.years),
        data.age_basis,
        data.weight,
        content,
        sex_totals(data),
    )
