"""Making runs and drafts: pin a recipe, compute it, and store what it gave."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from mortdb.actuarial.data.subset import Exclusions, Levels
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.recipes.build import Built, evaluate, fit_source, require_convergence
from mortdb.actuarial.recipes.recipe import FileSource, ModelSource, Recipe, parse_recipe, parse_source
from mortdb.actuarial.settings import plain_settings, read_settings
from mortdb.actuarial.terms import Span
from mortdb.errors import FitError, InputError, at
from mortdb.formats.recipe_file import read_recipe
from mortdb.services.arguments import free_text, new_name, with_settings
from mortdb.services.bases.checking import findings_of
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref, Stored
from mortdb.services.session import Session
from mortdb.storage import decisions, runs, versions
from mortdb.storage.datasets import RecordedFile
from mortdb.storage.hashes import key
from mortdb.storage.journal import Journal
from mortdb.storage.runs import Run
from mortdb.storage.versions import Version


@dataclass(frozen=True)
class Prepared:
    """A recipe with its inputs pinned, its file read and every default filled in."""

    recipe: Recipe
    catalogue: Catalogue
    input_key: str
    run_key: str
    dataset_id: int | None
    simulated: bool
    files: tuple[RecordedFile, ...]
    notes: tuple[str, ...]
    findings: tuple[Finding, ...] = ()

    def matches(self, connection: Connection, version: Version) -> bool:
        """Whether a version has this recipe and these inputs.

        A release that adds a setting fills in one more default, which changes every key. So where the
        stored key differs, the version's own recipe is keyed again, as this release would key it.
        """
        if version.input_key == self.input_key:
            return True
        quiet = Catalogue(self.catalogue.session.silent(), connection)
        try:
            return key([_by_content(quiet.recipe(version.ref), quiet), version.simulated]) == self.input_key
        except InputError:  # it retires its basis, and has no recipe
            return False


def prepare(
    session: Session,
    recipe: Recipe,
    folder: Path = Path(),
    files: Iterable[RecordedFile] = (),
    findings: Iterable[Finding] = (),
) -> Prepared:
    """Pin a recipe. `folder` is where its relative paths start.

    `files` were read for it already, with these `findings`.
    """
    catalogue = Catalogue(session)
    free_text(recipe.description, "description", required=False)
    recipe = recipe.with_references(
        lambda ref: catalogue.dataset(ref).ref, lambda ref: catalogue.version(ref).ref
    )
    source, dataset_id = recipe.source, None
    notes: tuple[str, ...] = ()
    if isinstance(source, ModelSource):
        window = source.window.filled(MODELS[source.model], catalogue.observations(source.window.data))
        source, dataset_id = replace(source, window=window), catalogue.dataset(window.data).event_id
    elif isinstance(source, FileSource) and source.content is None:
        from mortdb.formats.rates.files import FileSettings, read_rate_file

        settings = read_settings(FileSettings, source.options)
        read = read_rate_file(Path(source.file), settings, folder)
        source = FileSource(Path(source.file).name, _without_folders(plain_settings(settings)), read.content)
        files, notes = (*files, *read.files), tuple(read.notes)
        findings = (*findings, *read.findings)
    recipe = replace(recipe, source=source)
    if recipe.monitor and recipe.monitor.data:
        with at("[monitor]"):
            catalogue.dataset(recipe.monitor.data)
    datasets, bases = recipe.references()
    simulated = any(catalogue.dataset(ref).simulated for ref in datasets) or any(
        catalogue.version(ref).simulated for ref in bases
    )
    keyed = _by_content(recipe, catalogue)
    return Prepared(
        recipe,
        catalogue,
        key([keyed, simulated]),
        key(keyed["source"]),
        dataset_id,
        simulated,
        (*files,),
        notes,
        (*findings,),
    )


def _without_folders(options: dict[str, Any]) -> dict[str, Any]:
    """The record names files, and not where on somebody's machine they lay."""
    for name in ("improvement", "profile"):
        if name in options:
            options[name] = Path(options[name]).name
    if "more_files" in options:
        options["more_files"] = [Path(file).name for file in options["more_files"]]
    return options


def _by_content(recipe: Recipe, catalogue: Catalogue) -> dict[str, Any]:
    # A basis counts by its own input key, not its fingerprint, so no computed float reaches the key.
    plain = recipe.with_references(
        lambda ref: catalogue.dataset(ref).fingerprint, lambda ref: catalogue.version(ref).input_key
    ).plain()
    if isinstance(recipe.source, FileSource):
        plain["source"] = recipe.source.content
    return plain


def _store_run(journal: Journal, prepared: Prepared, outcome: Fitted | str) -> Run:
    source = prepared.recipe.source
    if not isinstance(source, ModelSource) or prepared.dataset_id is None:
        raise ValueError("only a model has a run")
    return runs.add(journal, source, prepared.dataset_id, prepared.run_key, outcome)


