"""Whittaker-Henderson smoothing of deaths by age, with λ by restricted maximum likelihood (REML).

Deaths are Poisson with mean expected × exp(θ). The fit maximises the log-likelihood less ½λ·Σ(Δθ)², where Δ
takes differences of some order. Other terms, such as rating factors, may be fitted beside θ.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.experience.rated_cells import Codes, RatedCells, groups_of, summed
from mortdb.actuarial.experience.regression import DesignMatrix, DesignTerm, Regression, rank_of, regress
from mortdb.actuarial.fitting.matrices import block_diagonal, symmetric_root
from mortdb.actuarial.terms import Array
from mortdb.errors import FitError

_LEAST_SMOOTHING = 1e-2
# At the largest λ tried, the penalty on the gentlest bend is this many times the deaths: θ is a polynomial.
_STIFFEST = 1e4
_ROUNDS_OF_UNIT = 30
# Amounts that follow the curve exactly count as no more deaths than this.
_MOST_DEATHS = 1e9


class Effect(NamedTuple):
    """A rating factor beside θ. `precision` has a penalty for each of its coefficients, mostly 0."""

    codes: Codes
    basis: Array
    precision: Array


@dataclass(frozen=True, eq=False)
class Smoothed:
    """`values` holds θ at each position, and then each effect at each level.

    `root` times its own transpose is their covariance. `degrees_of_freedom` is the effective number of
    parameters. `unit` is the amount that counts as one death, and is 1 by lives.
    """

    values: Array
    root: Array
    smoothing: float
    degrees_of_freedom: float
    unit: float

    @property
    def std_errors(self) -> Array:
        return np.asarray(np.sqrt((self.root**2).sum(axis=1)))


def _bends(size: int, order: int) -> tuple[Array, Array]:
    """A basis in which the penalty is a weighted sum of squares, and the weights.

    A very large λ then costs no precision. The polynomials that the penalty ignores come last, with weight 0.
    """
    if size <= order:
        return np.eye(size), np.zeros(size)
    _, singular, axes = np.linalg.svd(np.diff(np.eye(size), order, axis=0))
    return axes.T, np.concatenate([singular**2, np.zeros(order)])


class _Trial(NamedTuple):
    """The fit at one λ, with minus the log of the restricted likelihood and its slope in ln λ."""

    log_smoothing: float
    fit: Regression
    loss: float
    slope: float


class _Problem:
    """Deaths in units that vary as counts do. The penalty is λ × `roughness` + `precision`."""

    def __init__(
        self, design: DesignMatrix, actual: Array, expected: Array, roughness: Array, precision: Array
    ) -> None:
        self.design, self.actual, self.expected = design, actual, expected
        self.roughness, self.precision = roughness, precision

    def trial(self, log_smoothing: float, start: Array) -> _Trial:
        """By Laplace's approximation."""
        design, penalty = self.design, math.exp(log_smoothing) * self.roughness
        fit = regress(design, self.actual, self.expected, penalty + self.precision, start)
        rank = np.count_nonzero(penalty)
        loss = -fit.height + (fit.log_determinant - rank * log_smoothing) / 2
        # The information moves with λ directly, and through the fitted deaths.
        drift = design.times(-fit.inverse @ (penalty * fit.coefficients))
        moved = design.information(fit.fitted * drift) + np.diag(penalty)
        slope = (penalty @ fit.coefficients**2 + (fit.inverse * moved).sum() - rank) / 2
        return _Trial(log_smoothing, fit, float(loss), float(slope))

    def best(self, start: Array) -> _Trial:
        """Try λ a power of ten apart, and close in on each minimum, since there may be several."""
        stiffest = _STIFFEST * max(self.actual.sum(), 1.0) / self.roughness[self.roughness > 0].min()
        trials = [self.trial(math.log(stiffest), start)]
        while trials[-1].log_smoothing > math.log(_LEAST_SMOOTHING):
            try:
                trials.append(
                    self.trial(trials[-1].log_smoothing - math.log(10), trials[-1].fit.coefficients)
                )
            except FitError:  # so little smoothing lets θ run off at ages with no deaths
                break
        minima = [
            _level_point(self.trial, low, high)
            for high, low in pairwise(trials)
            if low.slope < 0 < high.slope
        ]
        return min([trials[0], *minima, trials[-1]], key=lambda trial: trial.loss)


