"""Find the error cells, hidden rows and date system of an xls workbook.

The file is a small file system (MS-CFB), in which the stream `Workbook` is a run of records (MS-XLS).
"""

import struct
from collections import defaultdict
from collections.abc import Iterator

from mortdb.formats.cells.sheet_marks import DAYS_FROM_1900_TO_1904, MarkedBook, SheetMarks

_FORMULA, _END, _DATE_1904, _SHEET, _BOOL_OR_ERROR, _ROW, _BEGIN = 0x6, 0xA, 0x22, 0x85, 0x205, 0x208, 0x809
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_ROW_IS_HIDDEN = 0x20
_RESULT_IS_ERROR, _RESULT_IS_NO_NUMBER = 2, 0xFFFF
_LAST_SECTOR = 0xFFFFFFFA
_ENTRY_BYTES, _SMALL_SECTOR_BYTES = 128, 64


def prepare(data: bytes, sheet_names: list[str]) -> MarkedBook:
    """`sheet_names` are in the workbook's order."""
    stream = _workbook_stream(data)
    starts, date_offset = [], 0
    for kind, body in _records(stream, 0):
        if kind == _SHEET:
            starts.append(int.from_bytes(body[:4], "little"))
        elif kind == _DATE_1904 and any(body):
            date_offset = DAYS_FROM_1900_TO_1904
    marks = {name: _marks(stream, start) for name, start in zip(sheet_names, starts, strict=False)}
    return MarkedBook(data, marks, date_offset)


def _marks(stream: bytes, start: int) -> SheetMarks:
    hidden = set()
    errors: dict[int, dict[int, str]] = defaultdict(dict)
    for kind, body in _records(stream, start):
        if kind == _ROW:
            row, flags = struct.unpack_from("<H10xH", body)
            if flags & _ROW_IS_HIDDEN:
                hidden.add(row + 1)
        elif kind == _BOOL_OR_ERROR:
            row, column, code, is_error = struct.unpack_from("<HH2xBB", body)
            if is_error:
                errors[row + 1][column] = _ERRORS.get(code, "#VALUE!")
        elif kind == _FORMULA:
            row, column, result, code, mark = struct.unpack_from("<HH2xBxB3xH", body)
            if (result, mark) == (_RESULT_IS_ERROR, _RESULT_IS_NO_NUMBER):
                errors[row + 1][column] = _ERRORS.get(code, "#VALUE!")
    return SheetMarks(frozenset(hidden), errors=dict(errors))


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that begins at `position`, less those of the charts inside it."""
    depth = 0
    while position + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, position)
        if kind == _BEGIN:
            depth += 1
        elif kind == _END:
            depth -= 1
        elif depth == 1:
            yield kind, stream[position + 4 : position + 4 + size]
        if depth < 1:
            return
        position += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    shift, directory, small_limit, small_table, more_tables = struct.unpack_from("<30xH16xI4xII4xI", data)
    size = 1 << shift
    sectors = data[size:]
    table_sectors = list(_numbers(data[76:512]))
    for _ in range(len(sectors) // size):
        if more_tables > _LAST_SECTOR:
            break
        *listed, more_tables = _numbers(_sector(sectors, more_tables, size))
        table_sectors += listed
    used = dict.fromkeys(number for number in table_sectors if number <= _LAST_SECTOR)
    table = _numbers(b"".join(_sector(sectors, number, size) for number in used))

    entries = _chain(sectors, table, directory, size)
    streams: dict[str, tuple[int, int]] = {}
    for offset in range(0, len(entries) - _ENTRY_BYTES + 1, _ENTRY_BYTES):
        name, first, length = struct.unpack_from("<64s52xII", entries, offset)
        streams.setdefault(name.decode("utf-16-le", "replace").partition("\0")[0].lower(), (first, length))
    first, length = streams.get("workbook") or streams["book"]
    if length >= small_limit:
        return _chain(sectors, table, first, size)[:length]
    # Short streams are kept together, inside the stream of the first entry.
    root, _ = next(iter(streams.values()))
    small_sectors = _chain(sectors, table, root, size)
    links = _numbers(_chain(sectors, table, small_table, size))
    return _chain(small_sectors, links, first, _SMALL_SECTOR_BYTES)[:length]


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


def _sector(sectors: bytes, number: int, size: int) -> bytes:
    return sectors[number * size : (number + 1) * size]


def _chain(sectors: bytes, table: tuple[int, ...], number: int, size: int) -> bytes:
    """The sectors from `number` on. A chain that loops ends where it would repeat."""
    parts: dict[int, bytes] = {}
    while number < len(table) and number not in parts:
        parts[number] = _sector(sectors, number, size)
        number = table[number]
    return b"".join(parts.values())