def _keep_failure(session: Session, prepared: Prepared, fitted: Fitted | None, error: FitError) -> FitError:
    with session.db.write() as journal:
        run = _store_run(journal, prepared, fitted or str(error))
    return FitError(f"{error} The attempt is kept as run {run.number}.")


def _fit(session: Session, prepared: Prepared) -> Fitted | None:
    if not isinstance(prepared.recipe.source, ModelSource):
        return None
    fitted = None
    try:
        fitted = fit_source(prepared.recipe.source, prepared.catalogue.inputs)
        require_convergence(fitted)
    except FitError as error:
        raise _keep_failure(session, prepared, fitted, error) from None
    return fitted


def compute(session: Session, prepared: Prepared) -> Built:
    """Fit and run the steps, holding no lock. A run that fails or does not converge is stored, and raises."""
    fitted = _fit(session, prepared)
    try:
        built = evaluate(prepared.recipe, prepared.catalogue.inputs, fitted)
    except FitError as error:
        raise (_keep_failure(session, prepared, fitted, error) if fitted else error) from None
    for note in (*prepared.notes, *built.notes):
        session.tell(note)
    return built


def store_version(
    journal: Journal,
    basis: str,
    prepared: Prepared,
    built: Built,
    *,
    job_id: int | None = None,
    published_from: date | None = None,
) -> Version:
    """Store the run and the basis's next version."""
    return versions.add(
        journal,
        basis,
        prepared.recipe.plain(),
        built,
        input_key=prepared.input_key,
        files=prepared.files,
        notes=(*prepared.notes, *built.notes),
        findings=(*prepared.findings, *built.findings),
        simulated=prepared.simulated,
        run_id=_store_run(journal, prepared, built.fitted).event_id if built.fitted else None,
        job_id=job_id,
        published_from=published_from,
    )


def _newest_standing(connection: Connection, basis: str) -> Version | None:
    history = decisions.history(connection, basis)
    newest_first = reversed(versions.find(connection, basis=basis))
    return next(
        (v for v in newest_first if decisions.status(history, v) not in ("rejected", "withdrawn")), None
    )


def draft(session: Session, basis: str, prepared: Prepared) -> Stored:
    """Compute a prepared recipe and store it as the basis's next draft, unless its newest is the same."""
    basis = new_name(basis, "basis")
    built = compute(session, prepared)
    with session.db.write() as journal:
        newest = _newest_standing(journal.connection, basis)
        same = newest if newest and prepared.matches(journal.connection, newest) else None
        version = same or store_version(journal, basis, prepared, built)
        run = runs.find(journal.connection, event_id=version.run_id) if version.run_id else []
    session.warn(findings_of(prepared.catalogue, version.ref))
    return Stored(version.ref, same is None, run[0].number if run else None)


def build(
    session: Session,
    recipe: str | Path | Mapping[str, Any],
    *,
    basis: str,
    data: Ref | None = None,
    arguments: Mapping[str, Any] | None = None,
) -> Stored:
    """Make a basis's next draft from a recipe: a TOML file, a ready recipe's name, or the same as a dict."""
    read = read_recipe(recipe, arguments or {}, None if data is None else str(data))
    with at(read.name):
        prepared = prepare(session, parse_recipe(read.plain), read.folder, read.files, read.findings)
        return draft(session, basis, prepared)


def fit(
    session: Session,
    model: str,
    *,
    data: Ref,
    ages: Span | None = None,
    years: Span | None = None,
    sex: str | None = None,
    exclude: Exclusions = (),
    reason: str | None = None,
    where: Levels | None = None,
    weight: str | None = None,
    settings: Mapping[str, Any] | None = None,
    basis: str | None = None,
) -> Stored:
    """Fit a model and store the run; with `basis`, also that basis's next draft.

    `exclude` leaves out years (`2020-2021`) or cells (`2020:85-90`), and needs a `reason`. `where` takes only
    some levels of rating factors (`product=annuity`), and `weight` chooses lives or amounts.
    """
    flags = {"model": model, "data": str(data), "ages": ages, "years": years, "sex": sex}
    given = {
        **flags,
        "exclude": exclude or None,
        "exclude_reason": reason,
        "where": where or None,
        "weight": weight,
    }
    table = with_settings({name: value for name, value in given.items() if value is not None}, settings)
    prepared = prepare(session, Recipe(parse_source(table)))
    if basis is not None:
        return draft(session, basis, prepared)
    fitted = _fit(session, prepared)
    if fitted is not None:
        for note in fitted.notes:
            session.tell(note)
    with session.db.write() as journal:
        first_new = journal.next_id
        run = _store_run(journal, prepared, fitted or "")
    return Stored(f"run {run.number}", run.event_id >= first_new, run.number)
