"""The simulated files that the demo works on."""

from itertools import count
from pathlib import Path

import numpy as np

from mortdb.actuarial.tables.lifetable import survivors
from mortdb.actuarial.tables.rates import to_q
from mortdb.actuarial.terms import Array
from mortdb.errors import InputError
from mortdb.formats.output import write_file
from mortdb.services.catalogue import Catalogue
from mortdb.services.session import Session

PUBLISHED = "dus06-voluntary-period"
YEARS_OF_MEMBERS = 12
_LEVEL_YEAR = 2003
_AGES = range(50, 100)
_YEARS_OF_POPULATION = 30
_BORN_EACH_YEAR = 55_000
_MEMBERS_OF_EACH_SEX = 6_000
_PENSION_AGE = 65
_OLDEST = 102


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
    """Write a population and a fund's pensioners to the current folder, up to this year and the one before.

    The level is a published basis. The improvement, the population and the members are made up.
    """
    random = np.random.default_rng(2006)
    years = range(last_year - _YEARS_OF_POPULATION + 1, last_year + 1)
    # Faster at younger ages, and uneven from year to year.
    pace = np.interp(_AGES, [50, 75, 100], [0.022, 0.02, 0.006])[:, None]
    time = np.arange(len(years)) - 6 + random.normal(0, 0.6, len(years))
    population: dict[int, list[str]] = {year: [] for year in years}
    members: dict[int, list[str]] = {last_year - 1: [], last_year: []}
    pensions: list[str] = []
    for sex, rates in Catalogue(session).surface(PUBLISHED).items():
        level = rates.expected_hazard(_AGES, range(_LEVEL_YEAR, _LEVEL_YEAR + 1), "last-birthday")
        hazard = 1.15 * level * np.exp(-pace * time)
        exposure = np.round(_alive(hazard) * to_q(hazard) / hazard, 1)
        deaths = random.poisson(exposure * hazard)
        for column, year in enumerate(years):
            cells = zip(_AGES, deaths[:, column], exposure[:, column], strict=True)
            population[year] += [f"{year},{sex},{age},{died},{lived}" for age, died, lived in cells]
        # Members die less than the population, by a margin that closes with age.
        ratio = np.interp(_AGES, [65, 100], [0.75, 1])[:, None]
        pensioners = _pensioners(random, (ratio * hazard)[:, -YEARS_OF_MEMBERS:], last_year)
        for end, lines in members.items():
            lines += _extract(sex, pensioners, end)
        pensions += _pensions_paid(sex, pensioners)
    _write("simulated-pensions.csv", "sex,birth_year,amount", pensions)
    for end, lines in members.items():
        counts = [line for year in range(years.start, end + 1) for line in population[year]]
        _write(f"simulated-population-{end}.csv", "year,sex,age,deaths,exposure", counts)
        _write(f"simulated-members-{end}.csv", "sex,birth_date,entry_date,death_date,amount", lines)


def _alive(hazard: Array) -> Array:
    """How many reach each age in each year, where nobody joins or leaves but by death."""
    alive = _BORN_EACH_YEAR * survivors(to_q(hazard))
    for column in range(1, hazard.shape[1]):
        alive[1:, column] = alive[:-1, column - 1] * np.exp(-hazard[:-1, column - 1])
    return alive


def _pensioners(random: np.random.Generator, hazard: Array, last_year: int) -> list[Array]:
    """Times of birth, entry and death in years, and pensions. `hazard` is by age, for the last years."""
    first_year = last_year + 1 - hazard.shape[1]
    ages_at_start = random.triangular(_PENSION_AGE - hazard.shape[1], 58, 95, _MEMBERS_OF_EACH_SEX)
    born = first_year - ages_at_start
    entered, died = born + _PENSION_AGE, np.full(len(born), np.inf)
    for month in range(12 * hazard.shape[1]):
        now = first_year + month / 12
        rows = np.clip(now + 1 / 24 - born - _AGES.start, 0, len(_AGES) - 1).astype(int)
        at_risk = (entered <= now) & np.isinf(died)
        dies = at_risk & (
            (random.random(len(born)) < hazard[rows, month // 12] / 12) | (now - born > _OLDEST)
        )
        died[dies] = now + random.random(dies.sum()) / 12
    return [born, entered, died, random.lognormal(11, 0.5, len(born)).round()]


def _extract(sex: str, pensioners: list[Array], year: int) -> list[str]:
    """The records as the fund had them at the end of a year."""
    born, entered, died, amount = pensioners
    known = entered < year + 1
    death_dates = np.where(died < year + 1, _dates(np.minimum(died, year + 1)), "")
    columns = _dates(born)[known], _dates(entered)[known], death_dates[known], amount[known].astype(int)
    return [",".join(map(str, (sex, *row))) for row in zip(*(c.tolist() for c in columns), strict=True)]


def _pensions_paid(sex: str, pensioners: list[Array]) -> list[str]:
    """The yearly pensions of those alive at the end, by year of birth."""
    born, _, died, amount = pensioners
    alive = np.isinf(died)
    totals = np.bincount(born[alive].astype(int), amount[alive])
    return [f"{sex},{year},{totals[year]:.0f}" for year in np.flatnonzero(totals)]


def _dates(times: Array) -> np.ndarray:
    new_year = (times.astype(int) - 1970).astype("datetime64[Y]")
    return np.asarray(np.datetime_as_string(new_year + (times % 1 * 365).astype("timedelta64[D]")))


def _write(name: str, header: str, lines: list[str]) -> None:
    write_file(name, "\n".join([header, *lines, ""]).encode())
