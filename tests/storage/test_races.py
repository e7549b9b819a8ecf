import re

from mortdb.services.admin.verify import verify
from tests.support.workers import PROCESSES, in_processes, race, race_sets

WORKERS, ROUNDS = 8, 2


def test_eight_processes_leave_consecutive_numbers_one_winner_and_an_unbroken_chain(site):
    barrier = PROCESSES.Barrier(WORKERS, timeout=120)
    author, approver = site.address("actuary"), site.address("chief-actuary")
    results = in_processes(*[(race, number, author, approver, barrier, ROUNDS) for number in range(WORKERS)])
    assert all(isinstance(result, list) for result in results), results
    winners = []
    for turn, refusal in enumerate(["already approved", "Propose it again"]):
        outcomes = [dict(result)[turn] for result in results]
        (winner,) = [outcome for outcome in outcomes if re.fullmatch(r"raced@\d+", outcome)]
        assert sum(refusal in outcome for outcome in outcomes) == WORKERS - 1
        winners.append(winner)
    stored = site.query("SELECT version, status FROM report_versions WHERE basis = 'raced' ORDER BY version")
    assert [version for version, _ in stored] == list(range(1, WORKERS * ROUNDS + 1))
    assert [f"raced@{version}" for version, status in stored if status == "approved"] == winners
    assert verify(site.session()).ok


def test_of_sets_that_race_for_the_same_bases_one_is_approved_whole(site):
    barrier = PROCESSES.Barrier(4, timeout=120)
    author, approver = site.address("actuary"), site.address("chief-actuary")
    outcomes = in_processes(*[(race_sets, number, author, approver, barrier) for number in range(4)])
    (winner,) = [outcome for outcome in outcomes if re.fullmatch(r"set-\d@1", str(outcome))]
    assert sum("Propose it again" in str(outcome) for outcome in outcomes) == 3
    approved = site.query(
        "SELECT s.name || '@1', s.basis FROM report_sets s JOIN report_versions v ON v.basis = s.basis "
        "AND v.version = s.basis_version WHERE v.status = 'approved' ORDER BY s.basis"
    )
    assert approved == [(winner, "left"), (winner, "right")]
    assert verify(site.session()).ok
