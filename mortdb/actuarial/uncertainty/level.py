"""The doubt about a level that a step has estimated from a portfolio's own deaths."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.fitting.roots import narrow_root
from mortdb.actuarial.terms import Array


@dataclass(frozen=True, eq=False)
class LevelDoubt:
    """The error in ln μ at the exact `ages`, the same in every year: `loadings` times standard normals.

    Each sex's loadings are ages by draws. The sexes share the draws, so they can err together.
    """

    ages: range
    loadings: Mapping[str, Array]

    @classmethod
    def independent(cls, ages: range, covariances: Mapping[str, Array]) -> "LevelDoubt":
        """From each sex's covariance of ln μ, where the sexes were estimated apart."""
        roots = {sex: narrow_root(covariances[sex]) for sex in sorted(covariances)}
        draws = sum(root.shape[1] for root in roots.values())
        loadings, first = {}, 0
        for sex, root in roots.items():
            loadings[sex] = np.zeros((len(ages), draws))
            loadings[sex][:, first : first + root.shape[1]] = root
            first += root.shape[1]
        return cls(ages, loadings)