def _level_point(trial: Callable[[float, Array], _Trial], low: _Trial, high: _Trial) -> _Trial:
    """Where the slope is 0, by the Illinois variant of false position."""
    older, older_slope, newer = low, low.slope, high
    for _ in range(50):
        move = newer.slope * (older.log_smoothing - newer.log_smoothing) / (newer.slope - older_slope)
        if abs(move) < 1e-9:
            break
        latest = trial(newer.log_smoothing + move, newer.fit.coefficients)
        if latest.slope * newer.slope < 0:
            older, older_slope = newer, newer.slope
        else:
            older_slope /= 2
        newer = latest
    return newer


def smooth(
    cells: RatedCells,
    positions: Codes,
    size: int,
    *,
    scale: Array | None = None,
    effects: Sequence[Effect] = (),
    order: int = 2,
    smoothing: float | None = None,
) -> Smoothed:
    """Fit θ at `size` positions. A row's log ratio is its `scale` times θ at its position plus its effects.

    Amounts are counted in the one unit that gives them a Poisson count's variance in all, which keeps each
    pension's weight in proportion to its size. The covariance allows for each row's own variance.
    """
    scale = np.ones(len(cells)) if scale is None else scale
    # Rows that differ only in year, or in a factor that is not fitted, are one row to the fit.
    group, firsts = groups_of([cells.age, *(effect.codes for effect in effects)], len(cells))
    actual, expected = (summed(group, values, len(firsts)) for values in (cells.actual, cells.expected))
    basis, bends = _bends(size, order)
    terms = [DesignTerm(positions[firsts], scale[firsts], basis)]
    terms += [DesignTerm(effect.codes[firsts], scale[firsts], effect.basis) for effect in effects]
    design = DesignMatrix(terms)
    roughness = np.pad(bends, (0, design.size - size))
    precision = np.concatenate([np.zeros(size), *(effect.precision for effect in effects)])
    _require_distinct(design, expected, roughness + precision == 0)

    start = np.zeros(design.size)
    start[:size] = basis.sum(axis=0) * math.log(actual.sum() / expected.sum())
    unit = _unit(cells, np.full(len(cells), actual.sum() / expected.sum()), 1.0)
    for _ in range(_ROUNDS_OF_UNIT):
        problem = _Problem(design, actual / unit, expected / unit, roughness, precision)
        if smoothing is None and roughness.any():
            trial = problem.best(start)
        else:
            trial = problem.trial(math.log(smoothing or 1.0), start)
        fit, fitted_unit = trial.fit, unit
        freedom = float((fit.inverse * design.information(fit.fitted)).sum())
        ratio = np.exp(design.times(fit.coefficients))[group]
        unit = _unit(cells, ratio, freedom)
        if abs(unit / fitted_unit - 1) < 0.01:
            break

    chosen = smoothing or math.exp(trial.log_smoothing)
    variance = summed(group, cells.variance_at(ratio, freedom), len(firsts)) / fitted_unit**2
    spread = design.information(variance) + np.diag(chosen * roughness + precision)
    to_values = block_diagonal([term.basis for term in terms])
    root = to_values @ fit.inverse @ _root(spread)
    return Smoothed(to_values @ fit.coefficients, root, chosen, freedom, fitted_unit)


def _unit(cells: RatedCells, ratio: Array, parameters: float) -> float:
    fitted = float((cells.expected * ratio).sum())
    return max(float(cells.variance_at(ratio, parameters).sum()) / fitted, fitted / _MOST_DEATHS)


def _require_distinct(design: DesignMatrix, expected: Array, free: "np.typing.NDArray[np.bool_]") -> None:
    if rank_of(design.information(expected)[np.ix_(free, free)]) < free.sum():
        if len(design.terms) == 1:
            raise FitError("Too few ages have exposure to settle the curve. Take more ages.")
        raise FitError(
            "The factors' effects cannot be told from each other or from age, since one's levels follow "
            "from the others'. Leave one out."
        )


def _root(matrix: Array) -> Array:
    """The symmetric root at unit scale, which exists for a singular matrix too."""
    scale = np.sqrt(np.diag(matrix))
    scale[scale == 0] = 1.0
    return np.asarray(scale[:, None] * symmetric_root(matrix / np.outer(scale, scale)))
