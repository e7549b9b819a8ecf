import io
import random
from datetime import date

import openpyxl
import pandas as pd
import pytest

from mortdb.errors import InputError
from mortdb.formats.options import ReadOptions
from mortdb.formats.portfolio import read_portfolio
from mortdb.formats.portfolios import rows as portfolio_rows
from mortdb.formats.source import Source

GROUPS = [("female", 1950, None, 1200.5), ("male", 1950, None, 300.0), ("male", 1970, 65.0, 50.0)]


def read(text, encoding="utf-8", **options):
    groups = read_portfolio(Source("members.csv", text.encode(encoding)), ReadOptions(**options)).groups
    return [tuple(group[:4]) for group in groups]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("sex,birth_year,amount,start_age\nfemale,1950,1200.5,\nmale,1950,300,\nmale,1970,50,65\n", "utf-8"),
        (
            "Bestånd\r\n\r\nNamn;Kön;Födelseår;Belopp;Pensionsålder\r\nAlla;K;1950;1 200,50;\r\n"
            "B;M;1950;100;\r\nC;M;1950;200;-\r\nD;M;1970;50;65\r\nSumma;;;1 550,50;\r\n"
            "Källa: eget register\r\n",
            "cp1252",
        ),
        (
            "sex\tborn\tamount\tstart age\nWomen\t1950\t1200.5\nMen\t1950\t300\n\t1970\t50\t65\n"
            "Total\t\t1550.5\n",
            "utf-16",
        ),
        (
            "Plan;Sex;BirthYear;Amount;Start-age\nA;F;1950;1 200,50 kr;\nA;M;1950;100 kr;\nB;M;1950;200 kr;\n"
            "Total;M;1950;300 kr;\nA;M;1970;50 kr;65\n",
            "utf-8",
        ),
        ("Födelseår;Kön;Belopp;Utbetalningsålder\n1950;K;1200,5\n;M;300\n1970;M;50;65\n", "utf-8"),
    ],
)
def test_single_rows_and_totals_read_alike_however_they_were_saved(text, encoding):
    assert read(text, encoding) == GROUPS


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("male,1950,-5", 'line 2, column "amount": "-5" is not a yearly amount'),
        ("male,1950,\nmale,1951,1", "line 2.*an empty cell is not a yearly amount"),
        ('male,1950,"1,234"', "could be 1234 or 1.234"),
        ("0,1950,1\n1,1950,1", "--map 0=female"),
        ("male,1950,1\nmale,1951,1\n,1952,1", "line 4.*an empty cell is not female"),
        (
            "male,195001011234,1",
            r"line 2, column \"birth_year\": the cell is not a birth year such as 1960\. ",
        ),
        ("male,1950,1,5", "more cells than the header"),
        ("male,1950,1\nmale", "line 3"),
        ("", "no members"),
        ("male,1950,10\nall,1951,40", "line 3: the total is 40, but its parts add up to 0"),
    ],
)
def test_a_row_that_cannot_be_valued_is_refused_and_never_dropped(rows, message):
    with pytest.raises(InputError, match=message):
        read(f"sex,birth_year,amount\n{rows}\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sex,born,pension (per month)\nm,1950,1\n", "is by month"),
        ("sex,born,amount,paid from age\nm,1980,1,65\n", '--map "paid from age=start_age"'),
        ("sex,born,amount,valuta\nm,1950,1,SEK\nm,1950,1,EUR\n", "one currency at a time"),
        ("sex,born,amount,plan\nm,1950,1,A\nm,1950,5,Total\n", 'line 3, column "plan": "Total" looks like'),
    ],
)
def test_a_column_that_could_change_the_liability_is_never_passed_over(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_sexes_can_stand_across():
    assert (
        read("Födelseår;Kvinnor;Män;Totalt\n1950;1200,5;300;1500,5\nSumma;1200,5;300;1500,5\n") == GROUPS[:2]
    )


def test_unknown_headers_and_codes_can_be_mapped():
    text = "g,birth_year,amount\n0,1950,7\n"
    with pytest.raises(InputError, match='no column "sex"'):
        read(text)
    assert read(text, map={"g": "sex", "0": "female"}) == [("female", 1950, None, 7)]


def whole(data, *, with_bases=False, date_format=None, **options):
    source = Source("members.csv", data.encode() if isinstance(data, str) else data)
    return read_portfolio(
        source, ReadOptions(**options), on=date(2025, 12, 31), with_bases=with_bases, date_format=date_format
    )


def kinds(text, **options):
    return [finding.kind for finding in whole(text, **options).findings]


def total(text, **options):
    return sum(group.amount for group in whole(text, **options).groups)


@pytest.mark.parametrize(
    ("text", "hint", "options", "amount"),
    [
        (
            "Monthly pensions\nsex,born,amount\nm,1950,10\n",
            "amount=monthly_amount",
            {"map": {"amount": "monthly_amount"}},
            120,
        ),
        (
            "Monthly pensions\nsex,born,amount\nm,1950,10\n",
            "amount=yearly_amount",
            {"map": {"amount": "yearly_amount"}},
            10,
        ),
        (
            "kön;födelseår;Månadsbelopp\nm;1950;10\n",
            "Månadsbelopp=monthly_amount",
            {"map": {"Månadsbelopp": "monthly_amount"}},
            120,
        ),
        (
            "sex,born,amount\nm,1950,10\nAmounts are per quarter\n",
            "amount=quarterly_amount",
            {"map": {"amount": "quarterly_amount"}},
            40,
        ),
        (
            "sex,born,amount,f\nm,1950,10,monthly\nm,1951,5,yearly\n",
            "f=payments_per_year",
            {"map": {"f": "payments_per_year"}},
            125,
        ),
        (
            "scenario,sex,born,amount\nbase,m,1950,10\nup,m,1950,11\n",
            "scenario=base",
            {"select": {"scenario": "base"}},
            10,
        ),
        (
            "as of,sex,born,amount\n2024-12-31,m,1950,10\n2025-12-31,m,1950,11\n",
            "as of=2025-12-31",
            {"select": {"as of": "2025-12-31"}},
            11,
        ),
        (
            "sex,born,amount,valuta\nm,1950,1,SEK\nm,1950,2,EUR\n",
            "valuta=SEK",
            {"select": {"valuta": "SEK"}},
            1,
        ),
        (
            "sex,born,amount,status\nm,1950,1,active\nm,1950,2,lapsed\n",
            "lapsed=left",
            {"map": {"lapsed": "left"}},
            1,
        ),
        (
            "sex,born,amount,status\nm,1950,1,active\nm,1950,2,inactive\n",
            "inactive=alive",
            {"map": {"inactive": "alive"}},
            3,
        ),
        (
            "sex,born,pension (spouse)\nm,1950,1\n",
            r"\(spouse\)=yearly_amount",
            {"map": {"pension (spouse)": "yearly_amount"}},
            1,
        ),
    ],
)
def test_a_refusal_has_a_hint_that_leads_to_the_right_amount(text, hint, options, amount):
    with pytest.raises(InputError, match=hint):
        whole(text)
    assert (total(text, **options), kinds(text, **options)) == (amount, [])


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        ("sex,born,belopp (tkr)\nm,1950,10\n", 10_000),
        ("Amounts in thousands\nsex,born,amount\nm,1950,10\n", 10_000),
        ("born,women (tkr),men (tkr)\n1950,1,2\n", 3000),
        ("sex,born,amount,status\nm,1950,1,paying\nm,1950,2,Avliden\n", 1),
        ("sex,born,amount,deceased\nm,1950,1,0\nm,1950,2,1\n", 1),
        ("sex,born,amount,alive\nm,1950,1,yes\nm,1950,2,no\n", 1),
        ("x,sex,born,amount\nA,m,1950,10\nA,f,1951,20\nB,f,1951,5\nB,m,1950,10\n", 45),
        ("Annual pensions, paid monthly\nsex,born,amount\nm,1950,10\n", 10),
        ("sex,born,annual pension,frequency\nm,1950,12,monthly\n", 12),
        ("sex,born,Månadsbelopp,Årsbelopp\nm,1950,1,12\n", 12),
        ("Valued at 1.6 % in SEK\nsex,born,amount,valuation date,name\nm,1950,7,2025-12-31,A\n", 7),
    ],
)
def test_what_is_clear_is_applied_without_a_warning(text, amount):
    assert (total(text), kinds(text)) == (amount, [])


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("start_age,end_age", "65,70"),
        ("start_year,end_year", "2040,2045"),
        ("pensionsdatum,slutålder", "2040-07-01,70"),
        ("start_age,start_year,end_age", "65,2040,70"),
    ],
)
def test_payments_start_and_end_by_age_year_or_date(headers, cells):
    (group,) = whole(f"sex,born,amount,{headers}\nm,1975,1,{cells}\n").groups
    assert (group.start_age, group.end_age) == (65, 70)


