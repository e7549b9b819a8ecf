"""The checks of a basis. The real cases are HMD's Sweden and Denmark; the rest are simulated."""

import re
from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.checking.trend import jump_off_findings
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.tables.makeham import Makeham, law_rates
from mortdb.services.bases.basis_import import import_basis
from mortdb.services.bases.building import build, fit
from mortdb.services.bases.checking import check_basis
from mortdb.services.data.datasets import store_dataset
from tests import simulated
from tests.support.populations import hmd


def found(session, ref, kind=None):
    rows = check_basis(session, ref, on="2026-01-01").records()
    return [row for row in rows if kind in (None, row["kind"])]


def kinds(session, ref):
    return {row["kind"] for row in found(session, ref)}


def on_m90(session, *steps):
    return build(session, {"source": {"basis": "m90"}, "step": list(steps)}, basis="own")


@pytest.mark.parametrize("country", ["SWE", "DNK"])
def test_the_usual_choice_on_real_data_has_no_finding(sqlite_site, shared, country):
    session = sqlite_site.session()
    store_dataset(session, "country", hmd(shared, country, 1950), [])
    assert found(session, build(session, "best-estimate", basis="best-estimate", data="country")) == []
    assert not [line for line in sqlite_site.told if line.startswith("Warning")]


def test_no_published_basis_has_a_finding(sqlite_site):
    session = sqlite_site.session()
    names = [row["basis"] for row in sqlite_site.cli("basis list --format json").json]
    assert len(names) >= 10
    assert {name: kinds(session, name) for name in names} == {name: set() for name in names}


def test_the_only_jump_off_shock_since_1990_is_swedens_2020(shared):
    """METHODS.md, Checks of a basis."""
    surface = {"male": law_rates(Makeham(0.001, 1e-5, 0.1))}
    shocks = []
    for country in ("SWE", "DNK"):
        data = hmd(shared, country, 1970)
        for year in range(1990, 2025):
            cells = {sex: data.cells(sex, range(50, 100), range(1970, year + 1)) for sex in data.sexes}
            shocks += [(country, finding.place) for finding in jump_off_findings(cells, surface)]
    assert shocks == [("SWE", "year 2020")]


def test_a_fit_that_ends_in_2020_says_so_and_its_remedy_works(sqlite_site, shared):
    session = sqlite_site.session()
    store_dataset(session, "sweden", hmd(shared, "SWE").only(range(2000, 2021)), [])
    printed = sqlite_site.cli("fit lee-carter --data sweden --ages 30-90 --basis shocked")
    (line,) = [line for line in printed.err.splitlines() if line.startswith("Warning (jump-off-shock)")]
    assert re.search(r"8\.\d % above the trend.* 0\.6 years of life at 65.*--exclude 2020", line)
    assert "jump-off-shock" in kinds(session, fit(session, "cbd", data="sweden", sex="female", basis="women"))
    stress = build(session, simulated.scaled("shocked@1", 0.8), basis="stress")
    assert "jump-off-shock" in kinds(session, stress)
    without = fit(session, "lee-carter", data="sweden", exclude="2020", reason="Pandemic", basis="without")
    assert "jump-off-shock" not in kinds(session, without)


def test_a_small_portfolios_bad_year_is_chance():
    surface = {"male": law_rates(Makeham(0.001, 1e-5, 0.1))}
    data, shocks = simulated.observations(), 0
    exposure = {sex: values / 500 for sex, values in data.exposure.items()}
    for seed in range(100):
        random = np.random.default_rng(seed)
        deaths = {sex: random.poisson(values / 500).astype(float) for sex, values in data.deaths.items()}
        small = replace(data, deaths=deaths, exposure=exposure)
        shocks += len(list(jump_off_findings({sex: small.cells(sex) for sex in small.sexes}, surface)))
    assert shocks <= 1


@pytest.mark.parametrize(
    ("model", "said"), [("m7", r"born 2009.* 41\.4 years, which is 13\.\d more"), ("m6", "less")]
)
def test_m6_and_m7_leave_swedens_trend(sqlite_session, shared, model, said):
    store_dataset(sqlite_session, "sweden", hmd(shared, "SWE", 1950), [])
    ref = fit(sqlite_session, model, data="sweden", basis="own")
    women = found(sqlite_session, ref, "implausible-trend")[0]
    assert women["sex"] == "female"
    assert re.search(said, f"{women['place']}: {women['message']}")


def test_lee_carters_stripes_are_found(sqlite_session, shared):
    store_dataset(sqlite_session, "sweden", hmd(shared, "SWE"), [])
    ref = fit(sqlite_session, "lee-carter", data="sweden", ages="30-90", years="1985-2005", basis="own")
    assert {"falls-with-age", "sexes-cross"} == kinds(sqlite_session, ref)


@pytest.mark.parametrize(("rate", "expected"), [("1.5%", set()), ("8%", {"implausible-trend"})])
def test_a_typed_improvement_is_held_against_what_populations_have_had(sqlite_session, rate, expected):
    ref = on_m90(sqlite_session, {"do": "improve", "reduction": rate, "year": 2020})
    assert kinds(sqlite_session, ref) == expected


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({("male", 70): 0.8}, [("falls-with-age", "male", "age 70")]),
        ({("male", 25): 0.5}, []),
        ({("female", age): 2.2 for age in range(80, 101)}, [("sexes-cross", None, "ages 80-99")]),
        ({("female", age): 3.0 for age in range(20, 29)}, []),
    ],
)
def test_the_shape_is_checked_from_age_30(sqlite_session, tmp_path, changes, expected):
    lines = ["sex,age,q"]
    for sex, level in (("female", 1e-5), ("male", 1.6e-5)):
        lines += [
            f"{sex},{age},{level * np.exp(0.095 * age) * changes.get((sex, age), 1)}"
            for age in range(20, 101)
        ]
    (tmp_path / "q.csv").write_text("\n".join(lines))
    rows = found(sqlite_session, import_basis(sqlite_session, "own", tmp_path / "q.csv"))
    shape = [row for row in rows if row["kind"] in ("falls-with-age", "sexes-cross")]
    assert [(row["kind"], row["sex"], row["place"]) for row in shape] == expected


