"""The auditor's dossier: what it holds, what it must not hold, and that a past one stays as it was."""

import csv
import hashlib
import html
import json
import re
import shutil
import tomllib
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest

from mortdb.errors import InputError
from mortdb.services.admin import dossier as service
from mortdb.services.admin.dossier import dossier
from mortdb.services.approval.basis_sets import approve_set, propose_set
from mortdb.services.approval.decisions import approve, propose, reject, retire
from mortdb.services.approval.history import add_note
from mortdb.services.bases.building import build
from mortdb.services.catalogue import Catalogue
from mortdb.services.review.dossier_entries import folder_names, year_start
from mortdb.services.review.report import ReviewPage
from mortdb.services.session import Session
from mortdb.storage.database import Database
from tests import simulated
from tests.reports.browser import running
from tests.support import funds
from tests.support.sites import Site

MARKUP = '=1+1 <script>console.error("ran")</script> & <img src="missing.png">'
SCROLLS_SIDEWAYS = "document.documentElement.scrollWidth > document.documentElement.clientWidth"
# Before all but two of the published bases, which keeps a dossier small.
EARLY = "1999-12-31"


def put_in_force(actuary, chief, ref, effective, reason="Reviewed"):
    propose(actuary, ref, effective=effective, reason="Proposed")
    approve(chief, ref, reason=reason)


def scaled(site, basis, factor, effective, source="m90"):
    ref = build(site.session(), simulated.scaled(source, factor), basis=basis)
    put_in_force(site.session(), site.session("chief-actuary"), ref, effective)
    return ref


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def words(path, section=None):
    page = path.read_text("utf-8")
    if section:
        page = re.search(rf'<section id="{section}">(.*?)</section>', page, re.DOTALL)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page.rpartition("</style>")[2])).split())


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def kinds(written):
    return [(subject, kind) for subject, kind, _ in written.missing.rows]


@pytest.fixture
def no_charts(monkeypatch):
    """The review pages and the files of rates take most of the time, and have tests of their own."""
    monkeypatch.setattr(service, "rates_file", lambda catalogue, ref, **options: ref.encode())
    monkeypatch.setattr(service, "page_of", lambda catalogue, subject: ReviewPage(subject.ref.encode(), ()))


@pytest.fixture(scope="module")
def fund(sqlite_template, tmp_path_factory):
    """A fund's dossier, with a segment's basis, a set, markup in every text, and drafts round it all."""
    folder = tmp_path_factory.mktemp("fund")
    path = shutil.copy(sqlite_template, folder / "mortdb.db")
    with closing(Database(path, "actuary")) as db, closing(Database(path, "chief-actuary")) as chief_db:
        actuary, chief = (Session(each, tell=lambda message: None) for each in (db, chief_db))
        deaths = funds.fund(Catalogue(actuary).surface("m90"), 20_000, funds.by_segment, seed=1)
        simulated.store(actuary, "members", deaths)
        simulated.store(actuary, "unused-data")
        step = {"do": "graduate", "data": "members", "where": ["product=b"]}
        recipe = {"description": MARKUP, "source": {"basis": "m90"}, "step": [step]}
        put_in_force(
            actuary, chief, build(actuary, simulated.scaled("m90", 0.9), basis="ålder"), "2019-01-01"
        )
        build(actuary, simulated.scaled("m90", 0.5) | {"description": "Secret draft"}, basis="ålder")
        segment = build(actuary, recipe, basis="ålder")
        stress = build(actuary, simulated.scaled(segment.ref, 0.85), basis="stress")
        add_note(actuary, segment, MARKUP)
        propose_set(actuary, "yearly", segment, stress, effective="2020-07-01", reason=MARKUP)
        approve_set(chief, "yearly", reason=MARKUP)
        put_in_force(actuary, chief, build(actuary, simulated.scaled("g82", 0.8), basis="con"), "2020-01-01")
        add_note(actuary, stress, "Written afterwards", kind="limitation")
        for basis in ("secret-rejected", "secret-proposed"):
            ref = build(actuary, simulated.scaled("m90", 0.7), basis=basis)
            propose(actuary, ref, effective="2020-02-01", reason="Secret reason")
        reject(chief, "secret-rejected@1", reason="Secret reason")
        propose_set(
            actuary, "secret-set", "secret-proposed@1", effective="2020-02-01", reason="Secret reason"
        )
        return dossier(actuary, output=folder / "dossier", on="2020-12-31"), folder / "dossier"


