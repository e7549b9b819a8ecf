"""From a structure, settings and cells to a stored fit, and from that fit to rates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.closing import close_forecast, level_notes, level_years, stops_rising
from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.models.gapc.constraints import constrain
from mortdb.actuarial.models.gapc.design import Design, lay_out
from mortdb.actuarial.models.gapc.fitter import TOLERANCE, Solution, maximise
from mortdb.actuarial.models.gapc.links import LINKS
from mortdb.actuarial.models.gapc.notes import failure_note, fit_notes
from mortdb.actuarial.models.gapc.projection import Projection
from mortdb.actuarial.models.gapc.settings import CohortSettings, FamilySettings, LeeCarterSettings
from mortdb.actuarial.models.gapc.smooth_terms import smooth_terms
from mortdb.actuarial.models.gapc.statistics import deviance_and_likelihood
from mortdb.actuarial.models.gapc.structure import Structure, Terms
from mortdb.actuarial.models.model import Fit, projected_years
from mortdb.actuarial.tables.rates import Rates
from mortdb.actuarial.terms import LAST_AGE, Array
from mortdb.errors import FitError

# A forecast in which μ passes 1 at more ages than this is wrong in more than its tail, and is refused.
_MOST_WILD_AGES = 20


@dataclass(frozen=True)
class Member:
    """One model of the family under given settings."""

    structure: Structure
    settings: FamilySettings

    @property
    def by_svd(self) -> bool:
        return isinstance(self.settings, LeeCarterSettings) and self.settings.estimator == "svd"

    @property
    def cohort_process(self) -> str:
        return self.settings.cohort_process if isinstance(self.settings, CohortSettings) else ""

    def design(self, cells: Cells) -> Design:
        settings = self.settings
        return lay_out(cells, self.structure, settings.link, settings.cell_weights(cells), settings.clip)

    def solve(self, design: Design, start: Terms | None = None, tolerance: float = TOLERANCE) -> Solution:
        """Least squares gives the leading singular vectors, and unlike an SVD it allows empty cells."""
        return maximise(design.least_squares() if self.by_svd else design, start, tolerance)

    def smoothed(self, design: Design, terms: Terms) -> tuple[Terms, float]:
        """The terms as the settings ask for them, and how many parameters fewer they have for it."""
        if not (isinstance(self.settings, LeeCarterSettings) and self.settings.smooth):
            return terms, 0.0
        return smooth_terms(design.least_squares() if self.by_svd else design, terms)

    def projection(self, design: Design, ages: range, terms: Terms) -> Projection:
        return Projection.of(design, ages, terms, self.cohort_process, self.settings.jump_off == "observed")

    def fit(self, cells: Cells) -> Fit:
        design = self.design(cells)
        terms, converged = self.solve(design)
        fewer = 0.0
        if converged:
            terms, fewer = self.smoothed(design, terms)
            terms = constrain(design, terms)
        with np.errstate(all="ignore"):
            predictor = terms.predictor(design.cohorts)
            projection = self.projection(design, cells.ages, terms)
            deviance, likelihood = (
                deviance_and_likelihood(design, predictor) if cells.weight == "lives" else (None, None)
            )
            notes = (
                self._notes(design, projection, projected_years(cells.years))
                if converged
                else [failure_note(design, terms)]
            )
        return Fit(
            cells.ages,
            cells.years,
            cells.age_basis,
            projection.parameters(),
            n_cells=int(np.count_nonzero(design.weights)),
            n_parameters=design.n_parameters - round(fewer),
            deviance=deviance,
            log_likelihood=likelihood,
            converged=converged,
            notes=tuple(notes),
        )

    def stored_projection(self, fit: Fit) -> Projection:
        return Projection.from_fit(fit, self.structure, self.cohort_process)

    def hazard(self, predictor: Array) -> Array:
        with np.errstate(over="ignore"):
            return LINKS[self.settings.link].cumulant(predictor)

    def level_years(self, projection: Projection, years: range) -> NDArray[np.bool_]:
        """The years in which the closing law has no slope."""
        ages, last_fitted = projection.ages, int(projection.years[-1])
        window = ages[-self.settings.close_window :]
        last = self.hazard(projection.predictor(years, window))
        flat = stops_rising(ages, last, self.settings) & (np.array(years) > last_fitted)
        if projection.offsetting_trends() is not None:
            # Such a forecast runs away as a whole, which closing its tail would hide.
            return np.asarray(flat)
        lawless = level_years(window, years, np.where(flat, np.nan, last), self.settings, last_fitted)
        if lawless.any():
            wild = (self.hazard(projection.predictor(years)) >= 1).sum(axis=0) > _MOST_WILD_AGES
            lawless &= ~wild
        return np.asarray(flat | lawless)

    def closed_hazard(self, projection: Projection, years: range) -> Array:
        """The fit and its central forecast, from the first age to 120."""
        hazard, level = self.hazard(projection.predictor(years)), self.level_years(projection, years)
        try:
            return close_forecast(projection.ages, hazard, level, self.settings)
        except FitError:
            beyond = np.array(years)[(hazard >= 1).any(axis=0)]
            if not len(beyond) or beyond[0] <= projection.years[-1]:
                raise
            remedy = "Set constraint=hunt-villegas, fit" if self.structure.trends_can_offset else "Fit"
            raise FitError(
                f"The forecast of μ passes 1 in {beyond[0]}, so it cannot be closed to age {LAST_AGE}. "
                f"{remedy} other ages or years, or use another model."
            ) from None

    def project(self, fit: Fit) -> Rates:
        years = projected_years(fit.years)
        hazard = self.closed_hazard(self.stored_projection(fit), years)
        return Rates.from_hazards(range(fit.ages.start, LAST_AGE + 1), years, hazard, fit.age_basis)

    def _notes(self, design: Design, projection: Projection, years: range) -> list[str]:
        level, last_fitted = self.level_years(projection, years), int(projection.years[-1])
        notes = fit_notes(design, projection, self.by_svd)
        if level.any():
            notes += level_notes(years, self.hazard(projection.predictor(years)), level, last_fitted)
        return notes
