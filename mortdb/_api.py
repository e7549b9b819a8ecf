"""The Python API: the services, with their tables as pandas frames."""

import inspect
import os
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from functools import wraps
from pathlib import PurePath
from typing import Any, Concatenate, ParamSpec, Self

import numpy as np
import pandas as pd

from mortdb._rows import Rows
from mortdb.errors import InputError
from mortdb.services import jobs
from mortdb.services.admin import admin, setup, verify
from mortdb.services.approval import decisions, history, status
from mortdb.services.backtest import backtest
from mortdb.services.bases import basis_import, building, export, methods, reproduce, runs
from mortdb.services.calculations import (
    divisors,
    figures,
    income_pension,
    intervals,
    life_tables,
    occupational,
)
from mortdb.services.comparison import diff
from mortdb.services.data import data_import, data_review, datasets, fetch, records
from mortdb.services.experience import company_test, experience
from mortdb.services.results import Decision, Stored
from mortdb.services.review import report
from mortdb.services.session import Session
from mortdb.storage.database import Database

P = ParamSpec("P")


def _framed(result: Any) -> Any:
    """The result with each table in it as a frame."""
    if isinstance(result, Rows):
        return pd.DataFrame(list(result.rows), columns=list(result.columns))
    if isinstance(result, dict):
        return {key: _framed(value) for key, value in result.items()}
    if is_dataclass(result) and not isinstance(result, type):
        return replace(
            result, **{field.name: _framed(getattr(result, field.name)) for field in fields(result)}
        )
    return result


def _plain(value: Any, *, nested: bool = False) -> Any:
    """An argument as the services take it: numpy's values as Python's, and text inside a recipe."""
    if isinstance(value, pd.DataFrame):
        raise InputError(
            "A frame cannot stand for a file, whose checksum is kept. Save it, and pass its path."
        )
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index) and value.dtype.kind != "M":
        return value.tolist()
    if isinstance(value, dict):
        return {_plain(key): _plain(item, nested=True) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, nested=nested) for item in value]
    return str(value) if nested and isinstance(value, PurePath | Stored | Decision) else value


def _method(
    service: Callable[Concatenate[Session, P], object],
) -> Callable[Concatenate["Connection", P], Any]:
    @wraps(service)
    def method(self: "Connection", /, *args: P.args, **kwargs: P.kwargs) -> Any:
        call: Callable[..., object] = service
        named = {name: _plain(value) for name, value in kwargs.items()}
        return _framed(call(self._session, *map(_plain, args), **named))

    # So that help() shows `self` and a frame, not a session and its rows.
    first, *rest = (signature := inspect.signature(service)).parameters.values()
    method.__dict__["__signature__"] = signature.replace(
        parameters=[first.replace(name="self", annotation=first.empty), *rest],
        return_annotation=pd.DataFrame if signature.return_annotation is Rows else signature.empty,
    )
    return method


class Connection:
    """The operations of the command line, on one database. Make one with `mortdb.connect`.

    Each call is a transaction of its own. Messages go to the logger `mortdb`.
    """

    def __init__(self, session: Session) -> None:
        self._session = session

    def __repr__(self) -> str:
        return f"<mortdb.Connection {self._session.db.label}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._session.db.close()

    def models(self, name: str | None = None) -> Any:
        """The models, or one's equation, source and settings."""
        return _framed(methods.show_model(name) if name else methods.list_models())

    def steps(self, name: str | None = None) -> Any:
        """The recipe steps, or one's settings."""
        return _framed(methods.show_step(name) if name else methods.list_steps())

    def recipes(self, name: str | None = None) -> Any:
        """The ready recipes, or one's text."""
        return methods.recipe_text(name) if name else _framed(methods.list_recipes())

    # Each method is named as its command is, with an underscore for the space or hyphen.
    init = _method(setup.init)
    data_import = _method(data_import.import_dataset)
    data_import_records = _method(records.import_records)
    data_fetch = _method(fetch.fetch)
    data_list = _method(datasets.list_datasets)
    data_show = _method(datasets.show_dataset)
    data_cells = _method(datasets.observations)
    data_check = _method(data_review.check_dataset)
    data_diff = _method(data_review.diff_datasets)
    fit = _method(building.fit)
    build = _method(building.build)
    run_list = _method(runs.list_runs)
    run_show = _method(runs.show_run)
    run_compare = _method(runs.compare_runs)
    basis_list = _method(history.list_bases)
    basis_show = _method(history.show_basis)
    basis_history = _method(history.basis_history)
    basis_import = _method(basis_import.import_basis)
    basis_note = _method(history.add_note)
    table = _method(life_tables.table)
    measures = _method(life_tables.measures)
    divisor = _method(divisors.divisor)
    income_pension = _method(income_pension.income_pension)
    occupational = _method(occupational.occupational)
    figure_tables = _method(figures.figure_tables)
    figures = _method(figures.figures)
    interval = _method(intervals.interval)
    experience_tests = _method(experience.experience_tests)
    experience = _method(experience.experience)
    company_test = _method(company_test.company_test)
    diff = _method(diff.diff)
    backtest = _method(backtest.backtest)
    report = _method(report.report)
    export = _method(export.export)
    propose = _method(decisions.propose)
    approve = _method(decisions.approve)
    reject = _method(decisions.reject)
    withdraw = _method(decisions.withdraw)
    retire = _method(decisions.retire)
    in_force = _method(history.in_force)
    status = _method(status.status)
    log = _method(history.log)
    verify = _method(verify.verify)
    reproduce = _method(reproduce.reproduce)
    job_add = _method(jobs.add_job)
    job_list = _method(jobs.list_jobs)
    job_show = _method(jobs.show_job)
    job_run = _method(jobs.run_jobs)
    job_history = _method(jobs.job_history)
    job_pause = _method(jobs.pause_job)
    job_resume = _method(jobs.resume_job)
    job_remove = _method(jobs.remove_job)
    db_grant = _method(admin.grant)
    db_revoke = _method(admin.revoke)
    db_roles = _method(admin.list_roles)
    db_backup = _method(admin.backup)
    db_restore = _method(admin.restore)
    db_copy = _method(admin.copy)


def connect(url: str | os.PathLike[str] | None = None, *, user: str | None = None) -> Connection:
    """Open a SQLite file or a postgresql:// URL: by default MORTDB_URL, or else `mortdb.db`.

    `user` is who is acting on SQLite: by default MORTDB_USER, or else the system login.
    """
    url = url or os.environ.get("MORTDB_URL") or "mortdb.db"
    return Connection(Session(Database(url, user or os.environ.get("MORTDB_USER") or None)))
