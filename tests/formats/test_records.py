"""Reading member records. Every member here is simulated, and so is every personal number."""

import io
import random
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import xlsxwriter

from mortdb.actuarial.data.member_exposure import MemberTotals
from mortdb.actuarial.data.members import NEVER, Members, day_number
from mortdb.actuarial.terms import SEXES
from mortdb.errors import InputError
from mortdb.formats.options import ReadOptions
from mortdb.formats.records import files as records_files
from mortdb.formats.records import parquet as records_parquet
from mortdb.formats.records.identity import read_identities
from mortdb.formats.records.members import read_records
from mortdb.storage.datasets import fingerprint

TODAY, YEARS = date(2026, 3, 2), range(2018, 2022)
HEADER = ("birth_date", "sex", "entry_date", "exit_date", "death_date", "amount")
PEOPLE = [
    (date(1950, 6, 1), "female", date(2015, 1, 2), None, None, 1200.0),
    (date(1952, 2, 29), "male", date(2019, 3, 4), None, date(2021, 2, 28), 98765.25),
    (date(1941, 12, 31), "female", date(2001, 11, 5), date(2020, 7, 8), None, 1.125),
    (date(1919, 3, 10), "male", date(1984, 4, 1), date(2020, 3, 31), date(2020, 3, 10), 1234567.0),
    (date(2001, 1, 5), "female", date(2020, 5, 20), None, date(2020, 5, 20), 500.5),
]
CLEAN = ",".join(HEADER) + "\n1950-06-01,F,2015-01-02,,,1\n"


def expected(people=PEOPLE):
    birth, sex, *dates, amount = zip(*people, strict=True)
    days = (np.array([day_number(day) if day else NEVER for day in each], "i4") for each in (birth, *dates))
    totals = MemberTotals(YEARS, "last-birthday", "amounts")
    totals.add(Members(np.array([SEXES.index(each) for each in sex], "i1"), *days, np.array(amount)))
    return fingerprint(totals.observations())


def written(separator=",", day=str, sex=str, amount=str, empty="", header=HEADER, people=PEOPLE):
    rows = [
        [
            day(birth),
            sex(own),
            day(entry),
            day(left) if left else empty,
            day(death) if death else empty,
            amount(size),
        ]
        for birth, own, entry, left, death, size in people
    ]
    return "".join(separator.join(row) + "\n" for row in [header, *rows])


def dated(pattern):
    return lambda day: day.strftime(pattern)


def coded(female, male):
    return {"female": female, "male": male}.get


@pytest.fixture(params=[4 << 20, 60], ids=["whole", "in-pieces"])
def read(request, tmp_path, monkeypatch):
    monkeypatch.setattr(records_files, "BATCH_BYTES", request.param)
    for module in (records_files, records_parquet):
        monkeypatch.setattr(module, "BATCH_ROWS", request.param // 30)

    def read(content, date_format=None, sex=None, **options):
        path, totals = tmp_path / "members.csv", MemberTotals(YEARS, "last-birthday", "amounts")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        reading = read_records(
            path, totals, TODAY, sex=sex, date_format=date_format, options=ReadOptions(**options)
        ).reading
        reading.fingerprint = totals.observed and fingerprint(totals.observations())
        return reading

    return read


def workbook(people=PEOPLE, as_dates=True):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"default_date_format": "dd/mm/yy" if as_dates else "0"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["Simulated members"], [], HEADER, *people]):
            sheet.write_row(number, 1, row)
    return stream.getvalue()


def parquet(day=lambda day: day, amount=float, **columns):
    def convert(value):
        return day(value) if isinstance(value, date) else amount(value) if isinstance(value, float) else value

    rows = [dict(zip(HEADER, map(convert, person), strict=True)) for person in PEOPLE]
    stream = io.BytesIO()
    pyarrow.parquet.write_table(
        pa.table(pa.Table.from_pylist(rows).to_pydict() | columns), stream, row_group_size=3
    )
    return stream.getvalue()


