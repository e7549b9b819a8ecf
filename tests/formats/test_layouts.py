"""However a table is saved or laid out, it gives the fingerprint of the clean file."""

import io
import random
import re
import zipfile

import pytest
import xlwt

from mortdb.errors import InputError
from mortdb.formats import limits
from mortdb.formats.by_age import read_by_age
from mortdb.formats.cells import text
from mortdb.formats.options import ReadOptions
from mortdb.formats.table import read_table
from mortdb.storage.datasets import fingerprint
from tests.support.count_files import (
    AGES,
    CELLS,
    CLEAN,
    SEXES,
    TIDY,
    YEARS,
    deaths,
    delimited,
    exposure,
    read,
    source,
    xlsx,
)

SWEDISH, DANISH = {"female": "kvinnor", "male": "män"}, {"female": "Kvinder", "male": "Mænd"}
HEADER, ROWS = TIDY[0], TIDY[1:]


def nordic(header="År;Kön;Ålder;Döda;Medelfolkmängd", sexes=SWEDISH, thousands="", decimal=","):
    def number(value):
        return f"{value:,}".translate(str.maketrans({",": thousands, ".": decimal}))

    rows = [[year, sexes[sex], f"{age} år", *map(number, counts)] for year, sex, age, *counts in ROWS]
    return delimited([[header], *rows], ";", "\r\n")


def xls(rows):
    book, saved = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for line, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(line, column, cell)
    book.save(saved)
    return saved.getvalue()


def across(sex, age):
    return [deaths(sex, age, year) for year in YEARS]


BOTH = {
    "tidy": TIDY,
    **{
        encoding: nordic().encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "mac-roman", "cp850")
    },
    "mixed encodings": nordic().encode().replace("män".encode(), "män".encode("cp1252"), 1),
    "danish": nordic("TID;KØN;ALDER;DØDE;EKSPONERING", DANISH).encode("cp1252"),
    "norwegian": nordic("år;kjønn;alder;døde;middelfolkemengde", {"female": "Kvinner", "male": "Menn"}),
    **{f"thousands {mark!r}": nordic(thousands=mark) for mark in " \u00a0\u202f.'"},
    "thousands with commas": nordic(thousands=",", decimal="."),
    **{f"separator {mark!r}": delimited(TIDY, mark) for mark in ("\t", ";", "|", " ", "    ", ", ")},
    "old Mac line ends": delimited(TIDY, end="\r"),
    "declared separator": "sep=;\n" + delimited(TIDY, ";"),
    "all quoted": [[f'"{cell}"' for cell in row] for row in TIDY],
    "trailing separators": delimited(TIDY, end=",,\n"),
    "titles and footnotes": [
        ["Deaths by region, age, sex and year"],
        ["Updated:", 2022],
        [],
        HEADER,
        *ROWS[:5],
        [],
        [",,,,"],
        *ROWS[5:],
        [],
        ["Source: the fund, its register, its books, 2022"],
        ["* provisional"],
    ],
    "units under the header": [HEADER, ["-", "-", "years", "number", "years"], *ROWS],
    "header repeated": [HEADER, *ROWS[:8], HEADER, *ROWS[8:]],
    "shuffled": [row[::-1] for row in [HEADER, *random.Random(1).sample(ROWS, len(ROWS))]],
    "row numbers from R": [['""', *HEADER], *([number, *row] for number, row in enumerate(ROWS, 1))],
    "a column of remarks": [[*HEADER, "by"], *([*row, "checked" * (row[2] == 65)] for row in ROWS)],
    "sex coded 1 and 2": [HEADER, *([year, 1 + (sex == "female"), *rest] for year, sex, *rest in ROWS)],
    "labels once for a group": [
        HEADER,
        *(
            [year if (sex, age) == ("female", 64) else "", sex * (age == 64), age, *rest]
            for year, sex, age, *rest in ROWS
        ),
    ],
    "a label that is also a header": [["basis", *HEADER], *(["cohort", *row] for row in ROWS)],
    "grand total": [*TIDY, ["Total", "", "", 99999, 9999999]],
    "measure in a column": [
        ["type", "sex", "age", "year", "value"],
        *([count.__name__, *cell, count(*cell)] for cell in CELLS for count in (deaths, exposure)),
    ],
    "measures and sexes across": [
        ["age", "year", "deaths_female", "Deaths men", "Total deaths", "Exposure (women)", "exposure_male"],
        *(
            [
                age,
                year,
                *(deaths(sex, age, year) for sex in SEXES),
                9999,
                *(exposure(sex, age, year) for sex in SEXES),
            ]
            for age in AGES
            for year in YEARS
        ),
    ],
    "xlsx": xlsx(TIDY),
    "xlsx away from the corner": xlsx([["Simulated"], [], *(["", *row] for row in TIDY)]),
    "xlsx with numbers as text": xlsx([[str(cell).replace(".", ",") for cell in row] for row in TIDY]),
    "xlsx after a sheet of notes": xlsx([["About these figures"], ["They are simulated."]], TIDY),
    "xls": xls(TIDY),
}

