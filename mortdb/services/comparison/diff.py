"""What a change from one version to another means, and what caused it."""

import datetime
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypedDict

import numpy as np

from mortdb._rows import Rows, TableT
from mortdb.actuarial.annuities.comparison import (
    RateChanges,
    compare_measures,
    compare_rates,
    relative,
    shared_grid,
)
from mortdb.actuarial.annuities.liability import Portfolio
from mortdb.actuarial.recipes.attribution import attribute, changes
from mortdb.actuarial.recipes.recipe_changes import Plain, RecipeChange, source_text, value_text
from mortdb.actuarial.terms import Array
from mortdb.errors import at
from mortdb.formats.options import ReadOptions
from mortdb.services.bases.soundness import true_causes
from mortdb.services.calculations.divisors import CurveGiven, chosen_capital
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.valuation import Valuation, movement, valuation
from mortdb.services.results import Ref
from mortdb.services.selection import tell_nearest_decade, unfolded
from mortdb.services.session import Session

DEFAULT_CAPITAL = 1_000_000
_AGES = (50, 65, 80)


# `from` is a keyword, so it cannot be written in a class.
_Movement = TypedDict("_Movement", {"from": float, "to": float, "change": float, "relative": float | None})


class DiffSummary(_Movement):
    """The headline figure on each side, and its terms. `rate` is None for a curve."""

    from_ref: str
    to_ref: str
    headline: str
    figure: str
    terms: str
    largest_relative: float
    age: int
    year: int
    rate: float | None
    formula: str
    capital: float
    simulated: bool


class LiabilityChange(_Movement, Generic[TableT]):
    """A portfolio's liability on each side, in all and by group."""

    by_sex: TableT
    by_sex_and_birth_decade: TableT


@dataclass(frozen=True)
class Diff(Generic[TableT]):
    """Throughout, `change` is `to` less `from`, and `relative` is that as a fraction of `from`.

    `summary` has the headline figure: the liability, or with no portfolio a divisor. Its `largest_relative`
    is the size of the change, or with no portfolio of the largest for any sex, so that they cannot cancel.
    `attribution` splits the headline figure's change.
    """

    summary: DiffSummary
    inputs: TableT
    rates: RateChanges[TableT]
    measures: TableT
    attribution: TableT
    liability: LiabilityChange[TableT] | None


def diff(
    session: Session,
    first: Ref,
    second: Ref,
    *,
    portfolio: str | Path | None = None,
    date: datetime.date | str | None = None,
    rate: str | float | None = None,
    curve: CurveGiven | None = None,
    formula: str | None = None,
    age: int | None = None,
    capital: float | str = DEFAULT_CAPITAL,
    date_format: str | None = None,
    options: ReadOptions | None = None,
) -> Diff[Rows]:
    """Compare any two versions: inputs, rates, lifetimes and divisors, the liability, and the causes.

    A `curve`, as a file or as terms with their rates, takes the place of `rate`.
    """
    catalogue = Catalogue(session)
    terms = valuation(
        session,
        catalogue.surface(first),
        catalogue.surface(second),
        portfolio=portfolio,
        date=date,
        rate=rate,
        curve=curve,
        formula=formula,
        age=age,
        date_format=date_format,
        options=options,
    )
    return compare_versions(catalogue, first, second, terms, chosen_capital(capital) or DEFAULT_CAPITAL)


def compare_versions(
    catalogue: Catalogue, first: Ref, second: Ref, terms: Valuation, capital: float = DEFAULT_CAPITAL
) -> Diff[Rows]:
    names = catalogue.version(first).ref, catalogue.version(second).ref
    a, b = map(catalogue.surface, names)
    parts = []
    for name in names:
        with at(name):
            parts.append(terms.parts(catalogue.surface(name)))
        born = {group.birth_year for group in terms.portfolio or ()} or {terms.year - terms.age}
        tell_nearest_decade(catalogue, name, sorted(born))
    start, end = (float(part.sum()) for part in parts)

    recipes = [unfolded(catalogue, name)[1].plain() for name in names]
    path = changes(recipes[0], recipes[1], catalogue.inputs)
    stops = attribute(recipes[0], path, catalogue.inputs, terms.value, (start, end))
    stops = true_causes(catalogue, names, stops)
    values = [start, *(value for _, value in stops)]
    attribution = [
        (order, cause, before, after, after - before, (after - before) / start if start else None)
        for order, ((cause, after), before) in enumerate(zip(stops, values, strict=False), 1)
    ]

    ages = sorted({terms.age, *(age for age in _AGES if age in shared_grid(a, b)[0])})
    summary: DiffSummary = {
        "from_ref": names[0],
        "to_ref": names[1],
        "headline": f"{movement(terms, start, end)}.",
        "figure": terms.name,
        "terms": terms.terms,
        **_change(start, end),
        "largest_relative": terms.largest_change(*parts),
        "age": terms.age,
        "year": terms.year,
        "rate": terms.rate,
        "formula": terms.annuity.formula,
        "capital": capital,
        "simulated": any(catalogue.version(name).simulated for name in names),
    }
    return Diff(
        summary,
        _inputs(path, *(catalogue.recipe(name).plain() for name in names)),
        compare_rates(a, b, names, terms.year),
        compare_measures(a, b, ages, terms.year, terms.annuity, capital),
        Rows(("order", "cause", "from", "to", "change", "relative"), attribution),
        _liability(terms.portfolio, *parts) if terms.portfolio else None,
    )


def _change(before: float, after: float) -> _Movement:
    return {"from": before, "to": after, "change": after - before, "relative": relative(before, after)}


def _inputs(path: list[RecipeChange], first: Plain, second: Plain) -> Rows:
    """The changes on the path, and those that cannot move a rate."""
    rows: list[tuple[str, ...]] = [(change.cause, change.before, change.after) for change in path]
    sources = first["source"], second["source"]
    if any("basis" in source for source in sources) and sources[0] != sources[1]:
        rows.insert(0, ("built on", *map(source_text, sources)))
    elif all("model" in source for source in sources):
        for key, told in (("data", ("data", "years", "source")), ("exclude_reason", ("exclude", "source"))):
            said = any(word in change.cause for change in path for word in told)
            if sources[0].get(key) != sources[1].get(key) and not said:
                rows.append((key, *(value_text(source.get(key)) for source in sources)))
    for key in ("divisors", "monitor", "description"):
        if first.get(key) != second.get(key):
            rows.append((key, value_text(first.get(key)), value_text(second.get(key))))
    return Rows(("input", "from", "to"), rows)


def _liability(portfolio: Portfolio, before: Array, after: Array) -> LiabilityChange[Rows]:
    def split(*keys: str) -> Rows:
        sums: dict[tuple[Any, ...], Array] = defaultdict(lambda: np.zeros(3))
        for group, *values in zip(portfolio, before, after, strict=True):
            labels = {"sex": group.sex, "birth_decade": group.birth_year // 10 * 10}
            sums[tuple(labels[key] for key in keys)] += [group.amount, *values]
        rows = [(*key, total[0], *_change(*total[1:]).values()) for key, total in sorted(sums.items())]
        return Rows.of((*keys, "amount", "from", "to", "change", "relative"), rows)

    return {
        **_change(float(before.sum()), float(after.sum())),
        "by_sex": split("sex"),
        "by_sex_and_birth_decade": split("sex", "birth_decade"),
    }
