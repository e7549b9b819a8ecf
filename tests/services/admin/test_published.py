"""The published bases against the lifetimes that DUS06 prints, and how seeds reach the database."""

import shutil
from datetime import date

import pytest
from sqlalchemy import text

from mortdb._resources import SEEDS
from mortdb.actuarial.tables.makeham import Makeham, law_rates, law_surface
from mortdb.errors import InputError
from mortdb.formats.seeds import read_bases, read_figures
from mortdb.services.admin.published import load_published
from mortdb.services.approval import decisions
from mortdb.services.calculations.life_tables import table

BASES = {seed.name: seed for seed in read_bases()}
FIGURES = read_figures()


def query(session, sql):
    with session.db.read() as connection:
        return [tuple(row) for row in connection.execute(text(sql))]


@pytest.fixture
def seeds(tmp_path):
    """Edits a copy of the seeds, and returns its folder."""
    folder = shutil.copytree(SEEDS, tmp_path / "seeds")

    def edit(name, old, new):
        content = (folder / name).read_text(encoding="utf-8")
        assert old in content
        (folder / name).write_text(content.replace(old, new), encoding="utf-8")
        return folder

    return edit


def test_the_laws_for_all_birth_years_give_the_known_lifetimes(sqlite_session):
    # Tables 7.4-7.6; M90 and the neutral basis's women are the formula's own, integrated independently.
    expected = {
        "m90": [39.19, 25.80, 14.16, 33.72, 20.84, 10.38],
        "tryggande-2001": [35.9, 22.4, 11.3, 30.9, 18.1, 8.3],
        "tryggande-2007-neutral": [36.94, 23.12, 11.13, 33.7, 20.2, 9.1],
    }
    for name, lifetimes in expected.items():
        rows = table(sqlite_session, name).records()
        assert [row["e"] for row in rows if row["age"] in (50, 65, 80)] == pytest.approx(lifetimes, abs=0.06)


@pytest.mark.parametrize(("name", "gap"), [("7.4", (1.8, 2.5)), ("7.5", (0.7, 1.1)), ("7.6", (0, 0.3))])
def test_tryggande_2007_gives_the_mens_printed_lifetimes_and_the_known_gap_for_women(name, gap):
    printed = {(f["sex"], f["birth_decade"]): f for f in FIGURES["dus06", name]}
    for law in BASES["tryggande-2007"].content["laws"]:
        figure = printed[law["sex"], law["birth_decade"]]
        e = law_rates(Makeham(law["a"], law["b"], law["c"], 97, 0.003)).e[figure["age"], 0]
        if law["sex"] == "male":
            assert (e, figure["note"]) == (pytest.approx(figure["value"], abs=0.06), None)
        else:
            assert gap[0] - 0.06 <= figure["value"] - e <= gap[1] + 0.06
            assert figure["note"].startswith("Misprint")


def test_a_stored_cohort_has_its_decades_printed_lifetime(sqlite_session):
    rows = table(sqlite_session, "tryggande-2007", sex="male", born=1965, ages="50-80").records()
    assert [row["e"] for row in rows[::15]] == pytest.approx([35.4, 21.6, 9.8], abs=0.06)


def test_every_basis_has_the_printed_parameters_except_the_known_misprint():
    scales = {"a": 1e-3, "b": 1e-6, "c": 1}
    printed = {
        (f["label"], f["sex"], f["birth_decade"], f["measure"]): f["value"] * scales[f["measure"]]
        for figures in FIGURES.values()
        for f in figures
        if f["measure"] in scales
    }
    used = {
        (name, law["sex"], law.get("birth_decade"), key): law[key]
        / (10 if "2001" in name and key == "b" else 1)
        for name, seed in BASES.items()
        for law in seed.content["laws"]
        for key in scales
        if name != "m90"
    }
    assert used == pytest.approx(printed, rel=1e-12, abs=0)


def test_the_bases_by_decade_start_at_30_in_2007_and_the_others_at_0():
    for name, seed in BASES.items():
        rates = law_surface(seed.content)["female"]
        by_decade = name in ("tryggande-2007", "dus06-voluntary", "dus06-compulsory", "dus06-white-collar")
        expected = (range(30, 121), 2007, False) if by_decade else (range(121), 1990, True)
        assert (rates.ages, rates.years.start, rates.timeless) == expected
        assert (rates.q[-1] == 1).all()


