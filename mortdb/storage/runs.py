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
_FINGERPRINTED_FIT = ("sex", "n_cells", "n_parameters", "deviance", "log_likelihood", "converged")
_PARAMETER_COLUMNS = ("sex", "name", "position", "value", "std_error")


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


def _parameters(columns: bulk.Columns) -> dict[str, dict[str, Parameter]]:
    """By sex and name. A fit may have thousands of values, so they are cut from whole columns."""
    values, errors = (np.array(columns[name], dtype=float) for name in ("value", "std_error"))
    parameters: dict[str, dict[str, Parameter]] = {}
    first = 0
    for (sex, name), group in groupby(zip(columns["sex"], columns["name"], strict=True)):
        rows = slice(first, first + len(list(group)))
        positions = None if columns["position"][first] is None else list(columns["position"][rows])
        known_errors = None if np.isnan(errors[rows]).all() else errors[rows]
        parameters.setdefault(sex, {})[name] = Parameter(values[rows], positions, known_errors)
        first = rows.stop
    return parameters


def load_fits(connection: Connection, run: Run) -> dict[str, Fit]:
    """Each sex's fit, as the model gave it."""
    parameters = _parameters(bulk.read(connection, tables.parameters, run.event_id))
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


def _parameter_columns(fits: Mapping[str, Fit]) -> bulk.Columns:
    columns: bulk.Columns = {name: [] for name in _PARAMETER_COLUMNS}
    for sex, fit in sorted(fits.items()):
        for name, parameter in fit.parameters.items():
            count = len(parameter.values)
            columns["sex"] += [sex] * count
            columns["name"] += [name] * count
            columns["position"] += [None] if parameter.positions is None else map(int, parameter.positions)
            columns["value"] += parameter.values.tolist()
            if parameter.std_errors is None:
                columns["std_error"] += [None] * count
            else:
                errors = parameter.std_errors.tolist()
                columns["std_error"] += [error if math.isfinite(error) else None for error in errors]
    return columns


def _fingerprint(fits: _Records, parameters: bulk.Columns) -> str:
    texts = ("sex", "name")
    return key(
        [
            columns_key({name: [row[name] for row in fits] for name in _FINGERPRINTED_FIT}, texts),
            columns_key({name: parameters.get(name, []) for name in _PARAMETER_COLUMNS}, texts),
        ]
    )


def stored_fingerprint(rows: Mapping[str, bulk.Columns]) -> str:
    """The fingerprint that an event's rows give."""
    return _fingerprint(bulk.records(rows.get("fits", {})), rows.get("parameters", {}))


def add(journal: Journal, source: ModelSource, dataset_id: int, input_key: str, outcome: Fitted | str) -> Run:
    """Store a run; `outcome` is the message where it failed. An identical run is not stored twice."""
    fits, parameters, status, message = [], _parameter_columns({}), "failed", str(outcome)
    if isinstance(outcome, Fitted):
        fits = [_fit_record(fit, outcome.cells[sex]) for sex, fit in sorted(outcome.fits.items())]
        parameters = _parameter_columns(outcome.fits)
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
