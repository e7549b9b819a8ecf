"""`verify --file`: what it passes, and what it must not."""

import csv
import random
import re

import openpyxl
import pytest

from mortdb.errors import InputError
from mortdb.services.bases.building import build
from mortdb.services.bases.export import export
from mortdb.services.bases.file_check import verify_file

BY_DECADE = "tryggande-2007"
PROFILE = 'years = "2030-2031"\nages = "60-100"\ndecimals = 6\n[sex_codes]\nmale = 1\nfemale = 2'


def rewrite(path, change, delimiter=","):
    rows = change(list(csv.reader(path.read_text().splitlines())))
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json", ".xml", ".fac"])
def test_every_export_passes(sqlite_session, tmp_path, suffix):
    for ref, choice in [
        ("m90", {"layout": "grid"}),
        (BY_DECADE, {"year": 2030, "sex": "male"}),
        (BY_DECADE, {"years": "2029-2031", "layout": "grid"}),
        (BY_DECADE, {"born": "1948-1951"}),
        (BY_DECADE, {"by": "birth-year", "ages": "64-66", "layout": "grid"}),
    ]:
        export(sqlite_session, ref, tmp_path / f"out{suffix}", **choice)
        checked = verify_file(sqlite_session, tmp_path / f"out{suffix}")
        assert (checked.ok, checked.ref, checked.in_force) == (True, f"{ref}@1", True), choice


@pytest.mark.parametrize("digits", [".15g", ".8f", ".9f", ".5E"])
def test_a_spreadsheets_rounding_passes_and_one_changed_figure_does_not(sqlite_session, tmp_path, digits):
    path, chance = tmp_path / "out.csv", random.Random(1)

    def resaved(rows):
        return [[format(float(c), digits).replace(".", ",") if "." in c else c for c in row] for row in rows]

    for changed in (None, lambda q: format(q * 1.001, digits), lambda q: f"{q:.4f}", lambda q: "0"):
        export(sqlite_session, BY_DECADE, path, years="2030-2031")
        line = chance.randrange(2, 80)

        def change(rows, changed=changed, line=line):
            saved = resaved(rows)
            if changed:
                saved[line - 1][5] = changed(float(rows[line - 1][5])).replace(".", ",")
            return saved

        rewrite(path, change, ";")
        places = verify_file(sqlite_session, path).differences.column("place")
        assert places == ([f'line {line}, column "q"'] if changed else [])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: [[str(3 - int(sex)), *rest] for sex, *rest in rows], "the sexes are swapped"),
        (lambda rows: [[sex, str(int(age) + 1), *rest] for sex, age, *rest in rows], "one year lower"),
        (lambda rows: rows[:-2], "missing: 2"),
        (lambda rows: rows[:82], "missing: 82"),
        (lambda rows: rows[:9] + rows[10:], "missing: 1"),
        (lambda rows: [*rows, rows[0]], "The same sex, age and year"),
        (lambda rows: [[*rows[0][:3], "#REF!"], *rows[1:]], "is not a number"),
        (lambda rows: [[*rows[0][:3], f"{float(rows[0][3]) + 1e-6:.6f}"], *rows[1:]], "differ: 1 of 164"),
    ],
)
def test_a_slip_in_a_file_that_names_no_version_is_found(sqlite_session, tmp_path, change, words):
    path, profile = tmp_path / "out.csv", tmp_path / "profile.toml"
    profile.write_text(PROFILE)
    export(sqlite_session, BY_DECADE, path, profile=profile)
    rewrite(path, lambda rows: [rows[0], *change(rows[1:])])
    checked = verify_file(sqlite_session, path, profile=profile)
    assert not checked.ok
    assert words in f"{checked.summary} {checked.differences.column('message')}"


def test_versions_that_round_alike_are_not_told_apart(sqlite_session, tmp_path):
    path, profile = tmp_path / "out.csv", tmp_path / "profile.toml"
    recipe = {"source": {"basis": BY_DECADE}, "step": [{"do": "scale", "factor": 1 + 1e-11}]}
    twin = build(sqlite_session, recipe, basis="twin").ref
    profile.write_text(PROFILE)
    export(sqlite_session, twin, path, profile=profile)
    checked = verify_file(sqlite_session, path, profile=profile)
    assert (checked.ok, checked.ref, checked.in_force) == (True, None, None)
    assert checked.versions.column("ref") == [f"{BY_DECADE}@1", twin]
    assert "cannot tell" in checked.summary
    with pytest.raises(InputError, match="--profile"):
        verify_file(sqlite_session, path)
    profile.write_text(PROFILE.replace("decimals = 6", ""))
    export(sqlite_session, twin, path, profile=profile)
    assert verify_file(sqlite_session, path, profile=profile).ref == twin


@pytest.mark.parametrize(
    ("suffix", "pattern", "replacement"),
    [
        (".fac", r"\*,M,.*\n", ""),
        (".fac", r"(?m),(2031|[01]\.\d+)$", ""),
        (".json", r',\n    \{"sex": "male"[^}]*\}', ""),
        (".json", r'"c": 0.124', '"c": 0.125'),
        (".xml", r'(?s)<Axis t="120">.*?</Axis>\s*</Axis>', ""),
        (".xml", r"c=0.124", "c=0.125"),
        (".csv", r"tryggande-2007@1", "m90@1"),
    ],
)
def test_a_file_is_held_to_what_it_says_of_itself(sqlite_session, tmp_path, suffix, pattern, replacement):
    path = tmp_path / f"out{suffix}"
    export(sqlite_session, BY_DECADE, path, years="2030-2031")
    path.write_text(re.sub(pattern, replacement, path.read_text()))
    assert not verify_file(sqlite_session, path).ok


def test_the_command_exits_3_and_names_the_cell(cli, tmp_path):
    cli("export m90 -o m90.xlsx")
    book = openpyxl.load_workbook(tmp_path / "m90.xlsx")
    book.save(tmp_path / "m90.xlsx")
    assert cli("verify --file m90.xlsx --format json").json["ref"] == "m90@1"
    book["rates"]["D67"] = 0.006
    book.save(tmp_path / "m90.xlsx")
    differences = cli("verify --file m90.xlsx --format json", exits=3).json["differences"]
    assert [(d["place"], d["sex"], d["age"]) for d in differences] == [('line 67, column "q"', "female", 65)]