def test_each_appendix_table_agrees_with_its_twin_by_birth_decade():
    # The 1950s are 70 around 2025, and so on: a slipped row or column would break this.
    for letter in "ABCD":
        for period, cohort in ("13", "24"):
            by_year = {(f["age"], f["year"]): f["value"] for f in FIGURES["dus06", f"{letter}.{period}"]}
            by_decade = FIGURES["dus06", f"{letter}.{cohort}"]
            twins = [
                (f["value"], by_year.get((f["age"], f["birth_decade"] + 5 + f["age"]))) for f in by_decade
            ]
            twins = [pair for pair in twins if pair[1]]
            assert (len(by_year), len(by_decade)) == (105, 63)
            assert len(twins) > 25
            assert all(value == pytest.approx(twin, rel=0.04, abs=0.011) for value, twin in twins)


def test_finanstilsynets_worked_example_adds_up():
    level, improvement, later = (figure["value"] for figure in FIGURES["finanstilsynet", "worked example"])
    assert level * (1 - improvement) ** 20 == pytest.approx(later, abs=5e-10)


def test_init_publishes_eight_bases_and_the_figures_once(session):
    assert sorted(query(session, "SELECT basis, version, status FROM report_versions")) == sorted(
        (name, 1, "published") for name in BASES
    )
    assert len(BASES) == 8
    sql = "SELECT value, note FROM report_published_figures WHERE table_name = '7.1' AND measure = 'b'"
    assert "ten times too small" in dict(query(session, sql))[1.54]
    events = query(session, "SELECT count(*) FROM report_audit_log")
    load_published(session)
    assert query(session, "SELECT count(*) FROM report_audit_log") == events


def test_a_corrected_seed_is_proposed_once_and_changes_nothing_until_approved(site, seeds):
    owner, folder = site.session("owner"), seeds("bases/m90.toml", "a = 0.001", "a = 0.002")
    before = table(owner, "m90")
    for source in (folder, folder, SEEDS):
        load_published(owner, source)
    statuses = "SELECT status FROM report_versions WHERE basis = 'm90' ORDER BY version"
    assert query(owner, statuses) == [("published",), ("proposed",)]
    assert any("correction of m90, now proposed as m90@2" in message for message in site.told)
    assert table(owner, "m90") == before
    approval = decisions.approve(site.session("chief-actuary"), "m90@2", reason="Checked")
    assert approval.effective == date(1990, 1, 1)
    assert table(owner, "m90").column("mu")[0] == pytest.approx(before.column("mu")[0] + 0.001)
    assert table(owner, "m90@1") == before


def test_a_rejected_correction_does_not_come_back(sqlite_site, seeds):
    owner, folder = sqlite_site.session("owner"), seeds("bases/m90.toml", "a = 0.001", "a = 0.002")
    load_published(owner, folder)
    decisions.reject(sqlite_site.session("chief-actuary"), "m90@2", reason="No")
    load_published(owner, folder)
    assert query(owner, "SELECT count(*) FROM report_versions WHERE basis = 'm90'") == [(2,)]


def test_a_corrected_figure_takes_the_place_of_the_earlier_one(site, seeds):
    owner = site.session("owner")
    load_published(owner, seeds("figures/finanstilsynet.csv", "0.03884798", "0.04"))
    assert query(owner, "SELECT value FROM report_published_figures WHERE measure = 'improvement'") == [
        (0.04,)
    ]


def test_a_damaged_seed_is_named_and_nothing_is_stored(sqlite_session, seeds):
    seeds("bases/m90.toml", "a = 0.001", "a = 0.002")
    with pytest.raises(InputError, match=r"tryggande-2001.toml: Makeham's law, female: μ would be -"):
        load_published(sqlite_session, seeds("bases/tryggande-2001.toml", "a = 0,", "a = -0.01,"))
    assert query(sqlite_session, "SELECT count(*) FROM report_versions") == [(8,)]
