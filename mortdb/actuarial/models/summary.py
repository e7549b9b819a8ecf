"""What the models that are fitted directly to cells have in common."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mortdb.actuarial import poisson
from mortdb.actuarial.data.observations import Cells, Observations
from mortdb.actuarial.models.model import Fit, Parameter
from mortdb.actuarial.terms import Array, span_text, spans_of, spans_text
from mortdb.errors import FitError


def summarise(
    cells: Cells,
    hazard: Array,
    parameters: Mapping[str, Parameter],
    n_parameters: int,
    notes: Iterable[str] = (),
    converged: bool = True,
) -> Fit:
    """A fit, with the statistics of its fitted `hazard` (ages by years) over the used cells."""
    deaths, expected = cells.deaths[cells.used], (cells.exposure * hazard)[cells.used]
    counts = cells.weight == "lives"
    return Fit(
        cells.ages,
        cells.years,
        cells.age_basis,
        parameters,
        len(deaths),
        n_parameters,
        poisson.deviance(deaths, expected) if counts else None,
        poisson.log_likelihood(deaths, expected) if counts else None,
        converged,
        tuple(notes),
    )


def cells_like(cells: Cells, observations: Observations, ages: range) -> Cells:
    """The same sex and years at other ages or in another dataset, with the same cells left out."""
    return observations.cells(cells.sex, ages, cells.years).without(*cells.left_out)


def ages_text(ages: range, marked: ArrayLike) -> str:
    """Name the marked ages: `age 7`, or `ages 3-5, 9`."""
    named = np.flatnonzero(marked) + ages.start
    return f"{'age' if len(named) == 1 else 'ages'} {spans_text(named)}"


def require_at_every_age(ages: range, enough: NDArray[np.bool_], lack: str, otherwise: str) -> None:
    """Refuse a fit that lacks something at some ages, and suggest the longest run of ages that have it."""
    if enough.all():
        return
    longest = max(spans_of(np.array(ages)[enough]), key=len, default=range(0))
    remedy = f"Fit ages {span_text(longest)}, or {otherwise}" if len(longest) > 1 else otherwise.capitalize()
    raise FitError(f"There {lack} at {ages_text(ages, ~enough)}. {remedy}.")
