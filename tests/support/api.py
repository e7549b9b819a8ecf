"""The Python API, looked at without running it."""

import inspect
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Union, get_args, get_origin, get_type_hints, is_typeddict

from pandas import DataFrame

import mortdb
from mortdb._rows import TableT

METHODS = {
    name: getattr(mortdb.Connection, name) for name in dir(mortdb.Connection) if not name.startswith("_")
}
RESULTS = {name: getattr(mortdb.results, name) for name in mortdb.results.__all__}


def arguments(function):
    return [p for p in inspect.signature(function).parameters.values() if p.name != "self"]


def result_type(function):
    return inspect.signature(function).return_annotation


def parts(cls):
    """The type of each field or key of a result's class. Any other class has none."""
    if is_dataclass(cls):
        return {field.name: get_type_hints(cls)[field.name] for field in fields(cls)}
    return get_type_hints(cls) if is_typeddict(cls) else {}


def is_union(annotation):
    return get_origin(annotation) in (Union, UnionType)


def mismatch(value, annotation, path="result"):
    """Where a value is not of a type, or None if it is."""
    origin, inner = get_origin(annotation) or annotation, get_args(annotation)
    if is_union(annotation):
        faults = [mismatch(value, choice, path) for choice in inner]
        return " / ".join(faults) if all(faults) else None
    taken = {TableT: DataFrame, None: NoneType, float: float | int}.get(origin, origin)
    if not isinstance(value, dict if is_typeddict(origin) else taken):
        return f"{path} is a {type(value).__name__}, not {annotation}"
    if is_typeddict(origin):
        if odd := (value.keys() - parts(origin).keys()) | (origin.__required_keys__ - value.keys()):
            return f"{path} and {origin.__name__} differ in {sorted(odd)}"
        within = [(part, parts(origin)[key], f"{path}.{key}") for key, part in value.items()]
    elif origin in (list, tuple):
        within = [(item, inner[0], f"{path}[]") for item in value]
    else:
        within = [(getattr(value, name), part, f"{path}.{name}") for name, part in parts(origin).items()]
    return next(filter(None, (mismatch(*each) for each in within)), None)
