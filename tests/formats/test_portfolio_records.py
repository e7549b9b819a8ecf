"""A portfolio's rows against each other, and what stands around them. Members and numbers are simulated."""

import io
import subprocess
import sys
from datetime import date

import openpyxl
import pytest

from mortdb.errors import InputError
from mortdb.formats.options import ReadOptions
from mortdb.formats.portfolio import read_portfolio
from mortdb.formats.portfolios import rows as portfolio_rows
from mortdb.formats.source import Source

GROUPS = ["f,1950,100", "m,1951,200", "f,1952,300", "m,1953,400"]


@pytest.fixture(params=["small", "large"])
def read(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(portfolio_rows, "LARGE_BYTES", 0)

    def read(*lines, **options):
        source = Source("members.csv", "\n".join([*lines, ""]).encode())
        return read_portfolio(source, ReadOptions(**options), on=date(2025, 12, 31))

    return read


def kinds(portfolio):
    return [finding.kind for finding in portfolio.findings]


def test_cpr_numbers_are_known_under_a_swedish_header(read):
    portfolio = read("Personnummer,Beløb", "070761-4285,100", "211062-2638,200")
    assert [group[:2] for group in portfolio.groups] == [("female", 1962), ("male", 1961)]


def test_a_file_that_is_pasted_twice_is_found_and_two_equal_rows_pass(read):
    assert kinds(read("sex,birth_year,amount", *GROUPS, *GROUPS)) == ["repeated-rows"]
    assert kinds(read("sex,birth_year,amount", *GROUPS, GROUPS[0])) == []


def test_a_number_tells_a_copy_from_a_twin(read):
    numbered = [f"{row},{number}" for number, row in enumerate(GROUPS, 1)]
    assert kinds(read("sex,birth_year,amount,Policenr", *numbered, numbered[1])) == ["repeated-rows"]
    assert kinds(read("sex,birth_year,amount,Policenr", *numbered, f"{GROUPS[1]},9")) == []


@pytest.mark.parametrize(("other", "expected"), [("m,1940-03-01", ["dead-and-alive"]), ("f,1944-05-06", [])])
def test_a_dead_members_number_may_be_a_widows_but_not_his_own(read, other, expected):
    rows = ["7,m,1940-03-01,2020-01-01,100", f"7,{other},,50", "8,f,1950-01-09,,70"]
    assert kinds(read("member_id,sex,birth_date,death_date,amount", *rows)) == expected


def test_a_placeholder_birth_is_found(read):
    rows = [f"m,1970-01-01,{amount}" for amount in (1, 2, 3)]
    assert kinds(read("sex,birth_date,amount", "f,1950-04-05,9", *rows)) == ["placeholder-date"]


@pytest.mark.parametrize("day", ["1900-01-01", "1970-01-01"])
def test_a_placeholder_exit_drops_no_pension_and_the_hint_values_it(read, day):
    lines = ["sex,birth_date,entry_date,exit_date,amount", f"f,1950-04-05,1990-01-01,{day},9"]
    with pytest.raises(InputError, match=f'line 2.*long before.*--map "{day}=empty"'):
        read(*lines)
    assert read(*lines, map={day: "empty"}).groups[0].amount == 9


@pytest.mark.parametrize(
    ("header", "cell", "expected"),
    [
        ("Utbetalningstid", "Livsvarig", []),
        ("Løbetid", 10, ["unread-column"]),
        ("NRA", 65, ["unread-column"]),
    ],
)
def test_a_term_or_a_start_is_not_passed_over(read, header, cell, expected):
    assert kinds(read(f"sex,birth_year,amount,{header}", f"f,1950,100,{cell}")) == expected


def test_a_capital_is_no_pension_unless_the_user_says_so(read):
    lines = ["sex,birth_year,amount (capital)", *GROUPS]
    with pytest.raises(InputError, match="may be a capital"):
        read(*lines)
    assert read(*lines, map={"amount (capital)": "yearly_amount"}).groups[0].amount == 100


def test_thousands_of_pounds_in_a_title_are_applied(read):
    assert read("All figures in £000s", "sex,birth_year,amount", *GROUPS).groups[0].amount == 100_000


def test_a_sheets_name_is_a_title():
    def read_sheet(name):
        book, data = openpyxl.Workbook(), io.BytesIO()
        book.active.title = name
        book.active.append(["sex", "birth_year", "amount"])
        book.active.append(["f", 1950, 100])
        book.save(data)
        return read_portfolio(Source("members.xlsx", data.getvalue()))

    assert read_sheet("1000").groups[0].amount == 100
    with pytest.raises(InputError, match="is by month"):
        read_sheet("Månadsbelopp 2025")


def test_a_small_portfolio_does_not_wait_for_arrow(tmp_path):
    path = tmp_path / "members.csv"
    path.write_text("sex,birth_date,amount,name\nf,1950-01-02,100,A\n")
    code = (
        "import sys; from mortdb.formats.portfolio import read_portfolio; "
        "read_portfolio(sys.argv[1]); sys.exit('pyarrow' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, path], check=False).returncode == 0


@pytest.mark.parametrize(("header", "no", "yes"), [("Avliden", "N", "J"), ("died", "0", "1")])
def test_a_death_flag_is_not_taken_for_a_date(read, header, no, yes):
    portfolio = read(f"sex,birth_year,amount,{header}", f"f,1950,100,{no}", f"m,1951,200,{yes}")
    assert [group.amount for group in portfolio.groups] == [100]


def test_a_status_is_mapped_in_the_words_that_records_take(read):
    lines = ["sex,birth_year,amount,status", "f,1950,100,P", "m,1951,200,D"]
    portfolio = read(*lines, map={"D": "death", "P": "active"})
    assert ([group.amount for group in portfolio.groups], kinds(portfolio)) == ([100], [])


def test_the_first_and_the_last_month_are_paid(read):
    (group,) = read("sex,birth_year,amount,start_year,end_year", "f,1970,100,2035-07,2040-06").groups
    assert (group.start_age, group.end_age) == (65, 70)


def test_an_unclear_start_is_refused_only_where_a_payment_depends_on_it(read):
    lines = ["sex,birth_year,amount,start_age,retirement_date", "f,1970,100,65,01/07/2035"]
    assert [group.start_age for group in read(*lines, "m,1950,100,,01/07/2015").groups] == [65, 65]
    with pytest.raises(InputError, match=r"line 3.*--date-format"):
        read(*lines, "m,1970,100,,01/08/2035")
