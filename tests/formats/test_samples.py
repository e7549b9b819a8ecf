"""The real files, as their producers publish them."""

import csv
import re

import numpy as np
import pytest

from mortdb.actuarial.data.checks import check
from mortdb.errors import InputError
from mortdb.formats.counts.layers import AFTER, COUNT
from mortdb.formats.counts.observations import read_counts, to_observations
from mortdb.formats.counts.tally import tally
from mortdb.formats.table import read_table

POPULATION = "population-31-december.csv"


def scb(shared, basis, **files):
    reading = read_counts(**{role: [shared / "data/scb" / name] for role, name in files.items()})
    return to_observations(reading, basis, tell=print)


@pytest.mark.parametrize(
    ("files", "years"),
    [
        ({"deaths": "deaths-by-age-at-death.csv", "population": POPULATION}, range(1969, 2021)),
        ({"deaths": "deaths-2019-2020.xlsx", "population": POPULATION}, [2019, 2020]),
        ({"deaths": "deaths-2016-swedish.csv", "exposure": "mean-population-2016-swedish.csv"}, [2016]),
        ({"both": "tidy-1969-2020.csv"}, range(1969, 2021)),
    ],
)
def test_each_scb_form_gives_the_tidy_file_in_every_cell(shared, files, years):
    data = scb(shared, "last-birthday", **files)
    with (shared / "data/scb/tidy-1969-2020.csv").open(encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if int(row["year"]) in years]
    assert len(rows) == 202 * len(years)
    for row in rows:
        cell = int(row["age"]), data.years.index(int(row["year"]))
        counts = [counts[cell] for counts in data.counts(row["sex"])]
        assert counts == [float(row["deaths"]), float(row["exposure"])]


def test_year_end_exposure_is_scbs_own_mean_population_by_year_of_birth(shared):
    deaths = "deaths-by-age-at-year-end.csv"
    own = scb(shared, "year-end", deaths=deaths, population=POPULATION)
    published = scb(shared, "year-end", deaths=deaths, exposure="mean-population-by-birth-year.csv")
    assert (own.years, own.open_age, published.years) == (range(1980, 2021), 100, range(2006, 2021))
    for sex in own.sexes:
        np.testing.assert_array_equal(own.only(published.years).exposure[sex], published.exposure[sex])


@pytest.mark.parametrize(
    ("deaths", "right", "wrong"),
    [
        ("deaths-by-age-at-year-end.csv", "year-end", "last-birthday"),
        ("deaths-by-age-at-death.csv", "last-birthday", "year-end"),
    ],
)
def test_the_check_sees_the_wrong_age_basis_in_scbs_deaths(shared, deaths, right, wrong):
    def found(basis):
        data = scb(shared, basis, deaths=deaths, population=POPULATION)
        return [
            finding.message
            for finding in check(data, years=range(1980, 2021))
            if finding.kind != "flow-ratio"
        ]

    assert found(right) == []
    assert [f"suggests {right} deaths with {wrong} exposure" in message for message in found(wrong)] == [
        True
    ] * 2


def test_a_stated_age_basis_is_read_and_cannot_be_contradicted(shared):
    with pytest.raises(InputError, match="xlsx says that its age basis is last-birthday, not year-end"):
        scb(shared, "year-end", deaths="deaths-2019-2020.xlsx", population=POPULATION)
    with pytest.raises(InputError, match=r"birth-year.csv says that its age basis is year-end"):
        scb(
            shared,
            "last-birthday",
            deaths="deaths-by-age-at-death.csv",
            exposure="mean-population-by-birth-year.csv",
        )


@pytest.mark.parametrize(("country", "first_year"), [("SWE", 1751), ("DNK", 1835)])
def test_hmd_files_give_their_own_columns(shared, country, first_year):
    paths = [shared / f"data/hmd/{country}.{kind}_1x1.txt" for kind in ("Deaths", "Exposures")]
    reading = read_counts(deaths=paths[:1], exposure=paths[1:])
    data = to_observations(reading, reading.age_basis, tell=print)
    assert (data.years, data.open_age, data.age_basis) == (range(first_year, 2025), 110, "last-birthday")
    for path, counts in zip(paths, (data.deaths, data.exposure), strict=True):
        columns = np.loadtxt(path, skiprows=3, usecols=(2, 3), unpack=True)
        np.testing.assert_array_equal([counts["female"].T.ravel(), counts["male"].T.ravel()], columns)


def test_belgiums_population_has_its_war_years_missing_and_1925_twice(shared):
    counts = tally(read_table(shared / "data/hmd/BEL.Population.txt"), "population").counts
    infants = counts.layers["female"][:, 0]
    assert infants[[COUNT, AFTER], counts.years.index(1924)].tolist() == [70822.83, 71389.41]
    assert [counts.years[column] for column in np.flatnonzero(np.isnan(infants[COUNT]))] == [
        1914,
        1915,
        1916,
        1917,
    ]


def test_england_and_wales_has_men_only(shared):
    path = shared / "data/hmd/england-wales-men.csv"
    data = to_observations(read_counts([path]), "last-birthday", tell=print)
    assert data.sexes == ("male",)
    assert data.deaths["male"].sum() == np.loadtxt(path, skiprows=1, usecols=3, delimiter=",").sum()


def test_a_pc_axis_population_summed_over_counties_and_marital_status_is_scbs_csv(shared):
    summed = tally(read_table(shared / "data/formats/BE0101A1.px"), "population").counts
    whole = tally(read_table(shared / "data/scb" / POPULATION), "population").counts
    for sex, layers in whole.open_at(100).window(range(101), range(2004, 2006)).layers.items():
        np.testing.assert_array_equal(summed.layers[sex][COUNT], layers[COUNT])


def test_scbs_symbols_for_nil_and_missing(shared):
    numbers = read_table(shared / "data/formats/BE0101F1nildotsymbols.px").numbers()
    np.testing.assert_array_equal(numbers[:4], [0, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(
    ("name", "measure", "message"),
    [
        ("formats/BE101ACE.px", "population", '"0-4" is a band of ages'),
        (
            "formats/BE0101F1nildotsymbols.px",
            "deaths",
            'several kinds of figures: "Inmigrated", "Outmigrated"',
        ),
        ("formats/TAB6471_data.json", "population", '"0-9 år" is a band of ages'),
        ("formats/TAB6471_metadata.json", "population", "holds no values"),
        ("formats/scb-api-config.json", "population", "not a JSON-stat dataset"),
        ("formats/FOLK1A_a.csv", "population", 'no count at the turn of a year, only "2021Q2"'),
        ("formats/FOLK1A_c.csv", "population", "has no year"),
        ("formats/t2528.xml", "deaths", "mortdb basis import"),
        ("hmd/SWE.bltper_1x1.txt", "deaths", "holds rates, not deaths"),
        ("finanstilsynet/Benchmark_doedelighed2019.xls", "deaths", "has no year"),
    ],
)
def test_a_sample_that_cannot_give_counts_is_refused_with_what_it_lacks(shared, name, measure, message):
    with pytest.raises(InputError, match=re.escape(message)):
        tally(read_table(shared / "data" / name), measure)
