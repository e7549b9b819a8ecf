"""A basis of Makeham's laws as plain data: its checks, its rates and its description.

It has one entry for each sex, or for each sex and birth decade:

    {"kind": "makeham", "first_age": 30, "first_year": 2007, "omega": 97, "k": 0.003,
     "laws": [{"sex": "male", "birth_decade": 1950, "a": 0.0015, "b": 1.159e-6, "c": 0.13}, ...]}
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortdb.actuarial.settings import (
    BOOLEAN,
    REQUIRED,
    SEX,
    TEXT,
    YEAR,
    Kind,
    integer,
    list_of,
    number,
    one_of,
    read_settings,
    setting,
)
from mortdb.actuarial.tables.makeham import Makeham, law_rates, law_years
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import LAST_AGE, TIMELESS_YEARS, spans_text
from mortdb.errors import InputError, at


@dataclass(frozen=True)
class _Tail:
    omega: float | None = setting(None, number(0, LAST_AGE), "The age above which μ is linear.")
    k: float | None = setting(None, number(0), "The yearly rise of μ above omega.")

    def __post_init__(self) -> None:
        if (self.omega is None) != (self.k is None):
            raise InputError("A linear tail needs both omega and k. Give both, or neither.")


@dataclass(frozen=True)
class _Entry(_Tail):
    sex: str = setting(REQUIRED, SEX, "Whose law it is.")
    birth_decade: int | None = setting(None, YEAR, "The first year of the birth decade.")
    a: float = setting(0.0, number(-0.1, 0.1), "The part of μ that is the same at every age.")
    b: float = setting(REQUIRED, number(0, 0.1), "The level of the part that grows with age.")
    c: float = setting(REQUIRED, number(0, 1), "Its growth with age.")
    base: float | None = setting(None, number(above=1), "The base of the power, where it is not e.")
    shift: float = setting(0.0, number(-50, 50), "Years taken off the age.")

    def law(self, shared: _Tail) -> Makeham:
        c = self.c * (math.log(self.base) if self.base else 1)
        if c > 1:
            raise InputError(
                f"μ would grow {math.e:.1f}-fold or more with each year of age. Check c and base."
            )
        tail = shared if self.omega is None else self
        return Makeham(self.a, self.b * math.exp(-c * self.shift), c, tail.omega, tail.k or 0.0)


@dataclass(frozen=True)
class _Content(_Tail):
    kind: str = setting("makeham", one_of("makeham"), "What the content is.")
    source: str | None = setting(None, TEXT, "Where the parameters are printed.")
    notes: tuple[str, ...] = setting((), list_of(TEXT), "What a user of the basis should know.")
    first_age: int = setting(0, integer(0, LAST_AGE - 1), "The first age at which the laws hold.")
    first_year: int | None = setting(None, YEAR, "The first calendar year in which they hold.")
    open_ended: bool = setting(
        False, BOOLEAN, "Whether the outer decades' laws are also for all beyond them."
    )
    laws: tuple[dict[str, Any], ...] = setting(
        REQUIRED, list_of(Kind("a table with sex, a, b and c", dict)), "The parameters."
    )


def _read(content: Mapping[str, Any]) -> tuple[_Content, dict[str, list[_Entry]]]:
    """The checked content, and each sex's entries in order of birth decade."""
    settings = read_settings(_Content, content)
    if not settings.laws:
        raise InputError("laws is empty. Give sex, a, b and c for at least one sex.")
    by_sex: dict[str, list[_Entry]] = {}
    for position, given in enumerate(settings.laws, 1):
        with at(f"law {position}"):
            entry = read_settings(_Entry, given)
            entry.law(settings)
            if entry.birth_decade and entry.birth_decade % 10:
                raise InputError(
                    f"birth_decade is {entry.birth_decade}, but must be a decade's first year, such as "
                    f"{entry.birth_decade // 10 * 10}."
                )
        by_sex.setdefault(entry.sex, []).append(entry)
    for sex, entries in by_sex.items():
        entries.sort(key=lambda entry: entry.birth_decade or 0)
        _check_decades(sex, [entry.birth_decade for entry in entries])
    return settings, dict(sorted(by_sex.items()))


def _check_decades(sex: str, decades: list[int | None]) -> None:
    if decades == [None]:
        return
    named = [decade for decade in decades if decade is not None]
    if len(set(named)) < len(decades):
        raise InputError(
            f"Sex {sex} has more than one law for the same birth years. Give one law for all of them, "
            "or one for each birth_decade."
        )
    if missing := sorted(set(range(named[0], named[-1], 10)) - set(named)):
        raise InputError(f"Sex {sex} has no law for the birth decade {missing[0]}. Add one.")


