"""The published bases against the lifetimes that DUS06 prints, and how seeds reach the database."""

import shlex
import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from sqlalchemy import text

from mortdb._resources import SEEDS
from mortdb.actuarial.tables.makeham import Makeham
from mortdb.actuarial.tables.makeham_basis import law_parameters, law_surface
from mortdb.errors import InputError
from mortdb.formats.rates.files import FileSettings, read_rate_file
from mortdb.formats.seeds import read_bases, read_figures
from mortdb.services.admin.published import load_published
from mortdb.services.approval import decisions
from mortdb.services.bases.building import build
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


def printed_lifetimes(sex):
    """Each lifetime of the proposed bases in DUS06's Tables 7.4-7.6, with its law."""
    for figure in (figure for name in ("7.4", "7.5", "7.6") for figure in FIGURES["dus06", name]):
        if figure["sex"] == sex and figure["label"].startswith("tryggande-2007"):
            content = BASES[figure["label"]].content
            (law,) = (
                law
                for law in content["laws"]
                if (law["sex"], law.get("birth_decade")) == (sex, figure["birth_decade"])
            )
            yield figure, Makeham(law["a"], law["b"], law["c"], content.get("omega"), content.get("k", 0))


def lifetime(law, age):
    """By the law itself, since a basis refuses a negative μ."""
    survivors = np.exp(-np.cumsum(law.hazard(range(age, 121))))
    return 0.5 + survivors.sum()


def test_the_mens_lifetimes_in_dus06s_tables_follow_from_the_printed_parameters():
    lifetimes = list(printed_lifetimes("male"))
    assert len(lifetimes) == 27
    for figure, law in lifetimes:
        assert lifetime(law, figure["age"]) == pytest.approx(figure["value"], abs=0.06)
        assert figure["note"] is None


def test_the_womens_lifetimes_in_dus06s_tables_were_computed_with_mu_lowered_by_3_per_mille():
    lifetimes = list(printed_lifetimes("female"))
    gaps, negative_at_50 = [], set()
    for figure, law in lifetimes:
        lowered = replace(law, a=law.a - 0.003)
        assert lifetime(lowered, figure["age"]) == pytest.approx(figure["value"], abs=0.06)
        assert figure["note"].startswith("Misprint")
        gaps.append(figure["value"] - lifetime(law, figure["age"]))
        if lowered.mu(50) < 0 and figure["birth_decade"]:
            negative_at_50.add(figure["birth_decade"])
    assert len(lifetimes) == 27
    assert min(gaps) > 0.06
    assert max(gaps) == pytest.approx(2.5, abs=0.06)
    assert negative_at_50 == {1930, 1940, 1950, 1960, 1970, 1980}


def test_tryggande_2020_has_the_reference_copys_parameters(shared):
    reference = read_rate_file(shared / "reference/tryggande-2020.csv", FileSettings())
    assert law_parameters(BASES["tryggande-2020"].content) == law_parameters(reference.content)


@pytest.mark.parametrize(
    ("sex", "born", "e65"),
    [("male", 1955, 20.563), ("female", 1955, 23.294), ("male", 1995, 22.265), ("female", 1995, 24.216)],
)
def test_tryggande_2020_gives_the_lifetimes_of_numerical_integration(sqlite_session, sex, born, e65):
    rows = table(sqlite_session, "tryggande-2020", sex=sex, born=born, ages="65")
    assert rows.column("e") == pytest.approx([e65], abs=0.01)


def test_the_ready_recipe_stores_the_regulations_capital_values(sqlite_session):
    build(sqlite_session, "tryggande-capital-value", basis="capital", arguments={"rate": "1.6%"})
    sql = (
        "SELECT divisor FROM divisors WHERE age = 65 AND birth_year IN (1955, 1995) ORDER BY birth_year, sex"
    )
    # By numerical integration of the law, at 1.6 % with no tax.
    expected = [20.498, 18.411, 21.244, 19.834]
    assert [value for (value,) in query(sqlite_session, sql)] == pytest.approx(expected, abs=0.01)


