"""Profiles, .fac, Makeham's parameters and sets, and the way back of each."""

import csv
import json
import re

import numpy as np
import openpyxl
import pytest
from sqlalchemy import text

from mortdb.actuarial.recipes.given_rates import given_surface
from mortdb.errors import InputError
from mortdb.formats.exports.profile import read_profile
from mortdb.formats.rates.files import FileSettings, read_rate_file
from mortdb.services.approval.basis_sets import approve_set, propose_set
from mortdb.services.bases.building import build
from mortdb.services.bases.export import export
from mortdb.services.bases.file_check import verify_file
from mortdb.services.catalogue import Catalogue

BY_DECADE = "tryggande-2007"
CODES = "\n[sex_codes]\nmale = 1\nfemale = 2"


def profile(folder, content):
    (folder / "profile.toml").write_text(content)
    return folder / "profile.toml"


def derived(session, name, *steps, basis="m90"):
    return build(session, {"source": {"basis": basis}, "step": list(steps)}, basis=name).ref


def imported(path, **settings):
    return given_surface(read_rate_file(path, FileSettings(**settings)).content)


def test_a_fac_file_is_prophets_generic_table(sqlite_session, tmp_path):
    export(sqlite_session, "m90", tmp_path / "m90.fac", years="2025-2026")
    lines = (tmp_path / "m90.fac").read_bytes().decode("ascii").split("\r\n")
    assert lines[0].startswith("2 m90@1 published")
    assert (lines[1], lines[-1], len(lines)) == ("!3,SEX,AGE,2025,2026", "", 2 + 2 * 121 + 1)
    assert all(re.fullmatch(r"\*,[FM],\d+(,\d\.\d+){2}", line) for line in lines[2:-1])


@pytest.mark.parametrize(
    ("ref", "choice", "kind", "year", "measure"),
    [
        ("m90", {}, "period", 2030, "q"),
        (BY_DECADE, {"years": "2029-2031"}, "period", 2030, "q"),
        (BY_DECADE, {"years": "2029-2031", "measure": "mu"}, "period", 2030, "mu"),
        (BY_DECADE, {"born": "1980-1982"}, "cohort", 1981, "q"),
        (BY_DECADE, {"born": "1948-1951"}, "cohort", 1950, "q"),
    ],
)
def test_a_fac_file_reads_back(sqlite_session, tmp_path, ref, choice, kind, year, measure):
    export(sqlite_session, ref, tmp_path / "out.fac", **choice)
    assert verify_file(sqlite_session, tmp_path / "out.fac").ok
    surfaces = imported(tmp_path / "out.fac"), Catalogue(sqlite_session).surface(ref)
    for sex in ("female", "male"):
        back, original = (getattr(getattr(s[sex], kind)(year), measure).tolist() for s in surfaces)
        assert back == original


