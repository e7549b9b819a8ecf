"""One file's rates or improvements, as checked fractions."""

from dataclasses import dataclass, replace

import numpy as np

from mortdb.actuarial.terms import Array, span_text, spans_text
from mortdb.errors import InputError, at
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import listed, quoted
from mortdb.formats.exports.extract import TABLES
from mortdb.formats.rates import units, words
from mortdb.formats.rates.gathering import Key, Located, locate, one_population, only_label, spans_as_years
from mortdb.formats.rates.settings import FileSettings
from mortdb.formats.tables.labelled import Dimension, Table

# Stands for the sex of improvements that name none.
EVERY_SEX = "every"


@dataclass(frozen=True)
class Figures:
    """A missing figure is NaN. `measure` and `age_basis` are empty for improvements."""

    name: str
    by: str
    values: dict[Key, float]
    notes: list[str]
    measure: str = ""
    age_basis: str = ""


def read_rates(table: Table, settings: FileSettings, heading: str) -> Figures:
    table, stated = _rate_column(spans_as_years(table), settings)
    measure, age_basis = _measure(table, stated, settings)
    located = locate(one_population(table), settings, heading)
    table, (values, marked) = located.table, _numbers(located.table)
    given = ~np.isnan(values)
    _check(table, values, values < 0, "A rate cannot be negative. Correct the cell.")
    ages = np.array([age for _, _, age in located.keys], dtype=float)
    # An export says what it is, and cells such as "1.5 %" have been made fractions already.
    if marked or (only_label(table, "table") and only_label(table, "ref") and not settings.unit):
        notes = []
    else:
        with at(table.name):
            unit, note = units.rate_unit(ages[given], values[given], measure, _units(table), settings.unit)
        values, notes = units.as_fractions(values, unit), [note]
    if measure == "q":
        _check(table, values, values > 1, "A probability is at most 1. Correct the cell, or pass --unit.")
    _check(table, values, values > 1000, "No force of mortality is that high. Correct the cell.")
    if zeros := ages[(values == 0) & (ages >= 50)].tolist():
        notes.append(f"Check the rates of 0 at ages {spans_text(zeros)}: nobody dies there.")
    return replace(_figures(located, values, notes), measure=measure, age_basis=age_basis)


def read_improvements(table: Table, settings: FileSettings) -> Figures:
    if len(found := table.dimensions["measure"].labels if "measure" in table.dimensions else ()) > 1:
        raise InputError(
            f"{table.name} has the columns {listed(found)}. Keep the improvements only, or pass over the "
            'others with --map "HEADER=ignore".'
        )
    located = locate(one_population(table), FileSettings(), "", EVERY_SEX)
    if len({column for _, column, _ in located.keys}) > 1:
        raise InputError(f"{table.name} has several years. Give one improvement for each age and sex.")
    table, (values, marked) = located.table, _numbers(located.table)
    with at(table.name):
        known = values[~np.isnan(values)]
        stated, given = ((), "fraction") if marked else (_units(table), settings.improvement_unit)
        unit = units.improvement_unit(known, stated, given)
    values = units.as_fractions(values, unit)
    _check(
        table, values, np.abs(values) >= 1, "An improvement lies between -1 and 1. Pass --improvement-unit."
    )
    keys: list[Key] = [(sex, None, age) for sex, _, age in located.keys]
    return _figures(
        Located(table, "age", keys), values, [] if marked else [f"R is in {units.UNIT_WORDS[unit]}."]
    )


