"""Newton steps from sums by age, year and cohort. No design matrix is ever formed."""

import numpy as np

from mortdb.actuarial.fitting.matrices import block_diagonal
from mortdb.actuarial.models.gapc.design import Design
from mortdb.actuarial.models.gapc.structure import Terms
from mortdb.actuarial.terms import Array

# On the scale of a unit diagonal, a smaller pivot than this means that the cells leave a term undetermined.
_SMALLEST_PIVOT = 1e-7


def _products(covariates: Array) -> Array:
    return (covariates[:, :, None] * covariates[:, None, :]).reshape(len(covariates), -1)


def line_steps(covariates: Array, variance: Array, residual: Array) -> Array:
    """One step of a separate small regression for each column, as covariates by columns."""
    count = covariates.shape[1]
    score, information = covariates.T @ residual, _products(covariates).T @ variance
    if count == 1:
        return score / information
    if count == 2:
        # Cramer's rule, which is many times quicker than a solver for such small systems.
        first, both, _, second = information
        first_score, second_score = score
        steps = np.array(
            [second * first_score - both * second_score, first * second_score - both * first_score]
        )
        return np.asarray(steps / (first * second - both * both))
    blocks = information.T.reshape(-1, count, count)
    return np.asarray(np.linalg.solve(blocks, score.T[:, :, None])[:, :, 0].T, dtype=float)


class Information:
    """The information matrix of all terms at once. Raises LinAlgError unless it is positive definite.

    Each year's κ meets no other year's, so those blocks are eliminated first. That leaves one system in
    α, β and γ. Given the `residual`, it has the second derivative of β·κ too: Newton's and not Fisher's.
    """

    def __init__(
        self, design: Design, terms: Terms, variance: Array, *, move_beta: bool, residual: Array | None = None
    ) -> None:
        self._grid, self._beta, self._move_beta = design, terms.beta, move_beta
        ages, years = variance.shape
        # What α and β multiply, as years by however many of the two may move.
        self._covariates = np.ones((years, [design.structure.age_term, move_beta].count(True)))
        if move_beta:
            self._covariates[:, -1] = terms.kappa[0]
        by_age = ages * self._covariates.shape[1]

        weighted = np.ascontiguousarray(variance.T)[:, None, :] * np.ascontiguousarray(terms.beta.T)
        # A last column takes the cells with no cohort.
        cross = np.zeros((years, terms.beta.shape[1], by_age + len(design.born) + 1))
        for place, covariate in enumerate(self._covariates.T):
            cross[:, :, place * ages : (place + 1) * ages] = weighted * covariate[:, None, None]
        if residual is not None:
            cross[:, 0, by_age - ages : by_age] -= residual.T
        if len(design.born):
            cross[np.arange(years)[:, None], :, by_age + design.cohorts.T] = weighted.transpose(0, 2, 1)
        self._year_inverse = np.linalg.inv(weighted @ terms.beta)
        self._follows = (self._year_inverse @ cross).reshape(-1, cross.shape[2])[:, :-1]

        matrix = _age_cohort_information(design, self._covariates, variance)
        scale = 1 / np.sqrt(matrix.diagonal())
        matrix = matrix - cross.reshape(-1, cross.shape[2])[:, :-1].T @ self._follows
        matrix *= scale * scale[:, None]
        pinned = _orthonormal(_pinned_directions(design, terms, move_beta) * scale[:, None])
        self._root = _inverse_root(matrix, pinned) * scale

    def step(self, residual: Array) -> Terms:
        """The step for these actual less expected deaths. It keeps to the constraints."""
        design, ages = self._grid, len(self._beta)
        by_age, by_year = (residual @ self._covariates).T.ravel(), residual.T @ self._beta
        score = np.concatenate([by_age, design.by_cohort(residual)]) if len(design.born) else by_age
        step = self._root @ (score - by_year.ravel() @ self._follows) @ self._root
        kappa = (self._year_inverse @ by_year[:, :, None]).ravel() - self._follows @ step
        alpha, beta = step[:ages] if design.structure.age_term else np.zeros(ages), np.zeros(self._beta.shape)
        if self._move_beta:
            beta[:, 0] = step[ages : 2 * ages]
        return Terms(alpha, beta, kappa.reshape(by_year.shape).T, step[len(by_age) :])


def _age_cohort_information(design: Design, covariates: Array, variance: Array) -> Array:
    """The information of α, β and γ, in that order."""
    ages = len(design.ages)
    places = np.arange(ages * covariates.shape[1]).reshape(-1, ages)
    size = places.size + len(design.born)
    information = np.zeros((size + 1, size + 1))
    if places.size:
        blocks = _products(covariates).T @ variance.T
        information[places[:, None], places] = blocks.reshape(len(places), len(places), ages)
    if len(design.born):
        columns = places.size + design.cohorts
        for rows, covariate in zip(places, covariates.T, strict=True):
            information[rows[:, None], columns] = information[columns, rows[:, None]] = variance * covariate
        cohort_rows = np.arange(places.size, size)
        information[cohort_rows, cohort_rows] = design.by_cohort(variance)
    return information[:-1, :-1]


def _pinned_directions(design: Design, terms: Terms, move_beta: bool) -> Array:
    """One column for each constraint: a step in α, β and γ must be orthogonal to them all."""
    blocks = []
    if design.structure.age_term:
        blocks.append(terms.beta)
    if move_beta:
        blocks.append(terms.beta[:, :1])
    if design.structure.cohort_term:
        blocks.append(design.cohort_powers)
    return block_diagonal(blocks)


def _orthonormal(columns: Array) -> Array:
    columns = columns / np.sqrt((columns * columns).sum(axis=0))
    return np.asarray(columns @ np.linalg.inv(np.linalg.cholesky(columns.T @ columns)).T)


def _inverse_root(matrix: Array, pinned: Array) -> Array:
    """R such that RᵀR inverts the matrix among the steps that are orthogonal to the pinned directions."""
    # Project the matrix off those directions, and put the identity in their place.
    image = matrix @ pinned
    image -= pinned @ (pinned.T @ image + np.eye(pinned.shape[1])) / 2
    matrix -= np.hstack([image, pinned]) @ np.hstack([pinned, image]).T
    lower = np.asarray(np.linalg.cholesky(matrix), dtype=float)
    if not lower.diagonal().min(initial=1) > _SMALLEST_PIVOT:
        raise np.linalg.LinAlgError("the information is singular")
    _invert_lower(lower)
    return np.asarray(lower - lower @ pinned @ pinned.T)


def _invert_lower(lower: Array) -> None:
    """In place, by halves. NumPy has no triangular solver, and SciPy takes longer to load than any fit."""
    if len(lower) <= 32:
        lower[:] = np.linalg.inv(lower)
        return
    half = len(lower) // 2
    first, second = lower[:half, :half], lower[half:, half:]
    _invert_lower(first)
    _invert_lower(second)
    lower[half:, :half] = -(second @ lower[half:, :half] @ first)
