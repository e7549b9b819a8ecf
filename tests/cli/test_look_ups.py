from pathlib import Path

import pytest
from sqlalchemy import text

from mortdb.services.approval import decisions
from mortdb.services.bases.building import build
from mortdb.services.calculations.divisors import divisor


def test_table_has_its_fixed_columns_and_the_ages_that_the_basis_covers(cli):
    assert cli("table m90 --format csv").out.startswith("sex,age,year,birth_year,mu,q,e\n")
    rows = cli("table tryggande-2007 --sex male --born 1950 --survivors --format json").json
    assert (rows[0]["age"], rows[0]["year"], rows[0]["survivors"]) == (57, 2007, 100_000)
    assert (rows[-1]["age"], rows[-1]["q"], rows[-1]["e"]) == (120, 1, 0.5)
    assert sum(row["deaths"] for row in rows) == pytest.approx(100_000)


def test_the_modal_and_median_age_are_those_of_the_law(cli):
    # Gompertz's law has its mode at ln(c/b)/c, and its median at ln(1 + c·ln 2/b)/c.
    men = cli("measures tryggande-2001 --sex male --format json").json[0]
    assert (men["modal_age"], men["median_age"]) == (85, pytest.approx(81.96, abs=0.01))
    assert men["male_excess"] == pytest.approx(15.4 / 8.9 - 1)


def test_the_user_is_told_of_the_nearest_decade_also_through_a_derived_basis(cli):
    Path("own.toml").write_text('[source]\nbasis = "dus06-voluntary"\n')
    cli("build own.toml --basis own")
    for line in ("table dus06-voluntary", "divisor own@1 --age 65", "measures own@1", "occupational own@1"):
        assert (
            "born in 1985 take the parameters of the nearest decade, 1970-1979"
            in cli(f"{line} --born 1985").err
        )
    assert cli("divisor dus06-voluntary --age 65 --born 1979").err == ""


def test_an_age_in_months_and_a_rate_can_be_written_in_several_ways(cli):
    lines = ("--age 65y3m", "--age 65:3 --rate 1.6%", "--age 65.25 --rate 0.016")
    first, *others = (
        cli(f"divisor m90 --sex male {line} --capital 1e6 --format json").json for line in lines
    )
    assert others == [first, first]
    assert first[0]["monthly_pension"] == pytest.approx(1e6 / 12 / first[0]["divisor"])


def test_a_table_of_ages_by_birth_years_holds_each_single_divisor(cli):
    wide = cli(
        "divisor tryggande-2007 --ages 64-66 --born 1959-1960 --male-share 54% --wide --format json"
    ).json
    (single,) = cli("divisor tryggande-2007 --age 66 --born 1960 --male-share 0.54 --format json").json
    assert (len(wide), wide[2]["age"], wide[2]["1960"]) == (3, 66, single["divisor"])
    assert wide[2]["1959"] < wide[2]["1960"]


def test_a_level_curve_gives_the_flat_rates_divisor(cli):
    Path("curve.csv").write_text("term;rate\n1;2,5%\n30;2,5%\n")
    curved, flat = (
        cli(f"divisor m90 --age 65 {how} --format json").json[0]
        for how in ("--curve curve.csv", "--rate 2.5%")
    )
    assert (curved["rate"], curved["divisor"]) == (None, pytest.approx(flat["divisor"]))


def test_what_cannot_be_meant_is_refused_with_its_remedy(cli):
    for line, message in [
        ("divisor m90 --age 65 --rate 1.6", "a percentage such as 1.6%"),
        ("divisor m90 --age 65.10", "such as 65, 65y3m or 65.25"),
        ("divisor m90 --age 65y12m", "such as 65, 65y3m or 65.25"),
        ("divisor m90 --age 121", "an age up to 120"),
        ("divisor m90", "Give --age 65"),
        ("divisor m90 --age 65 --sex unisex", "--male-share 50%"),
        ("divisor m90 --age 65 --sex male --male-share 0.5", "does not go with --sex male"),
        ("divisor m90 --age 65 --year 2020 --born 1955", "Give one of them"),
        ("divisor m90 --age 65 --born 55", "--born is 55"),
        ("divisor tryggande-2007 --age 29", "Choose ages within 30-120"),
        ("table tryggande-2007 --year 2006", "Choose 2007 or later"),
        ("table tryggande-2007 --born 1950 --ages 50-70", "age 57 or older"),
        ("table m90 --ages 110-121", "Choose ages within 0-120"),
        ("occupational --agreement ITP2", "Choose from: SAF-LO, ITP, KAP-KL, PA16"),
        ("occupational m90 --rate 1%", "Give both --rate and --e"),
        ("figures dus06 A.9", 'There is no table "A.9"'),
    ]:
        assert message in cli(line, exits=1).err, line


def test_figures_are_browsed_by_table_and_by_birth_year(cli):
    tables = cli("figures --format json").json
    assert sum(row["table_name"][0] in "ABCD" for row in tables) == 16
    (row,) = cli("figures dus06 b.4 --age 65 --born 1959 --format json").json
    assert (row["birth_decade"], row["value"], row["unit"]) == (1950, 5.54, "per mille")
    assert "16.99" in cli("figures --notes --measure divisor").out


def test_a_recipes_divisors_reach_the_view_only_once_approved(site):
    session = site.session()
    table = {"name": "payout", "ages": "65-66", "born": "1960", "sex": "unisex", "male_share": 0.5}
    draft = build(session, {"source": {"basis": "tryggande-2007"}, "divisors": [table]}, basis="own")

    def stored():
        with session.db.read() as connection:
            return list(connection.scalars(text("SELECT divisor FROM report_divisors ORDER BY age")))

    decisions.propose(session, draft, effective="2020-01-01", reason="New")
    assert stored() == []
    decisions.approve(site.session("chief-actuary"), draft, reason="Checked")
    assert stored() == divisor(session, "own", ages="65-66", born=1960, male_share=0.5).column("divisor")
    assert len(stored()) == 2


def test_a_recipe_keeps_its_curve_file_as_figures(cli):
    Path("curve.csv").write_text("term,rate\n6M,1%\n30Y,3%\n")
    Path("own.toml").write_text(
        'source.basis = "m90"\n[[divisors]]\nname = "a"\ncurve = { file = "curve.csv" }\n'
    )
    cli("build own.toml --basis own")
    Path("curve.csv").unlink()
    cli("reproduce own@1")
    assert "0.03" in cli("basis show own@1").out


def test_the_singular_and_the_plural_of_a_flag_mean_the_same(cli):
    assert cli("table m90 --age 65").out == cli("table m90 --ages 65").out
    for flag in ("year", "years"):
        cli(f"export tryggande-2007 -o {flag}.csv --{flag} 2025-2026")
    assert Path("year.csv").read_bytes() == Path("years.csv").read_bytes()