SWEDISH = ("Födelsedatum", "Kön", "Inträdesdatum", "Utträdesdatum", "Dödsdatum", "Belopp (kr)")
DANISH = ("FØDSELSDATO", "KØN", "Indtrædelsesdato", "Udtrædelsesdato", "Dødsdato", "Beløb")
PATTERNS = (
    *("%Y%m%d", "%Y/%m/%d", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%Y", "%m/%d/%Y", "%d%m%Y", "%d%b%Y", "%d-%b-%Y"),
    *("%d. %B %Y", "%b %d, %Y", "%Y-%m-%d 00:00:00.000", "%Y-%m-%dT23:30:00+01:00", "%m/%d/%Y 12:00:00 AM"),
)
SAVED = {
    **{pattern: written(";", dated(pattern)) for pattern in PATTERNS},
    "clean": written(),
    "no last line end": written().rstrip(),
    "old Mac line ends": written().replace("\n", "\r"),
    "byte-order mark": written().replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": written("\t", header=SWEDISH, sex=coded("Kvinna", "Män")).encode("utf-16"),
    "Swedish": written(
        ";",
        sex=coded("K", "Män"),
        amount=lambda n: f"{n:_} kr".replace("_", "\xa0").replace(".", ","),
        header=SWEDISH,
    ).encode("cp1252"),
    "Danish": written(
        ";", sex=coded("2", "1"), amount=lambda n: f"{n:_}".replace(".", ",").replace("_", "."), header=DANISH
    ),
    "camel case": written(header=[name.title().replace("_", "") for name in HEADER]),
    "quoted": written(",", '"{}"'.format, '"{}"'.format, '"{:,}"'.format, '""'),
    "padded": written(", ", sex=' "{}"'.format),
    "no leading zeros": written(day=lambda day: f"{day.day}/{day.month}/{day.year}"),
    **{f"no date as {word}": written(empty=word) for word in ("NULL", "NA", "9999-12-31", "0", "-", "NaT")},
    "title, gaps and notes": "Simulated members\n\n"
    + written().replace("\n", "\n\n,,,,,\n")
    + "Total,,,,,1335033.875\n1) Drawn from the register\n(5 rows affected)\n",
    "a note over two lines": written(amount='{},"moved,\nsee file"'.format, header=(*HEADER, "note")),
    "a stray quotation mark": written(amount='{},O"Brien'.format, header=(*HEADER, "name")),
    "a separator at the end": written(amount="{},".format),
    "workbook": workbook(),
    "Parquet": parquet(),
    "Parquet with times": parquet(
        lambda day: datetime(day.year, day.month, day.day), lambda n: Decimal(str(n))
    ),
    "Parquet with text": parquet(dated("%d.%m.%Y"), str),
    "Parquet with floats": parquet(lambda day: float(day.strftime("%Y%m%d")), sex=[2, 1, 2, 1, 2]),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_saved_in_any_usual_way_reads_like_the_clean_one(read, way):
    reading = read(SAVED[way])
    assert (reading.faults, reading.records, reading.fingerprint) == ([], 5, expected())


EARLY = [(date(1950, 6, 1), "female", date(2019, 1, 2), None, None, 1234.0)] * 2


@pytest.mark.parametrize(
    ("content", "message", "settled"),
    [
        (
            written(day=dated("%m/%d/%Y"), people=EARLY),
            'line 2, column "birth_date": "06/01/1950" could have the day or the month first.*--date-format',
            {"date_format": "month-first"},
        ),
        (
            written(day=dated("%d-%m-%Y"), people=EARLY),
            "--date-format day-first",
            {"date_format": "%d-%m-%Y"},
        ),
        (
            written(sex=coded("1", "0"), people=EARLY),
            'line 2, column "sex": "1" is a code .* --map 1=female',
            {"map": {"1": "female"}},
        ),
        (
            written(";", amount="{:,.0f}".format, people=EARLY),
            '"1,234" could have .* --decimal',
            {"decimal": "."},
        ),
        (
            written(header=(*HEADER[:3], "Austritt", *HEADER[4:]), people=EARLY),
            'no column for exit_date. These headers are not recognised: "Austritt"',
            {"map": {"austritt": "exit_date"}},
        ),
        (
            written(header=(*HEADER, "dob"), amount="{},x".format, people=EARLY),
            'both "birth_date" and "dob" could be birth_date',
            {"map": {"dob": "ignore"}},
        ),
        (
            written(header=("birth_date", "", *HEADER[2:]), people=EARLY),
            "no column for sex.*personal_number",
            {"sex": "female"},
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_flag_that_settles_it(read, content, message, settled):
    with pytest.raises(InputError, match=message):
        read(content)
    assert read(content, **settled).fingerprint == expected(EARLY)


@pytest.mark.parametrize(
    ("content", "message", "settled"),
    [
        (workbook(as_dates=False), "pass --date-format excel", {"date_format": "excel"}),
        (written(empty="1900-01-01"), "exit_date is before entry_date", {"map": {"1900-01-01": "empty"}}),
    ],
    ids=["serial numbers", "placeholder"],
)
def test_numbers_and_placeholders_are_dates_only_when_the_user_says_so(read, content, message, settled):
    assert message in read(content).faults[0][1]
    assert read(content, **settled).fingerprint == expected()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "13/06/1950,F,2015-01-02,,,1\n1950-06-01,F,01/13/2015,,,1\n",
            "line 4.* is month-first, but other dates",
        ),
        (
            '1950-06-01,F,2015-01-02,,,1.5\n1950-06-01,F,2015-01-02,,,"1,5"\n',
            "line 4.* Use one mark throughout",
        ),
        (
            '1950-06-01,F,2015-01-02,,,1,"open\n' + "1950-06-01,F,2015-01-02,,,\n" * 3,
            "line 3: a quotation mark",
        ),
        (
            "".join(f"1950-06-01,{code},2015-01-02,,,1\n" for code in "120"),
            "is a code",
        ),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN + rows)


def test_each_impossible_row_is_listed_once_by_its_line(read):
    rows = {
        "1950-02-30,F,2015-01-02,,,1": 'birth_date "1950-02-30" is not a day of the calendar',
        "01/06/50,F,2015-01-02,,,1": 'birth_date "01/06/50" has no century',
        "1950-06-01,X,2015-01-02,,,1": 'sex "X" is not female or male',
        "1950-06-01,,2015-01-02,,,1": "sex is empty",
        ",F,2015-01-02,,,1": "birth_date is empty",
        "1950-06-01,F,,,,1": "entry_date is empty",
        "1950-06-01,F,1950-05-31,,,1": "entry_date is before birth_date",
        "1950-06-01,F,2015-01-02,2015-01-01,,1": "exit_date is before entry_date",
        "1950-06-01,F,2015-01-02,,2015-01-01,1": "death_date is before entry_date",
        "1950-06-01,F,2015-01-02,,2030-01-01,1": "death_date is in the future",
        "1950-06-01,F,2015-01-02,,2915-01-04,1": 'death_date "2915-01-04" is not within the years',
        "1950-06-01,F,2015-01-02,,2019-12-31T23:00:00Z,1": 'death_date "####-##-##T##:##:##Z" is a time',
        "1890-06-01,F,1950-01-02,,,1": "the member would be older than 120",
        "1950-06-01,F,2015-01-02,,,": "amount is empty",
        "1950-06-01,F,2015-01-02,,,-5": "amount is negative",
        "1950-06-01,F,2015-01-02,,,1e300": "amount is 1,000,000,000,000 or more",
        "1950-06-01,F,2015-01-02,,,much": 'amount "much" is not a number',
        "1950-06-01,F,2015-01-02,,,1,5": "the row has more cells than the header",
        "Second fund,,,,,": "the row is not a member's record",
        "1950-06-01,F,2015-01-02": "the file ends in the middle of this row",
    }
    reading = read("Simulated\n" + written() + "\n" + "\n".join(rows))
    assert [line for line, _ in reading.faults] == list(range(9, 9 + len(rows)))
    for (_, reason), start in zip(reading.faults, rows.values(), strict=True):
        assert reason.startswith(start)
    assert (reading.records, reading.reasons.total(), reading.fingerprint) == (25, 20, expected())


def test_an_open_quotation_never_joins_two_members_into_one(read):
    rows = '"Anna,1950-06-01,F,2015-01-02,,2019-01-01,1\n"Bo",1951-06-01,M,2015-01-02,,,1\n'
    with pytest.raises(InputError, match="line 2: a quotation mark is not closed"):
        read(",".join(["name", *HEADER]) + "\n" + rows)


def test_lines_are_counted_past_a_cell_of_several_lines(read):
    content = (
        CLEAN.replace("amount", "amount,note").replace(",1\n", ',1,"a\nb\nc"\n') + "soon,F,2015-01-02,,,1,\n"
    )
    assert [line for line, _ in read(content).faults] == [5]


def test_rows_are_chosen_by_any_column_or_by_sex(read):
    content = written(header=(*HEADER, "Plan"), amount=lambda n: f"{n},{'ITP' if n > 1000 else 'KAP'}")
    reading = read(content, select={"plan": "itp"})
    assert reading.fingerprint == expected([person for person in PEOPLE if person[-1] > 1000])
    assert reading.remarks == ["Rows left out by --select or --sex: 2."]
    assert read(content, sex="male").fingerprint == expected(PEOPLE[1::2])
    assert read(content, sex="unisex").fingerprint == expected([(p[0], "unisex", *p[2:]) for p in PEOPLE])
    with pytest.raises(InputError, match='has no "SAF" in the column "Plan"'):
        read(content, select={"plan": ["ITP", "SAF"]})


def personal_number(birth, sex, day_offset=0):
    """Twelve digits, with Luhn's check digit."""
    digits = f"{birth:%y%m}{birth.day + day_offset:02}98{1 if sex == 'male' else 2}"
    total = sum(sum(divmod(int(digit) * (2 - place % 2), 10)) for place, digit in enumerate(digits))
    return f"{birth.year // 100}{digits}{-total % 10}"


def numbered(spell, day_offset=0, people=PEOPLE):
    rows = (
        [spell(personal_number(birth, sex, day_offset)), *(str(cell or "") for cell in rest)]
        for birth, sex, *rest in people
    )
    return "".join(",".join(row) + "\n" for row in [("Personnummer", *HEADER[2:]), *rows])


@pytest.mark.parametrize("day_offset", [0, 60], ids=["personal", "coordination"])
@pytest.mark.parametrize(
    "spell",
    [
        lambda n: n,
        lambda n: f"{n[:8]}-{n[8:]}",
        lambda n: f"{n[2:8]}{'+' if n < '1926' else '-'}{n[8:]}",
        lambda n: str(int(n[2:])),
    ],
    ids=["twelve digits", "twelve with a sign", "ten with a sign", "as a spreadsheet's number"],
)
def test_a_personal_number_stands_for_birth_date_and_sex(read, spell, day_offset):
    reading = read(numbered(spell, day_offset))
    assert (reading.faults, reading.fingerprint) == ([], expected())


@pytest.mark.parametrize(
    ("number", "entry", "birth", "sex"),
    [
        # The Swedish Tax Agency's own examples of a personal number and a coordination number.
        ("640823-3234", date(1990, 1, 1), date(1964, 8, 23), "male"),
        ("701063-2391", date(1990, 1, 1), date(1970, 10, 3), "male"),
        ("121212-1212", date(2015, 1, 1), date(2012, 12, 12), "male"),
        ("121212+1212", date(2015, 1, 1), date(1912, 12, 12), "male"),
        ("121212+1212", date(1977, 1, 1), date(1912, 12, 12), "male"),
        ("121212-1212", date(1977, 1, 1), date(1912, 12, 12), "male"),
    ],
)
def test_the_sign_and_the_entry_date_give_the_century(number, entry, birth, sex):
    found = read_identities(pa.array([number]), np.array([day_number(entry)], "i4"), TODAY)
    assert (found.valid[0], found.birth[0], SEXES[found.sex[0]]) == (True, day_number(birth), sex)


def test_no_message_shows_a_personal_number_in_whatever_column_it_lands(read):
    rows = {
        "640823-3235,2015-01-02,,,1": "personal_number has the wrong check digit",
        "6408233234x,2015-01-02,,,1": "personal_number is not of the form",
        f"{personal_number(date(1964, 2, 28), 'male', 2)},2015-01-02,,,1": "does not hold a day of birth",
        "1212121212,2015-01-02,,,1": "a child's or a centenarian's",
        "640823-3234,640823-3234,,,1": 'entry_date "######-####" is not a date',
        "640823-3234,2015-01-02,,,19640823-3234": 'amount "########-####" is not a number',
    }
    reading = read(numbered(str) + "\n".join(rows) + "\n")
    for (_, reason), words in zip(reading.faults, rows.values(), strict=True):
        assert words in reason
    assert "0823" not in str(reading.faults + reading.remarks)
    with pytest.raises(InputError, match="has no header") as error:
        read("640823-3234,2015-01-02,,,1\n")
    assert "0823" not in str(error.value)


def test_a_personal_number_must_agree_with_the_columns_beside_it(read):
    rows = ["1964-08-23,M", "1964-08-24,M", "1964-08-23,F", ",", "1964-08-23,", "1964-08-23,M"]
    reading = read(
        ",".join(["pnr", *HEADER]) + "".join(f"\n640823-3234,{row},2015-01-02,,,1" for row in rows)
    )
    assert reading.faults == [
        (3, "birth_date and personal_number disagree"),
        (4, "sex and personal_number disagree"),
    ]
    assert reading.fingerprint == expected(
        [(date(1964, 8, 23), "male", date(2015, 1, 2), None, None, 1.0)] * 4
    )


def test_a_utc_timestamp_that_may_be_the_next_local_day_is_not_guessed_at(read):
    reading = read(
        parquet(lambda day: datetime(day.year, day.month, day.day, tzinfo=UTC) - timedelta(hours=1))
    )
    assert list(reading.reasons.items()) == [
        ("birth_date is a time in UTC that may be the next day locally; export local dates", 5)
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (",".join(HEADER), "has no records below its header"),
        (CLEAN + "x" * (6 << 20), "a line longer than the limit of 1 MiB"),
        (parquet()[:-20], "is damaged"),
        (parquet(sex=[["F"]] * 5), "column 2 is nested"),
        (parquet(sex=["F" * 2000] * 5), "a cell longer than the limit of 1000 bytes"),
        (workbook()[:-20], "is damaged"),
    ],
    ids=lambda value: value if len(value) < 45 and isinstance(value, str) else "",
)
def test_a_file_that_is_empty_damaged_or_past_a_limit_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_file_past_the_size_limit_is_refused_unread(read, monkeypatch):
    monkeypatch.setattr(records_files, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="is larger than the limit"):
        read(CLEAN)


@pytest.mark.parametrize("way", ["clean", "Swedish", "UTF-16", "%d/%m/%Y", "numbers", "Parquet"])
def test_damaged_files_end_only_in_clear_errors(read, way):
    content = SAVED.get(way) or numbered(str)
    content, chance, noticed = content.encode() if isinstance(content, str) else content, random.Random(6), 0
    scraps = [b"", b'"', b"\n", b",", b";", b"\0", b"\xff", b"9" * 30, b"-", b"e9", "٣²".encode(), b"\r"]
    for _ in range(40):
        damaged = bytearray(content)
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(damaged))
            damaged[at : at + chance.randint(0, 4)] = chance.choice(scraps)
        try:
            noticed += bool(read(bytes(damaged)).faults)
        except InputError:
            noticed += 1
    assert noticed >= 20
