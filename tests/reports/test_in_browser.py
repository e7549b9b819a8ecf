"""The review page in headless Chromium. Each check is also shown to fail on a page that deserves it."""

import base64
import re
import shutil
from contextlib import closing

import pytest
from markupsafe import escape

from mortdb.services.approval.basis_sets import propose_set
from mortdb.services.approval.decisions import approve, propose
from mortdb.services.approval.history import add_note
from mortdb.services.bases.building import build
from mortdb.services.review.data_report import data_report
from mortdb.services.review.report import report
from mortdb.services.session import Session
from mortdb.storage.database import Database
from tests import simulated
from tests.reports.browser import running

REASON = '<script>console.error("ran")</script> & <img src="missing.png">'
SCROLLS_SIDEWAYS = "document.documentElement.scrollWidth > document.documentElement.clientWidth"
CUT_LABELS = """[...document.querySelectorAll('svg text')].filter(text => {
    const own = text.getBoundingClientRect(), box = text.ownerSVGElement.getBoundingClientRect();
    const beyond = [box.left - own.left, own.right - box.right, box.top - own.top, own.bottom - box.bottom];
    return Math.max(...beyond) > 2;
}).map(text => text.textContent)"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with running(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture(scope="module")
def page(browser, sqlite_template, tmp_path_factory):
    """A proposal with markup in every text that a user writes."""
    folder = tmp_path_factory.mktemp("page")
    path = shutil.copy(sqlite_template, folder / "mortdb.db")
    members = folder / "<b>members.csv"
    members.write_text("sex,birth_year,amount\nfemale,1950,9000000\nmale,1942,7000000\n")
    with closing(Database(path, "actuary")) as db, closing(Database(path, "chief-actuary")) as chief:
        session = Session(db, tell=lambda message: None)
        simulated.store(session)
        first = build(session, simulated.recipe(0.95), basis="own")
        propose(session, first, effective="2021-01-01", reason="First")
        approve(Session(chief, session.tell), first, reason="Fine")
        recipe = simulated.recipe(0.9, exclude=["2010"], exclude_reason=REASON) | {"description": REASON}
        second = build(session, recipe, basis="own")
        add_note(session, second, REASON, kind="limitation")
        propose(session, second, effective="2030-01-01", reason=REASON)
        report(
            session, second, output=folder / "review.html", portfolio=members, date="2026-12-31", rate="2%"
        )
        stress = build(session, simulated.scaled(second.ref, 0.8) | {"description": REASON}, basis="stress")
        propose_set(session, "year-end", second, stress, effective="2030-01-01", reason=REASON)
        report(session, "year-end", output=folder / "set.html")
        data_report(session, "simulated", against="simulated", output=folder / "data.html")
    return folder / "review.html"


def altered(page, old, new):
    html = page.read_text("utf-8")
    assert old in html
    page.with_name("altered.html").write_text(html.replace(old, new), "utf-8")
    return page.with_name("altered.html")


@pytest.mark.parametrize("obey_policy", [True, False])
def test_the_page_asks_for_nothing_logs_nothing_and_shows_markup_as_text(browser, page, obey_policy):
    visit = browser.visit(page, obey_policy=obey_policy)
    assert (visit.requests, visit.errors) == ([], [])
    assert browser.evaluate("document.querySelector('.decision q').innerText") == REASON
    assert "<b>members.csv" in visit.text
    assert browser.evaluate("document.querySelectorAll('script, img, b').length") == 0


def test_a_page_that_left_the_reason_unescaped_would_be_caught(browser, page):
    visit = browser.visit(altered(page, str(escape(REASON)), REASON), obey_policy=False)
    assert set(visit.requests) == {page.with_name("missing.png").as_uri()}
    assert any("ran" in error for error in visit.errors)
    assert REASON not in visit.text


def test_the_security_policy_would_stop_a_script_that_got_in(browser, page):
    visit = browser.visit(altered(page, "<main>", "<main><script>document.title = 'ran'</script>"))
    assert browser.evaluate("document.title") != "ran"
    assert any("Content Security Policy" in error for error in visit.errors)


def test_every_chart_is_drawn_with_all_its_labels_inside(browser, page):
    browser.visit(page)
    heights = browser.evaluate("[...document.querySelectorAll('svg.chart')].map(svg => svg.clientHeight)")
    assert len(heights) == 10
    assert min(heights) > 150
    assert browser.evaluate(CUT_LABELS) == []
    browser.visit(altered(page, ">Whole change<", f">{'Long ' * 20}<"))
    assert browser.evaluate(CUT_LABELS) == ["Long " * 20]


def test_every_link_and_chart_reference_has_one_target(browser, page):
    browser.visit(page)
    ids = browser.evaluate("[...document.querySelectorAll('[id]')].map(element => element.id)")
    assert len(ids) == len(set(ids))
    assert set() < set(re.findall(r'(?:href="|url\()#([\w-]+)', page.read_text("utf-8"))) <= set(ids)


@pytest.mark.parametrize("name", ["set.html", "data.html"])
def test_the_pages_of_a_set_and_of_a_dataset_are_as_sound(browser, page, name):
    visit = browser.visit(page.with_name(name), obey_policy=False, width=390)
    assert (visit.requests, visit.errors) == ([], [])
    assert browser.evaluate(CUT_LABELS) == []
    assert not browser.evaluate(SCROLLS_SIDEWAYS)
    ids = browser.evaluate("[...document.querySelectorAll('[id]')].map(element => element.id)")
    assert len(ids) == len(set(ids))
    targets = re.findall(r'(?:href="|url\()#([\w-]+)', page.with_name(name).read_text("utf-8"))
    assert set() < set(targets) <= set(ids)


def test_the_page_fits_a_phone(browser, page):
    browser.visit(page, width=390)
    assert not browser.evaluate(SCROLLS_SIDEWAYS)
    browser.visit(altered(page, "overflow-x: auto", ""), width=390)
    assert browser.evaluate(SCROLLS_SIDEWAYS)


def test_the_page_prints_on_a_few_sheets_of_a4(browser, page):
    browser.visit(page)
    pdf = base64.b64decode(browser.call("Page.printToPDF", preferCSSPageSize=True)["data"])
    sheets = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf)
    assert 5 <= len(sheets) <= 10
    assert [float(points) for points in sheets[0]] == pytest.approx([595.3, 841.9], abs=1)
