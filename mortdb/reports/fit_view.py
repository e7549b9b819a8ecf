"""A fit as the page shows it: observed beside fitted deaths, residuals, and parameters by name."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.models.model import Fitted, Parameter
from mortdb.actuarial.poisson import unit_deviances
from mortdb.actuarial.terms import Array, overlap, within
from mortdb.reports.review_content import SEX_NAMES

# Years are pooled until the mean age has about this many deaths, so that the points show a curve.
_ENOUGH_DEATHS = 50


@dataclass(frozen=True, eq=False)
class FittedCells:
    """One sex, ages by years. A cell that was not fitted is zero in all three."""

    exposure: Array
    deaths: Array
    expected: Array


@dataclass(frozen=True, eq=False)
class FitView:
    """The cells for which the model gives rates. Those rates are the source's, before any step."""

    fitted: Fitted
    ages: range
    years: range
    cells: Mapping[str, FittedCells]
    timeless: bool
    by_lives: bool

    @classmethod
    def of(cls, fitted: Fitted) -> "FitView":
        found = {}
        for sex, fit in sorted(fitted.fits.items()):
            cells, rates = fitted.cells[sex], fitted.model.project(fit, fitted.settings)
            ages = overlap(overlap(cells.ages, rates.ages), cells.observations.single_ages)
            years = overlap(cells.years, cells.observations.years)
            years = years if rates.timeless else range(max(years.start, rates.years.start), years.stop)
            window = within(ages, cells.ages), within(years, cells.years)
            hazard = rates.expected_hazard(ages, years, cells.age_basis)
            used = cells.used[window] & np.isfinite(hazard)
            exposure = cells.exposure[window] * used
            found[sex] = FittedCells(
                exposure, cells.deaths[window] * used, exposure * np.where(used, hazard, 0)
            )
        return cls(fitted, ages, years, found, rates.timeless, cells.weight == "lives")

    def residuals(self, sex: str) -> Array:
        """Deviance residuals; for amounts, observed over fitted less 1. NaN in a cell that is not used."""
        own = self.cells[sex]
        used = own.expected > 0
        expected = np.where(used, own.expected, 1.0)
        if not self.by_lives:
            return np.where(used, own.deaths / expected - 1, np.nan)
        size = np.sqrt(unit_deviances(own.deaths, expected))
        return np.where(used, np.sign(own.deaths - expected) * size, np.nan)

    def outside(self, *sexes: str) -> float | None:
        """The share of the residuals beyond ±2; by default of all sexes."""
        residuals = np.array([self.residuals(sex) for sex in sexes or self.cells])
        known = residuals[~np.isnan(residuals)]
        return float((np.abs(known) > 2).mean()) if self.by_lives and known.size else None

    @property
    def notes(self) -> dict[str, list[str]]:
        """The fit's notes by whom they are about. Those that hold for every sex have no name."""
        fits, by_whom = self.fitted.fits, defaultdict(list)
        for sex, fit in sorted(fits.items()):
            for note in fit.notes:
                whose = "" if all(note in other.notes for other in fits.values()) else SEX_NAMES[sex]
                if note not in by_whom[whose]:
                    by_whom[whose].append(note)
        return dict(by_whom)

    @property
    def periods(self) -> list[range]:
        """The last fitted years and the first; all of them together where the model has no trend."""
        used = np.flatnonzero(np.any([own.exposure.any(axis=0) for own in self.cells.values()], axis=0))
        years = self.years[used[0] : used[-1] + 1] if used.size else self.years
        if self.timeless or len(years) < 2:
            return [years]
        fewest = min(float(own.deaths.mean()) for own in self.cells.values())
        wanted = math.ceil(_ENOUGH_DEATHS / max(fewest, 1)) if self.by_lives else 5
        width = min(wanted, len(years) // 2)
        return [years[-width:], years[:width]]

    def pooled(self, sex: str, years: range) -> tuple[Array, Array]:
        """Observed and fitted deaths over exposure by age. NaN where a log scale has no place for them."""
        own, columns = self.cells[sex], within(years, self.years)
        exposure = own.exposure[:, columns].sum(axis=1)

        def rate(deaths: Array) -> Array:
            total = deaths[:, columns].sum(axis=1)
            return np.asarray(np.divide(total, exposure, out=np.full(len(total), np.nan), where=total > 0))

        return rate(own.deaths), rate(own.expected)

    @property
    def curves(self) -> dict[str, dict[str, Parameter]]:
        """The parameters by age, year or birth year. Of a level for each year, only the last is kept."""
        found = self._parameters(single=False)
        earlier = sorted(name for name in found if name.removeprefix("level_").isdigit())[:-1]
        return {name: own for name, own in found.items() if name not in earlier}

    @property
    def singles(self) -> dict[str, dict[str, Parameter]]:
        return self._parameters(single=True)

    def _parameters(self, single: bool) -> dict[str, dict[str, Parameter]]:
        found: dict[str, dict[str, Parameter]] = {}
        for sex, fit in sorted(self.fitted.fits.items()):
            for name, parameter in sorted(fit.parameters.items()):
                if (parameter.positions is None) == single:
                    found.setdefault(name, {})[sex] = parameter
        return found
