"""`kalman-apc` and the ready recipe `best-estimate`, through the record."""

import numpy as np
import pytest

from mortdb.actuarial.models.kalman.judgement import birth_year_effects, has_long_term_rate, long_term_rate
from mortdb.actuarial.recipes.rate_sensitivity import half_a_point_each_way
from mortdb.errors import InputError, NotFoundError
from mortdb.services.bases.building import build, fit
from mortdb.services.bases.checking import findings_of
from mortdb.services.bases.reproduce import reproduce
from mortdb.services.calculations.intervals import interval
from mortdb.services.catalogue import Catalogue
from mortdb.services.data.datasets import store_dataset
from tests import simulated
from tests.support.populations import hmd
from tests.support.simulated_steps import portfolio


def best(session, name="best", data="simulated", **arguments):
    return build(session, "best-estimate", basis=name, data=data, arguments=arguments)


def with_fund(session, size=100):
    simulated.store(session, last_year=2024)
    population = Catalogue(session).surface(best(session, "population"))
    fund = portfolio(population, ratio=0.7, size=size, ages=range(60, 90), years=range(2018, 2025))
    for deaths in fund.deaths.values():
        deaths[:, 2:5] *= 3
    simulated.store(session, "fund", fund)
    return population


@pytest.mark.parametrize("country", ["SWE", "DNK"])
@pytest.mark.parametrize("last_year", [2019, 2024])
def test_on_sweden_and_denmark_there_is_no_finding_and_no_note(sqlite_site, shared, country, last_year):
    session = sqlite_site.session()
    store_dataset(session, "nation", hmd(shared, country, 1950).only(range(last_year + 1)), ())
    stored = best(session, data="nation")
    assert list(findings_of(Catalogue(session), stored.ref)) == []
    assert sqlite_site.told == []


def test_the_stored_fit_gives_the_stored_rates_and_the_peers_are_pinned(session):
    simulated.store(session)
    simulated.store(session, "peer", seed=2)
    stored = best(session, long_term_rate="peers", peers="peer, peer@1")
    simulated.store(session, "peer", seed=3)
    catalogue = Catalogue(session)
    assert catalogue.recipe(stored).references()[0] == ["simulated@1", "peer@1"]
    fitted = catalogue.fitted(stored)
    for sex, rates in catalogue.surface(stored).items():
        assert fitted.model.project(fitted.fits[sex], fitted.settings).q == pytest.approx(rates.q, rel=1e-12)
    assert reproduce(session, stored).reproduced
    assert not best(session, long_term_rate="peers", peers=["peer@1"]).new
    assert best(session, long_term_rate="peers", peers="peer").new
    with pytest.raises(NotFoundError, match="norway"):
        best(session, peers="peer,norway")


def test_a_diff_tells_the_rate_from_the_peers_data(cli, sqlite_site):
    session = sqlite_site.session()
    simulated.store(session)
    for seed, last_year, rate in ((2, 2018, "peers"), (3, 2018, "peers"), (3, 2018, "1%")):
        simulated.store(session, "peer", seed=seed, last_year=last_year)
        fit(
            session,
            "kalman-apc",
            data="simulated",
            basis="k",
            settings={"long_term_rate": rate, "peers": "peer"},
        )
    printed = cli("diff k@1 k@3").out
    assert "setting long_term_rate" in printed
    assert "the peers' data" in cli("diff k@1 k@2").out


def test_a_portfolio_is_graduated_without_the_pandemic_and_its_doubt_is_in_the_interval(sqlite_site):
    session = sqlite_site.session()
    population, stored = with_fund(session), best(session, insured="fund")
    ratio = Catalogue(session).surface(stored)["male"].mu / population["male"].mu
    assert ratio[:29] == pytest.approx(0.7, rel=0.005)
    assert "excluded-years-used" not in [
        finding.kind for finding in findings_of(Catalogue(session), stored.ref)
    ]
    narrow, wide = (
        interval(session, ref, year=2025, paths=500).records()[0] for ref in ("population@1", stored)
    )
    assert wide["upper"] - wide["lower"] > 2 * (narrow["upper"] - narrow["lower"])
    assert "They include the doubt about the portfolio's level, from graduate." in sqlite_site.told


