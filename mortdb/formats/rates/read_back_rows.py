"""The figures of an exported file, each with its keys and its place, and what the file says of itself."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from mortdb.actuarial.terms import SEXES, parse_span
from mortdb.errors import InputError
from mortdb.formats.cells.labels import listed, quoted
from mortdb.formats.cells.numbers import Cell, parse_number
from mortdb.formats.exports.extract import TABLES
from mortdb.formats.exports.profile import AXES, LAW_COLUMNS, POWERS, TRACE_KEYS, Profile
from mortdb.formats.grid import Grid, cell_at, cell_text
from mortdb.formats.rates.fac import SEX_OF_CODE

_MEASURES = ("mu", "q", "e", "improvement", *LAW_COLUMNS)
_LABELS = (*AXES, *TRACE_KEYS, "table", "measure", "caution")
_SEX = "(?:female|male|unisex)"
_CONTENT = re.compile(
    rf"({_SEX}(?: and {_SEX})*)[, -]+(?:Makeham parameters|ages ([0-9]+(?:-[0-9]+)?)[, -]+"
    r"(?:with no|(period|cohort) tables for (?:those born in )?([0-9]{4}(?:-[0-9]{4})?)|"
    r"a base table for ([0-9]{4}) with improvements to ([0-9]{4})))"
)
_NUMBER = re.compile(r"-?[0-9]{1,30}(?:\.[0-9]{1,330})?(?:[eE][-+]?[0-9]{1,2})?")
_SEARCHED_ROWS = 30


class Key(NamedTuple):
    """`when` is a year, a birth year or a law's birth decade, where the figure has one."""

    sex: str
    age: int | None
    when: int | None


class Figure(NamedTuple):
    """`text` is a plain number with a decimal point."""

    text: str
    line: str
    column: str

    @property
    def place(self) -> str:
        return f"{self.line}, column {quoted(self.column)}" if self.column else self.line


