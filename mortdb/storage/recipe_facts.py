"""What a version's recipe says, as rows that SQL can read: its inputs, and the parameters of a given law.

A version brings these rows with it. Those from before the tables existed get theirs from the event that
upgrades, restores or copies the record.
"""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, Table, select

from mortdb.actuarial.recipes.recipe import FileSource, Recipe, parse_recipe
from mortdb.errors import InputError
from mortdb.storage import tables
from mortdb.storage.bulk import read_object

Facts = dict[Table, list[dict[str, Any]]]

_FIRST_REVISION = "0002"


def facts_of(connection: Connection, version_id: int, plain: Mapping[str, Any]) -> Facts:
    try:
        recipe = parse_recipe(plain)
        parameters = _parameters(recipe)
    except InputError:  # it retires its basis, or was not written by mortdb
        return {}
    datasets, bases = recipe.references()
    inputs = [
        *(_id_of(connection, tables.datasets, "name", ref) for ref in datasets),
        *(_id_of(connection, tables.versions, "basis", ref) for ref in bases),
    ]
    return {
        tables.version_inputs: [
            {"version_id": version_id, "input_id": input_id} for input_id in inputs if input_id is not None
        ],
        tables.law_parameters: [{"version_id": version_id, **row} for row in parameters],
    }


def missing_facts(connection: Connection, revision: str) -> Facts:
    """The rows that the versions lack, in a record that has just been migrated from this revision."""
    missing: Facts = {}
    if revision >= _FIRST_REVISION:
        return missing
    versions = tables.versions.c
    for version_id in connection.scalars(select(versions.event_id).order_by(versions.event_id)).all():
        text = connection.execute(select(versions.recipe).filter_by(event_id=version_id)).scalar_one()
        for table, rows in facts_of(connection, version_id, read_object(text) or {}).items():
            missing.setdefault(table, []).extend(rows)
    return missing


def _id_of(connection: Connection, table: Table, name_column: str, ref: str) -> int | None:
    name, _, number = ref.partition("@")
    if not number.isdecimal():
        return None
    query = select(table.c.event_id).filter_by(**{name_column: name}, version=int(number))
    event_id: int | None = connection.scalar(query)
    return event_id


def _parameters(recipe: Recipe) -> list[dict[str, Any]]:
    source = recipe.source
    if isinstance(source, FileSource) and source.content and source.content.get("kind") == "makeham":
        # Every command imports this module, and few store a law.
        from mortdb.actuarial.tables.makeham_basis import law_parameters

        return law_parameters(source.content)
    return []
