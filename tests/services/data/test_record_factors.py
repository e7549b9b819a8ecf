"""`data import --records --factor`. The members are simulated, except for those of Sundsvall."""

import random
from calendar import isleap
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from mortdb.actuarial.data.split import FIGURE_COLUMNS
from mortdb.errors import InputError
from mortdb.formats import factors as factor_rules
from mortdb.formats.records import files
from mortdb.services.catalogue import Catalogue
from mortdb.services.data.data_review import diff_datasets
from mortdb.services.data.datasets import show_dataset
from mortdb.services.data.records import import_records

HEADER = "birth_date,sex,entry_date,exit_date,death_date,amount,product"
TWO = ["1950-07-01,F,2010-01-01,,,1000,A", "1940-03-01,M,2010-01-01,,2019-03-01,3000,B"]
FACTORS = ["product", "amount=50000,150000", "duration=0.5,2"]


@pytest.fixture
def load(sqlite_session, tmp_path):
    def load(rows, *factors, name="fund", header=HEADER, session=sqlite_session, **options):
        (tmp_path / "members.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
        options = {"years": "2019-2020", "factors": factors, **options}
        return Catalogue(session).observations(
            import_records(session, name, tmp_path / "members.csv", **options)
        )

    return load


def simulated(count=120):
    chance = random.Random(4)

    def near_a_turn(*years):
        month, day = chance.choice([(1, 1), (3, 1), (9, 1), (12, 31)])
        return date(chance.choice(years), month, day) + timedelta(chance.randint(-2, 1))

    people = []
    while len(people) < count:
        entry = near_a_turn(2016, 2018, 2019, 2020)
        left, death = (chance.choice([None, near_a_turn(2019, 2020, 2021)]) for _ in range(2))
        if entry <= min(left or date.max, death or date.max):
            amount = chance.choice([0, 50000, chance.randrange(30_000_000) / 100])
            sex = chance.choice(["female", "male"])
            people.append((near_a_turn(1951, 1952), sex, entry, left, death, amount, chance.choice("ABC")))
    return people


def lines(people):
    return [",".join("" if cell is None else str(cell) for cell in person) for person in people]


def day_by_day(people, age_basis):
    """The definition itself, for FACTORS."""
    sums = {name: Counter() for name in FIGURE_COLUMNS}
    for birth, sex, entry, left, death, amount, product in people:
        size = "under-50000" if amount < 50000 else "50000-150000" if amount < 150000 else "150000+"
        day = max(entry, date(2019, 1, 1))
        while day <= min(left or date.max, death or date.max, date(2020, 12, 31)):
            months = 12 * (day.year - entry.year) + day.month - entry.month - (day.day < entry.day)
            duration = "under-0.5" if months < 6 else "0.5-2" if months < 24 else "2+"
            young = age_basis == "last-birthday" and (day.month, day.day) < (birth.month, birth.day)
            cell = sex, day.year, day.year - birth.year - young, product, size, duration
            time, died = 1 / (365 + isleap(day.year)), day == death
            figures = died, time, died * amount, time * amount, time * amount**2
            for name, figure in zip(FIGURE_COLUMNS, figures, strict=True):
                sums[name][cell] += figure
            day += timedelta(1)
    return sums


def cells(split, figure):
    levels = (
        np.array(names)[codes] for names, codes in zip(split.factors.values(), split.codes.T, strict=True)
    )
    keys = zip(*(column.tolist() for column in (split.sex, split.year, split.age, *levels)), strict=True)
    return dict(zip(keys, getattr(split, figure).tolist(), strict=True))


@pytest.mark.parametrize("age_basis", ["last-birthday", "year-end"])
def test_the_stored_split_equals_a_day_by_day_count(session, load, age_basis):
    split = load(lines(simulated()), *FACTORS, age_basis=age_basis, session=session).split
    assert split.factors["amount"] == ("under-50000", "50000-150000", "150000+")
    for figure, expected in day_by_day(simulated(), age_basis).items():
        assert cells(split, figure) == pytest.approx(dict(expected), rel=1e-12)


@pytest.mark.parametrize("weight", ["lives", "amounts"])
def test_the_totals_are_those_of_an_import_without_factors(load, weight):
    whole, split = (load(lines(simulated()), *factors, weight=weight) for factors in ([], FACTORS))
    assert whole.ages == split.ages
    for sex in whole.sexes:
        np.testing.assert_array_equal(whole.counts(sex), split.counts(sex))


def test_the_order_of_rows_and_batches_leaves_no_trace(load, sqlite_session, monkeypatch):
    load(lines(simulated()), *FACTORS)
    monkeypatch.setattr(files, "BATCH_BYTES", 500)
    load(lines(simulated()[::-1]), *FACTORS)
    assert show_dataset(sqlite_session, "fund")["version"] == 1


def test_an_import_by_amounts_keeps_the_squares_with_no_factor(load):
    split = load(TWO[:1], weight="amounts", age_basis="year-end").split
    assert (split.factors, split.exposure.tolist(), split.squared_exposure.tolist()) == (
        {},
        [1, 1],
        [1e6, 1e6],
    )
    assert load(TWO, name="lives").split is None


def test_real_lives_match_the_cells_that_r_counts(sqlite_site, sqlite_session, shared):
    """R's cells are from eha's `oldmort`, whose decimal years the file's dates follow to about a day."""
    path, keys = shared / "data/records/sundsvall-1860-1879.csv", ["sex", "age", "civ", "ses.50", "region"]
    stored = import_records(sqlite_session, "x", path, years="1860-1879", factors=["civ", "ses", "region"])
    split = Catalogue(sqlite_session).observations(stored).split
    ours = pd.DataFrame(list(cells(split, "deaths")), columns=["sex", "year", *keys[1:]])
    ours = (
        ours.assign(deaths=split.deaths, exposure=split.exposure).groupby(keys)[["deaths", "exposure"]].sum()
    )
    theirs = pd.read_csv(shared / "reference/portfolio/oldmort-cells.csv").set_index(keys)[list(ours)]
    apart = ours.sub(theirs, fill_value=0)
    # Each of the 6,495 spells may be a day longer, since both of its ends count.
    assert ours["exposure"].sum() == pytest.approx(37_824.2, abs=6495 / 365)
    assert ours["deaths"].sum() == 1971
    assert not apart["deaths"].groupby(["sex", *keys[2:]]).sum().any()
    # A day more or less moves a death within a day of a birthday to another age.
    assert apart["deaths"].abs().sum() / 2 <= 3 * 1971 / 365
    assert apart["exposure"].abs().max() < 0.1
    assert apart["exposure"].abs().sum() < 6495 / 365
    assert not any(line.startswith("Warning") and "sundsvall" in line for line in sqlite_site.told)


def test_labels_that_differ_in_case_are_one_level_and_a_gap_is_another(load):
    rows = [
        f"195{n}-07-01,F,2010-01-01,,,1,{label}" for n, label in enumerate(["itp 2", " ITP  2", "", "Å", "A"])
    ]
    rows.append("1950-07-01,F,2010-01-01,2011-01-01,,1,gone before the window")
    assert load(rows, "product").split.factors == {"product": ("A", "ITP 2", "Å", "empty")}


def test_any_column_of_numbers_can_be_banded(load):
    rows = [f"1950-07-0{n};F;2010-01-01;;;{size}" for n, size in enumerate(["1 000,5", "", "20,25"], 1)]
    header = "birth_date;sex;entry_date;exit_date;death_date;Lön"
    assert load(rows, "lön=100,500", header=header).split.factors == {"lön": ("under-100", "500+", "empty")}


@pytest.mark.parametrize("cells", ["1000,A,EUR", ",A,SEK", "much,A,SEK", "-5,A,SEK"])
def test_amounts_that_cannot_be_added_cost_an_import_by_lives_no_row(load, sqlite_session, cells):
    data = load(
        [f"1950-07-01,F,2010-01-01,,,{cells}", f"{TWO[1]},SEK"], "product", header=f"{HEADER},currency"
    )
    assert (data.exposure["female"].sum(), data.split.amount_exposure) == (pytest.approx(2), None)
    assert "amounts-not-kept" in show_dataset(sqlite_session, "fund")["findings"].column("kind")


@pytest.mark.parametrize(
    ("count", "label", "message"),
    [
        (400, "X7{}".format, "limit on cells"),
        (40, "X7{}".format, "a level and cells of their own"),
        (2, "010150-123{}".format, "personal numbers"),
    ],
)
def test_a_members_number_is_refused_as_a_factor_and_not_shown(load, count, label, message):
    with pytest.raises(InputError, match=message) as error:
        load([f"1950-07-01,F,2010-01-01,,,1,{label(n)}" for n in range(count)], "product")
    assert label(1) not in str(error.value)


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        ("plan", 'no single column "plan" for --factor. It has "birth_date"'),
        ("duration", "needs the edges"),
        ("duration=0,1", "above 0"),
        ("birth_date", "tells members apart"),
        ("product=1,2", 'line 2: --factor product has edges, but "A" is not a number'),
    ],
)
def test_a_wrong_factor_says_what_to_change(load, factor, message):
    with pytest.raises(InputError, match=message):
        load(TWO, factor)