DEATHS = {
    "years across": [
        ["age", "sex", *YEARS],
        *([age, sex, *across(sex, age)] for age in AGES for sex in SEXES),
    ],
    "years across, and their total": [
        ["age", "sex", *YEARS, "Totalt"],
        *([age, sex, *across(sex, age), 9999] for age in AGES for sex in SEXES),
    ],
    "ages across": [
        ["year", "sex", *AGES, "64-67", "Total"],
        *(
            [year, sex, *(deaths(sex, age, year) for age in AGES), 9999, 9999]
            for year in YEARS
            for sex in SEXES
        ),
    ],
    "sexes across": [
        ["Year", "Age", "Female", "Male", "Total"],
        *([year, age, *(deaths(sex, age, year) for sex in SEXES), 9999] for year in YEARS for age in AGES),
    ],
    "PxWeb with contents in the header": [
        ["ålder", "kön", *(f"Döda {year}" for year in YEARS)],
        *([f"{age} år", SWEDISH[sex], *across(sex, age)] for age in AGES for sex in SEXES),
    ],
    "PxWeb with two dimensions across": [
        ["age", *(f"{SWEDISH[sex]} {year}" for sex in SEXES for year in YEARS)],
        *([f"{age} years", *across("female", age), *across("male", age)] for age in AGES),
    ],
    "PxWeb workbook": xlsx(
        [
            ["Döda efter region, ålder, kön och år"],
            [],
            ["", "", "", *map(str, YEARS)],
            *(
                [
                    "00 Riket" * ((sex, age) == ("female", 64)),
                    f"{age} år" * (sex == "female"),
                    SWEDISH[sex],
                    *across(sex, age),
                ]
                for age in AGES
                for sex in SEXES
            ),
            [],
            ["ålder:"],
            ["Senaste uppdatering:"],
            ["20210222 09:30"],
        ]
    ),
    "merged headers above": xlsx(
        [
            ["", "Women", "", "", "Men", "", ""],
            ["Age", *YEARS, *YEARS],
            *([age, *across("female", age), *across("male", age)] for age in AGES),
        ]
    ),
    "merged headers below": xlsx(
        [
            ["Age", "Women", "", "", "Men", "", ""],
            ["", *YEARS, *YEARS],
            *([age, *across("female", age), *across("male", age)] for age in AGES),
        ]
    ),
    "merged headers and an empty corner": xlsx(
        [
            ["Deaths"],
            ["", "Women", "", "", "Men", "", ""],
            ["", *YEARS, *YEARS],
            *([age, *across("female", age), *across("male", age)] for age in AGES),
        ]
    ),
    "Statistikbanken's staircase": [
        ['"Døde efter køn, alder og tid"'],
        ['" "', '" "', *YEARS],
        *(
            row
            for sex in SEXES
            for row in [
                [DANISH[sex]],
                ['" "', "Alder i alt", 9999, 9999, 9999],
                *(['" "', f"{age} år", *across(sex, age)] for age in AGES),
            ]
        ),
    ],
    "Statistikbanken's API": delimited(
        [
            ["KØN", "ALDER", "TID", "INDHOLD"],
            *([DANISH[sex], f"{age} år", year, deaths(sex, age, year)] for sex, age, year in CELLS),
        ],
        ";",
    ).encode("utf-8-sig"),
}


