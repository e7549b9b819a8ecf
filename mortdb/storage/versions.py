"""Basis versions as rows."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, Table, func, select

from mortdb._rows import Rows
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.tables.rates import Rates, Surface, grid_of
from mortdb.actuarial.terms import LAST_AGE
from mortdb.storage import bulk, tables
from mortdb.storage.arrays import KEYS, grid_columns, read_grids
from mortdb.storage.datasets import RecordedFile, file_rows
from mortdb.storage.findings import finding_rows
from mortdb.storage.hashes import columns_key, key
from mortdb.storage.journal import Journal
from mortdb.storage.recipe_facts import facts_of
from mortdb.storage.runs import SOFTWARE

if TYPE_CHECKING:
    from mortdb.actuarial.recipes.build import Built

RATE_COLUMNS = ("mu", "q", "e", "cohort_q", "cohort_e")
_DIVISOR_KEY = ("name", "sex", "birth_year", "age")
DIVISOR_COLUMNS = (*_DIVISOR_KEY, "formula", "rate", "divisor")
_RESULT_COLUMNS = ("step", "sex", "name", "position", "value")


@dataclass(frozen=True)
class Version:
    """A version's row, less its recipe, which may be large."""

    event_id: int
    basis: str
    version: int
    description: str
    run_id: int | None
    job_id: int | None
    retires: bool
    first_age: int | None
    first_year: int | None
    last_year: int | None
    timeless: bool
    simulated: bool
    software: str
    input_key: str
    fingerprint: str

    @property
    def ref(self) -> str:
        return f"{self.basis}@{self.version}"

    @property
    def ages(self) -> range:
        return range(0) if self.first_age is None else range(self.first_age, LAST_AGE + 1)

    @property
    def years(self) -> range:
        return range(self.first_year or 0, (self.last_year or -1) + 1)


def find(connection: Connection, **equal: object) -> list[Version]:
    """The versions whose columns have these values, oldest first."""
    table = tables.versions
    columns = [column for column in table.c if column.name != "recipe"]
    query = select(*columns).filter_by(**equal).order_by(table.c.event_id)
    return [Version(**row) for row in connection.execute(query).mappings()]


def load_recipe(connection: Connection, version: Version) -> dict[str, Any]:
    query = select(tables.versions.c.recipe).filter_by(event_id=version.event_id)
    return dict(json.loads(connection.execute(query).scalar_one()))


def load_grids(connection: Connection, version: Version, names: Sequence[str]) -> dict[str, dict[str, Any]]:
    return read_grids(connection, tables.rates, version.event_id, version.ages, version.years, names)


def load_surface(connection: Connection, version: Version) -> Surface:
    names = ("mu", "q", "cohort_q")
    return {
        sex: Rates(version.ages, version.years, grid["mu"], grid["q"], grid["cohort_q"], version.timeless)
        for sex, grid in load_grids(connection, version, names).items()
    }


def _load(connection: Connection, table: Table, event_id: int, names: Sequence[str]) -> Rows:
    columns = bulk.read(connection, table, event_id)
    return Rows.from_columns({name: columns[name] for name in names})


def load_divisors(connection: Connection, event_id: int) -> Rows:
    return _load(connection, tables.divisors, event_id, DIVISOR_COLUMNS)


def load_step_results(connection: Connection, event_id: int) -> Rows:
    return _load(connection, tables.step_results, event_id, _RESULT_COLUMNS)


def load_notes(connection: Connection, event_id: int, last_event: int | None = None) -> Rows:
    notes, events = tables.notes.c, tables.audit_events.c
    query = (
        select(notes.kind, notes.text.label("note"), events.actor, events.recorded_at)
        .join_from(tables.notes, tables.audit_events, events.id == notes.event_id)
        .where(notes.version_id == event_id)
        .order_by(notes.event_id, notes.line)
    )
    if last_event is not None:
        query = query.where(notes.event_id <= last_event)
    result = connection.execute(query)
    return Rows.of(result.keys(), result)