def test_a_profile_gives_the_keys_headers_codes_and_decimals(sqlite_session, tmp_path):
    layout = profile(
        tmp_path,
        'keys = ["year", "age", "sex"]\nages = "65-66"\nyears = "2030"\ndecimals = 3\nunit = "per-mille"\n'
        'decimal = ","\n[headers]\nyear = "AR"\nage = "ALDER"\nsex = "KON"\nq = "QX"' + CODES,
    )
    export(sqlite_session, "m90", tmp_path / "out.csv", profile=layout)
    # M90 for men: μ = 0.001 + 0.000012·10^(0.044x), integrated from 65 to 66.
    c = 0.044 * np.log(10)
    q = -np.expm1(-0.001 - 0.000012 / c * (np.exp(66 * c) - np.exp(65 * c)))
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines[:2] == ["AR;ALDER;KON;QX", f"2030;65;1;{1000 * q:.3f}".replace(".", ",")]
    assert [line[5:9] for line in lines[2:]] == ["65;2", "66;1", "66;2"]


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        (".csv", 'years = "2029-2031"\ndecimals = 8' + CODES),
        (".fac", 'years = "2029-2031"\nunit = "per-mille"\n[headers]\nage = "X"' + CODES),
        (".fac", 'table = "cohort"\nborn = "1969-1971"\nempty = 0'),
        (".xlsx", 'keys = ["sex", "year", "age"]\nyears = "2029-2031"\nlayout = "grid"' + CODES),
        (".json", 'keys = ["ref", "age", "sex"]\nyears = "2030"\nlayout = "grid"' + CODES),
        (".csv", 'table = "improvement"\nbase_year = 2028\nlast_year = 2033\nlayout = "grid"'),
        (".fac", 'table = "improvement"\nbase_year = 2030\nlast_year = 2033\ndecimals = 9'),
        (".fac", 'table = "makeham"\n[headers]\nb = "BETA"' + CODES),
    ],
)
def test_a_profiles_file_reads_back_by_its_profile(sqlite_session, tmp_path, suffix, content):
    layout, path = profile(tmp_path, content), tmp_path / f"out{suffix}"
    export(sqlite_session, BY_DECADE, path, profile=layout)
    checked = verify_file(sqlite_session, path, profile=layout)
    assert (checked.ok, checked.ref, checked.in_force) == (True, f"{BY_DECADE}@1", True)
    surfaces = imported(path, profile=str(layout)), Catalogue(sqlite_session).surface(BY_DECADE)
    for sex in ("female", "male"):
        back, original = (
            s[sex].cohort(1970, 60) if "cohort" in content else s[sex].period(2030, 60) for s in surfaces
        )
        np.testing.assert_allclose(back.q, original.q, rtol=0, atol=5e-9)


def test_improvements_say_how_far_they_are_from_the_basis(sqlite_session, tmp_path):
    layout = profile(tmp_path, 'table = "improvement"\nbase_year = 2025\nlast_year = 2045\nsex = "male"')
    note = export(sqlite_session, BY_DECADE, tmp_path / "out.csv", profile=layout).notes[0]
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    rates = Catalogue(sqlite_session).surface(BY_DECADE)["male"]

    def near(age, year):
        return float(rows[age - 30]["q"]) * (1 - float(rows[age - 30]["improvement"])) ** (year - 2025)

    errors = [near(x, t) / rates.period(t, x).q[0] - 1 for x in range(30, 121) for t in range(2025, 2046)]
    alive = np.cumprod([1 - near(65 + t, 2025 + t) for t in range(56)])
    assert f"{100 * max(errors, key=abs):+.2f} %" in note
    assert f"{0.5 + alive.sum() - rates.cohort(1960, 65).e[0]:+.3f} years at age 65" in note


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("decimls = 6", 'Did you mean "decimals"'),
        ("decimals = 0", "decimals is 0, but must be a whole number from 1"),
        ('keys = ["sex", "year"]', 'keys lacks "age". Add it'),
        ('keys = ["age", "year"]', 'keys lacks "sex"'),
        ('keys = ["sex", "age"]\nyears = "2025-2030"', 'keys lacks "year"'),
        ('born = "1950"', 'born does not go with table = "period"'),
        ('table = "improvement"', "base_year is missing"),
        ("[sex_codes]\nmale = 1\nfemale = 1", 'sex_codes gives "1" two meanings'),
        ("[sex_codes]\nmale = 1\ndecimals = 6", r"decimals stands under \[sex_codes\]"),
        ('[headers]\nagee = "X"', 'headers: There is no column "agee"'),
        ('[headers]\nage = "=X"', "headers.age .* formula"),
    ],
)
def test_a_fault_in_a_profile_names_the_key_and_the_remedy(tmp_path, content, message):
    with pytest.raises(InputError, match=f"profile.toml: .*{message}"):
        read_profile(profile(tmp_path, content))


def test_an_empty_profile_is_refused_and_not_taken_for_the_default_layout(tmp_path):
    with pytest.raises(InputError, match=r"profile\.toml has no keys"):
        read_profile(profile(tmp_path, "# Saved too early\n"))


