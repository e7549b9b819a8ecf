"""A level for each year and improvements from the last, as the Danish supervisor's benchmark has them."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from mortdb.actuarial.recipes.given import lacks_trend
from tests.formats.test_rate_files import AGES, lines, q, read_path, refused

YEARS = range(2020, 2025)
SEXES = {"Kvinder": "female", "Mænd": "male"}


def mu(age, sex, year):
    return q(age, SEXES[sex], year)


def save(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def one_year(year):
    return [["Alder", *SEXES], *([x, *(mu(x, sex, year) for sex in SEXES)] for x in AGES)]


def one_sex(sex):
    return [["Alder", *YEARS], *([x, *(mu(x, sex, year) for year in YEARS)] for x in AGES)]


CELLS = [(sex, year) for sex in SEXES for year in YEARS]
ACROSS = [[x, *(mu(x, *cell) for cell in CELLS)] for x in AGES]
LAYOUTS = {
    "years as rows": {
        "Ark1": [["År", "Alder", *SEXES], *([t, *row] for t in YEARS for row in one_year(t)[1:])]
    },
    "years as columns": {"Ark1": [["Alder", *(f"{sex} {year}" for sex, year in CELLS)], *ACROSS]},
    "sexes above the years": {
        "Ark1": [[None, "Kvinder", *[None] * 4, "Mænd"], ["Alder", *YEARS, *YEARS], *ACROSS]
    },
    "years above the sexes": {
        "Ark1": [
            [None, *(cell for year in YEARS for cell in (year, None))],
            ["Alder", *[*SEXES] * 5],
            *([x, *(mu(x, sex, year) for year in YEARS for sex in SEXES)] for x in AGES),
        ]
    },
    "years as sheets": {str(year): one_year(year) for year in reversed(YEARS)},
    "named sheets and notes": {
        "Noter": [["Version", "Dato"], [1, 2025]],
        **{f"Benchmark {year}": one_year(year) for year in YEARS},
    },
    "sexes as sheets": {sex: one_sex(sex) for sex in SEXES},
    "sexes as sheets, ages across": {
        sex: [["År", *AGES], *([year, *(mu(x, sex, year) for x in AGES)] for year in YEARS)] for sex in SEXES
    },
    "both as sheets": {
        f"{sex} {year}": [["Alder", "Dødsintensitet"], *([x, mu(x, sex, year)] for x in AGES)]
        for sex, year in CELLS
    },
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "r.csv").write_text(lines("Alder,Kvinder,Mænd", lambda x: f"{x},0.01,0.02"), encoding="utf-8")
    return tmp_path


def check(surface, years=YEARS):
    for (name, sex), fall in zip(SEXES.items(), (0.99, 0.98), strict=True):
        assert surface[sex].years.start == years[0]
        for year in years:
            assert surface[sex].period(year).mu[:41].tolist() == [mu(x, name, year) for x in AGES]
        assert surface[sex].period(years[-1] + 10).mu[5] == pytest.approx(mu(65, name, years[-1]) * fall**10)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_year_is_kept_and_improvements_start_from_the_last(folder, layout):
    path = save(folder / "Benchmarks 2020-2024.xlsx", LAYOUTS[layout])
    result, surface = read_path(path, improvement="r.csv")
    check(surface)
    assert result.findings == ()
    check(read_path(path, improvement="r.csv", years="2021-2023")[1], range(2021, 2024))
    assert list(read_path(path, improvement="r.csv", sex="male")[1]) == ["male"]
    result, last = read_path(path, improvement="r.csv", year=2024)
    assert result.findings == ()
    for name in ("mu", "q", "cohort_q"):
        assert getattr(surface["male"], name)[:, 4:] == pytest.approx(getattr(last["male"], name), rel=1e-9)


def test_files_are_dated_by_their_names_and_a_year_may_be_repeated_if_it_agrees(folder):
    first, *others = (save(folder / f"level{year}.xlsx", {"Ark1": one_year(year)}) for year in YEARS)
    check(read_path(first, more_files=[path.name for path in others], improvement="r.csv")[1])
    five = save(folder / "five.xlsx", LAYOUTS["sexes as sheets"])
    check(read_path(five, more_files=["level2024.xlsx"], improvement="r.csv")[1])
    shutil.copy(first, folder / "level2024.xlsx")
    with refused("at age 60 in 2024, and an earlier file or sheet has"):
        read_path(five, more_files=["level2024.xlsx"], improvement="r.csv")
    with refused("has the years 2020, 2022, and none in between"):
        read_path(first, more_files=["level2022.xlsx"], improvement="r.csv")


def test_improvements_may_have_a_sheet_for_each_sex_or_share_the_levels_workbook(folder):
    falls = {
        sex: [["Alder", "R"], *([x, r] for x in AGES)] for sex, r in zip(SEXES, (0.01, 0.02), strict=True)
    }
    save(folder / "r.xlsx", falls)
    levels = save(folder / "levels.xlsx", LAYOUTS["years as sheets"])
    check(read_path(levels, improvement="r.xlsx")[1])
    check(read_path(levels, improvement="r.xlsx", sheet="2022", year=2022)[1], [2022])
    together = [["Alder", *SEXES], *([x, 0.01, 0.02] for x in AGES)]
    path = save(folder / "all.xlsx", {"Niveau 2024": one_year(2024), "Forbedringer 2024": together})
    settings = {"improvement": "all.xlsx", "year": 2024}
    with refused("Choose one with --sheet"):
        read_path(path, **settings)
    with refused("Choose one with --improvement-sheet"):
        read_path(path, sheet="Niveau 2024", **settings)
    check(read_path(path, sheet="Niveau 2024", improvement_sheet="Forbedringer 2024", **settings)[1], [2024])


@pytest.mark.parametrize("layout", ["years as sheets", "sexes as sheets", "years as rows"])
def test_the_sheet_of_the_improvements_is_not_taken_for_a_level(folder, layout):
    falls = [["Alder", *SEXES], *([x, 0.01, 0.02] for x in AGES)]
    path = save(folder / "all.xlsx", {**LAYOUTS[layout], "Forbedringer": falls})
    check(read_path(path, improvement="all.xlsx", improvement_sheet="forbedringer")[1])


def test_what_holds_for_every_sheet_is_said_once(folder):
    path = save(folder / "levels.xlsx", LAYOUTS["years as sheets"])
    notes = read_path(path, improvement="r.csv")[0].notes
    assert [note for note in notes if "Read as" in note] == [
        "levels.xlsx: Read as fractions, judged by their size."
    ]
    assert [note for note in notes if '"2022"' in note] == [
        'levels.xlsx, sheet "2022": taken as the table of 2022, by its name or title.'
    ]


def test_improvements_with_the_other_sign_or_as_factors_are_not_taken_in_silence(folder):
    levels = save(folder / "levels.xlsx", LAYOUTS["sexes as sheets"])
    (folder / "r.csv").write_text(lines("age,R", lambda x: f"{x},-0.002"))
    assert {finding.kind for finding in read_path(levels, improvement="r.csv")[0].findings} == {
        "negative-improvement"
    }
    (folder / "r.csv").write_text(lines("age,R", lambda x: f"{x},{0.9 + x / 1000}"))
    with refused("look like the factors 1 − R"):
        read_path(levels, improvement="r.csv")


def test_sheets_that_may_be_birth_years_are_asked_about(folder):
    path = save(folder / "rates.xlsx", {f"Cohort {born}": one_year(born + 60) for born in (1960, 1961)})
    with refused("Pass --by year or --by birth-year"):
        read_path(path, measure="q")
    assert read_path(path, measure="q", by="birth-year")[1]["male"].cohort(1961).q[5] == mu(65, "Mænd", 2021)


def test_only_a_benchmark_without_its_improvements_lacks_a_trend(shared):
    level = shared / "data/finanstilsynet/Benchmark_doedelighed2019.xls"
    assert "--improvement" in lacks_trend(read_path(level, measure="mu")[0].content)
    whole = read_path(level, improvement="Benchmark_levetidsforbedringer2019.xls", year=2019)[0]
    assert lacks_trend(whole.content) is None
    assert lacks_trend(read_path(shared / "data/formats/t2528.xml")[0].content) is None


def simulated_members(hazard, members):
    """Men who die at `hazard(age, year)` from 2019 to 2023, drawn month by month."""
    random = np.random.default_rng(17)
    ages = random.uniform(40, 95, members)
    died = np.full(members, np.nan)
    for month in range(60):
        rates = hazard(ages + (month + 0.5) / 12, 2019 + month // 12)
        died[np.isnan(died) & (random.random(members) < -np.expm1(-rates / 12))] = (month + 0.5) / 12

    def day(years):
        return "" if np.isnan(years) else date(2019, 1, 1) + timedelta(int(years * 365.2))

    rows = (f"{day(-age)},M,2019-01-01,{day(death)}" for age, death in zip(ages, died, strict=True))
    return "\n".join(["birth_date,sex,entry_date,death_date", *rows])


def test_the_supervisors_workbooks_and_simulated_members_give_an_approved_basis(cli, shared):
    names = ("doedelighed2019.xls", "doedelighed2022.xlsx", "levetidsforbedringer2019.xls")
    paths = [shared / f"data/finanstilsynet/Benchmark_{name}" for name in names]
    first, last, falls = (
        np.array(CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()[1:])[:, 2]
        for path in paths
    )
    levels = {2019 + step: first ** (1 - step / 3) * last ** (step / 3) for step in range(4)}
    levels[2023] = last * (1 - falls)

    def hazard(ages, year):
        benchmark = np.exp(np.interp(ages, range(111), np.log(levels[year])))
        return benchmark * np.exp(-0.3 * np.interp(ages, [80, 100], [1, 0]))

    Path("members.csv").write_text(simulated_members(hazard, 30_000))
    printed = cli(
        ["basis", "import", "benchmark", *paths[:2], "--between", "interpolate", "--improvement", paths[2]]
    )
    assert "Warning" not in printed.err
    cli("data import fund --records members.csv --years 2019-2023 --simulated")
    tests = cli("company-test benchmark@1 --data fund --basis company --format json").json
    assert abs(tests[0]["beta3"] + 0.3) < 2 * tests[0]["beta3_std_error"]
    cli("propose company@1 --effective 2024-01-01 --reason 'The yearly test'")
    cli("approve company@1 --reason Checked", user="chief-actuary")
    (row,) = cli("table company --sex male --year 2032 --ages 78 --format json").json
    # About 1,100 deaths bear on this age, so the factor has a standard error of 3 %.
    assert row["mu"] == pytest.approx(last[78] * (1 - falls[78]) ** 10 * np.exp(-0.3), rel=0.07)
    cli("reproduce company@1")
