import math
from datetime import date

import numpy as np
import pytest

from mortdb.errors import InputError
from mortdb.services.bases.building import build, fit
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.diff import diff
from mortdb.services.comparison.impact import impact_of
from tests import simulated

YEAR_END = {"date": "2026-12-31", "rate": "1.6%"}


@pytest.fixture
def members(tmp_path):
    path = tmp_path / "members.csv"
    path.write_text(
        "sex,birth_year,amount,start_age\nmale,1956,1000,\nmale,1956,500,65\nfemale,1964,200,67\n"
    )
    return path


def m90_alive(age, shift):
    """M90's survivors from its closed form, linear between whole ages."""

    def exact(x):
        growth = 0.044 * math.log(10)
        return math.exp(-0.001 * x - 0.000012 / growth * math.exp(growth * (x - shift))) if x <= 120 else 0

    whole = math.floor(age)
    return exact(whole) + (age - whole) * (exact(whole + 1) - exact(whole))


def by_hand(age, start, shift):
    """1 a year from the starting age, paid in mid-year to the mean of each year's survivors."""
    times = [max(start - age, 0) + k for k in range(70)]
    paid = [
        (m90_alive(age + t, shift) + m90_alive(age + t + 1, shift)) / 2 / 1.016 ** (t + 0.5) for t in times
    ]
    return sum(paid) / m90_alive(age, shift)


def test_the_liability_agrees_with_a_hand_calculation(sqlite_session, members):
    liability = diff(sqlite_session, "m90", "tryggande-2007", portfolio=members, **YEAR_END).liability
    men, women = 1500 * by_hand(70.5, 0, shift=0), 200 * by_hand(62.5, 67, shift=6)
    assert liability["from"] == pytest.approx(men + women, rel=1e-12)
    assert liability["change"] == liability["to"] - liability["from"]
    groups = liability["by_sex_and_birth_decade"].records()
    assert [(g["sex"], g["birth_decade"], g["amount"]) for g in groups] == [
        ("female", 1960, 200),
        ("male", 1950, 1500),
    ]
    assert [g["from"] for g in groups] == pytest.approx([women, men], rel=1e-12)


def test_a_valuation_within_the_year_uses_the_exact_age(sqlite_session, members):
    liability = diff(sqlite_session, "m90", "m90", portfolio=members, date="2026-03-14", rate=0.016).liability
    assert liability["by_sex"].column("to")[1] == pytest.approx(1500 * by_hand(69.7, 0, 0), rel=1e-11)


def test_the_economic_formula_adds_its_half_year_once(sqlite_session, members):
    general, economic = (
        diff(sqlite_session, "m90", "m90", portfolio=members, formula=formula, **YEAR_END).liability["to"]
        for formula in ("general", "economic")
    )
    assert economic == pytest.approx(general / math.sqrt(1.016), rel=1e-12)


def test_a_member_outside_the_basis_is_an_error(sqlite_session, members):
    members.write_text(members.read_text() + "male,2005,1,65\n")
    with pytest.raises(InputError, match=r"tryggande-2007@1: members.csv, line 5: .*aged 21.*30-120"):
        diff(sqlite_session, "m90", "tryggande-2007", portfolio=members, **YEAR_END)


def test_the_attribution_adds_up_and_each_part_is_its_own_change(sqlite_session, members):
    session = sqlite_session
    simulated.store(session, last_year=2018)
    first = build(session, simulated.recipe(0.95), basis="own")
    revised = simulated.observations()
    revised.deaths["male"][10:20, 17] += 40
    simulated.store(session, data=revised)
    second = build(session, simulated.recipe(0.9, 1.01, ages="60-90", close="gompertz"), basis="own")
    result = diff(session, first, second, portfolio=members, **YEAR_END)

    parts = result.attribution.records()
    assert [part["cause"] for part in parts] == [
        "revised data",
        "new years",
        "setting ages",
        "setting close",
        "step scale",
        "step scale added",
    ]
    assert sum(part["change"] for part in parts) == pytest.approx(result.liability["change"], rel=1e-10)
    assert sum(part["relative"] for part in parts) == pytest.approx(result.summary["relative"], rel=1e-10)
    assert "10 cells revised" in result.inputs.rows[0][2]

    # The same stops, built as versions of their own.
    simulated.store(session, "cut", revised.only(range(2001, 2019)))
    for place, recipe in ((0, simulated.recipe(0.95, data="cut")), (1, simulated.recipe(0.95))):
        stop = build(session, recipe, basis="stop")
        assert parts[place]["to"] == pytest.approx(
            diff(session, first, stop, portfolio=members, **YEAR_END).liability["to"], rel=1e-12
        )


