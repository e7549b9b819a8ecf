"""The uncertainty of the parameters: draw the deaths again, and fit again."""

from dataclasses import replace

import numpy as np

from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.models.gapc.constraints import constrain
from mortdb.actuarial.models.gapc.member import Member
from mortdb.actuarial.models.gapc.projection import Projection
from mortdb.errors import FitError, InputError

# Even a nation's deaths leave each rate far less certain than this.
_TOLERANCE = 1e-5


class Bootstrap:
    """The semiparametric bootstrap of Brouhns, Denuit and Van Keilegom (2005), for one sex."""

    def __init__(self, member: Member, cells: Cells, fitted: Projection) -> None:
        if cells.weight != "lives":
            raise InputError(
                "A bootstrap draws counts of deaths, and this data is weighted by amounts. Leave the "
                "bootstrap out, or fit to lives."
            )
        self._member, self._ages = member, cells.ages
        self._grid = grid = member.design(cells)
        rows = grid.ages - cells.ages.start
        self._start = fitted.terms._replace(alpha=fitted.terms.alpha[rows], beta=fitted.terms.beta[rows])
        unweighted = np.where(grid.weights > 0, grid.weights, 1.0)
        self._deaths, self._lives = grid.deaths / unweighted, grid.exposure / unweighted

    def replicate(self, random: np.random.Generator) -> Projection | None:
        """None where the deaths that were drawn have no finite fit."""
        if self._member.settings.link == "log":
            deaths = random.poisson(self._deaths) * self._grid.weights
        else:
            lives = np.maximum(np.round(self._lives), 1)
            q = np.divide(self._deaths, self._lives, out=np.zeros_like(lives), where=self._lives > 0)
            deaths = random.binomial(lives.astype(np.int64), q) / lives * self._grid.exposure
        grid = replace(self._grid, deaths=deaths)
        terms, converged = self._member.solve(grid, self._start, _TOLERANCE)
        if not converged:
            return None
        terms, _ = self._member.smoothed(grid, terms)
        # Only a cohort term's forecast depends on which constraints hold.
        if grid.structure.cohort_term:
            try:
                terms = constrain(grid, terms)
            except FitError:
                return None
        return self._member.projection(grid, self._ages, terms)
