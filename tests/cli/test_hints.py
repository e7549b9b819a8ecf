"""A newcomer who only follows the "Next:" hints gets an approved best estimate, and meets no error."""

import re
from pathlib import Path

import pytest

from tests import simulated


@pytest.fixture
def follow(cli):
    """Run a command, and then each hint in turn. Returns the hints."""

    def run(line):
        hints = []
        printed = cli(line)
        while hint := re.search(r"^Next: mortdb (.+?)( +\(by someone else\))?$", printed.err, re.MULTILINE):
            hints.append(hint[1])
            filled = hint[1].replace("DATE", "2030-01-01").replace("NAME", "yearly").replace("...", "Why")
            printed = cli(filled, user="chief-actuary" if hint[2] else "actuary")
        return hints

    return run


def commands(hints):
    return [hint.removeprefix("set ").split()[0] for hint in hints]


def test_the_hints_lead_from_a_population_through_two_years(cli, follow):
    simulated.write_csv(Path("first.csv"), simulated.observations(2018))
    hints = follow("data import nation first.csv --age-basis last-birthday")
    assert hints[0] == "build best-estimate --data nation@1 --basis best-estimate"
    assert commands(hints) == ["build", "propose", "approve", "in-force"]
    assert commands(follow("build iorp-longevity --set of=best-estimate@1 --basis stress"))[-1] == "in-force"

    simulated.write_csv(Path("second.csv"), simulated.observations(2019))
    assert follow("data import nation second.csv") == ["data diff nation@1 nation@2"]
    assert follow("data import peer second.csv --age-basis last-birthday") == ["data show peer@1"]
    cli("build best-estimate --data nation --basis best-estimate")
    assert commands(follow("rebuild stress --on best-estimate@2")) == ["propose", "approve", "in-force"]
    in_force = cli("in-force --on 2030-01-01 --format csv").out
    assert "best-estimate,2,approved" in in_force
    assert "stress,2,approved" in in_force


def test_every_other_hint_runs(cli, follow):
    simulated.write_csv(Path("short.csv"), simulated.observations(2019, 2015))
    Path("members.csv").write_text("sex,birth_date,entry_date,death_date\nF,1950-01-01,2010-01-01,\n")
    cli("build iorp-longevity --set of=m90 --basis stress")
    for line in (
        "init",
        "data import short short.csv --age-basis last-birthday",
        "data import short short.csv",
        "data import fund --records members.csv --years 2010-2019",
        "fit makeham --data short",
        "build iorp-longevity --set of=m90 --basis stress",
        "basis note stress@1 Why",
        "withdraw stress@1 --reason Why",
        "job add yearly --recipe iorp-mortality --set of=m90 --basis loaded --schedule @yearly",
        "job pause yearly",
        "job resume yearly",
        "job remove yearly",
        "retire g82 --from 2030-01-01 --reason Why",
    ):
        hints = follow(line)
        assert hints, line
        assert "build" not in commands(hints), line