def _decades(entries: Iterable[_Entry]) -> list[int]:
    return [entry.birth_decade for entry in entries if entry.birth_decade is not None]


def law_surface(content: Mapping[str, Any]) -> Surface:
    """The rates that plain data of the kind `makeham` defines."""
    settings, by_sex = _read(content)
    decades = _decades(entry for entries in by_sex.values() for entry in entries)
    timeless = not decades and settings.first_year is None
    years = None if timeless else law_years(settings.first_year or TIMELESS_YEARS.start, decades)
    surface = {}
    for sex, entries in by_sex.items():
        laws = {entry.birth_decade or 0: entry.law(settings) for entry in entries}
        with at(f"Makeham's law, {sex}"):
            surface[sex] = law_rates(laws.get(0, laws), settings.first_age, years)
    return surface


def law_parameters(content: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each law's figures in the form a + b·e^(cx), whatever form it was printed in."""
    settings, by_sex = _read(content)
    rows = []
    for sex, entries in by_sex.items():
        for entry in entries:
            law = entry.law(settings)
            figures = {"a": law.a, "b": law.b, "c": law.c}
            if law.omega is not None:
                figures |= {"omega": law.omega, "k": law.k}
            for name, value in figures.items():
                rows.append({"sex": sex, "name": name, "position": entry.birth_decade, "value": float(value)})
    return rows


def describe(content: Mapping[str, Any]) -> list[str]:
    """The formula with its parameters, one line for each law, and where it holds."""
    settings, by_sex = _read(content)
    lines = []
    for sex, entries in by_sex.items():
        for entry in entries:
            born = _born_text(entry.birth_decade, _decades(entries), settings.open_ended)
            own_tail = "" if entry.omega is None else f"; {_tail_text(entry)}"
            lines.append(f"{sex}{born}: μ(x) = {_curve_text(entry)}{own_tail}")
    if settings.omega is not None:
        lines.append(_tail_text(settings))
    by_decade = any(_decades(entries) for entries in by_sex.values())
    first_year = settings.first_year or (TIMELESS_YEARS.start if by_decade else None)
    when = f"from {first_year}" if first_year else "in every year"
    lines.append(f"holds at ages {settings.first_age}-{LAST_AGE}, {when}")
    return lines


def _born_text(decade: int | None, decades: list[int], open_ended: bool) -> str:
    if decade is None:
        return ""
    if open_ended and decade == decades[0]:
        return f", born up to {decade + 9}"
    if open_ended and decade == decades[-1]:
        return f", born from {decade}"
    return f", born {decade}-{decade + 9}"


def without_remarks(content: Mapping[str, Any]) -> dict[str, Any]:
    """What defines the rates: the content less its source and notes."""
    return {key: value for key, value in content.items() if key not in ("source", "notes")}


def remarks(content: Mapping[str, Any]) -> list[str]:
    """The source and the notes that come with the parameters."""
    settings, _ = _read(content)
    source = [f"Source: {settings.source}."] if settings.source else []
    return [*source, *settings.notes]


def _plain(value: float | None) -> str:
    return np.format_float_positional(value or 0.0, precision=10, fractional=False, trim="-")


def _curve_text(entry: _Entry) -> str:
    age = f"(x {'−' if entry.shift > 0 else '+'} {_plain(abs(entry.shift))})" if entry.shift else "x"
    power = f"{_plain(entry.b)}·{_plain(entry.base) if entry.base else 'e'}^({_plain(entry.c)}·{age})"
    return f"{_plain(entry.a)} + {power}" if entry.a else power


def _tail_text(tail: _Tail) -> str:
    omega = _plain(tail.omega)
    return f"above age {omega}: μ(x) = μ({omega}) + {_plain(tail.k)}·(x − {omega})"


def nearest_decade_notes(content: Mapping[str, Any], birth_years: Iterable[int]) -> list[str]:
    """A sentence for the birth years on either side of the decades that have a law of their own."""
    settings, by_sex = _read(content)
    if settings.open_ended:
        return []
    born = set(birth_years)
    notes = []
    for entries in by_sex.values():
        if decades := _decades(entries):
            earlier = [year for year in born if year < decades[0]]
            later = [year for year in born if year > decades[-1] + 9]
            notes += [
                f"People born in {spans_text(years)} take the parameters of the nearest decade, "
                f"{decade}-{decade + 9}."
                for years, decade in ((earlier, decades[0]), (later, decades[-1]))
                if years
            ]
    return list(dict.fromkeys(notes))
