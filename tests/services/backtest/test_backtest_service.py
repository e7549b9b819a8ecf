"""`backtest`, from its arguments to its tables and its page."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from mortdb.errors import MortdbError
from mortdb.services.approval import history
from mortdb.services.backtest.backtest import backtest
from mortdb.services.backtest.backtest_models import candidates
from mortdb.services.bases import building
from mortdb.services.calculations import divisors, life_tables
from mortdb.services.catalogue import Catalogue
from mortdb.services.data.data_import import import_dataset
from tests import simulated

HMD_FILES = {"deaths": "Deaths", "exposure": "Exposures"}
FROZEN = "life-table:years=last 5:name=frozen"
QUICK = {"data": "simulated", "origins": "2012-2014", "horizon": 3, "paths": 100}


@pytest.fixture
def stored(sqlite_session):
    simulated.store(sqlite_session)
    return sqlite_session


def keyed(rows, *keys):
    return {tuple(row[key] for key in keys): row for row in rows.records()}


def test_on_sweden_lee_carter_misses_by_a_third_of_a_year_and_a_frozen_table_by_four_times_that(
    sqlite_session, shared
):
    """0.33 and 1.34 are from an independent calculation on HMD's files."""
    files = {name: shared / f"data/hmd/SWE.{kind}_1x1.txt" for name, kind in HMD_FILES.items()}
    import_dataset(sqlite_session, "sweden", **files)
    terms = {"ages": "50-99", "years": "last 20", "origins": "1990-2014", "every": 4, "paths": 100}
    result = backtest(sqlite_session, "lee-carter", FROZEN, data="sweden", born=1940, **terms)
    scores = keyed(result.scores, "model", "horizon")
    assert scores["lee-carter", 10]["forecasts"] == 14
    assert scores["lee-carter", 10]["e_error"] == pytest.approx(0.33, abs=0.005)
    assert scores["frozen", 10]["e_error"] == pytest.approx(1.34, abs=0.005)
    assert scores["frozen", 10]["e_bias"] == pytest.approx(-1.34, abs=0.005)
    # Pensionsmyndigheten (2025), 4.2.1: the period table left too few alive, and a forecast did better.
    alive = keyed(result.survivors, "model", "sex", "age")
    for sex in ("female", "male"):
        assert alive["frozen", sex, 83]["origin"] == 2002
        assert alive["frozen", sex, 83]["ratio"] < alive["lee-carter", sex, 83]["ratio"] < 1


def test_a_forecast_is_what_a_basis_built_at_the_origin_would_have_said(session):
    simulated.store(session)
    simulated.store(session, "then", last_year=2013)
    recipe = simulated.recipe(0.9, years="last 10")
    building.build(session, recipe, basis="then", data="then")
    log = history.log(session).rows
    result = backtest(session, recipe, **QUICK, rate="2%", formula="general", age=70)
    assert history.log(session).rows == log
    made = keyed(result.forecasts, "sex", "origin", "year")["male", 2013, 2016]
    table = life_tables.table(session, "then@1", sex="male", year=2016).records()
    (divisor,) = divisors.divisor(
        session, "then@1", sex="male", year=2016, age=70, rate="2%", formula="general"
    ).column("divisor")
    assert made["horizon"] == 3
    assert made["e"] == pytest.approx(next(row["e"] for row in table if row["age"] == 70), rel=1e-12)
    assert made["divisor"] == pytest.approx(divisor, rel=1e-12)
    assert made["e_lower"] < made["e"] < made["e_upper"]


def test_the_deviance_is_that_of_the_later_deaths_at_the_ages_that_all_models_fit(stored):
    result = backtest(stored, "life-table:ages=60-90", "life-table:ages=62-94", **QUICK, sex="male")
    deaths, exposure = (counts[2:31] for counts in simulated.observations().counts("male"))
    actual, expected = deaths[:, 14], exposure[:, 14] * deaths[:, 11] / exposure[:, 11]
    by_hand = 2 * (actual * np.log(actual / expected) - actual + expected).sum()
    assert result.summary["ages"] == "62-90"
    rows = [row for row in result.forecasts.records() if (row["origin"], row["year"]) == (2012, 2015)]
    assert [row["deviance"] for row in rows] == pytest.approx([by_hand] * 2)


