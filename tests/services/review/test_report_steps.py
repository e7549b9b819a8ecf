"""What the review page shows of the long-term rate, a portfolio's ratio, the company's test and laws."""

import numpy as np
import pytest

from mortdb.actuarial.tables.rates import to_q
from mortdb.services.bases.building import build
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.diff import diff
from mortdb.services.experience.company_test import company_test
from mortdb.services.review.report_steps import shown_steps
from tests import simulated


def test_half_a_point_more_is_what_a_basis_built_with_that_rate_gives(sqlite_session, page):
    simulated.store(sqlite_session)
    simulated.store(sqlite_session, "peer", seed=2)
    for rate in ("2%", "2.5%"):
        recipe = simulated.recipe(0.9, model="kalman-apc", long_term_rate=rate, peers=["peer"])
        build(sqlite_session, recipe, basis="own")
    shown, summary = page(sqlite_session, "own@1"), diff(sqlite_session, "own@1", "own@2").summary
    assert f"{summary['to']:.2f} +{summary['relative'] * 100:.2f} %" in shown["long_term_rate"]
    assert "peer@1 2001-2020" in shown["long_term_rate"]
    assert "The deaths in simulated@1" in shown["experience"]
    assert "of the long-term rate" in shown["projection"]


def test_a_graduation_and_a_test_reach_the_page_of_a_basis_built_on_them(sqlite_session, page):
    simulated.store(sqlite_session)
    tested = company_test(sqlite_session, "m90", data="simulated", basis="tested")
    steps = [{"do": "graduate", "data": "simulated"}]
    shown = page(
        sqlite_session,
        build(sqlite_session, {"source": {"basis": "tested@1"}, "step": steps}, basis="own"),
        drawn=True,
    )
    statistic = tested.tests.column("statistic")[1]
    assert f"β₁ = β₂ = β₃ = 0 unrestricted rejected {statistic:,.2f}" in shown["portfolio"]
    assert ">95 % band<" in shown.source
    assert "It covers the doubt about the portfolio's level." in shown["projection"]
    assert shown.source.count("female: actual over expected is") == 1


def test_a_segment_s_deaths_are_not_drawn_by_age_or_year(cli, tmp_path):
    lines = (
        simulated.write_csv(tmp_path / "all.csv", simulated.observations(first_year=2016)).read_text().split()
    )
    rows = [f"{lines[0]},product", *(f"{line},a" for line in lines[1:])]
    (tmp_path / "split.csv").write_text("\n".join(rows))
    cli("data import fund split.csv --factor product --age-basis last-birthday")
    (tmp_path / "own.toml").write_text(
        '[source]\nmodel = "whittaker-henderson"\ndata = "fund"\nages = "60-94"\nwhere = ["product=a"]\n'
        '[[step]]\ndo = "graduate"\ndata = "fund"\nwhere = ["product=a"]\n'
    )
    cli("build own.toml --basis own")
    cli("report own@1 -o own.html")
    source = (tmp_path / "own.html").read_text("utf-8")
    assert source.count("are not shown by age or year") == 3
    assert not any(text in source for text in (">Observed", "of the residuals by age", "by age and by year"))


def test_a_published_law_is_tabled_and_a_later_step_is_pointed_out(sqlite_session, page):
    # M90 for men is μ = 0.001 + 0.000012·10^(0.044x).
    assert f"Men any year 0.001 1.2e−05 {0.044 * np.log(10):.7g}" in page(sqlite_session, "m90")["laws"]
    scaled = build(sqlite_session, simulated.scaled("m90", 0.9), basis="own")
    assert "later steps (scale) change the rates" in page(sqlite_session, scaled)["laws"]


def test_each_fitted_law_misses_the_drawn_forecast_by_what_its_step_stored(sqlite_session):
    simulated.store(sqlite_session)
    step = {"do": "makeham-by-decade", "born": "1945-1959", "data": "simulated"}
    ref = build(sqlite_session, simulated.recipe() | {"step": [step]}, basis="own").ref
    (shown,) = shown_steps(Catalogue(sqlite_session), ref).laws
    assert len(shown.laws) == 4
    for law in shown.laws:
        misses = to_q(law.law.hazard(law.ages)) / law.forecast_q - 1
        assert np.abs(misses).mean() == pytest.approx(law.errors["mean_q_error"])