def test_the_benchmark_needs_its_improvements(sqlite_session, shared):
    level, trend = (
        shared / f"data/finanstilsynet/Benchmark_{name}2019.xls"
        for name in ("doedelighed", "levetidsforbedringer")
    )
    bare = import_basis(sqlite_session, "bare", level, measure="mu")
    assert "--improvement" in found(sqlite_session, bare, "no-trend")[0]["message"]
    assert "no-trend" in kinds(
        sqlite_session, build(sqlite_session, simulated.scaled(bare.ref, 0.9), basis="a")
    )
    improved = {"source": {"basis": bare.ref}, "step": [{"do": "improve", "reduction": "1%", "year": 2019}]}
    assert "no-trend" not in kinds(sqlite_session, build(sqlite_session, improved, basis="b"))
    whole = import_basis(sqlite_session, "whole", level, improvement=trend, year=2019, measure="mu")
    assert found(sqlite_session, whole) == []


def fund(session, share, ratio):
    """A simulated fund with no noise, which dies at `ratio(age)` of the population's rate."""
    data = simulated.observations(first_year=2016)
    by_age = np.array([ratio(age) for age in data.ages])[:, None]
    deaths = {sex: values * share * by_age for sex, values in data.deaths.items()}
    exposure = {sex: values * share for sex, values in data.exposure.items()}
    simulated.store(session)
    simulated.store(session, "fund", replace(data, deaths=deaths, exposure=exposure))


def with_steps(session, *steps):
    return build(session, {**simulated.recipe(), "step": list(steps)}, basis="own")


def test_insured_ratio_on_a_small_fund_fails_its_own_data_and_graduate_does_not(sqlite_session):
    fund(sqlite_session, 0.004, lambda age: 0.7)
    pulled = with_steps(sqlite_session, {"do": "insured-ratio", "data": "fund"})
    finding = found(sqlite_session, pulled, "fails-own-data")[0]
    assert re.search(r"% below those expected.* graduate", finding["message"])
    graduated = with_steps(sqlite_session, {"do": "graduate", "data": "fund"})
    assert found(sqlite_session, graduated, "fails-own-data") == []


def test_a_wrong_shape_names_the_step_that_brought_it(sqlite_session):
    dip = {"do": "scale", "factor": {"60": 2.0, "62": 0.5}}
    ref = on_m90(sqlite_session, {"do": "shift-ages", "by": 1}, dip, {"do": "add", "amount": 1e-5})
    messages = [row["message"] for row in found(sqlite_session, ref, "falls-with-age")]
    assert len(messages) == 2
    assert all(message.endswith("It comes from the step scale. Check its settings.") for message in messages)


def test_a_ratio_that_bends_too_much_points_to_the_smoothing_that_mends_it(sqlite_session):
    fund(sqlite_session, 0.5, lambda age: 0.9 + 0.3 * np.sin(age))
    step = {"do": "graduate", "data": "fund", "blend_ages": "100-120"}
    rough = on_m90(sqlite_session, {**step, "smoothing": 0.1})
    assert "raise its smoothing" in found(sqlite_session, rough, "falls-with-age")[0]["message"]
    smooth = on_m90(sqlite_session, {**step, "smoothing": 1e6})
    assert found(sqlite_session, smooth, "falls-with-age") == []


def test_a_margin_is_no_miss(sqlite_session):
    fund(sqlite_session, 0.5, lambda age: 0.9)
    ref = with_steps(sqlite_session, {"do": "insured-ratio", "data": "fund"}, {"do": "scale", "factor": 0.7})
    assert found(sqlite_session, ref, "fails-own-data") == []


def test_a_miss_at_old_ages_alone_is_found(sqlite_session):
    fund(sqlite_session, 0.5, lambda age: 0.8 if age >= 90 else 1)
    ref = with_steps(sqlite_session, {"do": "insured-ratio", "data": "fund", "blend_ages": "80-85"})
    assert {row["place"][:16] for row in found(sqlite_session, ref, "fails-own-data")} == {"fund@1, ages 85-"}


def test_a_readers_doubt_travels_to_whatever_rests_on_the_data(site):
    session = site.session()
    doubt = Finding("hidden-rows", "2 rows are hidden.", place="deaths.xlsx")
    store_dataset(session, "simulated", simulated.observations(), [], simulated=True, findings=[doubt])
    first = build(session, simulated.recipe(), basis="first")
    (row,) = found(session, build(session, simulated.scaled(first.ref, 0.9), basis="second"), "hidden-rows")
    assert (row["place"], row["message"]) == ("simulated@1, deaths.xlsx", "2 rows are hidden.")


def test_the_command_exits_3_only_if_it_finds_something(cli, sqlite_session):
    assert cli("basis check m90 --format json").json == []
    on_m90(sqlite_session, {"do": "improve", "reduction": "8%", "year": 2020})
    rows = cli("basis check own@1 --format json", exits=3).json
    assert list(rows[0]) == ["kind", "sex", "place", "message"]


def test_a_forecast_that_lets_improvement_fade_at_old_ages_is_plausible(sqlite_session):
    simulated.store(sqlite_session, last_year=2015)
    ref = build(sqlite_session, "best-estimate", basis="own", data="simulated")
    assert found(sqlite_session, ref, "implausible-trend") == []
