"""`data fetch`, against a stand-in on this machine. No test calls the real services."""

import csv
import gzip
import json
import random
from functools import partial

import numpy as np
import pytest

from mortdb.errors import FetchError, InputError, MortdbError
from mortdb.formats.web import client, scb, statbank
from mortdb.services.catalogue import Catalogue
from mortdb.services.data.datasets import list_datasets, show_dataset
from mortdb.services.data.fetch import fetch
from tests.support.statistics_offices import (
    Answer,
    StandIn,
    as_json,
    scb_tables,
    simulated_deaths,
    simulated_deaths_by_birth_year,
    simulated_population,
    statbank_tables,
)

SERVICES = ("scb", "scb-v1", "statbank")


class Clock:
    """Time that passes only when the client sleeps."""

    def __init__(self):
        self.now, self.waits = 0.0, []

    def __call__(self):
        return self.now

    def sleep(self, seconds):
        self.waits.append(seconds)
        self.now += seconds


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(client, "Client", partial(client.Client, sleep=clock.sleep, clock=clock))
    return clock


@pytest.fixture
def office(clock, monkeypatch):
    with StandIn() as office:
        office.clock = clock
        for name, module in (("scb", scb), ("statbank", statbank)):
            monkeypatch.setattr(module, "BASE_URL", office.url(name))
            monkeypatch.delenv(f"MORTDB_{name.upper()}_URL", raising=False)
        yield office


def get(session, office, service="scb", name="country", **options):
    return fetch(session, name, source=service.removesuffix("-v1"), base_url=office.url(service), **options)


def fetched(session, office, service="scb", **options):
    return Catalogue(session).observations(get(session, office, service, **options))


def grid(figure, sex, ages, years):
    return np.array([[figure(sex, age, year) for year in years] for age in ages], dtype=float)


def on_data(change, times=None):
    """A fault in the answers that hold the population's figures, which are asked for last."""
    seen = []

    def fault(path, answer):
        if answer.status == 200 and ("TAB638/data" in path or "data/BEFOLK1" in path):
            seen.append(path)
            if times is None or len(seen) <= times:
                return change(answer)
        return answer

    return fault


def edited(change):
    def edit(answer):
        dataset = json.loads(answer.body)
        change(dataset)
        return as_json(dataset)

    return edit


@pytest.mark.parametrize("service", ["scb", "scb-v1"])
@pytest.mark.parametrize("age_basis", ["last-birthday", "year-end"])
def test_scbs_newer_tables_are_joined_to_the_older(sqlite_session, office, service, age_basis):
    data = fetched(sqlite_session, office, service, age_basis=age_basis)
    assert (data.ages, data.open_age, data.years) == (range(101), 100, range(2020, 2026))
    assert data.age_basis == age_basis
    for sex in ("female", "male"):
        deaths = simulated_deaths if age_basis == "last-birthday" else simulated_deaths_by_birth_year
        np.testing.assert_array_equal(data.deaths[sex], grid(deaths, sex, data.ages, data.years))
        start = simulated_population(sex, 65 if age_basis == "last-birthday" else 64, 2024)
        assert data.exposure[sex][65, -1] == (start + simulated_population(sex, 65, 2025)) / 2


def real_figures(shared, name, delimiter=","):
    lines = (shared / "data/scb" / name).read_text("cp1252").splitlines()
    header = next(number for number, line in enumerate(lines) if '"sex"' in line)
    cells = {}
    for row in csv.DictReader(lines[header:], delimiter=delimiter):
        if row["age"][0].isdigit():
            age = min(int(row["age"].split()[0].rstrip("+")), 100)
            for year in filter(str.isdigit, row):
                key = {"men": "male", "women": "female"}[row["sex"]], age, int(year)
                cells[key] = cells.get(key, 0) + int(row[year])
    return lambda *key: cells[key]


