"""Tables of rates, read as far as their surface. The small tables here are simulated."""

import json
import math
import random
import re

import numpy as np
import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from mortdb.actuarial.recipes.given import nearest_notes
from mortdb.actuarial.recipes.given_rates import given_surface
from mortdb.actuarial.settings import read_settings
from mortdb.errors import InputError, MortdbError
from mortdb.formats.rates.files import FileSettings, read_rate_file

AGES = range(60, 101)


def q(age, sex="female", year=2020):
    hazard = (8e-6 if sex == "female" else 1.2e-5) * math.exp(0.105 * age) * 0.985 ** (year - 2020)
    return round(1 - math.exp(-hazard), 6)


def lines(header, row, ages=AGES):
    return "\n".join([header, *map(row, ages)]) + "\n"


def by_sex(header="age,q female,q male", scale=1, ages=AGES):
    return lines(header, lambda x: f"{x},{q(x) * scale:.10g},{q(x, 'male') * scale:.10g}", ages)


def grid(corner, headers, years):
    return lines(
        ",".join([corner, *map(str, headers)]),
        lambda x: ",".join([str(x), *(str(q(x, year=y)) for y in years)]),
    )


def read_path(path, **settings):
    result = read_rate_file(path, read_settings(FileSettings, settings), path.parent)
    # The content has to survive being stored.
    return result, given_surface(json.loads(json.dumps(result.content, allow_nan=False)))


@pytest.fixture
def read(tmp_path):
    def read(text, name="rates.csv", **settings):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_path(tmp_path / name, **settings)

    return read


def refused(message):
    return pytest.raises(InputError, match=re.escape(message))


def test_finanstilsynets_2019_workbooks_are_a_level_times_its_improvements(shared):
    level, falls = (
        shared / f"data/finanstilsynet/Benchmark_{name}2019.xls"
        for name in ("doedelighed", "levetidsforbedringer")
    )
    result, surface = read_path(level, improvement=falls.name, year=2019)
    mu, r = (
        np.array(CalamineWorkbook.from_path(p).get_sheet_by_index(0).to_python()[1:]) for p in (level, falls)
    )
    for column, sex in ((1, "female"), (2, "male")):
        assert surface[sex].period(2019).mu[:111].tolist() == mu[:, column].tolist()
        expected = mu[:, column] * (1 - r[:, column]) ** 20
        assert surface[sex].period(2039).mu[:111] == pytest.approx(expected, rel=1e-14)
        # The supervisor's note leaves age 0 unsmoothed, so it is the first year's hazard. HMD's Denmark has
        # q(0) of 0.0030 and 0.0038 for 2015-2019; the mean with age 1 would give half of that.
        assert surface[sex].period(2019).q[0] == pytest.approx(-np.expm1(-mu[0, column]), rel=1e-14)
        assert surface[sex].period(2019).q[1] == pytest.approx(-np.expm1(-mu[1:3, column].mean()), rel=1e-14)
    assert [(file.role, file.name) for file in result.files] == [
        ("rates", level.name),
        ("improvement", falls.name),
    ]


def test_finanstilsynets_2012_files_are_read_with_their_decimal_commas(shared):
    level = shared / "data/finanstilsynet/Benchmark_doedelighed2012.csv"
    falls = "Benchmark_levetidsforbedringer2012.csv"
    _, surface = read_path(level, improvement=falls, year=2012)
    assert surface["male"].period(2022).mu[0] == pytest.approx(0.003088 * (1 - 0.038467) ** 10, rel=1e-14)
    assert surface["female"].period(2050).mu[110] == 0.691382
    assert "the file's name has 2012" in str(read_path(level, improvement=falls, year=2013)[0].findings[0])
    with refused("Pass it with --year"):
        read_path(level, improvement=falls)
    with refused("have not changed places"):
        read_path(level.with_name(falls), improvement=level.name, year=2012)
    with refused("Pass --measure q or --measure mu"):
        read_path(level)


def test_hmds_life_table_gives_its_q_and_its_life_expectancy(shared):
    result, surface = read_path(shared / "data/hmd/SWE.bltper_1x1.txt")
    assert list(surface) == ["unisex"]
    assert surface["unisex"].period(1751).q[0] == 0.19594
    table = surface["unisex"].period(2020)
    assert table.q[109] == 0.55858
    assert 0.55858 < table.q[110] < 0.6, "the open group's q of 1 is not a rate at age 110"
    assert table.e[0] == pytest.approx(82.43, abs=0.01)  # The file's own ex.
    assert "open age group 110+" in result.notes[0]