def test_the_index_has_the_companys_own_first_with_who_approved_each_and_what_changed(fund):
    written, folder = fund
    assert written.bases.column("basis")[:3] == ["con", "stress", "ålder"]
    assert written.bases.column("status") == ["approved"] * 3 + ["published"] * 10
    assert [(row[0], row[-1]) for row in written.sets.rows] == [("yearly@1", "ålder@3, stress@1")]
    assert "Approved by chief-actuary" in words(folder / "index.html", "company")
    changes = words(folder / "index.html", "changes")
    assert "2020-07-01 ålder@3 Replaces ålder@1. The cohort divisor at 65" in changes
    assert "2020-06-01 tryggande-2020@1 A new basis. Published" in changes
    assert "2019-01-01" not in changes
    assert written.head in words(folder / "index.html", "record")


def test_a_basis_has_its_recipe_parameters_notes_and_all_its_rates(fund, sqlite_site):
    _, folder = fund
    recipe = tomllib.loads((folder / "bases/alder@3/recipe.toml").read_text("utf-8"))
    assert (recipe["description"], recipe["step"][0]["data"]) == (MARKUP, "members@1")
    assert "Written afterwards actuary" in words(folder / "bases/stress@1/index.html", "notes")
    assert "Written afterwards" not in words(folder / "sets/yearly@1/review.html")
    # M90 for men: μ = 0.001 + 0.000012 × 10^(0.044 x).
    law = {
        r["name"]: float(r["value"])
        for r in table(folder / "bases/m90@1/parameters.csv")
        if r["sex"] == "male"
    }
    assert (law["a"], law["b"]) == pytest.approx((0.001, 0.000012))
    stored = Catalogue(sqlite_site.session()).surface("g82")["male"].period(2020)
    rates = [float(row["mu"]) for row in table(folder / "bases/con@1/rates.csv") if row["sex"] == "male"]
    assert rates[:120] == pytest.approx(0.8 * stored.mu[:120])


def test_it_holds_no_draft_and_no_cell_of_a_segment(fund):
    _, folder = fund
    for name, data in contents(folder).items():
        assert not re.search(r"secret|ålder@2|unused-data|observed_ratio", f"{name} {data.decode()}", re.I), (
            name
        )
    assert "ratio" in {row["name"] for row in table(folder / "bases/alder@3/parameters.csv")}
    assert "expected" not in {row["name"] for row in table(folder / "bases/alder@3/parameters.csv")}
    experience = words(folder / "bases/alder@3/index.html", "experience")
    assert re.search(
        r"for product=b .* Year Ratio 95 % interval 2015-2019 [\d.]+ % [\d.–]+ % Years", experience
    )
    assert "product (2 levels), size (2 levels)" in words(folder / "data.html")


def test_the_manifest_and_the_checksums_cover_every_file(fund):
    written, folder = fund
    sums = {name: hashlib.sha256(data).hexdigest() for name, data in contents(folder).items()}
    assert sums.pop("manifest.json") == written.manifest_sha256
    manifest = json.loads((folder / "manifest.json").read_text())
    assert {entry["file"]: entry["sha256"] for entry in manifest["files"]} == sums
    assert (manifest["on"], manifest["head"], manifest["verified"]) == ("2020-12-31", written.head, True)
    del sums["SHA256SUMS"]
    assert (folder / "SHA256SUMS").read_text() == "".join(f"{sums[name]}  {name}\n" for name in sorted(sums))


def test_verify_finds_each_file_of_rates_to_be_its_version_and_notices_a_changed_page(fund, cli, tmp_path):
    database = ["--db", fund[1].with_name("mortdb.db")]
    folder = shutil.copytree(fund[1], tmp_path / "copy")
    assert "ålder@3" in cli([*database, "verify", "--file", folder]).out
    (folder / "index.html").write_text("Altered")
    printed = cli([*database, "verify", "--file", folder], exits=3)
    assert "index.html" in printed.out + printed.err


def test_users_text_is_no_formula_in_a_spreadsheet(fund):
    reasons = {row["basis"]: row["decision_reason"] for row in table(fund[1] / "in-force.csv")}
    assert reasons["ålder"] == f"'{MARKUP}"


def dead_links(browser):
    dead = []
    for link in browser.evaluate("[...document.links].map(link => link.href)"):
        scheme, _, path, _, anchor = urlsplit(link)
        try:
            with open(url2pathname(path), encoding="utf-8") as file:
                is_there = scheme == "file" and (not anchor or f'id="{anchor}"' in file.read())
        except OSError:
            is_there = False
        if not is_there:
            dead.append(link)
    return dead


