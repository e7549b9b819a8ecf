"""A portfolio's own mortality: the rates so far times its Whittaker-Henderson graduated ratio to them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from mortdb._formatting import number as number_text
from mortdb._formatting import percent
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.subset import FACTORS, LEVELS, YEARS, Subset, named_levels, resolve_years
from mortdb.actuarial.experience.experience import Experience, compare_deaths
from mortdb.actuarial.experience.factors import few_deaths
from mortdb.actuarial.experience.graduation import Graduation, graduate
from mortdb.actuarial.experience.rated_cells import RatedCells, summed
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.settings import DATASET, REQUIRED, SPAN, number, setting
from mortdb.actuarial.steps.following import uncertainty_after
from mortdb.actuarial.steps.step import Step, StepContext, StepResult, same_origins
from mortdb.actuarial.tables.rates import Rates, Surface
from mortdb.actuarial.terms import Array, parse_span, span_text
from mortdb.actuarial.uncertainty.level import LevelDoubt
from mortdb.errors import InputError, at

# With fewer, the ratio may well be out by a factor of two.
_FEWEST_DEATHS = 10


@dataclass(frozen=True)
class GraduateSettings(Subset):
    data: str = setting(REQUIRED, DATASET, "The portfolio's deaths and exposure.")
    ages: str | None = setting(None, SPAN, "The portfolio's ages to use; by default all.")
    years: str | None = setting(None, YEARS, "Its years to use; by default all that can be compared.")
    factors: tuple[str, ...] | None = setting(
        None, FACTORS, "Rating factors whose effects are fitted with the curve, on all of their levels."
    )
    where: tuple[str, ...] | None = setting(
        None, LEVELS, "The segment: one level of each of factors. A level of any other factor picks the data."
    )
    blend_ages: str = setting("90-100", SPAN, "The old ages over which the ratio goes to 1.")
    smoothing: float | None = setting(None, number(1e-2, 1e15), "λ; by default chosen by REML.")


def _portfolio(settings: GraduateSettings, context: StepContext) -> tuple[Observations, dict[str, str]]:
    """The people whose deaths are fitted, and the level to apply of each factor that is fitted."""
    observations = context.inputs.dataset(settings.data)
    picked, applied = named_levels(settings.where, observations), {}
    for name in settings.factors or ():
        if name.lower() == "sex":
            raise InputError("Each sex is graduated on its own. Take sex out of factors.")
        split = observations.rated()
        factor = split.factor_named(name)
        if len(picked.get(factor, ())) != 1:
            raise InputError(
                f"A basis is for one level of each of factors. Name one of {factor} in where, such as "
                f'where = ["{factor}={split.factors[factor][0]}"].'
            )
        applied[factor] = picked[factor][0]
    others = {factor: levels for factor, levels in picked.items() if factor not in applied}
    return observations.segment(others, settings.weight).without(*settings.blocks), applied


def _sexes_with_deaths(
    surface: Surface, portfolio: Observations, ages: range | None, years: range | None
) -> list[str]:
    common = [sex for sex in surface if sex in portfolio.readable_sexes]
    if not common:
        raise InputError(
            f"The data is for {' and '.join(portfolio.sexes)}, and the rates so far for "
            f"{' and '.join(surface)}. Choose a dataset and a source with a sex in common."
        )
    # Where no sex has any, the graduation says what is wrong.
    return [sex for sex in common if portfolio.cells(sex, ages, years).deaths.any()] or common


def _by_age(sex: str, name: str, ages: Iterable[int], values: Iterable[float]) -> list[StepResult]:
    return [StepResult(sex, name, int(age), float(value)) for age, value in zip(ages, values, strict=True)]


def _results(sex: str, ages: range, segment: RatedCells, graduation: Graduation) -> list[StepResult]:
    actual, expected = summed(segment.age, segment.actual, 0), summed(segment.age, segment.expected, 0)
    seen = np.flatnonzero(expected)
    smoothed = graduation.smoothed
    figures = {"degrees_of_freedom": smoothed.degrees_of_freedom}
    if len(graduation.curve_ages) > 2:
        figures["smoothing"] = smoothed.smoothing
    for factor, (effect, std_error) in graduation.effects.items():
        figures |= {f"effect:{factor}": effect, f"effect_std_error:{factor}": std_error}
    ratio = np.exp(graduation.log_ratio)
    return [
        *(StepResult(sex, name, None, value) for name, value in figures.items()),
        *_by_age(sex, "ratio", ages, ratio),
        *_by_age(sex, "ratio_std_error", ages, ratio * graduation.std_errors),
        *_by_age(sex, "observed_ratio", seen, actual[seen] / expected[seen]),
        *_by_age(sex, "expected", seen, expected[seen]),
    ]


def _note(sex: str, ages: range, compared: Experience, segment: RatedCells, graduation: Graduation) -> str:
    curve = graduation.curve_ages
    by_age = summed(compared.rated.age, compared.rated.expected, ages.stop)[ages.start :]
    std_error = float(np.linalg.norm(by_age @ graduation.loadings / by_age.sum()))
    shape = "is the same at all ages, for want of deaths"
    if len(curve) > 1:
        freedom = number_text(graduation.smoothed.degrees_of_freedom, 1)
        shape = f"is smoothed over ages {span_text(curve)} with {freedom} degrees of freedom"
    observed = "the segment has no exposure"
    if segment.expected.any():
        observed = f"actual over expected is {number_text(segment.actual.sum() / segment.expected.sum(), 3)}"
    return (
        f"{sex}: {observed} by {compared.weight} in {span_text(compared.years)}. The ratio {shape}, and its "
        f"level has a standard error of {percent(std_error)}."
    )


def _reported_graduation(
    sex: str,
    rates: Rates,
    compared: Experience,
    age_basis: str,
    levels: Mapping[str, str],
    settings: GraduateSettings,
    context: StepContext,
) -> Graduation:
    blend_ages = parse_span(settings.blend_ages, "blend_ages")
    graduation = graduate(compared.rated, age_basis, rates.ages, blend_ages, levels, settings.smoothing)
    segment = compared.rated
    for factor, level in levels.items():
        segment = segment.of_level(factor, level)
    context.results.extend(_results(sex, rates.ages, segment, graduation))
    context.notes.extend(note for note in compared.notes if note not in context.notes)
    context.notes.append(_note(sex, rates.ages, compared, segment, graduation))
    return graduation


def _thin_data(
    sex: str, cells: RatedCells, portfolio: Observations, settings: GraduateSettings
) -> list[Finding]:
    """Of the levels, only those that the basis is for: another's effect hardly touches it."""
    findings = []
    for factor, levels in named_levels(settings.where, portfolio).items():
        by_level = cells.deaths_by_level(factor)
        deaths = sum(by_level[cells.levels[factor].index(level)] for level in levels)
        findings += few_deaths(cells, f"{factor}={' or '.join(levels)}", float(deaths), sex)
    in_all = float(cells.actual.sum() / cells.one_death())
    if in_all < _FEWEST_DEATHS and not findings:
        counted = "" if portfolio.weight == "lives" else ", counted as if of equal amounts"
        message = (
            f"The ratio rests on few deaths ({number_text(in_all, 0)}{counted}), so it is poorly known. Take "
            "more years, or keep the population's rates."
        )
        findings.append(Finding("few-deaths", message, sex, settings.data))
    return findings