@dataclass
class ReadBack:
    """`figures` go by measure. `sexes`, `ages` and `span` are what the file, or its profile, claims to hold.

    `faults` are places and what is wrong there, whichever version the file is.
    """

    name: str
    profile: Profile | None = None
    figures: dict[str, dict[Key, Figure]] = field(default_factory=dict)
    refs: set[str] = field(default_factory=set)
    fingerprints: set[str] = field(default_factory=set)
    tables: set[str] = field(default_factory=set)
    sexes: set[str] = field(default_factory=set)
    ages: range | None = None
    span: range | None = None
    measure: str = "q"
    unit: str = "fraction"
    has_improvements: bool = False
    faults: list[tuple[str, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        if profile := self.profile:
            self.measure, self.unit, self.span = profile.measure, profile.unit, profile.span
            self.ages = parse_span(profile.ages, "ages") if profile.ages else None
            self.sexes = {profile.sex} if profile.sex else set(profile.sex_codes or ())
            self.has_improvements = profile.table == "improvement"
            self.tables.add(TABLES["birth-year" if profile.table == "cohort" else "year"])

    @property
    def is_cohort(self) -> bool:
        return TABLES["birth-year"] in self.tables

    def power(self, measure: str) -> int:
        """The power of ten by which a measure's figures are multiplied."""
        return POWERS.get(self.unit, 0) if measure in ("q", "mu") else 0

    def value(self, measure: str, figure: Figure) -> float:
        power = self.power(measure)
        return float(Decimal(figure.text).scaleb(-power) if power else figure.text)

    def note_heading(self, heading: str) -> None:
        """Take in what a caption or a heading says of the version and the content."""
        self.fingerprints.update(re.findall(r"fingerprint ([0-9a-f]{64})", heading))
        if not (content := _CONTENT.search(heading)):
            return
        sexes, ages, kind, span, base_year, last_year = content.groups()
        self.sexes.update(sexes.split(" and "))
        self.ages = self.ages or (parse_span(ages, "ages") if ages else None)
        if base_year:
            span, self.has_improvements = f"{base_year}-{last_year}", True
        self.span = self.span or (parse_span(span, "years") if span else None)
        if kind:
            self.tables.add(f"{kind} table")

    def add(self, measure: str, key: Key, cell: Cell, line: str, column: str = "") -> None:
        figure = Figure(_number_text(cell), line, column)
        figures = self.figures.setdefault(measure, {})
        if not figure.text:
            self.faults.append((figure.place, f"{quoted(cell)} is not a number."))
        elif key in figures:
            self.faults.append((figure.place, f"The same sex, age and year are at {figures[key].place}."))
        else:
            figures[key] = figure


def _number_text(cell: Cell) -> str:
    if not isinstance(cell, str):
        return repr(cell) if math.isfinite(cell) else ""
    text = cell.replace(",", ".").replace("−", "-")
    if _NUMBER.fullmatch(text):
        return text
    number = parse_number(text, ".", percent=True)
    return "" if number is None else repr(number)


def whole_number(text: str) -> int | None:
    match = re.fullmatch(r"([0-9]{1,4})(?:[.,]0*)?", text)
    return int(match[1]) if match else None


def add_rows(file: ReadBack, grid: Grid, profile: Profile | None, prefix: str = "line") -> None:
    """Add a table's figures. Its columns are those of the profile, or else have mortdb's own names."""
    sexes = _sexes_by_label(profile)
    start, labels, values = _columns(grid, profile, sexes)
    header = [cell_text(cell) for cell in grid.rows[start]]
    if "birth_year" in labels and "year" not in labels:
        file.tables.add(TABLES["birth-year"])
    for row, number in zip(grid.rows[start + 1 :], grid.lines[start + 1 :], strict=True):
        line = f"{prefix} {number}"
        named = {name: cell_text(cell_at(row, position)) for name, position in labels.items()}
        for name, seen in (("ref", file.refs), ("fingerprint", file.fingerprints), ("table", file.tables)):
            if named.get(name):
                seen.add(named[name])
        if any(cell != "" for cell in row[len(header) :]):
            file.faults.append((line, "The row has more cells than the header."))
            continue
        for position, (measure, across) in values.items():
            if (cell := cell_at(row, position)) == "":
                continue
            measure = measure or named.get("measure") or file.measure
            try:
                key = _key(file, named | across, measure, sexes)
            except ValueError as error:
                file.faults.append((line, str(error)))
                break
            file.add(measure, key, cell, line, header[position])


def _sexes_by_label(profile: Profile | None) -> dict[str, str]:
    if profile and profile.sex_codes:
        return {_folded(str(code)): sex for sex, code in profile.sex_codes.items()}
    return {sex: sex for sex in SEXES} | {code.lower(): sex for code, sex in SEX_OF_CODE.items()}


def _folded(label: str) -> str:
    """A spreadsheet saves the code 01 as 1."""
    number = whole_number(label)
    return label.casefold() if number is None else str(number)


def _key(file: ReadBack, named: dict[str, str], measure: str, sexes: dict[str, str]) -> Key:
    if measure not in _MEASURES:
        raise ValueError(f"{quoted(measure)} is no measure.")
    if "sex" not in named:
        sex = next(iter(file.sexes), "")
    elif not (sex := sexes.get(named["sex"]) or sexes.get(_folded(named["sex"]), "")):
        raise ValueError(f"{quoted(named['sex'])} is not one of the sexes {listed(sexes)}.")
    if measure in LAW_COLUMNS:
        return Key(sex, None, _whole(named, "birth_decade") if named.get("birth_decade") else None)
    age = _whole(named, "age")
    times = {name: _whole(named, name) for name in ("year", "birth_year", "across") if name in named}
    if {"year", "birth_year"} <= times.keys() and times["year"] - age != times["birth_year"]:
        raise ValueError(f"Age {age} in {times['year']} does not go with birth year {times['birth_year']}.")
    when = times.get("across", times.get("birth_year" if file.is_cohort else "year"))
    if when is None and file.span and measure != "improvement":
        when = file.span.start
    return Key(sex, age, when)


def _whole(named: dict[str, str], name: str) -> int:
    if (number := whole_number(named.get(name, ""))) is None:
        raise ValueError(f"The {name.replace('_', ' ')} {quoted(named.get(name, ''))} is not a whole number.")
    return number


# By position: a column's measure, if its header names one, and the key that its header gives.
_Values = dict[int, tuple[str | None, dict[str, str]]]


def _columns(
    grid: Grid, profile: Profile | None, sexes: dict[str, str]
) -> tuple[int, dict[str, int], _Values]:
    """The header's row, the positions of the labels, and the columns of figures."""
    names = {name: name for name in (*_LABELS, *_MEASURES)}
    if profile:
        names = {_folded(profile.header(name)): name for name in (*profile.key_names, *profile.value_names)}

    def known(row: Sequence[Cell]) -> int:
        return sum(_folded(cell_text(cell)) in names for cell in row)

    if not grid.rows:
        raise InputError(f"{grid.source.name} has no rows. Export it again.")
    start = max(range(min(len(grid.rows), _SEARCHED_ROWS)), key=lambda number: known(grid.rows[number]))
    header = [cell_text(cell) for cell in grid.rows[start]]
    remedy = "Pass the profile that it was exported with, by --profile."
    labels: dict[str, int] = {}
    values: _Values = {}
    for position, text in enumerate(header):
        name, across = names.get(_folded(text)), profile.across if profile else None
        if name in _LABELS and name not in labels:
            labels[str(name)] = position
        elif name in _MEASURES:
            values[position] = name, {}
        elif _folded(text) in sexes and (profile is None or across == "sex"):
            values[position] = None, {"sex": text}
        elif across == "age" and whole_number(text) is not None:
            values[position] = None, {"age": text}
        elif (whole_number(text) or 0) >= 1000 and (profile is None or across):
            has_base = any(measure in ("q", "mu") for measure, _ in values.values())
            values[position] = "improvement" if has_base else None, {"across": text}
        elif text or any(cell_at(row, position) != "" for row in grid.rows[start + 1 :]):
            whose = "the profile's" if profile else "one of mortdb's"
            advice = f"{remedy} If the column was added since, remove it."
            raise InputError(f"{grid.place(start)}: the column {quoted(text)} is not {whose}. {advice}")
    present = {
        *labels,
        *(key for _, keys in values.values() for key in keys),
        *(m for m, _ in values.values()),
    }
    wanted = [key for key in profile.key_names if key != profile.across] if profile else ["sex"]
    if profile is None and "b" not in present:
        wanted.append("age")
    if lacking := [key for key in wanted if key not in present] or ([] if values else ["figures"]):
        raise InputError(f"{grid.place(start)}: no column has the {lacking[0]}. {remedy}")
    if "sex" in labels and profile is None:
        codes = {cell_text(cell_at(row, labels["sex"])) for row in grid.rows[start + 1 :]}
        if codes and not any(_folded(code) in sexes for code in codes):
            raise InputError(f"{grid.source.name} has the sexes as {listed(sorted(codes))}. {remedy}")
    return start, labels, values
