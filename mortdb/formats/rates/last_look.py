"""A last look at a table's figures, whatever its layout: could a human population have them?"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mortdb._formatting import significant
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.recipes.given import Content
from mortdb.actuarial.tables.adjusting import finite_hazard
from mortdb.actuarial.terms import Array, span_text, spans_text
from mortdb.formats.rates.units import usual_hazard

_SHORT_TABLE = 90
# Each band of ages, and the lowest and highest multiple of the usual table that real ones have there.
# The highest at young ages are those of famines and of disabled lives.
_LEVELS = ((range(15, 60), 1 / 50, 200), (range(60, 85), 1 / 15, 20), (range(85, 101), 1 / 4, 6))
# Later columns of a forecast can fall below any population's rates of today.
_LAST_JUDGED_YEAR = 2060
# Men's mortality over women's, at adult ages. Real tables lie within about 1-3.
_SEX_RATIOS = (1 / 3, 5)
_REVERSED = 0.8
# A step from one age to the next is a fault when it is this factor, and this many times the steps around it.
# Children and the very old have few deaths, and need the larger factor.
_STEP, _STEP_WITH_FEW_DEATHS, _ROUGHNESS = 2.5, 5, 8
_MANY_DEATHS = range(30, 90)
_NEIGHBOURS = 8
_YEAR_FACTOR = 4
_ENDING_AGE, _ENDING_Q = 95, 0.9
_SHOWN = 3


@dataclass(frozen=True, eq=False)
class _Figures:
    """Hazards by age and column for each sex, with NaN for a missing figure and for certain death."""

    ages: NDArray[np.intp]
    columns: list[int]
    by: str
    hazards: Mapping[str, Array]

    def at(self, ages: range) -> NDArray[np.bool_]:
        return np.isin(self.ages, ages)

    def when(self, columns: NDArray[np.bool_]) -> str:
        """Which columns a finding is about, where it is not all of them."""
        if columns.all():
            return ""
        return (
            f" {'in' if self.by == 'year' else 'for those born in'} {_few(np.array(self.columns)[columns])}"
        )


def last_look(content: Content, name: str, *, is_export: bool = False) -> list[Finding]:
    """The doubts about a table. The level of an export is its basis's, and was looked at there."""
    figures = _figures(content)
    scales = [*_sexes_apart(figures, name), *_years_apart(figures, name)]
    levels = [] if is_export or scales else list(_levels(figures, name))
    return [
        *scales,
        *levels,
        *_spikes(figures, name),
        *_zeros(figures, name),
        *_short(figures, name),
        *_worsening(content, figures, name),
    ]


def _figures(content: Content) -> _Figures:
    given = {sex: np.array(columns, dtype=float).T for sex, columns in content["rates"].items()}
    ages = content["first_age"] + np.arange(len(next(iter(given.values()))))
    if content["measure"] == "q":
        given = {sex: _hazards_before_the_end(ages, q) for sex, q in given.items()}
    return _Figures(ages, content["columns"], content["by"], given)


def _hazards_before_the_end(ages: NDArray[np.intp], q: Array) -> Array:
    """Tables end in 1, or in 0.999999, by convention. Such a q with a lower one after it is no end."""
    is_ordinary = q < np.where(ages >= _ENDING_AGE, _ENDING_Q, 1)[:, None]
    goes_on = np.logical_or.accumulate(is_ordinary[::-1])[::-1]
    return np.where(goes_on & ~np.isnan(q), finite_hazard(q), np.nan)


def _few(numbers: NDArray[np.intp]) -> str:
    spans = spans_text(numbers.tolist()).split(", ")
    return ", ".join(spans[:_SHOWN]) + (f" and {len(spans) - _SHOWN} more" if len(spans) > _SHOWN else "")


def _logs(values: Array) -> Array:
    return np.log(np.where(values > 0, values, np.nan))


def _medians(values: Array, fewest: int = 3) -> Array:
    """The median down each column, or NaN where it has too few figures."""
    medians = np.full(values.shape[1:], np.nan)
    is_known = (~np.isnan(values)).sum(axis=0) >= fewest
    if is_known.any():
        medians[is_known] = np.nanmedian(values[:, is_known], axis=0)
    return medians


def _sexes_apart(figures: _Figures, name: str) -> Iterator[Finding]:
    if not {"female", "male"} <= figures.hazards.keys():
        return
    adults = figures.at(range(30, 101))
    ratios = np.exp(_medians((_logs(figures.hazards["male"]) - _logs(figures.hazards["female"]))[adults]))
    is_apart = (ratios < _SEX_RATIOS[0]) | (ratios > _SEX_RATIOS[1])
    if is_apart.any():
        yield Finding(
            "mixed-units",
            f"Men's rates are {significant(ratios[is_apart][0], 2)} times women's{figures.when(is_apart)}, "
            "where real tables have 1 to 3. One sex seems to be in another unit. Give both in the same.",
            place=name,
        )
    elif (is_reversed := ratios < _REVERSED).any():
        yield Finding(
            "implausible-rates",
            f"Men's rates are {significant(ratios[is_reversed][0], 2)} times women's"
            f"{figures.when(is_reversed)}, where real tables have 1 to 3. Are the sexes swapped?",
            place=name,
        )


def _years_apart(figures: _Figures, name: str) -> Iterator[Finding]:
    for sex, hazard in figures.hazards.items():
        steps = _medians(np.diff(_logs(hazard[figures.at(range(40, 101))]), axis=1))
        is_apart = (np.abs(steps) > np.log(_YEAR_FACTOR)) & (np.diff(figures.columns) <= 10)
        if is_apart.any():
            first = int(is_apart.argmax())
            earlier, later = figures.columns[first : first + 2]
            yield Finding(
                "mixed-units",
                f"The rates of {later} are {significant(np.exp(steps[first]), 2)} times those of {earlier}. "
                "One of them seems to be in another unit. Give all years in the same.",
                sex,
                name,
            )


