"""Each release leaves a backup here, of simulated data, and every later release must open it.

To add one: python -m tests.storage.test_released_backups tests/storage/backups/VERSION.jsonl.gz
"""

import os
import random
import shlex
import sys
import tempfile
from contextlib import chdir
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from unittest.mock import patch

import pytest
from click.testing import CliRunner

from mortdb.cli.main import cli
from mortdb.services import jobs
from mortdb.services.admin import admin
from mortdb.services.admin.published import load_published
from mortdb.services.admin.verify import acknowledge, verify
from mortdb.services.approval import history
from mortdb.services.approval.basis_sets import approve_set
from mortdb.services.approval.status import status
from mortdb.services.bases.reproduce import reproduce
from mortdb.services.bases.runs import show_run
from mortdb.services.experience.experience import experience
from mortdb.services.jobs import run_jobs
from mortdb.storage import hashes, versions
from mortdb.storage.schema import upgrade
from tests import simulated
from tests.support.sites import Site
from tests.support.statistics_offices import StandIn

TABLES = (
    "datasets source_files observations runs fits parameters versions rates divisors step_results notes "
    "decisions published_figures jobs job_runs"
)
NEWER_TABLES = (
    "findings version_inputs law_parameters sets set_members set_decisions factors factor_cells "
    "acknowledgements job_posts"
)
BACKUPS = sorted(Path(__file__).parent.glob("backups/*.gz"))


@pytest.mark.parametrize("backup", BACKUPS, ids=lambda path: path.name)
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


@pytest.mark.parametrize("backup", BACKUPS[1:], ids=lambda path: path.name)
def test_sets_factors_findings_and_acknowledgements_come_back(new_site, dialect, backup):
    site = new_site(dialect, "blank")
    admin.restore(site.session(), backup)
    assert [table for table in NEWER_TABLES.split() if not site.query(f"SELECT 1 FROM {table} LIMIT 1")] == []
    statuses = site.query("SELECT DISTINCT version, status FROM report_sets ORDER BY version")
    assert statuses == [
        (1, "superseded"),
        (2, "approved"),
        (3, "rejected"),
        (4, "withdrawn"),
        (5, "proposed"),
    ]
    assert site.query("SELECT count(*) FROM report_notes WHERE kind = 'keep'") == [(1,)]
    inputs = site.query("SELECT input_name FROM report_dependencies WHERE basis = 'stress' AND version = 1")
    assert sorted(inputs) == [("fund",), ("members",), ("population",)]
    assert verify(site.session()).acknowledged.column("subject") == ["table@1"]
    by_product = experience(site.session(), "fund@1", data="members", by="product", weight="amounts")
    assert by_product.column("product") == ["annuity", "pension"]
    assert approve_set(site.session(), "year", reason="Agreed").status == "approved"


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
    "fund.toml": """
        source = { model = "kalman-apc", data = "population", sex = "male", ages = "80-99" }
        step = [{ do = "graduate", data = "members", factors = "product", where = "product=pension" }]
    """,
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
    actuary 0 data import population population.csv --age-basis last-birthday --simulated
    actuary 0 data import members --records members.csv --years 2016-2020 --factor product --simulated
    actuary 0 build fund.toml --basis fund
    actuary 0 build iorp-longevity --set of=fund@1 --basis stress
    actuary 0 set propose year fund@1 --effective 2131-01-01 --reason Simulated
    actuary 0 set propose year fund@1 stress@1 --effective 2131-01-01 --reason "With its stress"
    chief-actuary 0 set approve year --reason Agreed
    actuary 0 build iorp-mortality --set of=fund@1 --basis stress
    actuary 0 set propose year fund@1 stress@2 --effective 2132-01-01 --reason Simulated
    chief-actuary 0 set reject year --reason "Too high"
    actuary 0 build iorp-mortality --set of=fund@1 --basis stress
    actuary 0 set propose year stress@3 --effective 2132-01-01 --reason Simulated
    actuary 0 set withdraw year
    actuary 0 fit makeham --data population --sex male --ages 80-99 --basis fund
    actuary 0 set propose year fund@2 --effective 2133-01-01 --reason Simulated
    chief-actuary 0 basis keep stress@1 --reason "Pinned on purpose"
"""


def write_members(path):
    chance, lines = random.Random(1), ["sex,birth_date,entry_date,death_date,amount,product"]
    for _ in range(400):
        born = date(1928, 1, 1) + timedelta(chance.randrange(2900))
        died = date(2016, 1, 1) + timedelta(chance.expovariate(0.1 / 365))
        amount, product = chance.randrange(10, 200) * 1000, chance.choice(["annuity", "pension"])
        lines.append(f"male,{born},2010-01-01,{died if died.year <= 2020 else ''},{amount},{product}")
    path.write_text("\n".join(lines), encoding="utf-8")


def make_backup(path):
    with tempfile.TemporaryDirectory() as folder, chdir(folder), StandIn() as stand_in:
        # The stand-in knows no such path, so each post fails and is recorded as owed.
        os.environ["MORTDB_WEBHOOK_URL"] = stand_in.url("statbank").replace("/v1", "/hook")
        write_members(Path("members.csv"))
        simulated.write_csv(Path("population.csv"), simulated.observations(ages=range(80, 100)))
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
        # As a row inserted by hand is.
        with owner.db.write() as journal, patch.object(hashes, "digest", lambda rows: ""):
            versions.add_note(
                journal, versions.find(journal.connection, basis="table")[0], "judgement", "A slip"
            )
        acknowledge(owner, reason="Simulated")
        admin.backup(owner, path)


if __name__ == "__main__":
    make_backup(Path(sys.argv[1]).absolute())
