"""The back-test's report in headless Chromium."""

from mortdb.services.backtest.backtest import backtest
from tests import simulated
from tests.reports.browser import running
from tests.reports.test_in_browser import CUT_LABELS, SCROLLS_SIDEWAYS


def test_the_page_opens_offline_and_long_names_fit_on_it(sqlite_session, tmp_path):
    simulated.store(sqlite_session)
    models = [
        "lee-carter:years=last 10:jump_off=observed:link=logit:close=gompertz:close_window=12",
        "cbd:years=last 10",
        "life-table:years=last 5",
    ]
    page = tmp_path / "backtest.html"
    result = backtest(
        sqlite_session, *models, data="simulated", origins=2012, horizon=5, paths=100, output=page
    )
    best = min(row["e_error"] for row in result.scores.records() if row["horizon"] == 5)
    with running(tmp_path / "profile") as browser:
        for width in (1200, 400):
            visit = browser.visit(page, obey_policy=False, width=width)
            assert (visit.requests, visit.errors) == ([], [])
            assert f"misses the remaining lifetime at 65 by {best:.2f} years" in visit.text
            assert browser.evaluate(CUT_LABELS) == []
            assert not browser.evaluate(SCROLLS_SIDEWAYS)
