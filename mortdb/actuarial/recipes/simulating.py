"""What is uncertain in the rates that a recipe gives."""

from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.recipe import Recipe
from mortdb.actuarial.steps.following import is_stochastic, level_step, uncertainty_after
from mortdb.actuarial.uncertainty.paths import Uncertainty


def says_how_uncertain(recipe: Recipe, fitted: Fitted | None) -> bool:
    """Whether its model or one of its steps does. A later step may still make that void."""
    return is_stochastic(fitted) or level_step(recipe.steps) is not None


def uncertainty_of(recipe: Recipe, inputs: Inputs, fitted: Fitted | None) -> Uncertainty:
    """A level's covariance is too large to store, so the steps up to it are run again on the stored fit."""
    number = level_step(recipe.steps)
    doubts = evaluate(Recipe(recipe.source, recipe.steps[:number]), inputs, fitted).doubts if number else {}
    return uncertainty_after(fitted, recipe.steps, doubts)
