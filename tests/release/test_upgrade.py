"""What 1.0.0 itself wrote opens whole. The release is taken from the repository's history, and run."""

import io
import json
import os
import shlex
import shutil
import subprocess
import sys
import tarfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import pytest

from mortdb.services import jobs
from mortdb.services.admin.setup import init
from mortdb.services.admin.verify import verify
from mortdb.services.approval.decisions import approve
from mortdb.services.bases.reproduce import reproduce
from tests import simulated
from tests.conftest import ROLES, Site

RELEASE = "8a7a280"
ROOT = Path(__file__).parents[2]

# One process runs every command, since starting is most of a command's time.
RUNNER = """
import json, sys
from click.testing import CliRunner
import mortdb
from mortdb.cli.main import cli
from mortdb.storage.database import REVISION
assert (mortdb.__version__, REVISION) == ("1.0.0", "0001")
for words in json.load(sys.stdin):
    result = CliRunner().invoke(cli, words, catch_exceptions=False)
    assert result.exit_code == 0, (words, result.output)
"""

FILES = {
    "own.toml": """
        source = { model = "lee-carter", data = "population", ages = "60-94", years = "last 15" }
        step = [{ do = "insured-ratio", data = "insured" }, { do = "scale", factor = 0.95 }]
        divisors = [{ name = "payout", rate = "1.6%", ages = "65-66", born = "1960-1961" }]
        monitor = { data = "population", band = [0.1, 5] }
    """,
    "prudent.toml": """
        source = { model = "cbd", data = "population", ages = "60-94", sex = "male" }
        step = [{ do = "quantile", probability = "5%" }]
    """,
    "rates.csv": "age,q\n" + "".join(f"{age},{age / 200}\n" for age in range(100, 121)),
}
COMMANDS = """
    actuary data import population population.csv --age-basis last-birthday --simulated
    actuary data import insured insured.csv --age-basis last-birthday --simulated
    actuary job add refit --recipe own.toml --basis own --schedule @daily --effective today
    scheduler job run refit
    chief-actuary approve own@1 --reason "Granskad: 100 % rätt"
    actuary basis note own@1 "Few deaths" --kind limitation
    actuary build solvency-longevity --set of=own --basis stress
    actuary propose stress@1 --effective 2030-01-01 --reason Simulated
    actuary build prudent.toml --basis prudent
    actuary basis import table rates.csv --sex male --measure q
    actuary withdraw table@1
"""


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The folder of 1.0.0's code."""
    command = ["git", "-C", ROOT, "archive", RELEASE, "mortdb", "migrations", "seeds"]
    archive = subprocess.run(command, capture_output=True) if shutil.which("git") else None
    if archive is None or archive.returncode:
        pytest.skip(f"needs the commit {RELEASE}, and this copy has no such history")
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for member in filter(tarfile.TarInfo.isfile, files):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(files.extractfile(member).read())
    return folder


@pytest.fixture(params=["sqlite", "postgresql"])
def blank(request, tmp_path):
    with ExitStack() as stack:
        if request.param == "sqlite":
            yield Site("sqlite", lambda user: str(tmp_path / "mortdb.db"), stack)
        else:
            server = request.getfixturevalue("postgres_server")
            name = server.create_database("owner")
            stack.callback(server.drop_database, name)
            yield Site("postgresql", lambda user: server.url(name, user), stack)


def write_with_the_release(site, released, folder):
    for name, text in FILES.items():
        (folder / name).write_text(text, encoding="utf-8")
    simulated.write_csv(folder / "population.csv", simulated.observations())
    simulated.write_csv(folder / "insured.csv", simulated.observations(first_year=2016, seed=2))
    lines = [["owner", "init"]]
    if site.dialect == "postgresql":
        lines += [["owner", "db", "grant", role, login] for login, roles in ROLES.items() for role in roles]
    lines += map(shlex.split, COMMANDS.strip().splitlines())
    subprocess.run(
        [sys.executable, "-c", RUNNER],
        input=json.dumps([[*site.flags(user), *words] for user, *words in lines]),
        text=True,
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(released)},
        check=True,
    )


def query(site, sql, user="owner"):
    with site.session(user).db.transaction(write=False) as connection:
        result = connection.exec_driver_sql(sql)
        return list(result.keys()), [tuple(row) for row in result]


def test_a_database_that_the_release_wrote_is_upgraded_whole(blank, released, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MORTDB_WEBHOOK_URL", raising=False)
    write_with_the_release(blank, released, tmp_path)
    listing = {
        "sqlite": "SELECT name FROM sqlite_master WHERE type = 'view'",
        "postgresql": "SELECT viewname FROM pg_views WHERE schemaname = 'public'",
    }
    views = [name for (name,) in query(blank, listing[blank.dialect])[1]]
    assert len(views) == 12
    before = {view: query(blank, f"SELECT * FROM {view}") for view in views}
    assert all(rows for _, rows in before.values())
    ((event, digest),) = query(blank, "SELECT id, hash FROM audit_events ORDER BY id DESC LIMIT 1")[1]
    _, versions = query(blank, "SELECT basis || '@' || version FROM report_versions")

    init(blank.session("owner"))

    for view, (columns, rows) in before.items():
        _, after = query(blank, f"SELECT {', '.join(columns)} FROM {view}", "reader")
        assert not Counter(rows) - Counter(after), view
    _, waiting = query(blank, "SELECT basis FROM report_versions WHERE status = 'proposed'")
    assert waiting == [("stress",)]
    _, inputs = query(blank, "SELECT input_name FROM report_dependencies WHERE basis = 'stress'", "reader")
    assert sorted(inputs) == [("insured",), ("own",), ("population",)]
    assert verify(blank.session(), head=f"{event}:{digest}").ok
    assert [ref for (ref,) in versions if not reproduce(blank.session(), ref).reproduced] == []
    assert approve(blank.session("chief-actuary"), "stress@1", reason="Agreed").status == "approved"
    assert [run.outcome for run in jobs.run_jobs(blank.session("scheduler"), "refit")] == ["unchanged"]
