"""Folders that are written whole or not at all."""

import hashlib
import json

import pytest

from mortdb.errors import InputError
from mortdb.formats.folders import read_manifest, write_folder


def test_a_folder_replaces_only_an_untouched_one_of_its_kind(tmp_path):
    folder = tmp_path / "out"
    write_folder(folder, {"old.csv": b"1"}, "set", {})
    write_folder(folder, {"a/new.csv": b"2"}, "set", {})
    listed = json.loads((folder / "manifest.json").read_text())["files"]
    assert listed == [{"file": "a/new.csv", "sha256": hashlib.sha256(b"2").hexdigest()}]
    assert not (folder / "old.csv").exists()
    with pytest.raises(InputError, match="would be lost"):
        write_folder(folder, {"b.csv": b"3"}, "dossier", {})
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="would be lost"):
        write_folder(folder, {"b.csv": b"3"}, "set", {})
    assert list(read_manifest(folder).faults()) == [("notes.txt", "not listed")]


def test_a_failure_half_way_leaves_the_older_folder(tmp_path):
    write_folder(tmp_path / "out", {"old.csv": b"1"}, "set", {})
    with pytest.raises(InputError, match="cannot be written"):
        write_folder(tmp_path / "out", {"a.csv": b"2", "x" * 300: b"3"}, "set", {})
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert list(read_manifest(tmp_path / "out").files) == ["old.csv"]


@pytest.mark.parametrize("text", ["[]", "{}", "no", '{"files": [{"file": "../x", "sha256": ""}]}'])
def test_what_is_no_manifest_is_refused(tmp_path, text):
    (tmp_path / "manifest.json").write_text(text)
    with pytest.raises(InputError, match="not a manifest"):
        read_manifest(tmp_path)
