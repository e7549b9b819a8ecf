"""Forecasts against outcomes. Every model is scored on the same origins, sexes and cells."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from mortdb.actuarial.backtest.forecasts import MEASURES, Forecasts, PastForecast, Plan
from mortdb.actuarial.backtest.outcome import LEAST_CRUDE_AGE, observed_q, observed_survivors
from mortdb.actuarial.poisson import deviance
from mortdb.actuarial.terms import Array, overlap, spans_text, within
from mortdb.errors import FitError, InputError

Record = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Comparison:
    """What all the models have in common. `outcomes` has MEASURES by sex and year, where they are known."""

    plan: Plan
    forecasts: Mapping[str, Mapping[int, PastForecast]]
    origins: list[int]
    sexes: list[str]
    ages: range
    outcomes: Mapping[tuple[str, int], Array]

    @property
    def years(self) -> list[int]:
        return sorted({year for origin in self.origins for year in self.plan.years(origin)})


def compare(forecasts: Forecasts, plan: Plan) -> Comparison:
    made = {
        name: {origin: one for origin, one in by_origin.items() if isinstance(one, PastForecast)}
        for name, by_origin in forecasts.items()
    }
    origins = [origin for origin in plan.origins if all(origin in by_origin for by_origin in made.values())]
    if not origins:
        failed = {name: set(plan.origins) - by_origin.keys() for name, by_origin in made.items()}
        where = "; ".join(f"{name} fails at {spans_text(years)}" for name, years in failed.items() if years)
        raise FitError(f"There is no origin at which every model can be fitted: {where}. Test them apart.")
    firsts = {name: by_origin[origins[0]] for name, by_origin in made.items()}
    sexes = [sex for sex in plan.sexes if all(sex in first.by_sex for first in firsts.values())]
    if not sexes:
        given = "; ".join(f"{name} has {' and '.join(first.by_sex)}" for name, first in firsts.items())
        raise InputError(f"The models have no sex in common: {given}. Give --sex.")
    ages = reduce(overlap, (by_origin[origin].ages for by_origin in made.values() for origin in origins))
    # The years before the first origin give a chart its run-up.
    years = overlap(range(origins[0] - plan.horizon, origins[-1] + plan.horizon + 1), plan.data.years)
    tables = {(sex, year): observed_q(plan.data, sex, year, plan.age) for sex in sexes for year in years}
    outcomes = {key: plan.measures(q) for key, q in tables.items() if q is not None}
    return Comparison(plan, made, origins, sexes, ages, outcomes)


def forecast_records(comparison: Comparison) -> Iterator[Record]:
    """One for each model, sex, origin and horizon."""
    plan = comparison.plan
    for name, by_origin in comparison.forecasts.items():
        for sex in comparison.sexes:
            for origin in comparison.origins:
                for column, year in enumerate(plan.years(origin)):
                    yield {
                        "model": name,
                        "sex": sex,
                        "origin": origin,
                        "horizon": column + 1,
                        "year": year,
                        **_measures(by_origin[origin], sex, column, comparison.outcomes.get((sex, year))),
                        **_deaths(by_origin[origin], sex, column, year, comparison),
                    }


def _measures(forecast: PastForecast, sex: str, column: int, outcome: Array | None) -> Record:
    prediction = forecast.by_sex[sex]
    record: Record = {}
    for row, name in enumerate(MEASURES):
        lower, upper = (
            (None, None) if prediction.bounds is None else prediction.bounds[:, row, column].tolist()
        )
        record |= {
            name: float(prediction.measures[row, column]),
            f"{name}_observed": None if outcome is None else float(outcome[row]),
            f"{name}_lower": lower,
            f"{name}_upper": upper,
        }
    return record


def _deaths(forecast: PastForecast, sex: str, column: int, year: int, comparison: Comparison) -> Record:
    """Amounts are not Poisson counts, so they have no deviance."""
    if not comparison.ages:
        return {"cells": 0, "deaths": 0.0, "expected": 0.0, "deviance": None, "cells_covered": None}
    prediction, rows = forecast.by_sex[sex], within(comparison.ages, forecast.ages)
    cells = comparison.plan.data.cells(sex, comparison.ages, range(year, year + 1))
    used = cells.used[:, 0]
    deaths, expected = cells.deaths[used, 0], cells.exposure[used, 0] * prediction.hazard[rows, column][used]
    covered = None
    if prediction.death_bounds is not None:
        lower, upper = prediction.death_bounds[:, rows, column][:, used]
        covered = int(((lower <= deaths) & (deaths <= upper)).sum())
    return {
        "cells": int(used.sum()),
        "deaths": float(deaths.sum()),
        "expected": float(expected.sum()),
        "deviance": deviance(deaths, expected) if cells.weight == "lives" else None,
        "cells_covered": covered,
    }


def scores(records: Sequence[Record], *keys: str) -> list[Record]:
    """The score of each group of forecasts that share these keys."""
    groups: dict[tuple[Any, ...], list[Record]] = {}
    for record in records:
        groups.setdefault(tuple(record[key] for key in keys), []).append(record)
    return [{**dict(zip(keys, values, strict=True)), **_score(group)} for values, group in groups.items()]


def _score(records: Sequence[Record]) -> Record:
    known = [record for record in records if record["e_observed"] is not None]
    score: Record = {"forecasts": len(known)}
    for name in MEASURES:
        errors = [record[name] - record[f"{name}_observed"] for record in known]
        intervals = [
            (record[f"{name}_lower"], record[f"{name}_observed"], record[f"{name}_upper"])
            for record in known
            if record[f"{name}_lower"] is not None
        ]
        score |= {
            f"{name}_error": _ratio(sum(map(abs, errors)), len(errors)),
            f"{name}_bias": _ratio(sum(errors), len(errors)),
            f"{name}_worst": max(errors, key=abs, default=None),
            f"{name}_coverage": _ratio(
                sum(low <= seen <= high for low, seen, high in intervals), len(intervals)
            ),
            f"{name}_width": _ratio(sum(high - low for low, _, high in intervals), len(intervals)),
        }

    def total(name: str) -> float | None:
        return None if records[0][name] is None else sum(record[name] for record in records)

    return score | {
        "cells": total("cells"),
        "deviance": total("deviance"),
        "deviance_per_cell": _ratio(total("deviance"), total("cells")),
        "actual_over_expected": _ratio(total("deaths"), total("expected")),
        "cell_coverage": _ratio(total("cells_covered"), total("cells")),
    }


def _ratio(part: float | None, whole: float | None) -> float | None:
    return part / whole if part is not None and whole else None


def survivor_records(comparison: Comparison) -> Iterator[Record]:
    """One birth year, forecast at the last origin before it reached the age, against its outcome."""
    plan = comparison.plan
    born = plan.followed(comparison.origins[0])
    origin = max((origin for origin in comparison.origins if origin < born + plan.age), default=None)
    if origin is None:
        return
    observed = {sex: observed_survivors(plan.data, sex, born, plan.age).tolist() for sex in comparison.sexes}
    for name, by_origin in comparison.forecasts.items():
        for sex, outcome in observed.items():
            forecast = by_origin[origin].by_sex[sex].survivors
            if forecast is None or len(outcome) < 2:
                continue
            for lived, (alive, truly) in enumerate(zip(forecast.tolist(), outcome, strict=False)):
                yield {
                    "model": name,
                    "sex": sex,
                    "origin": origin,
                    "birth_year": born,
                    "age": plan.age + lived,
                    "year": born + plan.age + lived,
                    "survivors": alive,
                    "survivors_observed": truly,
                    "ratio": _ratio(alive, truly),
                }


def caveats(comparison: Comparison, records: Sequence[Record]) -> Iterator[str]:
    """What a reader must know about the scores."""
    plan = comparison.plan
    for name, by_origin in comparison.forecasts.items():
        if failed := set(plan.origins) - by_origin.keys():
            yield (
                f"{name} failed at {len(failed)} of {len(plan.origins)} origins ({spans_text(failed)}). "
                "They are left out for every model, and its score does not count the failures against it."
            )
    for sex in comparison.sexes:
        if unknown := [year for year in comparison.years if (sex, year) not in comparison.outcomes]:
            yield (
                f"{sex}: Remaining lifetime and divisor are not scored in {spans_text(unknown)}. An observed "
                f"table needs exposure at every age from {plan.age} to {LEAST_CRUDE_AGE} or older, and rates "
                "that rise with age."
            )
    if len(plan.years(comparison.origins[-1])) < len(plan.years(comparison.origins[0])):
        yield f"The data ends in {plan.data.years[-1]}, so the longer horizons rest on fewer origins."
    if not comparison.ages:
        yield "The models have no fitted age in common, so there is no deviance. Give them the same --ages."
    if plan.data.weight != "lives":
        yield "Deaths by amounts are not Poisson counts, so there is no deviance and no coverage of cells."
    for name in dict.fromkeys(record["model"] for record in records if record["deviance"] == np.inf):
        yield f"{name} expects no deaths in a cell that had some, so its deviance is infinite."
