"""Lee-Carter's α and β smoothed over age, so that no age's chance is carried on for a century."""

import numpy as np

from mortdb.actuarial.models.gapc.design import Design
from mortdb.actuarial.models.gapc.newton import line_steps
from mortdb.actuarial.models.gapc.structure import Terms
from mortdb.actuarial.terms import Array, Indices

_FEWEST_AGES = 5
_TRIALS, _NEWTON_STEPS = 400, 8


def _smoothed(ages: Indices, values: Array, information: Array) -> tuple[Array, float]:
    """Whittaker's smoother with λ by REML, and how many parameters it takes away.

    The information need only be right up to a factor, so amounts and least squares can use it too.
    """
    # Infants lie on no curve through the other ages.
    rows = ages > 0
    if rows.sum() < _FEWEST_AGES:
        return values, 0.0
    roots = np.sqrt(information[rows])
    slopes = np.diff(np.eye(rows.sum()), axis=0) / np.diff(ages[rows])[:, None]
    _, singular, directions = np.linalg.svd(np.diff(slopes, axis=0) / roots, full_matrices=False)
    roughness, bends = singular**2, directions @ (roots * values[rows])
    penalties = np.geomspace(0.01 / roughness.max(), 100 / roughness.min(), _TRIALS)[:, None] * roughness
    removed = penalties / (1 + penalties)
    with np.errstate(divide="ignore"):
        best = removed[np.argmin(len(bends) * np.log(removed @ bends**2) - np.log(removed).sum(axis=1))]
    smooth = values.copy()
    smooth[rows] -= (best * bends) @ directions / roots
    return smooth, float(best.sum())


def smooth_terms(design: Design, terms: Terms) -> tuple[Terms, float]:
    """The terms with κ fitted again to the smooth α and β, and how many parameters fewer they have."""
    middle = terms.kappa.mean()
    kappa, beta = terms.kappa - middle, terms.beta[:, 0]
    _, variance = design.link.moments(terms.predictor(design.cohorts), design.exposure)
    alpha, alpha_fewer = _smoothed(design.ages, terms.alpha + beta * middle, variance.sum(axis=1))
    beta, beta_fewer = _smoothed(design.ages, beta, variance @ kappa[0] ** 2)
    for _ in range(_NEWTON_STEPS):
        mean, variance = design.link.moments(alpha[:, None] + beta[:, None] * kappa, design.exposure)
        kappa = kappa + line_steps(beta[:, None], variance, design.deaths - mean)
    return Terms(alpha, beta[:, None], kappa, terms.gamma), alpha_fewer + beta_fewer