def test_scbs_real_figures_give_the_tidy_file(sqlite_session, office, shared):
    """The answer is the eha package's tidied copy of the same tables."""
    office.tables = scb_tables(
        range(1968, 2019),
        range(2019, 2021),
        deaths=real_figures(shared, "deaths-by-age-at-death.csv", ","),
        population=real_figures(shared, "population-31-december.csv", " "),
    )
    data = fetched(sqlite_session, office)
    tidy = list(csv.DictReader((shared / "data/scb/tidy-1969-2020.csv").read_text().splitlines()))
    assert len(tidy) == 2 * len(data.ages) * len(data.years)
    for row in tidy:
        cell = int(row["age"]), int(row["year"]) - 1969
        found = data.deaths[row["sex"]][cell], data.exposure[row["sex"]][cell]
        assert found == (float(row["deaths"]), float(row["exposure"]))


def test_scbs_real_metadata_gives_single_ages_and_one_open_group(office, shared):
    metadata = (shared / "data/formats/TAB6471_metadata.json").read_bytes()
    office.faults.append(lambda path, answer: Answer(metadata) if "metadata" in path else answer)
    with client.Client(office.url("scb")) as connection:
        description = scb.connect(connection).describe("TAB6471")
    assert description.ages == {**{str(age): str(age) for age in range(100)}, "100+": "100+"}
    assert description.sexes == {"female": "2", "male": "1"}
    with pytest.raises(FetchError, match="TAB6471 is not by calendar year"):
        description.selection("population", [2025])


def test_denmarks_counts_on_1_january_are_gathered_at_the_open_age_of_its_deaths(session, office):
    stored = get(session, office, "statbank")
    data = Catalogue(session).observations(stored)
    assert (data.ages, data.open_age, data.years) == (range(100), 99, range(2020, 2026))
    np.testing.assert_array_equal(data.deaths["male"], grid(simulated_deaths, "male", data.ages, data.years))
    counts = grid(simulated_population, "female", range(126), [2025, 2026])
    assert data.exposure["female"][[70, 99], -1].tolist() == [counts[70].mean(), counts[99:].sum() / 2]
    about = show_dataset(session, stored)
    assert about["description"] == "Source: Statistics Denmark, CC BY 4.0"
    assert about["files"].column("name") == [f"{id} at {office.url('statbank')}" for id in ("DOD", "BEFOLK1")]


def test_the_same_figures_change_nothing_and_a_new_year_makes_the_next_version(sqlite_session, office):
    assert get(sqlite_session, office, age_basis="year-end").new
    assert not get(sqlite_session, office).new
    office.tables = scb_tables(newer=range(2025, 2027))
    assert get(sqlite_session, office).ref == "country@2"


def test_a_year_in_both_tables_comes_from_the_one_without_noise(sqlite_session, office):
    office.tables = scb_tables(newer=range(2024, 2026))
    office.tables["TAB9001"].figure = lambda *cell: 7
    deaths = fetched(sqlite_session, office, age_basis="year-end").deaths["male"]
    assert deaths[80, -2:].tolist() == [simulated_deaths_by_birth_year("male", 80, 2024), 7]


@pytest.mark.parametrize("service", ["scb", "scb-v1"])
def test_a_newer_table_of_the_other_age_basis_is_never_joined(sqlite_session, office, service):
    office.tables["TAB6757"] = office.tables["TAB9001"]
    with pytest.raises(FetchError, match=r"the year of birth.* not the age basis last-birthday"):
        get(sqlite_session, office, service)


def test_deaths_by_year_of_birth_never_ask_for_the_table_by_age_at_death(sqlite_session, office):
    del office.tables["TAB9001"]
    assert fetched(sqlite_session, office, age_basis="year-end").years == range(2020, 2025)
    assert not [path for _, path, _ in office.log if "TAB6757" in path]


@pytest.mark.parametrize(
    ("title", "last_year"),
    [
        ("Döda efter region, ålder (uppnådd under året) och kön. År 2025", 2025),
        ("Deaths by region, age and sex. Year 2025", 2024),
    ],
)
def test_a_newer_table_is_joined_only_if_it_states_its_age_basis(sqlite_site, office, title, last_year):
    office.tables["TAB6757"].title = title
    assert fetched(sqlite_site.session(), office).years[-1] == last_year
    warned = any(line.startswith("Warning (age-basis): TAB6757") for line in sqlite_site.told)
    assert warned == (last_year == 2024)


