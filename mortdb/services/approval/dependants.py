"""What rests on a basis or a dataset, and an approver's word that a stale basis is meant to stay."""

from datetime import date

from mortdb._rows import Rows
from mortdb.errors import RefusedError
from mortdb.services.approval.history import Note
from mortdb.services.arguments import free_text, split_ref
from mortdb.services.bases.dependencies import Dependencies
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.session import Session
from mortdb.storage import datasets, decisions, versions
from mortdb.storage.datasets import Dataset
from mortdb.storage.versions import Version


def _named(catalogue: Catalogue, ref: Ref) -> list[Version] | list[Dataset]:
    """One version, or for a bare name all of them. A basis goes before a dataset of the same name."""
    name, which = split_ref(ref)
    with catalogue.reading() as connection:
        series = [] if versions.find(connection, basis=name) else datasets.find(connection, name=name)
    if series:
        return series if which is None else [catalogue.dataset(ref)]
    return catalogue.versions(name) if which is None else [catalogue.version(ref)]


def dependants(session: Session, ref: Ref) -> Rows:
    """Every version that rests on a basis or a dataset, through any number of steps, oldest first.

    A bare name takes in all its versions. `built_on` is the input of the dependant's own recipe that leads
    there. `stale` counts an approval that is yet to take effect too, if the dependant will be in force then.
    """
    with session.db.read() as connection:
        catalogue = Catalogue(session, connection)
        reached = {source.event_id: source.ref for source in _named(catalogue, ref)}
        dependencies = Dependencies(catalogue)
    today = session.today()
    in_force = {row.version_id for row in decisions.in_force(dependencies.history, today).values()}
    rows = []
    for event_id, version in dependencies.versions.items():
        built_on = ", ".join(reached[i] for i in dependencies.input_ids(version) if i in reached)
        if not built_on:
            continue
        reached[event_id] = version.ref
        reliances = dependencies.reliances(version, dependencies.day_to_judge(version, today))
        stale = any(reliance.stale for reliance in reliances)
        kept = not stale and any(reliance.kept for reliance in reliances)
        status = dependencies.status(version)
        rows.append((version.basis, version.version, status, built_on, stale, event_id in in_force, kept))
    return Rows(("basis", "version", "status", "built_on", "stale", "in_force", "kept"), rows)


def _successors(catalogue: Catalogue, version: Version) -> list[str]:
    """The versions, approved or proposed, that replace an input and that no earlier keep covers."""
    dependencies = Dependencies(catalogue)
    views = [dependencies]
    input_bases = {source.basis for source in dependencies.outside_inputs(version)}
    for row in decisions.latest(dependencies.history).values():
        if row.decision == "proposed" and row.effective and row.basis in input_bases:
            views.append(Dependencies(catalogue.assuming([catalogue.version(row.ref)], row.effective)))
    reliances = [reliance for view in views for reliance in view.reliances(version, date.max)]
    return list(dict.fromkeys(r.successor.ref for r in reliances if r.successor and not r.kept))


def keep(session: Session, ref: Ref, *, reason: str) -> Note:
    """Record an approver's word that a stale version is meant to stay on its inputs.

    It covers the versions of those inputs that are approved or proposed now, and lapses with the next.
    """
    reason = free_text(reason, "reason")
    with session.db.write() as journal:
        catalogue = Catalogue(session, journal.connection)
        version = catalogue.version(ref)
        successors = _successors(catalogue, version)
        if not successors:
            raise RefusedError(
                f"{version.ref} is not stale, or is kept already, and no proposal would make it stale. "
                "See `mortdb status`."
            )
        versions.add_note(journal, version, "keep", reason)
    session.tell(f"This covers {' and '.join(successors)}, and lapses when an input changes again.")
    return Note(version.ref, "keep", reason)
