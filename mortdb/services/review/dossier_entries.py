"""The dossier's entries: the versions and sets in force on a date, their data, and the year's changes."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta

import numpy as np

from mortdb._rows import Rows
from mortdb.actuarial.annuities.divisors import DEFAULT_RATE, Annuity, divisor
from mortdb.actuarial.data.checks import check
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.subset import Subset, deaths_read
from mortdb.actuarial.experience.experience import compare_deaths
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.recipes.recipe import FileSource, ModelSource
from mortdb.actuarial.tables.makeham_basis import law_parameters
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import PENSION_AGE, overlap, span_text
from mortdb.errors import InputError, NotFoundError
from mortdb.reports.dossier_content import (
    BasisEntry,
    DatasetEntry,
    KeyFigures,
    RecentDeaths,
    SetEntry,
    Signature,
    YearChange,
)
from mortdb.services.approval.basis_sets import set_findings
from mortdb.services.approval.history import version_record
from mortdb.services.approval.proposals import effective_of
from mortdb.services.bases.dependencies import Dependencies
from mortdb.services.catalogue import Catalogue
from mortdb.services.experience.monitoring import watch
from mortdb.services.selection import unfolded
from mortdb.storage import audit, datasets, decisions, runs, versions
from mortdb.storage.decisions import DecisionRow
from mortdb.storage.findings import load_findings
from mortdb.storage.sets import BasisSet, SetEvent
from mortdb.storage.versions import Version

ANNUITY = Annuity("payout", DEFAULT_RATE)
_YEARS_OF_DEATHS = 5
_PARAMETER_COLUMNS = ("step", "method", "sex", "name", "position", "value", "std_error")
# Of a segment's figures by age, these are the smoothed curve. The others give its cells away.
_SMOOTHED = ("ratio", "ratio_std_error")


def end_of(on: date) -> datetime:
    return datetime.combine(on, time.max, UTC)


def year_start(on: date) -> date:
    """The first of the twelve months that end on a date."""
    after = on + timedelta(days=1)
    if (after.month, after.day) == (2, 29):
        return date(after.year - 1, 3, 1)
    return after.replace(year=after.year - 1)


def folder_names(parent: str, refs: Iterable[str]) -> dict[str, str]:
    """A folder for each, in letters that every file system, archive and browser takes as they are."""
    folders: dict[str, str] = {}
    for ref in refs:
        name, _, number = ref.rpartition("@")
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        stem = re.sub(r"[^a-z0-9]+", "-", letters).strip("-")[:63] or "unnamed"
        folder, twins = f"{parent}/{stem}@{number}", 1
        while folder in folders.values():
            twins += 1
            folder = f"{parent}/{stem}_{twins}@{number}"
        folders[ref] = folder
    return folders


def signature(decision: DecisionRow | SetEvent) -> Signature:
    return Signature(decision.actor, decision.recorded_at, decision.reason)


def on_the_day(known: Catalogue, approval: DecisionRow) -> Catalogue:
    """The record on the dossier's date, or at the approval if that came later.

    Deaths that are imported afterwards then change no figure in a dossier for a past date.
    """
    view = known.known_at(known.session.now())
    if not view.sees(approval.event_id):
        view = known.as_of(approval.event_id)
    elif not known.sees(view.last_event or 0):
        return known
    view.session = known.session
    return view


def basis_entry(
    known: Catalogue, approval: DecisionRow, folder: str, review_page: str | None, findings: Sequence[Finding]
) -> BasisEntry:
    """`known` is the record that the dossier reads, with its clock at the end of the dossier's date."""
    version, on = known.version(approval.ref), known.session.today()
    proposal = decisions.last_proposal(known.history(version.basis), version)
    dependencies, then = Dependencies(known), on_the_day(known, approval)
    ancestors = dependencies.ancestor_ids(version)
    inputs = [dependencies.versions[i] for i in ancestors if i in dependencies.versions]
    with known.reading() as connection:
        data = [dataset.ref for i in ancestors for dataset in datasets.find(connection, event_id=i)]
    return BasisEntry(
        ref=version.ref,
        folder=folder,
        review_page=review_page,
        record=version_record(known, version.ref),
        effective=effective_of(approval),
        approval=signature(approval),
        proposal=signature(proposal) if proposal else None,
        set_ref=approval.set_ref,
        impact=proposal.impact if proposal and proposal.replaces_id else None,
        figures=_key_figures(known.surface(version.ref), on.year),
        parameters=_parameters(known, version),
        findings=findings,
        inputs={source.ref: dependencies.status(source) for source in inputs},
        datasets=data,
        deaths=_recent_deaths(then, version),
        monitoring=[limit.detail for limit in watch(then, version.ref)],
    )


