"""The data checks behind a recipe, and which of them stop a job from proposing."""

from dataclasses import dataclass

from mortdb.actuarial.data.checks import check
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.recipes.recipe import ModelSource, Recipe
from mortdb.services.catalogue import Catalogue


@dataclass(frozen=True)
class RecipeFinding:
    data: str
    kind: str
    message: str
    blocks: bool


def recipe_findings(catalogue: Catalogue, recipe: Recipe) -> list[RecipeFinding]:
    """Check the cells that a pinned recipe fits, and the whole of any other dataset that it reads.

    A gap in the fitted cells blocks, and so does an incomplete last year. Cells that are left out do not.
    """
    found = []
    source = recipe.source
    for ref in recipe.references()[0]:
        data = catalogue.observations(ref)
        if not (isinstance(source, ModelSource) and source.window.data == ref):
            found += [RecipeFinding(ref, f.kind, f.text, f.kind == "incomplete-year") for f in check(data)]
            continue
        by_sex = source.window.cells(MODELS[source.model], data)
        cells = next(iter(by_sex.values()))
        for finding in check(data, cells.ages, cells.years):
            counts = any(
                not any(age in ages and year in years for ages, years in cells.left_out)
                for age, year in finding.cells
            )
            if (counts or not finding.cells) and (finding.sex in by_sex or "unisex" in by_sex):
                blocks = finding.kind in ("gap", "incomplete-year")
                found.append(RecipeFinding(ref, finding.kind, finding.text, blocks))
    return found