def test_a_graduated_law_has_the_levels_interval_alone_and_says_so(sqlite_site):
    session = sqlite_site.session()
    with_fund(session)
    build(session, {"source": {"basis": "m90"}, "step": [{"do": "graduate", "data": "fund"}]}, basis="law")
    build(session, simulated.scaled("law@1", 0.9), basis="prudent")
    for row in interval(session, "prudent@1", year=2025, paths=500).records():
        assert row["lower"] + 0.2 < row["e"] < row["upper"] - 0.2
    assert any("500 draws of the portfolio's level" in message for message in sqlite_site.told)


def test_what_the_approver_sees_of_the_rate_and_the_birth_years(sqlite_session, shared):
    store_dataset(sqlite_session, "sweden", hmd(shared, "SWE", 1950), ())
    store_dataset(sqlite_session, "denmark", hmd(shared, "DNK", 1950), ())
    simulated.store(sqlite_session, "old", last_year=2003)
    stored, catalogue = (
        best(sqlite_session, data="sweden", ages="50-99", peers="denmark,old"),
        Catalogue(sqlite_session),
    )
    fitted = catalogue.fitted(stored)
    assert has_long_term_rate(fitted)
    others = half_a_point_each_way(catalogue.recipe(stored), catalogue.inputs, fitted)
    assert list(others) == [0.015, 0.025]
    # The check value at 1.5 %, from shared/METHODS.md.
    assert others[0.015]["male"].period(2034, 65).e[0] == pytest.approx(20.9962, abs=0.001)

    shown = long_term_rate(fitted, catalogue.inputs)
    assert (shown.rate, shown.from_peers, shown.years, shown.peers_rate) == (
        0.02,
        False,
        range(2005, 2025),
        None,
    )
    rates = {(past.peer, past.sex): past.rate for past in shown.past}
    cells, years = hmd(shared, "DNK").cells("male", range(60, 80)), np.r_[2005:2020, 2023, 2024]
    logs = np.log((cells.deaths + 0.5) / cells.exposure).mean(axis=0)[years - 1980]
    assert rates["denmark@1", "male"] == pytest.approx(-np.polyfit(years, logs, 1)[0])
    assert rates["old@1", "male"] is None

    effects = {(effect.sex, effect.birth_year): effect for effect in birth_year_effects(fitted)}
    young, old = effects["male", 1970], effects["male", 1934]
    assert (young.age, young.at_age, old.age) == (54, young.full, 90)
    assert np.log1p(old.at_age) == pytest.approx(np.log1p(old.full) / 3)


def test_the_dus_recipes_take_ages_and_leave_years_out_of_both_datasets(sqlite_session):
    ages, years = range(20, 101), range(2000, 2023)
    population = simulated.observations(2022, 2000, ages=ages)
    simulated.store(sqlite_session, data=population)
    fund = simulated.observations(2022, years.start, ages=ages)
    for deaths in fund.deaths.values():
        deaths[:, -3:-1] *= 3
    simulated.store(sqlite_session, "fund", fund)
    arguments = {"insured": "fund", "ages": "25-90", "exclude": "2020-2021", "exclude_reason": "Pandemic"}
    insured = build(sqlite_session, "dus06-insured", basis="dus", data="simulated", arguments=arguments)
    plain = fit(
        sqlite_session, "dus06", data="simulated", ages="25-90", exclude="2020-2021", reason="P", basis="p"
    )
    first, second = (Catalogue(sqlite_session).surface(ref)["male"] for ref in (insured, plain))
    assert first.ages.start == 25
    assert first.q == pytest.approx(second.q, rel=1e-9)


def test_only_with_must_name_an_argument(sqlite_session):
    recipe = {"source": {"basis": "m90"}, "step": [{"do": "scale", "factor": 2, "only_with": "fund"}]}
    with pytest.raises(InputError, match=r"only_with: .*fund.*Declare it under \[arguments\]"):
        build(sqlite_session, recipe, basis="own")
