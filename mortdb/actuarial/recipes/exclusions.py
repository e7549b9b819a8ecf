"""Years that a recipe's source leaves out, and a later step reads all the same."""

import numpy as np

from mortdb.actuarial.data.observations import Block, Observations
from mortdb.actuarial.data.subset import deaths_read
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.recipes.recipe import ModelSource, Recipe
from mortdb.actuarial.terms import overlap, spans_text


def _years_read(observations: Observations, block: Block) -> list[int]:
    """The block's years in which any of its cells is read."""
    block_ages, block_years = block
    ages, years = overlap(block_ages, observations.single_ages), overlap(block_years, observations.years)
    if not (ages and years):
        return []
    used = np.any([observations.cells(sex, ages, years).used for sex in observations.sexes], axis=(0, 1))
    return [year for year, is_read in zip(years, used, strict=True) if is_read]


def excluded_years_used(recipe: Recipe, inputs: Inputs) -> list[Finding]:
    """A finding for each step that reads deaths in cells that the model leaves out.

    To look through a source that is a basis, pass the model behind it with every step since.
    """
    if not isinstance(recipe.source, ModelSource) or not recipe.source.window.exclude:
        return []
    window, findings = recipe.source.window, []
    for step in recipe.steps:
        observations = deaths_read(step.settings, inputs.dataset)
        if observations is None:
            continue
        years = [year for block in window.blocks for year in _years_read(observations, block)]
        if years:
            blocks = dict.fromkeys([*(step.settings.exclude or ()), *window.exclude])
            setting = ", ".join(f'"{block}"' for block in blocks)
            message = (
                f"The model leaves these years out, but the step {step.name} reads their deaths in "
                f"{step.settings.data}, so they shape the rates after all. "
                f"Give that step exclude = [{setting}]."
            )
            findings.append(Finding("excluded-years-used", message, place=spans_text(years)))
    return findings
