"""The findings on the data behind a recipe, and which of them stop a job from proposing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from mortdb.actuarial.data.checks import check
from mortdb.actuarial.data.observations import Block
from mortdb.actuarial.data.subset import deaths_read
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.recipes.recipe import ModelSource, Recipe
from mortdb.services.catalogue import Catalogue
from mortdb.services.data.data_review import in_files

# Members join and leave any portfolio, so this says nothing against a version.
_FLOW = "flow-ratio"


def data_findings(catalogue: Catalogue, recipe: Recipe) -> list[Finding]:
    """What the readers found in a pinned recipe's datasets, and the checks in the cells that it reads."""
    located = [(ref, finding) for ref in recipe.references()[0] for finding in in_files(catalogue, ref)]
    if isinstance(recipe.source, ModelSource):
        ref = recipe.source.window.data
        located += [(ref, finding) for finding in _in_fitted_cells(catalogue, recipe.source)]
    for step in recipe.steps:
        if deaths := deaths_read(step.settings, catalogue.observations):
            ref = step.settings.data
            findings = _left_in(check(catalogue.observations(ref), None, deaths.years), deaths.left_out)
            located += [(ref, finding) for finding in findings]
    return [
        replace(finding, place=f"{ref}, {finding.place}" if finding.place else ref)
        for ref, finding in located
        if finding.kind != _FLOW
    ]


def flow_findings(catalogue: Catalogue, recipe: Recipe) -> list[Finding]:
    """Where people join or leave the fitted cells other than by death."""
    if not isinstance(recipe.source, ModelSource):
        return []
    return [finding for finding in _in_fitted_cells(catalogue, recipe.source) if finding.kind == _FLOW]


def blocking_faults(catalogue: Catalogue, recipe: Recipe) -> list[str]:
    """A gap in the cells that a pinned recipe fits, or an incomplete last year in any of its datasets."""
    faults, source = [], recipe.source
    for ref in recipe.references()[0]:
        if isinstance(source, ModelSource) and source.window.data == ref:
            findings, blocking = list(_in_fitted_cells(catalogue, source)), {"gap", "incomplete-year"}
        else:
            findings, blocking = check(catalogue.observations(ref)), {"incomplete-year"}
        faults += [f"{ref}: {finding.text}" for finding in findings if finding.kind in blocking]
    return faults


def _in_fitted_cells(catalogue: Catalogue, source: ModelSource) -> Iterator[Finding]:
    data = catalogue.observations(source.window.data)
    by_sex = source.window.cells(MODELS[source.model], data)
    cells = next(iter(by_sex.values()))
    for finding in _left_in(check(data, cells.ages, cells.years), cells.left_out):
        if finding.sex is None or finding.sex in by_sex or "unisex" in by_sex:
            yield finding


def _left_in(findings: list[Finding], left_out: Sequence[Block]) -> Iterator[Finding]:
    def is_left_out(age: int, year: int) -> bool:
        return any(age in ages and year in years for ages, years in left_out)

    for finding in findings:
        if not finding.cells or not all(is_left_out(*cell) for cell in finding.cells):
            yield finding
