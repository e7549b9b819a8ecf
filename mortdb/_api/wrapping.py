"""How a service becomes a method: the same arguments, and a result whose tables are frames."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from functools import wraps
from pathlib import PurePath
from typing import Any, Concatenate, Literal, ParamSpec, Protocol, TypeVar, cast, overload

import numpy as np
import pandas as pd

from mortdb._api.help_text import described
from mortdb._rows import Rows
from mortdb.errors import InputError
from mortdb.services.results import Referable, Stored
from mortdb.services.session import Session

P = ParamSpec("P")
R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)


class Methods:
    """The base of each subject's part of `Connection`."""

    _session: Session


class ImportMethod(Protocol[P, R_co]):
    """A method that gives what it stored, or with `dry_run` a preview.

    Python's types cannot set one keyword apart from `P`, so a call that names `dry_run` has only its result
    checked.
    """

    @overload
    def __call__(self, *args: object, dry_run: Literal[True], **kwargs: object) -> R_co: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, *args: object, dry_run: Literal[False], **kwargs: object) -> Stored: ...
    @overload
    def __call__(self, *args: object, dry_run: bool, **kwargs: object) -> Stored | R_co: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> Stored: ...


def method(
    service: Callable[Concatenate[Session, P], object], result: type[R], /, **help_text: str
) -> Callable[Concatenate[Methods, P], R]:
    """`result` is the service's own, with `DataFrame` for `Rows`. `help_text` is as for `described`."""
    return described(**help_text)(_wrapped(service, result))


def import_method(
    service: Callable[Concatenate[Session, P], object], preview: type[R], /, **help_text: str
) -> ImportMethod[P, R]:
    """`method` for a service that takes `dry_run`, and then gives a `preview`."""
    return cast(ImportMethod[P, R], described(**help_text)(_wrapped(service, Stored | preview)))


def _wrapped(service: Callable[..., object], result: object) -> Callable[..., Any]:
    @wraps(service)
    def call(self: Methods, /, *args: object, **kwargs: object) -> object:
        named = {name: _plain(value) for name, value in kwargs.items()}
        return framed(service(self._session.afresh(), *map(_plain, args), **named))

    # So that help() and notebooks show `self` and frames, not a session and its rows.
    session, *parameters = inspect.signature(service).parameters.values()
    call.__annotations__ = {p.name: p.annotation for p in parameters} | {"return": result}
    call.__dict__["__signature__"] = inspect.Signature(
        [session.replace(name="self", annotation=session.empty), *parameters], return_annotation=result
    )
    return call


def framed(result: object) -> object:
    """The result with each table in it as a frame."""
    if isinstance(result, Rows):
        return pd.DataFrame(list(result.rows), columns=list(result.columns))
    if isinstance(result, dict):
        return {key: framed(value) for key, value in result.items()}
    if is_dataclass(result) and not isinstance(result, type):
        return replace(
            result, **{field.name: framed(getattr(result, field.name)) for field in fields(result)}
        )
    return result


def _plain(value: object, *, nested: bool = False) -> object:
    """An argument as the services take it: numpy's values as Python's, and text inside a recipe."""
    if isinstance(value, pd.DataFrame):
        raise InputError(
            "A frame cannot stand for a file, whose checksum is kept. Save it, and pass its path."
        )
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index) and value.dtype.kind != "M":
        return value.tolist()
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item, nested=True) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, nested=nested) for item in value]
    return str(value) if nested and isinstance(value, PurePath | Referable) else value
