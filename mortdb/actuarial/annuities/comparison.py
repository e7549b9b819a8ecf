"""Two surfaces side by side: their rates, and the lifetimes and divisors that follow."""

from typing import Generic, TypedDict

import numpy as np

from mortdb._rows import Rows, TableT
from mortdb.actuarial.annuities.divisors import Annuity, divisor, monthly_pension
from mortdb.actuarial.annuities.liability import serving
from mortdb.actuarial.tables.rates import Rates, Surface, grid_of
from mortdb.actuarial.terms import LAST_AGE, Array, bands_of, overlap, span_text

# Passing through a step moves the last bit of a rate that the step leaves as it was.
_ROUNDING = 1e-12


def relative(before: float, after: float) -> float | None:
    """The relative change; None where there was nothing to change from."""
    if before:
        return after / before - 1
    return None if after else 0.0


def shared_sexes(first: Surface, second: Surface) -> list[str]:
    """The sexes that both have; failing that, one's sexes against the other's unisex rates."""
    if both := sorted(first.keys() & second.keys()):
        return both
    return sorted({*first, *second} - {"unisex"}) if "unisex" in (*first, *second) else []


def shared_grid(first: Surface, second: Surface) -> tuple[range, range]:
    """The ages and years that both cover. A basis with no time trend covers every year."""
    a, b = grid_of(first), grid_of(second)
    start = max([rates.years.start for rates in (a, b) if not rates.timeless], default=a.years.start)
    return overlap(a.ages, b.ages), range(start, max(a.years.stop, b.years.stop))


def _values(rates: Rates, name: str, ages: range, years: range) -> Array:
    return np.asarray(getattr(rates, name)[rates.rows(ages), rates.columns(years)])


def q_change(first: Surface, second: Surface, sex: str) -> Array:
    """The relative change in period q on the shared grid. It is NaN where q rises from zero."""
    ages, years = shared_grid(first, second)
    return _changes(*(_values(serving(surface, sex), "q", ages, years) for surface in (first, second)))


# One cell's q on each side. `from` is a keyword, so it cannot be written in a class.
LargestChange = TypedDict(
    "LargestChange", {"sex": str, "age": int, "year": int, "from": float, "to": float, "relative": float}
)


class RateChanges(TypedDict, Generic[TableT]):
    """Where two versions' q differ. `largest` is in the valuation year, or in any if that has no change."""

    cells_compared: int
    cells_changed: int
    largest: LargestChange | None
    largest_any_year: LargestChange | None
    by_band: TableT
    only_in: TableT


def _changes(before: Array, after: Array) -> Array:
    change = np.divide(after, before, out=np.where(after > 0, np.nan, 1.0), where=before > 0) - 1
    return np.where(np.abs(change) < _ROUNDING, 0.0, change)


def compare_rates(first: Surface, second: Surface, names: tuple[str, str], year: int) -> RateChanges[Rows]:
    """Where the rates differ and by how much. `by_band` has the mean change in q every tenth year."""
    ages, years = shared_grid(first, second)
    bands = bands_of(range(ages.start, LAST_AGE), 10)
    shown = [tenth for tenth in years if (tenth - year) % 10 == 0]
    by_band, compared, changed = [], 0, 0
    for sex in shared_sexes(first, second):
        before, after = (
            np.stack([_values(serving(surface, sex), name, ages, years) for name in ("q", "mu", "cohort_q")])
            for surface in (first, second)
        )
        compared += len(ages) * len(years)
        changed += int(_changes(before, after).any(axis=0).sum())
        change = q_change(first, second, sex)
        for band in bands:
            block = change[band.start - ages.start : band.stop - ages.start]
            for tenth in shown:
                by_band.append((sex, span_text(band), tenth, block[:, tenth - years.start].mean()))
    only = [*_only_in(names[0], first, second), *_only_in(names[1], second, first)]
    return {
        "cells_compared": compared,
        "cells_changed": changed,
        "largest": largest_change(first, second, year),
        "largest_any_year": _largest(first, second, years),
        "by_band": Rows.of(("sex", "ages", "year", "relative"), by_band),
        "only_in": Rows(("version", "sex", "ages", "years"), only),
    }


def largest_change(first: Surface, second: Surface, year: int) -> LargestChange | None:
    """The largest change in q in one year; where that year has none, in any year."""
    in_year = _largest(first, second, range(year, year + 1))
    return in_year or _largest(first, second, shared_grid(first, second)[1])


def _largest(first: Surface, second: Surface, years: range) -> LargestChange | None:
    """The cell whose q changes most, in proportion; None where none changes."""
    ages = shared_grid(first, second)[0]
    cells: list[LargestChange] = []
    for sex in shared_sexes(first, second):
        before, after = (_values(serving(surface, sex), "q", ages, years) for surface in (first, second))
        change = np.nan_to_num(_changes(before, after))
        row, column = cell = np.unravel_index(np.abs(change).argmax(), change.shape)
        if change[cell]:
            cells.append(
                {
                    "sex": sex,
                    "age": ages[row],
                    "year": years[column],
                    "from": float(before[cell]),
                    "to": float(after[cell]),
                    "relative": float(change[cell]),
                }
            )
    return max(cells, key=lambda cell: abs(cell["relative"]), default=None)


def _only_in(name: str, surface: Surface, other: Surface) -> list[tuple[str, str, str, str]]:
    ours, theirs = grid_of(surface), grid_of(other)
    compared = [
        sex
        for sex in surface
        if any(serving(surface, s) is surface[sex] for s in shared_sexes(surface, other))
    ]
    years = "all" if ours.timeless else f"from {ours.years.start}"
    rows = [(name, sex, span_text(ours.ages), years) for sex in surface if sex not in compared]
    sexes = ", ".join(compared)
    younger = range(ours.ages.start, theirs.ages.start)
    if compared and younger:
        rows.append((name, sexes, span_text(younger), years))
    if compared and not theirs.timeless and (ours.timeless or ours.years.start < theirs.years.start):
        earlier = range(ours.years.start, theirs.years.start)
        when = f"before {theirs.years.start}" if ours.timeless else span_text(earlier)
        rows.append((name, sexes, span_text(overlap(ours.ages, theirs.ages)), when))
    return rows


def _measures(
    rates: Rates, age: int, year: int, annuity: Annuity, capital: float
) -> dict[tuple[str, str], float]:
    measures = {}
    for kind, table in (("period", rates.period(year, age)), ("cohort", rates.cohort(year - age, age))):
        value = divisor(table.q, annuity)
        measures["e", kind], measures["divisor", kind] = float(table.e[0]), float(value)
        measures["monthly_pension", kind] = float(monthly_pension(capital, value))
    return measures


def compare_measures(
    first: Surface, second: Surface, ages: list[int], year: int, annuity: Annuity, capital: float
) -> Rows:
    """Remaining lifetimes, divisors and the monthly pension that a capital buys, period and cohort."""
    rows = []
    for sex in shared_sexes(first, second):
        for age in ages:
            before, after = (
                _measures(serving(surface, sex), age, year, annuity, capital) for surface in (first, second)
            )
            rows += [
                (
                    *key,
                    sex,
                    age,
                    year,
                    before[key],
                    after[key],
                    after[key] - before[key],
                    relative(before[key], after[key]),
                )
                for key in before
            ]
    return Rows.of(("measure", "table", "sex", "age", "year", "from", "to", "change", "relative"), rows)
