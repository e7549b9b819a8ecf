"""An event's rows in one table, as columns: checked, put in key order, written and read in bulk."""

import json
import operator
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from itertools import chain
from typing import Any

import numpy as np
from sqlalchemy import Boolean, Column, Connection, Date, Float, Integer, Table, Text

from mortdb.errors import InputError
from mortdb.storage import copying
from mortdb.storage.column_kinds import in_utc
from mortdb.storage.engines import driver

# Plain Python values by column, without `event_id`. Dates and times are text, as SQLite stores them.
# On its way in, a column of numbers with no gap may stay an array, which saves converting it twice.
Columns = dict[str, Any]
Given = Sequence[Mapping[str, Any]] | Mapping[str, Any]

_NONE = type(None)
_TYPES = {"double": float, "integer": int, "boolean": bool, "text": str}
_ROWS_A_STATEMENT = 50


def kind_of(column: Column[Any]) -> str:
    for sql, kind in ((Float, "double"), (Integer, "integer"), (Boolean, "boolean"), (Text, "text")):
        if isinstance(column.type, sql):
            return kind
    return "date" if isinstance(column.type, Date) else "moment"


def count(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))


def listed(values: Any) -> list[Any]:
    return list(values.tolist() if isinstance(values, np.ndarray) else values)


def records(columns: Columns) -> list[dict[str, Any]]:
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def to_json(plain: object) -> str:
    """Plain data as it is stored. Floats keep every bit."""
    return json.dumps(plain, ensure_ascii=False, allow_nan=False, separators=(",", ":"))


def read_object(text: str) -> dict[str, Any] | None:
    """A stored JSON object. A row inserted by hand may hold any text, which gives None."""
    try:
        plain = json.loads(text)
        to_json(plain).encode()  # or it could not be stored again
    except (ValueError, RecursionError):
        return None
    return plain if isinstance(plain, dict) else None


def moment_text(moment: datetime) -> str:
    return in_utc(moment).replace(tzinfo=None).isoformat(" ", "microseconds")


def prepare(table: Table, given: Given) -> Columns:
    """Rows or columns from a caller, as exactly the values that either database will give back."""
    if not isinstance(given, Mapping):
        names = {name for row in given for name in row}
        given = {name: [row.get(name) for row in given] for name in names}
    if unknown := set(given) - set(table.c.keys()):
        raise ValueError(f"{table.name} has no column {', '.join(sorted(unknown))}")
    lengths = {len(values) for values in given.values()}
    if len(lengths) > 1:
        raise ValueError(f"The columns for {table.name} differ in length")
    length = max(lengths, default=0)
    given = {"line": range(1, length + 1), **given}
    columns = {
        column.name: _checked(column, given[column.name]) if column.name in given else [None] * length
        for column in _without_event(table)
    }
    return _in_key_order(table, columns)


def write(connection: Connection, table: Table, event_id: int, columns: Columns) -> None:
    insert(connection, table, {"event_id": [event_id] * count(columns), **columns})


def insert(connection: Connection, table: Table, columns: Columns) -> None:
    if not count(columns):
        return
    target = f"{table.name} ({_quoted(columns)})"
    if connection.dialect.name == "postgresql":
        _copy(connection, target, table, columns)
        return
    # Many rows to a statement spread the cost of starting one.
    width = len(columns)
    values: list[Any] = [None] * (width * count(columns))
    for place, column in enumerate(columns.values()):  # laid out row by row
        values[place::width] = listed(column)
    step = width * _ROWS_A_STATEMENT
    marks = f"({', '.join('?' * width)})"
    for start in range(0, len(values), step):
        part = values[start : start + step]
        driver(connection).execute(
            f"INSERT INTO {target} VALUES {', '.join([marks] * (len(part) // width))}", part
        )


def read(connection: Connection, table: Table, event_id: int) -> Columns:
    """Every column but `event_id`, in the order of the table's key."""
    return select(connection, table, f"WHERE event_id = {int(event_id)}")


def select(connection: Connection, table: Table, clauses: str) -> Columns:
    return _in_key_order(
        table, fetch(connection, table, [column.name for column in _without_event(table)], clauses)
    )


def fetch(connection: Connection, table: Table, names: Sequence[str], clauses: str) -> Columns:
    """Some columns, straight from the driver. `clauses` is SQL, and must hold nothing that a user wrote."""
    query = f"SELECT {_quoted(names)} FROM {table.name} {clauses}"
    options = {"binary": True, "prepare": False} if connection.dialect.name == "postgresql" else {}
    values = list(chain.from_iterable(driver(connection).execute(query, **options).fetchall()))
    return {name: _as_stored(table.c[name], values[place :: len(names)]) for place, name in enumerate(names)}


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _without_event(table: Table) -> list[Column[Any]]:
    return [column for column in table.c if column.name != "event_id"]


