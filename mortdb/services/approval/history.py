"""What the record says: the bases, their versions and lineage, what was in force, and the audit log."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Generic, TypedDict

from sqlalchemy import Connection

from mortdb._rows import Rows, TableT
from mortdb.actuarial.recipes.recipe import FileSource, ModelSource
from mortdb.actuarial.settings import integer, one_of
from mortdb.actuarial.terms import span_text
from mortdb.errors import InputError
from mortdb.formats.recipe_file import write_recipe
from mortdb.services.arguments import day, free_text, moment, split_ref
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref, finding_table
from mortdb.services.session import Session
from mortdb.storage import audit, datasets, decisions, runs, versions
from mortdb.storage.decisions import DecisionRow
from mortdb.storage.versions import Version

NOTE_KINDS = ("justification", "judgement", "limitation")


@dataclass(frozen=True)
class Note:
    """A note that was added to the version `ref`."""

    ref: str
    kind: str
    note: str


class VersionRecord(TypedDict, Generic[TableT]):
    """What is on record about a version."""

    basis: str
    version: int
    description: str
    status: str
    effective: date | None
    in_force: bool
    simulated: bool
    retires: bool
    sexes: str | None
    ages: str | None
    years: str | None
    run_id: int | None
    drafted_by: str
    drafted_at: datetime
    software: str
    input_key: str
    fingerprint: str
    formula: str
    recipe: str
    lineage: TableT
    step_results: TableT
    notes: TableT
    decisions: TableT


class BasisDetails(VersionRecord[TableT]):
    """`recipe` is TOML. A version that `retires` its basis has no sexes, ages or years."""

    findings: TableT


def list_bases(session: Session) -> Rows:
    """Each basis, with its version in force today and its newest."""
    with session.db.read() as connection:
        stored, history = versions.find(connection), decisions.history(connection)
    ruling = decisions.in_force(history, session.today())
    last = decisions.latest(history)
    by_id = {version.event_id: version for version in stored}
    rows = []
    for basis, newest in sorted({version.basis: version for version in stored}.items()):
        current = ruling.get(basis)
        shown = by_id[current.version_id] if current else newest
        status = last[newest.event_id].decision if newest.event_id in last else "draft"
        in_force = (current.version, current.effective) if current else (None, None)
        rows.append((basis, *in_force, newest.version, status, shown.simulated, shown.description))
    return Rows(("basis", "in_force", "effective", "newest", "status", "simulated", "description"), rows)


_DECISION_COLUMNS = ("status", "effective", "actor", "recorded_at", "reason", "impact", "set")


def _decision_cells(row: DecisionRow) -> tuple[Any, ...]:
    return row.decision, row.effective, row.actor, row.recorded_at, row.reason, row.impact, row.set_ref


def basis_history(session: Session, name: Ref) -> Rows:
    """Every draft of a basis and every decision on it, in order. `set` is the set that it came with."""
    basis, _ = split_ref(name)
    events: dict[int, tuple[Any, ...]] = {}
    with session.db.read() as connection:
        for version in Catalogue(session, connection).versions(basis):
            author = audit.author(connection, version.event_id)
            events[version.event_id] = (
                version.version,
                "draft",
                None,
                *author,
                version.description,
                None,
                None,
            )
        # A publication is the same event as its draft, and takes its place.
        for row in decisions.history(connection, basis):
            events[row.event_id] = row.version, *_decision_cells(row)
    return Rows(("version", *_DECISION_COLUMNS), [events[event_id] for event_id in sorted(events)])


def show_basis(session: Session, ref: Ref) -> BasisDetails[Rows]:
    """A version traced to its recipe, run, datasets and source files, with its findings and decisions."""
    # The checks take long to import, and the lists in this module need none.
    from mortdb.services.approval.proposals import version_findings

    with session.db.read() as connection:
        catalogue = Catalogue(session, connection)
        findings = version_findings(catalogue, catalogue.version(ref))
        return {**version_record(catalogue, ref), "findings": finding_table(findings)}


def version_record(catalogue: Catalogue, ref: Ref) -> VersionRecord[Rows]:
    """`show_basis` without the findings, as a catalogue sees the record."""
    version = catalogue.version(ref)
    history = catalogue.history(version.basis)
    decided = [row for row in history if row.version_id == version.event_id]
    ruling = decisions.in_force(history, catalogue.session.today()).get(version.basis)
    recipe, formula = _recipe(catalogue, version)
    with catalogue.reading() as connection:
        # A second connection may be more than a pooler has to give.
        catalogue = catalogue.within(connection)
        drafter, drafted_at = audit.author(connection, version.event_id)
        run = runs.find(connection, event_id=version.run_id) if version.run_id else []
        return {
            "basis": version.basis,
            "version": version.version,
            "description": version.description,
            "status": decisions.status(history, version),
            "effective": decided[-1].effective if decided else None,
            "in_force": ruling is not None and ruling.version_id == version.event_id,
            "simulated": version.simulated,
            "retires": version.retires,
            "sexes": None if version.retires else ", ".join(catalogue.surface(version.ref)),
            "ages": None if version.retires else span_text(version.ages),
            "years": _years(version),
            "run_id": run[0].number if run else None,
            "drafted_by": drafter,
            "drafted_at": drafted_at,
            "software": version.software,
            "input_key": version.input_key,
            "fingerprint": version.fingerprint,
            "formula": "".join(f"{line}\n" for line in formula),
            "recipe": write_recipe(recipe),
            "lineage": Rows(("input", "role", "file", "sha256"), _lineage(catalogue, connection, version)),
            "step_results": versions.load_step_results(connection, version.event_id),
            "notes": versions.load_notes(connection, version.event_id, catalogue.last_event),
            "decisions": Rows(_DECISION_COLUMNS, [_decision_cells(row) for row in decided]),
        }


def _years(version: Version) -> str | None:
    if version.retires:
        return None
    return "all" if version.timeless else f"from {version.first_year}"


def _recipe(catalogue: Catalogue, version: Version) -> tuple[dict[str, Any], list[str]]:
    """The pinned recipe without a file's figures, and the formula behind its source."""
    if version.retires:
        return {}, []
    recipe = catalogue.recipe(version.ref)
    plain = recipe.plain()
    if isinstance(recipe.source, FileSource):
        from mortdb.actuarial.recipes.given import describe

        return plain, describe(plain["source"].pop("content"))
    if isinstance(recipe.source, ModelSource):
        from mortdb.actuarial.models import MODELS

        return plain, [MODELS[recipe.source.model].equation]
    return plain, []


