"""`data import --records`, on simulated members."""

import hashlib
from datetime import UTC, datetime

import pytest

from mortdb.errors import InputError
from mortdb.services.data.data_review import check_dataset
from mortdb.services.data.datasets import list_datasets, observations, show_dataset
from mortdb.services.data.records import import_records

HEADER = "birth_date,sex,entry_date,exit_date,death_date,amount\n"
MEMBERS = HEADER + "1950-07-01,F,2010-01-01,,,1000\n1940-03-01,M,2010-01-01,,2019-03-01,3000\n"
IMPOSSIBLE = "1950-07-01,F,2010-01-01,2009-12-31,,1000\n"


@pytest.fixture
def write(tmp_path):
    def write(content):
        (tmp_path / "members.csv").write_text(content, newline="")
        return tmp_path / "members.csv"

    return write


def held(session, ref):
    return {(sex, age): (deaths, exposure) for sex, age, deaths, exposure in _cells(session, ref) if exposure}


def _cells(session, ref):
    return (
        (row["sex"], row["age"], row["deaths"], row["exposure"])
        for row in observations(session, ref).records()
    )


def test_the_totals_are_stored_with_the_files_name_and_hash(session, write):
    stored = import_records(session, "fund", write(MEMBERS), years="2019", simulated=True)
    assert held(session, stored) == {
        ("female", 68): (0, 181 / 365),
        ("female", 69): (0, 184 / 365),
        ("male", 78): (0, 59 / 365),
        ("male", 79): (1, 1 / 365),
    }
    about = show_dataset(session, stored)
    assert (about["age_basis"], about["weight"], about["simulated"]) == ("last-birthday", "lives", True)
    assert about["files"].rows == [("records", "members.csv", hashlib.sha256(MEMBERS.encode()).hexdigest())]


def test_the_next_version_keeps_the_age_basis_and_the_weight(sqlite_session, write):
    first = import_records(
        sqlite_session, "fund", write(MEMBERS), years="2019", age_basis="year-end", weight="amounts"
    )
    assert held(sqlite_session, first) == {("female", 69): (0, 1000), ("male", 79): (3000, 3000 * 60 / 365)}
    assert not import_records(sqlite_session, "fund", write(MEMBERS), years="2019").new


def test_an_impossible_row_is_dropped_only_when_the_user_asks(cli, write):
    write(MEMBERS + IMPOSSIBLE)
    line = "data import fund --records members.csv --years 2019"
    listed = "members.csv: 1 of 3 rows is impossible.\n  line 4: exit_date is before entry_date\n"
    assert f"{listed}Correct the file, or pass --skip-invalid" in cli(line, exits=1).err
    assert cli("data list --format json").json == []
    assert listed in cli(f"{line} --skip-invalid").err
    assert cli("data list --format json").json[0]["description"] == "(impossible rows left out: 1 of 3)"


def test_a_long_list_is_cut_short_except_in_a_dry_run(sqlite_session, write):
    path = write(MEMBERS + IMPOSSIBLE * 60)
    with pytest.raises(
        InputError, match=r"line 53: .*\n  and 10 more .*\nIn all:\n  60: exit_date is before"
    ):
        import_records(sqlite_session, "fund", path, years="2019")
    with pytest.raises(InputError, match="line 63: "):
        import_records(sqlite_session, "fund", path, years="2019", dry_run=True)


def test_a_dry_run_shows_progress_and_stores_nothing(sqlite_site, write):
    steps = []
    session = sqlite_site.session(progress=lambda *step: steps.append(step))
    found = import_records(session, "fund", write(MEMBERS), years="2018-2019", dry_run=True)
    assert (found.ages, found.years, found.totals.column("deaths")) == ("67-79", "2018-2019", [0, 1])
    assert steps[-1] == ("Reading members.csv", 100, 100)
    assert not list_datasets(session).rows


def test_no_personal_number_reaches_the_database_or_a_message(sqlite_site, sqlite_session, write, tmp_path):
    path = write("personnummer,entry_date,exit_date,death_date\n" + "640823-3234,2010-01-01,,\n" * 2)
    import_records(sqlite_session, "fund", path, years="2019")
    assert "Rows that repeat a personal number, each counted as a life of its own: 1." in sqlite_site.told
    assert "640823" not in str(sqlite_site.told)
    assert not any(b"640823-3234" in file.read_bytes() for file in tmp_path.glob("mortdb.db*"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "1940-03-01,M,2010-01-01,2019-02-28,2019-03-10,1\n",
            "Deaths after the exit date, which are not counted: 1.",
        ),
        ("1940-03-01,M,2010-01-01,2019-02-28,2019-03-10,1\n", "Of those, within 31 days of it"),
        (
            "1940-03-01,M,2010-01-01,,,1\n" * 400 + "1940-03-01,M,2010-01-01,,2018-05-05,1\n" * 30,
            "nobody died in 2019",
        ),
        ("1940-03-01,M,2010-01-01\n", "Rows with fewer cells than the header"),
    ],
    ids=["after exit", "soon after exit", "an extract that ends early", "short rows"],
)
def test_the_user_is_told_of_what_could_hide_deaths(sqlite_site, sqlite_session, write, rows, message):
    import_records(sqlite_session, "fund", write(HEADER + rows), years="2018-2019", dry_run=True)
    assert any(message in line for line in sqlite_site.told)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (MEMBERS, {"years": "2019-2024"}, "takes in 2024, which has not ended.* End the years in 2023"),
        (MEMBERS, {"years": "1990"}, "No member was observed in 1990"),
        (MEMBERS, {"years": "15-24"}, "Years 15-24 are outside"),
        (MEMBERS, {"date_format": "%d/%m/%y"}, "does not give a day, a month and a four-digit year"),
        (MEMBERS, {"age_basis": "nearest"}, "--age-basis"),
        (MEMBERS.replace(",amount", ",x"), {"weight": "amounts"}, "has no column for amount"),
        (MEMBERS.replace(",F,", ",unisex,"), {}, "both unisex members and women or men"),
    ],
    ids=lambda value: "" if "\n" in value or isinstance(value, dict) else value,
)
def test_a_wrong_request_says_what_to_change(sqlite_site, write, content, options, message):
    session = sqlite_site.session(now=lambda: datetime(2024, 6, 1, tzinfo=UTC))
    with pytest.raises(InputError, match=message):
        import_records(session, "fund", write(content), **{"years": "2019", **options})


def test_members_who_join_are_no_cause_for_a_warning(sqlite_site, write):
    rows = (f"{born}-07-01,F,{entry}-01-01,,,1\n" for born in range(1950, 1955) for entry in (2010, 2019))
    session = sqlite_site.session("actuary")
    stored = import_records(session, "fund", write(HEADER + "".join(rows) * 500), years="2017-2020")
    assert "flow-ratio" in check_dataset(session, stored).column("kind")
    assert sqlite_site.told
    assert not any("flow-ratio" in message for message in sqlite_site.told)