@pytest.mark.parametrize(("service", "status"), [("scb", 400), ("scb-v1", 403)])
def test_a_question_that_scb_finds_too_large_is_halved(sqlite_session, office, service, status):
    whole = show_dataset(sqlite_session, get(sqlite_session, office, service, "whole"))
    office.stated_limit, office.cell_limit = 150_000, 500
    halved = show_dataset(sqlite_session, get(sqlite_session, office, service, "halved"))
    assert halved["fingerprint"] == whole["fingerprint"]
    assert status in office.statuses()


def test_a_question_that_is_wrong_in_another_way_is_not_halved(sqlite_session, office):
    office.faults.append(on_data(lambda answer: as_json({"title": "Illegal selection"}, 400)))
    with pytest.raises(FetchError, match="400"):
        get(sqlite_session, office)
    assert office.statuses().count(400) == 1


@pytest.mark.parametrize(
    ("name", "years", "said"),
    [
        ("deaths-by-age-at-death.csv", "2005-2019", "show no sign against last-birthday"),
        ("deaths-by-age-at-year-end.csv", "2005-2019", "suggests year-end deaths"),
        ("deaths-by-age-at-death.csv", "2019", "one year cannot confirm last-birthday"),
    ],
)
def test_the_age_basis_of_denmarks_deaths_is_checked(sqlite_site, office, shared, name, years, said):
    """SCB's real figures of either age basis stand in for DOD's."""
    deaths, population = real_figures(shared, name), real_figures(shared, "population-31-december.csv", " ")
    office.tables = statbank_tables(
        range(2005, 2020),
        deaths=lambda sex, age, year: deaths(sex, age, year) + (deaths(sex, 100, year) if age == 99 else 0),
        population=lambda sex, age, year: population(sex, age, year - 1) if age <= 100 else 0,
    )
    get(sqlite_site.session(), office, "statbank", years=years)
    about_basis = [
        line for line in sqlite_site.told if "states no age basis" in line or "(age-basis)" in line
    ]
    assert about_basis
    assert all(said in line for line in about_basis)


def test_a_newer_table_that_goes_missing_does_not_shorten_the_dataset(sqlite_site, sqlite_session, office):
    get(sqlite_session, office)
    del office.tables["TAB6757"]
    with pytest.raises(FetchError, match="up to 2024 only, but country@1 runs to 2025"):
        get(sqlite_session, office)
    assert fetched(sqlite_session, office, name="other").years == range(2020, 2025)
    assert any(
        "deaths end in 2024 and the population at the end of 2025" in line for line in sqlite_site.told
    )


def test_marital_statuses_are_summed_where_the_service_will_not(sqlite_session, office):
    table = office.tables["TAB638"]
    table.eliminable, table.value = (), lambda cell: 10_000
    assert (fetched(sqlite_session, office, years="2021").exposure["male"] == 40_000).all()


def test_nil_is_zero_and_a_missing_figure_stays_missing(sqlite_session, office):
    def deaths(sex, age, year):
        return {5: "-", 6: ".."}.get(age) or simulated_deaths(sex, age, year)

    office.tables = scb_tables(deaths=deaths) | statbank_tables(deaths=deaths)
    for service in ("scb", "statbank"):
        found = fetched(sqlite_session, office, service, name=service, years="last 1").deaths["male"]
        np.testing.assert_array_equal(found[5:7, 0], [0, np.nan])


@pytest.mark.parametrize(
    ("service", "limit"), [("scb", 450), ("scb", 60), ("scb-v1", 450), ("statbank", 900)]
)
def test_a_question_split_to_the_cell_limit_gives_the_same_dataset(sqlite_session, office, service, limit):
    whole = show_dataset(sqlite_session, get(sqlite_session, office, service, "whole", years="2023-2025"))
    office.cell_limit, calls = limit, len(office.log)
    split = show_dataset(sqlite_session, get(sqlite_session, office, service, "split", years="2023-2025"))
    assert (split["fingerprint"], split["files"]) == (whole["fingerprint"], whole["files"])
    assert len(office.log) > 2 * calls
    # Statistikbanken does not publish its limit, so a lower one is learnt from its refusals.
    assert set(office.statuses()) == ({200, 400} if service == "statbank" else {200})


