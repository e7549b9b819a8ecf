"""Read deaths with their exposure or population, from files or fetched answers, into `Observations`.

reading = read_counts(deaths=[Source("part-1.json", data), ...], population=["population.csv"])
observations = to_observations(reading, reading.age_basis or "last-birthday", tell=print)
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortdb.actuarial.data.exposure import from_population
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.terms import LAST_AGE, overlap, span_text, spans_text
from mortdb.errors import InputError
from mortdb.formats.cells import labels, workbook
from mortdb.formats.counts.layers import AFTER, COUNT, STATED, Counts, join
from mortdb.formats.counts.tally import Tally, measure_of, tally
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Readable, Source, SourceFile, load
from mortdb.formats.table import read_tables
from mortdb.formats.tables.labelled import Table
from mortdb.formats.tables.sections import heading_labels

_END_OF_LIFE = 110


@dataclass(frozen=True)
class Reading:
    """What the files hold. `at_risk` is a population if `is_population`, and otherwise exposure.

    `sources` has each file with its role, and `remarks` tells the user how each was understood.
    `age_bases` maps a file's name to the age basis that it states, and `age_basis` is that of the deaths.
    """

    deaths: Counts
    at_risk: Counts
    is_population: bool
    sources: Sequence[SourceFile]
    age_basis: str | None
    age_bases: Mapping[str, str]
    remarks: Sequence[str]


def read_counts(
    both: Sequence[Readable] = (),
    *,
    deaths: Sequence[Readable] = (),
    exposure: Sequence[Readable] = (),
    population: Sequence[Readable] = (),
    sex: str | None = None,
    population_date: str | None = None,
    options: ReadOptions | None = None,
) -> Reading:
    """Read files that hold `both` measures, or `deaths` with either `exposure` or `population`.

    Several files in one role are parts that cover different years, ages or sexes. `sex` is the sex of a file
    that gives none; of one that does, it is the sex to keep.
    """
    given = {"data": both, "deaths": deaths, "exposure": exposure, "population": population}
    options = options or ReadOptions()
    files = [(role, load(file)) for role, listed in given.items() for file in listed]
    sheets = [sheet for role, source in files for sheet in _sheets(role, source, options)]
    tables = read_tables([source for _, _, source in sheets], options)
    parts: dict[str, list[Tally]] = {}
    remarks = []
    for (role, own_sex, _), table in zip(sheets, tables, strict=True):
        said: list[str] = []
        for measure in ("deaths", _at_risk_in(table)) if role == "data" else (role,):
            found = tally(
                table, measure, sex=own_sex or sex, population_date=population_date, alone=role != "data"
            )
            parts.setdefault(measure, []).append(found)
            said += found.remarks
        remarks.append(f"{table.name} ({table.format}): {'; '.join(dict.fromkeys(said)) or 'read'}.")
    if parts.keys() not in ({"deaths", "exposure"}, {"deaths", "population"}):
        raise InputError("Give deaths with either exposure or population.")
    dead, at_risk = parts["deaths"], parts.get("exposure") or parts["population"]
    return Reading(
        _joined(dead, sex),
        _joined(at_risk, sex),
        "population" in parts,
        [source.used_as(role) for role, source in files],
        next((part.age_basis for part in dead if part.age_basis), None),
        {part.counts.name: part.age_basis for part in (*dead, *at_risk) if part.age_basis},
        remarks + _mismatches(dead[0], at_risk[0]),
    )


def _sheets(role: str, source: Source, options: ReadOptions) -> list[tuple[str, str | None, Source]]:
    """The role, sex and source of each table in a file.

    A workbook has several if every sheet is named for what it holds, as in "Döda" or "Exposure men".
    """
    is_open_choice = options.sheet is None and workbook.is_workbook(source.data)
    names = workbook.sheets_with_figures(source) if is_open_choice else []
    sheets = []
    for name in names if len(names) > 1 else ():
        parts, rest = heading_labels(name, options)
        measure = labels.parse_header(parts.get("measure", ""), labels.MEASURES, options)
        sex = labels.meaning(parts.get("sex", ""), labels.parse_sex, options)
        if rest or "year" in parts or measure == "value":
            return [(role, None, source)]
        if sex != labels.TOTAL and (role == "data" or measure in (None, role)):
            sheets.append((measure or role, sex, replace(source, sheet=name)))
    return sheets or [(role, None, source)]


def _joined(parts: Sequence[Tally], sex: str | None) -> Counts:
    counts = join([part.counts for part in parts])
    return counts.of_sex(sex) if sex else counts


def _mismatches(dead: Tally, at_risk: Tally) -> list[str]:
    """Warn of one region's deaths set against another's population. Many parts may well equal a total."""
    return [
        f"Warning: {dead.counts.name} and {at_risk.counts.name} do not have the same {name}."
        for name, own in dead.coverage.items()
        if (other := at_risk.coverage.get(name, own)) != own and ((own and other) or len(own | other) == 1)
    ]


def _at_risk_in(table: Table) -> str:
    headers = table.dimensions["measure"].labels if "measure" in table.dimensions else ()
    held = {measure_of(table, header) for header in headers}
    return "population" if "population" in held and "exposure" not in held else "exposure"


def to_observations(
    reading: Reading,
    age_basis: str,
    *,
    weight: str = "lives",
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
        each.single_ages if open_age is None else each.ages for each in (deaths, exposure)
    )
    ages = _shared("ages", ages, deaths.ages, with_deaths, with_exposure, tell)
    years = _shared("years", years, deaths.years, deaths.years, exposure.years, tell)
    deaths, exposure = deaths.window(ages, years), exposure.window(ages, years)
    _check(deaths, exposure, "population" if reading.is_population else "exposure")
    return Observations(
        ages,
        years,
        {sex: layers[COUNT] for sex, layers in sorted(deaths.layers.items())},
        {sex: layers[COUNT] for sex, layers in sorted(exposure.layers.items())},
        age_basis,
        weight,
        open_age if open_age == ages[-1] else None,
    )


def _open_age(deaths: Counts, at_risk: Counts, tell: Callable[[str], None]) -> int | None:
    """The lower of the two open groups. Single ages that run to the end of life are as good as one."""
    both = (deaths, at_risk)
    if not all(each.is_open or each.ages[-1] >= _END_OF_LIFE for each in both):
        return None
    last = min(each.ages[-1] for each in both)
    if last <= LAST_AGE and not any(each.is_open for each in both):
        return None
    open_age = min(last, LAST_AGE)
    if any(each.ages[-1] != open_age for each in both):
        ends = " and ".join(f"{each.ages[-1]}{'+' * each.is_open}" for each in both)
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
    for sex, held in population.layers.items():
        start, end = held[AFTER, :, :-1], held[COUNT, :, 1:]
        exposure = from_population(start, end, age_basis, first_age=ages[0], is_open=population.is_open)
        layers[sex] = np.stack([exposure, held[STATED, :, 1:], exposure])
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
        np.stack([each.layers[sex][COUNT] for sex in deaths.layers]) for each in (deaths, exposure)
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
            f"{at_risk[known].sum():.10g}. Check that deaths and {what} are not swapped."
        )


def _check_exposed(deaths: Counts, exposure: Counts, sex: str, what: str) -> None:
    """Exposure that the file marks as missing makes a gap. Exposure that is zero or left out is a fault."""
    dead, at_risk = deaths.layers[sex][COUNT], exposure.layers[sex]
    faults = np.argwhere((dead > 0) & ((at_risk[COUNT] == 0) | np.isnan(at_risk[STATED])))
    for row, column in faults[:1]:
        age, year = deaths.ages[row], deaths.years[column]
        more = f", as in {len(faults) - 1} more cells" if len(faults) > 1 else ""
        source = "" if exposure.name == deaths.name else f" in {exposure.name}"
        remedy = f", or gather the oldest ages with --open-age {age - 1}" if age > 90 else ""
        raise InputError(
            f"{deaths.place(sex, age, year)}: {sex}, age {age}, {year} has {dead[row, column]:.10g} deaths "
            f'and no {what}{source}{more}. Correct the figure, or write ".." if it is missing{remedy}.'
        )
