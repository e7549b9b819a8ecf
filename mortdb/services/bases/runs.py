"""Looking at model runs."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Generic, TypedDict

from sqlalchemy import Connection

from mortdb._rows import Rows, TableT
from mortdb.errors import InputError
from mortdb.formats.recipe_file import write_recipe
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Stored
from mortdb.services.session import Session
from mortdb.storage import audit, datasets, runs, versions
from mortdb.storage.runs import Run

_STATISTICS = ("n_cells", "n_parameters", "deviance", "log_likelihood", "aic", "bic", "converged")
_CELLS = ("sex", "ages", "years")
_LIST_COLUMNS = ("run_id", "model", "dataset", "dataset_version", *_CELLS, "deviance", "bic", "status")


class RunDetails(TypedDict, Generic[TableT]):
    """`settings` is TOML, and `versions` names those that were made from the run."""

    run_id: int
    model: str
    dataset: str
    dataset_version: int
    status: str
    message: str
    seed: int | None
    fitted_by: str
    fitted_at: datetime
    software: str
    fingerprint: str
    versions: str
    settings: str
    fits: TableT
    notes: TableT
    parameters: TableT


def _fits(catalogue: Catalogue, connection: Connection, run: Run) -> list[dict[str, Any]]:
    """Each sex's statistics. A failed run has one record, with none."""
    (dataset,) = datasets.find(connection, event_id=run.dataset_id)
    catalogue.dataset(dataset.ref)  # says so if it is simulated
    about = {
        "run_id": run.number,
        "model": run.model,
        "dataset": dataset.name,
        "dataset_version": dataset.version,
    }
    return [
        {
            **about,
            **fit,
            "ages": f"{fit['first_age']}-{fit['last_age']}",
            "years": f"{fit['first_year']}-{fit['last_year']}",
        }
        for fit in runs.fit_records(connection, run.event_id)
    ] or [{**about, "converged": False}]


def list_runs(session: Session) -> Rows:
    """Every run, one row for each sex. Runs that failed or did not converge are among them."""
    with session.db.read() as connection:
        catalogue = Catalogue(session, connection)
        records = [
            {**fit, "status": run.status}
            for run in runs.find(connection)
            for fit in _fits(catalogue, connection, run)
        ]
    return Rows.from_records(records, _LIST_COLUMNS)


def run_fits(session: Session, run_id: int | str | Stored) -> Rows:
    """Each sex's statistics, without reading the run's parameters."""
    with session.db.read() as connection:
        catalogue = Catalogue(session, connection)
        return _fit_rows(_fits(catalogue, connection, catalogue.run(run_id)))


def _fit_rows(fits: Sequence[dict[str, Any]]) -> Rows:
    return Rows.from_records([fit for fit in fits if "sex" in fit], (*_CELLS, *_STATISTICS))


def show_run(session: Session, run_id: int | str | Stored) -> RunDetails[Rows]:
    """A run's settings, statistics and parameters."""
    with session.db.read() as connection:
        catalogue = Catalogue(session, connection)
        run = catalogue.run(run_id)
        fits = _fits(catalogue, connection, run)
        actor, recorded_at = audit.author(connection, run.event_id)
        parameters = runs.parameter_records(connection, run.event_id)
        drafts = versions.find(connection, run_id=run.event_id)
    notes = [(fit["sex"], note) for fit in fits for note in fit.get("notes", "").splitlines()]
    return {
        "run_id": run.number,
        "model": run.model,
        "dataset": fits[0]["dataset"],
        "dataset_version": fits[0]["dataset_version"],
        "status": run.status,
        "message": run.message,
        "seed": run.seed,
        "fitted_by": actor,
        "fitted_at": recorded_at,
        "software": run.software,
        "fingerprint": run.fingerprint,
        "versions": ", ".join(version.ref for version in drafts),
        "settings": write_recipe(run.plain_source),
        "fits": _fit_rows(fits),
        "notes": Rows(("sex", "note"), notes),
        "parameters": Rows.from_records(parameters, ("sex", "name", "position", "value", "std_error")),
    }


def compare_runs(session: Session, *run_ids: int | str | Stored) -> Rows:
    """Fit statistics side by side, each sex ranked by BIC. Runs on different cells are refused."""
    with session.db.read() as connection:
        catalogue = Catalogue(session, connection)
        chosen = list(dict.fromkeys(map(catalogue.run, run_ids)))
        if len(chosen) < 2:
            raise InputError("A comparison needs two or more different runs. See `mortdb run list`.")
        fits = [_fits(catalogue, connection, run) for run in chosen]
    for run, of_run in zip(chosen, fits, strict=True):
        if run.status == "failed":
            raise InputError(f"Run {run.number} failed, so it has no statistics. Leave it out.")
        if [(f["sex"], f["cells_key"]) for f in of_run] != [(f["sex"], f["cells_key"]) for f in fits[0]]:
            cells = f"{_cells_text(fits[0])}, but {_cells_text(of_run)}"
            raise InputError(f"Runs on different cells cannot be ranked: {cells}. {_remedy(chosen[0], run)}")
    records = sorted(
        (fit for of_run in fits for fit in of_run), key=lambda fit: (fit["sex"], fit["bic"] or 0)
    )
    ranked = [fit for fit in records if fit["converged"] and fit["bic"] is not None]
    for fit in ranked:
        fit["rank"] = 1 + sum(other["sex"] == fit["sex"] and other["bic"] < fit["bic"] for other in ranked)
    if len(ranked) < len(records):
        session.tell("A fit that did not converge, or that has no likelihood, gets no rank.")
    return Rows.from_records(records, ("run_id", "model", "sex", *_STATISTICS, "rank"))


def _remedy(first: Run, second: Run) -> str:
    """Models have defaults of their own, so the same flags may still give different cells."""
    a, b = first.plain_source, second.plain_source
    clips = [source.get("clip", 0) for source in (a, b)]
    differing = [name for name in ("data", "ages", "years", "sex", "exclude") if a.get(name) != b.get(name)]
    if clips[0] != clips[1]:
        flags = "".join(f", and the same --{name}" for name in differing)
        clipping = first if clips[0] > clips[1] else second
        return (
            f"Run {clipping.number} leaves out the cohorts at each end (clip = {max(clips)}). "
            f"Fit it again with --set clip={min(clips)}{flags}."
        )
    return f"Fit them with the same {' and '.join(f'--{name}' for name in differing) or 'weights'}."


def _cells_text(fits: list[dict[str, Any]]) -> str:
    first = fits[0]
    data = f"{first['dataset']}@{first['dataset_version']}"
    return (
        f"run {first['run_id']} has {first['n_cells']} cells of {data} "
        f"({' and '.join(fit['sex'] for fit in fits)}, ages {first['ages']}, years {first['years']})"
    )
