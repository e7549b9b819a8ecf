"""Records that could be misread, and their innocent look-alikes. All members and numbers are simulated."""

import random
from datetime import date, timedelta

import pyarrow as pa
import pyarrow.parquet
import pytest
import xlsxwriter

from mortdb.actuarial.terms import SEXES
from mortdb.errors import InputError
from mortdb.formats.options import ReadOptions
from mortdb.formats.records import doubts, files, repeats
from mortdb.formats.records.identity import read_cpr_numbers
from mortdb.services.data.datasets import show_dataset
from mortdb.services.data.records import import_records

DATES = "birth_date,sex,entry_date,exit_date,death_date"
ALIVE, DEAD, LEFT = (
    "1950-07-01,F,2010-01-01,,",
    "1940-03-01,M,2005-04-01,,2019-03-01",
    "1962-11-15,F,2016-09-01,2021-06-30,",
)
EXITS = (
    "1950-07-01,F,2010-01-01,",
    "1940-03-01,M,2005-04-01,2019-03-01",
    "1962-11-15,F,2016-09-01,2021-06-30",
)


@pytest.fixture
def load(sqlite_session, tmp_path):
    """The fingerprint of an import, and the kinds of the findings that were stored about its file."""
    names = (f"fund-{number}" for number in range(100))

    def load(*rows, map=None, select=None, **options):
        path = tmp_path / "members"
        if rows:
            path.write_text("\n".join(rows) + "\n", encoding="utf-8")
        options["options"] = ReadOptions(map=map or {}, select=select or {})
        about = show_dataset(
            sqlite_session, import_records(sqlite_session, next(names), path, years="2015-2024", **options)
        )
        return about["fingerprint"], [
            row["kind"] for row in about["findings"].records() if row["place"].startswith("members")
        ]

    return load


def beside(rows, labels):
    return [f"{row},{label}" for row, label in zip(rows, labels.split(","), strict=True)]


def simulated(count, seed=1, coarse=False):
    """With `coarse`, all are born on 1 July and enter at 65, so that many rows are alike by chance."""
    chance, rows = random.Random(seed), []
    for _ in range(count):
        birth = date(chance.randint(1930, 1950), 7, 1) + timedelta(0 if coarse else chance.randrange(365))
        entry = date(birth.year + 65, 7, 1) if coarse else date(2010, 1, 1)
        death = date(2017, 1, 1) + timedelta(chance.randrange(2900)) if chance.random() < 0.2 else ""
        rows.append(f"{birth},{chance.choice('FFM')},{entry},,{death}")
    return rows


@pytest.mark.parametrize(
    ("header", "labels", "told", "kinds"),
    [
        ("exit_cause", ",death,lapse", {}, []),
        ("Avgångsorsak", ",Dödsfall,Återköp", {}, []),
        ("status", "active,deceased,surrendered", {}, []),
        ("died", "0,1,0", {}, []),
        ("Avliden", "Nej,Ja,Nej", {}, []),
        ("is_dead", ",TRUE,", {}, []),
        ("alive", "yes,no,yes", {}, []),
        ("cause_of_death", ",cancer,", {}, []),
        ("exit_cause", ",D,L", {"D": "death"}, []),
        ("Grund", ",7,8", {"Grund": "exit_cause", "7": "death"}, []),
        ("exit_cause", ",death,accident", {}, ["unknown-cause"]),
        ("exit_cause", ",death,", {}, ["unknown-cause"]),
    ],
)
def test_a_cause_or_a_flag_says_which_exits_are_deaths(load, header, labels, told, kinds):
    clean, _ = load(DATES, ALIVE, DEAD, LEFT)
    assert load(f"birth_date,sex,entry_date,exit_date,{header}", *beside(EXITS, labels), map=told) == (
        clean,
        kinds,
    )


@pytest.mark.parametrize(
    ("header", "labels", "message"),
    [
        ("exit_date,exit_cause", ",D,L", r'known to mean death \("D", "L"\).* --map LABEL=death'),
        ("exit_date,Grund", ",7,8", '--map "HEADER=exit_cause"'),
        ("Austritt,exit_cause", ",death,lapse", 'no column for exit_date.*--map "HEADER=exit_date"'),
        ("exit_date,exit_cause", "death,death,lapse", 'line 2: exit_cause "death" .* exit_date is empty'),
    ],
)
def test_exits_that_cannot_be_told_from_deaths_are_refused(load, header, labels, message):
    with pytest.raises(InputError, match=message):
        load(f"birth_date,sex,entry_date,{header}", *beside(EXITS, labels))