def test_a_failed_fit_is_reported_and_its_origin_counts_for_no_model(sqlite_site, tmp_path):
    data, session = simulated.observations(), sqlite_site.session()
    data.deaths["male"][20, 2013 - 2001] = np.nan
    simulated.store(session, data=data)
    result = backtest(session, "life-table", FROZEN, **QUICK, output=tmp_path / "page.html")
    assert [row[:2] for row in result.failures.rows] == [("life-table", 2013)]
    assert result.models.column("failed") == [1, 0]
    assert ("frozen", 2013) in keyed(result.fit_notes, "model", "origin")
    assert set(result.forecasts.column("origin")) == {2012, 2014}
    told = "\n".join(sqlite_site.told)
    assert "life-table failed at 2013: life-table, male: There is no exposure" in told
    assert "its score does not count the failures against it" in told
    assert "male: Remaining lifetime and divisor are not scored in 2013" in told
    assert "life-table failed at 1 of 3 origins (2013)." in " ".join(
        (tmp_path / "page.html").read_text("utf-8").split()
    )


def test_fixed_years_roll_with_the_origin_and_the_user_is_told(stored):
    recipe = simulated.recipe(0.9, years="2011-2020")
    fixed = backtest(stored, recipe, **QUICK, years="last 5")
    assert fixed.forecasts == backtest(stored, simulated.recipe(0.9, years="last 10"), **QUICK).forecasts
    notes = "\n".join(fixed.notes)
    assert "It keeps its own years, 2011-2020" in notes
    assert "The years 2011-2020 of the model are taken as the last 10 at each origin" in notes
    assert "The figures in its steps (scale) are used as written" in notes


def test_each_model_takes_its_own_settings_before_the_shared_ones(stored):
    result = backtest(
        stored,
        "cbd",
        "cbd:years=from 2003:link=log:name=growing",
        "life-table",
        **QUICK,
        years="last 8",
        settings={"link": "logit"},
    )
    assert result.models.column("years") == ["last 8", "from 2003", "last 8"]
    assert result.models.column("settings") == ["link=logit", "", ""]


def test_a_ready_recipe_takes_its_arguments_and_a_file_its_sources_settings(stored, tmp_path):
    simulated.store(stored, "portfolio", seed=2)
    (tmp_path / "own.toml").write_text('[source]\nmodel = "cbd"\ndata = "elsewhere"\nyears = "last 12"\n')
    ready = "dus06-insured:insured=portfolio:years=last 10:ages=60-90"
    result = backtest(stored, ready, f"{tmp_path / 'own.toml'}:years=last 9", **QUICK)
    assert result.models.column("method") == ["dus06, insured-ratio", "cbd"]
    assert result.models.column("years") == ["last 10", "last 9"]
    assert result.models.column("data") == ["simulated@1"] * 2


def test_the_ages_for_all_leave_a_dus06_recipe_the_ages_of_the_study(stored):
    """As in 1.0.0, whose figures the same command must still give."""
    entries = ["dus06-insured", "dus06-insured:ages=60-90", "best-estimate"]
    shared = {"ages": "50-89", "insured": "simulated"}
    made = candidates(Catalogue(stored), entries, "simulated", shared)
    assert [entry.recipe.source.window.ages for entry in made] == ["30-90", "60-90", "50-89"]
    assert "It keeps its own ages, 30-90" in made[0].notes[0]


def test_weights_for_years_after_the_origin_do_not_stop_the_fit(stored):
    weighted = 'cbd:weights=[{years = "2014-2020", weight = 0.2}]:name=cbd'
    plain, own = (keyed(backtest(stored, m, **QUICK).forecasts, "origin") for m in ("cbd", weighted))
    assert own[2013,] == plain[2013,]
    assert own[2014,]["e"] == pytest.approx(plain[2014,]["e"], rel=1e-3)


def test_a_recipe_that_mixes_the_sexes_is_scored_against_the_pooled_deaths(stored):
    recipe = {**simulated.recipe(years="last 10"), "step": [{"do": "unisex", "male_share": "50%", "age": 65}]}
    result = backtest(stored, recipe, FROZEN, **QUICK, sex="unisex", by="sex")
    assert result.scores.column("sex") == ["unisex"] * 2


def test_a_prudent_quantile_is_scored_without_an_interval(stored):
    central = simulated.recipe(years="last 10")
    prudent = {**central, "step": [{"do": "quantile", "probability": "5%"}]}
    first, second = backtest(stored, central, prudent, **QUICK, by="total").scores.records()
    assert second["e_bias"] > first["e_bias"]
    assert (first["e_coverage"] is None, second["e_coverage"] is None) == (False, True)


