"""The `data` commands, as a user types them."""

import hashlib
from pathlib import Path

import pytest

from tests.support.count_files import TIDY, delimited, xlsx

IMPORT = "data import fund fund.csv --age-basis last-birthday"


@pytest.fixture(autouse=True)
def fund(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fund.csv").write_bytes(delimited(TIDY).encode())


def test_the_same_figures_change_nothing_and_new_ones_make_a_version(site):
    assert site.cli(IMPORT).out == "Imported fund@1.\n"
    Path("fund.xlsx").write_bytes(xlsx(TIDY))
    again = site.cli("data import fund fund.xlsx")
    assert again.out == "Nothing is new: fund@1 has the same figures.\n"
    assert "The age basis is last-birthday, as in fund@1." in again.err

    Path("revised.csv").write_text(delimited(TIDY).replace(",990,", ",992,"), encoding="utf-8")
    assert site.cli("data import fund revised.csv").out == "Imported fund@2.\n"
    [change] = site.cli("data diff fund@1 fund@2 --format json").json
    assert list(change.values())[:6] == ["revised", "female", 64, 2019, 990, 992]


def test_the_source_file_and_the_cells_are_recorded(site):
    site.cli(f"{IMPORT} --description 'A test fund' --simulated")
    shown = site.cli("data show fund --format json").json
    sha256 = hashlib.sha256(Path("fund.csv").read_bytes()).hexdigest()
    assert shown["files"] == [{"role": "data", "name": "fund.csv", "sha256": sha256}]
    assert (shown["description"], shown["simulated"]) == ("A test fund", True)
    [cell] = site.cli("data show fund --sex female --ages 64 --years 2019 --format json").json
    assert (cell["deaths"], cell["exposure"]) == (990, 51000.5)


def test_a_dry_run_shows_the_reading_and_stores_nothing(cli):
    dry = cli(f"{IMPORT} --dry-run --format json")
    assert 'fund.csv (csv): utf-8, separated by ",", decimal mark "."; header on line 1' in dry.err
    assert cli("data list --format json").json == []
    cli(IMPORT)
    assert cli("data show fund --format json").json["fingerprint"] == dry.json["fingerprint"]


def test_the_reading_flags_reach_the_reader(cli):
    Path("odd.txt").write_text(
        "Jahr:age:region:deaths:exposure\n2020:65:A:1:1.000\n2020:65:B:2:2.000\n", encoding="utf-16"
    )
    flags = "--sex male --separator : --decimal , --map Jahr=year --select region=B"
    cli(f"data import odd odd.txt --age-basis year-end {flags}")
    [cell] = cli("data show odd --cells --format json").json
    assert (cell["sex"], cell["deaths"], cell["exposure"]) == ("male", 2, 2000)


def test_findings_warn_at_import_and_give_check_the_status_3(cli):
    Path("gap.csv").write_text(delimited(TIDY).replace(",990,", ",..,"), encoding="utf-8")
    warning = "Warning (gap): female: deaths or exposure are missing: age 64 in 2019."
    assert warning in cli("data import gap gap.csv --age-basis last-birthday").err
    [cell] = cli("data check gap --cells --format json", exits=3).json
    assert (cell["kind"], cell["age"], cell["year"], cell["deaths"]) == ("gap", 64, 2019, None)
    assert cli("data check gap --years 2020-2021").err == "Nothing was found.\n"
    assert "Choose years within 2019-2021" in cli("data check gap --years 1990", exits=1).err


def test_a_finding_of_a_new_kind_fails_the_check_only_if_it_is_strict(cli):
    Path("unit.csv").write_text(delimited([*TIDY, ["Note: figures in thousands."]]), encoding="utf-8")
    assert cli("data import unit unit.csv --age-basis last-birthday").err.count("Warning (unit)") == 1
    assert [row["kind"] for row in cli("data check unit --format json").json] == ["unit"]
    cli("data check unit --strict", exits=3)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("data import fund fund.csv", 1, "does not state its age basis"),
        (f"{IMPORT} --years 2010-2020", 1, "Choose years within 2019-2021"),
        (f"{IMPORT} --ages 0-65", 1, "Choose ages within 64-67"),
        (f"{IMPORT} --deaths fund.csv", 2, "Give one FILE"),
        ("data import fund --deaths fund.csv", 2, "--exposure or --population"),
        ("data import fund", 2, "Give one FILE"),
        (f"{IMPORT} --skip-invalid", 2, "--skip-invalid is only for --records"),
        (f"{IMPORT} --records fund.csv --years 2020", 2, "FILE does not go with --records"),
        ("data import fund --records fund.csv", 2, "--records needs --years"),
        (f"{IMPORT} --map age", 2, "is not of the form LABEL=MEANING"),
        ("data import Fund fund.csv", 1, "cannot name a dataset"),
    ],
)
def test_a_refused_import_changes_nothing(cli, line, status, message):
    assert message in cli(line, exits=status).err
    assert cli("data list --format json").json == []


def test_member_records_go_through_the_same_command(cli):
    Path("members.csv").write_text(
        "birth_date,sex,entry_date,exit_date,death_date\n1950-01-01,F,2010-01-01,,\n", encoding="utf-8"
    )
    line = "data import members --records members.csv --years 2020-2021 --age-basis last-birthday"
    assert "nothing is stored" in cli(f"{line} --dry-run").err
    assert cli(line).out == "Imported members@1.\n"
    assert cli("data show members --format json").json["totals"][0]["exposure"] == pytest.approx(2)
