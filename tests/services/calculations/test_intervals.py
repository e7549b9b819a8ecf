"""`mortdb interval`, on simulated deaths."""

import pytest

from mortdb.errors import InputError
from mortdb.formats.options import ReadOptions
from mortdb.services.bases import building
from mortdb.services.calculations import divisors, intervals, life_tables
from mortdb.services.calculations.intervals import interval
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.valuation import valuation
from mortdb.services.comparison.value import value
from tests.support.stochastic import population

QUICK = {"paths": 500}


def drafted(site, folder):
    """A session in which best@1 is a Lee-Carter basis."""
    data, lines = population(), ["sex,age,year,deaths,exposure"]
    for sex, deaths in data.deaths.items():
        lines += [f"{sex},{x},{t},{deaths[x - 60, t - 1990]},100000" for x in data.ages for t in data.years]
    (folder / "simulated.csv").write_text("\n".join(lines), encoding="utf-8")
    site.cli(["data", "import", "simulated", folder / "simulated.csv", "--age-basis", "last-birthday"])
    site.cli("fit lee-carter --data simulated --basis best")
    return site.session()


@pytest.fixture
def best(sqlite_site, tmp_path):
    return drafted(sqlite_site, tmp_path)


def test_the_command_prints_the_versions_own_divisor_inside_its_interval(site, tmp_path):
    drafted(site, tmp_path)
    asked = "best@1 --age 66y3m --born 1970 --rate 2% --format json"
    printed = site.cli(f"interval {asked} --paths 500 --bootstrap 10 --seed 3 --workers 2 --level 90%")
    own = [row["divisor"] for row in site.cli(f"divisor {asked}").json]
    assert [row["divisor"] for row in printed.json] == pytest.approx(own, rel=1e-12)
    assert all(row["lower"] < row["divisor"] < row["upper"] and row["level"] == 0.9 for row in printed.json)
    assert "500 paths of lee-carter, fitted up to 2019" in printed.err
    assert "10 bootstrap replicates; seed 3" in printed.err


@pytest.mark.parametrize(
    "asked", [{"year": "2030-2031"}, {"born": 1970}, {"born": 1970, "male_share": "40%"}]
)
def test_the_central_figures_are_those_of_table_and_divisor(best, asked):
    table = life_tables.table(best, "best@1", ages="65-67", **asked)
    expected = dict.fromkeys(("e", "q", "mu"), table) | {
        "divisor": divisors.divisor(best, "best@1", ages="65-67", **asked)
    }
    for measure, own in expected.items():
        rows = interval(best, "best@1", measure=measure, ages="65-67", **asked, **QUICK)
        assert rows.column(measure) == pytest.approx(own.column(measure), rel=1e-12)
        for column in ("sex", "age", "year", "birth_year"):
            assert rows.column(column) == own.column(column)


def test_a_start_age_defers_each_ages_divisor(best):
    asked = {"ages": "62-66", "born": 1970, "start_age": 65}
    own = divisors.divisor(best, "best@1", **asked).column("divisor")
    assert interval(best, "best@1", **asked, **QUICK).column("divisor") == pytest.approx(own, rel=1e-12)


def test_a_row_does_not_depend_on_what_else_is_asked_for(best, monkeypatch):
    alone = interval(best, "best@1", sex="male", year=2041, age=66, **QUICK).records()[0]
    monkeypatch.setattr(intervals, "_FIGURES", 6)
    assert interval(best, "best@1", year="2040-2041", ages="65-66", **QUICK).records()[-1] == pytest.approx(
        alone
    )


def test_the_steps_of_every_basis_on_the_way_are_respected_and_named(best, sqlite_site):
    for name, source, factor in (("margin", "best@1", 0.8), ("stress", "margin@1", 0.5)):
        building.build(
            best, {"source": {"basis": source}, "step": [{"do": "scale", "factor": factor}]}, basis=name
        )
    plain, stressed = (
        interval(best, ref, measure="mu", year=2050, **QUICK) for ref in ("best@1", "stress@1")
    )
    assert stressed.column("upper") == pytest.approx([0.4 * value for value in plain.column("upper")])
    assert any(
        "The steps (scale, scale) change each path's μ in the same proportion" in each
        for each in sqlite_site.told
    )


def test_a_prudent_basis_is_reproduced_and_has_no_interval(best, sqlite_site):
    step = {"do": "quantile", "probability": "5%", "bootstrap": 20}
    building.build(
        best, {"source": {"model": "lee-carter", "data": "simulated"}, "step": [step]}, basis="prudent"
    )
    sqlite_site.cli("reproduce prudent@1")
    assert "After the step quantile" in sqlite_site.cli("interval prudent@1", exits=1).err


def test_a_liability_is_centred_on_the_one_that_diff_values(best, tmp_path):
    file = tmp_path / "members.csv"
    file.write_text(
        "sex,birth_year,amount,start_age\nfemale,1950,1200,\nmale,1955,1500,\nmale,1964,900,67\nmale,1964,500,65\n",
        encoding="utf-8",
    )
    terms, surface = (
        {"portfolio": file, "date": "2026-12-31", "rate": "1.6%"},
        Catalogue(best).surface("best@1"),
    )
    female, male, total = interval(best, "best@1", **terms, **QUICK).records()
    assert total["liability"] == pytest.approx(
        valuation(best, surface, surface, **terms).value(surface), rel=1e-12
    )
    # The sexes move together, so their margins hardly diversify.
    margins = [row["upper"] - row["liability"] for row in (female, male, total)]
    assert margins[2] == pytest.approx(margins[0] + margins[1], rel=0.08)

    file.write_text("sex,birth_year,amount\nfemale,1950,1200\nmale,1990,900\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"line 3.*born in 1990 is aged 36"):
        interval(best, "best@1", **terms)


def test_what_cannot_be_given_is_refused_with_a_remedy(best, sqlite_site):
    for line, message in {
        "m90": "m90@1 comes from a table or law, which does not say how uncertain it is",
        "best@1 --level 95": '--level is "95", but must be a level from 50% to 99.99%',
        "best@1 --paths 10": "paths is 10, but must be a whole number from 100",
        "best@1 --paths 100 --bootstrap 200": "each replicate needs a path",
        "best@1 --measure q --rate 2%": "--rate has no bearing on the measure q",
        "best@1 --measure liability": "Give --portfolio FILE",
        "best@1 --portfolio m.csv": "A liability needs its date and its rate",
        "best@1 --portfolio m.csv --born 1950": "--born has no bearing on the measure liability",
        "best@1 --age 65y3m": "only a divisor takes months",
        "best@1 --ages 50-70": "does not cover age 50-70",
        "best@1 --ages 100-130": "does not cover age 100-130",
        "best@1 --born 1900": "Choose a later birth year",
        "best@1 --sex unisex": "--male-share",
    }.items():
        assert message in sqlite_site.cli(f"interval {line}", exits=1).err


def test_the_reading_flags_are_the_portfolios_as_in_value(best, tmp_path):
    members, curve = tmp_path / "members.csv", tmp_path / "curve.csv"
    members.write_text("sex;birth_year;amount\nfemale;1950;1,200\n", encoding="utf-8")
    curve.write_text("term,rate\n1,0.01\n30,0.02\n", encoding="utf-8")
    terms = {"portfolio": members, "date": "2026-12-31", "curve": curve, "options": ReadOptions(decimal=",")}
    total = interval(best, "best@1", **terms, **QUICK).records()[-1]
    assert total["liability"] == pytest.approx(value(best, "best@1", **terms).liability, rel=1e-12)