def _rate_column(table: Table, settings: FileSettings) -> tuple[Table, words.Measure | None]:
    """Keep the one column of rates, and say what its header or the title calls them."""
    if "measure" not in table.dimensions:
        return table, words.measure(table.title)
    dimension = table.dimensions["measure"]
    meanings = {label: labels.meaning(label, words.measure, table.options) for label in dimension.labels}
    named = {label: meaning for label, meaning in meanings.items() if meaning}
    wanted = settings.measure or ("q" if words.Q in named.values() else "mu")
    if named:
        found = [label for label, meaning in named.items() if meaning.name == wanted]
        if not found:
            raise InputError(
                f"{table.name} has {listed(named)}, which is not {wanted}. Leave out --measure, or correct "
                f"the header with --map {quoted(f'{next(iter(named))[:40]}={wanted}')}."
            )
    else:
        found = [
            label for label in meanings if labels.parse_header(label, labels.MEASURES) in (None, "value")
        ]
        if not found:
            raise InputError(
                f"{table.name} has {listed(meanings)}, which are counts and not rates. Read counts with "
                "`mortdb data import`."
            )
    cohorts = [label for label in found if words.heads_cohorts(label)]
    if 0 < len(cohorts) < len(found):
        # The views have cohort_q beside the period's q, and each must be laid out its own way.
        by = settings.by or ("birth-year" if settings.born else "year")
        found = [label for label in found if (label in cohorts) == (by == "birth-year")]
        kind = Dimension.of("table", [TABLES[by]] * len(table))
        table = replace(table, dimensions={**table.dimensions, "table": kind})
    if len(found) > 1:
        raise InputError(
            f"{table.name} has several columns that could be the rates: {listed(found)}. Choose one, as in "
            f'--select {quoted(f"measure={found[-1]}")}, or say what each is, as in --map "HEADER=female".'
        )
    if len(meanings) > 1:
        table = table.where(dimension.has(found)).remark(f"took {quoted(found[0])} and no other column")
    return table, meanings[found[0]] or words.measure(table.title)


def _measure(table: Table, stated: words.Measure | None, settings: FileSettings) -> tuple[str, str]:
    """The measure and the shape of its cells."""
    name = settings.measure or (stated.name if stated else "mu" if settings.improvement else None)
    if name is None:
        raise InputError(
            f"{table.name} does not say whether its figures are probabilities of dying or forces of "
            "mortality. Pass --measure q or --measure mu."
        )
    if stated is None or stated.name != name:
        stated = words.Q if name == "q" else words.MU
    if age_basis := settings.age_basis or stated.age_basis:
        return name, age_basis
    if settings.improvement or words.is_scb_forecast(" ".join([table.name, table.title, *table.notes])):
        return name, "year-end"
    raise InputError(
        f"{table.name} has death rates, which differ by about 5 % with how age is counted. Pass "
        "--age-basis year-end for age at the end of the year, as in SCB's forecasts, or "
        "--age-basis last-birthday for age at death."
    )


def _units(table: Table) -> list[str]:
    return words.units(only_label(table, "measure")) or words.units(table.title)


def _numbers(table: Table) -> tuple[Array, bool]:
    """The figures, and whether each carries its own unit, as "1.5 %" does."""
    # A dash is more often a rate left out than a rate of nil.
    values = table.numbers(nil=np.nan, percent=True)
    if np.isnan(values).all():
        raise InputError(f"{table.name} has no figures where they were asked for. Check the file.")
    marked = np.array([isinstance(cell, str) and cell.endswith(("%", "‰")) for cell in table.cells])
    if marked.any():
        bare = ~marked & ~np.isnan(values) & (values != 0)
        _check(table, values, bare, "Other cells have % or ‰. Give the sign in every cell, or in none.")
    return values, bool(marked.any())


def _check(table: Table, values: Array, wrong: "np.typing.NDArray[np.bool_]", rule: str) -> None:
    if wrong.any():
        place = int(wrong.argmax())
        raise InputError(
            f"{table.place(place)}: {quoted(table.cells[place])} is read as {values[place]:g}. {rule}"
        )


def _figures(located: Located, values: Array, notes: list[str]) -> Figures:
    table, first = located.table, dict[Key, int]()
    for place, key in enumerate(located.keys):
        if first.setdefault(key, place) != place:
            sex, column, age = key
            raise InputError(
                f"{table.place(place)}: age {age}{f' in {span_text(column)}' if column else ''} for {sex} is "
                f"also at {table.place(first[key]).removeprefix(f'{table.name}, ')}. Remove one."
            )
    remarks = [f"{'; '.join(table.remarks)}."] if table.remarks else []
    figures = dict(zip(located.keys, values.tolist(), strict=True))
    return Figures(table.name, located.by, figures, [f"{table.name}: {note}" for note in (*remarks, *notes)])
