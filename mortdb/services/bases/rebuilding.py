"""Drafting bases again: the same recipes, on other versions of the bases that they rest on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from sqlalchemy import Connection

from mortdb._rows import Rows
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.recipe import FileSource, Recipe
from mortdb.errors import InputError, at
from mortdb.services.arguments import split_ref
from mortdb.services.bases.building import Prepared, compute, prepare, store_version
from mortdb.services.bases.checking import findings_of
from mortdb.services.bases.dependencies import Dependencies
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref, merged_findings, several
from mortdb.services.session import Session
from mortdb.storage import datasets, decisions, versions
from mortdb.storage.findings import load_findings
from mortdb.storage.versions import Version


@dataclass(frozen=True)
class Rebuilt:
    """`version` has the recipe of `original`. It is that one itself where no input had changed."""

    original: Version
    version: Version
    new: bool


@dataclass(frozen=True)
class _File:
    role: str
    name: str
    sha256: str


def rebuild(
    session: Session, *names: Ref | Sequence[Ref], stale: bool = False, on: Ref | Sequence[Ref] = ()
) -> Rows:
    """Draft bases again, in order: the same recipes, on the versions in force today and on each other.

    A name means the basis's last approved version, or else its newest. `stale` takes every stale basis in
    force. `on` names drafts or other versions to build on, in place of those in force. Data stays as pinned.
    """
    chosen, catalogue = several(names), Catalogue(session)
    inputs = _chosen_inputs(catalogue, several([on]))
    if not chosen and not stale:
        raise InputError("Name the bases to rebuild, or give --stale for all that are stale.")
    originals = [_original(catalogue, ref) for ref in chosen]
    _refuse_two_of_a_basis(originals, "to rebuild")
    if stale:
        originals += _stale_versions(catalogue, inputs)
    rebuilt = rebuild_versions(catalogue, originals, inputs)
    drafts = [result.version for result in rebuilt]
    # What is rebuilt together is meant to be approved together.
    together = catalogue.assuming([*inputs, *drafts], session.today())
    session.warn(merged_findings({draft.ref: findings_of(together, draft.ref) for draft in drafts}))
    _tell_of_coming_inputs(catalogue, inputs, None if stale else drafts)
    _tell_of_coming_recipes(catalogue, rebuilt)
    rows = []
    for result in rebuilt:
        version, built_on = result.version, ", ".join(catalogue.recipe(result.version.ref).references()[1])
        rows.append((version.ref, version.basis, version.version, result.new, result.original.ref, built_on))
    return Rows(("ref", "basis", "version", "new", "recipe_of", "built_on"), rows)


def _refuse_two_of_a_basis(chosen: Iterable[Version], purpose: str) -> None:
    first_of: dict[str, Version] = {}
    for version in chosen:
        first = first_of.setdefault(version.basis, version)
        if first != version:
            raise InputError(f"Both {first.ref} and {version.ref} are named {purpose}. Keep one.")


def _chosen_inputs(catalogue: Catalogue, refs: Sequence[Ref]) -> list[Version]:
    inputs = list(dict.fromkeys(map(catalogue.version, refs)))
    _refuse_two_of_a_basis(inputs, "to build on")
    for version in inputs:
        status = catalogue.status(version)
        if version.retires or status in ("rejected", "withdrawn"):
            state = "has no rates" if version.retires else f"was {status}"
            raise InputError(f"--on {version.ref}: it {state}. Name a version that can be in force.")
    return inputs


def _last_approved(catalogue: Catalogue, basis: str) -> Version | None:
    approvals = decisions.approvals(catalogue.history(basis))
    return catalogue.version(approvals[-1][1].ref) if approvals else None


def _original(catalogue: Catalogue, ref: Ref) -> Version:
    name, which = split_ref(ref)
    if which is not None:
        return catalogue.version(ref)
    series, history = catalogue.versions(name), catalogue.history(name)
    standing = [v for v in series if decisions.status(history, v) not in ("rejected", "withdrawn")]
    return _last_approved(catalogue, name) or (standing or series)[-1]


def _stale_versions(catalogue: Catalogue, inputs: Sequence[Version]) -> list[Version]:
    """The versions to rebuild so that nothing is stale, where `inputs` count as in force."""
    today, named = catalogue.session.today(), {version.basis for version in inputs}
    starts = [start for start, row in decisions.approvals(catalogue.history()) if row.basis in named]
    dependencies = Dependencies(catalogue.assuming(inputs, max([today, *starts])))
    originals = []
    for reliance, _ in dependencies.standing_reliances(today):
        successor = reliance.successor
        if successor is None or successor.retires:
            continue
        in_force = successor.effective is not None and successor.effective <= today
        if successor.basis in named or in_force:
            for version in reliance.path[:-1]:
                original = _last_approved(catalogue, version.basis) or version
                if version.basis not in named and not original.retires:
                    originals.append(original)
    return originals


def left_behind(catalogue: Catalogue, changed: Version, effective: date) -> list[Version]:
    """The versions to rebuild so that `changed` leaves none stale on the day that it takes effect.

    They are those in force on that day, since a recipe approved from a later one must not apply sooner.
    """
    dependencies = Dependencies(catalogue.assuming([changed], effective))
    rows = decisions.in_force(dependencies.history, effective)
    ruling = {basis: dependencies.versions[row.version_id] for basis, row in rows.items()}
    originals = []
    for version in ruling.values():
        for reliance in dependencies.reliances(version, effective):
            if reliance.stale and reliance.input.basis == changed.basis:
                for user in reliance.path[:-1]:
                    if user.basis in ruling:
                        originals.append(ruling[user.basis])
                    elif _last_approved(catalogue, user.basis) is None:
                        originals.append(user)
    return originals


def _tell_of_coming_recipes(catalogue: Catalogue, rebuilt: Iterable[Rebuilt]) -> None:
    """Proposed from an earlier date than its own, such a recipe would apply before it was meant to."""
    for original in (result.original for result in rebuilt if result.new):
        history, today = catalogue.history(original.basis), catalogue.session.today()
        starts = [start for start, row in decisions.approvals(history) if row.version_id == original.event_id]
        ruling = catalogue.ruling(original.basis)
        if starts and starts[0] > today and ruling:
            catalogue.session.tell(
                f"The recipe of {original.ref} applies only from {starts[0]}. "
                f"For an earlier date, name {ruling.ref} in its place."
            )


def _tell_of_coming_inputs(
    catalogue: Catalogue, inputs: Sequence[Version], drafts: Sequence[Version] | None
) -> None:
    """Name the approved versions that were passed over because they are not yet in force."""
    today, named = catalogue.session.today(), {version.basis for version in inputs}
    bases = None if drafts is None else {draft.basis for draft in drafts}
    successors = {
        reliance.successor: None
        for reliance, _ in Dependencies(catalogue).standing_reliances(today)
        if reliance.successor and (bases is None or reliance.path[0].basis in bases)
    }
    for row in successors:
        if row.effective and row.effective > today and row.basis not in named and not row.retires:
            catalogue.session.tell(
                f"{row.ref} is not in force until {row.effective}. To build on it, add --on {row.ref}."
            )


def rebuild_versions(
    catalogue: Catalogue, originals: Iterable[Version], inputs: Iterable[Version], job_id: int | None = None
) -> list[Rebuilt]:
    """Rebuild the first version given of each basis, each after those that it rests on."""
    rebuilder = _Rebuilder(catalogue, originals, inputs, job_id)
    while rebuilder.waiting:
        rebuilder.rebuild_basis(next(iter(rebuilder.waiting)))
    return rebuilder.done


class _Rebuilder:
    def __init__(
        self,
        catalogue: Catalogue,
        originals: Iterable[Version],
        inputs: Iterable[Version],
        job_id: int | None,
    ) -> None:
        self.waiting: dict[str, Version] = {}
        for original in originals:
            self.waiting.setdefault(original.basis, original)
        self.done: list[Rebuilt] = []
        self._catalogue, self._job_id = catalogue, job_id
        self._dependencies = Dependencies(catalogue)
        self._build_on = {version.basis: version for version in inputs}
        self._under_way: list[str] = []

    def rebuild_basis(self, basis: str) -> None:
        self._under_way.append(basis)
        result = self._rebuild(self.waiting.pop(basis))
        self._under_way.pop()
        self._build_on[basis] = result.version
        self.done.append(result)

    def _input_for(self, pinned: Version, user: Version) -> Version:
        if pinned.basis == user.basis:
            # Moving to the newest version of its own basis would apply the same steps twice.
            return self._rebuild(pinned).version
        if pinned.basis in self._under_way:
            return pinned
        if pinned.basis in self.waiting:
            self.rebuild_basis(pinned.basis)
        if pinned.basis in self._build_on:
            return self._build_on[pinned.basis]
        today = self._catalogue.session.today()
        if self._dependencies.status(pinned) in ("approved", "published"):
            ruling = self._dependencies.successor(pinned, today)
        else:
            ruling = decisions.in_force(self._dependencies.history, today).get(pinned.basis)
        return self._catalogue.version(ruling.ref) if ruling and not ruling.retires else pinned

    def _rebuild(self, original: Version) -> Rebuilt:
        catalogue, session = self._catalogue, self._catalogue.session
        recipe = catalogue.recipe(original.ref)
        moved = {ref: self._input_for(catalogue.version(ref), original).ref for ref in recipe.references()[1]}
        ended = self._dependencies.status(original) in ("rejected", "withdrawn")
        if not ended and all(before == after for before, after in moved.items()):
            return Rebuilt(original, original, new=False)
        with at(f"Rebuilding {original.ref}"):
            prepared = self._prepare(original, recipe, recipe.with_references(str, moved.__getitem__))
            with catalogue.reading() as connection:
                if same := self._same(connection, original, prepared):
                    return Rebuilt(original, same, new=False)
            built = compute(session, prepared)
        with session.db.write() as journal:
            same = self._same(journal.connection, original, prepared)
            version = same or store_version(journal, original.basis, prepared, built, job_id=self._job_id)
        return Rebuilt(original, version, new=same is None)

    def _prepare(self, original: Version, before: Recipe, after: Recipe) -> Prepared:
        """The original's files are not read again, so their checksums and their reader's doubts are kept."""
        with self._catalogue.reading() as connection:
            files = [_File(*file) for file in datasets.source_files(connection, original.event_id)]
            notes = versions.load_notes(connection, original.event_id, original.event_id).column("note")
            findings = load_findings(connection, original.event_id)
        prepared = prepare(self._catalogue.session, after, files=files)
        if not isinstance(before.source, FileSource):
            return prepared
        by_steps = evaluate(before, self._catalogue.inputs)
        return replace(
            prepared,
            notes=tuple(note for note in notes if note not in by_steps.notes),
            findings=tuple(finding for finding in findings if finding not in by_steps.findings),
        )

    def _same(self, connection: Connection, original: Version, prepared: Prepared) -> Version | None:
        """A later version that has this recipe on these very inputs. A job takes only its own."""
        catalogue = self._catalogue.within(connection)
        history = catalogue.history(original.basis)
        for version in catalogue.versions(original.basis)[original.version :]:
            usable = decisions.status(history, version) not in ("rejected", "withdrawn")
            if (
                usable
                and self._job_id in (None, version.job_id)
                and prepared.matches(connection, version)
                and catalogue.recipe(version.ref).references() == prepared.recipe.references()
            ):
                return version
        return None
