"""The simulated files that the demo works on."""

from itertools import count
from pathlib import Path

import numpy as np

from mortdb.actuarial.tables.lifetable import survivors
from mortdb.actuarial.tables.rates import to_q
from mortdb.errors import InputError
from mortdb.formats.output import write_file
from mortdb.services.catalogue import Catalogue
from mortdb.services.session import Session

PUBLISHED = "dus06-voluntary-period"
_LEVEL_YEAR = 2003
_AGES = range(30, 100)
_BORN_EACH_YEAR = 55_000

_RECIPE = """description = "Lee-Carter on simulated data, with a longevity margin"

[source]
model = "lee-carter"
data = "simulated"
ages = "50-99"
years = "last 20"

[[step]]
do = "scale"
factor = {factor}

[monitor]
data = "simulated"
band = [0.95, 1.2]
"""


def make_folder(wanted: Path | None) -> Path:
    """A new or empty folder. Nothing that exists is ever overwritten."""
    names = (Path("mortdb-demo" if number == 1 else f"mortdb-demo-{number}") for number in count(1))
    folder = wanted or next(name for name in names if not name.exists())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{folder} is not empty. Name a new folder for the demo.")
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}. Name another folder.") from None
    return folder


def write_files(session: Session, last_year: int) -> None:
    """Write two releases of deaths, two recipes and a portfolio to the current folder.

    The level is a published basis. The improvement, the population and the pensions are made up.
    """
    random = np.random.default_rng(2006)
    years = np.arange(last_year - 24, last_year + 1)
    # Faster at younger ages, uneven from year to year, and quicker in the last two.
    pace = np.interp(_AGES, [30, 70, 100], [0.022, 0.018, 0.002])[:, None]
    time = years - _LEVEL_YEAR + np.cumsum(random.normal(0, 0.6, len(years))) + (years >= last_year - 1)
    cells, members = [], ["sex,birth_year,amount,start_age"]
    for sex, rates in Catalogue(session).surface(PUBLISHED).items():
        hazard = rates.expected_hazard(_AGES, range(_LEVEL_YEAR, _LEVEL_YEAR + 1), "last-birthday")
        hazard = hazard * np.exp(-pace * time)
        alive = survivors(to_q(hazard))
        exposure = np.round(_BORN_EACH_YEAR * alive * to_q(hazard) / hazard, 1)
        deaths = random.poisson(exposure * hazard)
        cells += [
            (year, f"{year},{sex},{age},{deaths[row, column]},{exposure[row, column]}")
            for column, year in enumerate(years)
            for row, age in enumerate(_AGES)
        ]
        ages = random.choice(_AGES[20:], 2500, p=alive[20:, -1] / alive[20:, -1].sum())
        members += [f"{sex},{last_year - age},{random.lognormal(11, 0.5):.0f},66" for age in ages]
    files = {
        f"simulated-{end}.csv": "\n".join(
            ["year,sex,age,deaths,exposure", *(line for year, line in cells if year <= end), ""]
        )
        for end in (last_year - 2, last_year)
    }
    files["simulated-members.csv"] = "\n".join([*members, ""])
    files["margin-5.toml"], files["margin-8.toml"] = (_RECIPE.format(factor=f) for f in (0.95, 0.92))
    for name, text in files.items():
        write_file(name, text.encode())
