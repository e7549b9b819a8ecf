"""Each release leaves a backup here, of simulated data, and every later release must open it.

To add one: python -m tests.storage.test_released_backups tests/storage/backups/VERSION.jsonl.gz
"""

import shlex
import sys
import tempfile
from contextlib import chdir
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest
from click.testing import CliRunner

from mortdb.cli.main import cli
from mortdb.services import jobs
from mortdb.services.admin import admin
from mortdb.services.admin.published import load_published
from mortdb.services.admin.verify import verify
from mortdb.services.approval import history
from mortdb.services.approval.status import status
from mortdb.services.bases.reproduce import reproduce
from mortdb.services.bases.runs import show_run
from mortdb.services.jobs import run_jobs
from mortdb.storage.schema import upgrade
from tests import simulated
from tests.support.sites import Site

TABLES = (
    "datasets source_files observations runs fits parameters versions rates divisors step_results notes "
    "decisions published_figures jobs job_runs"
)


@pytest.mark.parametrize(
    "backup", sorted(Path(__file__).parent.glob("backups/*.gz")), ids=lambda path: path.name
)
def test_a_released_backup_restores_verifies_answers_and_reproduces(new_site, dialect, backup):
    site = new_site(dialect, "blank")
    session = replace(site.session(), now=lambda: datetime(2100, 1, 1, tzinfo=UTC))
    assert verify(session, head=admin.restore(session, backup).head).ok
    assert [table for table in TABLES.split() if not site.query(f"SELECT 1 FROM {table} LIMIT 1")] == []

    held = site.query("SELECT basis || '@' || version, status, retires FROM report_versions")
    assert {row[1] for row in held} == {"draft", "proposed", "approved", "published", "rejected", "withdrawn"}
    for ref, _, retires in held:
        assert ("[source]" in history.show_basis(session, ref)["recipe"]) == (not retires)
        assert retires or reproduce(session, ref).reproduced
    assert [row[:2] for row in history.in_force(session, on="2024-12-31").rows] == [("law", 1)]
    assert [row[:2] for row in history.in_force(session, on="2130-01-01").rows] == [("own", 1)]
    assert site.query("SELECT count(*) FROM report_divisors WHERE basis = 'own'") == [(4,)]

    assert [show_run(session, run_id)["status"] for run_id in (1, 2)] == ["failed", "converged"]
    assert jobs.job_history(session).column("outcome") == ["proposed", "unchanged", "failed"]
    assert 'model = "lee-carter"' in jobs.show_job(session, "refit")["recipe"]
    assert ("monitor", "own@1", "ok") in [row[:3] for row in status(session).rows]
    # The job's stored definition can still be run, as far as its folder, which is long gone.
    assert "incoming cannot be read" in run_jobs(session, "refit")[0].message


# One sex and the oldest ages, since every version stores rates to age 120 and the year 2130.
FILES = {
    "seeds/bases/law.toml": """
        description = "A simulated law"
        effective = 2001-01-01
        [content]
        kind = "makeham"
        source = "Simulated"
        notes = []
        first_age = 110
        laws = [{ sex = "male", a = 0.001, b = 0.00001, c = 0.044, base = 10, shift = 0 }]
    """,
    "seeds/figures/simulated.csv": "table_name,measure,sex,age,value\n1,e,male,110,1.5\n",
    "own.toml": """
        description = "Simulated, för test"
        source = { model = "lee-carter", data = "simulated", sex = "male", ages = "90-99", years = "last 8" }
        step = [{ do = "scale", factor = 0.95 }, { do = "calibrate", e = 2.5, age = 95, year = 2020 }]
        divisors = [{ name = "payout", rate = "1.6%", ages = "95-96", born = "1930-1931" }]
        monitor = { data = "simulated", band = [0.1, 5], review_by = 2400-01-01 }
    """,
    "margin.toml": 'source = { basis = "law" }\nstep = [{ do = "scale", factor = 0.9 }]\n',
    "rates.csv": "age,q\n" + "".join(f"{age},{age / 200}\n" for age in range(110, 121)),
}
# Who runs it, its exit status, and the command.
COMMANDS = """
    actuary 0 data import simulated incoming/simulated.csv --age-basis last-birthday --simulated
    actuary 1 fit lee-carter --data simulated --sex female --ages 90-99
    actuary 0 job add refit --recipe own.toml --basis own --schedule @daily --from incoming --effective today
    scheduler 0 job run refit
    scheduler 0 job run refit
    chief-actuary 0 approve own@1 --reason "Granskad: 100 % rätt"
    actuary 0 basis note own@1 "Few deaths" --kind limitation
    actuary 0 build margin.toml --basis margin
    actuary 0 propose margin@1 --effective 2020-01-01 --reason Simulated
    chief-actuary 0 reject margin@1 --reason "Too low"
    actuary 0 build margin.toml --basis margin
    actuary 0 withdraw margin@2
    actuary 0 build margin.toml --basis margin
    actuary 0 propose margin@3 --effective 2020-01-01 --reason Simulated
    actuary 0 basis import table rates.csv --sex male --measure q
    actuary 0 retire law --from 2025-01-01 --reason "Out of use"
    chief-actuary 0 approve law@2 --reason Agreed
    actuary 0 job add lost --recipe own.toml --basis lost --schedule @daily --from seeds
    scheduler 1 job run lost
    actuary 0 job remove lost
    actuary 0 job pause refit
"""


def make_backup(path):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, text in FILES.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text, encoding="utf-8")
        data = simulated.observations(first_year=2011, ages=range(90, 100))
        data.deaths["female"][0] = 0
        Path("incoming").mkdir()
        simulated.write_csv(Path("incoming/simulated.csv"), data)
        # As `init` does, but with a small seed.
        owner = Site("mortdb.db").session()
        upgrade(owner.db)
        load_published(owner, Path("seeds"))
        for user, exits, *words in map(shlex.split, COMMANDS.strip().splitlines()):
            result = CliRunner().invoke(cli, ["--db", "mortdb.db", "--user", user, *words])
            assert result.exit_code == int(exits), (words, result.output)
        admin.backup(owner, path)


if __name__ == "__main__":
    make_backup(Path(sys.argv[1]).absolute())