def test_every_page_opens_with_no_error_no_outside_request_and_no_dead_link(fund, tmp_path):
    folder = shutil.copytree(fund[1], tmp_path / "moved")
    pages = sorted(
        page for page in folder.rglob("*.html") if not re.match("dus06|tryggande-200", page.parent.name)
    )
    assert len(pages) == 10
    with running(tmp_path / "profile") as browser:
        for page in pages:
            visit = browser.visit(page, obey_policy=False, width=390)
            assert (visit.requests, visit.errors, dead_links(browser)) == ([], [], []), page
            assert browser.evaluate("document.querySelectorAll('script, img').length") == 0
            assert not browser.evaluate(SCROLLS_SIDEWAYS), page
        (folder / "data.html").write_text("No dataset is left.")
        (folder / "bases/con@1/rates.csv").unlink()
        assert MARKUP in browser.visit(folder / "index.html").text
        assert {link.rpartition("/")[2] for link in dead_links(browser)} == {"rates.csv", "data.html#data-1"}


def test_a_past_dossier_is_the_same_after_later_data_and_approvals(site, tmp_path):
    actuary, chief = site.session(), site.session("chief-actuary")
    simulated.store(actuary, first_year=1985, last_year=1998)
    recipe = simulated.recipe(0.95, years="last 10") | {"monitor": {"data": "simulated", "band": [0.9, 1.2]}}
    put_in_force(actuary, chief, build(actuary, recipe, basis="own"), "1999-01-01")
    # One moment for both, so that every byte can be compared.
    later = site.session(now=lambda: datetime(2100, 1, 1, tzinfo=UTC))
    before = dossier(later, output=tmp_path / "before", on=EARLY)

    simulated.store(actuary, first_year=1985, last_year=2000, seed=2)
    propose_set(actuary, "yearly", build(actuary, recipe, basis="own"), effective="2000-01-01", reason="New")
    approve_set(chief, "yearly", reason="Fine")
    after = dossier(later, output=tmp_path / "after", on=EARLY)

    assert (before.bases, before.sets, before.missing) == (after.bases, after.sets, after.missing)
    first, second = contents(tmp_path / "before"), contents(tmp_path / "after")
    assert {"bases/own@1/rates.csv", "bases/own@1/review.html"} < first.keys() == second.keys()
    assert {name for name in first if first[name] != second[name]} == {
        "index.html",
        "manifest.json",
        "SHA256SUMS",
    }
    for section in ("company", "sets", "changes", "missing", "data", "published"):
        assert words(tmp_path / "before/index.html", section) == words(tmp_path / "after/index.html", section)
    assert "1998" in words(tmp_path / "after/bases/own@1/index.html", "experience")


def test_known_at_leaves_out_a_later_back_dated_approval_and_later_notes(site, tmp_path, no_charts):
    first = scaled(site, "own", 0.9, "1999-01-01")
    earlier = dossier(site.session(), output=tmp_path / "earlier", on=EARLY)
    add_note(site.session(), first, "Too late")
    scaled(site, "own", 0.8, "1999-01-01")
    then = dossier(site.session(), output=tmp_path / "then", on=EARLY, known_at=earlier.bases.rows[0][5])
    now = dossier(site.session(), output=tmp_path / "now", on=EARLY)
    assert (then.bases, then.missing) == (earlier.bases, earlier.missing)
    assert ("own@1", "no-justification") in kinds(then)
    assert now.bases.rows[0][:2] == ("own", 2)
    assert "own@1 Never in force" in words(tmp_path / "now/index.html", "changes")
    with pytest.raises(
        InputError, match=r"Nothing was known at 1999-12-31 23:59 UTC: the record begins at 20"
    ):
        dossier(site.session(), output=tmp_path / "never", on=EARLY, known_at=EARLY)


