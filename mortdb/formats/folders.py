"""A folder that is written whole or not at all, with a manifest of its files' checksums."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from mortdb.errors import InputError
from mortdb.formats.output import write_through
from mortdb.formats.source import load, reading, user_path

MANIFEST = "manifest.json"
# Left by Finder and Explorer in any folder that they show.
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class Manifest:
    """`about` has the keys beside `files`. `files` has each file's entry, by its path within the folder."""

    folder: Path
    about: Mapping[str, Any]
    files: Mapping[str, Mapping[str, Any]]

    def faults(self) -> Iterator[tuple[str, str]]:
        """Each file that is missing, changed or not listed, and which of these it is."""
        present = _paths_in(self.folder)
        for name, entry in self.files.items():
            if name not in present:
                yield name, "missing"
                continue
            with reading(self.folder / name):
                data = (self.folder / name).read_bytes()
            if hashlib.sha256(data).hexdigest() != entry["sha256"]:
                yield name, "changed"
        for name in sorted(present - {MANIFEST, *self.files}):
            yield name, "not listed"


def write_folder(
    path: str | os.PathLike[str],
    files: Mapping[str, bytes],
    kind: str,
    about: Mapping[str, Any],
    entries: Mapping[str, Mapping[str, Any]] | None = None,
) -> str:
    """Write `files`, named by paths such as `m90/rates.csv`, and a manifest. Returns the manifest's SHA-256.

    The manifest has `kind`, `about` and each file's checksum, with what `entries` adds for that file. An
    older folder is replaced only if it is empty, or is of this kind and just as it was written.
    """
    if len({name.casefold() for name in [*files, MANIFEST]}) <= len(files) or not all(map(_is_inside, files)):
        raise ValueError("the files' names must differ, and stay inside the folder")
    listed = [
        {"file": name, **(entries or {}).get(name, {}), "sha256": hashlib.sha256(data).hexdigest()}
        for name, data in sorted(files.items())
    ]
    manifest = f"{json.dumps({'kind': kind, **about, 'files': listed}, indent=2, default=str)}\n".encode()
    try:
        _put_in_place(require_room(path, kind), {**files, MANIFEST: manifest})
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} cannot be written: {cause}. Close its files if they are open, or give another name."
        ) from None
    return hashlib.sha256(manifest).hexdigest()


def require_room(path: str | os.PathLike[str], kind: str) -> Path:
    """Where the folder will be. Call it before long work, to refuse a bad name early."""
    target = Path(os.path.realpath(user_path(path)))
    with reading(target):
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder {Path(path).parent} does not exist. Create it first.")
        if not target.exists():
            return target
        if not target.is_dir():
            raise InputError(f"{path} is a file. Give the name of a new folder.")
        if target == Path.cwd():
            raise InputError(f"{path} is the current folder. Give the name of a new folder.")
        if _paths_in(target) and not _is_untouched(target, kind):
            raise InputError(
                f"{path} holds other files than an unchanged {kind}'s, and they would be lost. "
                "Give the name of a new folder."
            )
    return target


def read_manifest(path: str | os.PathLike[str]) -> Manifest:
    """Read a manifest, given itself or its folder."""
    file = user_path(path)
    if file.is_dir():
        file /= MANIFEST
        if not file.exists():
            raise InputError(f"{path} has no {MANIFEST}. Name a file in it, or a folder that mortdb wrote.")
    try:
        about = json.loads(load(file).data)
        files = {entry["file"]: entry for entry in about.pop("files")}
        is_sound = all(_is_inside(name) and "sha256" in entry for name, entry in files.items())
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        is_sound = False
    if not is_sound or not files:
        raise InputError(f"{file} is not a manifest as mortdb writes it. Write the folder again.")
    return Manifest(file.parent, about, files)


def _is_inside(name: str) -> bool:
    path = PurePosixPath(name)
    return bool(path.parts) and not (path.is_absolute() or ".." in path.parts or set(name) & set("\\:\0"))


def _paths_in(folder: Path) -> set[str]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return {path.relative_to(folder).as_posix() for path in paths if path.name not in _LITTER}


def _is_untouched(folder: Path, kind: str) -> bool:
    try:
        manifest = read_manifest(folder)
    except InputError:
        return False
    return manifest.about.get("kind") == kind and not any(manifest.faults())


def _put_in_place(target: Path, files: Mapping[str, bytes]) -> None:
    token = os.urandom(8).hex()
    partial, older = (target.with_name(f".mortdb-{token}.{ending}") for ending in ("partial", "older"))
    try:
        for name, data in files.items():
            (partial / name).parent.mkdir(parents=True, exist_ok=True)
            with (partial / name).open("xb") as file:
                write_through(file, data)
        if target.exists():
            shutil.copymode(target, partial)
            target.rename(older)
        partial.rename(target)
    finally:
        if older.exists() and not target.exists():
            older.rename(target)
        shutil.rmtree(partial, ignore_errors=True)
        shutil.rmtree(older, ignore_errors=True)
