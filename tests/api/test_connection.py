import inspect
import logging
from dataclasses import FrozenInstanceError
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortdb
from mortdb.cli.main import MENU
from tests import simulated


def test_the_whole_flow_works_from_python_with_frames_and_frozen_values(site, tmp_path, caplog):
    path = simulated.write_csv(tmp_path / "simulated.csv", simulated.observations())
    (url, user), (chief_url, chief_user) = site.login(), site.login("chief-actuary")
    with mortdb.connect(url, user=user) as db, mortdb.connect(chief_url, user=chief_user) as chief:
        data = db.data_import("simulated", path, age_basis="last-birthday", simulated=True)
        draft = db.fit("lee-carter", data=data, ages=range(60, 91), basis="own")
        with pytest.raises(FrozenInstanceError):
            draft.ref = "other"
        db.propose(draft, effective="2020-01-01", reason="First")
        with pytest.raises(mortdb.RefusedError, match="own proposal"):
            db.approve(draft, reason="Fine")
        assert chief.approve(draft, reason="Reviewed").status == "approved"
        table = db.table("own", sex="male", year=2030)
        assert list(table.columns) == ["sex", "age", "year", "birth_year", "mu", "q", "e"]
        assert table["q"].iloc[-1] == 1
        assert isinstance(db.diff("m90", "own").rates["by_band"], pd.DataFrame)
        assert db.basis_show("own")["decisions"]["actor"].tolist() == ["actuary", "chief-actuary"]
    assert ("mortdb", logging.WARNING, "own@1 rests on simulated data.") in caplog.record_tuples


def test_every_command_but_the_demo_has_its_method():
    names = [
        f"{name} {own}".strip().replace(" ", "_").replace("-", "_")
        for name, (_, target) in MENU.items()
        for own in ([""] if isinstance(target, str) else target)
    ]
    assert [name for name in names if not hasattr(mortdb.Connection, name)] == ["demo"]
    assert list(inspect.signature(mortdb.connect().approve).parameters) == ["ref", "reason", "strict"]


def test_values_from_numpy_pandas_and_mortdb_itself_are_taken_as_arguments(sqlite_site, tmp_path):
    simulated.store(sqlite_site.session())
    with mortdb.connect(sqlite_site.address("actuary")) as db:
        left_out = {"exclude": range(2010, 2012), "reason": "Lost", "ages": range(60, 90)}
        first = db.fit("cbd", data="simulated", **left_out)
        second = db.fit("lee-carter", data="simulated", basis="own", **left_out)
        assert (
            db.run_show(db.run_list()["run_id"].iloc[0])["model"] == db.run_show(first.ref)["model"] == "cbd"
        )
        assert set(db.run_compare(first, second)["n_cells"]) == {30 * 18}
        stressed = db.build("solvency-longevity", arguments={"of": second}, basis="stressed")
        assert db.propose(stressed, effective=pd.Timestamp("2030-01-01"), reason="Why").effective == date(
            2030, 1, 1
        )
        assert db.withdraw(stressed, reason=None).status == "withdrawn"
        exported = db.export("m90", tmp_path / "m90.csv", year=np.int64(2030))
        assert db.basis_import("back", Path(exported.path), year=np.int64(2030)).ref == "back@1"
        with pytest.raises(mortdb.InputError, match="Save it, and pass its path"):
            db.diff("m90", "own@1", portfolio=db.table("m90"))
        with pytest.raises(mortdb.InputError, match="must be a date"):
            db.in_force(on=pd.Timestamp("2030-01-01 12:00"))


def test_a_set_record_and_a_stored_version_stand_for_their_references(sqlite_site, tmp_path):
    with mortdb.connect(sqlite_site.address("actuary"), user="actuary") as db:
        stressed = db.build("solvency-longevity", arguments={"of": "m90"}, basis="stressed")
        proposed = db.set_propose("yearly", [stressed, "m90"], effective="2090-01-01", reason="First")
        assert isinstance(proposed, mortdb.results.SetRecord)
        assert db.set_show(proposed).members["basis"].tolist() == proposed.members["basis"].tolist()
        assert db.log(proposed)["action"].tolist() == ["set-propose"]
        assert db.basis_history(stressed)["status"].tolist() == ["draft", "proposed"]
        assert db.in_force(stressed).empty
        assert db.basis_dependants(stressed).empty
        assert db.verify(file=db.export(proposed, tmp_path / "yearly", year=2090).path).ref == "yearly@1"
        assert db.set_withdraw(proposed).status == "withdrawn"
        with pytest.raises(mortdb.InputError, match="Give one"):
            db.verify(file=tmp_path / "yearly", head="1:0")
        with pytest.raises(mortdb.InputError, match="Give that file too"):
            db.verify(profile="profile.toml")


def test_each_call_is_told_what_an_earlier_one_was(sqlite_site, caplog):
    simulated.store(sqlite_site.session())
    with mortdb.connect(sqlite_site.address("actuary")) as db:
        db.data_show("simulated")
        db.data_cells("simulated", ages=range(60, 62), years=2010)
    assert caplog.messages.count("simulated@1 is simulated data.") == 2