@pytest.mark.parametrize("way", BOTH)
def test_a_file_of_deaths_and_exposure_reads_like_the_clean_one(way):
    assert fingerprint(read(BOTH[way])) == fingerprint(CLEAN)


@pytest.mark.parametrize("way", DEATHS)
def test_a_file_of_deaths_reads_like_the_clean_one(way):
    assert fingerprint(read(deaths=DEATHS[way])) == fingerprint(CLEAN)


def test_unknown_headers_and_labels_are_refused_and_can_be_mapped():
    german = nordic("Jahr;Geschlecht;Alter;Tote;Bestand", {"female": "weiblich", "male": "männlich"})
    with pytest.raises(InputError, match=r'no column of deaths; it has "Jahr", "Tote", "Bestand".*--map'):
        read(german)
    headers = {"jahr": "year", "Geschlecht": "sex", "Alter": "age", "Tote": "deaths", "Bestand": "exposure"}
    with pytest.raises(
        InputError, match=r'line 2.*the sex "weiblich" is not understood.*--map "weiblich=female"'
    ):
        read(german, map=headers)
    mapped = read(german, map=headers | {"weiblich": "female", "männlich": "male"})
    assert fingerprint(mapped) == fingerprint(CLEAN)


def test_sex_coded_0_and_1_needs_a_map_which_leaves_the_ages_alone():
    rows = [HEADER, [2020, 0, 0, 1, 10], [2020, 0, 1, 2, 20], [2020, 1, 0, 3, 30], [2020, 1, 1, 4, 40]]
    with pytest.raises(InputError, match=r"sex is coded 0 and 1.*--map 0=female --map 1=male"):
        read(rows)
    data = read(rows, map={"0": "male", "1": "female"})
    assert (data.ages, data.deaths["female"].tolist()) == (range(2), [[3], [4]])


def test_a_number_that_reads_two_ways_is_refused_until_the_mark_is_given():
    content = 'age,sex,2019\n64,male,12\n65,male,"1,234"\n'
    with pytest.raises(InputError) as error:
        read(deaths=content)
    assert str(error.value) == (
        'deaths.csv, line 3, column "2019": "1,234" could be 1234 or 1.234. Pass --decimal , or --decimal .'
    )
    assert read(deaths=content, decimal=".").deaths["male"][1, 0] == 1234
    assert read(deaths=content, decimal=",").deaths["male"][1, 0] == 1.234


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "data.csv is empty"),
        (b"\x1f\x8b\x08\0\0\0\x07\x09binary", "not text or a workbook"),
        ("<html><body>Not found</body></html>", "XML or a web page"),
        ("nothing\nhere\n", "no table with two or more columns"),
        (ROWS, "line 1: the figures start with no header"),
        ([HEADER], "no figures follow the header"),
        ([HEADER, [2019, "male", 64, 5, "100,5"], *ROWS], "line 2: the row has 6 cells and the header has 5"),
        ([*TIDY, [2022, "male", 64, 5]], "line 26: the row has 4 cells and the header has 5"),
        ([HEADER, [2019, '"male', 64, 5, 9], *ROWS], "line 2: a quotation mark is not closed"),
        ([*TIDY[:3], ["", *ROWS[2][1:]], *ROWS[3:]], "line 4: the year is empty"),
        ([*TIDY, ["#N/A", "male", 64, 5, 9]], 'line 26: the year "#N/A" is not understood'),
        ([*TIDY, [2022, "male", 64, "five", "many"]], 'line 26, column "deaths": "five" is not a number'),
        (nordic().replace("51000,5", "51000.5"), 'is not a number with the decimal mark "."'),
        ([[*HEADER, "alder"], *([*row, 1] for row in ROWS)], 'gives the age twice, as "age" and "alder"'),
        (xlsx(TIDY)[:900], "is damaged, has a password, or is not a workbook"),
        (xlsx(TIDY, TIDY), 'has the sheets "Sheet", "Blad2". Choose one with --sheet'),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_a_faulty_file_is_refused_with_its_place(content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content)


