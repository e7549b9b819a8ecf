"""Read deaths with their exposure or population, from files or fetched answers, into `Observations`.

reading = read_counts(deaths=[Source("part-1.json", data), ...], population=["population.csv"])
observations = to_observations(reading, reading.age_basis or "last-birthday", tell=print)
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mortdb.actuarial.data.exposure import from_population
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.terms import LAST_AGE, overlap, span_text, spans_text
from mortdb.errors import InputError
from mortdb.formats.counts.layers import AFTER, COUNT, STATED, Counts
from mortdb.formats.counts.reading import Reading, read_counts

__all__ = ["Reading", "read_counts", "to_observations"]

_END_OF_LIFE = 110


def to_observations(
    reading: Reading,
    age_basis: str,
    *,
    ages: range | None = None,
    years: range | None = None,
    open_age: int | None = None,
    tell: Callable[[str], None],
) -> Observations:
    """Join deaths and exposure on the ages and years that both have, and `tell` what that leaves out."""
    for name, stated in reading.age_bases.items():
        if stated != age_basis:
            raise InputError(
                f"{name} says that its age basis is {stated}, not {age_basis}. Deaths and exposure must have "
                "the same one: check the files and --age-basis."
            )
    deaths, at_risk = reading.deaths, _same_sexes(reading, tell)
    if open_age is None:
        open_age = _open_age(deaths, at_risk, tell)
    if open_age is not None:
        deaths, at_risk = deaths.open_at(open_age), at_risk.open_at(open_age)
    exposure = _exposure(at_risk, age_basis) if reading.is_population else at_risk
    with_deaths, with_exposure = (
        counts.single_ages if open_age is None else counts.ages for counts in (deaths, exposure)
    )
    ages = _shared("ages", ages, deaths.ages, with_deaths, with_exposure, tell)
    years = _shared("years", years, deaths.years, deaths.years, exposure.years, tell)
    deaths, exposure = deaths.window(ages, years), exposure.window(ages, years)
    _check(deaths, exposure, "population" if reading.is_population else "exposure")
    data = Observations(
        ages,
        years,
        {sex: layers[COUNT] for sex, layers in sorted(deaths.layers.items())},
        {sex: layers[COUNT] for sex, layers in sorted(exposure.layers.items())},
        age_basis,
        reading.weight,
        open_age if open_age == ages[-1] else None,
    )
    return replace(data, split=reading.by_level.split(data)) if reading.by_level else data


def _open_age(deaths: Counts, at_risk: Counts, tell: Callable[[str], None]) -> int | None:
    """The lower of the two open groups. Single ages that run to the end of life are as good as one."""
    both = (deaths, at_risk)
    if not all(counts.is_open or counts.ages[-1] >= _END_OF_LIFE for counts in both):
        return None
    last = min(counts.ages[-1] for counts in both)
    if last <= LAST_AGE and not any(counts.is_open for counts in both):
        return None
    open_age = min(last, LAST_AGE)
    if any(counts.ages[-1] != open_age for counts in both):
        ends = " and ".join(f"{counts.ages[-1]}{'+' if counts.is_open else ''}" for counts in both)
        tell(f"The ages end at {ends}, and are joined in the open group {open_age}+.")
    return open_age


def _same_sexes(reading: Reading, tell: Callable[[str], None]) -> Counts:
    sexes, at_risk = reading.deaths.layers.keys(), reading.at_risk
    if "unisex" not in sexes and (unused := sorted(at_risk.layers.keys() - sexes)):
        tell(f"{reading.deaths.name} has no deaths for the sex {' or '.join(unused)}, which is left out.")
    return replace(at_risk, layers={sex: at_risk.of_sex(sex).layers[sex] for sex in sexes})


def _exposure(population: Counts, age_basis: str) -> Counts:
    ages, years = population.ages, population.years[1:]
    if not years:
        raise InputError(
            f"{population.name} has the population at the end of {population.years[0]} only. "
            "A year's exposure needs the counts at both its ends: add the year before."
        )
    layers = {}
    for sex, counted in population.layers.items():
        start, end = counted[AFTER, :, :-1], counted[COUNT, :, 1:]
        exposure = from_population(start, end, age_basis, first_age=ages[0], is_open=population.is_open)
        layers[sex] = np.stack([exposure, counted[STATED, :, 1:], exposure])
    counts = replace(population, years=years, layers=layers)
    return counts.window(ages[1:], years) if age_basis == "year-end" and ages[0] > 0 else counts


def _shared(
    what: str, asked: range | None, given: range, deaths: range, exposure: range, tell: Callable[[str], None]
) -> range:
    shared = overlap(deaths, exposure)
    if not shared:
        spans = [span_text(span) if span else "none" for span in (deaths, exposure)]
        raise InputError(
            f"The deaths have the {what} {spans[0]} and the exposure {spans[1]}. "
            f"Give files that have {what} in common."
        )
    if asked is not None:
        if overlap(asked, shared) != asked:
            raise InputError(
                f"--{what} {span_text(asked)} is outside the files. Choose {what} within {span_text(shared)}."
            )
        return asked
    if left_out := set(given) - set(shared):
        tell(f"The deaths of the {what} {spans_text(left_out)} have no exposure to match, and are left out.")
    return shared


def _check(deaths: Counts, exposure: Counts, what: str) -> None:
    for sex in deaths.layers:
        _check_exposed(deaths, exposure, sex, what)
    dead, at_risk = (
        np.stack([counts.layers[sex][COUNT] for sex in deaths.layers]) for counts in (deaths, exposure)
    )
    known = ~np.isnan(dead + at_risk)
    if not known.any():
        raise InputError(f"No cell of {deaths.name} has both deaths and {what}. Check the files.")
    # No group below the highest ages loses a life for each year that it lives.
    if (
        deaths.ages[0] < 90
        and dead[known].sum() >= at_risk[known].sum()
        and np.count_nonzero(dead[known]) > 5
    ):
        raise InputError(
            f"{deaths.name} has {dead[known].sum():.10g} deaths to an exposure of "
            f"{at_risk[known].sum():.10g}. Check that deaths and {what} are not swapped, and their units."
        )


def _check_exposed(deaths: Counts, exposure: Counts, sex: str, what: str) -> None:
    """Exposure that the file marks as missing makes a gap. Exposure that is zero or left out is a fault."""
    dead, at_risk = deaths.layers[sex][COUNT], exposure.layers[sex]
    faults = np.argwhere((dead > 0) & ((at_risk[COUNT] == 0) | np.isnan(at_risk[STATED])))
    if len(faults):
        row, column = faults[0]
        age, year = deaths.ages[row], deaths.years[column]
        more = f", as in {len(faults) - 1} more cells" if len(faults) > 1 else ""
        source = "" if exposure.name == deaths.name else f" in {exposure.name}"
        remedy = f", or gather the oldest ages with --open-age {age - 1}" if age > 90 else ""
        raise InputError(
            f"{deaths.place(sex, age, year)}: {sex}, age {age}, {year} has {dead[row, column]:.10g} deaths "
            f'and no {what}{source}{more}. Correct the figure, or write ".." if it is missing{remedy}.'
        )
