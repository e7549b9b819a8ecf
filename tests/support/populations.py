"""Observations for the models' tests, read without mortdb's own readers, and simulated ones."""

import csv
from functools import cache

import numpy as np

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.recipe import parse_recipe
from mortdb.actuarial.terms import centres

SEXES = ("female", "male")


@cache
def hmd(shared, country, since=1980):
    """HMD's deaths and exposure."""

    def read(kind):
        lines = (shared / f"data/hmd/{country}.{kind}_1x1.txt").read_text(encoding="utf-8").splitlines()
        rows = [row for row in map(str.split, lines[3:]) if row and int(row[0]) >= since]
        values = np.array([row[2:4] for row in rows], dtype=float).reshape(-1, 111, 2)
        return dict(zip(SEXES, values.T, strict=True))

    return Observations(
        range(111), range(since, 2025), read("Deaths"), read("Exposures"), "last-birthday", open_age=110
    )


@cache
def scb_tidy(shared):
    """SCB's deaths by age at death, 1969-2020."""
    counts = {name: {sex: np.zeros((101, 52)) for sex in SEXES} for name in ("deaths", "exposure")}
    with (shared / "data/scb/tidy-1969-2020.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            for name, by_sex in counts.items():
                by_sex[row["sex"]][int(row["age"]), int(row["year"]) - 1969] = float(row[name])
    return Observations(range(101), range(1969, 2021), **counts, age_basis="last-birthday", open_age=100)


@cache
def scb_year_end(shared):
    """SCB's deaths by year of birth at ages 1-99 in 1985-2005, with exposure by DUS06's formula 2.1.6."""

    def read(name, delimiter):
        with (shared / "data/scb" / name).open(encoding="latin-1") as file:
            rows = [row for row in csv.reader(file, delimiter=delimiter) if len(row) > 30]
        columns = [rows[0].index(str(year)) for year in range(1984, 2006)]
        return {
            sex: np.array([[row[c] for c in columns] for row in rows if word in row][:100], dtype=float)
            for sex, word in zip(SEXES, ("women", "men"), strict=True)
        }

    deaths, alive = read("deaths-by-age-at-year-end.csv", ","), read("population-31-december.csv", " ")
    return Observations(
        range(1, 100),
        range(1985, 2006),
        {sex: counts[1:, 1:] for sex, counts in deaths.items()},
        {sex: (counts[:-1, :-1] + counts[1:, 1:]) / 2 for sex, counts in alive.items()},
        "year-end",
    )


def simulated(mu, ages, years, *, size=1e5, age_basis="last-birthday", weight="lives", seed=None):
    """Women's deaths under `mu(exact age, year)`: Poisson with a seed, and exactly as expected without."""
    exposure = np.full((len(ages), len(years)), 1.0) * np.reshape(size, (-1, 1))
    deaths = exposure * mu(centres(ages, age_basis)[:, None], np.array(years))
    if seed is not None:
        deaths = np.random.default_rng(seed).poisson(deaths).astype(float)
    return Observations(ages, years, {"female": deaths}, {"female": exposure}, age_basis, weight)


def built(model, data, others=None, **settings):
    """Run a recipe with one model. `others` holds any datasets that its settings name."""
    recipe = parse_recipe({"source": {"model": model, "data": "data", **settings}})
    return evaluate(recipe, Inputs({"data": data, **(others or {})}.__getitem__, {}.__getitem__))


@cache
def hmd_peers(shared):
    """Eight countries at ages 60-79, each to its own last year."""
    with (shared / "data/hmd/peers-1970-2024.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    peers = {}
    for country in dict.fromkeys(row["country"] for row in rows):
        mine = [row for row in rows if row["country"] == country]
        years = range(1970, max(int(row["year"]) for row in mine) + 1)
        counts = {
            name: {sex: np.full((20, len(years)), np.nan) for sex in SEXES} for name in ("deaths", "exposure")
        }
        for row in mine:
            for name, by_sex in counts.items():
                by_sex[row["sex"]][int(row["age"]) - 60, int(row["year"]) - 1970] = float(row[name])
        peers[country] = Observations(range(60, 80), years, **counts, age_basis="last-birthday")
    return peers
