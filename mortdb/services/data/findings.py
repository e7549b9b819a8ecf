"""The findings on the data behind a recipe, and which of them stop a job from proposing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from mortdb.actuarial.data.checks import KINDS, check
from mortdb.actuarial.data.observations import Block
from mortdb.actuarial.data.subset import deaths_read
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.recipes.recipe import ModelSource, Recipe
from mortdb.services.catalogue import Catalogue
from mortdb.storage import datasets
from mortdb.storage.findings import load_findings


@dataclass(frozen=True)
class RecipeFinding:
    data: str
    kind: str
    message: str
    blocks: bool


def data_findings(catalogue: Catalogue, recipe: Recipe) -> list[Finding]:
    """What the readers found in a pinned recipe's datasets, and the checks in the cells that it reads."""
    located: list[tuple[str, Finding]] = []
    for ref in recipe.references()[0]:
        with catalogue.reading() as connection:
            stored = load_findings(connection, catalogue.dataset(ref).event_id)
        located += [(ref, finding) for finding in stored if finding.kind not in KINDS]
    if isinstance(recipe.source, ModelSource):
        ref = recipe.source.window.data
        closed = not _from_records(catalogue, ref)
        fitted = _in_fitted_cells(catalogue, recipe.source)
        located += [(ref, finding) for finding in fitted if closed or finding.kind != "flow-ratio"]
    for step in recipe.steps:
        if deaths := deaths_read(step.settings, catalogue.observations):
            ref = step.settings.data
            findings = _left_in(check(catalogue.observations(ref), None, deaths.years), deaths.left_out)
            # Members join and leave a portfolio, so its flows say nothing.
            located += [(ref, finding) for finding in findings if finding.kind != "flow-ratio"]
    return [
        replace(finding, place=f"{ref}, {finding.place}" if finding.place else ref)
        for ref, finding in located
    ]


def recipe_findings(catalogue: Catalogue, recipe: Recipe) -> list[RecipeFinding]:
    """Check the cells that a pinned recipe fits, and the whole of any other dataset that it reads.

    A gap in the fitted cells blocks, and so does an incomplete last year. Cells that are left out do not.
    """
    found = []
    source = recipe.source
    for ref in recipe.references()[0]:
        if isinstance(source, ModelSource) and source.window.data == ref:
            findings, blocking = list(_in_fitted_cells(catalogue, source)), {"gap", "incomplete-year"}
        else:
            findings, blocking = check(catalogue.observations(ref)), {"incomplete-year"}
        found += [RecipeFinding(ref, f.kind, f.text, f.kind in blocking) for f in findings]
    return found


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


def _from_records(catalogue: Catalogue, ref: str) -> bool:
    with catalogue.reading() as connection:
        files = datasets.source_files(connection, catalogue.dataset(ref).event_id)
    return any(role == "records" for role, _, _ in files)