def input_ids(connection: Connection) -> dict[int, list[int]]:
    """The ids of the datasets and versions that each version's recipe names."""
    inputs: dict[int, list[int]] = {}
    table = tables.version_inputs
    query = select(*table.c["version_id", "input_id"]).order_by(*table.c["event_id", "line"])
    for version_id, input_id in connection.execute(query):
        inputs.setdefault(version_id, []).append(input_id)
    return inputs


def keep_events(connection: Connection) -> list[tuple[int, int]]:
    """The version and the event of each word that a version is meant to stay on its inputs."""
    notes = tables.notes.c
    query = select(notes.version_id, notes.event_id).where(notes.kind == "keep").order_by(notes.event_id)
    return [(version_id, event_id) for version_id, event_id in connection.execute(query)]


def _fingerprint(timeless: bool, rates: Mapping[str, Any], divisors: Iterable[Mapping[str, Any]]) -> str:
    rates = {name: rates[name] if rates else () for name in KEYS + RATE_COLUMNS}
    ordered = sorted(divisors, key=lambda row: [row[name] for name in _DIVISOR_KEY])
    columns = {name: [row[name] for row in ordered] for name in DIVISOR_COLUMNS}
    return key([timeless, columns_key(rates), columns_key(columns, ("name", "sex", "formula"))])


def stored_fingerprint(rows: Mapping[str, bulk.Columns]) -> str:
    """The fingerprint that an event's rows give."""
    divisors = bulk.records(rows.get("divisors", {}))
    return _fingerprint(rows["versions"]["timeless"][0], rows.get("rates", {}), divisors)


def add(
    journal: Journal,
    basis: str,
    recipe: Mapping[str, Any],
    built: "Built | None",
    *,
    input_key: str,
    files: Iterable[RecordedFile] = (),
    notes: Iterable[str] = (),
    findings: Iterable[Finding] = (),
    simulated: bool = False,
    run_id: int | None = None,
    job_id: int | None = None,
    published_from: date | None = None,
) -> Version:
    """Store the basis's next version. With `built` None it has no rates, and retires the basis."""
    newest = journal.connection.scalar(select(func.max(tables.versions.c.version)).filter_by(basis=basis))
    rows: dict[Table, Any] = {tables.source_files: file_rows(files)}
    rates: dict[str, Any] = {}
    grid = grid_of(built.surface) if built else None
    if built and grid:
        by_sex = {sex: {n: getattr(table, n) for n in RATE_COLUMNS} for sex, table in built.surface.items()}
        rows[tables.rates] = rates = grid_columns(grid.ages, grid.years, by_sex)
        rows[tables.divisors] = built.divisors
        rows[tables.step_results] = Rows.of(
            _RESULT_COLUMNS, ((step, *result) for step, result in built.results)
        ).records()
    timeless = built is not None and all(table.timeless for table in built.surface.values())
    header: dict[str, Any] = {
        "basis": basis,
        "version": (newest or 0) + 1,
        "description": recipe.get("description", ""),
        "run_id": run_id,
        "job_id": job_id,
        "retires": built is None,
        "first_age": grid.ages[0] if grid else None,
        "first_year": grid.years[0] if grid else None,
        "last_year": grid.years[-1] if grid else None,
        "timeless": timeless,
        "simulated": simulated,
        "software": SOFTWARE,
        "input_key": input_key,
        "fingerprint": _fingerprint(timeless, rates, built.divisors if built else []),
    }
    version = Version(journal.next_id, **header)
    rows[tables.versions] = [{**header, "recipe": bulk.to_json(recipe)}]
    rows[tables.notes] = [{"version_id": version.event_id, "kind": "build", "text": text} for text in notes]
    rows[tables.findings] = finding_rows(version.event_id, findings)
    rows.update(facts_of(journal.connection, version.event_id, recipe))
    if published_from:
        decision = {"decision": "published", "effective": published_from, "reason": version.description}
        rows[tables.decisions] = [{"version_id": version.event_id, "basis": basis, **decision}]
    journal.record("publish" if published_from else "draft", version.ref, version.description, rows)
    return version


def add_note(journal: Journal, version: Version, kind: str, text: str) -> None:
    row = {"version_id": version.event_id, "kind": kind, "text": text}
    journal.record("note", version.ref, f"{kind}: {text}", {tables.notes: [row]})
