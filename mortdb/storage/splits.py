"""A dataset's split by rating factors, as rows. They are in no view, since a cell may be one person."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table

from mortdb.actuarial.data.split import FIGURE_COLUMNS, KEY_COLUMNS, Split
from mortdb.storage import bulk, tables
from mortdb.storage.hashes import columns_key, key


def split_rows(split: Split | None) -> dict[Table, bulk.Columns]:
    if split is None:
        return {}
    split = split.in_order()
    factors = {
        "name": list(split.factors),
        "levels": [bulk.to_json(levels) for levels in split.factors.values()],
    }
    cells: dict[str, Any] = {name: getattr(split, name) for name in KEY_COLUMNS}
    cells["levels"] = _levels_text(split)
    return {tables.factors: factors, tables.factor_cells: cells | split.figures()}


def _levels_text(split: Split) -> list[str]:
    """Each row's codes with spaces between. Few combinations occur, so each is written once."""
    texts, kinds = [""], np.zeros(len(split), np.int64)
    for codes, levels in zip(split.codes.T, split.factors.values(), strict=True):
        pairs, kinds = np.unique(kinds * len(levels) + codes, return_inverse=True)
        texts = [f"{texts[pair // len(levels)]} {pair % len(levels)}".lstrip() for pair in pairs.tolist()]
    return [texts[kind] for kind in kinds.tolist()]


def split_key(factors: Mapping[str, Any], cells: Mapping[str, Any]) -> str:
    """A hash of the split, from its rows."""
    given = [name for name in FIGURE_COLUMNS if name in cells and cells[name][0] is not None]
    columns = {name: bulk.listed(cells[name]) for name in (*KEY_COLUMNS, "levels", *given)}
    return key([factors["name"], factors["levels"], columns_key(columns, ("sex", "levels"))])


def load_factors(connection: Connection, event_id: int) -> dict[str, tuple[str, ...]]:
    """Each factor's levels."""
    rows = bulk.read(connection, tables.factors, event_id)
    return {name: tuple(json.loads(text)) for name, text in zip(rows["name"], rows["levels"], strict=True)}


def load_split(connection: Connection, event_id: int) -> Split | None:
    cells = bulk.read(connection, tables.factor_cells, event_id)
    if not bulk.count(cells):
        return None
    factors = load_factors(connection, event_id)
    codes = np.array(" ".join(cells["levels"]).split(), np.int64).reshape(bulk.count(cells), len(factors))
    figures = {name: np.array(cells[name], float) for name in FIGURE_COLUMNS if cells[name][0] is not None}
    sex, year, age = (np.array(cells[name]) for name in KEY_COLUMNS)
    return Split(factors, sex, year, age, codes, **figures)
