"""Makeham parameters by sex and birth decade: a law on each row, or decades across."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from mortdb.actuarial.tables.makeham_basis import law_surface
from mortdb.actuarial.terms import LAST_AGE, SEXES
from mortdb.errors import InputError, at
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import argument, fold, quoted
from mortdb.formats.cells.numbers import Cell, is_number, read_numbers
from mortdb.formats.grid import Grid, cell_at, cell_text
from mortdb.formats.options import ReadOptions
from mortdb.formats.rates import words
from mortdb.formats.rates.gathering import file_sex
from mortdb.formats.rates.settings import FileSettings

_FACTOR = r"10\^?[1-9]|1e[1-9]|10{3,9}"
_PARAMETER = re.compile(rf"({_FACTOR})?(omega|base|shift|[abckwω])x?({_FACTOR})?")
_LABELS = {
    **labels.DIMENSIONS,
    **labels.vocabulary(
        birth_year="birth decade, decade, födelsedecennium, decennium, årtionde, årti, fødselsårti",
        ignore="",
    ),
}
_OPEN_DECADE = re.compile(r"(?:-|<= ?|≤ ?)([0-9]{3})9|(?:>= ?|≥ ?)([0-9]{3})0|([0-9]{3})0 ?[-+]")
# Every table of human mortality lies well inside this at age 85, and a parameter in the wrong form does not.
_TEST_AGE, _USUAL_MU = 85, (0.01, 0.6)


class ParameterHeader(NamedTuple):
    """A header such as 10³·a is the parameter a, printed with the point moved `power` places."""

    name: str
    power: int


@dataclass
class _Law:
    place: str
    sex: str
    decade: str
    cells: dict[str, tuple[Cell, int, str]] = field(default_factory=dict)

    def add(self, parameter: ParameterHeader, cell: Cell, place: str) -> None:
        if parameter.name in self.cells:
            raise InputError(f"{place}: {parameter.name} is given twice. Give each law its sex in a column.")
        self.cells[parameter.name] = cell, parameter.power, place


def _parse_parameter(text: str) -> ParameterHeader | None:
    if not (
        match := _PARAMETER.fullmatch(re.sub(r"\\cdot|[\s$*·⋅×{}()]", "", fold(text)).replace("xa", "a"))
    ):
        return None
    factor = match[1] or match[3] or "1"
    power = int(factor[-1]) if len(factor) > 1 and factor[-1] != "0" else factor.count("0")
    return ParameterHeader("omega" if match[2] in "wω" else match[2], power)


def _parameter(cell: Cell, options: ReadOptions) -> ParameterHeader | None:
    return labels.meaning(cell, _parse_parameter, options) if isinstance(cell, str) else None


def _names(cells: Sequence[Cell], options: ReadOptions) -> set[str]:
    return {parameter.name for cell in cells if (parameter := _parameter(cell, options))}


def holds_laws(grid: Grid, options: ReadOptions) -> bool:
    """Whether the grid names the parameters b and c, and no age."""
    cells = [cell for row in grid.rows[:30] for cell in row[:12] if isinstance(cell, str)]
    has_age = any(labels.parse_header(cell, labels.DIMENSIONS, options) == "age" for cell in cells)
    return {"b", "c"} <= _names(cells, options) and not has_age


def _is_text(row: Sequence[Cell]) -> bool:
    return not any(cell != "" and is_number(cell) for cell in row[1:])


def _laws_down(grid: Grid, start: int, options: ReadOptions) -> Iterator[_Law]:
    header = grid.rows[start]
    meanings = [
        _parameter(cell, options) or labels.parse_header(cell_text(cell), _LABELS, options) for cell in header
    ]
    for position, (cell, meaning) in enumerate(zip(header, meanings, strict=True)):
        # A column of remarks does no harm, but one of figures may be a parameter.
        if not any(is_number(cell_at(row, position)) for row in grid.rows[start + 1 :]):
            continue
        if (
            cell != ""
            and not isinstance(meaning, ParameterHeader)
            and meaning not in ("sex", "birth_year", "ignore")
        ):
            raise InputError(
                f"{grid.place(start)}: the column {quoted(cell)} is not sex, birth_decade, a, b, c, omega, "
                "k, base or shift. Say which it is, or pass over it with --map "
                f"{argument(f'{cell}=ignore')}."
            )
    sex = ""
    for number, row in enumerate(grid.rows[start + 1 :], start + 1):
        if row == header or sum(cell != "" for cell in row) == 1:
            continue
        if any(cell != "" for cell in row[len(header) :]):
            raise InputError(f"{grid.place(number)}: the row has more cells than the header. Correct it.")
        named = {meaning: cell_text(cell_at(row, position)) for position, meaning in enumerate(meanings)}
        sex = named.get("sex") or sex
        law = _Law(grid.place(number), sex, named.get("birth_year", ""))
        for position, meaning in enumerate(meanings):
            if isinstance(meaning, ParameterHeader):
                law.add(meaning, cell_at(row, position), f"{law.place}, column {quoted(header[position])}")
        yield law


def _laws_across(grid: Grid, options: ReadOptions) -> Iterator[_Law]:
    """Each parameter is a row. A sex stands to its left, on a row above it, or at the head of a column."""
    laws: dict[tuple[str, str], _Law] = {}
    header: Sequence[Cell] = ()
    sex = ""
    for number, row in enumerate(grid.rows):
        found = [
            (place, parameter) for place, cell in enumerate(row) if (parameter := _parameter(cell, options))
        ]
        left = row[: found[0][0]] if found else row[:1]
        sex = next(
            (text for text in map(cell_text, left) if labels.meaning(text, labels.parse_sex, options)), sex
        )
        if not found:
            texts = [cell_text(cell) for cell in row[1:] if cell != ""]
            if texts and all(_decade(text) or labels.parse_sex(text) for text in texts[-1:]):
                header = row
            elif not _is_text(row):
                raise InputError(
                    f"{grid.place(number)}: {quoted(row[0])} is not a parameter. Name it a, b, c, omega "
                    "or k, with any factor as in 10^3*a."
                )
            continue
        start, parameter = found[0]
        for position in range(start + 1, max(len(row), len(header))):
            label, cell = cell_text(cell_at(header, position)), cell_at(row, position)
            if label or cell != "":
                key = (label, "") if labels.parse_sex(label) else (sex, label)
                place = f"{grid.place(number)}, column {quoted(label)}"
                laws.setdefault(key, _Law(place, *key)).add(parameter, cell, place)
    yield from laws.values()


def _decade(label: str) -> int | None:
    """The decade's first year. The first and last may be open, as in -1919 and 1980-."""
    if match := _OPEN_DECADE.fullmatch(fold(label)):
        return int(match[match.lastindex or 0]) * 10
    years = words.parse_years(label)
    return years[0] if years and len(years) in (1, 10) and years[0] % 10 == 0 else None