def _key_figures(surface: Surface, year: int) -> list[KeyFigures]:
    """At the pension age in that year, or at the first age and year after them that the rates cover."""
    figures = []
    for sex, rates in surface.items():
        age = max(PENSION_AGE, rates.ages.start)
        shown = year if rates.timeless else max(year, rates.years.start)
        cohort, period = rates.cohort(shown - age, age), rates.period(shown, age)
        values = cohort.e[0], period.e[0], divisor(cohort.q, ANNUITY)
        figures.append(KeyFigures(sex, age, shown, *map(float, values)))
    return figures


def _parameters(catalogue: Catalogue, version: Version) -> Rows:
    """Those of the version's source, as step 0, and what each of its steps estimated."""
    recipe, rows = catalogue.recipe(version.ref), []
    source = recipe.source
    with catalogue.reading() as connection:
        fitted = runs.parameter_records(connection, version.run_id) if version.run_id else []
        results = versions.load_step_results(connection, version.event_id).records()
    if isinstance(source, ModelSource):
        rows += [{**row, "step": 0, "method": source.model} for row in fitted]
    elif isinstance(source, FileSource) and source.content and source.content.get("kind") == "makeham":
        rows += [{**row, "step": 0, "method": "makeham"} for row in law_parameters(source.content)]
    for row in results:
        step = recipe.steps[row["step"] - 1]
        of_segment = isinstance(step.settings, Subset) and step.settings.where
        if not of_segment or row["position"] is None or row["name"] in _SMOOTHED:
            rows.append({**row, "method": step.name})
    return Rows.of(_PARAMETER_COLUMNS, ([row.get(name) for name in _PARAMETER_COLUMNS] for row in rows))


def _deaths_followed(catalogue: Catalogue, version: Version) -> Subset | None:
    """Those that the version watches, or else the last that it was fitted to, in whatever years they have."""
    recipe = unfolded(catalogue, version.ref)[1]
    readers = [catalogue.recipe(version.ref).monitor, *(step.settings for step in reversed(recipe.steps))]
    if isinstance(recipe.source, ModelSource):
        readers.append(recipe.source.window)
    for reader in readers:
        if isinstance(reader, Subset) and reader.data:
            name = reader.data.partition("@")[0]
            chosen = {setting: getattr(reader, setting) for setting in ("ages", "exclude", "where", "weight")}
            return Subset(data=name, **chosen)
    return None


def _recent_deaths(catalogue: Catalogue, version: Version) -> RecentDeaths | None:
    subset, surface = _deaths_followed(catalogue, version), catalogue.surface(version.ref)
    if subset is None:
        return None
    try:
        dataset, observations = catalogue.dataset(subset.data), deaths_read(subset, catalogue.observations)
        if observations is None:
            return None
        years = overlap(
            compare_deaths(surface, observations).years, range(catalogue.session.today().year + 1)
        )
        if not years:
            return None
        compared = compare_deaths(surface, observations, years=years[-_YEARS_OF_DEATHS:])
    except (InputError, NotFoundError):  # they share no cell, which the dossier lists as missing
        return None
    by_year = compared.ratios(by=("year",))
    with catalogue.reading() as connection:
        _, imported_at = audit.author(connection, dataset.event_id)
    ages = compared.rated.age
    total = replace(
        compared.ratios(by=())[0],
        ages=range(int(ages.min()), int(ages.max()) + 1),
        years=range(by_year[0].years.start, by_year[-1].years.stop),
    )
    segment = subset.where or ()
    return RecentDeaths(dataset.ref, imported_at, segment, compared.weight, total, [] if segment else by_year)