def test_a_window_moved_onto_new_years_counts_as_new_years(sqlite_session):
    simulated.store(sqlite_session, last_year=2018)
    first = fit(sqlite_session, "lee-carter", data="simulated", basis="own")
    simulated.store(sqlite_session)
    second = fit(sqlite_session, "lee-carter", data="simulated", basis="own")
    assert diff(sqlite_session, first, second).attribution.column("cause") == ["new years"]


@pytest.mark.parametrize(
    ("before", "after", "between"),
    [
        ("last 15", "last 8", "last 15"),
        ("2003-2018", "2012-2020", "2003-2020"),
        ("2003-2018", "2005-2020", None),
    ],
)
def test_a_shorter_window_is_not_put_down_to_the_new_years(sqlite_session, before, after, between):
    simulated.store(sqlite_session, last_year=2018)
    first = build(sqlite_session, simulated.recipe(years=before), basis="own")
    simulated.store(sqlite_session)
    second = build(sqlite_session, simulated.recipe(years=after), basis="own")
    stop = build(sqlite_session, simulated.recipe(years=between or after), basis="stop")
    result = diff(sqlite_session, first, second)
    assert result.attribution.column("cause") == ["new years", "setting years"][: 2 if between else 1]
    assert result.attribution.column("to")[0] == pytest.approx(
        diff(sqlite_session, first, stop).summary["to"]
    )
    assert result.inputs.rows[0][2] == "simulated@2 adds 2019-2020"


def test_a_steps_dataset_has_its_own_revisions_and_new_years(sqlite_session):
    def version(last_year, seed, width, basis="own"):
        simulated.store(sqlite_session, "insured", last_year=last_year, seed=seed)
        step = {"do": "insured-ratio", "data": "insured", "population": "simulated", "width": width}
        return build(sqlite_session, simulated.recipe() | {"step": [step | {"years": "last 3"}]}, basis=basis)

    simulated.store(sqlite_session, last_year=2018)
    first = version(2018, seed=2, width=5)
    stops = [version(2018, 3, 5, "stop")]
    simulated.store(sqlite_session)
    stops += [version(2018, 3, 5, "stop"), version(2020, 3, 5, "stop"), version(2020, 3, 9)]
    parts = diff(sqlite_session, first, stops[-1]).attribution
    assert parts.column("cause") == [
        "revised data in insured",
        "new years in simulated",
        "new years in insured",
        "step insured-ratio",
    ]
    expected = [diff(sqlite_session, first, stop).summary["to"] for stop in stops]
    assert parts.column("to") == pytest.approx(expected, rel=1e-12)


def test_the_largest_change_is_that_of_the_valuation_year(sqlite_session):
    step = {"do": "improve", "year": 2020, "reduction": "1%"}
    improved = build(sqlite_session, {"source": {"basis": "m90"}, "step": [step]}, basis="own")
    now, before = (diff(sqlite_session, "m90", improved, date=f"{y}-12-31").rates for y in (2030, 2020))
    assert (now["largest"]["year"], now["largest"]["relative"]) == (
        2030,
        pytest.approx(0.99**10 - 1, abs=1e-3),
    )
    assert before["largest"] == before["largest_any_year"] == now["largest_any_year"]
    assert before["largest"]["year"] == 2130


def test_rates_that_a_step_leaves_alone_do_not_count_as_changed(sqlite_session):
    scaled = build(sqlite_session, simulated.scaled("m90", {"female": 1, "male": 0.9}), basis="own")
    rates = diff(sqlite_session, "m90", scaled).rates
    assert rates["cells_changed"] == rates["cells_compared"] / 2


def test_a_proposals_impact_names_a_change_that_the_divisor_does_not_see(sqlite_session):
    young = build(sqlite_session, simulated.scaled("m90", {"40": 1.5, "50": 1}), basis="own")
    catalogue = Catalogue(sqlite_session)
    impact = impact_of(catalogue, catalogue.version(young), "m90@1", date(2027, 1, 1))
    assert "But q changes by +50.0 %: female" in impact