def _entries(laws: Sequence[_Law], sexes: Sequence[str], options: ReadOptions) -> list[dict[str, Any]]:
    cells = [cell for law in laws for cell in law.cells.values()]
    numbers = iter(
        read_numbers(
            [cell for cell, _, _ in cells], lambda i: cells[i][2], options.decimal, nil=math.nan
        ).tolist()
    )
    entries = []
    for law, sex in zip(laws, sexes, strict=True):
        entry: dict[str, Any] = {"sex": sex}
        if law.decade:
            entry["birth_decade"] = labels.meaning(law.decade, _decade, options)
            if entry["birth_decade"] is None:
                raise InputError(
                    f"{law.place}: {quoted(law.decade)} is not a birth decade. Write 1950 or 1950-1959."
                )
        for name, (_, power, _) in law.cells.items():
            if not math.isnan(number := next(numbers)):
                entry[name] = float(Decimal(repr(number)).scaleb(-power))
        if missing := [name for name in "abc" if name not in entry]:
            raise InputError(f"{law.place}: {missing[0]} is missing. Give a, b and c; a may be 0.")
        _check_form(entry, law.place)
        entries.append(dict(sorted(entry.items())))
    return entries


def _check_form(entry: dict[str, Any], place: str) -> None:
    law = {name: value for name, value in entry.items() if name != "birth_decade"}
    form = (
        "The law is μ = a + b·e^(cx). Put any factor in the header, as in 10^3*a and 10^6*b, and for "
        "10^(cx) add a column base with 10."
    )
    try:
        surface = law_surface({"kind": "makeham", "first_age": _TEST_AGE, "laws": [law]})
    except InputError as error:
        raise InputError(f"{place}: {str(error).removeprefix('law 1: ')} {form}") from None
    if not _USUAL_MU[0] <= (mu := surface[entry["sex"]].mu[0, 0]) <= _USUAL_MU[1]:
        raise InputError(f"{place}: these parameters give μ = {mu:.3g} at age {_TEST_AGE}. {form}")


