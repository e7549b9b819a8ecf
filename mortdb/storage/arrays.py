"""Arrays of ages by years as the columns of a table keyed by sex, year and age, and back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table

from mortdb.actuarial.terms import Array
from mortdb.errors import DatabaseError
from mortdb.storage import bulk

KEYS = ("sex", "year", "age")


def grid_columns(ages: range, years: range, by_sex: Mapping[str, Mapping[str, Array]]) -> dict[str, Any]:
    """Columns in the order of the table's key."""
    sexes = sorted(by_sex)
    columns: dict[str, Any] = {
        "sex": [sex for sex in sexes for _ in range(len(ages) * len(years))],
        "year": np.tile(np.repeat(years, len(ages)), len(sexes)),
        "age": np.tile(ages, len(years) * len(sexes)),
    }
    for name in by_sex[sexes[0]]:
        columns[name] = np.concatenate([by_sex[sex][name].T.ravel() for sex in sexes])
    return columns


def read_grids(
    connection: Connection, table: Table, event_id: int, ages: range, years: range, names: Sequence[str]
) -> dict[str, dict[str, Array]]:
    """Each sex's arrays. NULL becomes NaN."""
    clauses = f"WHERE event_id = {int(event_id)} ORDER BY {', '.join(KEYS)}"
    columns = bulk.fetch(connection, table, ["sex", *names], clauses)
    size = len(ages) * len(years)
    sexes = sorted(set(columns["sex"]))
    if not sexes or any(columns["sex"].count(sex) != size for sex in sexes):
        raise DatabaseError(f"Rows are missing from the table {table.name}. Run `mortdb verify`.")
    grids = {name: np.array(columns[name], dtype=float).reshape(-1, len(years), len(ages)) for name in names}
    return {sex: {name: grids[name][place].T.copy() for name in names} for place, sex in enumerate(sexes)}
