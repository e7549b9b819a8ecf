"""Kinds of tables of rates that offices and actuaries publish, and their faults. All are simulated."""

import json
import math
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from mortdb.errors import InputError
from mortdb.formats.rates.files import FileSettings, read_rate_file
from tests.formats.test_rate_files import AGES, YS, by_sex, lines, q, read, read_path, refused, xtbml

__all__ = ["read"]

LIFE = range(101)


def lifelong(age, sex="female"):
    return round(0.0003 + q(age, sex), 6)


def men(age):
    return q(age, "male")


def kinds(result):
    return [finding.kind for finding in result.findings]


def px_json(contents, value):
    columns = [("Kon", "kön", "d"), ("Alder", "ålder", "d"), ("Tid", "år", "t")]
    columns += [(f"C{number}", text, "c") for number, text in enumerate(contents)]
    data = [
        {"key": [code, str(age), "2025"], "values": value(age, sex)}
        for code, sex in (("1", "male"), ("2", "female"))
        for age in AGES
    ]
    return json.dumps(
        {"columns": [dict(zip(("code", "text", "type"), c, strict=True)) for c in columns], "data": data}
    )


def soa_export(*tables, kind="Insured Lives Mortality", name="Simulated - Male"):
    text = f'Table Name:,"{name}"\nTable Identity:,0\nContent Type:,{kind}\n'
    for number, (axes, body) in enumerate(tables, 1):
        text += f"\nTable # ,{number}\nScaling Factor:,0\n"
        text += f'"Row, Column (if applicable)->AxisName:",{axes}\n\n{body}'
    return text


ULTIMATE = ("Age", lines("Row\\Column,1", lambda x: f"{x},{men(x)}"))
SELECT = ("Age,Duration", lines("Row\\Column,1,2", lambda x: f"{x},{men(x) / 2},{men(x + 1) / 1.5}"))


def both(header, row):
    return lines(header, lambda x: "\n".join(row(x, sex) for sex in ("female", "male")))


