"""Ordinary slips that could give a wrong number without a word, or a word that misleads."""

import errno
from pathlib import Path

import pytest

from mortdb.services.bases.building import build
from tests import simulated


def test_a_curve_that_may_be_in_per_cent_is_refused_and_any_other_is_echoed(cli):
    rows = "1,-0.15\n5,-0.05\n10,0.1\n20,0.19\n"
    Path("curve.csv").write_text(f"term,rate\n{rows}")
    assert "may be in per cent" in cli("divisor m90 --age 65 --curve curve.csv", exits=1).err
    Path("curve.csv").write_text("term,rate\n" + rows.replace("\n", "%\n"))
    assert "from -0.15 % to 0.19 %" in cli("divisor m90 --age 65 --curve curve.csv").err


@pytest.mark.parametrize("limit", ["0.1", "1", "-1%"])
def test_a_limit_that_may_have_lost_its_per_cent_sign_is_refused(cli, limit):
    assert "such as 0.5%" in cli(f"diff m90 m90 --fail-above={limit}", exits=1).err
    job = "job add own --recipe solvency-longevity --set of=m90 --basis own --schedule @daily"
    assert "such as 0.5%" in cli(f"{job} --threshold={limit}", exits=1).err
    cli(f"{job} --threshold 25%")
    assert cli("job show own --format json").json["threshold"] == 0.25


def test_a_trend_from_a_few_years_carries_a_note(cli, sqlite_session):
    simulated.store(sqlite_session)
    assert "rests on 5 years" in cli("fit lee-carter --data simulated --years 2016-2020 --basis own").err
    assert "rests on 5 years" in cli("basis show own@1").out
    assert "The trend rests" not in cli("fit lee-carter --data simulated").err


def test_an_open_group_written_as_a_single_age_is_pointed_out(cli, shared):
    line = ["data", "import", "scb", shared / "data/scb/tidy-1969-2020.csv", "--age-basis", "last-birthday"]
    assert "pass --open-age 100" in cli([*line, "--dry-run"]).err
    assert "--open-age" not in cli([*line, "--dry-run", "--open-age", 100]).err


def test_renshaw_haberman_names_the_constraint_that_gives_sweden_a_basis(cli, shared):
    deaths, exposure = (shared / f"data/hmd/SWE.{name}_1x1.txt" for name in ("Deaths", "Exposures"))
    cli(["data", "import", "sweden", "--deaths", deaths, "--exposure", exposure, "--years", "1965-2024"])
    line = "fit renshaw-haberman --data sweden --basis own"
    assert "Set constraint=hunt-villegas" in cli(line, exits=1).err
    assert "Drafted own@1" in cli(f"{line} --set constraint=hunt-villegas").out


def test_figures_from_a_withdrawn_version_say_so(cli, sqlite_session):
    build(sqlite_session, simulated.scaled("m90", 0.9), basis="own")
    cli("withdraw own@1")
    assert "own@1 was withdrawn" in cli("table own@1").err
    assert "own@1 was withdrawn" in cli("divisor own@1 --age 65").err


def test_a_date_before_a_version_starts_is_named(cli):
    assert "starts in 2007" in cli("diff m90 tryggande-2007 --date 2006-12-31", exits=1).err
    assert "in 1980" in cli("diff m90 tryggande-2001 --date 1980-12-31").out


def test_a_path_may_start_in_the_home_folder(cli, tmp_path, monkeypatch):
    (home := tmp_path / "min mapp å").mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    cli("export m90 -o ~/m90.csv")
    assert (home / "m90.csv").is_file()
    assert "back@1" in cli("basis import back ~/m90.csv").out
    (home / "factors.csv").write_text("age,factor\n0,0.5\n120,0.5\n")
    recipe = '[source]\nbasis = "m90"\n[[step]]\ndo = "scale"\nfactor = { file = "~/factors.csv" }\n'
    (home / "own.toml").write_text(recipe)
    cli("job add own --recipe ~/own.toml --basis own --schedule @daily --pages ~/pages")
    assert cli("job show own --format json").json["pages"] == str(home / "pages")
    assert "no recipe file" in cli(f"build {'x' * 300} --basis own", exits=1).err


def test_output_to_a_full_disk_is_an_error_and_no_traceback(cli, monkeypatch):
    def full(rows):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("mortdb.cli.printing.table_text", full)
    assert "The output cannot be written: No space left" in cli("table m90", exits=1).err
