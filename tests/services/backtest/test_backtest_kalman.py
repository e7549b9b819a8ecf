"""The back-test of `kalman-apc`, against a prototype's results (shared/reference/kalman-apc-backtest.csv)."""

import csv
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from mortdb.errors import InputError
from mortdb.services.backtest.backtest import backtest
from mortdb.services.data.datasets import store_dataset
from tests import simulated
from tests.support.populations import hmd, hmd_peers

TERMS = {"ages": "50-99", "years": "from 1960", "origins": "1990-2014", "every": 4, "level": "90%"}


def ten_years_ahead(session, shared, **options):
    for country in ("SWE", "DNK"):
        store_dataset(session, country.lower(), hmd(shared, country, 1950), ())
    return {
        (country, row["sex"], row["origin"]): row
        for country in ("SWE", "DNK")
        for row in backtest(
            session, "kalman-apc", data=country.lower(), **TERMS, **options
        ).forecasts.records()
        if row["horizon"] == 10
    }


def mean_error(rows):
    return np.mean([abs(row["e"] - row["e_observed"]) for row in rows.values()])


def test_the_forecasts_and_their_spread_are_the_prototypes(sqlite_session, shared):
    rows, spreads = ten_years_ahead(sqlite_session, shared, paths=500), []
    with (shared / "reference/kalman-apc-backtest.csv").open(encoding="utf-8") as file:
        for reference in csv.DictReader(file):
            row = rows[reference["country"], reference["sex"], int(reference["origin"])]
            assert row["e"] == pytest.approx(float(reference["e65_forecast"]), abs=0.003)
            assert row["e_observed"] == pytest.approx(float(reference["e65_observed"]), abs=0.003)
            spread = (row["e_upper"] - row["e_lower"]) / 2 / NormalDist().inv_cdf(0.95)
            spreads.append(spread / float(reference["sd"]))
    # Three standard errors of a width from 500 paths.
    assert spreads == pytest.approx([1] * 28, abs=0.12)
    assert mean_error(rows) == pytest.approx(0.285, abs=0.003)


def test_with_the_rate_of_the_peers_at_each_origin_the_error_is_the_prototypes(sqlite_session, shared):
    names = ["swe", "dnk"]
    for place, data in enumerate(hmd_peers(shared).values()):
        names.append(f"peer-{place}")
        store_dataset(sqlite_session, names[-1], data, ())
    settings = {"long_term_rate": "peers", "peers": ",".join(names)}
    rows = ten_years_ahead(sqlite_session, shared, paths=100, settings=settings)
    assert mean_error(rows) == pytest.approx(0.339, abs=0.003)


def test_a_typed_rate_is_called_hindsight_and_peers_are_cut_at_the_origin(sqlite_session):
    simulated.store(sqlite_session)
    peer = simulated.observations(seed=2)
    later = np.where(np.array(peer.years) > 2012, 0.5, 1)
    simulated.store(sqlite_session, "peer", peer)
    simulated.store(
        sqlite_session, "changed", replace(peer, deaths={s: d * later for s, d in peer.deaths.items()})
    )
    models = [f"kalman-apc:long_term_rate=peers:peers={name}:name={name}" for name in ("peer", "changed")]
    result = backtest(
        sqlite_session, "best-estimate", *models, data="simulated", origins=2012, paths=100, by="total"
    )
    typed, first, second = result.scores.column("e_bias")
    assert typed != first == second
    (note,) = (note for note in result.notes if "long-term rate of" in note or "hindsight" in note)
    assert note.startswith("best-estimate: Its long-term rate of 2 % is typed")
    assert "hindsight" in note


def test_models_of_different_people_are_not_scored_together(sqlite_session):
    simulated.store(sqlite_session)
    with pytest.raises(InputError, match="differ in where or weight"):
        backtest(sqlite_session, "cbd", "kalman-apc:weight=amounts", data="simulated")
