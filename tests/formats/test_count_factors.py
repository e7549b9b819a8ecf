"""`--factor` for files of counts. All the figures are made up."""

import random
import re

import numpy as np
import pytest

from mortdb.errors import InputError
from mortdb.formats.counts.observations import read_counts, to_observations
from mortdb.formats.factors import parse_factors
from mortdb.formats.options import ReadOptions
from mortdb.storage.datasets import fingerprint
from tests.formats.test_count_parts import CAUSES, A, B, by, rest, whole
from tests.support.count_files import CELLS, CLEAN, TIDY, deaths, exposure, source

PRODUCTS = by("product", {"SAF": A, "Total": whole, "ITP": rest(A)})


def split_by(*factors, basis="last-birthday", open_age=None, select=None, flags=None, **files):
    sources = {role: [source(rows, f"{role}.csv")] for role, rows in files.items()}
    options = ReadOptions(select=select or {})
    reading = read_counts(**sources, factors=parse_factors(factors), options=options, **flags or {})
    return to_observations(reading, basis, open_age=open_age, tell=print)


def test_the_parts_are_the_levels_and_the_total_is_the_dataset():
    data = split_by("product", both=PRODUCTS)
    assert data.split.factors == {"product": ("ITP", "SAF")}
    assert (data.deaths["male"] == CLEAN.deaths["male"]).all()
    small = data.split.rows(data.split.codes[:, 0] == 1)
    cells = zip(small.sex, small.age, small.year, strict=True)
    assert [A(deaths(*cell), exposure(*cell)) for cell in cells] == list(
        zip(small.deaths, small.exposure, strict=True)
    )
    assert len(small) == len(CELLS)


def test_only_a_factor_changes_the_fingerprint_and_the_order_of_rows_does_not():
    shuffled = [PRODUCTS[0], *random.Random(1).sample(PRODUCTS[1:], len(PRODUCTS) - 1)]
    assert fingerprint(split_by(both=PRODUCTS)) == fingerprint(CLEAN)
    assert fingerprint(split_by("product", both=shuffled)) == fingerprint(split_by("product", both=PRODUCTS))
    assert fingerprint(split_by("product", both=PRODUCTS)) != fingerprint(CLEAN)


def test_numbers_are_put_in_bands_and_amounts_are_kept_as_amounts():
    rows = by("pension", {"20000": A, "50000": B, "90000": rest(A, B)})
    split = split_by("pension=50000,150000", both=rows, flags={"weight": "amounts"}).split
    assert split.factors == {"pension": ("under-50000", "50000-150000")}
    assert split.deaths is None
    assert split.amount_deaths[split.codes[:, 0] == 0].sum() == sum(A(deaths(*c), 0)[0] for c in CELLS)


@pytest.mark.parametrize("basis", ["last-birthday", "year-end"])
@pytest.mark.parametrize("sex", [None, "unisex", "male"])
def test_a_level_from_a_population_is_what_selecting_it_gives(basis, sex):
    files = {
        "deaths": [row[:-1] for row in PRODUCTS],
        "population": [[*PRODUCTS[0][:4], "population"], *([*row[:4], row[5]] for row in PRODUCTS[1:])],
    }
    given = {"basis": basis, "open_age": 66, "flags": {"population_date": "31-december", "sex": sex}}
    split = split_by("product", **files, **given).split
    alone = split_by(select={"product": "SAF"}, **files, **given)
    for name in alone.sexes:
        rows = split.rows((split.codes[:, 0] == 1) & (split.sex == name))
        np.testing.assert_allclose(rows.exposure, alone.exposure[name].T.ravel())
        np.testing.assert_allclose(rows.deaths, alone.deaths[name].T.ravel())


@pytest.mark.parametrize(
    ("factor", "files", "message"),
    [
        ("plan", {"both": PRODUCTS}, 'no column "plan" for --factor. Choose from: "product"'),
        ("product", {"deaths": PRODUCTS, "exposure": TIDY}, 'exposure.csv has no column "product"'),
        ("product", {"both": by("product", {"Total": whole, "ITP": A})}, "and the total is"),
        ("product=1,2", {"both": PRODUCTS}, '--factor product: "SAF" is not a number'),
        ("cause", {"both": by("cause", CAUSES)}, "no split of the people"),
        ("run", {"both": by("run", {"1": whole, "2": whole})}, "the same exposure"),
        ("id", {"both": by("id", {"195003141234": A, "195103141234": rest(A)})}, "could be personal numbers"),
    ],
)
def test_a_column_that_is_no_split_is_refused(factor, files, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        split_by(factor, **files)
    assert "1234" not in str(refusal.value)
