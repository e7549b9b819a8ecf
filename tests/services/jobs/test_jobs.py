import json
import threading
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest

from mortdb.actuarial.recipes.recipe import Recipe
from mortdb.errors import DatabaseError, InputError, NotFoundError, RefusedError
from mortdb.services import jobs
from mortdb.services.admin.published import load_published
from mortdb.services.approval import history
from mortdb.services.approval.decisions import approve, propose, reject, retire, withdraw
from mortdb.services.approval.status import status
from mortdb.services.bases.building import build
from mortdb.services.bases.runs import list_runs
from mortdb.services.jobs import run_jobs
from mortdb.services.jobs.schedule import effective_date, next_time
from mortdb.storage.job_locks import try_lock
from tests import simulated
from tests.support.statistics_offices import StandIn, scb_tables, statbank_tables

START = datetime(2021, 3, 1, 12, tzinfo=UTC)


class Clock:
    def __init__(self, now=START):
        self.now = now

    def __call__(self):
        return self.now

    def advance(self, **span):
        self.now += timedelta(**span)


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def incoming(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MORTDB_WEBHOOK_URL", raising=False)
    (tmp_path / "incoming").mkdir()
    return tmp_path / "incoming"


@pytest.fixture
def plain_pages(monkeypatch):
    """Drawing charts is most of a run's time, and the review page has its own tests."""
    monkeypatch.setattr(
        "mortdb.services.review.report.report",
        lambda session, ref, *, against, output: output.write_text(f"{ref} against {against}"),
    )


def release(incoming, data=None, **options):
    simulated.write_csv(incoming / "release.csv", data or simulated.observations(**options))


def add(session, name="nightly", **options):
    usual = {"recipe": simulated.recipe(0.9), "basis": "own", "schedule": "30 2 * * *"}
    fresh = {"source": "incoming", "age_basis": "last-birthday"}
    return jobs.add_job(session, name, **{**usual, **fresh, **options})


def outcomes(session, name=None):
    return [run.outcome for run in run_jobs(session, name)]


def attention(session):
    return [(row["subject"], row["state"]) for row in status(session).records() if row["attention"]]


def is_old(hmd_line):
    return int(hmd_line.split()[1].rstrip("+")) >= 65


def test_ten_releases_of_swedens_deaths_give_ten_drafts_and_no_approval(site, shared, incoming, plain_pages):
    clock = Clock(datetime(2016, 1, 1, tzinfo=UTC))
    recipe = {"source": {"model": "lee-carter", "data": "sweden", "ages": "65-99", "years": "last 20"}}
    add(site.session(now=clock), recipe=recipe, age_basis=None, schedule="0 3 1 4,10 *")
    worker = site.session("scheduler", now=clock)
    files = {path.name: path.read_text().splitlines() for path in (shared / "data/hmd").glob("SWE.[DE]*")}
    for year in range(2015, 2025):
        for name, lines in files.items():
            known = [line for line in lines[3:] if 1996 <= int(line.split()[0]) <= year and is_old(line)]
            (incoming / name).write_text("\n".join([*lines[:3], *known, ""]))
        clock.now = datetime(year + 1, 4, 1, 3, 5, tzinfo=UTC)
        assert outcomes(worker) == ["proposed"]
        assert outcomes(worker) == []
        clock.now = datetime(year + 1, 10, 1, 3, 5, tzinfo=UTC)
        assert outcomes(worker) == ["unchanged"]
    events = history.basis_history(worker, "own").records()
    assert [event["version"] for event in events if event["status"] == "draft"] == list(range(1, 11))
    assert {e["version"]: e["status"] for e in events} == {
        **dict.fromkeys(range(1, 10), "withdrawn"),
        10: "proposed",
    }
    assert (events[-1]["actor"], events[-1]["effective"]) == ("scheduler", date(2025, 5, 1))
    assert len(list(Path("reviews").glob("own-*.html"))) == 10


def test_a_proposal_comes_with_its_review_page_and_the_recipes_author_cannot_approve(site, incoming):
    release(incoming)
    add(site.session("chief-actuary"))
    (run,) = site.cli("job run nightly --format json", user="scheduler").json
    assert (run["outcome"], run["ref"]) == ("proposed", "own@1")
    assert "Refit by job nightly" in Path(run["review_page"]).read_text(encoding="utf-8")
    jobs.pause_job(site.session(), "nightly")
    with pytest.raises(RefusedError, match="whose recipe you last changed"):
        approve(site.session("chief-actuary"), "own@1", reason="Mine")
    (listed,) = site.cli("job list --format json").json
    assert (listed["outcome"], listed["state"], listed["next_due_at"]) == ("proposed", "paused", None)
    assert site.cli("job history --format json").json[0]["seconds"] == listed["seconds"] > 0
    assert 'do = "scale"' in site.cli("job show nightly").out
    actions = history.log(site.session(), "nightly").column("action")
    assert actions == ["job-add", "job-run", "job-change"]


def test_a_change_below_the_threshold_is_drafted_and_not_proposed(sqlite_site, incoming, plain_pages):
    session = sqlite_site.session()
    release(incoming, last_year=2019)
    add(session, threshold="3%", effective="today")
    assert outcomes(session, "nightly") == ["proposed"]
    approve(sqlite_site.session("chief-actuary"), "own@1", reason="Reviewed")
    release(incoming)
    assert outcomes(session, "nightly") == ["drafted"]
    assert Path("reviews/own-2.html").read_text() == "own@2 against own@1"
    add(session, threshold="3%", effective="today", recipe=simulated.recipe(0.7))
    assert outcomes(session, "nightly") == ["proposed"]


@pytest.mark.parametrize(
    ("spoil", "source", "outcome"),
    [
        ("gap", {}, "blocked"),
        ("gap", {"exclude": "2015:70", "exclude_reason": "Lost"}, "proposed"),
        ("gap", {"years": "last 5"}, "proposed"),
        ("incomplete", {}, "blocked"),
        ("outlier", {}, "proposed"),
    ],
)
def test_a_gap_or_an_incomplete_year_blocks_and_an_outlier_does_not(
    sqlite_session, incoming, plain_pages, spoil, source, outcome
):
    data = simulated.observations()
    if spoil == "incomplete":
        for deaths in data.deaths.values():
            deaths[:, -1] //= 2
    else:
        data.deaths["male"][10, 14] *= np.nan if spoil == "gap" else 2
    release(incoming, data)
    add(sqlite_session, recipe=simulated.recipe(**source))
    assert outcomes(sqlite_session, "nightly") + outcomes(sqlite_session, "nightly") == [outcome, "unchanged"]
    assert attention(sqlite_session) == [("nightly", "blocked")] * (outcome == "blocked")


def test_a_job_reads_its_folder_with_the_flags_that_it_was_given(sqlite_site, incoming, plain_pages):
    data = simulated.observations()
    header, *rows = simulated.write_csv(incoming / "release.csv", data).read_text().split()
    regions = [f"{row},{region}" for region in ("North", "South") for row in rows]
    (incoming / "release.csv").write_text("\n".join([f"{header},region", *regions]))
    (incoming / "desktop.ini").write_text("[.ShellClassInfo]")
    Path("own.toml").write_text('[source]\nmodel = "lee-carter"\ndata = "simulated"\n')
    line = "job add nightly --recipe own.toml --basis own --schedule @daily --select region=North"
    assert "--select is for the files in a folder" in sqlite_site.cli(line, exits=1).err
    for _ in range(2):
        printed = sqlite_site.cli(f"{line} --from incoming --age-basis year-end")
    assert "already has this definition" in printed.err
    sqlite_site.cli("job run nightly")
    totals = sqlite_site.cli("data show simulated --format json").json["totals"]
    assert totals[0]["deaths"] == data.deaths["female"].sum()


def test_a_failure_backs_off_and_stops_no_other_job(site, incoming, clock, plain_pages):
    session = site.session(now=clock)
    add(session, "broken")
    add(session, "sound", recipe=simulated.scaled("m90", 0.9), basis="other", source=None, age_basis=None)
    clock.advance(days=40)
    assert attention(session) == [("broken", "overdue"), ("sound", "overdue")]
    assert outcomes(session) == ["failed", "proposed"]
    assert attention(session) == [("broken", "failing")]
    for minutes in (5, 10, 20):
        clock.advance(minutes=minutes - 1)
        assert outcomes(session) == []
        clock.advance(minutes=1)
        assert outcomes(session) == ["failed"]
    past = jobs.job_history(session, "broken")
    assert past.column("attempt") == [1, 2, 3, 4]
    assert "do not say which to read" in past.column("message")[0]
    assert "broken: failed" in site.cli("job run broken", exits=1).out
    release(incoming)
    assert outcomes(session, "broken") == ["proposed"]
    assert attention(session) == []


def test_a_run_cut_short_after_its_proposal_does_nothing_twice(site, incoming, plain_pages, monkeypatch):
    session = site.session()
    release(incoming)
    add(session)
    with monkeypatch.context() as patch:
        patch.setattr("mortdb.services.review.report.report", lambda *args, **kwargs: 1 / 0)
        assert outcomes(session, "nightly") == ["failed"]
    assert outcomes(session, "nightly") == ["proposed"]
    assert history.basis_history(session, "own").column("status") == ["draft", "proposed"]


def statuses(session):
    return list({e["version"]: e["status"] for e in history.basis_history(session, "own").records()}.values())


@pytest.mark.parametrize(
    ("office", "later"),
    [("scb", scb_tables(newer=range(2025, 2027))), ("statbank", statbank_tables(range(2020, 2027)))],
    ids=["scb", "statbank"],
)
def test_a_new_year_at_a_statistics_office_gives_one_proposal(
    sqlite_session, incoming, plain_pages, monkeypatch, office, later
):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    recipe = {
        "source": {
            "model": "life-table",
            "data": "country",
            "sex": "male",
            "ages": "60-95",
            "years": "last 3",
        }
    }
    with StandIn() as stand_in:
        add(sqlite_session, recipe=recipe, source=office, base_url=stand_in.url(office))
        assert outcomes(sqlite_session, "nightly") + outcomes(sqlite_session, "nightly") == [
            "proposed",
            "unchanged",
        ]
        stand_in.tables = later
        assert outcomes(sqlite_session, "nightly") == ["proposed"]
    assert statuses(sqlite_session) == ["withdrawn", "proposed"]
    assert list_runs(sqlite_session).column("years") == ["2023-2025", "2024-2026"]


@pytest.mark.parametrize(("end", "status"), [(reject, "rejected"), (withdraw, "withdrawn")])
def test_what_a_person_has_turned_down_is_not_proposed_again(sqlite_site, incoming, plain_pages, end, status):
    session = sqlite_site.session()
    release(incoming)
    add(session), run_jobs(session, "nightly")
    end(sqlite_site.session("chief-actuary"), "own@1", reason="No")
    add(session, threshold="0.1%")
    assert run_jobs(session, "nightly")[0].message == f"own@1 has these inputs, and is {status}."
    assert statuses(session) == [status]


def test_a_job_neither_takes_over_a_persons_draft_nor_repeats_their_proposal(
    sqlite_site, incoming, plain_pages
):
    session = sqlite_site.session()
    simulated.store(session, last_year=2019)
    build(session, simulated.recipe(0.9), basis="own")
    add(session, source=None, age_basis=None)
    assert run_jobs(session, "nightly")[0].ref == "own@2"
    simulated.store(session)
    propose(
        session, build(session, simulated.recipe(0.9), basis="own"), effective="2100-01-01", reason="Mine"
    )
    assert run_jobs(session, "nightly")[0].message == (
        "own@3 has these inputs, and is proposed. own@2, from earlier inputs, still awaits approval."
    )
    approve(sqlite_site.session("chief-actuary"), "own@3", reason="Reviewed")
    assert attention(session) == [("own@2", "outdated")]


def test_an_older_file_is_blocked_until_the_right_one_is_back_and_a_retired_basis_stays_so(
    sqlite_site, incoming, plain_pages
):
    session, chief = sqlite_site.session(), sqlite_site.session("chief-actuary")
    release(incoming)
    add(session, effective="today"), run_jobs(session, "nightly")
    approve(chief, "own@1", reason="Reviewed")
    release(incoming, last_year=2018)
    assert (
        "simulated@2 ends in 2018, but own@1 has data to 2020"
        in sqlite_site.cli("job run nightly", exits=3).out
    )
    assert attention(session) == [("nightly", "blocked")]
    release(incoming)
    assert (outcomes(session, "nightly"), attention(session)) == (["unchanged"], [])
    approve(chief, retire(session, "own", effective=session.today(), reason="Sold"), reason="Agreed")
    release(incoming, last_year=2021)
    assert run_jobs(session, "nightly")[0].message == "own@4 is not proposed. own is retired."


def test_a_release_that_changes_every_input_key_drafts_and_proposes_nothing(
    sqlite_site, incoming, plain_pages, monkeypatch
):
    session = sqlite_site.session()
    release(incoming)
    add(session), run_jobs(session, "nightly")
    events, plain = len(history.log(session).rows), Recipe.plain
    monkeypatch.setattr(Recipe, "plain", lambda recipe: {**plain(recipe), "a new default": 1})
    assert outcomes(session, "nightly") == ["unchanged"]
    assert load_published(session) == []
    assert not build(session, simulated.recipe(0.9), basis="own").new
    assert history.log(session).column("action")[events:] == ["job-run"]


def test_a_job_that_another_worker_holds_is_left_alone(site, incoming, clock, plain_pages):
    session = site.session(now=clock)
    release(incoming)
    add(session)
    clock.advance(days=1)
    with try_lock(site.session().db, history.log(session).column("event_id")[-1]) as held:
        assert held
        assert outcomes(session) == []
        assert "Another worker" in run_jobs(session, "nightly")[0].message
    assert outcomes(session) == ["proposed"]


def test_a_paused_or_removed_job_is_not_due(sqlite_site, incoming, clock):
    session = sqlite_site.session(now=clock)
    add(session), jobs.pause_job(session, "nightly")
    clock.advance(days=3)
    assert outcomes(session) == []
    assert jobs.resume_job(session, "nightly").next_due_at == datetime(2021, 3, 5, 2, 30, tzinfo=UTC)
    jobs.remove_job(session, "nightly")
    clock.advance(days=3)
    assert (outcomes(session), jobs.list_jobs(session).rows) == ([], [])


@pytest.fixture
def webhook(incoming, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.received, server.status = [], 204
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("MORTDB_WEBHOOK_URL", f"http://bot:s3cret@127.0.0.1:{server.server_port}/s3cret")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_new_data_is_checked_against_the_band_and_the_webhook_hears_of_it(
    sqlite_site, incoming, plain_pages, webhook
):
    session = sqlite_site.session()
    release(incoming, last_year=2019)
    add(
        session,
        recipe={**simulated.recipe(), "monitor": {"data": "simulated", "band": [0.9, 1.1]}},
        effective="today",
    )
    run_jobs(session, "nightly")
    approve(sqlite_site.session("chief-actuary"), "own@1", reason="Reviewed")
    assert "All is well" in sqlite_site.cli("status").out
    data = simulated.observations()
    for deaths in data.deaths.values():
        deaths[:, -1] *= 1.25
    release(incoming, data)
    sqlite_site.cli("job run nightly", exits=3), sqlite_site.cli("job run nightly")
    assert [(sent["ref"], len(sent["breaches"])) for sent in webhook.received] == [("own@1", 0), ("own@2", 1)]
    assert "outside 0.9-1.1 (simulated@2, 2020)" in sqlite_site.cli("status", exits=3).out


def test_a_breach_of_any_basis_is_reported_once_even_by_a_run_that_fails(site, incoming, webhook):
    session = site.session()
    simulated.store(session)
    add(session, "first"), add(session, "second")
    assert outcomes(session, "first") == ["failed"]
    monitor = {"data": "simulated", "band": [0.01, 0.02]}
    watched = build(session, {**simulated.recipe(), "monitor": monitor}, basis="by_hand")
    propose(session, watched, effective="2020-01-01", reason="Why")
    approve(site.session("chief-actuary"), watched, reason="Reviewed")
    run_jobs(session, "first"), run_jobs(session, "second")
    simulated.store(session, last_year=2021)
    run_jobs(session, "second")
    assert [len(sent["breaches"]) for sent in webhook.received] == [0, 1, 0, 1]
    assert "by_hand@1 is breached" in jobs.job_history(session).column("message")[1]


def test_the_webhook_hears_of_a_database_that_cannot_be_reached(sqlite_session, webhook):
    sqlite_session.db.path.unlink()
    with pytest.raises(DatabaseError):
        run_jobs(sqlite_session)
    assert webhook.received[0]["text"].startswith("mortdb job run: There is no database at")


def test_a_failing_webhook_loses_nothing_and_its_address_never_shows(
    sqlite_site, incoming, plain_pages, webhook, caplog
):
    caplog.set_level("DEBUG")
    webhook.status = 500
    release(incoming)
    add(sqlite_site.session())
    printed = sqlite_site.cli("job run nightly")
    assert "The webhook answered 500" in printed.err
    assert jobs.job_history(sqlite_site.session()).column("outcome") == ["proposed"]
    assert "s3cret" not in printed.out + printed.err + caplog.text
    assert b"s3cret" not in Path(sqlite_site.address("actuary")).read_bytes()


def test_a_review_or_an_approval_that_is_overdue_needs_attention(sqlite_site, clock):
    session = sqlite_site.session(now=clock)
    watched = build(
        session, {**simulated.scaled("m90", 0.9), "monitor": {"review_by": "2021-03-02"}}, basis="own"
    )
    propose(session, watched, effective="2021-01-01", reason="Why")
    approve(sqlite_site.session("chief-actuary"), watched, reason="Reviewed")
    propose(
        session,
        build(session, simulated.scaled("m90", 0.8), basis="own"),
        effective="2021-03-04",
        reason="Why",
    )
    clock.advance(days=1)
    assert attention(session) == []
    clock.advance(days=2)
    assert attention(session) == [("own@2", "overdue"), ("own@1", "overdue")]


def test_of_two_approvals_for_one_coming_date_only_the_later_is_upcoming(sqlite_site):
    session = sqlite_site.session()
    for factor in (0.9, 0.8):
        stored = build(session, simulated.scaled("tryggande-2007", factor), basis="own")
        propose(session, stored, effective="2100-01-01", reason="Why")
        approve(sqlite_site.session("chief-actuary"), stored, reason="Reviewed")
    assert [row[1] for row in status(session).rows if row[2] == "upcoming"] == ["own@2"]
    assert "own@1 is not the version in force" in sqlite_site.cli("in-force own@1 --on 2100-01-01").err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"schedule": "61 * * * *"}, "Bad minute"),
        ({"schedule": "nightly"}, "five fields"),
        ({"time_zone": "Europe/Stokholm"}, 'Did you mean "Europe/Stockholm"'),
        ({"source": "nowhere"}, "not a folder"),
        ({"threshold": "1"}, "must be a percentage"),
        ({"deaths": "*.csv"}, "one of --exposure and --population"),
        ({"source": "scb", "base_url": "http://user:secret@127.0.0.1"}, "may hold no login"),
        ({"recipe": simulated.recipe(data="simulated@1")}, "without a version"),
        ({"recipe": simulated.scaled("own", 0.9)}, "apply its steps once more"),
        ({"source": None, "age_basis": None}, 'no dataset "simulated"'),
    ],
)
def test_a_bad_job_is_refused_when_it_is_added(sqlite_session, incoming, options, message):
    with pytest.raises((InputError, NotFoundError), match=message):
        add(sqlite_session, **options)
    assert jobs.list_jobs(sqlite_session).rows == []


def test_a_schedule_follows_its_time_zone_and_runs_once_when_the_clocks_change():
    def after(*moment):
        return next_time("30 2 * * *", "Europe/Stockholm", datetime(*moment, tzinfo=UTC)).timetuple()[:5]

    assert after(2021, 1, 10, 12) == (2021, 1, 11, 1, 30)
    assert after(2021, 3, 27, 12) == (2021, 3, 28, 1, 0)  # 02:30 is skipped that night
    assert after(2021, 10, 31, 0, 31) == after(2021, 10, 31, 1, 10) == (2021, 11, 1, 1, 30)


def test_a_proposal_takes_effect_on_the_first_day_of_the_next_period():
    rules = ("today", "next-month", "next-quarter", "next-year")
    days = [str(effective_date(rule, date(2021, 4, 1))) for rule in rules]
    assert days == ["2021-04-01", "2021-05-01", "2021-07-01", "2022-01-01"]
    assert effective_date("next-month", date(2021, 12, 31)) == date(2022, 1, 1)
