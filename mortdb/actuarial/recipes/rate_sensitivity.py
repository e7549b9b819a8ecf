"""What a basis would have been under a lower or a higher long-term rate."""

from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.kalman.judgement import with_long_term_rate
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.recipe import Recipe
from mortdb.actuarial.tables.rates import Surface

HALF_A_POINT = 0.005


def half_a_point_each_way(recipe: Recipe, inputs: Inputs, fitted: Fitted) -> dict[float, Surface]:
    """The rates by long-term rate, the lower first. The fit and every step are run again."""
    rate = next(iter(fitted.fits.values())).parameters["long_term_rate"].value
    without_tables = Recipe(recipe.source, recipe.steps)
    return {
        other: evaluate(without_tables, inputs, with_long_term_rate(fitted, other, inputs)).surface
        for other in (round(rate - HALF_A_POINT, 12), round(rate + HALF_A_POINT, 12))
    }