@pytest.mark.parametrize(("calls", "seconds"), [(3, 1), (30, 10)])
def test_the_rate_limit_in_the_configuration_is_never_passed(sqlite_session, office, clock, calls, seconds):
    office.calls, office.seconds, office.cell_limit = calls, seconds, 101
    get(sqlite_session, office)
    assert set(office.statuses()) == {200}
    assert clock.now == (len(office.log) - 1) // calls * seconds > 0


@pytest.mark.parametrize(
    ("answer", "waits"),
    [
        (Answer(status=429, headers={"Retry-After": "17"}), [17, 17]),
        (
            Answer(
                status=503,
                headers={
                    "Date": "Mon, 02 Mar 2026 10:00:00 GMT",
                    "Retry-After": "Mon, 02 Mar 2026 10:00:42 GMT",
                },
            ),
            [42, 42],
        ),
        (Answer(status=502, headers={"Retry-After": "soon"}), [1, 2]),
        (Answer(b"{", length=5000), [1, 2]),
    ],
)
def test_a_passing_fault_is_waited_out(sqlite_session, office, clock, answer, waits):
    office.faults.append(on_data(lambda _: answer, times=2))
    assert get(sqlite_session, office, years="2022").new
    assert clock.waits == waits


@pytest.mark.parametrize(
    ("service", "change", "message"),
    [
        ("scb", lambda _: Answer(status=500), r"TAB638/data: the service answered 500 \(5 tries\)"),
        ("scb", lambda _: Answer(status=429, headers={"Retry-After": "86400"}), "a wait of 86400 s"),
        ("scb", lambda _: Answer(b"\x1b[2Jno", 403), r"answered 403 \(\[2Jno\)"),
        ("scb", lambda _: Answer(status=302, headers={"Location": "/new"}), 'has moved to "/new"'),
        ("scb", lambda good: Answer(good.body[:-9], length=len(good.body)), "the connection failed"),
        ("scb", lambda good: Answer(good.body[:-9]), "is cut short"),
        ("scb", lambda _: Answer(b"<html>Maintenance</html>"), "not what this service should send"),
        ("scb", lambda _: Answer(b"[" * 100_000), "not what this service should send"),
        ("scb", edited(lambda data: data["value"].pop()), "is cut short"),
        ("scb", edited(lambda data: data.update(value={"0": 1})), "is cut short"),
        ("scb", edited(lambda data: data.update(value=[None] * 404)), "no figures for .* in 2021-2022"),
        (
            "scb",
            edited(lambda data: data["dimension"]["Region"].update(category={"index": ["01"]})),
            "has 0 of the 404 cells",
        ),
        (
            "scb",
            lambda _: Answer(gzip.compress(b" " * (33 << 20), 1), headers={"Content-Encoding": "gzip"}),
            "larger than 32 MiB",
        ),
        ("statbank", lambda good: Answer(good.body[:-3]), "is cut short"),
        ("statbank", lambda good: Answer(b"".join(good.body.splitlines(True)[:-1])), "503 of the 504 cells"),
        ("statbank", lambda good: Answer(good.body + good.body.splitlines(True)[1]), "in 505 values"),
    ],
)
def test_nothing_is_stored_from_a_partial_answer(sqlite_session, office, service, change, message):
    office.faults.append(on_data(change))
    with pytest.raises(FetchError, match=message):
        get(sqlite_session, office, service, years="2022")
    assert not list_datasets(sqlite_session).rows


def test_parts_from_two_editions_of_a_table_are_not_joined(sqlite_session, office):
    office.cell_limit = 202
    office.faults.append(on_data(edited(lambda data: data.update(updated="2025-01-01T00:00:00Z")), times=1))
    with pytest.raises(FetchError, match="TAB638 was updated while it was fetched"):
        get(sqlite_session, office, years="2022")


