"""One file's rates or improvements, as checked fractions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import Array, span_text
from mortdb.errors import InputError, at
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import argument, listed, quoted
from mortdb.formats.cells.qualifiers import Qualifier, Qualifies, find_qualifiers, parse_frequency
from mortdb.formats.exports.extract import TABLES
from mortdb.formats.rates import shapes, units, words
from mortdb.formats.rates.gathering import Key, Located, locate, one_population, only_label, spans_as_years
from mortdb.formats.rates.settings import FileSettings
from mortdb.formats.tables.labelled import Dimension, Table

# Stands for the sex of improvements that name none.
EVERY_SEX = "every"
_FACTORS_REMEDY = (
    "A basis needs rates of death. Import those, and apply factors to them with a recipe's step scale, or "
    "improvements with --improvement."
)
# No population has a q or μ this high at most ages up to 70, and factors and chances of survival do.
_NOT_MORTALITY = 0.3
_SELECT_COLUMN = re.compile(r"\bdur(?:ation)?\b|varighe[dt]|\bselect|\bult(?:imate)?\b|\[x|x ?\+ ?[0-9]")
_OTHER_FREQUENCY = re.compile(
    r"pay|betal|premi|pension|benefit|report|rapport|review|updat|source|kall|kilde"
)
# Columns beside the rates that would change them, were they applied.
_ADJUSTING = re.compile(
    r"improve|trend|reduction|forbedring|forbattring|reduktion|fa[ck]tor|loading|margin|tillaeg|pa?slag|"
    r"belastning|adjust|juster|multiplier|age (?:shift|rating)|alders?forsk|"
    r"(?:%|per ?cent\w*|procent) (?:of|a[fv])\b|^r(?: ?\(?x\)?)?$"
)


@dataclass(frozen=True)
class Figures:
    """A missing figure is NaN. `measure` and `age_basis` are empty for improvements.

    `offered` is every year or period that the file has. `named_years` is what its name or title says, and
    `is_exact_age_assumed` that nothing but the word μ gave the age basis.
    """

    name: str
    by: str
    values: dict[Key, float]
    notes: list[str]
    measure: str = ""
    age_basis: str = ""
    findings: tuple[Finding, ...] = ()
    offered: frozenset[range] = frozenset()
    named_years: range | None = None
    mentions_cohorts: bool = False
    is_export: bool = False
    is_exact_age_assumed: bool = False


def read_rates(table: Table, settings: FileSettings, heading: str) -> Figures:
    table = shapes.contents_as_measure(spans_as_years(table), settings.measure)
    headers = table.labels_of("measure")
    table, stated = _rate_column(table, settings)
    # What is wrong with the file comes before what is missing from the command.
    table = one_population(table)
    # A column such as "x 0.9" is one of labels, since its cells are no numbers.
    table = table.warn(
        *_adjusting(table, [name for name in table.dimensions if re.search("[0-9]", only_label(table, name))])
    )
    is_export = bool(only_label(table, "table") and only_label(table, "ref"))
    if not is_export:
        _refuse_qualifiers(table)
    measure, age_basis = _measure(table, stated, settings)
    located = locate(table, settings, heading)
    values, notes = _fractions(located, measure, is_export, settings) if located.keys else (np.empty(0), [])
    is_named_mu = stated is None or stated.name != "mu" or stated == words.MU
    return replace(
        _figures(located, values, notes, _twice_remedy(headers)),
        measure=measure,
        age_basis=age_basis,
        is_export=is_export,
        is_exact_age_assumed=measure == "mu" and is_named_mu and settings.age_basis is None,
    )


def _fractions(
    located: Located, measure: str, is_export: bool, settings: FileSettings
) -> tuple[Array, list[str]]:
    """The figures as fractions, and a note on how their unit is known."""
    table, (values, marked) = located.table, _numbers(located.table)
    given = ~np.isnan(values)
    ages = np.array([age for _, _, age in located.keys], dtype=float)
    if words.mentions_factors(f"{table.title} {only_label(table, 'measure')}") and _are_level(ages, values):
        raise InputError(f"{table.name} has factors, by its title and its figures. {_FACTORS_REMEDY}")
    _check(table, values, values < 0, "A rate cannot be negative. Correct the cell.")
    notes = []
    # An export says what it is, and cells such as "1.5 %" have been made fractions already.
    if not marked and (settings.unit or not is_export):
        if not settings.unit:
            _refuse_factors(table, ages[given], values[given], _units(table))
        with at(table.name):
            unit, note = units.rate_unit(ages[given], values[given], measure, _units(table), settings.unit)
        values, notes = units.as_fractions(values, unit), [note]
    if measure == "q":
        _check(table, values, values > 1, "A probability is at most 1. Correct the cell, or pass --unit.")
    _check(table, values, values > 1000, "No force of mortality is that high. Correct the cell.")
    return values, notes


def _are_level(ages: Array, values: Array) -> bool:
    """Whether figures fail to double over twenty adult ages or more, as rates of death never do."""
    is_adult = (ages >= 30) & (ages <= 100) & ~np.isnan(values)
    ages, values = ages[is_adult], values[is_adult]
    if not len(ages) or np.ptp(ages) < 20:
        return False
    return bool(np.median(values[ages > ages.max() - 5]) <= 2 * np.median(values[ages < ages.min() + 5]))


def _refuse_factors(table: Table, ages: Array, values: Array, stated: Sequence[str]) -> None:
    young = values[(ages >= 5) & (ages <= 70)]
    if set(stated) - {"fraction"} or not len(young) or not _are_level(ages, values):
        return
    if (typical := float(np.median(young))) > _NOT_MORTALITY:
        raise InputError(
            f"{table.name} has about {typical:.6g} at the ages up to 70, and the figures do not rise with "
            f"age. They may be factors or chances of survival. {_FACTORS_REMEDY}"
        )


def _refuse_qualifiers(table: Table) -> None:
    """Refuse rates that are not yearly, or are cumulated or in logarithms. Units are applied elsewhere."""
    header = only_label(table, "measure")
    # With --map, the user has said what the column is.
    is_mapped = labels.mapped(header, table.options) is not None
    texts = [*words.about_the_rates(table.title), *_unit_labels(table), *_frequency_labels(table)]
    if not is_mapped:
        texts.append(header)
        # The reader takes the 5qx of "5qx women" for a code.
        texts += filter(words.spans_several_years, table.columns.labels if table.columns else ())
    for text in texts:
        wrong = [str(qualifier) for qualifier in find_qualifiers(text) if _changes_rates(qualifier)]
        if words.spans_several_years(text):
            wrong.append("are for several years")
        if wrong:
            raise InputError(
                f"{table.name}: {quoted(text)} says that the figures {wrong[0]}, and a basis needs the q or "
                "μ of one year. Convert them, or correct the words if they are such rates already."
            )


def _changes_rates(qualifier: Qualifier) -> bool:
    return qualifier.kind is Qualifies.FREQUENCY or qualifier.value in ("cumulative", "logarithmic")


def read_improvements(table: Table, settings: FileSettings) -> Figures:
    headers = table.labels_of("measure")
    if len(headers) > 1:
        raise InputError(
            f"{table.name} has the columns {listed(headers)}. Keep the improvements only, or pass over the "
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
        candidates = [label for label, meaning in named.items() if meaning.name == wanted]
        if not candidates:
            raise InputError(
                f"{table.name} has {listed(named)}, which is not {wanted}. Leave out --measure, or correct "
                f"the header with --map {argument(f'{next(iter(named))}={wanted}')}."
            )
    else:
        candidates = [
            label for label in meanings if labels.parse_header(label, labels.MEASURES) in (None, "value")
        ]
        if not candidates:
            raise InputError(
                f"{table.name} has {listed(meanings)}, which are counts and not rates. Read counts with "
                "`mortdb data import`."
            )
    cohorts = [label for label in candidates if words.heads_cohorts(label)]
    if 0 < len(cohorts) < len(candidates):
        # The views have cohort_q beside the period's q, and each must be laid out its own way.
        by = settings.by or ("birth-year" if settings.born else "year")
        candidates = [label for label in candidates if (label in cohorts) == (by == "birth-year")]
        kind = Dimension.of("table", [TABLES[by]] * len(table))
        table = replace(table, dimensions={**table.dimensions, "table": kind})
    table = _noting_unread(table, [label for label in meanings if label not in candidates])
    stated = meanings[candidates[0]] or words.measure(table.title)
    if (by_sex := shapes.x_and_y_as_sexes(table, candidates)) is not None:
        return by_sex, stated
    if len(candidates) > 1:
        raise InputError(_several_columns(table, candidates))
    return table.where(dimension.has(candidates)), stated


def _noting_unread(table: Table, unread: Sequence[str]) -> Table:
    table = table.warn(*_adjusting(table, unread))
    return table.remark(f"did not read {listed(unread)}") if unread else table


def _adjusting(table: Table, headers: Sequence[str]) -> list[Finding]:
    return [
        Finding(
            "unread-column",
            f"The column {quoted(header)} is not applied to the rates. Apply it with --improvement or a "
            f"recipe's step, or pass over it with --map {argument(f'{header}=ignore')}.",
            place=table.name,
        )
        for header in headers
        if _ADJUSTING.search(labels.fold(header))
    ]


def _several_columns(table: Table, headers: Sequence[str]) -> str:
    start = f"{table.name} has several columns that could be the rates: {listed(headers)}."
    if any("[x]" in header for header in headers) and any("+" in header for header in headers):
        return (
            f"{start} It is a select table by age at entry, and a basis has no time since entry. Save the "
            "ultimate rates by attained age in a file of their own."
        )
    if all(_SELECT_COLUMN.search(labels.fold(header)) for header in headers):
        return f"{start} It is a select table. {shapes.select_remedy('measure', headers[-1])}"
    remedy = f"Choose one, as in --select {argument(f'measure={headers[-1]}')}."
    if "sex" not in table.dimensions:
        remedy += ' If they are the sexes, say which is which instead, as in --map "HEADER=female".'
    return f"{start} {remedy}"


def _measure(table: Table, stated: words.Measure | None, settings: FileSettings) -> tuple[str, str]:
    """The measure and the shape of its cells."""
    name = settings.measure or (stated.name if stated else None)
    if name is None and settings.improvement:
        name = "mu"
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


def _unit_labels(table: Table) -> list[str]:
    """What a column of units says, where it says the same on every row."""
    names = [
        name for name in table.dimensions if labels.parse_header(name, labels.OTHER_DIMENSIONS) == "unit"
    ]
    return [only_label(table, name) for name in names]


def _frequency_labels(table: Table) -> list[str]:
    """What a column says of the rates' period. That of payments or of reports is another matter."""
    names = [name for name in table.dimensions if not _OTHER_FREQUENCY.search(labels.fold(name))]
    return [label for name in names if parse_frequency(label := only_label(table, name)) and len(label) > 2]


