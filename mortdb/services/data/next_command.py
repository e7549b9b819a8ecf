"""The command to suggest once a dataset is stored. It must not be one that will fail."""

from dataclasses import replace

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.terms import overlap
from mortdb.errors import MortdbError
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.session import Session

# What `best-estimate` fits and leaves out, and the ages that a forecast for pensions cannot do without.
_FITTED_AGES, _PANDEMIC, _PENSION_AGES = range(20, 100), range(2020, 2023), range(65, 90)
_FEWEST_YEARS, _FEWEST_DEATHS = 10, 500


def _is_population(data: Observations) -> bool:
    """Whether its last ten years, less the pandemic's, have every age and many deaths of each sex."""
    ages = overlap(_FITTED_AGES, data.single_ages)
    years = [year for year in data.years if year not in _PANDEMIC][-_FEWEST_YEARS:]
    if data.weight != "lives" or len(years) < _FEWEST_YEARS or overlap(ages, _PENSION_AGES) != _PENSION_AGES:
        return False
    columns = [year - data.years.start for year in years]
    for sex in data.sexes:
        cells = data.cells(sex, ages)
        if not cells.used[:, columns].all() or cells.deaths[:, columns].sum(axis=0).min() < _FEWEST_DEATHS:
            return False
    return True


def _can_be_built(catalogue: Catalogue, ref: str) -> bool:
    """Only a trial tells, since figures with the shape of a population's may follow no table."""
    from mortdb.actuarial.models import MODELS
    from mortdb.actuarial.recipes.build import evaluate
    from mortdb.actuarial.recipes.recipe import ModelSource, parse_recipe
    from mortdb.formats.recipe_file import read_recipe

    try:
        recipe = parse_recipe(read_recipe("best-estimate", {}, ref).plain)
        source = recipe.source
        if isinstance(source, ModelSource):
            window = source.window.filled(MODELS[source.model], catalogue.observations(ref))
            recipe = replace(recipe, source=replace(source, window=window))
        evaluate(recipe, catalogue.inputs)
    except MortdbError:
        return False
    return True


def next_command(session: Session, ref: Ref) -> str:
    """The first population gets the usual forecast. A portfolio is too thin for one of its own.

    Once there is a best estimate, that command would draft its next version without the fund or the settings.
    """
    quiet = Catalogue(replace(session, tell=lambda message: None))
    dataset = quiet.dataset(ref)
    if dataset.version > 1:
        return f"data diff {dataset.name}@{dataset.version - 1} {dataset.ref}"
    is_first = not quiet.is_basis("best-estimate")
    if is_first and _is_population(quiet.observations(ref)) and _can_be_built(quiet, dataset.ref):
        return f"build best-estimate --data {dataset.ref} --basis best-estimate"
    return f"data show {dataset.ref}"
