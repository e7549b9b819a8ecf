"""Maximum likelihood for every model of the family.

Three methods share the work. Sweeps over years and ages in turn are the cheapest, and are enough without
a cohort term. With β held still the likelihood is concave, and joint Newton steps find its maximum. A free
β is moved by Newton steps on its profile likelihood, the other terms being fitted anew for each trial.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from mortdb.actuarial.models.gapc.design import Design
from mortdb.actuarial.models.gapc.newton import Information, line_steps
from mortdb.actuarial.models.gapc.structure import Terms
from mortdb.actuarial.terms import Array

# A fit has converged when the next step would move no rate by more than this share of itself.
TOLERANCE = 1e-8
# Newton's method squares the error, so after a step this small it is within the tolerance.
_LAST_NEWTON_STEP = 1e-5
# Enough for a fit that is only a stage on the way.
_ROUGH_TOLERANCE = 1e-3
# Within a safe step the variances hardly change, so the likelihood is as good as quadratic.
_SAFE_STEP, _LONGEST_STEP = 0.1, 2.0
# A rate on its way to zero stalls in floating point beyond this depth, and would pass for converged.
_LOST_IN_ROUNDING = 20.0
_SWEEPS, _NEWTON_STEPS, _PROFILE_STEPS, _HALVINGS = 60, 40, 100, 12


class Solution(NamedTuple):
    terms: Terms
    converged: bool


def maximise(design: Design, start: Terms | None = None, tolerance: float = TOLERANCE) -> Solution:
    """The terms come back unconstrained. `start` is a fit to much the same cells."""
    with np.errstate(all="ignore"):
        terms, converged = _climb(design, start, tolerance)
        return Solution(terms, converged and not design.vanishing(terms, _LOST_IN_ROUNDING).any())


def _climb(design: Design, start: Terms | None, tolerance: float) -> Solution:
    structure, terms = design.structure, _flat_start(design) if start is None else start
    if not structure.cohort_term:
        terms, converged = _sweep(design, terms, tolerance)
        if converged:
            return Solution(terms, True)
    elif structure.free_beta and start is None:
        terms = _sweep(design, terms, _ROUGH_TOLERANCE).terms
    near = _crude_predictor(design, terms) if start is None else start.predictor(design.cohorts)
    if not structure.free_beta:
        return _fit_given_beta(design, terms, near, tolerance)
    solution = _fit_given_beta(design, terms, near, _ROUGH_TOLERANCE)
    return _fit_beta(design, solution.terms) if solution.converged else solution


def _flat_start(design: Design) -> Terms:
    """Each age's pooled rate in every year."""
    deaths, exposure = design.deaths.sum(axis=1), design.exposure.sum(axis=1)
    pooled = design.link.of_rate(deaths / exposure)
    kappa, gamma = np.zeros((design.shapes.shape[1], len(design.years))), np.zeros(len(design.born))
    if design.structure.age_term:
        return Terms(pooled, design.shapes, kappa, gamma)
    finite = np.isfinite(pooled)
    weights = (deaths * finite)[:, None]
    with suppress(LinAlgError):
        kappa += line_steps(design.shapes, weights, weights * np.where(finite, pooled, 0.0)[:, None])
    return Terms(np.zeros_like(pooled), design.shapes, kappa, gamma)


def _crude_predictor(design: Design, terms: Terms) -> Array:
    """The crude rates, each drawn towards these terms by one life's worth of expected deaths."""
    expected, _ = design.link.moments(terms.predictor(design.cohorts), np.ones(1))
    prior = 1 / np.abs(expected)
    return design.link.of_rate((design.deaths + prior * expected) / (design.exposure + prior))


def _sweep(design: Design, start: Terms, tolerance: float) -> Solution:
    """Step each year's terms, then each age's, and again. γ is left out."""
    structure, moments = design.structure, design.link.moments
    # With α as one more column of β, against a row of ones in κ, the predictor is one product.
    by_age = np.column_stack([start.alpha, start.beta])
    by_year = np.vstack([np.ones(len(design.years)), start.kappa])
    terms = Terms(by_age[:, 0], by_age[:, 1:], by_year[1:], start.gamma)
    moving = structure.terms_by_age

    def advance(values: Array, covariates: Array, variance: Array, residual: Array) -> float:
        step = line_steps(covariates, variance, residual)
        reach = np.abs(covariates).max(axis=0) @ np.abs(step)
        longest = float(reach.max())
        values += step if longest < _LONGEST_STEP else step / np.maximum(reach / _LONGEST_STEP, 1)
        return longest

    with suppress(LinAlgError):
        previous = 0.0
        for _ in range(_SWEEPS):
            mean, variance = moments(by_age @ by_year, design.exposure)
            moved = advance(terms.kappa, terms.beta, variance, design.deaths - mean)
            if moving:
                mean, variance = moments(by_age @ by_year, design.exposure)
                moved += advance(by_age.T[:moving], by_year[:moving].T, variance.T, (design.deaths - mean).T)
            # The steps shrink geometrically, so those still to come sum to moved² / (previous − moved).
            if moved < tolerance or (moved < 1000 * tolerance and moved**2 < tolerance * (previous - moved)):
                return Solution(terms, True)
            previous = moved
    return Solution(terms if np.isfinite(by_age @ by_year).all() else start, False)