def _levels(figures: _Figures, name: str) -> Iterator[Finding]:
    for sex, hazard in figures.hazards.items():
        if fault := _level_fault(figures, hazard) or _slope_fault(figures, hazard):
            remedy = "Check that the figures are yearly rates of death, and their unit (--unit)."
            yield Finding("implausible-rates", f"{fault} {remedy}", sex, name)


def _level_fault(figures: _Figures, hazard: Array) -> str | None:
    multiples = hazard / usual_hazard(figures.ages.astype(float))[:, None]
    for ages, lowest, highest in _LEVELS:
        rows = figures.at(ages)
        level = _medians(multiples[rows], fewest=1)
        years = np.array(figures.columns or [0]) + (ages.start if figures.by == "birth-year" else 0)
        is_wrong = (level > highest) | ((level < lowest) & (years <= _LAST_JUDGED_YEAR))
        if is_wrong.any():
            return (
                f"At ages {_few(figures.ages[rows])} the rates are {significant(level[is_wrong][0], 2)} "
                f"times those of a usual table{figures.when(is_wrong)}, which no population has."
            )
    return None


def _slope_fault(figures: _Figures, hazard: Array) -> str | None:
    """Mortality multiplies over 25 years of old age. Factors, improvements and survival do not."""
    rows = np.flatnonzero(figures.at(range(50, 101)))
    if len(rows) < 30:
        return None
    rise = _medians(_logs(hazard[rows[-5:]])) - _medians(_logs(hazard[rows[:5]]))
    is_level = rise < np.log(1.5)
    if not is_level.any():
        return None
    return (
        f"The rates hardly rise, or fall, over ages {_few(figures.ages[rows])}{figures.when(is_level)}, "
        "which no population's do."
    )


def _breaks(ages: NDArray[np.intp], hazard: Array) -> Array:
    """The log of each step to the next age that stands out from the steps around it, and 0 for the others.

    A table that is not graduated is rough where it has few deaths, and is held to its own roughness.
    """
    steps = np.diff(_logs(hazard), axis=0)
    steps[ages[:-1] < 2] = np.nan  # Mortality falls steeply after birth.
    factors = np.where(np.isin(ages[:-1], _MANY_DEATHS), _STEP, _STEP_WITH_FEW_DEATHS)[:, None]
    breaks = np.zeros_like(steps)
    for row, column in np.argwhere(np.abs(steps) > np.log(factors)).tolist():
        near = slice(max(row - _NEIGHBOURS, 0), row + _NEIGHBOURS + 1)
        others = np.sort(np.abs(steps[near, column]))
        others = others[~np.isnan(others)][:-2]  # A spike is two steps.
        is_sparse = np.count_nonzero(hazard[near, column] == 0) > 0
        if len(others) > 1 and not is_sparse and abs(steps[row, column]) > _ROUGHNESS * others.mean():
            breaks[row, column] = steps[row, column]
    return breaks


def _spikes(figures: _Figures, name: str) -> Iterator[Finding]:
    for sex, hazard in figures.hazards.items():
        breaks = _breaks(figures.ages, hazard)
        if not breaks.any():
            continue
        columns = np.asarray(breaks.any(axis=0))
        steps = breaks[:, int(columns.argmax())]
        row = int(np.flatnonzero(steps)[0])
        age, factor = figures.ages[row + 1], significant(np.exp(steps[row]), 2)
        is_one_age = row + 1 < len(steps) and steps[row] * steps[row + 1] < 0
        what = f"The rate at age {age} is {factor} times that at {age - 1}"
        if is_one_age:
            what += f", and out of line with that at {age + 1} too"
        further = np.asarray(breaks.any(axis=1))
        further[row : row + 2] = False
        if further.any():
            what += f"; there are such steps also at age {_few(figures.ages[1:][further])}"
        yield Finding(
            "spike", f"{what}{figures.when(columns)}. Check for a slipped digit or unit.", sex, name
        )


def _zeros(figures: _Figures, name: str) -> Iterator[Finding]:
    """Among children and centenarians, a year of a whole country can pass with no death."""
    rows = figures.at(range(30, 101))
    for sex, hazard in figures.hazards.items():
        is_zero = hazard[rows] == 0
        if is_zero.any():
            where = f"{_few(figures.ages[rows][is_zero.any(axis=1)])}{figures.when(is_zero.any(axis=0))}"
            message = (
                f"The rate is 0 at age {where}, so nobody dies there. Fill it in, or graduate the table."
            )
            yield Finding("zero-rate", message, sex, name)


def _short(figures: _Figures, name: str) -> Iterator[Finding]:
    is_ended = all(np.isnan(hazard[-1]).all() for hazard in figures.hazards.values())
    if figures.ages[-1] < _SHORT_TABLE and not is_ended:
        ages = span_text(range(figures.ages[0], figures.ages[-1] + 1))
        yield Finding(
            "short-table",
            f"The table has only ages {ages}, so remaining lifetimes and divisors rest largely on the "
            "closing rule. Check that it is complete.",
            place=name,
        )


def _worsening(content: Content, figures: _Figures, name: str) -> Iterator[Finding]:
    for sex, falls in content.get("improvement", {}).get("rates", {}).items():
        adult = np.array(falls)[figures.at(range(40, 91))]
        if len(adult) and np.median(adult) < 0:
            yield Finding(
                "negative-improvement",
                "R is negative at most adult ages, so mortality rises every year. If it is meant to fall, "
                "change the signs: 0.02 is a fall of 2 % a year.",
                sex,
                name,
            )
