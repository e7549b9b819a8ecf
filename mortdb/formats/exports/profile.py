"""A profile: the layout in which another system takes its tables."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from mortdb.actuarial.settings import (
    SEX,
    SPAN,
    YEAR,
    Kind,
    integer,
    list_of,
    number,
    one_of,
    read_settings,
    setting,
)
from mortdb.actuarial.terms import SEXES, parse_span
from mortdb.errors import InputError, at, unknown
from mortdb.formats.output import as_text
from mortdb.formats.source import user_path
from mortdb.formats.toml_file import read_toml

FILE_FORMATS = ("csv", "xlsx", "json", "fac")
# Each unit's power of ten.
POWERS = {"fraction": 0, "percent": 2, "per-mille": 3}
AXES = ("sex", "age", "year", "birth_year", "birth_decade")
TRACE_KEYS = ("basis", "ref", "fingerprint", "status")
LAW_COLUMNS = ("a", "b", "c", "omega", "k")
_DEFAULT_KEYS = {
    "period": ("sex", "age", "year"),
    "cohort": ("sex", "age", "birth_year"),
    "improvement": ("sex", "age"),
    "makeham": ("sex", "birth_decade"),
}
# The keys that only some kinds of table have a use for.
_TABLES_OF_KEY = {
    "years": ("period",),
    "born": ("cohort",),
    "base_year": ("improvement",),
    "last_year": ("improvement",),
    "ages": ("period", "cohort", "improvement"),
    "decimals": ("period", "cohort", "improvement"),
    "empty": ("cohort",),
}
_HORIZON = 50


def _labels(value: Any) -> dict[str, str | int]:
    if not isinstance(value, Mapping):
        raise TypeError
    for label in value.values():
        if type(label) not in (str, int) or not str(label).strip() or not str(label).isprintable():
            raise ValueError
    return {key: label.strip() if isinstance(label, str) else label for key, label in value.items()}


def _separator(value: Any) -> str:
    if value not in (",", ";", "|", "\t"):
        raise ValueError
    return str(value)


_HEADERS = Kind('a table of headers, such as { age = "AGE" }', _labels)
_CODES = Kind('a table of codes, such as { male = 1, female = 2 } or { male = "M", female = "K" }', _labels)
_SEPARATOR = Kind('",", ";", "|" or "\\t"', _separator)
_KEYS = Kind(
    f'a list such as ["sex", "age", "year"], from {", ".join(AXES + TRACE_KEYS)}',
    list_of(one_of(*AXES, *TRACE_KEYS)).convert,
)


@dataclass(frozen=True)
class Profile:
    format: str | None = setting(None, one_of(*FILE_FORMATS), "The format, where no file name gives it.")
    table: str = setting("period", one_of(*_DEFAULT_KEYS), "The kind of table.")
    layout: str | None = setting(None, one_of("long", "grid"), "In a grid the last key runs across.")
    keys: tuple[str, ...] | None = setting(None, _KEYS, "The key columns, in order.")
    headers: Mapping[str, str | int] | None = setting(None, _HEADERS, "The columns' headers.")
    sex_codes: Mapping[str, str | int] | None = setting(None, _CODES, "The sexes, in order, and their codes.")
    sex: str | None = setting(None, SEX, "The one sex to write.")
    ages: str | None = setting(None, SPAN, "The ages.")
    years: str | None = setting(None, SPAN, "The period tables' years.")
    born: str | None = setting(None, SPAN, "The cohort tables' birth years.")
    base_year: int | None = setting(None, YEAR, "The year of the base table.")
    last_year: int | None = setting(None, YEAR, "The last year that the improvements follow.")
    measure: str = setting("q", one_of("q", "mu"), "What the figures are.")
    unit: str = setting("fraction", one_of(*POWERS), "The unit of the rates.")
    decimals: int | None = setting(None, integer(1, 15), "The number of decimals.")
    decimal: str = setting(".", one_of(".", ","), "The decimal mark.")
    separator: str | None = setting(None, _SEPARATOR, "What parts the cells of CSV.")
    empty: float | None = setting(None, number(), "What a grid has where the basis has no rate.")

    def __post_init__(self) -> None:
        for key, tables in _TABLES_OF_KEY.items():
            if getattr(self, key) is not None and self.table not in tables:
                raise InputError(
                    f'{key} does not go with table = "{self.table}". Remove it, or set table = "{tables[0]}".'
                )
        if self.table == "makeham" and (self.layout == "grid" or self.unit != "fraction"):
            raise InputError(
                'table = "makeham" has a row of plain figures for each law. Remove layout and unit.'
            )
        if self.table == "improvement" and self.base_year is None:
            raise InputError("base_year is missing. Give the base table's year, as in base_year = 2025.")
        if self.base_year and self.last_year and self.last_year <= self.base_year:
            raise InputError(f"last_year is {self.last_year}. Give a year after base_year.")
        if self.separator == self.decimal:
            raise InputError('separator and decimal are both ",". Set separator = ";".')
        self._check_keys()
        self._check_labels()

    @property
    def key_names(self) -> tuple[str, ...]:
        return _DEFAULT_KEYS[self.table] if self.keys is None else self.keys

    @property
    def has_time_key(self) -> bool:
        return bool({"year", "birth_year"} & set(self.key_names))

    @property
    def across(self) -> str | None:
        """The key whose values head the columns of a grid."""
        if self.layout != "grid":
            return None
        return "year" if self.table == "improvement" else self.key_names[-1]

    @property
    def span(self) -> range | None:
        """The years or birth years that the profile fixes."""
        if self.base_year:
            return range(self.base_year, (self.last_year or self.base_year + _HORIZON) + 1)
        text = self.years or self.born
        return parse_span(text, "years") if text else None

    @property
    def value_names(self) -> tuple[str, ...]:
        if self.table == "makeham":
            return LAW_COLUMNS
        return (self.measure, "improvement") if self.table == "improvement" else (self.measure,)

    def header(self, name: str) -> str:
        return str((self.headers or {}).get(name, name))

    def code(self, sex: str) -> str | int:
        return (self.sex_codes or {}).get(sex, sex)

    def _check_keys(self) -> None:
        keys = self.key_names
        axes = {"makeham": ("sex", "birth_decade"), "improvement": ("sex", "age")}.get(
            self.table, ("sex", "age", "year", "birth_year")
        )
        for key in keys:
            if keys.count(key) > 1:
                raise InputError(f'keys has "{key}" twice. Keep one.')
            if key not in axes + TRACE_KEYS:
                raise InputError(f'keys has "{key}", which table = "{self.table}" has not. Remove it.')
        if not keys or ("age" in axes and "age" not in keys):
            raise InputError(f'keys lacks "{"age" if "age" in axes else "sex"}". Add it.')
        if "sex" not in keys and self.sex is None:
            raise InputError('keys lacks "sex". Add it, or choose one sex, as in sex = "male".')
        if self.table in ("period", "cohort") and not self.has_time_key:
            is_cohort = self.table == "cohort"
            key, span = ("birth_year", "born") if is_cohort else ("year", "years")
            if len(self.span or ()) > 1 or (is_cohort and not self.span):
                raise InputError(f'keys lacks "{key}". Add it, or give {span} one year.')
        if self.table == "period" and "birth_year" in keys and "year" not in keys:
            raise InputError('keys has "birth_year" but not "year". Set table = "cohort", or add "year".')
        if self.table == "cohort" and "year" in keys and "birth_year" not in keys:
            raise InputError('keys has "year" but not "birth_year". Set table = "period", or add it.')
        if self.across and (self.across in TRACE_KEYS or {"year", "birth_year"} <= set(keys)):
            raise InputError(
                'With layout = "grid" the last of keys runs across. End keys with "sex", "age" or the '
                'years, and keep only one of "year" and "birth_year".'
            )

    def _check_labels(self) -> None:
        columns = (*self.key_names, *self.value_names)
        for key, given, known in (("headers", self.headers, columns), ("sex_codes", self.sex_codes, SEXES)):
            for name, label in (given or {}).items():
                if name in {entry.name for entry in fields(self)} - {*known, "sex"}:
                    raise InputError(f"{name} stands under [{key}]. Move it above the first [table].")
                if name not in known:
                    kind = "column" if key == "headers" else "sex"
                    raise InputError(f"{key}: {unknown(kind, name, known)}")
                if isinstance(label, str) and as_text(label) != label:
                    raise InputError(
                        f'{key}.{name} is "{label}", which a spreadsheet would run as a formula. '
                        "Start it with a letter or a digit."
                    )
        codes = [str(code) for code in (self.sex_codes or {}).values()]
        for key, labels in (("headers", [self.header(name) for name in columns]), ("sex_codes", codes)):
            folded = [label.casefold() for label in labels]
            if twice := [label for label in labels if folded.count(label.casefold()) > 1]:
                raise InputError(f'{key} gives "{twice[0]}" two meanings. Change one.')
        if self.sex and self.sex_codes and self.sex not in self.sex_codes:
            raise InputError(f'sex is "{self.sex}", which sex_codes lacks. Add its code.')


def read_profile(path: str | os.PathLike[str]) -> Profile:
    plain = read_toml(user_path(path))
    if not plain:
        raise InputError(f"{os.fspath(path)} has no keys. Check that it was saved, or leave out --profile.")
    with at(os.fspath(path)):
        return read_settings(Profile, plain)