def _earlier_covariance(sex: str, ages: range, context: StepContext) -> Array:
    """A sex that this step passes over keeps the doubt that an earlier step had about its level."""
    try:
        uncertainty = uncertainty_after(None, context.earlier, context.earlier_doubts)
    except InputError:  # no step has estimated a level, or a later one has replaced it
        return np.zeros((len(ages), len(ages)))
    loadings = uncertainty.level_loadings(sex, np.array(ages), whole_year=False)
    return loadings @ loadings.T


def _graduate(surface: Surface, settings: GraduateSettings, context: StepContext) -> Surface:
    with at(settings.data):
        portfolio, levels = _portfolio(settings, context)
        ages = parse_span(settings.ages, "ages") if settings.ages else None
        years = resolve_years(settings.years, portfolio.years) if settings.years else None
        sexes = _sexes_with_deaths(surface, portfolio, ages, years)
    graduated, covariances = dict(surface), {}
    for sex, rates in surface.items():
        if sex not in sexes:
            covariances[sex] = _earlier_covariance(sex, rates.ages, context)
            message = (
                "The data has no deaths of this sex, so its rates are left as they were. If the portfolio "
                "has such members, take more years, or pool the sexes with the step unisex before this one."
            )
            context.findings.append(Finding("not-graduated", message, sex, settings.data))
            continue
        with at(f"{settings.data}, {sex}"):
            compared = compare_deaths(surface, portfolio, sex=sex, ages=ages, years=years)
            graduation = _reported_graduation(
                sex, rates, compared, portfolio.age_basis, levels, settings, context
            )
            graduated[sex] = rates.scaled(np.exp(graduation.log_ratio)[:, None])
        covariances[sex] = graduation.loadings @ graduation.loadings.T
        context.findings.extend(_thin_data(sex, compared.rated, portfolio, settings))
    context.doubts.append(LevelDoubt.independent(rates.ages, covariances))
    if compared.rated.variance is None:
        context.notes.append(
            f"{settings.data} has no squared amounts, so the standard errors come from the scatter between "
            "its cells. Member records imported with --factor keep the squares."
        )
    return graduated


GRADUATE = Step(
    "Scale by a portfolio's own ratio to the rates so far, smoothed by Whittaker-Henderson.",
    GraduateSettings,
    _graduate,
    same_origins,
    estimates_level=True,
)