def test_a_draft_says_so_after_the_columns_that_an_approved_version_has(sqlite_session, tmp_path):
    ref = derived(sqlite_session, "lätt", {"do": "scale", "factor": 0.9})
    for suffix in (".csv", ".json", ".xml", ".fac", ".xlsx"):
        path = tmp_path / f"out{suffix}"
        export(sqlite_session, ref, path)
        checked = verify_file(sqlite_session, path)
        assert (checked.ok, checked.ref, checked.status, checked.in_force) == (True, ref, "draft", False)
        assert list(imported(path)) == ["female", "male"]
        if suffix == ".xlsx":
            assert openpyxl.load_workbook(path)["rates"]["I2"].value == "Not approved: draft."
        else:
            assert "Not approved: draft." in path.read_text()
    assert (tmp_path / "out.csv").read_text().startswith("sex,age,mu,q,e,table,ref,fingerprint,caution\n")


def test_parameters_reach_the_exports_only_while_they_give_the_rates(session, tmp_path):
    fit = {"do": "makeham-by-decade", "born": "1950-1969"}
    fitted = derived(session, "fitted", fit, basis=BY_DECADE)
    scaled = derived(session, "scaled", fit, {"do": "scale", "factor": 0.9}, basis=BY_DECADE)
    for ref in (BY_DECADE, "m90", fitted):
        export(session, ref, tmp_path / "laws.csv", parameters=True)
        assert verify_file(session, tmp_path / "laws.csv").ok
        original = Catalogue(session).surface(ref)["male"].period(2030, 40).q
        np.testing.assert_allclose(
            imported(tmp_path / "laws.csv")["male"].period(2030, 40).q, original, rtol=1e-12
        )
    with pytest.raises(InputError, match="no longer give them"):
        export(session, scaled, tmp_path / "laws.csv", parameters=True)
    export(session, scaled, tmp_path / "out.json", year=2030)
    document = json.loads((tmp_path / "out.json").read_text())
    assert "makeham" not in document
    assert "a later step has changed" in document["notes"]
    with session.db.read() as connection:
        query = "SELECT DISTINCT basis, later_steps FROM report_basis_parameters WHERE name = 'b'"
        later = dict(connection.execute(text(query)).all())
    assert [later[basis] for basis in (BY_DECADE, "m90", "fitted", "scaled")] == [0, 0, 0, 1]


def test_a_set_goes_to_a_folder_whole_or_not_at_all(site, tmp_path):
    session, folder = site.session("actuary"), tmp_path / "out"
    members = [
        derived(session, "light", {"do": "scale", "factor": 0.9}),
        derived(session, "heavy", {"do": "scale", "factor": 1.1}, basis=BY_DECADE),
    ]
    propose_set(session, "year-end", members, effective="2020-01-01", reason="Review")
    with pytest.raises(InputError, match="heavy@1: The basis does not cover age 0"):
        export(session, "year-end", folder, ages="0-100")
    assert not folder.exists()
    layout = profile(tmp_path, 'format = "fac"\nyears = "2030-2031"\ndecimals = 6' + CODES)
    export(session, "year-end", folder, profile=layout)
    assert sorted(p.name for p in folder.iterdir()) == [
        "heavy.fac",
        "light.fac",
        "manifest.json",
        "profile.toml",
    ]
    checked = verify_file(session, folder)
    assert (checked.ok, checked.ref, checked.status, checked.in_force) == (
        True,
        "year-end@1",
        "proposed",
        False,
    )
    approve_set(site.session("chief-actuary"), "year-end", reason="Agreed")
    assert verify_file(session, folder / "manifest.json").in_force
    (folder / "light.fac").write_bytes((folder / "heavy.fac").read_bytes())
    assert set(verify_file(session, folder).differences.column("file")) == {"light.fac"}
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["files"] = [entry for entry in manifest["files"] if entry["file"] != "light.fac"]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    (folder / "light.fac").unlink()
    assert "year-end@1 has light@1" in verify_file(session, folder).differences.column("message")[0]
