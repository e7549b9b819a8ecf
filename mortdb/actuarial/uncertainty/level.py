"""The doubt about a level that a step has estimated from a portfolio's own deaths."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.fitting.matrices import narrow_root
from mortdb.actuarial.terms import Array, Indices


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
        parts = [cls(ages, {sex: narrow_root(covariances[sex])}) for sex in sorted(covariances)]
        return cls.joined(parts, ages, covariances)

    @classmethod
    def joined(cls, parts: Sequence["LevelDoubt"], ages: range, sexes: Iterable[str]) -> "LevelDoubt":
        """Independent doubts as one. A sex that none of them names has no doubt."""
        return cls(ages, {sex: np.hstack([part.at(sex, np.array(ages)) for part in parts]) for sex in sexes})

    @property
    def draws(self) -> int:
        return int(next(iter(self.loadings.values())).shape[1])

    def at(self, sex: str, ages: Indices) -> Array:
        """The loadings at some ages. One outside `ages` has those of the nearest."""
        if sex not in self.loadings:
            return np.zeros((len(ages), self.draws))
        return self.loadings[sex][np.clip(ages - self.ages.start, 0, len(self.ages) - 1)]