def test_what_is_missing_is_listed(sqlite_site, tmp_path, no_charts):
    actuary, chief = sqlite_site.session(), sqlite_site.session("chief-actuary")
    simulated.store(actuary, first_year=1980, last_year=1995)
    limits = {"data": "simulated", "band": [0.9, 1.1], "review_by": "1999-06-30"}
    old = build(actuary, simulated.recipe(0.5) | {"monitor": limits}, basis="old")
    add_note(actuary, old, "It suits us")
    put_in_force(actuary, chief, old, "1996-01-01")
    base = build(actuary, simulated.scaled("m90", 0.9), basis="base")
    stress = build(actuary, simulated.scaled(base.ref, 0.85), basis="stress")
    propose_set(actuary, "yearly", base, stress, effective="1998-01-01", reason="Both")
    approve_set(chief, "yearly", reason="Fine")
    scaled(sqlite_site, "base", 0.8, "1999-01-01")
    draft = build(actuary, simulated.scaled("m90", 0.7), basis="draft")
    scaled(sqlite_site, "loose", 0.9, "1999-01-01", source=draft.ref)
    scaled(sqlite_site, "ended", 0.9, "1995-01-01")
    approve(chief, retire(actuary, "ended", effective="1999-03-01", reason="Sold"), reason="Yes")

    written = dossier(actuary, output=tmp_path / "dossier", on=EARLY)
    usual = ("no-justification", "no-experience", "approved-later")
    assert [kind for subject, kind in kinds(written) if subject == "base@2"] == list(usual)
    assert [pair for pair in kinds(written) if pair[1] not in usual] == [
        ("yearly@1", "set-broken"),
        ("loose@1", "input-not-approved"),
        ("old@1", "outside-limits"),
        ("old@1", "review-overdue"),
        ("stress@1", "stale"),
        ("simulated@1", "no-source-file"),
    ]
    assert ("old@1", "no-justification") not in kinds(written)
    assert "compared with it end in 1995, in simulated@1" in words(tmp_path / "dossier/index.html", "missing")
    assert "ended@2 Ends the basis, after ended@1." in words(tmp_path / "dossier/index.html", "changes")
    assert not list(tmp_path.glob("dossier/bases/draft*"))


def test_a_comparison_with_experience_lasts_a_year(sqlite_site, tmp_path, no_charts):
    actuary = sqlite_site.session()
    today = actuary.today()
    simulated.store(actuary, last_year=today.year + 1)
    ref = build(actuary, simulated.recipe(), basis="own")
    add_note(actuary, ref, "It suits us")
    put_in_force(actuary, sqlite_site.session("chief-actuary"), ref, today)
    for days, lacking in ((0, []), (370, [("own@1", "no-experience")])):
        written = dossier(actuary, output=tmp_path / str(days), on=today + timedelta(days))
        assert kinds(written) == [*lacking, ("simulated@1", "no-source-file")]


def test_the_command_names_source_files_and_exits_3_on_an_altered_record(
    cli, sqlite_site, tmp_path, no_charts
):
    source = simulated.write_csv(tmp_path / "<b>döda.csv", simulated.observations(1998, 1980))
    cli(["data", "import", "simulated", source, "--age-basis", "last-birthday", "--simulated"])
    ref = build(sqlite_site.session(), simulated.recipe(), basis="own")
    put_in_force(sqlite_site.session(), sqlite_site.session("chief-actuary"), ref, "1999-01-01")
    printed = cli(f"dossier --on {EARLY} -o sound")
    assert "1 of the company's bases, 2 published, and no sets" in printed.out
    assert "Missing (no-justification): own@1" in printed.err
    checksum = hashlib.sha256(source.read_bytes()).hexdigest()
    assert re.search(rf"<b>döda.csv \(.*\) SHA-256 {checksum}", words(tmp_path / "sound/data.html"))

    with closing(Site(sqlite_site.address("owner"))) as owner:
        owner.tamper("UPDATE decisions SET reason = 'Altered' WHERE decision = 'approved'")
    assert cli(f"dossier --on {EARLY} -o altered --format json", exits=3).json["ok"] is False
    assert "The record does not pass its check" in words(tmp_path / "altered/index.html")
    assert "The record does not pass its check" not in words(tmp_path / "sound/index.html")


def test_it_is_written_whole_or_not_at_all_and_replaces_nothing(
    sqlite_session, tmp_path, monkeypatch, no_charts
):
    (tmp_path / "out" / "empty").mkdir(parents=True)
    dossier(sqlite_session, output=tmp_path / "out/empty", on=EARLY)
    before = contents(tmp_path / "out")
    for name, problem in (("empty", "is not empty"), ("empty/index.html", "is a file"), ("a/b", "not exist")):
        with pytest.raises(InputError, match=problem):
            dossier(sqlite_session, output=tmp_path / "out" / name, on=EARLY)

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        dossier(sqlite_session, output=tmp_path / "out/new", on=EARLY)
    assert contents(tmp_path / "out") == before
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["empty"]


def test_folders_have_plain_names_that_differ():
    folders = folder_names("bases", ["alder@1", "ålder@1", "../x y@2", "寿命@1", "con.a@1"])
    assert [f.removeprefix("bases/") for f in folders.values()] == [
        "alder@1",
        "alder_2@1",
        "x-y@2",
        "unnamed@1",
        "con-a@1",
    ]


@pytest.mark.parametrize(
    ("on", "start"),
    [("2025-12-31", "2025-01-01"), ("2024-02-28", "2023-03-01"), ("2024-02-29", "2023-03-01")],
)
def test_the_year_is_the_twelve_months_that_end_on_the_date(on, start):
    assert year_start(date.fromisoformat(on)) == date.fromisoformat(start)