def test_the_usual_origins_are_the_latest_with_a_full_horizon_and_enough_years(stored):
    def origins(**terms):
        return backtest(stored, FROZEN, data="simulated", **terms).summary["origins"]

    assert origins() == list(range(2005, 2011))
    assert origins(horizon=3, every=5) == [2007, 2012, 2017]
    assert origins(horizon=30) == list(range(2005, 2020))


def test_amounts_have_no_deviance_and_no_coverage_of_cells(sqlite_session, tmp_path):
    simulated.store(sqlite_session, data=replace(simulated.observations(), weight="amounts"))
    result = backtest(sqlite_session, "lee-carter", **QUICK, by="total", output=tmp_path / "page.html")
    (score,) = result.scores.records()
    assert (score["deviance"], score["cell_coverage"]) == (None, None)
    assert score["actual_over_expected"] == pytest.approx(1, abs=0.03)


def test_an_incomplete_last_year_is_pointed_out(sqlite_session):
    data = simulated.observations(last_year=2016)
    data.deaths["male"][:, -1] /= 2
    simulated.store(sqlite_session, data=data)
    assert "male: 2016 looks incomplete" in "".join(backtest(sqlite_session, FROZEN, **QUICK).notes)


CALIBRATED = {**simulated.recipe(), "step": [{"do": "calibrate", "e": 20, "year": 2020}]}


@pytest.mark.parametrize(
    ("models", "terms", "message"),
    [
        ([simulated.scaled("m90", 0.9)], {}, "reads a stored basis, which cannot be fitted again"),
        (["solvency-longevity:of=m90"], {}, "reads a stored basis"),
        ([{"source": {"file": "rates.csv"}}], {}, "reads a file of rates"),
        ([CALIBRATED], {}, "sets a remaining lifetime that may not have been known in 2012"),
        (["lee-karter"], {}, 'no model or recipe "lee-karter". Did you mean "lee-carter"?'),
        (["cbd:lnk=log"], {}, 'no cbd setting "lnk". Did you mean "link"?'),
        (["cbd:link="], {}, "link has no value"),
        (["cbd", "cbd"], {}, 'Two models are called "cbd"'),
        ([], {}, "No model is given"),
        (["life-table"], {"settings": {"link": "log"}}, '--set link: There is no setting "link"'),
        (["cbd"], {"settings": {"ages": "60-80"}}, "Use --ages"),
        (["cbd"], {"origins": "2015-2020"}, "--origins is 2015-2020, but the data covers 2001-2020"),
        (["cbd"], {"origins": None, "years": "last 20"}, "leaves none to score"),
        (
            ["cbd"],
            {"years": "last 19"},
            'cbd fails at every origin. At 2014: simulated@1: years is "last 19"',
        ),
        (["cbd:ages=70-90"], {}, "--age: The basis does not cover age 65"),
        (["cbd"], {"age": 40}, "Choose one within 60-94"),
        (["cbd"], {"born": 1940}, "People born in 1940 were 65 in 2005"),
        (["cbd"], {"horizon": 0}, "--horizon is 0"),
        (["cbd"], {"by": "age"}, "horizon, sex, origin, year or total"),
        (["cbd:sex=male", "cbd:sex=female"], {}, "The models have no sex in common"),
        (["cbd"], {"output": "scores.csv"}, "End its name in .html"),
    ],
)
def test_what_cannot_be_tested_fairly_is_refused(stored, models, terms, message):
    with pytest.raises(MortdbError) as error:
        backtest(stored, *models, **{**QUICK, **terms})
    assert message in str(error.value)


def test_the_command_prints_the_same_scores_in_each_format(stored, cli):
    line = f'backtest "{FROZEN}" --data simulated --origins 2012-2014 --horizon 3'
    first = cli(f"{line} --format json").json["scores"][0]
    assert (
        float(next(csv.DictReader(io.StringIO(cli(f"{line} --format csv").out)))["e_bias"]) == first["e_bias"]
    )
    assert f"frozen 1 6 {first['e_error']:.2f} {first['e_bias']:+.2f}" in " ".join(cli(line).out.split())
    assert cli(f"{line} --show survivors --format json").json[0]["birth_year"] == 2013 - 65


def test_the_page_has_its_charts_says_simulated_and_keeps_a_name_as_text(stored, cli, tmp_path):
    name = "_<script>$x$"
    cli(["backtest", f"cbd:name={name}", "--data", "simulated", "--origins", "2012", "-o", "page.html"])
    page = (tmp_path / "page.html").read_text("utf-8")
    assert page.count("<svg") == 5
    assert "Simulated data" in page
    assert "<script" not in page
    assert page.count("_&lt;script&gt;$x$</text>") == 5