@pytest.mark.parametrize(
    "module", ["mortdb.formats.records.members", None], ids=["while counting", "at the end"]
)
def test_a_split_of_too_many_cells_is_refused(load, monkeypatch, module):
    monkeypatch.setattr(factor_rules, "MAX_SPLIT_CELLS", 20)
    if module:
        monkeypatch.setattr(f"{module}.MAX_SPLIT_CELLS", 20)
    with pytest.raises(InputError, match=r"split by product, amount, duration, .* limit of 20 cells"):
        load(lines(simulated()), *FACTORS)


def test_a_changed_or_dropped_split_is_noticed(load, sqlite_site, sqlite_session):
    load(TWO, "product")
    load([TWO[0].replace("A", "B"), TWO[1].replace("B", "A")], "product")
    load(TWO)
    assert "Warning (factors-dropped): fund@2 is split by product" in "\n".join(sqlite_site.told)
    assert not diff_datasets(sqlite_session, "fund@1", "fund@2").rows
    assert sqlite_site.told[-1].startswith("12 cells of the split by product changed")
    diff_datasets(sqlite_session, "fund@2", "fund@3")
    assert sqlite_site.told[-1] == "The factors changed from product to none."


def test_data_show_lists_the_levels(sqlite_site, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "members.csv").write_text("\n".join([HEADER, *TWO]))
    line = "data import fund --records members.csv --years 2019 --factor product --factor amount=2000"
    assert "Levels of amount: under-2000, 2000+." in sqlite_site.cli(line).err
    levels = sqlite_site.cli("data show fund --format json").json["factors"]
    assert [(row["factor"], row["level"], row["amount_deaths"]) for row in levels] == [
        ("product", "A", 0),
        ("product", "B", 3000),
        ("amount", "under-2000", 0),
        ("amount", "2000+", 3000),
    ]


def test_the_totals_alone_are_those_of_the_split_dataset(load, sqlite_session):
    whole, totals = load(TWO, "product"), Catalogue(sqlite_session).totals("fund")
    assert (len(whole.split) > 0, totals.split) == (True, None)
    np.testing.assert_array_equal(totals.counts("unisex"), whole.counts("unisex"))
