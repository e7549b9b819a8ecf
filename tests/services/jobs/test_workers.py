"""Real worker processes, sharing one database."""

import subprocess
import sys
from collections import Counter
from datetime import UTC, datetime

from mortdb.services import jobs
from mortdb.services.approval import history
from tests import simulated

# The charts are left out for speed. The victim stops between its proposal and its record of the run.
WORKER = """
import sys, time
import mortdb.services.review.report
from mortdb.cli.main import main

def write_page(session, ref, *, against, output):
    if victim:
        print("half-way", flush=True)
        time.sleep(120)
    output.write_text(ref)

victim = sys.argv.pop(1) == "victim"
mortdb.services.review.report.report = write_page
main()
"""


def test_four_workers_one_killed_finish_twenty_jobs_exactly_once(site, tmp_path):
    earlier = site.session(now=lambda: datetime(2020, 1, 1, tzinfo=UTC))
    simulated.store(earlier)
    names = [f"job-{number:02}" for number in range(20)]
    for name in names:
        recipe = {"source": {"model": "kannisto", "data": "simulated", "sex": "male", "ages": "88-94"}}
        jobs.add_job(earlier, name, recipe=recipe, basis=name, schedule="@yearly", pages=tmp_path / "pages")

    def start(part):
        command = [sys.executable, "-c", WORKER, part, *site.flags("scheduler"), "job", "run"]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

    with start("victim") as victim:
        try:
            assert "half-way\n" in iter(victim.stdout.readline, "")
            for worker in [start("worker") for _ in range(3)]:
                printed, _ = worker.communicate(timeout=300)
                assert worker.returncode == 0, printed
            assert sorted(jobs.job_history(earlier).column("job")) == names[1:]
        finally:
            victim.kill()
    assert "job-00: proposed" in start("worker").communicate(timeout=300)[0]

    runs = jobs.job_history(earlier).records()
    assert sorted((run["job"], run["outcome"], run["version"]) for run in runs) == [
        (n, "proposed", 1) for n in names
    ]
    actions = Counter(history.log(earlier).column("action"))
    assert (actions["draft"], actions["propose"], actions["approve"]) == (20, 20, 0)
    assert len(list((tmp_path / "pages").iterdir())) == 20
    site.cli("verify")