def _lineage(catalogue: Catalogue, connection: Connection, version: Version) -> list[tuple[Any, ...]]:
    """Every version, dataset and file that this version rests on, however far back."""
    refs: dict[int, str] = {version.event_id: version.ref}
    waiting = [] if version.retires else [version]
    while waiting:
        dataset_refs, basis_refs = catalogue.recipe(waiting.pop(0).ref).references()
        refs |= {catalogue.dataset(ref).event_id: ref for ref in dataset_refs}
        for source in map(catalogue.version, basis_refs):
            if source.event_id not in refs:
                refs[source.event_id] = source.ref
                waiting.append(source)
    rows: list[tuple[Any, ...]] = []
    for event_id, ref in refs.items():
        files = datasets.source_files(connection, event_id)
        rows += [(ref, *file) for file in files]
        if not files and event_id != version.event_id:
            rows.append((ref, None, None, None))
    return rows


def add_note(session: Session, ref: Ref, text: str, *, kind: str = "justification") -> Note:
    """Add a justification, an expert judgement or a limitation to a version."""
    text, kind = free_text(text, "note"), one_of(*NOTE_KINDS).read("--kind", kind)
    with session.db.write() as journal:
        version = Catalogue(session, journal.connection).version(ref)
        versions.add_note(journal, version, kind, text)
    return Note(version.ref, kind, text)


def in_force(
    session: Session,
    name: Ref | None = None,
    *,
    on: date | str | None = None,
    known_at: datetime | date | str | None = None,
) -> Rows:
    """The versions in force on a date (today by default), as known at a moment (now by default)."""
    known = None if known_at is None else moment(known_at, "--known-at")
    basis, which = (None, None) if name is None else split_ref(name)
    if isinstance(which, date):
        if on is not None and day(on, "--on") != which:
            raise InputError(f"{name} names one date and --on another, {on}. Keep one.")
        on, which = which, None
    on = session.today() if on is None else day(on, "--on")
    with session.db.read() as connection:
        if basis is not None:
            Catalogue(session, connection).versions(basis)
        ruling = decisions.in_force(decisions.history(connection, basis), on, known)
    when = f"on {on}" if known_at is None else f"on {on}, as known at {known_at}"
    if not ruling:
        session.tell(f"No version{f' of {basis}' if basis else ''} is in force {when}.")
    elif which not in (None, *(row.version for row in ruling.values())):
        session.tell(f"{name} is not the version in force {when}.")
    return Rows(
        ("basis", "version", "status", "effective", "decided_by", "decided_at", "decision_reason"),
        [
            (r.basis, r.version, r.decision, r.effective, r.actor, r.recorded_at, r.reason)
            for r in ruling.values()
        ],
    )


def log(session: Session, subject: Ref | None = None, *, limit: int | None = None) -> Rows:
    """The audit log, oldest first: all of it, or the events on one name or version."""
    limit = None if limit is None else integer(1, 2**31 - 1).read("--limit", limit)
    subject = None if subject is None else free_text(str(subject), "subject")
    with session.db.read() as connection:
        if subject is not None and re.fullmatch(r".+@[0-9]{4}-[0-9]{2}-[0-9]{2}", subject):
            subject = Catalogue(session, connection).version(subject).ref
        return audit.events(connection, subject, limit)