@pytest.mark.parametrize("sheet", ["blad2", "2", 2])
def test_a_sheet_is_chosen_by_name_or_number(sheet):
    assert fingerprint(read(xlsx(TIDY[:3], TIDY), sheet=sheet)) == fingerprint(CLEAN)


def rezipped(change):
    saved = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(xlsx(TIDY))) as old,
        zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith("sheet1.xml") else old.read(name))
    return saved.getvalue()


def test_a_workbook_with_entities_is_refused_unread():
    with pytest.raises(InputError, match="declares XML entities"):
        read(rezipped(lambda sheet: b'<!DOCTYPE a [<!ENTITY b "c">]>' + sheet))


@pytest.mark.parametrize(
    ("limit", "content", "message"),
    [
        ("MAX_FILE_BYTES", delimited(TIDY).encode(), "is over the limit"),
        ("MAX_UNPACKED_BYTES", xlsx(TIDY), "unpacks to more than the limit"),
        ("MAX_CELLS", delimited(TIDY).encode(), "more cells than the limit"),
        ("MAX_CELLS", xls(TIDY), "more cells than the limit"),
    ],
    ids=["file", "unpacked", "csv cells", "xls cells"],
)
def test_each_limit_is_enforced(limit, content, message, monkeypatch, tmp_path):
    (path := tmp_path / "data").write_bytes(content)
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(InputError, match=message):
        read_table(path)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"There is no file .*absent\.csv"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "klingon"}, 'no encoding "klingon"'),
        ({"encoding": "base64"}, 'no encoding "base64"'),
        ({"encoding": "ascii"}, "line 1: the text is not valid ascii"),
        ({"separator": "ab"}, "is not a separator"),
        ({"decimal": ";"}, "is not a decimal mark"),
    ],
)
def test_an_unusable_option_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        read(nordic(), **options)


def test_a_file_to_be_streamed_is_described_from_its_first_bytes():
    head = "Medlemmar\r\n\r\nFödd;Kön;Belopp\r\n1950-01-01;K;1,5\r\n1951-02-03;M;2".encode("cp1252")
    dialect = text.sniff(head, "members.csv", lambda cell: cell in ("Född", "Kön"), ReadOptions())
    assert dialect == text.Dialect("cp1252", ";", ("Född", "Kön", "Belopp"), 3, 4)


def test_values_by_age_become_a_plain_table():
    assert read_by_age(source("ålder;faktor\n65;80 %\n66-67;0,9\n")) == {"65": 0.8, "66": 0.9, "67": 0.9}
    assert read_by_age(source("age,men,women\n65,1,2\n")) == {"female": {"65": 2}, "male": {"65": 1}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age,factor\n65,1\n65,2\n", "line 3.*age 65 is given twice"),
        ("age,factor\n65,..\n66,1\n", "line 2.*the value is missing"),
        ("age,factor\n65,1\n66,\n67,1\n", "line 3.*the value is missing"),
        ("age,low,high\n65,1,2\n", 'more than one value for an age: "low", "high"'),
    ],
)
def test_values_by_age_are_one_for_each_age(content, message):
    with pytest.raises(InputError, match=message):
        read_by_age(source(content))
