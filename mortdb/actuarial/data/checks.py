"""Signs that deaths and exposure are not what they seem. Real data shows some, so none is an error."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mortdb._formatting import percent
from mortdb.actuarial.data import plausibility
from mortdb.actuarial.data.observations import Cells, Observations
from mortdb.actuarial.data.scope import BEYOND_CHANCE, Scope
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import Array, overlap

KINDS = ("gap", "incomplete-year", plausibility.KIND, "age-basis", "outlier", "flow-ratio")
# Scripts rely on `data check` failing for these, and for no other kind unless they ask.
ALWAYS_FAILING = ("gap", "incomplete-year", "age-basis", "outlier", "flow-ratio")

OUTLIER_RATIO = 1.5
INCOMPLETE_SHARE = 0.85
FLOW_TOLERANCE = 0.10


def check(observations: Observations, ages: range | None = None, years: range | None = None) -> list[Finding]:
    """Everything found in these ages and years, by default all, the gravest kind first.

    Cells outside them still serve as neighbours, and as evidence of the age basis.
    """
    ages = observations.ages if ages is None else overlap(ages, observations.ages)
    years = observations.years if years is None else overlap(years, observations.years)
    if not ages or not years:
        return []
    findings: list[Finding] = []
    for sex in observations.sexes:
        scope = Scope(observations, sex, ages, years)
        findings += _gaps(scope)
        if observations.single_ages:
            cells = _as_counts(observations.cells(sex))
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                for look in (
                    _incomplete_year,
                    _half_year_at_birth,
                    _age_shift,
                    _odd_years,
                    _outliers,
                    _flows,
                ):
                    findings += look(cells, scope)
                findings += _last_look(cells, scope, findings)
    return sorted(findings, key=lambda finding: KINDS.index(finding.kind))


def _last_look(cells: Cells, scope: Scope, earlier: list[Finding]) -> list[Finding]:
    """Rates that no population has, unless the findings so far name those cells already."""
    findings = [*plausibility.levels(cells, scope), *plausibility.spikes(cells, scope)]
    is_explained = bool(findings) or any(finding.kind == plausibility.KIND for finding in earlier)
    if scope.sex == "male" and "female" in scope.data.sexes and not is_explained:
        findings += plausibility.sexes(_as_counts(scope.data.cells("female")), cells, scope)
    named = {
        cell
        for finding in earlier
        if finding.sex == scope.sex and finding.kind in ("outlier", "incomplete-year")
        for cell in finding.cells
    }
    return [finding for finding in findings if not _is_named(finding, named)]


def _is_named(finding: Finding, named: set[tuple[int, int]]) -> bool:
    """One wild cell also moves the sums of its age and its band."""
    ages, years = {age for age, _ in named}, {year for _, year in named}
    return bool(named & set(finding.cells)) and (set(finding.ages) <= ages or set(finding.years) <= years)


def flow_ratio(cells: Cells) -> Array:
    """DUS06's ξ (2.1.8): a cohort's size a year ago, less its deaths since, over its size now.

    It is 1 where death is the only way in or out, above 1 where people leave and below where they join.
    A dataset holds mean populations, so the ratio runs from the middle of one year to the middle of the next.
    """
    before, deaths, after = _cohort_steps(cells)
    ratio = np.full(cells.deaths.shape, np.nan)
    np.divide(before - deaths, after, out=ratio[1:, 1:], where=after > 0)
    return ratio


def _cohort_steps(cells: Cells) -> tuple[Array, Array, Array]:
    """For each cell but the first age and year: the cohort a year earlier, its deaths since, and it now."""
    known = ~cells.missing[:-1, :-1] & ~cells.missing[1:, 1:]
    if cells.ages[0] == 0:
        known[:1] = False  # A cohort is still being born.
    deaths = (cells.deaths[:-1, :-1] + cells.deaths[1:, 1:]) / 2
    return np.where(known, cells.exposure[:-1, :-1], np.nan), deaths, cells.exposure[1:, 1:]


def _as_counts(cells: Cells) -> Cells:
    """Amounts are not Poisson counts. Rescale them so that they vary as much as counts would."""
    if cells.weight == "lives":
        return cells
    exposure = cells.exposure.sum(axis=1, keepdims=True)
    expected = cells.exposure * cells.deaths.sum(axis=1, keepdims=True) / np.where(exposure > 0, exposure, 1)
    squares = np.sort((cells.deaths - expected) ** 2, axis=None)
    dead = cells.deaths[cells.deaths > 0]
    if not dead.size:
        return cells
    # The largest residual is left out so that it cannot hide itself. With one year there are no residuals.
    spread = squares[:-1].sum() / dead.sum() if len(cells.years) > 1 else dead.max()
    unit = max(spread, dead.min())
    return replace(cells, deaths=cells.deaths / unit, exposure=cells.exposure / unit)


def _gaps(scope: Scope) -> Iterator[Finding]:
    deaths, exposure = scope.data.counts(scope.sex)
    yield from scope.many("gap", np.isnan(deaths + exposure), "deaths or exposure are missing")


def _against(cells: Cells, column: int, others: slice, scope: Scope) -> tuple[float, float]:
    """A year's deaths over those that other years' rates give, and the difference in standard deviations."""
    deaths, exposure = (counts[:, others].sum(axis=1) for counts in (cells.deaths, cells.exposure))
    both = (exposure > 0) & np.isin(cells.ages, scope.ages)
    share = cells.exposure[both, column] / exposure[both]
    actual, expected = cells.deaths[both, column].sum(), (share * deaths[both]).sum()
    return actual / expected, (actual - expected) / np.sqrt(
        max(actual, expected) + (share**2 * deaths[both]).sum()
    )


def _incomplete_year(cells: Cells, scope: Scope) -> Iterator[Finding]:
    year = cells.years[-1]
    if year not in scope.years or len(cells.years) < 2:
        return
    last, before = (cells.exposure[np.isin(cells.ages, scope.ages), column].sum() for column in (-1, -2))
    ratio, deviations = _against(cells, -1, slice(-4, -1), scope)
    if last < INCOMPLETE_SHARE * before:
        sign = f"its exposure is {percent(last / before, 0)} of that of {year - 1}"
    elif ratio < INCOMPLETE_SHARE and deviations < -3:
        sign = f"its deaths are {percent(ratio, 0)} of what the rates of the years before would give"
    else:
        return
    yield scope.year("incomplete-year", year, f"{year} looks incomplete: {sign}.")


def _half_year_at_birth(cells: Cells, scope: Scope) -> Iterator[Finding]:
    """Under `year-end`, age 0 lasts half a year. Only a whole population shows it."""
    if cells.ages[0] > 0 or len(cells.ages) < 3:
        return
    infants, ones, twos = cells.exposure[:3, cells.used[:3].all(axis=0)].sum(axis=1)
    if ones < 1000 or not 0.9 < ones / twos < 1.1:
        return
    share = infants / ones
    if 0.4 < share < 0.6:
        looks_like = "year-end"
    elif 0.85 < share < 1.25:
        looks_like = "last-birthday"
    else:
        return
    if looks_like != cells.age_basis:
        yield Finding(
            "age-basis",
            f"the exposure at age 0 is {percent(share, 0)} of that at age 1, "
            f"as under {looks_like}, but the age basis is {cells.age_basis}.",
            scope.sex,
            cells=tuple((0, year) for year in scope.years),
        )


def _age_shift(cells: Cells, scope: Scope) -> Iterator[Finding]:
    """Old cohorts shrink by their deaths. If ages are half a year out, they shrink by those of other ages."""
    before, deaths, after = _cohort_steps(cells)
    unexplained, deaths = before - deaths - after, np.where(np.isnan(before), np.nan, deaths)
    slope = np.full_like(deaths, np.nan)
    slope[1:-1] = (deaths[2:] - deaths[:-2]) / 2
    known = ~np.isnan(unexplained + slope)
    unexplained, slope, deaths, size = (
        np.where(known, values, 0).sum(axis=1) for values in (unexplained, slope, deaths, after)
    )
    old = (np.array(cells.ages[1:]) >= 70) & (deaths >= 100)
    if old.sum() < 12:
        return
    # Migration and lapses go with the cohort's size, and unreported deaths with the deaths.
    design = np.column_stack([slope, size, deaths])[old] / np.sqrt(deaths[old, None])
    response = unexplained[old] / np.sqrt(deaths[old])
    inverse = np.linalg.pinv(design)
    effects = inverse @ response
    error = np.sqrt(np.sum((response - design @ effects) ** 2) / (old.sum() - 3) * np.sum(inverse[0] ** 2))
    shift = effects[0]
    # A wrong age basis is out by a year at most. Far more means that the exposure does not follow cohorts.
    if max(0.25, BEYOND_CHANCE * error) < abs(shift) <= 2:
        ages = [age for age, is_old in zip(cells.ages[1:], old, strict=True) if is_old]
        yield Finding(
            "age-basis",
            f"the cohorts shrink as if the deaths were {abs(shift):.1f} years out in age, which "
            f"suggests {'year-end' if shift > 0 else 'last-birthday'} deaths with "
            f"{'last-birthday' if shift > 0 else 'year-end'} exposure. Check the age basis.",
            scope.sex,
            cells=tuple((age, year) for age in ages for year in scope.years),
        )


def _odd_years(cells: Cells, scope: Scope) -> Iterator[Finding]:
    """A whole year that stands out, which no single cell of it does against the ages beside it."""
    for year in overlap(scope.years, cells.years[1:-1]):
        column = cells.years.index(year)
        sides = [
            _against(cells, column, slice(other, other + 1), scope) for other in (column - 1, column + 1)
        ]
        ratios, deviations = np.array(sides).T
        if _stands_out(ratios, deviations):
            ratio = ratios[np.argmin(np.abs(ratios - 1))]
            yield scope.year(
                "outlier", year, f"{year} has {ratio:.2f} times the death rate of the years beside it."
            )


def _stands_out(ratios: Array, deviations: Array) -> NDArray[np.bool_]:
    """Whether a figure is far above all its neighbours along the first axis, or far below all."""
    above = (ratios > OUTLIER_RATIO) & (deviations > BEYOND_CHANCE)
    below = (ratios < 1 / OUTLIER_RATIO) & (deviations < -BEYOND_CHANCE)
    return np.asarray(above.all(axis=0) | below.all(axis=0))


def _outliers(cells: Cells, scope: Scope) -> Iterator[Finding]:
    """Compare each cell with the two younger, two older, two earlier and two later ones.

    It must differ from all four sides, so neither an epidemic year nor infancy makes an outlier.
    """
    deaths, exposure = _sides(cells.deaths), _sides(cells.exposure)
    ratios = (cells.deaths / cells.exposure) / (deaths / exposure)
    total, share = cells.deaths + deaths, cells.exposure / (cells.exposure + exposure)
    deviance = sum(
        2 * np.where(count > 0, count * np.log(count / (total * part)), 0)
        for count, part in ((cells.deaths, share), (deaths, 1 - share))
    )
    deviations = np.sign(ratios - 1) * np.sqrt(np.maximum(deviance, 0))
    has_side = exposure > 0
    # A side with no data repeats the nearest verdict, so that it has no say of its own.
    nearest = np.argmin(np.where(has_side, np.nan_to_num(np.abs(deviations)), np.inf), axis=0)[None]
    ratio, deviation = (np.take_along_axis(by_side, nearest, axis=0) for by_side in (ratios, deviations))
    marked = _stands_out(np.where(has_side, ratios, ratio), np.where(has_side, deviations, deviation))
    has_younger, has_older, has_earlier, has_later = has_side
    marked &= cells.used & ((has_younger & has_older) | has_earlier | has_later)
    yield from scope.many(
        "outlier", marked, "the death rate is far from that of all neighbouring cells", ratio[0]
    )


def _sides(counts: Array) -> Array:
    """The sums of the two younger, older, earlier and later cells, along a first axis."""
    padded = np.pad(counts, 2)
    return np.stack(
        [
            (np.roll(padded, step, axis) + np.roll(padded, 2 * step, axis))[2:-2, 2:-2]
            for axis in (0, 1)
            for step in (1, -1)
        ]
    )


def _flows(cells: Cells, scope: Scope) -> Iterator[Finding]:
    ratio = flow_ratio(cells)
    # The difference is a count of people, and its chance variation goes with the larger of the two sizes.
    chance = BEYOND_CHANCE * np.sqrt(np.maximum(ratio, 1) / cells.exposure)
    marked = (np.abs(ratio - 1) > np.maximum(FLOW_TOLERANCE, chance)) & (cells.exposure >= 10)
    what = "the flow ratio is far from 1, as when people join or leave other than by death"
    if cells.observations.open_age is None and marked[-1].sum() > len(cells.years) / 2 and ratio[-1, -1] < 1:
        last = cells.ages[-1]
        hint = f"the last age has more people than reach it (if it means {last}+, pass --open-age {last})"
        at_last_age = marked & (np.array(cells.ages) == last)[:, None]
        yield from scope.many("flow-ratio", at_last_age, hint, ratio)
        marked &= ~at_last_age
    yield from scope.many("flow-ratio", marked, what, ratio)