@pytest.mark.parametrize(
    ("headers", "cells", "message"),
    [
        ("start_age,end_age", "65,5", "ends at age 5 and starts at 65"),
        ("start_age,start_year", "65,2050", "within a year of the row's start age"),
        ("status", "deferred", "deferred, but has no start age"),
        ("age when payment stops", "70", "stops=end_age"),
        ("start_age (months)", "780", "are in months"),
    ],
)
def test_ages_that_cannot_be_right_are_refused(headers, cells, message):
    with pytest.raises(InputError, match=message):
        whole(f"sex,born,amount,{headers}\nm,1975,1,{cells}\n")


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("sex,born,amount\nm,1990,1\n", "young-in-payment"),
        ("sex,born,amount,end_age\nm,1950,1,10\n", "pension-ended"),
        ("sex,born,amount,start_age,status\nm,1964,1,67,paying\n", "paying-before-start"),
        ("x,sex,born,amount\nA,m,1950,10\nA,f,1951,20\nB,f,1951,21\nB,m,1950,10\n", "copies-added"),
        ("sex,born,amount,exit date\nm,1950,1,2020-01-01\n", "unread-column"),
        ("sex,born,amount,status\nm,1950,1,K7\n", "unread-column"),
        ("sex,born,amount,utbetalningstid\nm,1950,1,5\n", "unread-column"),
        ("sex,born,amount,spouse pension\nm,1950,10,6\n", "unread-column"),
        ("sex,born,amount,members\nm,1950,10,6\n", "unread-column"),
        ("sex,birth_date,amount\nm,1950-02-03,1\nm,1950-02-03,1\n", "repeated-rows"),
    ],
)
def test_doubt_is_a_finding(text, kind):
    assert kinds(text) == [kind]


