"""The webhook's two forms, and posts that fail, against a stand-in on this machine."""

from pathlib import Path

import pytest

from mortdb.formats.webhook import adaptive_card, usual_form
from mortdb.services.jobs import pause_job, run_jobs
from mortdb.services.jobs.posts import Outbox
from mortdb.storage.job_locks import POSTING, try_lock
from tests.services.jobs.test_jobs import Clock, add, incoming, webhook  # noqa: F401


@pytest.fixture
def hook(webhook, monkeypatch):  # noqa: F811
    monkeypatch.delenv("MORTDB_WEBHOOK_FORMAT", raising=False)
    return webhook


def failing_job(site, name="nightly", **fields):
    """Its folder is empty, so each run is news and takes no time. Paused, it runs only by name."""
    add(site.session(), name), pause_job(site.session(), name)
    return site.session("scheduler", **fields)


def test_a_failed_post_is_repeated_by_each_call_until_it_is_delivered(site, hook):
    session = failing_job(site)
    hook.status = 503
    run_jobs(session, "nightly")
    assert "answered 503" in site.told[-1]
    assert run_jobs(session) == []
    hook.status = 202
    run_jobs(session), run_jobs(session)
    first, *repeats = hook.received
    assert repeats == [first, first]
    assert (first["job"], first["outcome"]) == ("nightly", "failed")
    site.cli("verify")


def test_posts_keep_their_order_and_the_address_is_not_stored(sqlite_site, hook, monkeypatch):
    failing_job(sqlite_site, "first")
    session = failing_job(sqlite_site, "second")
    with monkeypatch.context() as mistyped:
        mistyped.setenv("MORTDB_WEBHOOK_URL", "s3cret")
        run_jobs(session, "first")
    run_jobs(session, "second")
    assert [sent["job"] for sent in hook.received] == ["first", "second"]
    assert b"s3cret" not in Path(sqlite_site.address("actuary")).read_bytes()


def test_a_post_outlasts_a_worker_that_dies_and_is_made_by_one_worker(sqlite_site, hook, monkeypatch):
    session = failing_job(sqlite_site)
    with monkeypatch.context() as dead:
        dead.setattr(Outbox, "deliver", lambda outbox: None)
        run_jobs(session, "nightly")
    with try_lock(session.db, POSTING):
        run_jobs(session)
    assert hook.received == []
    run_jobs(session)
    assert len(hook.received) == 1


def test_old_news_and_runs_from_before_the_webhook_are_not_posted(sqlite_site, hook, monkeypatch):
    clock = Clock()
    session = failing_job(sqlite_site, now=clock)
    with monkeypatch.context() as unset:
        unset.delenv("MORTDB_WEBHOOK_URL")
        run_jobs(session, "nightly")
    hook.status = 400
    run_jobs(session, "nightly")
    clock.advance(days=31)
    run_jobs(session)
    assert len(hook.received) == 1


def test_teams_gets_an_adaptive_card(sqlite_site, hook, monkeypatch):
    session = failing_job(sqlite_site)
    monkeypatch.setenv("MORTDB_WEBHOOK_FORMAT", "adaptive-cards")
    (run,) = run_jobs(session, "nightly")
    assert 'Did you mean "adaptive-card"' in sqlite_site.told[-1]
    monkeypatch.setenv("MORTDB_WEBHOOK_FORMAT", "adaptive-card")
    run_jobs(session)
    (sent,) = hook.received
    (attachment,) = sent["attachments"]
    assert (sent["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert attachment["content"]["type"] == "AdaptiveCard"
    texts = [block["inlines"][0]["text"] for block in attachment["content"]["body"]]
    assert texts == ["mortdb job nightly: failed", run.message]


def test_a_card_keeps_text_as_text_and_stays_small():
    card = adaptive_card({"job": "a", "outcome": "failed", "message": "[link](there) " + "ö" * 50_000})
    body = card["attachments"][0]["content"]["body"]
    assert {block["type"] for block in body} == {"RichTextBlock"}
    assert len(ascii(card)) < 20_000


def test_the_form_follows_from_a_workflows_address():
    assert usual_form("https://a.westeurope.logic.azure.com:443/workflows/b") == "adaptive-card"
    assert usual_form("https://a.environment.api.powerplatform.com/b") == "adaptive-card"
    assert usual_form("https://hooks.example.com/.logic.azure.com") == usual_form("http://[") == "json"
