"""Writing a file so that it is either complete or untouched, and its text stays text."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from mortdb.errors import InputError
from mortdb.formats.source import user_path


def write_file(path: str | os.PathLike[str], data: bytes) -> None:
    """Write `data` beside `path`, then move it into place. A failure leaves an older file as it was."""
    try:
        # A link is followed, so that the file it points to is replaced and the link stays.
        target = Path(os.path.realpath(user_path(path)))
        if target.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder {Path(path).parent} does not exist. Create it first.")
        if target.exists() and not target.is_file():
            raise InputError(f"{path} is not an ordinary file. Give another name.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path} is read-only. Give another name, or make it writable.")
        _replace(target, data)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} cannot be written: {cause}. Close it if it is open elsewhere, or give another name."
        ) from None


def as_text(cell: str) -> str:
    """Guard text in a CSV file that a spreadsheet would otherwise run as a formula."""
    return f"'{cell}" if cell.startswith(("\t", "\r")) or cell.lstrip().startswith(tuple("=+-@")) else cell


def write_through(file: BinaryIO, data: bytes) -> None:
    """Write to the disk itself, so that a crash after the renaming cannot leave an empty file."""
    file.write(data)
    file.flush()
    os.fsync(file.fileno())


def _replace(target: Path, data: bytes) -> None:
    partial = target.with_name(f".mortdb-{os.urandom(8).hex()}.partial")
    try:
        with partial.open("xb") as file:
            if target.exists():
                shutil.copymode(target, partial)
            write_through(file, data)
        partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()