def _likelihood(design: Design, predictor: Array) -> float:
    return float(
        np.vdot(design.deaths, predictor) - np.vdot(design.exposure, design.link.cumulant(predictor))
    )


def _no_worse(reached: float, before: float) -> bool:
    return reached >= before - 1e-13 * abs(before)


def _largest(design: Design, change: Array) -> float:
    return float(np.abs(change).max(where=design.exposure > 0, initial=0.0))


def _fit_given_beta(design: Design, terms: Terms, near: Array, tolerance: float) -> Solution:
    """Fit α, κ and γ. The first step is a weighted regression on `near`, so they may start anywhere.

    The information is the costly part, so it is kept for as long as the steps shrink quickly.
    """
    with suppress(LinAlgError):
        mean, variance = design.link.moments(near, design.exposure)
        information = Information(design, terms, variance, move_beta=False)
        residual = design.deaths - mean + variance * (near - terms.predictor(design.cohorts))
        terms = terms.moved(information.step(residual))
        predictor, longest, stale = terms.predictor(design.cohorts), np.inf, False
        for _ in range(_NEWTON_STEPS):
            mean, variance = design.link.moments(predictor, design.exposure)
            if stale:
                information = Information(design, terms, variance, move_beta=False)
            step = information.step(design.deaths - mean)
            change = step._replace(beta=terms.beta).predictor(design.cohorts)
            previous, longest = longest, _largest(design, change)
            if longest < tolerance:
                return Solution(terms.moved(step), True)
            stale = longest > min(previous / 8, _SAFE_STEP)
            share = _share_to_take(design, predictor, change, longest) if longest > _SAFE_STEP else 1.0
            terms, predictor = terms.moved(step, share), predictor + share * change
    return Solution(terms, False)


def _share_to_take(design: Design, predictor: Array, change: Array, longest: float) -> float:
    share, before = min(1.0, _LONGEST_STEP / longest), _likelihood(design, predictor)
    while share > 1e-6 and not _no_worse(_likelihood(design, predictor + share * change), before):
        share /= 2
    return share


def _profile_step(design: Design, terms: Terms, predictor: Array) -> tuple[Terms, bool]:
    """Newton's step where the likelihood is concave, and else Fisher's; and whether it is concave."""
    mean, variance = design.link.moments(predictor, design.exposure)
    residual = design.deaths - mean
    try:
        return Information(design, terms, variance, move_beta=True, residual=residual).step(residual), True
    except LinAlgError:
        return Information(design, terms, variance, move_beta=True).step(residual), False


def _fit_beta(design: Design, terms: Terms) -> Solution:
    """Climb β's profile likelihood, from terms that are best for their own β.

    Beside a cohort term, κ and γ can trade a trend almost freely, along a valley that bends too sharply
    for a step in all terms at once. Fitting them anew for each β follows it. It also passes through the
    point where the two trends are infinite, beyond which the maximum often lies.
    """
    predictor = terms.predictor(design.cohorts)
    with suppress(LinAlgError):
        for _ in range(_PROFILE_STEPS):
            step, concave = _profile_step(design, terms, predictor)
            longest = _largest(design, terms.moved(step).predictor(design.cohorts) - predictor)
            if concave and longest < _LAST_NEWTON_STEP:
                return Solution(terms.moved(step), True)
            before = _likelihood(design, predictor)
            for halving in range(_HALVINGS):
                trial = _fit_given_beta(design, terms.moved(step, 0.5**halving), predictor, _ROUGH_TOLERANCE)
                reached = trial.terms.predictor(design.cohorts)
                if trial.converged and _no_worse(_likelihood(design, reached), before):
                    break
            else:
                break
            terms, predictor = trial.terms, reached
    return Solution(terms, False)
