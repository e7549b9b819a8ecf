"""Small simulated datasets, for tests that are about the record and not about real data."""

import numpy as np

from mortdb.actuarial.data.observations import Observations
from mortdb.services.data.datasets import store_dataset

AGES = range(60, 95)


def observations(last_year=2020, first_year=2001, seed=1, ages=AGES):
    """Gompertz deaths that improve by 2 % a year. A year's figures do not depend on the years around it."""
    years = range(first_year, last_year + 1)
    x = np.array(ages)[:, None]
    exposure = np.broadcast_to(
        40_000 * np.exp(-((np.maximum(x - 60, 0) / 22) ** 2)), (len(ages), len(years))
    ).round(1)
    deaths = {}
    for place, (sex, level) in enumerate({"female": 1.0e-5, "male": 1.6e-5}.items()):
        expected = exposure * level * np.exp(0.105 * x - 0.02 * (np.array(years) - 2000))
        draws = [np.random.default_rng([seed, place, y]).poisson(expected[:, i]) for i, y in enumerate(years)]
        deaths[sex] = np.column_stack(draws).astype(float)
    return Observations(ages, years, deaths, {sex: exposure.copy() for sex in deaths}, "last-birthday")


def store(session, name="simulated", data=None, **options):
    return store_dataset(session, name, data or observations(**options), [], simulated=True)


def recipe(*factors, **source):
    return {
        "source": {"model": "lee-carter", "data": "simulated", "years": "last 15", **source},
        "step": [{"do": "scale", "factor": factor} for factor in factors],
    }


def scaled(basis, factor):
    return {"source": {"basis": basis}, "step": [{"do": "scale", "factor": factor}]}


def write_csv(path, data):
    lines = [
        f"{year},{sex},{age},{data.deaths[sex][row, column]},{data.exposure[sex][row, column]}"
        for sex in data.sexes
        for column, year in enumerate(data.years)
        for row, age in enumerate(data.ages)
        if not np.isnan(data.deaths[sex][row, column])
    ]
    path.write_text("\n".join(["year,sex,age,deaths,exposure", *lines, ""]))
    return path
