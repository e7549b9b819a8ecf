"""The evidence on a version's judgements and steps: its long-term rate, ratios, tests and laws."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from mortdb.actuarial.annuities.liability import serving
from mortdb.actuarial.models.kalman.judgement import long_term_rate
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.rate_sensitivity import half_a_point_each_way
from mortdb.actuarial.recipes.recipe import BasisSource, FileSource, Recipe
from mortdb.actuarial.steps.cohort_makeham import replaced_cohort
from mortdb.actuarial.steps.step import StepCall
from mortdb.actuarial.tables.makeham import Makeham
from mortdb.actuarial.tables.makeham_basis import law_parameters
from mortdb.errors import FitError, InputError
from mortdb.reports.step_content import (
    RateEffect,
    RateJudgement,
    ShownLaw,
    ShownLaws,
    ShownRatio,
    ShownSteps,
    ShownTest,
)
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.valuation import Valuation
from mortdb.services.experience.company_test import company_tests_of
from mortdb.services.selection import unfolded
from mortdb.storage import versions

Results = Sequence[dict[str, Any]]

_RATIO_STEPS = ("graduate", "insured-ratio")
_LAW_STEPS = ("makeham-by-decade", "makeham-neutral")
# What a step estimated, as against what it observed at an age.
_ESTIMATES = ("ratio", "ratio_std_error")


def rate_judgement(catalogue: Catalogue, ref: str, fitted: Fitted, terms: Valuation) -> RateJudgement:
    stated, recipe = long_term_rate(fitted, catalogue.inputs), unfolded(catalogue, ref)[1]
    try:
        surfaces = half_a_point_each_way(recipe, catalogue.inputs, fitted)
    except (FitError, InputError) as error:
        return RateJudgement(stated, terms.name, (), str(error))
    surfaces[stated.rate] = catalogue.surface(ref)
    effects = []
    for rate, surface in sorted(surfaces.items()):
        tables = {sex: serving(surface, sex).cohort(terms.year - terms.age, terms.age) for sex in surface}
        lifetimes = {sex: float(table.e[0]) for sex, table in tables.items()}
        effects.append(RateEffect(rate, terms.value(surface), lifetimes))
    return RateJudgement(stated, terms.name, effects)


def _chain(catalogue: Catalogue, ref: str) -> list[str]:
    """The versions that one starts from, the first first, and then itself."""
    source = catalogue.recipe(ref).source
    return [*_chain(catalogue, source.basis), ref] if isinstance(source, BasisSource) else [ref]


def shown_steps(catalogue: Catalogue, ref: str, shown_under: str | None = None) -> ShownSteps:
    """Those of a version and of the versions that it starts from, but for any that `shown_under` has too."""
    shown, elsewhere = ShownSteps(), _chain(catalogue, shown_under) if shown_under else []
    later = [step.name for step in unfolded(catalogue, ref)[1].steps]
    for link in _chain(catalogue, ref):
        recipe = catalogue.recipe(link)
        if link not in elsewhere:
            _add_steps(catalogue, link, recipe, later, shown)
        later = later[len(recipe.steps) :]
    for number, step in enumerate(catalogue.recipe(ref).steps, 1):
        if step.name in (*_LAW_STEPS, "company-test"):
            shown.tabled.append(number)
    return shown


def _add_steps(catalogue: Catalogue, ref: str, recipe: Recipe, names: list[str], shown: ShownSteps) -> None:
    """`names` are those of this version's steps and of all that follow them."""
    source, event_id = recipe.source, catalogue.version(ref).event_id
    if isinstance(source, FileSource) and source.content and source.content.get("kind") == "makeham":
        figures = _by_law(law_parameters(source.content))
        stated = [ShownLaw(sex, decade, Makeham(**law)) for (sex, decade), law in figures.items()]
        shown.laws.append(ShownLaws(ref, None, stated, names))
    with catalogue.reading() as connection:
        results = versions.load_step_results(connection, event_id).records()
        notes = [row["note"] for row in versions.load_notes(connection, event_id, event_id).records()]
    tests = company_tests_of(catalogue, ref)
    for number, step in enumerate(recipe.steps, 1):
        of_step = [row for row in results if row["step"] == number]
        opening = f"Step {number} ({step.name}): "
        said = [note.removeprefix(opening) for note in notes if note.startswith(opening)]
        if step.name in _RATIO_STEPS or number in tests:
            shown.notes.extend(opening + note for note in said)
        if step.name in _RATIO_STEPS:
            shown.ratios.append(_ratio(catalogue, ref, step, of_step, said))
        elif number in tests:
            settings = step.settings
            shown.tests.append(ShownTest(ref, settings.data, settings.significance, tests[number], said))
        elif step.name in _LAW_STEPS:
            laws = _fitted_laws(catalogue, ref, recipe, number, of_step)
            shown.laws.append(ShownLaws(ref, step.name, laws, names[number:]))


def _ratio(catalogue: Catalogue, ref: str, step: StepCall, results: Results, notes: list[str]) -> ShownRatio:
    data, where = step.settings.data, step.settings.where or ()
    curves: dict[str, dict[str, dict[int, float]]] = {}
    for row in results:
        if row["position"] is not None and (not where or row["name"] in _ESTIMATES):
            curves.setdefault(row["sex"], {}).setdefault(row["name"], {})[row["position"]] = row["value"]
    return ShownRatio(ref, step.name, data, where, curves, catalogue.observations(data).ages, notes)


def _by_law(results: Results) -> dict[tuple[str, int | None], dict[str, float]]:
    figures: dict[tuple[str, int | None], dict[str, float]] = defaultdict(dict)
    for row in sorted(results, key=lambda row: (row["sex"], row["position"] or 0)):
        figures[row["sex"], row["position"]][row["name"]] = row["value"]
    return figures


def _fitted_laws(
    catalogue: Catalogue, ref: str, recipe: Recipe, number: int, results: Results
) -> list[ShownLaw]:
    settings, earlier = recipe.steps[number - 1].settings, Recipe(recipe.source, recipe.steps[: number - 1])
    forecast = evaluate(earlier, catalogue.inputs, catalogue.fitted(ref)).surface
    laws = []
    for (sex, decade), figures in _by_law(results).items():
        law = Makeham(figures["a"], figures["b"], figures["c"], settings.omega, settings.k or 0.0)
        ages, q = replaced_cohort(forecast[sex], sex, decade, settings, catalogue.inputs)
        laws.append(ShownLaw(sex, decade, law, ages, q, figures))
    return laws
