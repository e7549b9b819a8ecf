"""Turn the joined figures into the content that `actuarial.given` turns into rates."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from mortdb.actuarial.closing import ClosingSettings
from mortdb.actuarial.settings import plain_settings
from mortdb.actuarial.terms import LAST_AGE, SEXES, span_text, spans_text
from mortdb.errors import InputError
from mortdb.formats.rates.fractions import EVERY_SEX, Figures
from mortdb.formats.rates.gathering import Key
from mortdb.formats.rates.settings import FileSettings

Column = list[float | None]


def table_content(rates: Figures, improvements: Figures | None, settings: FileSettings) -> dict[str, Any]:
    given = {key: value for key, value in rates.values.items() if not math.isnan(value)}
    if not given:
        raise InputError(f"{rates.name} has no figures where they were asked for. Check the file.")
    ages = range(min(age for _, _, age in given), max(age for _, _, age in given) + 1)
    if ages.start == LAST_AGE:
        raise InputError(f"{rates.name} has only age {LAST_AGE}, where every table ends. Add younger ages.")
    sexes = [sex for sex in SEXES if any(key[0] == sex for key in rates.values)]
    spans = _spans(rates, given)
    by_span = {sex: [_column(rates, given, sex, span, ages) for span in spans] for sex in sexes}
    if rates.by == "birth-year":
        _check_ages_covered(rates, by_span, ages)
    timeless = rates.by == "age" or (rates.by == "year" and len(spans) == 1)
    years = [] if timeless else [year for span in spans for year in span or ()]
    widths = [1 if timeless else len(span or ()) for span in spans]
    content: dict[str, Any] = {
        "kind": "table",
        "measure": rates.measure,
        "age_basis": rates.age_basis,
        "by": "age" if timeless else rates.by,
        "first_age": ages.start,
        "columns": years,
        "rates": {
            sex: [column for column, width in zip(columns, widths, strict=True) for _ in range(width)]
            for sex, columns in by_span.items()
        },
    }
    if years and len(years) <= years[-1] - years[0]:
        if settings.between is None:
            raise InputError(
                f"{rates.name} has the years {spans_text(years)}, and none in between. Pass --between "
                "interpolate, or --between hold to use each year's rates until the next."
            )
        content["between"] = settings.between
    if improvements:
        content["improvement"] = _improvement(rates, improvements, spans, ages, sexes, settings)
    if _is_first_year_whole(rates, ages, settings):
        content["first_year"] = "whole"
    return {**content, "closing": _closing(content, ages, settings)}


def _is_first_year_whole(rates: Figures, ages: range, settings: FileSettings) -> bool:
    """With improvements the level is Finanstilsynet's, whose μ at age 0 is the whole first year's hazard."""
    if (rates.measure, rates.age_basis, ages.start) != ("mu", "year-end", 0):
        settings.refuse(("age_zero",), "a table that is not of μ at exact ages from 0")
        return False
    if settings.age_zero:
        return settings.age_zero == "whole-year"
    return bool(settings.improvement) and settings.age_basis is None


def _spans(rates: Figures, given: dict[Key, float]) -> list[range | None]:
    if rates.by == "age":
        return [None]
    spans = sorted({span for _, span, _ in given if span}, key=lambda span: (span.start, span.stop))
    for earlier, later in pairwise(spans):
        if later.start < earlier.stop:
            flag = "--years" if rates.by == "year" else "--born"
            raise InputError(
                f"{rates.name}: {span_text(earlier)} and {span_text(later)} overlap. Choose one, as in "
                f"{flag} {span_text(later)}."
            )
    return list(spans)


def _column(rates: Figures, given: dict[Key, float], sex: str, span: range | None, ages: range) -> Column:
    """One year's figures by age. Only a birth year may start late or stop early."""
    column = [given.get((sex, span, age)) for age in ages]
    known = [age for age, figure in zip(ages, column, strict=True) if figure is not None]
    if rates.measure == "q" and known and given[sex, span, known[-1]] == 1:
        column[known[-1] - ages.start :] = [1.0] * (ages.stop - known[-1])
    needed = range(known[0], known[-1]) if known and rates.by == "birth-year" else ages
    if missing := [age for age in needed if column[age - ages.start] is None]:
        flag = "--born" if rates.by == "birth-year" else "--years"
        which = f" {'in' if rates.by == 'year' else 'born in'} {span_text(span)}" if span else ""
        raise InputError(
            f"{rates.name} has no rate for {sex}{which} at age {spans_text(missing)}. Fill it in, or "
            f"choose a complete part with --ages, --sex or {flag}."
        )
    return column


def _check_ages_covered(rates: Figures, by_span: dict[str, list[Column]], ages: range) -> None:
    """Birth years may lack the past or the future, but a hole between two of them is a slip."""
    for sex, columns in by_span.items():
        for age, row in zip(ages, zip(*columns, strict=True), strict=True):
            known = [place for place, figure in enumerate(row) if figure is not None]
            if not known or len(known) <= known[-1] - known[0]:
                raise InputError(
                    f"{rates.name} lacks a rate for {sex} at age {age} for {'some' if known else 'all'} "
                    "birth years. Fill it in, or choose a complete part with --ages, --sex or --born."
                )


def _improvement(
    level: Figures,
    improvements: Figures,
    spans: Sequence[range | None],
    ages: range,
    sexes: Sequence[str],
    settings: FileSettings,
) -> dict[str, Any]:
    if level.by == "birth-year":
        raise InputError(
            f"{level.name} runs by birth year, and so has its own time trend. Leave out --improvement."
        )
    last = spans[-1]
    year = settings.year or (last[-1] if last and (len(last) == 1 or len(spans) > 1) else None)
    if year is None:
        named = level.named_years
        example = f", as in --year {named[0]}" if named and len(named) == 1 else ""
        raise InputError(
            f"Improvements start from the year of the level in {level.name}. Pass it with --year{example}."
        )
    rates = {}
    for sex in sexes:
        shared = [improvements.values.get((EVERY_SEX, None, age), math.nan) for age in ages]
        rates[sex] = [improvements.values.get((sex, None, age), shared[age - ages.start]) for age in ages]
        if missing := [age for age, figure in zip(ages, rates[sex], strict=True) if math.isnan(figure)]:
            raise InputError(
                f"{improvements.name} has no improvement for {sex} at age {spans_text(missing)}. Fill it in, "
                "with 0 where there is none, or choose fewer with --ages or --sex."
            )
    return {"year": year, "rates": rates}


def _closing(content: dict[str, Any], ages: range, settings: FileSettings) -> dict[str, Any]:
    """The rule to record. Kannisto's μ never reaches 1, so a table that does goes on by Gompertz's law."""
    default = ClosingSettings()
    window = settings.close_window or default.close_window
    top = [
        figure
        for columns in content["rates"].values()
        for column in columns
        for figure in column[-window:]
        if figure is not None
    ]
    limit = 1 if content["measure"] == "mu" else -math.expm1(-1)
    is_high = ages[-1] < LAST_AGE and max(top) >= limit
    rule = settings.close or ("gompertz" if is_high else default.close)
    return plain_settings(ClosingSettings(close=rule, close_window=window))