@pytest.mark.parametrize("name", ["scb/tidy-1969-2020.csv", "scb/deaths-2019-2020.xlsx"])
def test_counts_are_not_taken_for_rates(shared, name):
    with pytest.raises(InputError, match=r"data import|--measure"):
        read_path(shared / "data" / name)


def test_q_comes_back_unchanged_and_holds_for_every_year(read):
    rates = read(by_sex())[1]["male"]
    assert rates.timeless
    assert rates.period(1900).q[:41].tolist() == [q(x, "male") for x in AGES]
    assert rates.cohort(1960).q.tolist() == rates.period(2020).q.tolist()
    assert (np.diff(rates.period(2020).q) > 0).all()


def test_mu_is_at_exact_age_unless_it_is_called_a_central_rate(read):
    exact = read(by_sex("age,mu female,mu male"))[1]["female"].period(2020)
    assert exact.mu[5] == q(65)
    assert -math.log(1 - exact.q[5]) == pytest.approx((q(65) + q(66)) / 2)
    central = read(by_sex("age,mx female,mx male"))[1]["female"].period(2020)
    assert -math.log(1 - central.q[5]) == pytest.approx(q(65))
    assert central.mu[5] == pytest.approx((q(64) + q(65)) / 2)


SAVED = {
    "per cent by header": (by_sex("age,q female (%),q male (%)", 100), {}),
    "per mille by title": ("Dödsrisker, promille\n\n" + by_sex("Ålder,Kvinnor,Män", 1000), {}),
    "per mille by size": (by_sex(scale=1000), {}),
    "per cent by size": (by_sex(scale=100), {}),
    "per 100 000": ("Dødshyppighed (pr. 100.000)\n" + by_sex("Alder,Kvinder,Mænd", 100_000), {}),
    "per 1000": (by_sex("age,q per 1000 female,q per 1000 male", 1000), {}),
    "signs in the cells": (lines("age;qx women;qx men", lambda x: f"{x};{q(x):.4%};{q(x, 'male'):.4%}"), {}),
    "Swedish Excel": (
        by_sex("Ålder,Kvinnor,Män").replace(",", ";").replace(".", ",").encode("cp1252"),
        {"measure": "q"},
    ),
    "UTF-16": (by_sex().replace(",", "\t").encode("utf-16"), {}),
    "falling ages": (by_sex(ages=AGES[::-1]), {}),
    "a margin in the title": ("q with a 20 % margin\n" + by_sex(), {}),
    "long": (lines("kön,ålder,lx,qx", lambda x: f"K,{x},9,{q(x)}\nM,{x},9,{q(x, 'male')}"), {}),
    "mapped": (
        by_sex("Alter,Frauen,Männer"),
        {"measure": "q", "map": {"Alter": "age", "Frauen": "female", "Männer": "male"}},
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_has_the_same_content_however_it_was_saved(read, way):
    text, settings = SAVED[way]
    assert read(text, **settings)[0].content == read(by_sex())[0].content


def test_a_workbook_has_the_same_content_as_its_csv(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [["Dödsrisker"], [], ["Ålder", "Kvinnor", "Män"], *([x, q(x), q(x, "male")] for x in AGES)]:
        book.active.append(row)
    book.save(tmp_path / "rates.xlsx")
    assert read_path(tmp_path / "rates.xlsx")[0].content == read(by_sex())[0].content


def test_scbs_life_table_is_read_from_among_its_other_columns(read):
    """The layout of PxWeb's CSV, with the contents and years across."""
    header = '"sex","age",' + ",".join(
        f'"{name} {year}"'
        for name in ("Probability of dying (per mille)", "Number living at age")
        for year in (2020, 2021)
    )
    text = '"Life table by sex, age, observations and year"\n\n' + lines(
        header, lambda x: f'"women","{x} years",{q(x) * 1000:.4f},{q(x, year=2021) * 1000:.4f},90000,90000'
    )
    rates = read(text)[1]["female"]
    assert (rates.period(2020).q[5], rates.period(2021).q[5]) == (q(65), q(65, year=2021))
    assert rates.period(2100).q[5] == q(65, year=2021)


def test_death_rates_need_their_age_basis_unless_they_are_scbs_forecast(read):
    text = "Dödstal efter födelseregion, kön, ålder och år\n\n" + lines(
        "födelseregion,kön,ålder,2030,2031",
        lambda x: f"Sverige,kvinnor,{x} år,0.5,0.5\nsamtliga,kvinnor,{x} år,{q(x)},{q(x, year=2021)}",
    )
    with refused("--age-basis year-end"):
        read(text)
    assert read(text, age_basis="year-end")[1]["female"].period(2031).mu[5] == q(65, year=2021)
    assert read(text, "BefProgDodstalNb.csv")[1]["female"].period(2030).mu[5] == q(65)


def test_rates_are_never_summed_over_another_dimension(read):
    text = lines("group,age,q", lambda x: f"smoker,{x},{q(x, 'male')}\nother,{x},{q(x)}")
    with refused('--select "group=smoker"'):
        read(text, sex="male")
    assert read(text, sex="male", select={"group": "other"})[1]["male"].q[0, 0] == q(60)


@pytest.mark.parametrize(
    ("corner", "headers", "settings"),
    [
        ("age", [1950, 1951, 1952], {"by": "birth-year"}),
        ("age", ["born 1950", "born 1951", "born 1952"], {}),
    ],
)
def test_columns_by_birth_year_are_followed_along_the_diagonal(read, corner, headers, settings):
    rates = read(grid(corner, headers, [2020, 2021, 2022]), measure="q", sex="male", **settings)[1]["male"]
    assert rates.years.start == 2010
    assert rates.cohort(1951).q[:41].tolist() == [q(x, year=2021) for x in AGES]
    assert rates.cohort(1990).q[5] == q(65, year=2022)
    assert 1 - rates.period(2016).q[5] == pytest.approx(math.sqrt((1 - q(65)) * (1 - q(65, year=2021))))


def test_rows_of_the_views_give_the_period_q_by_year_and_the_cohort_q_by_birth_year(read):
    text = lines(
        "basis,version,sex,age,year,birth_year,q,cohort_q",
        lambda x: "\n".join(f"own,1,male,{x},{t},{t - x},{q(x)},{q(x, year=t)}" for t in (2030, 2031)),
    )
    assert read(text)[1]["male"].period(2031, 65).q[0] == q(65)
    assert read(text, by="birth-year")[1]["male"].cohort(1966, 65).q[0] == q(65, year=2031)


def test_birth_decades_hold_for_each_of_their_years(read):
    rates = read(grid("Ålder", ["1950-tal", "1960-tal"], [2020, 2030]), measure="q", sex="male")[1]["male"]
    assert [rates.cohort(born).q[0] for born in (1959, 1960)] == [q(60), q(60, year=2030)]


def test_the_user_is_told_of_birth_years_that_take_anothers_rates(read):
    content = read(grid("age", [1950, 1951], [2020, 2021]), measure="q", sex="male", by="birth-year")[
        0
    ].content
    assert nearest_notes(content, [1950, 1951]) == []
    assert "born in 1952-1953 take the nearest" in nearest_notes(content, range(1950, 1954))[0]


def test_years_that_may_be_birth_years_are_asked_about(read):
    with refused("Pass --by year or --by birth-year"):
        read(grid("Age / Birth year", [1950, 1951], [2020, 2021]), measure="q", sex="male")


def test_skipped_years_are_filled_only_on_request(read):
    text, settings = grid("age", [2020, 2030], [2020, 2030]), {"measure": "q", "sex": "female"}
    with refused("has the years 2020, 2030, and none in between. Pass --between"):
        read(text, **settings)
    assert read(text, between="hold", **settings)[1]["female"].period(2029).q[40] == q(100)
    rates = read(text, between="interpolate", **settings)[1]["female"]
    assert rates.period(2024).q[40] == pytest.approx(q(100, year=2024), abs=1e-6)
    assert rates.period(2030).q[40] == q(100, year=2030)


def test_one_chosen_year_has_no_time_trend(read):
    rates = read(grid("age", [2020, 2021], [2020, 2021]), measure="q", sex="male", year=2021, ages="65-95")[
        1
    ]["male"]
    assert (rates.timeless, rates.ages.start, rates.q[0, 0]) == (True, 65, q(65, year=2021))


def test_a_table_that_ends_in_certain_death_keeps_its_end(read):
    rates = read(by_sex() + "101,1,0.5\n102,,1\n")[1]
    assert rates["female"].period(2020).q[41:].tolist() == [1.0] * 20
    assert rates["male"].cohort(1950).q[41:].tolist() == [0.5] + [1.0] * 19
    assert rates["female"].period(2020).e[41] == 0.5


def test_improvements_apply_to_q_where_the_level_is_q(read, tmp_path):
    (tmp_path / "r.csv").write_text(lines("age,R (%)", lambda x: f"{x},1.5"))
    rates = read(by_sex(), improvement="r.csv", year=2020)[1]["male"]
    assert rates.period(2030).q[5] == pytest.approx(q(65, "male") * 0.985**10, rel=1e-14)
    (tmp_path / "r.csv").write_text(lines("age,R", lambda x: f"{x},0.015", AGES[:-2]))
    with refused("r.csv has no improvement for female at age 99-100"):
        read(by_sex(), improvement="r.csv", year=2020)


YOUNG = range(30, 51)
WRONG = {
    "rates.csv does not say whether": (by_sex("age,female,male"), {}),
    "Pass --sex female, male or unisex": (lines("age,q", lambda x: f"{x},{q(x)}"), {}),
    "could be per cent or per mille. Pass --unit percent or --unit per-mille": (
        by_sex(scale=1000, ages=YOUNG),
        {},
    ),
    "Pass --unit percent": (by_sex(scale=100, ages=YOUNG), {}),
    "The file says per cent, but": ("q in per cent\n" + by_sex(scale=1000), {}),
    'line 43, column "q male": "1.2" is read as 1.2. A probability is at most 1': (
        by_sex() + "101,0.4,1.2\n",
        {"unit": "fraction"},
    ),
    "A rate cannot be negative": (by_sex() + "101,0.4,-0.4\n", {}),
    "no rate for female at age 70": (by_sex(ages=[x for x in AGES if x != 70]), {}),
    "no rate for male at age 101": (by_sex() + "101,0.4,-\n", {}),
    "age 100 for female is also at line 42": (by_sex() + "100,0.4,0.4\n", {}),
    "ages 101-104 are one group": (by_sex() + "101-104,0.9,0.9\n", {}),
    "Give the sign in every cell": (by_sex() + "101,40%,40%\n", {}),
    "which is not mu": (by_sex(), {"measure": "mu"}),
    "has ages 60-100. Choose --ages": (by_sex(), {"ages": "30-90"}),
    "no rates for unisex": (by_sex(), {"sex": "unisex"}),
    "no years to choose from": (by_sex(), {"year": 2020}),
    "omega does not apply": (by_sex(), {"omega": 97}),
    "does not cover 2019": (
        grid("age", [2020, 2021], [2020, 2021]),
        {"measure": "q", "sex": "male", "year": 2019},
    ),
    "the JSON is damaged": ('{"rates": [', {}),
}


@pytest.mark.parametrize("message", WRONG)
def test_what_is_wrong_or_unclear_is_refused_with_its_remedy(read, message):
    text, settings = WRONG[message]
    with refused(message):
        read(text, **settings)


# DUS06, Table 7.3: men, as printed.
PRINTED = """Makehamparametrar - Män
Födelseår\t1940- tal\t1950- tal\t1960- tal
10³·a\t1,7\t1,5\t1,3
10⁶·b\t3,094\t1,159\t0,457
c\t0,120\t0,130\t0,140
"""
LAWS = """sex,birth_decade,a,b,c
male,1940,0.0017,3.094e-6,0.12
male,1950,0.0015,1.159e-6,0.13
male,1960,0.0013,0.457e-6,0.14
"""


def test_makeham_parameters_are_read_as_the_studies_print_them(read):
    result, surface = read(PRINTED, omega=97, k=0.003)
    assert result.content == read(LAWS, omega=97, k=0.003)[0].content
    remarked = LAWS.replace("\n", ",checked\n")
    assert result.content == read(remarked, omega=97, k=0.003)[0].content
    # DUS06, Table 7.4.
    lifetimes = [surface["male"].cohort(born, 50).e[0] for born in (1945, 1955, 1965)]
    assert lifetimes == pytest.approx([32.7, 34.3, 35.4], abs=0.06)


def test_a_law_for_all_birth_years_may_have_base_ten_and_a_shift(read):
    surface = read(
        "kön;a;b;c;base;shift\nkvinnor;0,001;0,000012;0,044;10;6\nmän;0,001;0,000012;0,044;10;0\n"
    )[1]
    # M90's remaining lifetimes at 65.
    assert [surface[sex].period(2020).e[65] for sex in ("female", "male")] == pytest.approx(
        [25.80, 20.84], abs=0.06
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sex,a,b,c\nmale,1.5,1.159,0.13\n", "Put any factor in the header"),
        ("sex,a,b,c\nmale,0.001,0.000012,0.044\n", "give μ = 0.00151 at age 85"),
        ("sex,alfa,b,c\nmale,0.0015,1.159e-6,0.13\n", 'the column "alfa" is not'),
        (LAWS.replace("0.0015", ""), "line 3: a is missing"),
        (LAWS.replace("0.0015", "-"), "line 3: a is missing"),
        (LAWS.replace("1950", "1955"), '"1955" is not a birth decade'),
        (LAWS.replace("1950", "1970"), "no law for the birth decade 1950"),
        (PRINTED + PRINTED, "a is given twice"),
    ],
)
def test_makeham_parameters_in_the_wrong_form_are_refused(read, text, message):
    with refused(message):
        read(text)


def xtbml(values, axes=("Age",), name="Simulated - Male", kind="Population Mortality", tables=1):
    axes = "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
    return (
        f'<?xml version="1.0" encoding="utf-8"?><XTbML><ContentClassification>'
        f"<ContentType>{kind}</ContentType>"
        f"<TableName>{name}</TableName></ContentClassification>"
        + f"<Table><MetaData>{axes}</MetaData><Values><Axis>{values}</Axis></Values></Table>" * tables
        + "</XTbML>"
    )


YS = "".join(f'<Y t="{x}">{q(x)}</Y>' for x in AGES)


def test_g82m_from_xtbml_is_its_makeham_law_also_beyond_the_table(shared):
    table = read_path(shared / "data/formats/t2528.xml")[1]["male"].period(2020)
    ages, c = np.arange(120), 0.038 * math.log(10)
    law = 1 - np.exp(-0.0005 - 10 ** (0.038 * ages - 4.12) * math.expm1(c) / c)
    assert table.q[:111] == pytest.approx(law[:111], abs=1e-7)
    assert table.q[111:120] == pytest.approx(law[111:], abs=5e-4)


def test_a_file_for_each_sex_makes_one_basis(shared):
    path = shared / "data/formats/t655.xml"
    surface = read_path(path, more_files=["t656.xml"])[1]
    assert (surface["male"].q[0, 0], surface["female"].q[108, 0]) == (0.009392, 0.879161)
    with refused("not the only file with rates for male"):
        read_path(path, more_files=["t655.xml"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_xtbml_is_read_in_its_own_encoding(read, encoding):
    text = xtbml(YS, name="Män").replace("utf-8", encoding.removesuffix("-sig"))
    assert read(text.encode(encoding), "t.xml")[1]["male"].q[0, 0] == q(60)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (xtbml(YS, ("Age", "Duration")), "is a select table"),
        (xtbml(YS, kind="Projection Scale"), 'holds "Projection Scale", not probabilities'),
        (xtbml(YS, tables=2), "not one for each sex"),
        (xtbml(YS, ("Age", "Year")), "does not fit the table's axes"),
        (xtbml(YS)[:-40], "not well-formed XML"),
        (xtbml("<Axis>" * 40 + "</Axis>" * 40), "nested deeper than the limit"),
        ("<html><body>Not found</body></html>", "has no XTbML table"),
    ],
    ids=range(7),
)
def test_xml_that_is_not_one_ultimate_table_is_refused(read, text, message):
    with refused(message):
        read(text, "t.xml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("outside", [False, True])
def test_xml_entities_are_never_expanded(read, tmp_path, encoding, outside):
    (tmp_path / "rate.txt").write_text("0.4")
    entity = f'SYSTEM "{(tmp_path / "rate.txt").as_uri()}"' if outside else '"0.4"'
    text = xtbml(YS + '<Y t="101">&rate;</Y>').replace(
        "<XTbML>", f"<!DOCTYPE XTbML [<!ENTITY rate {entity}>]><XTbML>"
    )
    with refused("has a DOCTYPE, which is never read"):
        read(text.encode(encoding), "t.xml")


FUZZED = {
    "by sex": by_sex(ages=range(88, 101)),
    "cohorts": lines(
        "table,sex,measure,age,1950,1951", lambda x: f"cohort table,male,q,{x},{q(x)},{q(x)}", range(92, 101)
    ),
    "printed laws": PRINTED,
    "laws": LAWS,
    "xtbml": xtbml(YS[YS.index('<Y t="92"') :]),
    "json": json.dumps(
        {
            "table": "period table",
            "rates": [{"sex": "male", "age": x, "year": 2020, "q": q(x)} for x in AGES[-6:]],
        }
    ),
}
PIECES = [
    *',;\t\n"<>/{}[]-+%.:019 ',
    "",
    "",
    "\0",
    "1e308",
    "1e-320",
    "nan",
    "null",
    "120",
    "å",
    "\\ud800",
    "age",
]


@pytest.mark.parametrize("name", FUZZED)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(read, name):
    generator, refusals, rounds = random.Random(name), 0, 120
    read(FUZZED[name])
    for _ in range(rounds):
        text = FUZZED[name]
        for _ in range(generator.choice([1, 1, 3])):
            start = generator.randrange(len(text) + 1)
            text = (
                text[:start] + generator.choice(PIECES) + text[start + generator.choice([0, 1, 1, 4, 30]) :]
            )
        try:
            read(text)
        except MortdbError:
            refusals += 1
    assert 0 < refusals < rounds