@pytest.mark.parametrize("pause", [0.3, 0.12], ids=["silent", "trickling"])
def test_a_slow_answer_times_out(office, pause):
    office.faults.append(lambda path, answer: Answer(answer.body, pause=pause))
    with (
        client.Client(office.url("scb"), timeout=0.2, retries=1) as connection,
        pytest.raises(FetchError, match=r"no complete answer within 0.2 s \(2 tries\)"),
    ):
        connection.call("config")


def test_a_password_in_the_address_is_neither_shown_nor_stored(sqlite_site, sqlite_session, office):
    url = office.url("scb").replace("//", "//actuary:hush-hush@")
    office.faults.append(on_data(lambda _: Answer(status=503), times=1))
    stored = fetch(sqlite_session, "country", source="scb", base_url=url, years="2022")
    with pytest.raises(FetchError) as error:
        fetch(sqlite_session, "country", source="statbank", base_url=url)
    assert "hush" not in str([sqlite_site.told, show_dataset(sqlite_session, stored), error.value])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "hmd"}, "--from .*scb"),
        ({"years": "2010-2022"}, "lacks deaths or population for 2010-2019. Choose --years within 2020-2025"),
        ({"source": "statbank", "age_basis": "year-end"}, "Pass --age-basis last-birthday"),
        ({"base_url": "api/v2"}, "--base-url is not a web address"),
        ({"base_url": ""}, "--base-url is not a web address"),
        ({"timeout": 0}, "--timeout"),
    ],
)
def test_a_wrong_argument_names_its_flag(sqlite_session, office, options, message):
    with pytest.raises(InputError, match=message):
        fetch(sqlite_session, "country", **{"source": "scb", "base_url": office.url("scb"), **options})


def test_the_command_takes_its_address_from_the_environment(cli, office, monkeypatch):
    monkeypatch.setenv("MORTDB_SCB_URL", office.url("scb-v1"))
    assert (
        cli('data fetch sweden --from scb --years "last 2" --dry-run --format json').json["years"]
        == "2024-2025"
    )
    assert cli("data list --format json").json == []
    assert cli("data fetch sweden --from scb --simulated").out == "Fetched sweden@1.\n"
    assert all("/v1/" in path for _, path, _ in office.log)


def damaged(body, chance):
    """Cut, change a byte, or put a wrong value somewhere in the JSON."""
    at = chance.randrange(len(body))
    if body[:1] != b"{" or chance.random() < 0.3:
        return body[:at] + chance.choice([b"", b";" + body[at:], b'"' + body[at + 1 :], body[at + 9 :]])
    whole = part = json.loads(body)
    while True:
        key = chance.choice(list(part) if isinstance(part, dict) else range(len(part)))
        if not (isinstance(part[key], dict | list) and part[key] and chance.random() < 0.75):
            part[key] = chance.choice([None, [], {}, "", "x", -1, 1e400, True, [[1]], 10**400])
            return json.dumps(whole).encode()
        part = part[key]


@pytest.mark.parametrize("service", SERVICES)
def test_damaged_answers_end_in_a_clear_error_or_the_right_figures(sqlite_session, office, service):
    chance, refused = random.Random(6), 0
    office.tables = scb_tables(range(2021, 2023), None) | statbank_tables(range(2022, 2023))
    right = fetched(sqlite_session, office, service)
    calls = len(office.log)
    for _ in range(15):
        office.log.clear()
        target = chance.randrange(calls)
        office.faults = [
            lambda path, good, target=target: (
                Answer(damaged(good.body, chance), good.status) if len(office.log) == target else good
            )
        ]
        try:
            found = fetched(sqlite_session, office, service)
        except MortdbError:
            refused += 1
        else:
            assert (found.ages, found.years, found.sexes) == (right.ages, right.years, right.sexes)
            given, true = (np.array([data.counts(sex) for sex in data.sexes]) for data in (found, right))
            # One figure that became null is a missing cell. Every other must be right.
            missing = np.isnan(given)
            assert missing.sum() <= 1
            np.testing.assert_array_equal(given[~missing], true[~missing])
    assert refused >= 5


def test_a_password_with_a_slash_is_not_taken_for_a_path():
    with pytest.raises(InputError, match="--base-url is not a web address") as error:
        client.parse_base_url("https://actuary:12/hush@example.org/api")
    assert "hush" not in str(error.value)
