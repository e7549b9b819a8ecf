"""Storing and listing dataset versions."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mortdb._rows import Rows
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import overlap, parse_span, span_text
from mortdb.errors import InputError
from mortdb.services.arguments import free_text, new_name
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref, Stored
from mortdb.services.session import Session
from mortdb.storage import audit, datasets
from mortdb.storage.arrays import grid_columns
from mortdb.storage.datasets import Dataset, RecordedFile


def newest_dataset(session: Session, name: str) -> Dataset | None:
    """The version that an import under this name would follow."""
    with session.db.read() as connection:
        return next(reversed(datasets.find(connection, name=new_name(name, "dataset"))), None)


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
        held = datasets.find(journal.connection, name=name)
        # Calling known figures simulated is news; leaving the flag out never makes them real.
        if held and held[-1].fingerprint == fingerprint and held[-1].simulated >= simulated:
            return Stored(held[-1].ref, new=False)
        dataset = datasets.add(
            journal, name, len(held) + 1, observations, files, description, simulated, findings
        )
    return Stored(dataset.ref, new=True)


def _summary(dataset: Dataset) -> dict[str, Any]:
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
        held = sorted(datasets.find(connection), key=lambda dataset: (dataset.name, dataset.version))
    columns = ("dataset", "version", "ages", "years", "age_basis", "weight", "simulated", "description")
    return Rows.of(columns, (_summary(dataset).values() for dataset in held))


def show_dataset(session: Session, ref: Ref) -> dict[str, Any]:
    """What a dataset version holds, and where it came from."""
    catalogue = Catalogue(session)
    dataset, data = catalogue.dataset(ref), catalogue.observations(ref)
    with session.db.read() as connection:
        files = datasets.source_files(connection, dataset.event_id)
        actor, recorded_at = audit.author(connection, dataset.event_id)
    totals = [
        (sex, np.nansum(deaths), np.nansum(exposure), np.isnan(deaths + exposure).sum())
        for sex in data.sexes
        for deaths, exposure in [data.counts(sex)]
    ]
    return {
        **_summary(dataset),
        "open_age": dataset.open_age,
        "imported_by": actor,
        "imported_at": recorded_at,
        "fingerprint": dataset.fingerprint,
        "totals": Rows.of(("sex", "deaths", "exposure", "missing_cells"), totals),
        "files": Rows.of(("role", "name", "sha256"), files),
    }


def observations(
    session: Session, ref: Ref, *, sex: str | None = None, ages: str | None = None, years: str | None = None
) -> Rows:
    """A dataset version's cells. The last age is an open group where the dataset has one."""
    data = Catalogue(session).observations(ref)
    spans = []
    for what, asked, held in (("ages", ages, data.ages), ("years", years, data.years)):
        span = held if asked is None else parse_span(asked, what)
        if overlap(span, held) != span:
            raise InputError(f"{what} {asked} are outside {ref}. Choose {what} within {span_text(held)}.")
        spans.append(span)
    window = np.ix_(np.isin(data.ages, spans[0]), np.isin(data.years, spans[1]))
    by_sex = {
        own: {
            name: counts[window]
            for name, counts in zip(("deaths", "exposure"), data.counts(own), strict=True)
        }
        for own in ([sex] if sex else data.sexes)
    }
    return Rows.from_columns(grid_columns(spans[0], spans[1], by_sex))
