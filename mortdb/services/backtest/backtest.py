"""`backtest`: how models would have done. It stores nothing."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mortdb._rows import Rows
from mortdb.actuarial.annuities.divisors import DEFAULT_RATE, Annuity
from mortdb.actuarial.backtest.forecasts import Plan, forecast_all
from mortdb.actuarial.backtest.outcome import LAST_CRUDE_AGE
from mortdb.actuarial.backtest.recipes import Candidate, refuse_later_targets
from mortdb.actuarial.backtest.scores import compare
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.settings import (
    AGE,
    LEVEL,
    RATE,
    SEX,
    YEAR,
    integer,
    list_of,
    one_of,
    read_settings,
)
from mortdb.actuarial.terms import Span, overlap, span_text
from mortdb.actuarial.uncertainty.simulation import Simulation
from mortdb.errors import InputError, at
from mortdb.formats.output import write_file
from mortdb.services.backtest.backtest_models import Entry, candidates
from mortdb.services.backtest.backtest_tables import Backtest, tabulate
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.selection import year_span
from mortdb.services.session import Session

_USUAL_ORIGINS = 20
_GROUPS = list_of(one_of("horizon", "sex", "origin", "year", "total"))


def backtest(
    session: Session,
    *models: Entry,
    data: Ref,
    ages: Span | None = None,
    years: Span | None = None,
    sex: str | None = None,
    settings: Mapping[str, Any] | None = None,
    origins: Span | None = None,
    every: int = 1,
    horizon: int = 10,
    age: int = 65,
    born: int | None = None,
    rate: float | str = DEFAULT_RATE,
    formula: str = "payout",
    level: float | str = 0.95,
    paths: int = 1000,
    bootstrap: int = 0,
    seed: int = 1,
    by: str | Sequence[str] = "horizon",
    output: str | Path | None = None,
) -> Backtest[Rows]:
    """Fit each model at each origin on the data up to it, and score its forecasts against what happened.

    A model is a name, a ready recipe, a recipe file or a recipe as a dict. Text may end in settings of its
    own: `life-table:years=last 5:name=frozen`. `output` is an HTML file for the report with charts.
    """
    if output is not None and Path(output).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: The report is a web page. End its name in .html, or use --format csv.")
    groups = _GROUPS.read("--by", by.split(",") if isinstance(by, str) else by)
    sex = None if sex is None else SEX.read("--sex", sex)
    catalogue = Catalogue(session)
    dataset, observations = catalogue.dataset(data), catalogue.observations(data)
    entries = candidates(catalogue, models, dataset.ref, _shared(settings or {}, ages, years, sex))
    observations = _outcomes(observations, entries)
    horizon = integer(1, 100).read("--horizon", horizon)
    plan = Plan(
        observations,
        _origins(origins, integer(1, 100).read("--every", every), horizon, entries, observations.years),
        horizon,
        _sexes(observations, sex),
        _age(observations, age),
        Annuity(formula, RATE.read("--rate", rate)),
        None if born is None else YEAR.read("--born", born),
        LEVEL.read("--level", level),
        read_settings(Simulation, {"paths": paths, "bootstrap": bootstrap, "seed": seed}),
    )
    _check_birth_year(plan)
    for entry in entries:
        with at(entry.name):
            refuse_later_targets(entry, plan.origins[0])
    forecasts = forecast_all(entries, plan, catalogue.inputs)
    comparison = compare(forecasts, plan)
    read = {dataset.ref, *(ref for entry in entries for ref in entry.recipe.references()[0])}
    simulated = any(catalogue.dataset(ref).simulated for ref in read)
    keys = [key for key in dict.fromkeys(groups) if key != "total"]
    result = tabulate(dataset.ref, simulated, entries, forecasts, comparison, keys)
    for name, origin, reason in result.failures.rows:
        session.tell(f"{name} failed at {origin}: {reason}")
    for note in result.notes:
        session.tell(note)
    if output is not None:
        from mortdb.reports.backtest import backtest_page

        write_file(output, backtest_page(vars(result), comparison, session.now()))
    return result


def _outcomes(data: Observations, entries: Sequence[Candidate]) -> Observations:
    """A forecast for one segment, or by amounts, is scored against those deaths."""
    first, *others = entries
    for other in others:
        if other.people.where != first.people.where or (
            (other.people.weight or data.weight) != (first.people.weight or data.weight)
        ):
            raise InputError(
                f"{first.name} and {other.name} differ in where or weight, and so in their outcomes. "
                "Give both the same, as with --set where=product=annuity, or test them apart."
            )
    with at(first.name):
        return first.people.segment(data)


def _shared(
    settings: Mapping[str, Any], ages: Span | None, years: Span | None, sex: str | None
) -> dict[str, Any]:
    shared = {key.replace("-", "_"): value for key, value in settings.items()}
    if flagged := shared.keys() & {"model", "data", "ages", "years", "sex"}:
        key = min(flagged)
        raise InputError(
            f"--set cannot give {key}. " + ("Name it first." if key == "model" else f"Use --{key}.")
        )
    flags = {"ages": ages, "years": years, "sex": sex}
    return shared | {key: value for key, value in flags.items() if value is not None}


def _origins(
    given: Span | None, every: int, horizon: int, entries: Sequence[Candidate], covered: range
) -> range:
    """By default the latest that have an outcome at every horizon or, in a short series, at any."""
    if given is not None:
        span = year_span(given, "--origins")
        if span.start < covered.start or span[::every][-1] >= covered[-1]:
            raise InputError(
                f"--origins is {span_text(span)}, but the data covers {span_text(covered)}. An origin is the "
                "last year fitted, so choose years of the data before its last."
            )
        return span[::every]
    slowest = max(entries, key=lambda entry: entry.first_origin(covered))
    first = slowest.first_origin(covered)
    if first >= covered[-1]:
        raise InputError(
            f"The data covers {span_text(covered)}, and {slowest.name} needs the years up to {first}, which "
            'leaves none to score. Fit fewer, as with --years "last 5".'
        )
    last = covered[-1] - (horizon if covered[-1] - horizon >= first else 1)
    return range(last, max(first, last - _USUAL_ORIGINS + 1) - 1, -every)[::-1]


def _sexes(data: Observations, sex: str | None) -> tuple[str, ...]:
    if sex is not None:
        data.counts(sex)
        return (sex,)
    return data.sexes


def _age(data: Observations, age: int) -> int:
    covered = overlap(data.single_ages, range(LAST_CRUDE_AGE + 1))
    if (age := int(AGE.read("--age", age))) not in covered:
        choice = f"Choose one within {span_text(covered)}." if covered else "Import the data by single ages."
        raise InputError(f"--age is {age}, where there is no observed remaining lifetime. {choice}")
    return age


def _check_birth_year(plan: Plan) -> None:
    if plan.born is not None and not plan.origins[0] < plan.born + plan.age < plan.data.years[-1]:
        raise InputError(
            f"People born in {plan.born} were {plan.age} in {plan.born + plan.age}. That must be after the "
            f"first origin, {plan.origins[0]}, and before the data's last year, {plan.data.years[-1]}. "
            "Change --born or --origins."
        )
