"""Storing and listing dataset versions."""

from collections.abc import Iterable
from datetime import datetime
from typing import Generic, TypedDict

import numpy as np

from mortdb._rows import Rows, TableT
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.split import Split
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import Span, overlap, parse_span, span_text
from mortdb.errors import InputError
from mortdb.services.arguments import free_text, new_name
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref, Stored, finding_table
from mortdb.services.session import Session
from mortdb.storage import audit, datasets
from mortdb.storage.arrays import grid_columns
from mortdb.storage.datasets import Dataset, RecordedFile
from mortdb.storage.findings import load_findings
from mortdb.storage.splits import load_factors

_LEVELS_TOLD = 12


class _Summary(TypedDict):
    """A row of the list of datasets."""

    dataset: str
    version: int
    ages: str
    years: str
    age_basis: str
    weight: str
    simulated: bool
    description: str


class DatasetDetails(_Summary, Generic[TableT]):
    """`totals` has deaths and exposure by sex, and `factors` by level of each rating factor."""

    open_age: int | None
    imported_by: str
    imported_at: datetime
    fingerprint: str
    totals: TableT
    files: TableT
    factors: TableT
    findings: TableT


def newest_dataset(session: Session, name: str) -> Dataset | None:
    """The version that an import under this name would follow."""
    with session.db.read() as connection:
        return next(reversed(datasets.find(connection, name=new_name(name, "dataset"))), None)


def dropped_factors(session: Session, observations: Observations, earlier: Dataset | None) -> list[Finding]:
    """A finding if the version before has rating factors that these observations lack."""
    if earlier is None:
        return []
    with session.db.read() as connection:
        before = load_factors(connection, earlier.event_id)
    now = {name.casefold() for name in observations.split.factors} if observations.split else set()
    dropped = [name for name in before if name.casefold() not in now]
    if not dropped:
        return []
    message = (
        f"{earlier.ref} is split by {', '.join(dropped)}, and this import is not. A recipe that needs the "
        "split cannot use it. To keep the split, pass --factor for each."
    )
    return [Finding("factors-dropped", message)]


def tell_factors(session: Session, observations: Observations) -> None:
    """Name each factor's levels, as `--where` takes them."""
    for name, levels in observations.split.factors.items() if observations.split else ():
        more = f" and {len(levels) - _LEVELS_TOLD} more" if len(levels) > _LEVELS_TOLD else ""
        session.tell(f"Levels of {name}: {', '.join(levels[:_LEVELS_TOLD])}{more}.")


def store_dataset(
    session: Session,
    name: str,
    observations: Observations,
    files: Iterable[RecordedFile],
    *,
    description: str = "",
    simulated: bool = False,
    findings: Iterable[Finding] = (),
) -> Stored:
    """Store the next version, unless the newest holds the same figures."""
    name, description = new_name(name, "dataset"), free_text(description, "description", required=False)
    fingerprint = datasets.fingerprint(observations)
    with session.db.write() as journal:
        versions = datasets.find(journal.connection, name=name)
        # Calling known figures simulated is news; leaving the flag out never makes them real.
        if versions and versions[-1].fingerprint == fingerprint and versions[-1].simulated >= simulated:
            return Stored(versions[-1].ref, new=False)
        dataset = datasets.add(
            journal,
            name,
            len(versions) + 1,
            observations,
            files,
            description,
            simulated,
            findings,
            fingerprint,
        )
    return Stored(dataset.ref, new=True)


def _summary(dataset: Dataset) -> _Summary:
    return {
        "dataset": dataset.name,
        "version": dataset.version,
        "ages": dataset.ages_text,
        "years": span_text(dataset.years),
        "age_basis": dataset.age_basis,
        "weight": dataset.weight,
        "simulated": dataset.simulated,
        "description": dataset.description,
    }


def list_datasets(session: Session) -> Rows:
    """Every dataset version."""
    with session.db.read() as connection:
        versions = sorted(datasets.find(connection), key=lambda dataset: (dataset.name, dataset.version))
    columns = ("dataset", "version", "ages", "years", "age_basis", "weight", "simulated", "description")
    return Rows.of(columns, (_summary(dataset).values() for dataset in versions))


def show_dataset(session: Session, ref: Ref) -> DatasetDetails[Rows]:
    """What a dataset version holds and where it came from, with its rating factors and its findings."""
    catalogue = Catalogue(session)
    dataset, data = catalogue.dataset(ref), catalogue.observations(ref)
    with session.db.read() as connection:
        files = datasets.source_files(connection, dataset.event_id)
        actor, recorded_at = audit.author(connection, dataset.event_id)
        findings = load_findings(connection, dataset.event_id)
    return {
        **_summary(dataset),
        "open_age": dataset.open_age,
        "imported_by": actor,
        "imported_at": recorded_at,
        "fingerprint": dataset.fingerprint,
        "totals": sex_totals(data),
        "files": Rows.of(("role", "name", "sha256"), files),
        "factors": level_totals(data.split),
        "findings": finding_table(findings),
    }


def sex_totals(data: Observations) -> Rows:
    rows = []
    for sex in data.sexes:
        deaths, exposure = data.counts(sex)
        rows.append((sex, np.nansum(deaths), np.nansum(exposure), np.isnan(deaths + exposure).sum()))
    return Rows.of(("sex", "deaths", "exposure", "missing_cells"), rows)


def level_totals(split: Split | None) -> Rows:
    """Deaths and exposure by factor and level, in lives and amounts as far as the split has them."""
    if split is None:
        return Rows(("factor", "level", "deaths", "exposure"), [])
    figures = {name: values for name, values in split.figures().items() if name != "squared_exposure"}
    rows = []
    for codes, (factor, levels) in zip(split.codes.T, split.factors.items(), strict=True):
        sums = [np.bincount(codes, values, len(levels)).tolist() for values in figures.values()]
        rows += [(factor, *row) for row in zip(levels, *sums, strict=True)]
    return Rows(("factor", "level", *figures), rows)


def observations(
    session: Session, ref: Ref, *, sex: str | None = None, ages: Span | None = None, years: Span | None = None
) -> Rows:
    """A dataset version's cells. The last age is an open group where the dataset has one."""
    data = Catalogue(session).totals(ref)
    spans = []
    for what, asked, whole in (("ages", ages, data.ages), ("years", years, data.years)):
        span = whole if asked is None else parse_span(asked, what)
        if overlap(span, whole) != span:
            raise InputError(f"{what} {asked} are outside {ref}. Choose {what} within {span_text(whole)}.")
        spans.append(span)
    age_span, year_span = spans
    window = np.ix_(np.isin(data.ages, age_span), np.isin(data.years, year_span))
    by_sex = {}
    for name in [sex] if sex else data.sexes:
        deaths, exposure = data.counts(name)
        by_sex[name] = {"deaths": deaths[window], "exposure": exposure[window]}
    return Rows.from_columns(grid_columns(age_span, year_span, by_sex))
