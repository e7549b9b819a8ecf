"""Block-diagonal matrices, and the roots of covariances, which turn standard normals into correlated ones.

The roots go by eigenvalues, so the matrix may be singular.
"""

from collections.abc import Sequence

import numpy as np

from mortdb.actuarial.terms import Array

# A direction with less than this share of the largest variance moves no interval.
_NEGLIGIBLE = 1e-7


def symmetric_root(covariance: Array) -> Array:
    """The one root that depends on no choice of signs."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(np.maximum(variances, 0)) @ axes.T)


def narrow_root(covariance: Array) -> Array:
    """A root with one column for each direction that has any variance, and so needs fewer draws."""
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > _NEGLIGIBLE * max(variances.max(), 0)
    root = axes[:, kept] * np.sqrt(variances[kept])
    # Machines differ in the signs of eigenvectors, and a seed must give the same paths on all.
    lean = np.linspace(1, 2, len(root)) ** 8 @ root
    return np.asarray(root * np.where(lean < 0, -1, 1))


def block_diagonal(blocks: Sequence[Array]) -> Array:
    result = np.zeros((sum(len(block) for block in blocks), sum(block.shape[1] for block in blocks)))
    row = column = 0
    for block in blocks:
        height, width = block.shape
        result[row : row + height, column : column + width] = block
        row, column = row + height, column + width
    return result
