"""Exports, and their way back through `basis import`."""

import csv
import json

import openpyxl
import pytest
from pymort import MortXML

from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.given_rates import given_surface
from mortdb.errors import InputError
from mortdb.formats.exports import WRITERS
from mortdb.formats.exports.extract import Extract
from mortdb.formats.rates.files import FileSettings, read_rate_file
from mortdb.services.bases.basis_import import import_basis
from mortdb.services.bases.export import export
from mortdb.services.catalogue import Catalogue

# pymort calls pandas in a way that pandas has deprecated.
pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")

BY_DECADE = "tryggande-2007"
FORMS = [
    (".csv", {}),
    (".csv", {"layout": "grid", "decimal": ","}),
    (".xlsx", {}),
    (".xlsx", {"layout": "grid"}),
    (".json", {}),
    (".json", {"layout": "grid"}),
    (".xml", {}),
]


def read_back(path):
    return given_surface(read_rate_file(path, FileSettings()).content)


def test_every_export_is_read_back_to_the_same_q(sqlite_session, tmp_path):
    catalogue = Catalogue(sqlite_session)
    choices = [
        ("m90", {}, "period", [2030]),
        (BY_DECADE, {"year": 2030}, "period", [2030]),
        (BY_DECADE, {"years": "2029-2031"}, "period", [2029, 2030, 2031]),
        (BY_DECADE, {"born": 1980, "sex": "male"}, "cohort", [1980]),
        (BY_DECADE, {"born": "1948-1951"}, "cohort", [1948, 1949, 1950, 1951]),
    ]
    for suffix, form in FORMS:
        for ref, choice, kind, years in choices:
            path = tmp_path / f"out{suffix}"
            export(sqlite_session, ref, path, **form, **choice)
            surface = read_back(path)
            assert list(surface) == ([choice["sex"]] if "sex" in choice else ["female", "male"])
            for sex, rates in surface.items():
                for year in years:
                    back, original = (
                        getattr(each, kind)(year) for each in (rates, catalogue.surface(ref)[sex])
                    )
                    assert (back.ages, back.q.tolist()) == (original.ages, original.q.tolist()), (
                        suffix,
                        form,
                        choice,
                    )


@pytest.mark.parametrize(("by", "column"), [("year", "q"), ("birth-year", "cohort_q")])
def test_a_whole_basis_comes_back_as_a_draft_with_its_source_recorded(session, tmp_path, by, column):
    export(session, BY_DECADE, tmp_path / "all.csv", by=by, layout="grid", sex="male")
    stored = import_basis(session, "copy", tmp_path / "all.csv")
    assert not import_basis(session, "copy", tmp_path / "all.csv").new
    (tmp_path / "all.csv").unlink()
    catalogue = Catalogue(session)
    original, copy = catalogue.surface(BY_DECADE)["male"], catalogue.surface(stored)["male"]
    assert (copy.ages, copy.years) == (original.ages, original.years)
    assert (getattr(copy, column) == getattr(original, column)).all()
    recipe = catalogue.recipe(stored)
    assert recipe.source.file == "all.csv"
    assert (evaluate(recipe, catalogue.inputs).surface["male"].q == copy.q).all()


def test_a_grid_of_mu_comes_back_as_the_same_mu(sqlite_session, tmp_path):
    export(sqlite_session, BY_DECADE, tmp_path / "mu.csv", layout="grid", measure="mu", born="1978-1981")
    original = Catalogue(sqlite_session).surface(BY_DECADE)["male"]
    assert (
        read_back(tmp_path / "mu.csv")["male"].cohort(1980).mu.tolist() == original.cohort(1980).mu.tolist()
    )