def _copy(connection: Connection, target: str, table: Table, columns: Columns) -> None:
    types = [table.c[name].type.compile(connection.dialect) for name in columns]
    with driver(connection).cursor() as cursor:
        if copying.FORMS.keys() >= set(types):
            with cursor.copy(f"COPY {target} FROM STDIN (FORMAT BINARY)") as copy:
                for part in copying.binary(types, list(columns.values())):
                    copy.write(part)
        else:  # only small tables have dates and times
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in zip(*map(listed, columns.values()), strict=True):
                    copy.write_row(row)


def _checked(column: Column[Any], given: Any) -> Any:
    kind, place = kind_of(column), f"{column.table.name}.{column.name}"
    if isinstance(given, np.ndarray):
        if kind == "double" and given.dtype == float and np.isfinite(given).all():
            return given + 0.0  # which drops the sign of a zero
        if kind == "integer" and given.dtype.kind == "i" and (given.astype(np.int16) == given).all():
            return given
    values = listed(given)
    types = set(map(type, values))
    if not types <= {_TYPES.get(kind), _NONE}:
        values = [None if value is None else _convert(kind, value) for value in values]
    if kind == "double":
        return _finite(place, values)
    distinct = set(values) - {None}
    if kind == "text":
        for text in distinct:
            check_text(place, text)
    elif kind == "integer" and distinct:
        limit = 2**63 if str(column.type) == "BIGINT" else 2**31
        largest = max(distinct, key=abs)
        if abs(largest) >= limit:
            raise InputError(f"{place}: {largest} is too large to store. Use a number below {limit}.")
    return values


def _convert(kind: str, value: Any) -> Any:
    if kind == "double":
        return float(value)
    if kind == "integer":
        return int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    if kind == "boolean" and value in (0, 1):
        return bool(value)
    if kind == "text" and isinstance(value, str):
        return str(value)
    if kind in ("date", "moment") and isinstance(value, str):
        value = (date if kind == "date" else datetime).fromisoformat(value)
    if kind == "moment" and isinstance(value, datetime):
        return moment_text(value)
    if kind == "date" and type(value) is date:
        return value.isoformat()
    raise TypeError(f"{value!r} cannot be stored as {kind}")


def _finite(place: str, values: list[Any]) -> list[Any]:
    numbers = np.array(values, dtype=float)
    # SQLite would store NaN as NULL, and so turn a fault into a missing figure.
    for index in np.flatnonzero(~np.isfinite(numbers)):
        if values[index] is not None:
            raise InputError(
                f"{place}, row {index + 1}: {values[index]} is not a finite number, so nothing was stored. "
                "Check the inputs and settings that gave it."
            )
    # SQLite drops the sign of a zero, so neither database is given one.
    for index in np.flatnonzero((numbers == 0) & np.signbit(numbers)):
        values[index] = 0.0
    return values


def check_text(place: str, text: str) -> None:
    """PostgreSQL cannot store a NUL, and neither database can store half a character."""
    try:
        text.encode()
    except UnicodeEncodeError:
        pass
    else:
        if "\0" not in text:
            return
    raise InputError(
        f"{place}: {text[:60]!a} holds a character that cannot be stored. Type it as plain text."
    )


def _as_stored(column: Column[Any], values: list[Any]) -> list[Any]:
    """Bring the two drivers to one form. A value of the wrong type stays as it is, for `verify` to find."""
    kind = kind_of(column)
    if kind == "boolean":
        return [bool(value) if value in (0, 1) else value for value in values]
    if kind in ("date", "moment"):
        return [_convert(kind, value) if isinstance(value, date) else value for value in values]
    return values


def _in_key_order(table: Table, columns: Columns) -> Columns:
    """Sort here, by code point, because each database has its own idea of how text sorts."""
    keys = [np.array(columns[key.name]) for key in table.primary_key if key.name != "event_id"]
    if not keys or count(columns) < 2 or any(key.dtype == object for key in keys):
        return columns
    order = np.lexsort(keys[::-1])
    if (order[1:] > order[:-1]).all():
        return columns
    pick = operator.itemgetter(*order.tolist())
    return {name: list(pick(listed(values))) for name, values in columns.items()}
