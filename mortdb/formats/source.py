"""A file's bytes, with the name and SHA-256 that the record keeps."""

import hashlib
import os.path
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from mortdb.actuarial.findings import Finding
from mortdb.errors import InputError
from mortdb.formats import limits


class SourceFile(NamedTuple):
    """What is recorded of a file that figures were read from. `role` says what it held, such as deaths."""

    role: str
    name: str
    sha256: str


@dataclass(frozen=True)
class Source:
    """The content of one file or one answer from the web. `name` has no folder.

    `sheet` is set where several sheets of one workbook are read, each as a file of its own.
    """

    name: str
    data: bytes = field(repr=False)
    sheet: str | None = None

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    def used_as(self, role: str) -> SourceFile:
        return SourceFile(role, self.name, self.sha256)


Readable = str | PathLike[str] | Source
# Where a reader of a small file sends its findings.
Warn = Callable[[Iterable[Finding]], None]


def unheard(findings: Iterable[Finding]) -> None:
    """The `Warn` of a caller that has no user to tell."""


def user_path(path: str | PathLike[str]) -> Path:
    """A path as a user means it. Command Prompt, recipes and Python callers do not expand `~`."""
    return Path(os.path.expanduser(path))


def load(file: Readable) -> Source:
    """Read a path whole, within the size limit. A `Source` is passed through."""
    source = file if isinstance(file, Source) else _read(user_path(file))
    limits.check_size(source.name, len(source.data))
    if not source.data.strip():
        raise InputError(f"{source.name} is empty. Check that it was saved or downloaded in full.")
    return source


def _read(path: Path) -> Source:
    with reading(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        limits.check_size(path.name, path.stat().st_size)
        with path.open("rb") as stream:
            # A pipe has no size, so the limit must also bound the reading.
            return Source(path.name, stream.read(limits.MAX_FILE_BYTES + 1))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Word the system's errors for the user."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