def test_tryggande_2020_holds_at_every_age_and_no_birth_year_borrows_a_law(sqlite_site):
    def cohort(born):
        return table(sqlite_site.session(), "tryggande-2020", sex="male", born=born, ages="0-120").column("q")

    assert cohort(1905) == cohort(1919) != cohort(1920)
    assert cohort(2005) == cohort(1990) != cohort(1989)
    assert not any("nearest" in message for message in sqlite_site.told)
    shown = sqlite_site.cli("basis show tryggande-2020").out
    for words in (
        "born up to 1919",
        "born from 1990",
        "model-transcribed",
        "printed regulation",
        "2020-06-01",
    ):
        assert words in shown


def test_g82_is_the_society_of_actuaries_table_for_men_and_four_years_younger_for_women(sqlite_site, shared):
    listed = read_rate_file(shared / "data/formats/t2528.xml", FileSettings()).content["rates"]["male"][0]
    men, women = (table(sqlite_site.session(), "g82", sex=sex) for sex in ("male", "female"))
    assert men.column("q")[:101] == pytest.approx(listed[:101], abs=1e-7)
    assert women.column("q")[4:105] == pytest.approx(listed[:101], abs=1e-7)
    # The check values are integrals. Survivors that are linear within the year add μ/12 to those.
    integrals = [rows.column("e")[65] - rows.column("mu")[65] / 12 for rows in (men, women)]
    assert integrals == pytest.approx([15.075, 17.807], abs=0.0005)
    assert "one unlabelled copy" in sqlite_site.cli("basis show g82").out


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
        if name not in ("m90", "g82", "tryggande-2020")
    }
    assert used == pytest.approx(printed, rel=1e-12, abs=0)


def test_dus06s_bases_by_decade_start_at_30_in_2007_and_the_others_at_0():
    for name, seed in BASES.items():
        rates = law_surface(seed.content)["female"]
        by_decade = name in ("tryggande-2007", "dus06-voluntary", "dus06-compulsory", "dus06-white-collar")
        expected = (range(30, 121), 2007, False) if by_decade else (range(121), 1990, True)
        if name == "tryggande-2020":
            expected = (range(121), 1900, False)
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


def test_init_publishes_ten_bases_and_the_figures_once(session):
    assert sorted(query(session, "SELECT basis, version, status FROM report_versions")) == sorted(
        (name, 1, "published") for name in BASES
    )
    assert len(BASES) == 10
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
    assert query(sqlite_session, "SELECT count(*) FROM report_versions") == [(10,)]


def test_a_reworded_note_source_or_description_proposes_nothing(site, seeds):
    seeds("bases/m90.toml", "six years younger", "6 years younger")
    seeds("bases/m90.toml", "Executive summary", "the summary")
    folder = seeds("bases/m90.toml", "common basis", "shared basis")
    owner = site.session("owner")
    events = query(owner, "SELECT count(*) FROM report_audit_log")
    assert load_published(owner, folder) == []
    assert query(owner, "SELECT count(*) FROM report_audit_log") == events


def test_a_users_basis_with_a_new_seeds_name_is_left_alone_and_the_hint_gives_the_published_one(
    site, tmp_path
):
    folder = tmp_path / "later mortdb"
    (folder / "bases").mkdir(parents=True)
    for name in ("taken", "free"):
        shutil.copy(SEEDS / "bases/g82.toml", folder / f"bases/{name}.toml")
    for name in ("taken", "taken-published"):
        build(site.session(), "solvency-longevity", basis=name, arguments={"of": "m90"})
    owner = site.session("owner")
    assert load_published(owner, folder) == ["free"]
    assert query(owner, "SELECT version, status FROM report_versions WHERE basis = 'taken'") == [(1, "draft")]
    command = shlex.split(site.told[-1].partition("run: mortdb ")[2])
    assert "one unlabelled copy" in site.cli(command).err
    assert table(owner, "taken-published-copy@1").column("q") == table(owner, "g82").column("q")
    site.told.clear()
    assert (load_published(owner, folder), site.told) == ([], [])