def _sexes(grid: Grid, laws: Sequence[_Law], settings: FileSettings) -> tuple[list[str], list[str]]:
    if not any(law.sex for law in laws):
        title = ". ".join(" ".join(map(cell_text, row)) for row in grid.rows if _is_text(row))
        sex, remarks = file_sex(grid.source.name, title, settings.sex)
        return [sex] * len(laws), remarks
    parsed = labels.parse_sexes((law.sex for law in laws), settings.read_options())
    sexes = ["unisex" if parsed[law.sex] == labels.TOTAL else parsed[law.sex] or "" for law in laws]
    for law, sex in zip(laws, sexes, strict=True):
        if sex not in SEXES:
            raise InputError(
                f"{law.place}: the sex {quoted(law.sex)} is not understood. Correct it, or say what it "
                f"means, as in --map {argument(f'{law.sex}=female')}."
            )
    return sexes, []


def read_laws(grid: Grid, settings: FileSettings) -> tuple[list[dict[str, Any]], list[str]]:
    """One file's laws, and what to tell the user about it."""
    options, name = settings.read_options(), grid.source.name
    headers = [number for number, row in enumerate(grid.rows) if {"b", "c"} <= _names(row, options)]
    laws = list(_laws_down(grid, headers[0], options) if headers else _laws_across(grid, options))
    if not laws:
        raise InputError(f"{name} names Makeham's parameters but has no figures. Check that it is complete.")
    sexes, remarks = _sexes(grid, laws, settings)
    entries = [entry for entry in _entries(laws, sexes, options) if settings.sex in (None, entry["sex"])]
    if not entries:
        raise InputError(f"{name} has no law for {settings.sex}. It has {labels.listed(sorted(set(sexes)))}.")
    return entries, [f"{name}: {'; '.join([grid.how, *remarks])}."]


def law_content(entries: Sequence[dict[str, Any]], settings: FileSettings) -> dict[str, Any]:
    table_only = ("unit", "years", "born", "by", "between", "improvement", "close", "close_window", "select")
    settings.refuse((*table_only, "age_zero"), "Makeham parameters")
    if settings.measure == "q" or settings.age_basis == "last-birthday":
        raise InputError("Makeham's law gives μ at exact age. Leave out --measure and --age-basis.")
    ages = settings.span("ages") or range(LAST_AGE + 1)
    if ages[-1] != LAST_AGE:
        raise InputError(f"A law holds to age {LAST_AGE}. Pass --ages {ages.start}-{LAST_AGE}.")
    if (settings.omega, settings.k) != (None, None) and any("omega" in entry for entry in entries):
        raise InputError("omega and k are given both in the file and as settings. Keep one of them.")
    optional = {"first_year": settings.year, "omega": settings.omega, "k": settings.k}
    content = {
        "kind": "makeham",
        "first_age": ages.start,
        **{name: value for name, value in optional.items() if value is not None},
        "laws": sorted(entries, key=lambda entry: (entry["sex"], entry.get("birth_decade", 0))),
    }
    with at("Makeham parameters"):
        law_surface(content)
    return content
