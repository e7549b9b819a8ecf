"""What the review page computes beyond the diff: the fan of lifetimes, and actual against expected deaths."""

from collections.abc import Sequence
from dataclasses import replace

from mortdb.actuarial.annuities.comparison import grid
from mortdb.actuarial.experience.experience import compare_deaths
from mortdb.actuarial.recipes.simulating import says_how_uncertain, uncertainty_of
from mortdb.actuarial.terms import overlap
from mortdb.actuarial.uncertainty.simulation import Simulation, Simulator, lifetime_fan
from mortdb.errors import FitError, InputError, NotFoundError
from mortdb.reports.review_content import FAN_PROBABILITIES, Deaths, Outlook, ShownVersion, Subject
from mortdb.services.catalogue import Catalogue
from mortdb.services.comparison.valuation import Valuation
from mortdb.services.results import Ref
from mortdb.services.selection import unfolded

_SIMULATION = Simulation(paths=1000, seed=1)
_YEARS_BACK, _YEARS_AHEAD, _YEARS_OF_DEATHS = 25, 50, 10


def projection(
    catalogue: Catalogue, subjects: Sequence[Subject], columns: Sequence[ShownVersion], terms: Valuation
) -> Outlook:
    """A page of one version gets its fan. Several fans would hide each other."""
    earliest = terms.year - _YEARS_BACK
    grids = [grid(column.surface) for column in columns]
    start = min(earliest if own.timeless else max(earliest, own.years.start) for own in grids)
    result = Outlook(range(start, terms.year + _YEARS_AHEAD + 1), _SIMULATION)
    ref, fitted = subjects[0].ref, subjects[0].fitted
    if len(subjects) > 1 or subjects[0].record["retires"]:
        return result
    recipe = unfolded(catalogue, ref)[1]
    if not says_how_uncertain(recipe, fitted):
        return result
    surface = catalogue.surface(ref)
    years = range(max(start, grid(surface).years.start), result.years.stop)
    try:
        uncertainty = uncertainty_of(recipe, catalogue.inputs, fitted)
        simulator = Simulator(surface, uncertainty, _SIMULATION, last_year=years[-1])
        fan = lifetime_fan(simulator, terms.age, years, FAN_PROBABILITIES)
    except (FitError, InputError) as error:
        return replace(result, problem=str(error))
    return replace(result, fan=fan)


def deaths(
    catalogue: Catalogue, subjects: Sequence[Subject], columns: Sequence[ShownVersion], data: Ref | None
) -> Deaths:
    """Every version against the same cells: the ages that all cover, in the last years that all cover."""
    if (chosen := _usual_data(catalogue, subjects) if data is None else catalogue.dataset(data).ref) is None:
        return Deaths()
    observations = catalogue.observations(chosen)
    ages, years = observations.single_ages, observations.years
    usable, compared, problems = [], {}, []
    for column in columns:
        try:
            own = compare_deaths(column.surface, observations)
        except InputError as error:
            problems.append(f"{column.ref} cannot be compared with {chosen}. {error}")
        else:
            usable.append(column)
            ages, years = overlap(ages, own.ages), overlap(years, own.years)
    for column in usable:
        try:
            compared[column.ref] = compare_deaths(
                column.surface, observations, ages=ages, years=years[-_YEARS_OF_DEATHS:]
            )
        except InputError as error:
            problems.append(f"{column.ref} cannot be compared with {chosen}. {error}")
    return Deaths(chosen, compared, problems)


def _usual_data(catalogue: Catalogue, subjects: Sequence[Subject]) -> str | None:
    """The first version's that names any: the dataset that it watches, or else the last that it reads."""
    for subject in subjects:
        monitor = None if subject.record["retires"] else catalogue.recipe(subject.ref).monitor
        for ref in filter(None, [monitor and monitor.data, *reversed(subject.datasets)]):
            try:
                return catalogue.dataset(ref).ref
            except NotFoundError:
                # The page's monitoring says that the watched dataset is missing.
                continue
    return None