def sets_in_force(known: Catalogue, ruling: dict[str, DecisionRow]) -> list[BasisSet]:
    """Of each name, the approved version that applies, unless all that it put in force has been replaced."""
    on, in_force = known.session.today(), {row.version_id for row in ruling.values()}
    approved = [s for s in known.sets() if s.status == "approved" and s.effective <= on]
    applying = {s.name: s for s in sorted(approved, key=lambda s: (s.name, s.effective, s.version))}
    return [s for s in applying.values() if any(m.event_id in in_force for m in s.proposed or s.members)]


def set_entry(
    known: Catalogue, basis_set: BasisSet, ruling: dict[str, DecisionRow], review_page: str | None
) -> SetEntry:
    refs_in_force = {basis: row.ref for basis, row in ruling.items()}
    return SetEntry(
        ref=basis_set.ref,
        review_page=review_page,
        effective=basis_set.effective,
        approval=signature(basis_set.events[-1]),
        proposal=signature(basis_set.events[0]),
        members={member.ref: refs_in_force.get(member.basis) for member in basis_set.members},
        findings=set_findings(known, basis_set),
    )


def dataset_entries(known: Catalogue, bases: Sequence[BasisEntry]) -> list[DatasetEntry]:
    """The datasets that these versions rest on, and those that they are compared with."""
    refs = {ref for basis in bases for ref in basis.datasets}
    refs |= {basis.deaths.data for basis in bases if basis.deaths}
    entries = []
    for dataset in sorted(map(known.dataset, refs), key=lambda dataset: (dataset.name, dataset.version)):
        observations = known.observations(dataset.ref)
        with known.reading() as connection:
            imported_by, imported_at = audit.author(connection, dataset.event_id)
            files = datasets.source_files(connection, dataset.event_id)
            stored = load_findings(connection, dataset.event_id)
        factors = observations.split.factors if observations.split else {}
        entries.append(
            DatasetEntry(
                ref=dataset.ref,
                description=dataset.description,
                simulated=dataset.simulated,
                ages=dataset.ages_text,
                years=span_text(dataset.years),
                sexes=observations.sexes,
                age_basis=dataset.age_basis,
                weight=dataset.weight,
                deaths=float(np.nansum(list(observations.deaths.values()))),
                exposure=float(np.nansum(list(observations.exposure.values()))),
                factors={name: len(levels) for name, levels in factors.items()},
                fingerprint=dataset.fingerprint,
                imported_by=imported_by,
                imported_at=imported_at,
                files=files,
                findings=stored or _checked_now(observations, files),
                behind=[basis.ref for basis in bases if dataset.ref in basis.datasets],
                compared_with=[b.ref for b in bases if b.deaths and b.deaths.data == dataset.ref],
            )
        )
    return entries


def _checked_now(observations: Observations, files: Sequence[tuple[str, str, str]]) -> list[Finding]:
    """Release 1.0.0 stored no findings. Members join and leave a portfolio, so its flows say nothing."""
    of_members = any(role == "records" for role, _, _ in files)
    return [finding for finding in check(observations) if not (of_members and finding.kind == "flow-ratio")]


def year_changes(known: Catalogue) -> list[YearChange]:
    """Each approval that took effect in the twelve months up to the dossier's date, the latest first."""
    history, on = known.history(), known.session.today()
    proposals = decisions.latest(row for row in history if row.decision == "proposed")
    approvals = decisions.approvals(history)
    prevailing = {(row.basis, effective): row for effective, row in approvals}
    changes = []
    for effective, row in approvals:
        if not year_start(on) <= effective <= on:
            continue
        before = decisions.in_force(history, effective - timedelta(days=1)).get(row.basis)
        proposal = proposals.get(row.version_id)
        changes.append(
            YearChange(
                ref=row.ref,
                effective=effective,
                replaces=before.ref if before else None,
                retires=row.retires,
                published=row.decision == "published",
                overridden=prevailing[row.basis, effective] != row,
                approval=signature(row),
                set_ref=row.set_ref,
                impact=proposal.impact if proposal and proposal.replaces_id and not row.retires else None,
            )
        )
    return sorted(changes, key=lambda change: change.effective, reverse=True)