def test_a_version_built_on_another_is_explained_by_its_steps(sqlite_session):
    stressed = build(sqlite_session, simulated.scaled("m90", 0.8), basis="own")
    result = diff(sqlite_session, "m90", stressed)
    assert result.attribution.column("cause") == ["step scale added"]
    assert result.rates["largest"]["relative"] == pytest.approx(-0.2, abs=1e-3)
    assert all(row["change"] > 0 for row in result.measures.records() if row["measure"] in ("e", "divisor"))
    assert all(row["change"] < 0 for row in result.measures.records() if row["measure"] == "monthly_pension")


def test_unrelated_versions_give_one_part_and_name_what_only_one_covers(sqlite_session):
    simulated.store(sqlite_session)
    fitted = build(sqlite_session, simulated.recipe(0.9, sex="male"), basis="own")
    result = diff(sqlite_session, "m90", fitted)
    assert result.attribution.column("change") == [result.summary["change"]]
    assert result.rates["only_in"].rows == [
        ("m90@1", "female", "0-120", "all"),
        ("m90@1", "male", "0-59", "all"),
        ("m90@1", "male", "60-120", "before 2006"),
    ]
    old, new = (
        Catalogue(sqlite_session).surface(ref)["male"].period(2026, 70).q[:10] for ref in ("m90", fitted)
    )
    by_band = diff(sqlite_session, "m90", fitted, date="2026-01-01").rates["by_band"].rows
    assert ("male", "70-79", 2026, pytest.approx(np.mean(new / old - 1))) in by_band


def test_fail_above_exits_3_even_where_the_sexes_cancel(cli, sqlite_session):
    build(sqlite_session, simulated.scaled("m90", {"female": 0.9, "male": 1.1}), basis="own")
    assert abs(cli("diff m90 own@1 --format json").json["summary"]["relative"]) < 0.005
    assert "above the limit of 1 %" in cli("diff m90 own@1 --fail-above 1%", exits=3).err
    assert cli("diff m90 own@1 --fail-above 5%").out.startswith("The cohort divisor at 65")
    assert "must be a percentage" in cli("diff m90 own@1 --fail-above 1", exits=1).err


def test_the_terminal_output_leads_with_the_answer_and_fits_one_screen(cli, members):
    line = "diff m90 tryggande-2007 --portfolio members.csv --date 2026-12-31 --rate 1.6%"
    lines = cli(line).out.splitlines()
    assert lines[0].startswith("The liability")
    assert len(lines) <= 30
    assert max(map(len, lines)) <= 100
    assert {"from", "to", "change"} <= cli(f"{line} --format json").json["liability"].keys()
    assert "--date" in cli("diff m90 m90 --portfolio members.csv", exits=1).err


def test_a_year_of_amounts_and_their_lives_is_one_explained_cause(cli, tmp_path):
    recipe = '[source]\nbasis = "m90"\n[[step]]\ndo = "insured-ratio"\ndata = "amounts"\nlives = "lives"\n'
    (tmp_path / "recipe.toml").write_text(recipe)
    for last in (2022, 2023):
        for name, size in (("lives", 1), ("amounts", 1000)):
            rows = [
                f"{year},{sex},{age},{size * (year - 2000)},{size * 1000}"
                for year in range(2020, last + 1)
                for sex in ("female", "male")
                for age in range(65, 75)
            ]
            (tmp_path / "counts.csv").write_text("\n".join(["year,sex,age,deaths,exposure", *rows]))
            cli(f"data import {name} counts.csv --age-basis last-birthday --weight {name} --simulated")
        cli("build recipe.toml --basis fund")
    printed = cli("diff fund@1 fund@2")
    (cause,) = [line for line in printed.out.splitlines() if "new years" in line]
    assert cause.startswith("1. new years in amounts  ")
    assert cause.endswith("amounts@2 adds 2023; lives@2 adds 2023")
    assert printed.err.count("simulated") == 1


def test_the_empty_cells_of_a_new_oldest_age_are_no_revision(sqlite_session):
    def version(last_year, ages):
        data = simulated.observations(last_year=last_year, ages=ages)
        for figures in (*data.deaths.values(), *data.exposure.values()):
            figures[len(simulated.AGES) :, :-1] = 0
        simulated.store(sqlite_session, data=data)
        return build(sqlite_session, simulated.recipe(ages="60-90"), basis="own")

    versions = version(2018, simulated.AGES), version(2019, range(60, 96))
    assert diff(sqlite_session, *versions).attribution.column("cause") == ["new years"]
