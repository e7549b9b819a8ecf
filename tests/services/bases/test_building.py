from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.models import MODELS
from mortdb.errors import FitError, InputError, MortdbError, NotFoundError
from mortdb.services.approval import decisions, history
from mortdb.services.bases import runs
from mortdb.services.bases.building import build, fit
from mortdb.services.bases.reproduce import reproduce
from mortdb.services.catalogue import Catalogue
from tests import simulated


def events(session):
    return len(history.log(session).rows)


def test_the_same_figures_change_nothing_and_others_make_the_next_version(session):
    assert (simulated.store(session).ref, simulated.store(session).new) == ("simulated@1", False)
    assert simulated.store(session, last_year=2021).ref == "simulated@2"


def test_missing_zero_deaths_and_zero_exposure_stay_distinct(session):
    data = simulated.observations()
    data.deaths["male"][:3, 0] = np.nan, 0, 0
    data.exposure["male"][:3, 0] = np.nan, 10, 0
    simulated.store(session, data=data)
    loaded = Catalogue(session).observations("simulated")
    for sex in data.sexes:
        np.testing.assert_array_equal(loaded.counts(sex), data.counts(sex))


def test_a_recipe_is_pinned_with_its_defaults_and_a_repeat_is_not_new(session):
    simulated.store(session)
    first = build(session, simulated.recipe(0.9), basis="own")
    source = Catalogue(session).recipe(first).plain()["source"]
    assert (source["data"], source["ages"], source["close"]) == ("simulated@1", "60-94", "kannisto")
    before = events(session)
    assert build(session, simulated.recipe(0.9, close="kannisto"), basis="own") == replace(first, new=False)
    assert events(session) == before
    decisions.withdraw(session, first)
    assert build(session, simulated.recipe(0.9), basis="own").ref == "own@2"


def test_the_input_key_follows_content_and_not_names(sqlite_session):
    for name, seed in (("simulated", 1), ("twin", 1), ("other", 2)):
        simulated.store(sqlite_session, name, seed=seed)
        build(sqlite_session, simulated.recipe(data=name), basis=name)
    keys = [Catalogue(sqlite_session).version(f"{n}@1").input_key for n in ("simulated", "twin", "other")]
    assert keys[0] == keys[1] != keys[2]


@pytest.mark.parametrize("model", MODELS)
def test_stored_parameters_give_the_stored_rates_and_the_version_reproduces(sqlite_session, model):
    simulated.store(sqlite_session)
    settings = {"constraint": "hunt-villegas"} if model == "renshaw-haberman" else {}
    stored = fit(sqlite_session, model, data="simulated", ages="60-94", settings=settings, basis="own")
    catalogue = Catalogue(sqlite_session)
    fitted = catalogue.fitted(stored)
    for sex, rates in catalogue.surface(stored).items():
        again = fitted.model.project(fitted.fits[sex], fitted.settings)
        for name in ("mu", "q", "cohort_q"):
            np.testing.assert_allclose(getattr(again, name), getattr(rates, name), rtol=1e-12)
    assert reproduce(sqlite_session, stored).reproduced


def test_reproduce_exits_3_where_the_code_gives_other_rates(cli, sqlite_session, monkeypatch):
    build(sqlite_session, simulated.scaled("m90", 0.8), basis="own")
    assert "identical" in cli("reproduce own@1").out
    monkeypatch.setattr("mortdb.actuarial.tables.rates.to_q", lambda hazard: -np.expm1(-hazard * 1.000001))
    assert "does NOT reproduce" in cli("reproduce own@1", exits=3).out


def test_a_failed_run_is_kept_and_makes_no_version(session):
    data = simulated.observations()
    data.deaths["male"][5] = 0
    simulated.store(session, data=data)
    with pytest.raises(FitError, match=r"65.*kept as run 1"):
        fit(session, "lee-carter", data="simulated", basis="own")
    assert runs.list_runs(session).column("status") == ["failed"]
    assert "own" not in history.list_bases(session).column("basis")


