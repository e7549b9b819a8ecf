"""A file of values by age, and perhaps by sex, as the plain table that a recipe's setting holds."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import Array
from mortdb.errors import InputError
from mortdb.formats.cells.labels import TOTAL, listed, quoted
from mortdb.formats.cells.qualifiers import Qualifies, find_qualifiers
from mortdb.formats.options import ReadOptions
from mortdb.formats.rates import words
from mortdb.formats.rates.gathering import only_label
from mortdb.formats.rates.units import UNIT_WORDS, as_fractions
from mortdb.formats.source import Readable, Warn, unheard
from mortdb.formats.table import read_table
from mortdb.formats.tables.labelled import Table

_CLEARLY_PERCENT = 3


def read_by_age(
    path: Readable, options: ReadOptions | None = None, *, warn: Warn = unheard
) -> dict[str, Any]:
    """Give `{"65": 1.0, ...}`, or `{"female": {...}, "male": {...}}` if the file has sexes.

    A band's value holds for each of its ages, and an open group's up to the next age given. "80 %" is
    0.8, and so is 80 under a header with %.
    """
    table = read_table(path, options)
    warn(table.findings)
    ages = table.ages()
    for name, dimension in table.dimensions.items():
        if name not in ("age", "sex") and len(dimension.labels) > 1:
            raise InputError(
                f"{table.name} has more than one value for an age: {listed(dimension.labels)}. "
                "Keep a column of ages and one of values, or one for each sex."
            )
    sexes = table.sexes() if "sex" in table.dimensions else [""] * len(table)
    rows = list(zip(sexes, ages, _numbers(table, warn).tolist(), strict=True))
    values: dict[str, dict[int, float]] = {}
    for position, (sex, age, number) in enumerate(rows):
        if math.isnan(number):
            raise InputError(f"{table.place(position)}: the value is missing. Fill it in, or remove the row.")
        by_age, last = values.setdefault("unisex" if sex == TOTAL else sex, {}), age.last
        if last is None:
            later = [other.first for same, other, _ in rows if same == sex and other.first > age.first]
            last = min(later, default=age.first + 1) - 1
        for single in range(age.first, last + 1):
            if single in by_age:
                raise InputError(f"{table.place(position)}: age {single} is given twice. Remove one.")
            by_age[single] = number
    plain = {sex: {str(age): by_age[age] for age in sorted(by_age)} for sex, by_age in sorted(values.items())}
    return plain.get("", plain)


def _numbers(table: Table, warn: Warn) -> Array:
    """The values as fractions. None is in the thousands, so the mark in 1,025 is a decimal mark."""
    marks = {mark for cell in table.cells if isinstance(cell, str) for mark in ".," if mark in cell}
    if table.decimal is None and len(marks) == 1:
        table = replace(table, decimal=marks.pop())
    numbers = table.numbers(percent=True)
    header = only_label(table, "measure")
    stated = words.units(header)
    _refuse_other_qualifiers(table, header, has_unit=bool(stated))
    is_signed = any(str(cell).endswith(("%", "‰")) for cell in table.cells)
    are_small = np.nanmax(np.abs(numbers), initial=0) < _CLEARLY_PERCENT
    if not stated and not is_signed:
        if are_small:
            warn(_unit_not_applied(table))
        else:
            stated = words.units(table.title)
    is_bare = np.array([not str(cell).endswith(("%", "‰")) for cell in table.cells])
    if len(stated) != 1 or stated == ["fraction"] or not is_bare.any():
        return numbers
    # A spreadsheet that shows 80 % holds 0.8, whatever the header says.
    if table.format == "workbook" and are_small:
        raise InputError(
            f"{table.name}: {quoted(header)} gives a unit, but the cells may hold "
            "fractions already. Take the unit out of the header, and write each value as 80% or 0.8."
        )
    return np.where(is_bare, as_fractions(numbers, stated[0]), numbers)


def _unit_not_applied(table: Table) -> list[Finding]:
    """Under a title's unit, 0.5 may be in that unit, or be a factor on rates that are."""
    units = [unit for unit in words.units(table.title) if unit != "fraction"]
    if not units or (table.format == "workbook" and units == ["percent"]):
        return []
    message = (
        f"the title says {UNIT_WORDS[units[0]]}, but the values are taken as they stand. If they are in that "
        "unit, put it in their header. If not, take it out of the title."
    )
    return [Finding("unit", message, place=table.name)]


def _refuse_other_qualifiers(table: Table, header: str, *, has_unit: bool) -> None:
    """A setting takes plain yearly figures. Factors are often headed "actual to expected", which is plain."""
    for text, is_title in ((header, False), (table.title, True)):
        for qualifier in find_qualifiers(text, title=is_title):
            is_unit = qualifier.kind in (Qualifies.PER, Qualifies.SCALE) and (has_unit or words.units(text))
            is_context = qualifier.kind in (Qualifies.CURRENCY, Qualifies.PERSON)
            if not (is_unit or is_context or qualifier.value in ("expected", "standardised")):
                raise InputError(
                    f"{table.name}: {quoted(text)} says that the figures {qualifier}. Convert them to plain "
                    "numbers or per cent, for whole years, and take those words out."
                )
