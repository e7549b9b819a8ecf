"""What an import warns of is stored, and listed again by the check."""

import pytest

from mortdb.formats.options import ReadOptions
from mortdb.services.catalogue import Catalogue
from mortdb.services.data.data_import import import_dataset
from mortdb.services.data.data_review import check_dataset
from mortdb.storage.findings import load_findings
from tests.formats.test_count_parts import A, by, rest
from tests.support.count_files import source

AT_DEATH, YEAR_END = {"age_basis": "last-birthday"}, {"age_basis": "year-end"}
COUNTED = {"population": "scb/population-31-december.csv"}
DEATHS, BY_BIRTH_YEAR = "scb/deaths-by-age-at-death.csv", "scb/deaths-by-age-at-year-end.csv"
# The fingerprints are those that mortdb 1.0.0 gives, and the kinds are among those that it warns of.
SAMPLES = {
    "bb66c65f7bfdfc5d": (
        {"deaths": "hmd/SWE.Deaths_1x1.txt", "exposure": "hmd/SWE.Exposures_1x1.txt"},
        {},
        [],
    ),
    "62bbe4fe6f6bc69e": (
        {"deaths": "hmd/DNK.Deaths_1x1.txt", "exposure": "hmd/DNK.Exposures_1x1.txt"},
        {},
        [],
    ),
    "b724df11c838a25a": ({"file": "hmd/england-wales-men.csv"}, AT_DEATH, []),
    "81e790ed5d476dab": ({"file": "hmd/peers-1970-2024.csv"}, AT_DEATH, ["flow-ratio", "incomplete-year"]),
    "da133dc238d89ce9": (
        {"file": "hmd/peers-1970-2024.csv"},
        AT_DEATH | {"options": ReadOptions(select={"country": "Australia"})},
        [],
    ),
    "ff98510635bb3967": ({"file": "scb/tidy-1969-2020.csv"}, AT_DEATH | {"open_age": 100}, []),
    "56bf689b5d19e0c3": ({"deaths": DEATHS, **COUNTED}, AT_DEATH, ["flow-ratio", "outlier"]),
    "c0c8c76dc66ddeb2": ({"deaths": DEATHS, "population": "formats/BE0101A1.px"}, AT_DEATH, []),
    "3e4d956103e66091": ({"deaths": "scb/deaths-2019-2020.xlsx", **COUNTED}, {}, []),
    "59ecc59c3883f9bb": ({"deaths": BY_BIRTH_YEAR, **COUNTED}, YEAR_END, []),
    "b418d41fcfaf28e5": (
        {"deaths": BY_BIRTH_YEAR, "exposure": "scb/mean-population-by-birth-year.csv"},
        YEAR_END,
        [],
    ),
    "2f74818c84cc36d4": (
        {"deaths": "scb/deaths-2016-swedish.csv", "exposure": "scb/mean-population-2016-swedish.csv"},
        AT_DEATH,
        [],
    ),
}


def warned(site):
    return [line for line in site.told if line.startswith("Warning")]


@pytest.mark.parametrize("released", SAMPLES)
def test_a_sample_keeps_its_fingerprint_and_gains_no_warning(shared, sqlite_site, released):
    files, flags, kinds = SAMPLES[released]
    paths = {role: shared / "data" / name for role, name in files.items()}
    preview = import_dataset(sqlite_site.session(), "sample", **paths, **flags, dry_run=True)
    assert preview.fingerprint.startswith(released)
    assert sorted({line.split("(")[1].split(")")[0] for line in warned(sqlite_site)}) == kinds


def test_a_doubt_is_told_once_stored_and_listed_by_the_check(site):
    session, file = site.session(), source(by("xyz", {"p": rest(A), "q": A}))
    stored = import_dataset(session, "fund", file, **AT_DEATH, factors=["xyz"])
    catalogue = Catalogue(session)
    with session.db.read() as connection:
        findings = load_findings(connection, catalogue.dataset(stored).event_id)
    assert list(map(str, findings)) == warned(site)
    assert list(check_dataset(session, stored).column("kind")) == ["doubtful-sum"]
    assert check_dataset(session, stored).column("message")[0].startswith("data.csv: summed over xyz")
    assert catalogue.observations(stored).split.factors == {"xyz": ("p", "q")}