def test_cells_that_are_left_out_do_not_move_the_fit_and_the_reason_is_stored(sqlite_session):
    shocked = simulated.observations()
    shocked.deaths["male"][:, 10] *= 2
    shocked.deaths["male"][:3, 12] *= 2
    simulated.store(sqlite_session), simulated.store(sqlite_session, "shocked", shocked)
    options = {"exclude": ["2011", "2013:60-62"], "reason": "Pandemic"}
    shown = [
        runs.show_run(sqlite_session, fit(sqlite_session, "lee-carter", data=data, **options).run_id)
        for data in ("simulated", "shocked")
    ]
    assert shown[0]["parameters"] == shown[1]["parameters"]
    assert shown[0]["fits"].column("n_cells") == [35 * 19 - 3] * 2
    assert 'exclude_reason = "Pandemic"' in shown[0]["settings"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "lee-karter"}, 'no model "lee-karter". Did you mean "lee-carter"'),
        ({"data": "simulatd"}, 'no dataset "simulatd". Did you mean "simulated"'),
        ({"data": "simulated@4"}, "no simulated@4. Its versions are: 1"),
        ({"ages": "30-90"}, "Ages 30-90 are outside the data. Choose ages within 60-94"),
        ({"years": "2015-2030"}, "Choose years within 2001-2020"),
        ({"years": "last 40"}, "the data has only 20"),
        ({"ages": "90-60"}, 'ages is "90-60", but must be a span'),
        ({"settings": {"clos": "constant"}}, 'no lee-carter setting "clos". Did you mean "close"'),
        ({"settings": {"close": "never"}}, "must be kannisto, gompertz or constant"),
        ({"ages": "60-90", "settings": {"ages": "70-90"}}, "given twice"),
        ({"exclude": "2020"}, "needs a reason"),
        ({"basis": "Best Estimate"}, 'such as "best-estimate"'),
    ],
)
def test_a_bad_fit_is_refused_and_stores_nothing(sqlite_session, options, message):
    simulated.store(sqlite_session)
    before = events(sqlite_session)
    with pytest.raises((InputError, NotFoundError), match=message):
        fit(sqlite_session, **{"model": "lee-carter", "data": "simulated", "basis": "own", **options})
    assert events(sqlite_session) == before


SOURCE = '[source]\nbasis = "m90"\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOURCE + '[[step]]\ndo = "scale"\nfactr = 1', r'\[\[step\]\] 1: There is no setting "factr"'),
        (SOURCE + '[[step]]\ndo = "scale"\nfactor = -1', "factor is -1"),
        (SOURCE + '[[step]]\ndo = "scale"\nfactor = nan', "factor is nan"),
        (SOURCE + '[[step]]\ndo = "scal"', 'Did you mean "scale"'),
        (SOURCE + '[step]\ndo = "scale"', "double brackets"),
        (SOURCE + '[[steps]]\ndo = "scale"', 'Did you mean "step"'),
        (SOURCE + '[[step]]\ndo = "scale"\nfactor = "$f"', r"Declare it under \[arguments\]"),
        (SOURCE + '[[step]]\ndo = "scale"\nfactor = { file = "none.csv" }', "no file"),
        (SOURCE + '[monitor]\ndata = "sweden"', "data and band go together"),
        (SOURCE + 'model = "apc"', "exactly one of model, basis and file"),
        ("[source]\nages = 30-90", "not valid TOML.*line 2"),
        ("source = 3", "not a table"),
        ("", "It has none"),
    ],
)
def test_a_bad_recipe_is_refused_with_its_file_and_key(sqlite_session, tmp_path, text, message):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(MortdbError, match=f"own.toml.*{message}"):
        build(sqlite_session, tmp_path / "own.toml", basis="own")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_recipe_reads_the_same_however_it_was_saved(sqlite_session, tmp_path, encoding):
    (tmp_path / "factors.csv").write_text("age;factor\n0;0,5\n120;0,5\n")
    text = f'description = "Dödlighet"\n{SOURCE}[[step]]\ndo = "scale"\nfactor = {{ file = "factors.csv" }}\n'
    (tmp_path / "own.toml").write_text(text, encoding=encoding, newline="\r\n")
    stored, catalogue = build(sqlite_session, tmp_path / "own.toml", basis="own"), Catalogue(sqlite_session)
    assert catalogue.version(stored).description == "Dödlighet"
    np.testing.assert_allclose(catalogue.surface(stored)["male"].mu, catalogue.surface("m90")["male"].mu / 2)
    assert "factors.csv" in history.show_basis(sqlite_session, stored)["lineage"].column("file")


def test_runs_are_ranked_only_on_the_same_cells(sqlite_session):
    simulated.store(sqlite_session)
    for model, years in (("lee-carter", None), ("apc", None), ("lee-carter", "last 10")):
        fit(
            sqlite_session,
            model,
            data="simulated",
            ages="60-94",
            years=years,
            sex="male",
            settings={"clip": 0},
        )
    compared = runs.compare_runs(sqlite_session, 1, 2).records()
    assert [row["rank"] for row in compared] == [1, 2]
    assert compared[0]["bic"] < compared[1]["bic"]
    with pytest.raises(InputError, match=r"different cells.*2001-2020.*2011-2020"):
        runs.compare_runs(sqlite_session, 1, 3)
    fit(sqlite_session, "apc", data="simulated", ages="60-94", sex="male")
    with pytest.raises(InputError, match=r"Run 4 leaves out .* Fit it again with --set clip=0\.$"):
        runs.compare_runs(sqlite_session, 1, 4)


def test_a_dataset_given_for_a_basis_and_the_reverse_say_which_it_is(sqlite_site):
    simulated.store(sqlite_site.session())
    assert "simulated is a dataset, and a basis is" in sqlite_site.cli("table simulated", exits=1).err
    assert "m90 is a basis, and a dataset is" in sqlite_site.cli("data show m90", exits=1).err
