"""Model runs as rows."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from sqlalchemy import Connection, func, select

from mortdb import __version__
from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.models.model import Fit, Fitted, Parameter
from mortdb.actuarial.recipes.recipe import ModelSource
from mortdb.storage import bulk, tables
from mortdb.storage.hashes import columns_key, key, number_key
from mortdb.storage.journal import Journal

SOFTWARE = f"mortdb {__version__}, numpy {np.__version__}"

_Records = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Run:
    event_id: int
    number: int
    model: str
    dataset_id: int
    source: str
    seed: int | None
    software: str
    status: str
    message: str
    input_key: str
    fingerprint: str

    @property
    def plain_source(self) -> dict[str, Any]:
        return dict(json.loads(self.source))


def find(connection: Connection, **equal: object) -> list[Run]:
    """The runs whose columns have these values, oldest first."""
    query = select(tables.runs).filter_by(**equal).order_by(tables.runs.c.event_id)
    return [Run(**row) for row in connection.execute(query).mappings()]


def fit_records(connection: Connection, event_id: int) -> list[dict[str, Any]]:
    return bulk.records(bulk.read(connection, tables.fits, event_id))


def parameter_records(connection: Connection, event_id: int) -> list[dict[str, Any]]:
    return bulk.records(bulk.read(connection, tables.parameters, event_id))


def load_fits(connection: Connection, run: Run) -> dict[str, Fit]:
    """Each sex's fit, as the model gave it."""
    parameters: dict[str, dict[str, Parameter]] = {}
    for (sex, name), group in groupby(
        parameter_records(connection, run.event_id), lambda row: (row["sex"], row["name"])
    ):
        rows = list(group)
        values, errors = (np.array([row[c] for row in rows], dtype=float) for c in ("value", "std_error"))
        positions = None if rows[0]["position"] is None else [row["position"] for row in rows]
        parameters.setdefault(sex, {})[name] = Parameter(
            values, positions, None if np.isnan(errors).all() else errors
        )
    return {
        row["sex"]: Fit(
            range(row["first_age"], row["last_age"] + 1),
            range(row["first_year"], row["last_year"] + 1),
            row["age_basis"],
            parameters.get(row["sex"], {}),
            row["n_cells"],
            row["n_parameters"],
            row["deviance"],
            row["log_likelihood"],
            row["converged"],
            tuple(row["notes"].splitlines()),
        )
        for row in fit_records(connection, run.event_id)
    }


def _fit_record(fit: Fit, cells: Cells) -> dict[str, Any]:
    likelihood = None if fit.log_likelihood is None else float(fit.log_likelihood)
    size = int(fit.n_parameters)
    seen = [number_key(values) for values in (cells.ages, cells.years, cells.deaths, cells.exposure)]
    return {
        "sex": cells.sex,
        "first_age": fit.ages[0],
        "last_age": fit.ages[-1],
        "first_year": fit.years[0],
        "last_year": fit.years[-1],
        "age_basis": fit.age_basis,
        "n_cells": int(fit.n_cells),
        "n_parameters": size,
        "deviance": None if fit.deviance is None else float(fit.deviance),
        "log_likelihood": likelihood,
        "aic": None if likelihood is None else 2 * size - 2 * likelihood,
        "bic": None if likelihood is None else math.log(fit.n_cells) * size - 2 * likelihood,
        "converged": bool(fit.converged),
        # A model may give some of the cells no weight, which shows in its count of them.
        "cells_key": key([*seen, int(fit.n_cells)]),
        "notes": "\n".join(fit.notes),
    }


def _parameter_records(sex: str, fit: Fit) -> list[dict[str, Any]]:
    records = []
    for name, parameter in fit.parameters.items():
        positions = [None] if parameter.positions is None else [int(at) for at in parameter.positions]
        errors = (
            [math.nan] * len(positions) if parameter.std_errors is None else parameter.std_errors.tolist()
        )
        records += [
            {
                "sex": sex,
                "name": name,
                "position": position,
                "value": value,
                "std_error": error if math.isfinite(error) else None,
            }
            for position, value, error in zip(positions, parameter.values.tolist(), errors, strict=True)
        ]
    return records


def _fingerprint(fits: _Records, parameters: _Records) -> str:
    def hashed(records: _Records, *names: str) -> dict[str, str]:
        return columns_key({name: [row[name] for row in records] for name in names}, ("sex", "name"))

    return key(
        [
            hashed(fits, "sex", "n_cells", "n_parameters", "deviance", "log_likelihood", "converged"),
            hashed(parameters, "sex", "name", "position", "value", "std_error"),
        ]
    )


def stored_fingerprint(rows: Mapping[str, bulk.Columns]) -> str:
    """The fingerprint that an event's rows give."""
    return _fingerprint(bulk.records(rows.get("fits", {})), bulk.records(rows.get("parameters", {})))


def add(journal: Journal, source: ModelSource, dataset_id: int, input_key: str, outcome: Fitted | str) -> Run:
    """Store a run; `outcome` is the message where it failed. An identical run is not stored twice."""
    fits, parameters, status, message = [], [], "failed", str(outcome)
    if isinstance(outcome, Fitted):
        for sex, fit in sorted(outcome.fits.items()):
            fits.append(_fit_record(fit, outcome.cells[sex]))
            parameters += _parameter_records(sex, fit)
        status, message = "converged" if all(row["converged"] for row in fits) else "not-converged", ""
    header: dict[str, Any] = {
        "model": source.model,
        "dataset_id": dataset_id,
        "source": bulk.to_json(source.plain()),
        "seed": getattr(source.settings, "seed", None),
        "software": SOFTWARE,
        "status": status,
        "message": message,
        "input_key": input_key,
        "fingerprint": _fingerprint(fits, parameters),
    }
    if same := find(journal.connection, **header):
        return same[0]
    header["number"] = (journal.connection.scalar(select(func.max(tables.runs.c.number))) or 0) + 1
    event_id = journal.record(
        "fit",
        f"run {header['number']}",
        f"{source.model} on {source.window.data}: {status}",
        {tables.runs: [header], tables.fits: fits, tables.parameters: parameters},
    )
    return Run(event_id, **header)