@pytest.mark.parametrize(
    ("header", "labels", "message"),
    [
        ("status", "dead,dead,left", "line 2: .* is dead, but death_date is empty"),
        ("Läge", "aktiv,avliden,avliden", "line 4: .* is dead, but death_date is empty"),
        ("dead", "1,1,0", "line 2: .* is dead"),
        ("status", "lapsed,dead,lapsed", "line 2: .* has left, but exit_date is empty"),
    ],
)
def test_a_status_that_contradicts_the_dates_is_refused(load, header, labels, message):
    with pytest.raises(InputError, match=message):
        load(f"{DATES},{header}", *beside([ALIVE, DEAD, LEFT], labels))


@pytest.mark.parametrize(
    ("header", "labels", "kinds"),
    [
        ("status", "active,dead,lapsed", []),
        ("spouse_status", "dead,alive,dead", []),
        ("entry_reason", "transfer,new,new", []),
        ("valuation_date", "2024-12-31,2024-12-31,2024-12-31", []),
        ("version", "1,2,3", []),
        ("currency", "SEK,EUR,SEK", []),
        ("death_date (spouse)", "2019-01-01,,", []),
        ("status", "active,active,lapsed", ["status-disagrees"]),
        ("status", "inactive,dead,lapsed", ["status-disagrees"]),
        ("status", "A,D,D", ["status-disagrees"]),
        ("plan", "death cover,annuity,annuity", []),
        ("plan", "death,annuity,annuity", ["status-disagrees"]),
        ("year_of_death", ",2019,", []),
        ("year_of_death", ",2019,2020", ["unread-column"]),
        ("lapse_date", "2018-01-01,,", ["unread-column"]),
        ("lives", "5,1,1", ["unread-column"]),
    ],
)
def test_a_further_column_changes_no_figure_and_warns_only_if_it_leaves_doubt(load, header, labels, kinds):
    clean, _ = load(DATES, ALIVE, DEAD, LEFT)
    assert load(f"{DATES},{header}", *beside([ALIVE, DEAD, LEFT], labels)) == (clean, kinds)


def test_skipping_the_dead_is_a_finding(load):
    rows = beside([ALIVE, DEAD], "dead,dead")
    assert load(f"{DATES},status", *rows, skip_invalid=True)[1] == ["deaths-left-out"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("count", "coarse"), [(100, False), (3000, False), (300, True), (3000, True)])
def test_rows_alike_by_chance_pass_and_a_doubled_file_does_not(load, count, coarse, seed):
    rows = simulated(count, seed, coarse)
    assert load(DATES, *rows)[1] == []
    assert load(DATES, *rows, *rows)[1] in (["repeated-rows"], ["repeated-members"])


def test_a_part_that_is_repeated_is_found_without_numbers_and_one_row_with_them(
    load, monkeypatch, sqlite_site
):
    monkeypatch.setattr(files, "BATCH_BYTES", 5000)
    rows = simulated(1000)
    assert load(DATES, *rows, *rows[:150])[1] in (["repeated-rows"], ["repeated-members"])
    numbered = [f"{row},member-number-{number}" for number, row in enumerate(rows)]
    assert load(f"{DATES},Medlemsnr", *numbered, numbered[3])[1] == ["repeated-rows"]
    assert any("again: 1 (such as lines 5 and 1002)" in line for line in sqlite_site.told)
    assert not any("member-number" in line for line in sqlite_site.told)


def test_the_user_is_told_when_not_all_rows_were_compared(load, monkeypatch, sqlite_site):
    for module in (doubts, repeats):
        monkeypatch.setattr(module, "MOST_COMPARED", 2)
    assert load(DATES, ALIVE, DEAD, LEFT, ALIVE)[1] == []
    assert "Only the first 2 records were compared with each other." in sqlite_site.told


def test_yearly_extracts_of_the_same_members_are_refused_or_warned_of(load):
    rows = [f"1,{ALIVE},2018", f"2,{DEAD[:-10]},2018", f"1,{ALIVE},2019", f"2,{DEAD},2019"]
    with pytest.raises(InputError, match=r'column "year" \(such as lines .*--select "year=LABEL"'):
        load(f"id,{DATES},year", *rows)
    assert load(f"id,{DATES},year", *rows, select={"year": "2019"}) == load(DATES, ALIVE, DEAD)
    assert load(f"id,{DATES},stamp", *rows)[1] == ["repeated-members", "dead-and-alive"]


