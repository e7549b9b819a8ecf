import pandas as pd
import pytest

from mortdb.errors import InputError
from mortdb.services.bases.building import build
from mortdb.services.bases.reproduce import reproduce
from mortdb.services.catalogue import Catalogue
from mortdb.services.data.datasets import store_dataset
from mortdb.services.experience.experience import experience
from mortdb.services.experience.factors import factors
from tests.support.funds import by_segment, fund


def store(session, **options):
    data = fund(Catalogue(session).surface("m90"), 60_000, by_segment, **options)
    store_dataset(session, "fund", data, (), simulated=True)
    return data


def test_a_segments_basis_is_stored_and_reproduces(session):
    store(session, seed=1)
    step = {
        "do": "graduate",
        "data": "fund",
        "factors": ["size"],
        "where": {"size": "large"},
        "weight": "amounts",
    }
    recipe = {"source": {"basis": "m90"}, "step": [step]}
    stored = build(session, recipe, basis="large")
    assert reproduce(session, stored).reproduced
    assert not build(session, recipe, basis="large").new
    rows = experience(
        session, stored, data="fund", by="total", where="size=large", weight="amounts", ages="25-89"
    )
    assert rows.column("ratio") == pytest.approx([1], abs=0.02)


def test_the_commands_take_levels_and_weights(cli, sqlite_session):
    split = store(sqlite_session).split
    common = "m90 --data fund --ages 25-89 --format json"
    rows = cli(f"experience {common} --by size,sex --where product=b --weight amounts").json
    assert [(row["by"], row["size"], row["sex"], row["ratio"]) for row in rows] == [
        ("size,sex", size, sex, pytest.approx(ratio))
        for size, ratio in (("small", 1), ("large", 0.7))
        for sex in ("female", "male")
    ]
    assert sum(row["actual"] for row in rows) == pytest.approx(
        split.amount_deaths[(split.codes[:, 0] == 1) & (split.age < 90)].sum()
    )
    rows = cli(
        f"factors {common} --by sex,product --by size --reference size=small --reference product=a"
    ).json
    assert list(rows[0])[:8] == [
        "factor",
        "level",
        "deaths",
        "expected",
        "effect",
        "std_error",
        "lower",
        "upper",
    ]
    assert [row["ratio"] for row in rows] == pytest.approx([0.8, 1, 1, 1, 1.25, 1, 0.7])
    tests = cli(f"factors {common} --by sex,product,size --weight amounts --tests").json
    assert [(test["factor"], test["p_value"] < 0.05) for test in tests] == [
        ("sex", False),
        ("product", True),
        ("size", True),
    ]
    assert cli(f"experience {common} --weight amounts --tests").json

    segment = "--where product=a --where size=small"
    cli(f"fit life-table --data fund --ages 40-89 {segment} --weight amounts --basis segment")
    catalogue = Catalogue(sqlite_session)
    fitted, m90 = (catalogue.surface(ref)["male"].period(2019, 50).mu[0] for ref in ("segment@1", "m90"))
    assert fitted / m90 == pytest.approx(0.8, abs=0.002)
    for levels, rejected in ((segment, True), ("--where product=b --where size=small", False)):
        assert any(row["rejected"] for row in cli(f"company-test {common} {levels}").json) == rejected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "age"}, "age is no rating factor. Use `mortdb experience --by age`"),
        ({"by": "region"}, 'There is no rating factor "region". Choose from: product, size'),
        ({"by": "size", "where": "sex=male"}, "sex is no rating factor. Use --sex"),
        ({"by": "size", "reference": "product=a"}, "Give at most one level of each of size"),
        ({"by": "size", "weight": "heads"}, "must be lives or amounts"),
        ({"by": []}, "No factor is named"),
    ],
)
def test_an_impossible_option_is_refused(sqlite_session, options, message):
    store(sqlite_session)
    with pytest.raises(InputError, match=message):
        factors(sqlite_session, "m90", data="fund", **options)


def test_real_lives_go_from_import_to_the_factors_of_r(cli, shared):
    """R's glm on the Sundsvall spells, against HMD's Sweden pooled over 1860-1879."""
    hmd, records = shared / "data" / "hmd", shared / "data" / "records" / "sundsvall-1860-1879.csv"
    cli(
        f"data import sweden --deaths {hmd}/SWE.Deaths_1x1.txt "
        f"--exposure {hmd}/SWE.Exposures_1x1.txt --years 1860-1879"
    )
    cli("fit life-table --data sweden --ages 50-100 --years 1860-1879 --basis standard")
    cli(f"data import old --records {records} --years 1860-1879 --factor civ --factor region")
    references = "--reference sex=male --reference civ=unmarried --reference region=town"
    rows = cli(f"factors standard@1 --data old --by sex,civ,region {references} --format json").json
    estimates = {row["factor"] + row["level"]: row for row in rows} | {"(Intercept)": rows[0]}
    table = pd.read_csv(shared / "reference" / "portfolio" / "glm-coefficients.csv")
    for row in table.query("model == 'oldmort-standard'").itertuples():
        assert estimates[row.term]["effect"] == pytest.approx(row.estimate, abs=0.005)
        assert estimates[row.term]["std_error"] == pytest.approx(row.se, abs=0.001)
