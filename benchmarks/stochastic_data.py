"""The deaths that the benchmarks of the stochastic models fit: men aged 0-100 in 1961-2011."""

import csv
from pathlib import Path

import numpy as np

from mortdb.actuarial.data.observations import Observations

AGES, YEARS = range(101), range(1961, 2012)
_REAL = Path(__file__).resolve().parents[2] / "shared/data/hmd/england-wales-men.csv"


def men() -> tuple[Observations, str]:
    """England and Wales, which is StMoMo's own example, or else simulated deaths; and which it is."""
    if _REAL.exists():
        deaths, exposure = np.zeros((2, len(AGES), len(YEARS)))
        with _REAL.open(encoding="utf-8") as file:
            for row in csv.DictReader(file):
                cell = int(row["age"]), int(row["year"]) - YEARS.start
                deaths[cell], exposure[cell] = float(row["deaths"]), float(row["exposure"])
        source = "men in England and Wales (Human Mortality Database)"
    else:
        random, ages = np.random.default_rng(1), np.array(AGES)[:, None]
        kappa = np.cumsum(random.normal(-0.02, 0.025, len(YEARS)))
        hazard = (3e-4 + 5e-5 * np.exp(0.095 * ages)) * np.exp((1.4 - ages / 100) * kappa)
        exposure = np.broadcast_to(3e5 * np.exp(-((ages / 80) ** 8)), hazard.shape)
        deaths, source = random.poisson(hazard * exposure).astype(float), "simulated deaths"
    return Observations(AGES, YEARS, {"male": deaths}, {"male": exposure}, "last-birthday"), source