def test_an_error_cell_is_refused_as_in_csv():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["sex", "birth_year", "amount", "start_age"])
    book.active.append(["male", 1975, 45000, "#N/A"])
    book.save(saved)
    with pytest.raises(InputError, match='line 2, column "start_age": "#N/A" is not an age'):
        whole(saved.getvalue())


RECORDS = """birth_date,sex,entry_date,exit_date,death_date,amount,status
1950-07-01,F,2010-01-01,,,1,active
1950-01-13,F,2010-01-01,,2026-01-01,2,dead
1940-03-01,M,2005-04-01,,2025-12-31,,dead
1941-03-01,M,2005-04-01,2025-12-31,,8,lapsed
1942-03-01,M,2026-01-01,,,16,active
1943-03-01,M,2025-12-31,2026-06-30,,32,lapsed
"""


def test_member_records_give_those_in_force_at_the_end_of_the_day():
    parquet = pd.read_csv(io.StringIO(RECORDS), parse_dates=["birth_date", "death_date"]).to_parquet()
    for data in (RECORDS, parquet):
        portfolio = whole(data)
        assert [group[:4] for group in portfolio.groups] == [
            ("female", 1950, None, 3),
            ("male", 1943, None, 32),
        ]
        assert "valued 3 of 6 rows" in portfolio.notes[0]
        assert not portfolio.findings


def test_a_personal_number_gives_sex_and_birth_and_is_never_shown():
    header = "personnummer,entry_date,death_date,amount\n"
    assert whole(f"{header}19121212-1212,2010-01-01,,5\n").groups[0][:2] == ("male", 1912)
    assert whole("cpr,amount\n070761-4285,5\n").groups[0][:2] == ("male", 1961)
    assert kinds(f"{header}19121212-1212,2010-01-01,,5\n19121212-1212,2010-01-01,2020-01-01,6\n") == [
        "dead-and-alive"
    ]
    with pytest.raises(InputError, match="line 2") as refusal:
        whole(f"{header}19121212-1213,2010-01-01,,5\n")
    assert "1212" not in str(refusal.value)


def test_the_basis_is_read_only_when_asked_for():
    text = "sex,born,amount,basis\nm,1950,1,a\nm,1950,2,b\n"
    assert [(group.basis, group.amount) for group in whole(text, with_bases=True).groups] == [
        ("a", 1),
        ("b", 2),
    ]
    assert [(group.basis, group.amount) for group in whole(text).groups] == [(None, 3)]


@pytest.mark.parametrize("seed", range(40))
def test_the_engine_for_long_files_reads_what_the_grid_reader_does(seed, monkeypatch):
    pick = random.Random(seed).choice
    separator, mark = pick([(",", "."), (";", ","), ("\t", ",")])
    header = separator.join(["plan", "kön", "birth_year", "amount", "start_age"])
    lines = [*pick([[], ["Amounts in thousands", ""]]), header]
    for _ in range(12):
        amount = pick(["120", f"7{mark}25", f" 1 200{mark}50 kr", '"33"', "0"])
        cells = [
            pick(["A", '"B b"']),
            pick(["K", " m", "Män"]),
            pick(["1950", "1975"]),
            amount,
            pick(["", "65"]),
        ]
        lines.append(separator.join(cells))
    oddity = pick(
        ["", separator * 4, header, separator.join(["Totalt", "", "", "5", ""]), separator.join("AM1x5")]
    )
    lines.insert(-3, oddity)
    data = pick(["\n", "\r\n"]).join([*lines, *pick([[], [""], ["Källa: register", ""]])])
    data = data.encode(pick(["utf-8", "utf-8-sig", "cp1252", "utf-16"]))

    def outcome():
        try:
            return whole(data)
        except InputError as error:
            return str(error)

    expected = outcome()
    assert isinstance(expected, str) == (oddity == separator.join("AM1x5"))
    monkeypatch.setattr(portfolio_rows, "LARGE_BYTES", 0)
    monkeypatch.setattr(portfolio_rows, "_read_small", None)
    assert outcome() == expected