def test_a_members_yearly_spells_and_several_policies_are_no_repeats(load):
    spells = ["1,1940-03-01,M,2018-01-01,2018-12-31,,2018", "1,1940-03-01,M,2019-01-01,,2019-03-01,2019"]
    assert load(f"id,{DATES},year", *spells)[1] == []
    assert load(f"id,{DATES},policy", f"1,{DEAD},A", f"1,{DEAD},B")[1] == []


@pytest.mark.parametrize(
    ("other", "kinds"),
    [
        (",", ["dead-and-alive"]),
        ("2016-03-01,", ["dead-and-alive"]),
        (",2017-01-01", ["dead-and-alive"]),
        ("2016-02-01,", []),
        (",2016-03-01", []),
    ],
)
def test_a_person_dies_on_all_policies_at_once(load, sqlite_site, other, kinds):
    rows = ["19640823-3234,1990-01-01,,2016-03-01", f"640823-3234,1995-01-01,{other}"]
    assert load("personnummer,entry_date,exit_date,death_date", *rows)[1] == kinds
    assert "0823" not in str(sqlite_site.told)


@pytest.mark.parametrize(
    ("written", "day", "count"), [("01.01.1900", "1900-01-01", 1), ("1952-05-05", "1952-05-05", 40)]
)
def test_a_placeholder_birth_is_found_and_the_hint_leaves_it_out(load, sqlite_site, written, day, count):
    rows = simulated(200)
    unknown = [f"{written},M,{date(2000, 1, 1) + timedelta(n)},2016-01-01," for n in range(count)]
    assert load(DATES, *rows, *unknown)[1] == ["placeholder-date"]
    assert f"--map {day}=empty --skip-invalid" in str(sqlite_site.told)
    assert load(DATES, *rows, *unknown, map={day: "empty"}, skip_invalid=True) == load(DATES, *rows)


def test_amounts_must_be_in_one_unit_whichever_it_is(load):
    def by_amounts(header, labels):
        return load(f"{DATES},{header}", *beside([f"{ALIVE},10", f"{DEAD},20"], labels), weight="amounts")

    with pytest.raises(InputError, match="several currencies"):
        by_amounts("amount,valuta", "EUR,SEK")
    with pytest.raises(InputError, match="not all yearly"):
        by_amounts("amount,frequency", "monthly,yearly")
    clean = by_amounts("amount,name", "a,b")
    assert by_amounts("amount,frequency", "monthly,Monthly") == clean
    assert by_amounts("annual pension,frequency", "monthly,yearly") == clean


@pytest.mark.parametrize(
    ("number", "birth", "sex"),
    [
        ("010150-3999", "1950-01-01", "male"),
        ("311236-4002", "2036-12-31", "female"),
        ("010137-4002", "1937-01-01", "female"),
        ("290204-5001", "2004-02-29", "male"),
        ("010158 8001", "1858-01-01", "male"),
        ("101379002", "1937-01-01", "female"),
        ("610150-0002", "1950-01-01", "female"),
    ],
)
def test_the_seventh_digit_of_a_cpr_number_gives_the_century(number, birth, sex):
    read = read_cpr_numbers(pa.array([number]))
    assert (read.valid[0], str(read.birth.astype("datetime64[D]")[0]), SEXES[read.sex[0]]) == (
        True,
        birth,
        sex,
    )


def cpr_number(row):
    """The first number for a member that passes modulus 11."""
    birth, sex = date.fromisoformat(row[:10]), row[11]
    for serial in range(1001 if sex == "M" else 1000, 2000, 2):
        digits = f"{birth:%d%m%y}{serial}"
        if (
            sum(
                int(digit) * weight
                for digit, weight in zip(digits, (4, 3, 2, 7, 6, 5, 4, 3, 2, 1), strict=True)
            )
            % 11
            == 0
        ):
            return f"{digits[:6]}-{digits[6:]}"
    raise AssertionError(row)


@pytest.mark.parametrize("header", ["CPR-nr.", "Personnummer"])
def test_cpr_numbers_stand_for_birth_date_and_sex_and_are_never_shown(load, sqlite_site, header):
    rows = [
        f"{header},entry_date,exit_date,death_date",
        *(cpr_number(row) + row[12:] for row in (ALIVE, DEAD, LEFT)),
    ]
    assert load(*rows) == load(DATES, ALIVE, DEAD, LEFT)
    with pytest.raises(InputError, match="does not hold a day of birth") as error:
        load(*rows, *rows[1:], "310250-1234,2010-01-01,,", "010750-1234,0107501234,,")
    assert "1234" not in f"{error.value} {sqlite_site.told}"


