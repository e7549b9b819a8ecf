import re
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from click.testing import CliRunner

from mortdb.cli.main import cli as root
from tests import simulated

HEAVY = {"pandas", "scipy", "alembic", "matplotlib", "pyarrow", "httpx", "psycopg"}


def modules_imported(*words):
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
        "from mortdb.cli.main import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, *words], capture_output=True, encoding="utf-8", check=True
    )
    return set(done.stdout.splitlines()[-1].split())


def test_help_imports_neither_numpy_nor_sqlalchemy():
    assert modules_imported("--help") & {"click", "numpy", "sqlalchemy", *HEAVY} == {"click"}


@pytest.mark.parametrize(
    "line", ["table m90", "divisor m90 --age 65", "basis list", "fit lee-carter --data simulated --basis own"]
)
def test_everyday_commands_import_no_heavy_library(sqlite_site, line):
    simulated.store(sqlite_site.session())
    assert modules_imported(*sqlite_site.flags(), *line.split()) & {"numpy", *HEAVY} == {"numpy"}


def test_wrong_usage_exits_2_and_suggests_the_nearest_command(cli):
    assert 'Did you mean "approve"' in cli("aprove m90", exits=2).err
    assert "--user goes before the command" in cli("basis list --user actuary", exits=2).err
    assert "not KEY=VALUE" in cli("fit lee-carter --data x --set close", exits=2).err


def test_data_goes_to_standard_output_unrounded_and_messages_do_not(cli, sqlite_session):
    simulated.store(sqlite_session)
    printed = cli("fit lee-carter --data simulated --basis own --format csv")
    header, female, _ = (line.split(",") for line in printed.out.splitlines())
    stored = cli("run show 1 --format json").json["fits"][0]["deviance"]
    assert float(female[header.index("deviance")]) == stored
    assert "Next: mortdb propose own@1" in printed.err


def test_fit_lists_the_models_and_each_shows_its_equation_source_and_settings(cli):
    listed = "".join(cli("fit --help").out.split())
    for row in cli("models --format json").json:
        shown = cli(f"models {row['model']} --format json").json
        assert row["model"] in listed
        assert all([shown["equation"], shown["source"], *(each["meaning"] for each in shown["settings"])])


def test_the_demo_keeps_to_its_own_folder_says_it_is_simulated_and_ends_with_the_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mortdb-demo").mkdir()
    result = CliRunner().invoke(root, ["demo"], env={"MORTDB_URL": "mine.db"}, catch_exceptions=False)
    assert result.exit_code == 0
    assert "SIMULATED" in result.output.splitlines()[0]
    assert "--population population.csv" in result.output
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mortdb-demo", "mortdb-demo-2"]
    assert "simulated" in Path("mortdb-demo-2/review.html").read_text("utf-8")
    with closing(sqlite3.connect("mortdb-demo-2/mortdb.db")) as connection:
        query = "select status from report_versions where basis = 'pensions' order by version"
        assert connection.execute(query).fetchall() == [("approved",), ("proposed",)]
    assert "Warning" not in result.output
    assert not re.search(r"^\S+ (is|rests on) simulated data\.$", result.output, re.MULTILINE)
    index = Path("mortdb-demo-2/dossier/index.html").read_text("utf-8")
    assert "Nothing was found to be missing" in index
    assert "yearly@1" in index
    assert "pensions@2" not in index
    assert "not empty" in CliRunner().invoke(root, ["demo", "mortdb-demo-2"]).output
