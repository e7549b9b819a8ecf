"""Loading the published bases and figures."""

from dataclasses import replace
from pathlib import Path

from sqlalchemy import Connection

from mortdb._resources import SEEDS
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.recipe import FileSource, Recipe
from mortdb.actuarial.tables.makeham import remarks
from mortdb.errors import at
from mortdb.formats.seeds import BasisSeed, Figure, read_bases, read_figures
from mortdb.services.approval.decisions import record_proposal
from mortdb.services.bases.building import Prepared, prepare, store_version
from mortdb.services.session import Session
from mortdb.storage import figures, versions
from mortdb.storage.journal import Journal

_Bases = list[tuple[BasisSeed, Prepared]]
_Tables = dict[tuple[str, str], list[Figure]]


def load_published(session: Session, folder: Path = SEEDS) -> list[str]:
    """Store the seeds that the database has not seen, all or none. Returns the names of the bases among them.

    A basis's first version is published, and a correction is proposed. A seed that was stored once is never
    stored again, so neither a rejection nor an older mortdb brings it back.
    """
    bases, tables = [(seed, _prepare(session, seed)) for seed in read_bases(folder)], read_figures(folder)
    with session.db.read() as connection:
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


def _unseen(connection: Connection, bases: _Bases, tables: _Tables) -> tuple[_Bases, _Tables]:
    def seen(seed: BasisSeed, prepared: Prepared) -> bool:
        return any(prepared.matches(connection, held) for held in versions.find(connection, basis=seed.name))

    editions = figures.editions(connection)
    return (
        [(seed, prepared) for seed, prepared in bases if not seen(seed, prepared)],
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
