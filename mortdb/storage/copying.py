"""PostgreSQL's binary COPY format, built a column at a time, which is several times faster than by rows."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Each SQL type that can go this way, with its form on the wire. Text has no fixed one.
FORMS = {"DOUBLE PRECISION": ">f8", "INTEGER": ">i4", "BIGINT": ">i8", "BOOLEAN": "?", "TEXT": None}

_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_TRAILER = b"\xff\xff"
_NULL = -1
_ROWS_A_PART = 2000


def binary(types: Sequence[str], columns: Sequence[Any]) -> Iterator[bytes]:
    """The stream in parts, so that the server stores one while the next is made."""
    yield _HEADER
    for start in range(0, len(columns[0]), _ROWS_A_PART):
        yield _rows(types, [values[start : start + _ROWS_A_PART] for values in columns])
    yield _TRAILER


def _rows(types: Sequence[str], columns: Sequence[Any]) -> bytes:
    """A row is its number of fields, then each field's length and bytes."""
    blocks = [_as_bytes(np.full(len(columns[0]), len(columns), ">i2"))]
    wanted = [np.ones(blocks[0].shape, bool)]
    for sql_type, values in zip(types, columns, strict=True):
        form = FORMS[sql_type]
        lengths, padded = _numbers(values, form) if form else _texts(values)
        blocks += [_as_bytes(lengths.astype(">i4")), padded]
        wanted += [np.ones((len(values), 4), bool), np.arange(padded.shape[1]) < lengths[:, None]]
    return bytes(np.hstack(blocks)[np.hstack(wanted)].data)


def _numbers(values: Any, form: str) -> tuple[NDArray[Any], NDArray[Any]]:
    lengths = np.full(len(values), np.dtype(form).itemsize)
    if isinstance(values, list) and None in values:
        lengths[[value is None for value in values]] = _NULL
        values = [0 if value is None else value for value in values]
    return lengths, _as_bytes(np.array(values, form))


def _texts(values: list[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    places = {text: place for place, text in enumerate(set(values))}
    encoded = [(text or "").encode() for text in places]
    lengths = np.array(
        [_NULL if text is None else len(data) for text, data in zip(places, encoded, strict=True)]
    )
    rows = np.fromiter(map(places.__getitem__, values), int, len(values))
    return lengths[rows], _as_bytes(np.array(encoded))[rows]


def _as_bytes(values: NDArray[Any]) -> NDArray[Any]:
    return values.view(np.uint8).reshape(len(values), -1)
