"""Everything that should be said of a version before anybody relies on it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np

from mortdb._rows import Rows
from mortdb.actuarial.checking.own_data import RECENT_YEARS, own_data_findings
from mortdb.actuarial.checking.shape import shape_findings
from mortdb.actuarial.checking.trend import jump_off_findings, no_trend_findings, trend_findings
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.subset import deaths_read
from mortdb.actuarial.experience.experience import compare_deaths
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.exclusions import excluded_years_used
from mortdb.actuarial.recipes.recipe import BasisSource, FileSource, ModelSource, Recipe
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import overlap
from mortdb.errors import InputError, MortdbError
from mortdb.services.arguments import day, split_ref
from mortdb.services.bases.dependencies import Dependencies, input_findings
from mortdb.services.bases.soundness import altered_findings
from mortdb.services.catalogue import Catalogue
from mortdb.services.data.findings import data_findings
from mortdb.services.results import Ref, finding_table
from mortdb.services.selection import unfolded
from mortdb.services.session import Session
from mortdb.storage.findings import load_findings
from mortdb.storage.versions import Version

# The steps that fit the rates to a portfolio, and what to do if they miss it. Whatever follows is a margin.
_PORTFOLIO_STEPS = {
    "insured-ratio": "Use the step graduate in its place, which does not pull thin data to the population.",
    "graduate": "Check the step's ages, years and blend_ages.",
    "company-test": "The step graduate follows the deaths more closely.",
}
_MODEL_REMEDY = "Try other years, or another model."


def check_basis(session: Session, ref: Ref, *, on: date | str | None = None) -> Rows:
    """What would make a version unfit to use, in its rates, its data or its inputs.

    `on` is the date from which it is to apply: by default the date in `ref`, or else today. An approval
    that is yet to take effect counts too, if it leaves the version stale.
    """
    catalogue = Catalogue(session)
    start = _default_day(catalogue, ref) if on is None else day(on, "--on")
    # Nothing else is worth saying of rates that are not those that were stored.
    altered = altered_findings(catalogue, catalogue.version(ref))
    return finding_table(altered or findings_of(catalogue, ref, start))


def _default_day(catalogue: Catalogue, ref: Ref) -> date:
    _, which = split_ref(ref)
    if isinstance(which, date):
        return which
    return Dependencies(catalogue).day_to_judge(catalogue.version(ref), catalogue.session.today())


def findings_of(catalogue: Catalogue, ref: object, on: date | None = None) -> list[Finding]:
    """The findings on a version that is to apply from `on`: by default, from today.

    It inherits those on the data, files and fit of any basis that it starts from.
    """
    version = catalogue.version(ref)
    if version.retires:
        return []
    # One connection for the many look-ups.
    with catalogue.reading() as connection:
        return _findings(catalogue.within(connection), version, on)


def _findings(catalogue: Catalogue, version: Version, on: date | None) -> list[Finding]:
    year = max(on or date.min, catalogue.session.today()).year
    try:
        origin, recipe = unfolded(catalogue, version.ref)
    except InputError as error:
        unread = Finding("unchecked", f"only the rates are checked, since the recipe cannot be read. {error}")
        return [unread, *shape_findings(catalogue.surface(version.ref), year)]
    findings = [
        *input_findings(catalogue, version, on),
        *_of_rates(catalogue, version.ref, origin, recipe, year),
        *excluded_years_used(recipe, catalogue.inputs),
        *_as_drafted(catalogue, version.ref),
        *data_findings(catalogue, recipe),
    ]
    return list(dict.fromkeys(findings))


def _as_drafted(catalogue: Catalogue, ref: str) -> Iterator[Finding]:
    """What readers and steps found, in this version and in those that it starts from."""
    with catalogue.reading() as connection:
        stored = load_findings(connection, catalogue.version(ref).event_id)
    yield from stored
    source = catalogue.recipe(ref).source
    if isinstance(source, BasisSource):
        yield from _as_drafted(catalogue, source.basis)


def _of_rates(catalogue: Catalogue, ref: str, origin: str, recipe: Recipe, year: int) -> Iterator[Finding]:
    surface, source = catalogue.surface(ref), recipe.source
    fitted = catalogue.fitted(origin)
    if fitted and not all(rates.timeless for rates in surface.values()):
        yield from jump_off_findings(fitted.cells, surface)
    yield from trend_findings(surface, fitted.cells if fitted else {}, year)
    if isinstance(source, FileSource) and source.content:
        from mortdb.actuarial.recipes.given import lacks_trend

        if message := lacks_trend(source.content):
            yield from no_trend_findings(surface, year, message)

    @cache
    def after(steps: int) -> Surface:
        if steps == len(recipe.steps):
            return surface
        return evaluate(replace(recipe, steps=recipe.steps[:steps]), catalogue.inputs, fitted).surface

    remedy = ""
    try:
        yield from _against_own_data(catalogue, recipe, fitted, after)
        if any(shape_findings(surface, year)):
            remedy = _shape_remedy(recipe, after, year)
    except MortdbError as error:
        yield Finding("unchecked", f"the version could not be compared with its own data. {error}")
    yield from shape_findings(surface, year, remedy)


def _shape_remedy(recipe: Recipe, after: Callable[[int], Surface], year: int) -> str:
    """For the part of the recipe that first gives the rates a wrong shape. Empty where the usual one fits."""
    steps = next(n for n in range(len(recipe.steps) + 1) if any(shape_findings(after(n), year)))
    if steps == 0:
        is_smooth = isinstance(recipe.source, ModelSource) and recipe.source.model == "kalman-apc"
        return "The data is thin at those ages. Fit fewer ages, or a larger population." if is_smooth else ""
    name = recipe.steps[steps - 1].name
    if name in _PORTFOLIO_STEPS:
        settings = (
            ", raise its smoothing, or at the oldest ages widen blend_ages" if name == "graduate" else ""
        )
        return (
            f"It comes from the step {name}, which is least sure where the portfolio has few deaths. If "
            f"those ages matter to you, take more years of it{settings}."
        )
    return f"It comes from the step {name}. Check its settings."


def _against_own_data(
    catalogue: Catalogue, recipe: Recipe, fitted: Fitted | None, after: Callable[[int], Surface]
) -> Iterator[Finding]:
    """`after` gives the rates after so many steps."""

    def compare(rates: Surface, settings: object, deaths: Observations, remedy: str) -> Iterator[Finding]:
        grid = next(iter(rates.values()))
        if grid.timeless or overlap(deaths.years, grid.years):
            data = vars(settings)["data"]
            remedy += f" `mortdb experience REF --data {data} --by sex,age` shows where it misses."
            yield from own_data_findings(compare_deaths(rates, deaths), data, remedy)

    if fitted and isinstance(recipe.source, ModelSource):
        window = recipe.source.window
        if deaths := deaths_read(window, catalogue.observations):
            rates = after(0)
            # A table with no trend is the mean of all its years, and makes no claim for the last of them.
            timeless = next(iter(rates.values())).timeless
            yield from compare(rates, window, deaths if timeless else _recent(deaths, fitted), _MODEL_REMEDY)
    places = [place for place, step in enumerate(recipe.steps) if step.name in _PORTFOLIO_STEPS]
    if places:
        step = recipe.steps[places[-1]]
        if deaths := deaths_read(step.settings, catalogue.observations):
            yield from compare(after(places[-1] + 1), step.settings, deaths, _PORTFOLIO_STEPS[step.name])


def _recent(deaths: Observations, fitted: Fitted) -> Observations:
    cells = next(iter(fitted.cells.values()))
    years = np.array(cells.years)[cells.used.any(axis=0)][-RECENT_YEARS:]
    return deaths.only(range(years[0], years[-1] + 1))
