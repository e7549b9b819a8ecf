"""Nothing that has been released is removed, and nothing that was optional becomes required.

The files in surface/ list what has been released. After adding to the product, record it with

    MORTDB_TEST_EXTEND_SURFACE=1 pytest tests/contract/test_surface.py

which writes nothing while a promise is broken.
"""

import os
from pathlib import Path

import pytest

from tests.contract import results, snapshot
from tests.contract.declared import declared
from tests.support.api import METHODS
from tests.support.commands import commands, options
from tests.support.statistics_offices import StandIn

FOLDER = Path(__file__).parent / "surface"


def check(name, current):
    path = FOLDER / f"{name}.txt"
    if os.environ.get("MORTDB_TEST_EXTEND_SURFACE"):
        snapshot.extend(path, current)
    released = snapshot.read(path)
    assert snapshot.broken(released, current) == []
    assert sorted(current ^ released) == [], "Record these by running with MORTDB_TEST_EXTEND_SURFACE=1."


@pytest.fixture
def ready(site, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MORTDB_WEBHOOK_URL", raising=False)
    results.write_files(site)
    with StandIn() as office:
        monkeypatch.setenv("MORTDB_STATBANK_URL", office.url("statbank"))
        yield site


def test_commands_methods_views_and_settings_stay():
    check("declared", declared())


def test_the_keys_that_commands_print_stay(ready):
    check(f"json-{ready.dialect}", results.printed(ready))


def test_the_fields_that_methods_return_stay(ready):
    check(f"python-{ready.dialect}", results.returned(ready))


def test_every_command_and_method_that_gives_data_is_in_the_snapshot():
    lines = set().union(*map(snapshot.read, FOLDER.glob("*.txt")))
    printing = [name for name, c in commands().items() if any("--format" in o.opts for o in options(c))]
    owners = [*(f"json {name}" for name in printing), *(f"result {m}" for m in METHODS if m != "close")]
    missing = [o for o in owners if not any(line.startswith((f"{o}:", f"{o} ")) for line in lines)]
    assert missing == [], "Run these in tests/contract/results.py."


RELEASED = {"fit: exists", "fit: takes --data", "fit: requires --data", "fit: takes --ages"}


@pytest.mark.parametrize(
    ("current", "fault"),
    [
        (RELEASED - {"fit: takes --ages"}, "removed: fit: takes --ages"),
        (RELEASED | {"fit: requires --ages"}, "new demand: fit: requires --ages"),
        (RELEASED | {"fit: takes --seed", "fit: requires --seed"}, "new demand: fit: requires --seed"),
    ],
)
def test_extending_refuses_a_change_that_breaks_a_script(tmp_path, current, fault):
    path = tmp_path / "surface.txt"
    path.write_text("\n".join(RELEASED))
    with pytest.raises(AssertionError, match=fault):
        snapshot.extend(path, current)
    assert snapshot.read(path) == RELEASED


def test_a_demand_may_go_and_a_new_command_may_have_some():
    current = (RELEASED - {"fit: requires --data"}) | {"plot: exists", "plot: requires --data"}
    assert snapshot.broken(RELEASED, current) == []