def test_pymort_reads_the_xtbml(sqlite_session, tmp_path):
    surface = Catalogue(sqlite_session).surface(BY_DECADE)
    done = export(sqlite_session, BY_DECADE, tmp_path / "one.xml", year=2030)
    one = MortXML((tmp_path / "one.xml").read_text("ascii"))
    assert done.fingerprint in one.ContentClassification.TableReference
    assert [table.MetaData.TableDescription for table in one.Tables] == [
        "Female, year 2030",
        "Male, year 2030",
    ]
    assert one.Tables[1].Values["vals"].tolist() == surface["male"].period(2030).q.tolist()
    export(sqlite_session, BY_DECADE, tmp_path / "two.xml", years="2030-2032", sex="female")
    two = MortXML((tmp_path / "two.xml").read_text("ascii")).Tables[0]
    assert two.Values["vals"][65, 2031] == surface["female"].period(2031, 65).q[0]


def test_every_format_names_the_version_and_its_fingerprint(sqlite_session, tmp_path):
    fingerprint = Catalogue(sqlite_session).version("m90").fingerprint
    for suffix in (".csv", ".xlsx", ".json"):
        export(sqlite_session, "m90", tmp_path / f"m90{suffix}")
    row = next(csv.DictReader((tmp_path / "m90.csv").read_text().splitlines()))
    cells = [cell.value for cell in openpyxl.load_workbook(tmp_path / "m90.xlsx")["about"]["A"]]
    sheet = dict(zip(cells[::2], cells[1::2], strict=True))
    for about in (row, sheet, json.loads((tmp_path / "m90.json").read_text())):
        assert (about["ref"], about["fingerprint"]) == ("m90@1", fingerprint)


def test_csv_for_swedish_excel_has_a_mark_semicolons_and_decimal_commas(sqlite_session, tmp_path):
    export(sqlite_session, "m90", tmp_path / "m90.csv", decimal=",", sex="male")
    data = (tmp_path / "m90.csv").read_bytes()
    assert data.startswith(b"\xef\xbb\xbfsex;age;mu;q;e;table;ref;fingerprint\r\nmale;0;0,00101")
    assert b"." not in data


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-1+1", "@SUM(A1)", "{=1+1}", "<r>&</r>", "https://example.org"]
)
def test_text_that_looks_like_a_formula_stays_text(tmp_path, text):
    laws = {"kind": "makeham", "laws": [{"sex": "male", "b": 1e-5, "c": 0.1}]}
    tables = {"male": {None: given_surface(laws)["male"].period(2020)}}
    extract = Extract(text, 1, "draft", "0" * 64, text, "age", range(65, 66), tables)
    (tmp_path / "out.xlsx").write_bytes(WRITERS[".xlsx"](extract))
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row if str(cell.value).startswith(text)]
    assert [(cell.data_type, cell.hyperlink) for cell in cells] == [("s", None)] * 4
    written = next(csv.DictReader(WRITERS[".csv"](extract).decode().splitlines()))["ref"]
    assert written == (f"'{text}@1" if text[0] in "=+-@" else f"{text}@1")
    assert MortXML(WRITERS[".xml"](extract).decode()).ContentClassification.TableDescription == text


def test_a_refused_export_names_its_remedy_and_writes_nothing(sqlite_session, tmp_path):
    folder = tmp_path / "exports"
    folder.mkdir()
    for name, choice, message in [
        ("out.pdf", {}, "End it in one of .csv, .xlsx, .xml, .json"),
        ("out.csv", {"year": 2030, "born": 1960}, "--year and --born each choose"),
        ("out.csv", {"year": 1995}, "Choose 2007 or later"),
        ("out.csv", {"ages": "0-65"}, "Choose ages within 30-120"),
        ("out.csv", {"born": 1950, "ages": "30-65"}, "age 57 or older"),
        ("out.csv", {"born": "1850-1950"}, "Choose a later birth year"),
        ("out.csv", {"sex": "unisex"}, "Choose from: female, male"),
        ("out.xml", {"measure": "mu"}, "XTbML holds q only"),
        ("out.xlsx", {"decimal": ","}, "Leave out --decimal"),
    ]:
        with pytest.raises(InputError, match=message):
            export(sqlite_session, BY_DECADE, folder / name, **choice)
    assert not list(folder.iterdir())
