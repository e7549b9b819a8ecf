"""The backup file: gzip around lines of JSON. Every later release must read this form.

The first line names the format and the schema's revision. Then comes one line for each event, with its
rows as columns, and last a line with the head of the chain, without which the file is incomplete.
"""

import gzip
import json
import os
import secrets
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from mortdb import __version__
from mortdb.errors import InputError
from mortdb.storage.acknowledgements import Fault
from mortdb.storage.entries import Entry

_FORMAT = "mortdb backup 1"
_START = b'{"format":"mortdb backup '


@dataclass(frozen=True)
class Backup:
    """A record to load into an empty database. `left_behind` tells of rows that no event owns."""

    label: str
    revision: str
    events: int
    entries: Iterable[Entry]
    left_behind: Sequence[Fault] = ()


def write(path: Path, source: Backup) -> None:
    """The file appears complete or not at all, and never in the place of another."""
    _require_new(path)
    partial = path.with_name(f".mortdb-{secrets.token_hex(4)}.partial")
    try:
        with open(partial, "xb") as file:
            # Doubles hardly compress, so a higher level would buy little with much time.
            with gzip.GzipFile("", "wb", 1, file, mtime=0) as lines:
                for line in _lines(source):
                    lines.write(json.dumps(line, separators=(",", ":"), default=repr).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
        _require_new(path)
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} could not be written: {error.strerror}. "
            "Choose a folder that you may write to and that has room."
        ) from None
    finally:
        if os.path.exists(partial):
            partial.unlink()


def _require_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and a backup never replaces anything. Name a new file.")


def _lines(source: Backup) -> Iterator[dict[str, Any]]:
    yield {"format": _FORMAT, "revision": source.revision, "software": __version__, "events": source.events}
    head = None
    for entry in source.entries:
        head = entry.event["hash"]
        yield {"event": entry.event, "rows": entry.rows}
    yield {"head": head}


@contextmanager
def opened(path: Path) -> Iterator[Backup]:
    """A backup, whether or not it has been unpacked."""
    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Name a file made by `mortdb db backup`."
        ) from None
    with file, gzip.open(file) if file.peek(2).startswith(b"\x1f\x8b") else file as lines:
        with refusing_damage(str(path)):
            header = _header(path, lines.readline(4096))
            source = Backup(path.name, str(header["revision"]), int(header["events"]), _entries(path, lines))  # type: ignore[arg-type]
        yield source


def _header(path: Path, line: bytes) -> Any:
    if line.startswith(b"SQLite format 3"):
        raise InputError(f"{path} is a SQLite database, not a backup. Use it with --db, or `mortdb db copy`.")
    line = line.removeprefix(b"\xef\xbb\xbf")
    if not line.startswith(_START):
        raise InputError(f"{path} is not a backup. Name a file made by `mortdb db backup`.")
    header = json.loads(line)
    if header["format"] != _FORMAT:
        raise InputError(f"{path} was made by a newer mortdb. Upgrade mortdb to restore it.")
    return header


def _entries(path: Path, lines: IO[bytes]) -> Iterator[Entry]:
    head = None
    with refusing_damage(str(path)):
        line = _next_line(lines)
        while "head" not in line:
            head = line["event"]["hash"]
            yield Entry(dict(line["event"]), dict(line["rows"]))
            line = _next_line(lines)
        # Reading to the end is also what makes gzip check its checksum.
        if line["head"] != head or lines.read(4096).strip():
            raise ValueError("it does not end with its last event")


def _next_line(lines: IO[bytes]) -> Any:
    line = json.loads(lines.readline() or b"null")
    if not line:
        raise EOFError
    return line


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (
        EOFError,
        OSError,
        zlib.error,
        ValueError,
        TypeError,
        KeyError,
        OverflowError,
        RecursionError,
    ) as error:
        raise damaged(name, "is cut short" if isinstance(error, EOFError) else "is damaged") from None


def damaged(name: str, how: str = "is damaged") -> InputError:
    return InputError(f"{name} {how}, so nothing was loaded. Use another backup.")