def test_a_cpr_number_that_disagrees_with_the_columns_is_a_finding(load):
    rows = [f"{ALIVE},010750-1231", f"{DEAD},010340-1231"]
    assert load(f"{DATES},cpr", *rows) == (load(DATES, ALIVE, DEAD)[0], ["number-disagrees"])


def write_workbook(path, last_cell=None, hidden=False, **options):
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet()
        first = date(1904, 1, 1) if options else date(1899, 12, 30)
        sheet.write_row(0, 0, DATES.split(","))
        for number, row in enumerate((DEAD, ALIVE), 1):
            cells = [
                (date.fromisoformat(cell) - first).days if "-" in cell else cell for cell in row.split(",")
            ]
            sheet.write_row(number, 0, cells)
        if last_cell:
            sheet.write_formula(2, 4, "=NA()", None, last_cell)
        sheet.set_row(2, options={"hidden": hidden})


def test_a_workbook_says_what_its_csv_twin_would(load, tmp_path):
    clean, _ = load(DATES, ALIVE, DEAD)
    write_workbook(tmp_path / "members", date_1904=True, hidden=True)
    assert load(date_format="excel") == (clean, ["hidden-rows"])
    write_workbook(tmp_path / "members", "#N/A")
    for rows in ([], [DATES, DEAD, f"{ALIVE}#N/A"]):
        with pytest.raises(InputError, match='line 3: death_date "#N/A" is a spreadsheet\'s error'):
            load(*rows, date_format="excel")
        assert load(*rows, date_format="excel", map={"#N/A": "empty"}) == (clean, [])


def test_parquet_columns_that_are_not_text_are_still_passed_over(load, tmp_path):
    clean = load(DATES, ALIVE, DEAD)
    columns = dict(zip(DATES.split(","), zip(ALIVE.split(","), DEAD.split(","), strict=True), strict=True))
    others = {"id": [b"\xff\x00", b"\xfe"], "status": [[1], [2]], "tags": [["a"], []]}
    pyarrow.parquet.write_table(pa.table(columns | others), tmp_path / "members")
    assert load() == clean


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("count", "coarse"), [(60, True), (300, True), (300, False), (1500, False)])
def test_men_alone_may_be_alike_by_chance_but_not_listed_again(load, count, coarse, seed):
    rows = [row.replace(",F,", ",M,") for row in simulated(count, seed, coarse)]
    assert load(DATES, *rows)[1] == []
    if not coarse:
        assert load(DATES, *rows, *rows[: count // 5])[1] == ["repeated-rows"]


def test_twins_and_second_policies_need_no_numbers(load):
    assert load(DATES, ALIVE, ALIVE, DEAD, LEFT)[1] == []
    rows = simulated(200)
    for header, first, second in (("amount", 1000, 50), ("Produkt", "ITP", "ITPK")):
        policies = [f"{row},{first}" for row in rows] + [f"{row},{second}" for row in rows[:60]]
        assert load(f"{DATES},{header}", *policies)[1] == []
    extracts = [f"{row},{amount}" for amount in (1000, 1020) for row in rows]
    assert load(f"{DATES},amount", *extracts)[1] == ["repeated-members"]


def test_a_placeholder_far_from_every_real_birth_is_found(load):
    unknown = [f"1911-11-11,M,{date(2000, 1, 1) + timedelta(n)},2016-01-01," for n in range(15)]
    assert load(DATES, *simulated(200), *unknown)[1] == ["placeholder-date"]


def test_a_spouses_death_is_not_the_members(load):
    header = "birth_date,sex,entry_date,exit_date,exit_cause"
    fingerprint, kinds = load(header, *beside(EXITS, ",death,death of spouse"))
    assert (fingerprint, kinds) == (load(DATES, ALIVE, DEAD, LEFT)[0], ["unknown-cause"])


def test_men_who_join_on_one_day_and_leave_on_a_birthday_are_no_repeats(load):
    chance = random.Random(1)
    births = [date(1950, 1, 1) + timedelta(chance.randrange(3000)) for _ in range(800)]
    rows = [f"{birth},M,2010-01-01,{birth + timedelta(23741)}," for birth in births]
    assert "repeated-rows" not in load(DATES, *rows)[1]