ORDINARY = {
    "PxWeb's JSON": px_json(
        ["Dödsrisker (promille)", "Livslängd"], lambda x, s: [f"{q(x, s) * 1e3:.3f}", "9"]
    ),
    "qx and qy": lines("age,lx,qy,qx", lambda x: f"{x},9,{q(x)},{men(x)}"),
    "q(x) and q(y)": lines("x,1000 q(x),1000 q(y)", lambda x: f"{x},{men(x) * 1e3:.4f},{q(x) * 1e3:.4f}"),
    "sexes above": "Age,Males,,,Females,\n" + lines("x,mx,qx,,mx,qx", lambda x: f"{x},1,{men(x)},,1,{q(x)}"),
    "intervals": lines("Age (years),q female,q male", lambda x: f"{x}–{x + 1},{q(x)},{men(x)}"),
    "per 10 000": by_sex("age,q per 10 000 female,q per 10 000 male", 1e4),
    "per million": "Probability of dying per million\n" + by_sex("age,female,male", 1e6),
    "a column of units": both("sex,age,unit,q", lambda x, s: f"{s},{x},per 10 000,{q(x, s) * 1e4:.2f}"),
    "monthly pensions in the title": "Mortality table for monthly pensions, spouses\n" + by_sex(),
    "contents in a column": both(
        "KØN;ALDER;TAVLE;TID;INDHOLD",
        lambda x, s: (
            f"{s};{x} år;Overlevende (pr. 100.000);2023:2024;90000\n"
            f"{s};{x} år;Dødshyppighed (pr. 100.000);2023:2024;{q(x, s) * 1e5:.1f}"
        ),
    ),
    "Eurostat's codes": both(
        "indic_de,sex,age,value", lambda x, s: f"PROBDEATH,{s},Y{x},{q(x, s)}\nDEATHRATE,{s},Y{x},0.5"
    ),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_life_table_reads_like_a_plain_one(read, kind):
    result = read(ORDINARY[kind])[0]
    assert (result.content, result.findings) == (read(by_sex())[0].content, ())


def test_overlapping_periods_stand_for_their_middle_years(read):
    text = lines(
        "age,qx 2018-2020,qx 2019-2021,qx 2020-2022",
        lambda x: ",".join([str(x), *(str(q(x, year=year)) for year in (2019, 2020, 2021))]),
    )
    rates = read(text, sex="female")[1]["female"]
    assert [rates.period(year).q[5] for year in (2019, 2021, 2030)] == [
        q(65, year=year) for year in (2019, 2021, 2021)
    ]
    for choice in ({"years": "2019-2021"}, {"year": 2020}):
        alone = read(text, sex="female", **choice)[1]["female"]
        assert (alone.timeless, alone.q[5, 0]) == (True, q(65))
    # Only the last period holds this year.
    assert read(text, sex="female", year=2022)[1]["female"].q[5, 0] == q(65, year=2021)


def follow_hints(cli, text, answers):
    """Import a file, adding each time the first flags that the error names. `answers` fills in choices."""
    Path("rates.csv").write_text(text, encoding="utf-8")
    flags = []
    for _ in range(6):
        try:
            cli(["basis", "import", "x", "rates.csv", *flags])
            return
        except AssertionError:
            error = cli(["basis", "import", "x", "rates.csv", *flags], exits=1).err
        flag, value = re.search(r'(--[a-z-]+) ("[^"]*"|[^\s,]+?(?=[,.]?(?:\s|$)))', error).groups()
        flags += shlex.split(answers.get(flag, f"{flag} {value}"))
    raise AssertionError(f"The hints lead nowhere: {flags}")


MALE = {"--sex": "--sex male"}
HINTED = {
    "select table": (lines("Age,0,1,2", lambda x: f"{x},{men(x) * 0.6},{men(x) * 0.8},{men(x)}"), MALE),
    "named durations": (lines("Age,Duration 0,Duration 1+", lambda x: f"{x},{men(x) / 2},{men(x)}"), MALE),
    "long select table": (
        lines("age,duration,q", lambda x: f"{x},0,{men(x) / 2}\n{x},1,{men(x)}"),
        MALE,
    ),
    "select and ultimate from the SOA": (soa_export(SELECT, ULTIMATE), {}),
    "periods with a slash": (
        "Males\n" + lines("x,2010/12,2020/22", lambda x: f"{x},{men(x + 1)},{men(x)}"),
        {},
    ),
    "unknown age header": (lines("Alter,2020,2021", lambda x: f"{x},{men(x + 1)},{men(x)}"), MALE),
    "unknown age header, long": (both("sex,Âge,qx", lambda x, s: f"{s},{x},{q(x, s)}"), {}),
    "a column that tells nothing": (
        lines("age,source,q male", lambda x: f"{x},{'AB'[x > 80]}x,{men(x)}"),
        {},
    ),
    "unknown age header above two rows": (
        "Attained,Male,,Female,\n"
        + lines(",Death probability,Lives,Death probability,Lives", lambda x: f"{x},{men(x)},9,{q(x)},9"),
        {},
    ),
    "a blend in the header": (lines("age,q 80% male", lambda x: f"{x},{q(x)}"), {}),
    "a blend": (xtbml(YS, name="Simulated (80% Male Blend)"), {}),
}


@pytest.mark.parametrize("kind", HINTED)
def test_a_hint_that_is_followed_leads_to_the_right_rates(cli, kind):
    follow_hints(cli, *HINTED[kind])
    rows = {row["sex"]: row["q"] for row in cli("table x@1 --year 2025 --ages 65 --format json").json}
    if "blend" in kind:
        assert rows == {"unisex": q(65)}
    else:
        assert rows["male"] == men(65)


def test_stacked_headers_in_another_language_are_read_with_map_and_the_hinted_selection(read):
    text = ",qx(1999),qx(1999),qx(1999),qx(1999)\n,1. order,1. order,2. order,2. order\n" + lines(
        "Alter,Männer,Frauen,Männer,Frauen", lambda x: f"{x},{men(x - 2)},{q(x - 2)},{men(x)},{q(x)}"
    )
    with refused('--map "Alter=age"'):
        read(text)
    meanings = {"Alter": "age", "Männer": "male", "Frauen": "female"}
    with pytest.raises(InputError) as error:
        read(text, map=meanings)
    name, label = re.search(r'--select "(.*?)=(.*?)"', str(error.value)).groups()
    surface = read(text, map=meanings, select={name: label})[1]
    older = 2 if "1." in label else 0
    assert (surface["male"].q[5, 0], surface["female"].q[5, 0]) == (men(65 - older), q(65 - older))


def test_columns_numbered_1_and_2_are_sexes_only_when_mapped(read):
    text = lines("age,1,2", lambda x: f"{x},{men(x)},{q(x)}")
    with refused("--map 1=male --map 2=female"):
        read(text, measure="q")
    assert read(text, measure="q", map={"1": "male", "2": "female"})[0].content == read(by_sex())[0].content


def factors(x):
    return f"{0.8 + x / 2000:.4f}"


NOT_RATES = {
    "has factors, by its title": xtbml(
        "".join(f'<Y t="{x}">{factors(x)}</Y>' for x in range(20, 121)), name="Adjustment factors, male"
    ),
    "has factors, by its title and": "Improvements, men\n" + lines("age,value", lambda x: f"{x},0.015"),
    "may be factors or chances of survival": lines("age,men", lambda x: f"{x},{factors(x)}", LIFE),
    "chances of survival": lines("age,men", lambda x: f"{x},{1 - men(x)}", LIFE),
    "has about 90": lines("age,men", lambda x: f"{x},90", LIFE),
    "select table by age at entry": lines("age,q[x],qx+1", lambda x: f"{x},{men(x) / 2},{men(x + 1)}"),
    'holds "Projection Scale"': soa_export(ULTIMATE, kind="Projection Scale"),
    "is a blend of the sexes": soa_export(ULTIMATE, name="Table D (50% Male)"),
    "says that the figures are monthly": by_sex("age,monthly q female,monthly q male", 1 / 12),
    '"monthly mortality" says': "Monthly mortality rates\n" + by_sex(scale=1 / 12),
    "are cumulative figures": by_sex("age,cumulative q female,cumulative q male"),
    "are logarithmic figures": lines("age,log q male", lambda x: f"{x},{math.log(men(x))}"),
    "are for several years": by_sex("age,5qx female,5qx male"),
}


@pytest.mark.parametrize("message", NOT_RATES)
def test_figures_that_are_not_one_sexs_yearly_rates_are_refused(read, message):
    with refused(message):
        read(NOT_RATES[message], measure="q")


def test_a_table_projected_with_factors_is_still_a_table(read):
    assert kinds(read("Projected with improvement factors\n" + by_sex())[0]) == []


def faulty(factor):
    return lines(
        "age,q female,q male", lambda x: f"{x},{lifelong(x) * factor(x)},{lifelong(x, 'male')}", LIFE
    )


DOUBTFUL = {
    "a spike": (faulty(lambda x: 10 if x == 65 else 1), "spike", "at age 65 is 11 times"),
    "a dip": (faulty(lambda x: 0.1 if x == 20 else 1), "spike", "at age 20 is 0.1 times"),
    "two ages": (faulty(lambda x: 10 if x in (50, 51) else 1), "spike", "at age 50"),
    "the last age": (faulty(lambda x: 0.1 if x == 100 else 1), "spike", "at age 100"),
    "q of 0.8 at 20": (faulty(lambda x: 0.8 / lifelong(20) if x == 20 else 1), "spike", "at age 20"),
    "q of 1 at 70": (faulty(lambda x: 1 / lifelong(70) if x == 70 else 1), "spike", "at age 70"),
    "a unit that changes": (faulty(lambda x: 0.1 if x < 45 else 1), "spike", "at age 45"),
    "one sex's unit": (faulty(lambda x: 0.1), "mixed-units", "Men's rates are 15 times"),
    "a zero": (faulty(lambda x: 0 if x == 40 else 1), "zero-rate", "at age 40"),
    "one year's unit": (
        "q, women\n" + lines("age,2020,2021", lambda x: f"{x},{q(x)},{q(x) / 10}"),
        "mixed-units",
        "The rates of 2021",
    ),
    "too low": (by_sex(scale=0.02), "implausible-rates", "times those of a usual table"),
    "level": (lines("age,q male", lambda x: f"{x},{0.1 + x / 2000}"), "implausible-rates", "hardly rise"),
    "short": (by_sex(ages=range(60, 81)), "short-table", "only ages 60-80"),
    "an unread trend": (
        lines("age,q male,improvement male", lambda x: f"{x},{men(x)},0.01"),
        "unread-column",
        "improvement",
    ),
}


@pytest.mark.parametrize("fault", DOUBTFUL)
def test_rates_that_no_population_has_get_a_warning(read, fault):
    text, kind, words = DOUBTFUL[fault]
    finding = read(text)[0].findings[0]
    assert finding.kind == kind
    assert words in finding.message


def test_noisy_tables_get_no_spike_and_a_slipped_digit_in_them_does(read):
    random, ages = np.random.default_rng(14), np.arange(101)
    hazard, exposure = 0.0001 + 1e-5 * np.exp(0.105 * ages), 50_000 * np.exp(-((ages / 85) ** 9))
    for _ in range(25):
        observed = random.poisson(hazard * exposure) / exposure
        slipped = observed * np.where(ages == random.integers(45, 90), random.choice([0.1, 10]), 1)
        for rates, has_spike in ((observed, False), (slipped, True)):
            text = "age,mx male\n" + "".join(f"{age},{rate}\n" for age, rate in enumerate(rates))
            assert ("spike" in kinds(read(text, unit="fraction")[0])) == has_spike


def test_a_level_with_infant_deaths_warns_of_its_first_year_and_the_remedy_mends_it(cli):
    Path("level.csv").write_text(lines("Alder,Kvinder", lambda x: f"{x},{lifelong(x) if x else 0.003}", LIFE))
    warning = cli("basis import halved level.csv --measure mu").err
    assert warning.count("Warning (age-zero)") == 1
    assert "--age-zero whole-year" in warning
    assert "age-zero" not in cli("basis import whole level.csv --measure mu --age-zero whole-year").err
    assert cli("table whole@1 --ages 0 --format json").json[0]["q"] == pytest.approx(-math.expm1(-0.003))
    assert "age-zero" not in cli("basis import meant level.csv --measure mu --age-zero centred").err


def test_hidden_rows_of_a_workbook_are_warned_of(tmp_path):
    book = openpyxl.Workbook()
    for row in [["age", "q male"], *([x, men(x)] for x in AGES)]:
        book.active.append(row)
    book.active.row_dimensions[5].hidden = True
    book.save(tmp_path / "rates.xlsx")
    assert kinds(read_path(tmp_path / "rates.xlsx")[0]) == ["hidden-rows"]


def test_no_real_sample_gets_a_warning(shared):
    data = shared / "data"
    samples = [(path, {}) for path in (data / "hmd/SWE.bltper_1x1.txt", *data.glob("formats/t*.xml"))]
    for level in data.glob("finanstilsynet/Benchmark_doedelighed*"):
        samples.append((level, {"measure": "mu", "age_zero": "whole-year"}))
    assert len(samples) == 7
    for path, settings in samples:
        assert read_rate_file(path, FileSettings(**settings)).findings == (), path.name


@pytest.mark.parametrize(
    "export",
    [
        "tryggande-2020 -o a.csv --years 2024-2026",
        "tryggande-2007 -o a.xml --born 1950-1961",
        "dus06-white-collar -o a.xlsx --year 2007 --layout grid --measure mu",
        "g82 -o a.json",
    ],
)
def test_no_export_gets_a_warning_when_it_is_read_back(cli, export):
    cli(f"export {export}")
    assert read_rate_file(export.split()[2], FileSettings()).findings == ()


def with_column(header, text):
    return lines(f"age,q male,{header}", lambda x: f"{x},{men(x)},{text}")


def test_one_valuation_date_is_no_calendar_year(read):
    result, _ = read(with_column("Valuation date", "2024-12-31"))
    assert (result.content, kinds(result)) == (read(with_column("Source", "SCB"))[0].content, [])


@pytest.mark.parametrize("text", [with_column("Frequency", "quarterly"), "Half-yearly rates\n" + by_sex()])
def test_rates_for_part_of_a_year_are_refused(read, text):
    with refused("a basis needs the q or μ of one year"):
        read(text)


@pytest.mark.parametrize(
    "text", [with_column("Payment frequency", "monthly"), "Monthly mortality report\n" + by_sex()]
)
def test_how_often_pensions_are_paid_or_reports_come_says_nothing_of_the_rates(read, text):
    assert kinds(read(text)[0]) == []


@pytest.mark.parametrize(("header", "text"), [("% of table", 85), ("Adjustment", "x 0.9")])
def test_a_share_of_the_table_is_not_passed_over(read, header, text):
    assert kinds(read(with_column(header, text))[0]) == ["unread-column"]


def test_swapped_sexes_are_warned_of(read):
    [finding] = read(by_sex("age,q male,q female"))[0].findings
    assert "Are the sexes swapped?" in finding.message


@pytest.mark.parametrize("header", ["Exact age", "alder x"])
def test_the_offices_headers_for_age_are_known(read, header):
    assert read(by_sex(f"{header},q female,q male"))[0].content == read(by_sex())[0].content


def test_statistikbankens_workbook_has_periods_across_and_no_header_over_its_labels(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Dødelighedstavle efter dødelighedstavle, køn, alder og tid"])
    book.active.append([None, None, None, "2022:2023", "2023:2024"])
    for age in AGES:
        outer = ["Aldersklassens dødshyppighed (pr. 100.000)", "Mænd"] if age == AGES[0] else [None, None]
        book.active.append([*outer, f"{age} år", round(1.02e5 * men(age)), round(1e5 * men(age))])
    book.save(tmp_path / "table.xlsx")
    _, surface = read_path(tmp_path / "table.xlsx")
    assert surface["male"].period(2024).q[65 - surface["male"].ages[0]] == pytest.approx(men(65), abs=5e-6)


def test_of_a_life_tables_coded_contents_the_hint_names_the_rates(read):
    text = lines(
        "KØN;ALDER;TAVLE;TID;INDHOLD",
        lambda x: f"M;{x};1;2023:2024;{100_000 - 900 * x}\nM;{x};2;2023:2024;{round(1e5 * men(x))}",
    )
    with refused('--select "TAVLE=2"'):
        read(text)
    _, surface = read(text, select={"TAVLE": "2"}, measure="q")
    assert surface["male"].period(2024).q[65 - surface["male"].ages[0]] == pytest.approx(men(65), abs=5e-6)
