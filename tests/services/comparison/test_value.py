import re
from pathlib import Path

import pytest

MEMBERS = """sex,birth_year,amount,start_age,end_age,basis
female,1950,120000,,,m90
male,1955,90000,,,tryggande-2007
male,1975,45000,65,75,m90@1
"""
TERMS = "--portfolio members.csv --date 2025-12-31"
CAPITAL_VALUE = "--formula continuous --rate 1.6% --force-margin 0.002 --loading 5%"


@pytest.fixture
def value(cli):
    Path("members.csv").write_text(MEMBERS)
    return lambda line: cli(f"value {line} {TERMS} --format json").json


def test_the_liability_is_that_of_diff_and_its_parts_add_up(cli, value):
    Path("curve.csv").write_text("term,rate\n1,1%\n30,3%\n")
    for interest in ("--rate 1.6%", "--curve curve.csv"):
        result = value(f"m90 {interest}")
        diff = cli(f"diff m90 tryggande-2007 {TERMS} {interest} --format json").json
        assert result["liability"] == diff["liability"]["from"]
        for table in ("by_basis", "by_sex", "by_sex_and_birth_decade"):
            assert sum(row["liability"] for row in result[table]) == pytest.approx(result["liability"])
    assert result["rate"] is diff["summary"]["rate"] is None
    assert "on the curve in curve.csv" in diff["summary"]["terms"]


def test_a_flat_curve_is_its_rate(value):
    Path("flat.csv").write_text("term,rate\n1,2%\n30,2%\n")
    assert value("m90 --curve flat.csv")["liability"] == pytest.approx(value("m90 --rate 2%")["liability"])


def test_the_review_page_takes_a_curve(cli, value):
    Path("flat.csv").write_text("term,rate\n1,2%\n")
    cli(f"report m90 --against tryggande-2007 {TERMS} --curve flat.csv -o page.html")
    assert "on the curve in flat.csv" in Path("page.html").read_text()


def test_only_value_with_no_ref_reads_each_rows_basis(value):
    m90, other, mixed = (value(f"{ref} --rate 1.6%") for ref in ("m90", "tryggande-2007", ""))
    assert (m90["refs"], mixed["refs"]) == (["m90@1"], ["m90@1", "tryggande-2007@1"])
    rows = [result["by_sex_and_birth_decade"][row] for row, result in enumerate((m90, other, m90))]
    assert mixed["by_sex_and_birth_decade"] == rows


def test_a_bare_name_says_when_another_version_was_in_force_at_the_closing(cli):
    for number, effective in ((1, "2020-01-01"), (2, "2022-01-01")):
        cli(f"build {'iorp' if number == 1 else 'solvency'}-longevity --set of=m90 --basis own")
        cli(f"propose own@{number} --effective {effective} --reason Why")
        cli(f"approve own@{number} --reason Agreed", user="chief-actuary")
    Path("members.csv").write_text("sex,birth_year,amount,basis\nfemale,1950,120000,own\n")
    terms = "--portfolio members.csv --rate 1.6% --date"
    for ref in ("own", ""):
        assert "that is own@1; to value on it, write own@2021" in cli(f"value {ref} {terms} 2021-12-31").err
    assert (
        "in force"
        not in cli(f"value own {terms} 2022-12-31").err + cli(f"value own@2 {terms} 2021-12-31").err
    )


def test_the_cash_flows_are_a_table_of_years_that_adds_up(cli, value):
    flows = value("--rate 1.6% --cash-flows")
    assert [row["year"] for row in flows] == list(range(2026, 2026 + len(flows)))
    assert 200_000 < flows[0]["payment"] < 210_000
    assert sum(row["present_value"] for row in flows) == pytest.approx(value("--rate 1.6%")["liability"])
    assert sum(row["payment"] for row in flows) == pytest.approx(value("--rate 0%")["liability"])
    printed = cli(f"value m90 {TERMS} --rate 1.6% --cash-flows --format csv").out
    assert printed.startswith("year,payment,present_value\n2026,")


def test_each_sensitivity_is_the_liability_on_those_terms(cli, value):
    rows = {row["sensitivity"]: row for row in value("m90 --rate 1.6% --sensitivities")["sensitivities"]}
    Path("lower.toml").write_text('[source]\nbasis = "m90"\n[[step]]\ndo = "scale"\nfactor = 0.9\n')
    cli("build lower.toml --basis lower")
    for name, line in {
        "rate -0.5 points": "m90 --rate 1.1%",
        "rate +0.5 points": "m90 --rate 2.1%",
        "mortality -10 %": "lower@1 --rate 1.6%",
    }.items():
        assert rows[name]["liability"] == pytest.approx(value(line)["liability"])
    assert rows["mortality +10 %"]["change"] < 0 < rows["one more year of life"]["change"]


@pytest.mark.parametrize(
    ("line", "rows", "message"),
    [
        ("m90", MEMBERS, "needs its date and its rate"),
        ("m90 --rate 1% --loading 1.05", MEMBERS, "such as 5% or 0.05"),
        ("--rate 1%", "sex,born,amount\nm,1950,1\n", "No basis is named"),
        ("--rate 1%", MEMBERS.replace("m90@1", "m91"), 'line 4: There is no basis "m91"'),
        ("--rate 1%", MEMBERS.replace("m90@1", ""), "line 4.*an empty cell is not the name of a basis"),
    ],
)
def test_what_cannot_be_valued_is_refused(cli, line, rows, message):
    Path("members.csv").write_text(rows)
    assert re.search(message, cli(f"value {line} {TERMS}", exits=1).err)


@pytest.mark.parametrize(
    ("sex", "born", "printed"),
    [("male", 1955, 18.411), ("female", 1955, 20.498), ("male", 1995, 19.834), ("female", 1995, 21.244)],
)
def test_the_capital_value_of_fffs_2007_24(cli, sex, born, printed):
    """The check values come from numerical integration of the regulation's laws, to ±0.01."""
    line = f"divisor tryggande-2020 --age 65 --sex {sex} --born {born} {CAPITAL_VALUE} --format json"
    assert cli(line).json[0]["divisor"] == pytest.approx(printed, abs=0.01)
    # In a leap year, the end of 1 July is the middle, when everyone has their birthday.
    Path("one.csv").write_text(f"sex,birth_year,amount\n{sex},{born},1\n")
    line = f"value tryggande-2020 --portfolio one.csv --date {born + 65}-07-01 {CAPITAL_VALUE} --format json"
    assert cli(line).json["liability"] == pytest.approx(printed, abs=0.01)


def test_a_stored_divisor_table_has_the_margin_and_the_loading(site, tmp_path):
    recipe = tmp_path / "recipe.toml"
    recipe.write_text(
        '[source]\nbasis = "tryggande-2020"\n[[divisors]]\nname = "k"\nformula = "continuous"\nages = "65"\n'
        'born = "1955"\nsex = "male"\nforce_margin = 0.002\nloading = "5%"\n'
    )
    site.cli(["build", recipe, "--basis", "mine"])
    site.cli("propose mine@1 --effective 2020-06-01 --reason New")
    site.cli("approve mine@1 --reason Checked", user="chief-actuary")
    with site.session().db.read() as connection:
        stored = connection.exec_driver_sql("select divisor from report_divisors where basis = 'mine'")
        assert stored.scalar_one() == pytest.approx(18.411, abs=0.01)
