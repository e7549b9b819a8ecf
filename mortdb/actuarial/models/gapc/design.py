"""The cells of one fit, weighted and laid out by age, year and cohort."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.models.gapc.links import LEAST_SQUARES, LINKS, Link
from mortdb.actuarial.models.gapc.structure import Structure, Terms
from mortdb.actuarial.terms import Array, Indices, span_text, spans_text
from mortdb.errors import FitError

# A random walk needs two steps before its spread can be told from its drift.
_FEWEST_YEARS = 3


@dataclass(frozen=True, eq=False)
class Design:
    """Only the ages, years and birth years that have a cell with weight are here.

    `deaths` and `exposure` are multiplied by `weights`, which is all that weighting a cell comes to.
    `cohorts` places each cell in `born`; a cell with no weight has the place after the last.
    """

    structure: Structure
    link: Link
    ages: Indices
    years: Indices
    born: Indices
    cohorts: Indices
    shapes: Array
    weights: Array
    deaths: Array
    exposure: Array

    @property
    def n_parameters(self) -> int:
        return self.structure.n_parameters(len(self.ages), len(self.years), len(self.born))

    def scaled(self, born: Indices) -> Array:
        """Birth years on a scale where the fitted ones run from −1 to 1, which keeps their powers apart."""
        first, last = self.born[0], self.born[-1]
        return np.asarray((2 * born - first - last) / (last - first))

    @cached_property
    def cohort_powers(self) -> Array:
        """The polynomials in the birth year that γ must be orthogonal to, as cohorts by constraints."""
        return np.asarray(self.scaled(self.born)[:, None] ** np.arange(self.structure.cohort_constraints))

    def by_cohort(self, values: Array) -> Array:
        return np.bincount(self.cohorts.ravel(), values.ravel(), len(self.born) + 1)[:-1].astype(float)

    def place(self, cells: NDArray[np.bool_]) -> str:
        rows, columns = np.nonzero(cells)
        return f"ages {spans_text(self.ages[rows])} in {spans_text(self.years[columns])}"

    def vanishing(self, terms: Terms, depth: float) -> NDArray[np.bool_]:
        """The cells with no deaths whose predictor is more than `depth` below their age's pooled one."""
        empty: NDArray[np.bool_] = (self.deaths == 0) & (self.weights > 0)
        if not empty.any():
            return empty
        pooled = self.link.of_rate(self.deaths.sum(axis=1) / self.exposure.sum(axis=1))
        return np.asarray(empty & (terms.predictor(self.cohorts) < pooled[:, None] - depth))

    def observed_predictor(self) -> tuple[Array, NDArray[np.bool_]]:
        """The link of each crude rate, and where it is finite. It is zero elsewhere."""
        with np.errstate(all="ignore"):
            observed = self.link.of_rate(self.deaths / self.exposure)
        finite = np.isfinite(observed)
        return np.where(finite, observed, 0.0), finite

    def least_squares(self) -> "Design":
        """The same cells, for a least-squares fit to the link of their crude rates."""
        observed, finite = self.observed_predictor()
        weights = self.weights * finite
        return replace(self, link=LEAST_SQUARES, weights=weights, deaths=weights * observed, exposure=weights)


def lay_out(cells: Cells, structure: Structure, link: str, weights: Array, clip: int) -> Design:
    """`clip` takes the weight off that many of the oldest and of the youngest cohorts that have cells."""
    ages, years = (np.arange(span.start, span.stop) for span in (cells.ages, cells.years))
    weights = weights * cells.used
    if clip and weights.any():
        born = years - ages[:, None]
        seen = born[weights > 0]
        weights *= (born >= seen.min() + clip) & (born <= seen.max() - clip)
    rows, columns = weights.any(axis=1), weights.any(axis=0)
    _require_window(cells, structure, ages[rows], years[columns], clip)
    at_risk = cells.exposure + cells.deaths / 2 if link == "logit" else cells.exposure
    arrays = [weights, weights * cells.deaths, weights * at_risk]
    if not (rows.all() and columns.all()):
        arrays = [values[np.ix_(rows, columns)] for values in arrays]
    ages, years = ages[rows], years[columns]
    born = cohorts = np.zeros(0, np.intp)
    if structure.cohort_term:
        born, cohorts = _cohorts(ages, years, weights[np.ix_(rows, columns)] > 0)
    design = Design(
        structure, LINKS[link], ages, years, born, cohorts, structure.shapes(cells.ages)[rows], *arrays
    )
    _require_estimable(design)
    return design


def _cohorts(ages: Indices, years: Indices, used: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    by_cell = years - ages[:, None]
    born = np.flatnonzero(np.bincount(by_cell[used] - by_cell.min())) + by_cell.min()
    return born, np.where(used, np.searchsorted(born, by_cell), len(born))


def _require_window(cells: Cells, structure: Structure, ages: Indices, years: Indices, clip: int) -> None:
    clipped = ", or lower clip" if clip else ""
    if len(years) < _FEWEST_YEARS:
        raise FitError(
            f"A trend needs at least {_FEWEST_YEARS} years with cells to fit, and {span_text(cells.years)} "
            f"has {len(years)}. Choose more years{clipped}."
        )
    fewest = len(structure.period) + (1 if structure.cohort_term else 0)
    if len(ages) < fewest:
        raise FitError(
            f"The model needs at least {fewest} ages with cells to fit, and {span_text(cells.ages)} has "
            f"{len(ages)}. Choose more ages{clipped}."
        )
    beyond = [age for age in cells.ages if not ages[0] <= age <= ages[-1]]
    if structure.age_term and beyond:
        raise FitError(
            f"Ages {spans_text(beyond)} have no cell to fit. "
            f"Choose ages within {ages[0]}-{ages[-1]}{clipped}."
        )


def _require_estimable(design: Design) -> None:
    structure, used = design.structure, design.weights > 0
    over = design.deaths > design.exposure
    if design.link is LINKS["logit"] and over.any():
        raise FitError(
            f"More people die than are at risk at {design.place(over)}, which link=logit cannot fit. "
            "Choose younger ages, or set link=log."
        )
    if structure.age_term:
        _refuse(
            "ages", design.ages[~design.deaths.any(axis=1)], "no deaths", "Choose other ages, or more years."
        )
        thin = design.ages[used.sum(axis=1) < structure.terms_by_age]
        _refuse("ages", thin, "only one cell", "Choose other ages, or more years.")
    remedy = "Choose more ages, or leave those years out."
    _refuse("years", design.years[~design.deaths.any(axis=0)], "no deaths", remedy)
    _refuse("years", design.years[used.sum(axis=0) < len(structure.period)], "too few cells", remedy)
    if structure.cohort_term:
        remedy = "Raise clip, choose ages with more deaths, or use a model with no cohort term."
        _refuse("birth years", design.born[design.by_cohort(design.deaths) == 0], "no deaths", remedy)
        if len(design.born) < structure.cohort_constraints + 4:
            raise FitError(
                f"{len(design.born)} birth years are too few for a cohort term. Choose more ages or years, "
                "or lower clip."
            )
    if used.sum() < design.n_parameters:
        raise FitError(
            f"{used.sum()} cells cannot determine {design.n_parameters} parameters. Choose more ages "
            "or years, or a simpler model."
        )


def _refuse(what: str, where: Indices, fault: str, remedy: str) -> None:
    if len(where):
        raise FitError(
            f"The {what} {spans_text(where)} have {fault}, so their parameters cannot be estimated. {remedy}"
        )
