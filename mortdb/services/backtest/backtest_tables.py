"""The result of a back-test, as tables and notes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypedDict, cast

from mortdb._rows import Rows, TableT
from mortdb.actuarial.backtest import scores as scoring
from mortdb.actuarial.backtest.forecasts import Forecasts
from mortdb.actuarial.backtest.recipes import Candidate, chosen_cells_notes
from mortdb.actuarial.data.checks import check
from mortdb.actuarial.settings import (
    plain_settings,
)
from mortdb.actuarial.terms import span_text, spans_text

_SURVIVOR_COLUMNS = (
    "model",
    "sex",
    "origin",
    "birth_year",
    "age",
    "year",
    "survivors",
    "survivors_observed",
    "ratio",
)


class BacktestSummary(TypedDict):
    """What every model was scored on, and the terms of the divisor and the intervals."""

    data: str
    simulated: bool
    origins: list[int]
    horizon: int
    sexes: list[str]
    ages: str | None
    age: int
    formula: str
    rate: float
    level: float
    paths: int
    bootstrap: int
    seed: int


@dataclass(frozen=True)
class Backtest(Generic[TableT]):
    """`forecasts` has a row for each model, sex, origin and horizon; `scores` sums them up."""

    summary: BacktestSummary
    models: TableT
    scores: TableT
    forecasts: TableT
    survivors: TableT
    failures: TableT
    fit_notes: TableT
    notes: list[str]


def tabulate(
    data: str,
    simulated: bool,
    entries: Sequence[Candidate],
    forecasts: Forecasts,
    comparison: scoring.Comparison,
    by: Sequence[str],
) -> Backtest[Rows]:
    """The scores are grouped by model and the columns in `by`."""
    records = list(scoring.forecast_records(comparison))
    survivors = list(scoring.survivor_records(comparison))
    return Backtest(
        _summary(data, simulated, comparison, records),
        Rows.from_records([_model(entry, comparison) for entry in entries]),
        Rows.from_records(scoring.scores(records, "model", *by)),
        Rows.from_records(records),
        Rows.from_records(survivors, _SURVIVOR_COLUMNS),
        Rows.of(("model", "origin", "reason"), _failures(forecasts)),
        Rows.of(("model", "origin", "note"), _fit_notes(comparison)),
        [*scoring.caveats(comparison, records), *_notes(entries, comparison, bool(survivors))],
    )


def _summary(
    data: str, simulated: bool, comparison: scoring.Comparison, records: Sequence[scoring.Record]
) -> BacktestSummary:
    plan = comparison.plan
    return {
        "data": data,
        "simulated": simulated,
        "origins": comparison.origins,
        "horizon": max(record["horizon"] for record in records),
        "sexes": comparison.sexes,
        "ages": span_text(comparison.ages) if comparison.ages else None,
        "age": plan.age,
        "formula": plan.annuity.formula,
        "rate": cast(float, plan.annuity.interest),  # a back-test takes no curve
        "level": plan.level,
        "paths": plan.simulation.paths,
        "bootstrap": plan.simulation.bootstrap,
        "seed": plan.simulation.seed,
    }


def _model(entry: Candidate, comparison: scoring.Comparison) -> scoring.Record:
    by_origin = comparison.forecasts[entry.name]
    scored = [by_origin[origin] for origin in comparison.origins]
    lengths = {len(forecast.fitted_years) for forecast in scored}
    starts = {forecast.fitted_years.start for forecast in scored}
    years = f"{'' if len(lengths) == 1 else 'up to the '}last {max(lengths)}"
    return {
        "model": entry.name,
        "method": ", ".join([entry.source.model, *(step.name for step in entry.steps)]),
        "data": entry.source.window.data,
        "ages": span_text(scored[-1].ages) if scored[-1].ages else None,
        "years": f"from {min(starts)}" if len(starts) == 1 and len(scored) > 1 else years,
        "failed": len(comparison.plan.origins) - len(by_origin),
        "settings": _changed_settings(entry),
    }


def _changed_settings(entry: Candidate) -> str:
    """The model's settings that are not its defaults, and the cells left out."""
    source = entry.source
    usual = plain_settings(type(source.settings)())
    changed = {
        key: value for key, value in plain_settings(source.settings).items() if value != usual.get(key)
    }
    if "peers" in changed:
        changed["peers"] = ", ".join(changed["peers"])
    if source.window.exclude:
        changed["exclude"] = ", ".join(source.window.exclude)
    return "; ".join(f"{key}={value}" for key, value in changed.items())


def _failures(forecasts: Forecasts) -> Iterator[tuple[str, int, str]]:
    for name, by_origin in forecasts.items():
        yield from ((name, origin, made) for origin, made in by_origin.items() if isinstance(made, str))


def _fit_notes(comparison: scoring.Comparison) -> Iterator[tuple[str, int, str]]:
    for name, by_origin in comparison.forecasts.items():
        yield from ((name, origin, note) for origin, made in by_origin.items() for note in made.notes)


def _notes(entries: Sequence[Candidate], comparison: scoring.Comparison, followed: bool) -> Iterator[str]:
    plan = comparison.plan
    last = range(comparison.years[-1], comparison.years[-1] + 1)
    for finding in check(plan.data, comparison.ages, last):
        if finding.kind == "incomplete-year":
            yield f"{finding.text} It is scored as an outcome all the same."
    if not followed:
        born = plan.followed(comparison.origins[0])
        yield f"The birth year {born} has no forecast or no outcome from age {plan.age}. Change --born."
    for entry in entries:
        yield from (
            f"{entry.name}: {note}" for note in (*entry.notes, *chosen_cells_notes(entry, plan.origins[-1]))
        )
        # Each fit has notes of its own, mostly alike. The last origin's stand for them.
        by_origin = comparison.forecasts[entry.name]
        for note in by_origin[comparison.origins[-1]].notes:
            where = spans_text(origin for origin in comparison.origins if note in by_origin[origin].notes)
            everywhere = where == spans_text(comparison.origins)
            yield f"{entry.name}{'' if everywhere else f', at {where}'}: {note}"
        told = set(by_origin[comparison.origins[-1]].notes)
        if others := [origin for origin in comparison.origins if set(by_origin[origin].notes) - told]:
            yield f"{entry.name}: The fits at {spans_text(others)} have notes too: see --show fit-notes."
