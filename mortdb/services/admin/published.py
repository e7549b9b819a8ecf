"""Loading the published bases and figures."""

import os
import shlex
from dataclasses import replace
from pathlib import Path

from sqlalchemy import Connection

from mortdb._resources import SEEDS
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.recipe import FileSource, Recipe
from mortdb.actuarial.tables.makeham_basis import remarks, without_remarks
from mortdb.errors import at
from mortdb.formats.seeds import BasisSeed, Figure, read_bases, read_figures
from mortdb.services.approval.decisions import record_proposal
from mortdb.services.bases.building import Prepared, prepare, store_version
from mortdb.services.session import Session
from mortdb.storage import decisions, figures, versions
from mortdb.storage.journal import Journal
from mortdb.storage.versions import Version

_Bases = list[tuple[BasisSeed, Prepared]]
_Tables = dict[tuple[str, str], list[Figure]]


def load_published(session: Session, folder: Path = SEEDS) -> list[str]:
    """Store the seeds that the database has not seen, all or none. Returns the names of the bases among them.

    A basis's first version is published, and a correction of its figures is proposed. Figures that were
    stored once are never stored again, so neither a rejection nor an older mortdb brings them back. A basis
    of the user's that has a seed's name is left alone.
    """
    bases, tables = [(seed, _prepare(session, seed)) for seed in read_bases(folder)], read_figures(folder)
    with session.db.read() as connection:
        for seed, _ in bases:
            if _is_taken(connection, seed.name):
                _offer_another_name(session, connection, seed)
        if not any(_unseen(connection, bases, tables)):
            return []
    with session.db.write() as journal:
        bases, tables = _unseen(journal.connection, bases, tables)
        for seed, prepared in bases:
            with at(seed.file.name):
                _store(session, journal, seed, prepared)
        for (source, table_name), printed in tables.items():
            figures.add(journal, source, table_name, printed)
    return [seed.name for seed, _ in bases]


def _prepare(session: Session, seed: BasisSeed) -> Prepared:
    recipe = Recipe(FileSource(seed.file.name, content=seed.content), description=seed.description)
    prepared = prepare(session, recipe, files=[seed.file.used_as("rates")])
    with at(seed.file.name):
        return replace(prepared, notes=tuple(remarks(seed.content)))


def _is_taken(connection: Connection, name: str) -> bool:
    """Whether a basis of this name was made by a user, and not published by `init`."""
    first = versions.find(connection, basis=name, version=1)
    return bool(first) and decisions.read_status(connection, first[0]) != "published"


def _has_figures(connection: Connection, version: Version, seed: BasisSeed) -> bool:
    """Whether a version was made from the seed's figures, however its description and notes were worded."""
    content = versions.load_recipe(connection, version).get("source", {}).get("content", {})
    return without_remarks(content) == without_remarks(seed.content)


def _offer_another_name(session: Session, connection: Connection, seed: BasisSeed) -> None:
    name = f"{seed.name}-published"
    while stored := versions.find(connection, basis=name):
        if any(_has_figures(connection, version, seed) for version in stored):
            return
        name += "-copy"
    session.tell(
        f"You have a basis {seed.name} of your own, which is left alone. To get the published one as a "
        f"draft under another name, run: mortdb basis import {name} {_as_argument(seed.path)}"
    )


def _as_argument(path: Path) -> str:
    return f'"{path}"' if os.name == "nt" else shlex.quote(str(path))


def _unseen(connection: Connection, bases: _Bases, tables: _Tables) -> tuple[_Bases, _Tables]:
    def is_new(seed: BasisSeed) -> bool:
        stored = versions.find(connection, basis=seed.name)
        is_stored = any(_has_figures(connection, version, seed) for version in stored)
        return not is_stored and not _is_taken(connection, seed.name)

    editions = figures.editions(connection)
    return (
        [(seed, prepared) for seed, prepared in bases if is_new(seed)],
        {name: printed for name, printed in tables.items() if printed not in editions.get(name, [])},
    )


def _store(session: Session, journal: Journal, seed: BasisSeed, prepared: Prepared) -> None:
    built = evaluate(prepared.recipe, prepared.catalogue.inputs)
    if not versions.find(journal.connection, basis=seed.name):
        store_version(journal, seed.name, prepared, built, published_from=seed.effective)
        return
    version = store_version(journal, seed.name, prepared, built)
    record_proposal(session, journal, version.ref, seed.effective, "The published basis has been corrected.")
    session.tell(
        f"This mortdb ships a correction of {seed.name}, now proposed as {version.ref}. Nothing changes "
        f"until someone else approves it. See: mortdb diff {seed.name}@{version.version - 1} {version.ref}"
    )
