"""Many sets of terms give the same rates. The constraints choose one of them."""

import numpy as np

from mortdb.actuarial.models.gapc.design import Design
from mortdb.actuarial.models.gapc.structure import Terms
from mortdb.errors import FitError


def constrain(design: Design, terms: Terms) -> Terms:
    """Make Σβ = 1, each Σκ = 0 beside an age term, and γ free of its polynomial. The rates do not move."""
    structure = design.structure
    alpha, beta, kappa, gamma = (values.copy() for values in terms)
    if structure.cohort_degree is not None:
        powers = design.cohort_powers[:, : structure.cohort_degree + 1]
        polynomial = np.linalg.solve(powers.T @ powers, powers.T @ gamma)
        gamma -= powers @ polynomial
        removed = np.polyval(polynomial[::-1], design.scaled(design.years - design.ages[:, None]))
        by_age = removed.mean(axis=1) if structure.age_term else np.zeros(len(alpha))
        alpha += by_age
        kappa += np.linalg.solve(beta.T @ beta, beta.T @ (removed - by_age[:, None]))
    if structure.age_term:
        level = kappa.mean(axis=1)
        alpha += beta @ level
        kappa -= level[:, None]
    if structure.free_beta:
        total = beta[:, 0].sum()
        beta[:, 0] /= total
        kappa[0] *= total
    constrained = Terms(alpha, beta, kappa, gamma)
    moved = constrained.predictor(design.cohorts)
    moved -= terms.predictor(design.cohorts)
    if structure.cohort_term:
        moved *= design.weights > 0
    if not np.abs(moved, out=moved).max() < 1e-8:
        raise FitError("The constraints would move the fitted rates. Choose ages and years with more deaths.")
    return constrained
