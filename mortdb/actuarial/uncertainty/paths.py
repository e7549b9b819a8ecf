"""Simulated futures, as ratios to a basis's own rates.

A path is laid on a basis by multiplying each of the basis's hazards by the path's ratio. So whatever a
recipe's steps did to the central forecast, they do in the same proportion to every path.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mortdb.actuarial.models.stochastic import Draw, PathSource
from mortdb.actuarial.tables.rates import Surface, rates_for, to_hazard, to_q
from mortdb.actuarial.terms import Array, Indices
from mortdb.actuarial.uncertainty.level import LevelDoubt
from mortdb.actuarial.uncertainty.origins import Origin, Origins


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """What is uncertain in a basis: a model's forecast, a level that a step estimated, or both.

    `origins` and `level_origins` say how each of them reaches the basis's rates.
    """

    source: PathSource | None
    origins: Origins
    level: LevelDoubt | None
    level_origins: Origins

    def level_loadings(self, sex: str, ages: Indices, whole_year: bool) -> Array:
        """The level's error at exact ages, or in the year of age from each, as cells by draws."""
        if self.level is None:
            return np.zeros((len(ages), 0))
        ends = (0, 1) if whole_year else (0,)
        parts = [
            origin.share * self.level.at(origin.sex, ages + origin.shift + end)
            for origin in self.level_origins[sex]
            for end in ends
        ]
        return np.asarray(np.sum(parts, axis=0) / len(ends))


class Paths:
    """A batch of paths, laid on a basis. Every array that it gives has the paths along its last axis.

    `random` is for any further chance that a quantity involves, and is None on the central forecast.
    """

    def __init__(
        self,
        surface: Surface,
        uncertainty: Uncertainty,
        draws: Sequence[Draw],
        random: np.random.Generator | None = None,
        last_year: int | None = None,
    ) -> None:
        self.surface, self.random, self._uncertainty = surface, random, uncertainty
        source, level = uncertainty.source, uncertainty.level
        self._level_normals = None if level is None else np.hstack([d.normals(level.draws) for d in draws])
        self._forecasts = source.forecasts if source else {}
        # A cohort's q takes in the next year's hazard.
        last_needed = None if last_year is None else last_year + 1
        self._departures = source.departures(draws, last_needed) if source else {}

    def log_ratio(self, sex: str, ages: Indices, years: Indices) -> Array:
        """The model's ln(path ÷ central) in the basis's cells. It is first order in any mixture."""
        return np.asarray(
            sum(
                origin.share * self._departures[origin.sex](ages + origin.shift, years)
                for origin in self._uncertainty.origins[sex]
            )
        )

    def _model_ratio(self, origin: Origin, measure: str, basis_ages: Indices, years: Indices) -> Array:
        """Each measure is one cell's hazard or the mean of two, as in `Rates.from_hazards`."""
        forecast, departure = self._forecasts[origin.sex], self._departures[origin.sex]
        ages = basis_ages + origin.shift
        ratio = np.exp(departure(ages, years))
        year_end = forecast.age_basis == "year-end"
        if measure == ("mu" if year_end else "q"):
            return ratio
        if measure == "mu":
            other_ages = np.where(ages == 1, ages, ages - 1)
        else:
            other_ages = ages + 1 if year_end else ages
        other_years = years + 1 if measure == "cohort_q" else years
        first = forecast.hazard[forecast.places(ages, years)]
        second = forecast.hazard[forecast.places(other_ages, other_years)]
        other = np.exp(departure(other_ages, other_years))
        other -= ratio
        other *= (second / (first + second))[:, None]
        return np.asarray(ratio + other)

    def values(self, sex: str, measure: str, ages: ArrayLike, years: ArrayLike) -> Array:
        """`mu`, `q` or `cohort_q` at each pair of an age and a year."""
        rates = rates_for(self.surface, sex)
        at_ages, in_years = map(np.ravel, np.broadcast_arrays(ages, years))
        rates.rows(range(at_ages.min(), at_ages.max() + 1))
        central = getattr(rates, measure)[at_ages - rates.ages.start, rates.columns(in_years), None]
        ratio: Array | float = 1.0
        if self._departures:
            ratio = sum(
                origin.share * self._model_ratio(origin, measure, at_ages, in_years)
                for origin in self._uncertainty.origins[sex]
            )
        if self._level_normals is not None:
            loadings = self._uncertainty.level_loadings(sex, at_ages, whole_year=measure != "mu")
            ratio = ratio * np.exp(loadings @ self._level_normals)
        return np.asarray(central * ratio if measure == "mu" else to_q(to_hazard(central) * ratio))

    def period(self, sex: str, year: int, from_age: int) -> Array:
        """One calendar year's q, from an age to 120."""
        return self.values(sex, "q", rates_for(self.surface, sex).period(year, from_age).ages, year)

    def cohort(self, sex: str, born: int, from_age: int) -> Array:
        """One birth year's q, from an age to 120."""
        table = rates_for(self.surface, sex).cohort(born, from_age)
        return self.values(sex, "cohort_q", table.ages, table.years)
