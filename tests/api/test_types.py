"""A type checker knows what each method takes and gives. tests/contract checks real results against that."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any, get_args, get_origin

import pytest
from pandas import DataFrame

from mortdb import results
from mortdb._rows import Rows, TableT
from tests.support.api import METHODS, RESULTS, is_union, mismatch, parts, result_type


def test_a_users_script_and_every_example_pass_strict_mypy(tmp_path):
    # In a folder of its own, mypy finds the package as an installed one, and only if it ships py.typed.
    shutil.copy(Path(__file__).with_name("users_script.py"), tmp_path)
    examples = [method.help.example for method in METHODS.values()]
    (tmp_path / "examples.py").write_text("\n".join(["import mortdb", "db = mortdb.connect()", *examples]))
    # No signature of the API mentions these, and reading them would take most of the time.
    unread = "alembic.*,click.*,httpx.*,jinja2.*,matplotlib.*,psycopg.*,pyarrow.*,scipy.*,sqlalchemy.*"
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\n[mypy-{unread}]\nfollow_imports = skip\nfollow_imports_for_stubs = True\n"
    )
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "users_script.py", "examples.py"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert checked.returncode == 0, checked.stdout + checked.stderr


def classes_in(annotation):
    """Every class that a type mentions, down through the fields of results."""
    origin = get_origin(annotation) or annotation
    if not is_union(annotation):
        yield origin
    for inner in (*get_args(annotation), *parts(origin).values()):
        yield from classes_in(inner)


def test_results_hold_nothing_untyped_and_all_their_classes_are_public():
    used = {cls for method in METHODS.values() for cls in classes_in(result_type(method))}
    assert used & {Any, object, Rows} == set()
    assert {cls for cls in used if parts(cls)} == set(RESULTS.values()) - {results.Referable}


def shape(annotation):
    """A type in a form that can be compared, with frames for rows."""
    if annotation is Rows:
        return shape(DataFrame)
    inner = tuple(map(shape, get_args(annotation)))
    if is_union(annotation):
        return frozenset(inner)
    return get_origin(annotation) or annotation, *inner


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if hasattr(method, "__wrapped__")])
def test_a_method_declares_the_result_that_its_service_does(name):
    assert shape(result_type(METHODS[name])) == shape(result_type(METHODS[name].__wrapped__))


@pytest.mark.parametrize(
    ("value", "annotation", "fault"),
    [
        (Rows((), ()), TableT, "is a Rows"),
        (results.Stored("own@1", new=None), results.Stored, "result.new is a NoneType"),
        ({"step": "scale", "summary": ""}, results.StepDetails, "differ in ['settings']"),
        ([1, "2"], list[int] | None, "result[] is a str"),
    ],
)
def test_a_value_of_another_type_is_noticed(value, annotation, fault):
    assert fault in mismatch(value, annotation)
