"""What the review page computes beyond the diff: the fan of lifetimes, and actual against expected deaths."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from mortdb.actuarial.data.subset import Subset
from mortdb.actuarial.experience.experience import compare_deaths
from mortdb.actuarial.recipes.simulating import says_how_uncertain, uncertainty_of
from mortdb.actuarial.tables.rates import grid_of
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
    catalogue: Catalogue,
    subjects: Sequence[Subject],
    columns: Sequence[ShownVersion],
    terms: Valuation,
    *,
    with_fan: bool,
) -> Outlook:
    """A page of one version gets its fan. Several fans would hide each other."""
    earliest = terms.year - _YEARS_BACK
    grids = [grid_of(column.surface) for column in columns]
    start = min(earliest if rates.timeless else max(earliest, rates.years.start) for rates in grids)
    result = Outlook(range(start, terms.year + _YEARS_AHEAD + 1), _SIMULATION)
    ref, fitted = subjects[0].ref, subjects[0].fitted
    if not with_fan or len(subjects) > 1 or subjects[0].record["retires"]:
        return result
    recipe = unfolded(catalogue, ref)[1]
    if not says_how_uncertain(recipe, fitted):
        return result
    surface = catalogue.surface(ref)
    years = range(max(start, grid_of(surface).years.start), result.years.stop)
    try:
        uncertainty = uncertainty_of(recipe, catalogue.inputs, fitted)
        simulator = Simulator(surface, uncertainty, _SIMULATION, last_year=years[-1])
        fan = lifetime_fan(simulator, terms.age, years, FAN_PROBABILITIES)
    except (FitError, InputError) as error:
        return replace(result, problem=str(error))
    doubts = ["chance in the years to come", uncertainty.source.doubts] if uncertainty.source else []
    if uncertainty.level:
        doubts.append("the doubt about the portfolio's level")
    return replace(result, fan=fan, doubts=doubts)


def deaths(
    catalogue: Catalogue, subjects: Sequence[Subject], columns: Sequence[ShownVersion], data: Ref | None
) -> Deaths:
    """Every version against the same cells: the ages that all cover, in the last years that all cover."""
    chosen, subset = _usual_data(catalogue, subjects) if data is None else (catalogue.dataset(data).ref, None)
    if chosen is None:
        return Deaths()
    observations = catalogue.observations(chosen)
    if subset:
        try:
            # Years that a fit leaves out stay, since an approver should see how they went.
            observations = replace(subset.of(observations), left_out=())
        except InputError as error:
            return Deaths(chosen, problems=[f"{chosen} cannot be read as the recipe says. {error}"])
    ages, years = observations.single_ages, observations.years
    usable, compared, problems = [], {}, []
    for column in columns:
        try:
            covered = compare_deaths(column.surface, observations)
        except InputError as error:
            problems.append(f"{column.ref} cannot be compared with {chosen}. {error}")
        else:
            usable.append(column)
            ages, years = overlap(ages, covered.ages), overlap(years, covered.years)
    for column in usable:
        try:
            compared[column.ref] = compare_deaths(
                column.surface, observations, ages=ages, years=years[-_YEARS_OF_DEATHS:]
            )
        except InputError as error:
            problems.append(f"{column.ref} cannot be compared with {chosen}. {error}")
    return Deaths(chosen, compared, problems, (subset and subset.where) or ())


def _usual_data(catalogue: Catalogue, subjects: Sequence[Subject]) -> tuple[str | None, Subset | None]:
    """The dataset of the first version that names any, and the part of it that the version is for."""
    for subject in subjects:
        for ref, subset in _datasets_named(catalogue, subject):
            try:
                return catalogue.dataset(ref).ref, subset
            except NotFoundError:
                # The page's monitoring says that the watched dataset is missing.
                continue
    return None, None


def _datasets_named(catalogue: Catalogue, subject: Subject) -> Iterator[tuple[str, Subset | None]]:
    """The one that a version watches, and then those whose deaths it reads, the last first."""
    if subject.record["retires"]:
        return
    monitor = catalogue.recipe(subject.ref).monitor
    if monitor and monitor.data:
        yield monitor.data, monitor
    readers = [subject.window, *(step.settings for step in unfolded(catalogue, subject.ref)[1].steps)]
    for settings in reversed(readers):
        if ref := getattr(settings, "data", None):
            yield ref, settings if isinstance(settings, Subset) else None
