"""Poisson regression with an offset and, if wanted, a penalty on each coefficient's square."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.experience.rated_cells import Codes, summed
from mortdb.actuarial.terms import Array
from mortdb.errors import FitError

_ITERATIONS = 60
_HALVINGS = 40
_TOLERANCE = 1e-9
# No step changes a log ratio by more than this, so that a poor start cannot overflow.
_LONGEST_STEP = 5.0


class DesignTerm(NamedTuple):
    """Adds `scale` times the effect at `codes` to each row's predictor.

    The effects are `basis` (effects by coefficients) times the term's coefficients.
    """

    codes: Codes
    scale: Array
    basis: Array


class DesignMatrix:
    """A design matrix kept as its terms, so that the work grows with the rows and not with the levels."""

    def __init__(self, terms: Sequence[DesignTerm]) -> None:
        self.terms = tuple(terms)
        stops = np.cumsum([term.basis.shape[1] for term in terms]).tolist()
        self.places = [slice(start, stop) for start, stop in zip([0, *stops], stops, strict=False)]
        self.size: int = stops[-1]

    def times(self, coefficients: Array) -> Array:
        """X·β."""
        parts = zip(self.terms, self.places, strict=True)
        return np.asarray(sum(t.scale * (t.basis @ coefficients[place])[t.codes] for t, place in parts))

    def totals(self, values: Array) -> Array:
        """Xᵀ·values."""
        return np.concatenate([summed(t.codes, t.scale * values, len(t.basis)) @ t.basis for t in self.terms])

    def information(self, weights: Array) -> Array:
        """Xᵀ·diag(weights)·X."""
        result = np.zeros((self.size, self.size))
        parts = list(zip(self.terms, self.places, strict=True))
        for term, place in parts:
            diagonal = summed(term.codes, term.scale**2 * weights, len(term.basis))
            result[place, place] = term.basis.T * diagonal @ term.basis
        for (first, rows), (second, columns) in combinations(parts, 2):
            height, width = len(first.basis), len(second.basis)
            pairs = first.codes * width + second.codes
            table = summed(pairs, first.scale * second.scale * weights, height * width).reshape(height, width)
            result[rows, columns] = first.basis.T @ table @ second.basis
            result[columns, rows] = result[rows, columns].T
        return result


@dataclass(frozen=True, eq=False)
class Regression:
    """`height` is the log-likelihood less the penalty, up to a constant.

    `inverse` is that of the penalised information, and `log_determinant` is the information's.
    """

    coefficients: Array
    fitted: Array
    height: float
    inverse: Array
    log_determinant: float


def _invert(information: Array) -> tuple[Array, float]:
    """Invert at unit scale, since penalties differ by many orders of size."""
    scale = np.sqrt(np.diag(information))
    scales = np.outer(scale, scale)
    root = np.linalg.cholesky(information / scales)
    return np.linalg.inv(information / scales) / scales, 2 * float(np.log(np.diag(root) * scale).sum())


def rank_of(information: Array) -> int:
    """How many coefficients the data can tell apart."""
    scale = np.sqrt(np.diag(information))
    seen = scale > 0
    scaled = information[np.ix_(seen, seen)] / np.outer(scale[seen], scale[seen])
    return int((np.linalg.eigvalsh(scaled) > 1e-10).sum())


def regress(
    design: DesignMatrix,
    actual: Array,
    expected: Array,
    penalty: Array | None = None,
    start: Array | None = None,
) -> Regression:
    """Fit deaths with mean expected × exp(X·β), less ½·Σ penalty·β², by Newton's method."""
    weights = np.zeros(design.size) if penalty is None else penalty
    coefficients = np.zeros(design.size) if start is None else start

    def visit(values: Array) -> tuple[Array, float]:
        predictor = design.times(values)
        fitted = expected * np.exp(predictor)
        return fitted, float(actual @ predictor - fitted.sum() - weights @ values**2 / 2)

    with np.errstate(all="ignore"):
        fitted, height = visit(coefficients)
        for _ in range(_ITERATIONS):
            try:
                inverse, log_determinant = _invert(design.information(fitted) + np.diag(weights))
            except np.linalg.LinAlgError:
                break
            step = inverse @ (design.totals(actual - fitted) - weights * coefficients)
            length = float(np.abs(design.times(step)).max())
            if length < _TOLERANCE:
                return Regression(coefficients + step, *visit(coefficients + step), inverse, log_determinant)
            step *= min(1.0, _LONGEST_STEP / length)
            lowest = height - 1e-12 * (abs(height) + actual.sum())
            for _ in range(_HALVINGS):
                fitted, height = visit(coefficients + step)
                if height >= lowest:
                    break
                step /= 2
            coefficients = coefficients + step
    raise FitError(
        "The deaths are too few to give every effect a finite estimate. Take more years or ages, or fewer "
        "factors or levels."
    )
