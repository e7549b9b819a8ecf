"""From a recipe and its inputs to rates."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mortdb.actuarial.annuities.divisor_tables import divisor_rows
from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.models.model import Fit, Fitted
from mortdb.actuarial.recipes.recipe import BasisSource, ModelSource, Recipe, RecipeSource
from mortdb.actuarial.steps import STEPS
from mortdb.actuarial.steps.step import StepContext, StepResult
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import overlap, span_text, spans_text
from mortdb.actuarial.uncertainty.level import LevelDoubt
from mortdb.errors import FitError, InputError, at

# Most of a pension is paid before this age, so a fit that ends earlier deserves a warning.
_OLD_AGE = 80
# Recipes leave these years out as a standing rule, so it is no slip where the data does not reach them.
_PANDEMIC = range(2020, 2023)


@dataclass(frozen=True, eq=False)
class Built:
    """What a recipe gave. `results` and `doubts` go by the number of the step that reported them."""

    surface: Surface
    fitted: Fitted | None
    divisors: list[dict[str, Any]]
    results: list[tuple[int, StepResult]]
    notes: list[str]
    findings: list[Finding] = field(default_factory=list)
    doubts: dict[int, LevelDoubt] = field(default_factory=dict)


def fit_source(source: ModelSource, inputs: Inputs) -> Fitted:
    """Fit each sex. A fit that did not converge is returned; one that cannot be made raises FitError."""
    model = MODELS[source.model]
    with at(source.window.data):
        cells = source.window.cells(model, inputs.dataset(source.window.data))
    fits = {}
    for sex, of_sex in cells.items():
        with at(f"{source.model}, {sex}"):
            if not of_sex.used.any():
                raise FitError(
                    f"No cell at ages {span_text(of_sex.ages)} in {span_text(of_sex.years)} has exposure "
                    "and is left in. Choose other ages or years."
                )
            fit = _finite(model.fit(of_sex, source.settings, inputs))
            fits[sex] = replace(fit, notes=(*_cell_notes(of_sex), *fit.notes))
    return Fitted(source.model, model, source.settings, cells, fits)


def _finite(fit: Fit) -> Fit:
    figures = [parameter.values for parameter in fit.parameters.values()]
    if not all(
        np.isfinite(values).all() for values in [*figures, fit.deviance or 0, fit.log_likelihood or 0]
    ):
        raise FitError("The fit has no finite solution. Choose ages and years with more deaths.")
    return fit


def _cell_notes(cells: Cells) -> list[str]:
    """What the user should know about cells that a fit did not use."""
    notes = []
    if cells.missing.any():
        rows, columns = np.nonzero(cells.missing)
        notes.append(
            f"{len(rows)} cells are missing from the data and were not fitted "
            f"(ages {spans_text(rows + cells.ages.start)}; years {spans_text(columns + cells.years.start)})."
        )
    oldest = cells.ages[np.flatnonzero(cells.used.any(axis=1))[-1]]
    if oldest < _OLD_AGE:
        notes.append(
            f"The fitted cells end at age {oldest}, so the rates at all older ages are extrapolated."
        )
    for ages, years in cells.left_out:
        reached = overlap(years, cells.years) or years == _PANDEMIC
        if not (reached and overlap(ages, cells.ages)):
            notes.append(
                f"Ages {span_text(ages)} in {span_text(years)} were to be left out, but lie outside the fit."
            )
    return notes


def require_convergence(fitted: Fitted) -> None:
    for sex, fit in fitted.fits.items():
        if not fit.converged:
            raise FitError(" ".join([f"{fitted.name}, {sex}: The fit did not converge.", *fit.notes]))


def source_surface(source: RecipeSource, inputs: Inputs, fitted: Fitted | None) -> Surface:
    """The rates that the steps start from."""
    if fitted is not None:
        require_convergence(fitted)
        surface = {}
        for sex, fit in fitted.fits.items():
            with at(f"{fitted.name}, {sex}"):
                surface[sex] = fitted.model.project(fit, fitted.settings)
        return surface
    if isinstance(source, BasisSource):
        return inputs.basis(source.basis)
    from mortdb.actuarial.recipes.given_rates import given_surface

    if isinstance(source, ModelSource) or source.content is None:
        raise ValueError("the source has not been fitted or read")
    with at(source.file):
        return given_surface(source.content)


def evaluate(recipe: Recipe, inputs: Inputs, fitted: Fitted | None = None) -> Built:
    """Run a recipe. Pass `fitted` where its model has been fitted already."""
    if fitted is None and isinstance(recipe.source, ModelSource):
        fitted = fit_source(recipe.source, inputs)
    surface = source_surface(recipe.source, inputs, fitted)
    notes, results, divisors = fitted.notes if fitted else [], [], []
    findings: list[Finding] = []
    doubts: dict[int, LevelDoubt] = {}
    for place, call in enumerate(recipe.steps, 1):
        context = StepContext(inputs, fitted, recipe.steps[: place - 1], earlier_doubts=dict(doubts))
        with at(f"[[step]] {place} ({call.name})"):
            surface = STEPS[call.name].apply(surface, call.settings, context)
        notes += [f"Step {place} ({call.name}): {note}" for note in context.notes]
        results += [(place, result) for result in context.results]
        findings += context.findings
        if context.doubts:
            doubts[place] = LevelDoubt.joined(context.doubts, context.doubts[0].ages, surface)
    if len({(rates.ages, rates.years) for rates in surface.values()}) != 1:
        raise InputError("The sexes cover different ages or years. Make one basis for each sex.")
    for table in recipe.divisors:
        with at(f'[[divisors]] "{table.name}"'):
            divisors += divisor_rows(surface, table)
    return Built(dict(sorted(surface.items())), fitted, divisors, results, notes, findings, doubts)