def _units(table: Table) -> list[str]:
    texts = (only_label(table, "measure"), *_unit_labels(table), table.title)
    return next(filter(None, map(words.units, texts)), [])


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


def _twice_remedy(headers: Sequence[str]) -> str:
    """What to do about a rate that is given twice. A column of durations is taken for one of figures."""
    for header in headers:
        if _SELECT_COLUMN.search(labels.fold(header)):
            return f"If {quoted(header)} tells them apart, pass --map {argument(f'{header}=group')}."
    return "Remove one."


def _figures(located: Located, values: Array, notes: list[str], remedy: str = "Remove one.") -> Figures:
    table, first = located.table, dict[Key, int]()
    for place, key in enumerate(located.keys):
        if first.setdefault(key, place) != place:
            sex, column, age = key
            raise InputError(
                f"{table.place(place)}: age {age}{f' in {span_text(column)}' if column else ''} for {sex} is "
                f"also at {table.place(first[key]).removeprefix(f'{table.name}, ')}. {remedy}"
            )
    remarks = [f"{'; '.join(table.remarks)}."] if table.remarks else []
    figures = dict(zip(located.keys, values.tolist(), strict=True))
    notes = [f"{table.name}: {note}" for note in (*remarks, *notes)]
    return Figures(table.name, located.by, figures, notes, findings=table.findings, offered=located.offered)
