"""A fit as the page shows it: observed beside fitted deaths, residuals, and parameters by name."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.models.kalman.judgement import has_long_term_rate
from mortdb.actuarial.models.model import Fitted, Parameter
from mortdb.actuarial.poisson import unit_deviances
from mortdb.actuarial.terms import Array, overlap, within
from mortdb.reports.review_content import SEX_NAMES

# Years are pooled until the mean age has about this many deaths, so that the points show a curve.
_ENOUGH_DEATHS = 50
# The models that smooth, with the curves to draw. Their others repeat these, or have a chart of their own.
_SMOOTHERS = {"kalman-apc": ("a", "r"), "whittaker-henderson": ("log_hazard",)}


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
        by_sex = {}
        for sex, fit in sorted(fitted.fits.items()):
            cells, rates = fitted.cells[sex], fitted.model.project(fit, fitted.settings)
            ages = overlap(overlap(cells.ages, rates.ages), cells.observations.single_ages)
            years = overlap(cells.years, cells.observations.years)
            years = years if rates.timeless else range(max(years.start, rates.years.start), years.stop)
            window = within(ages, cells.ages), within(years, cells.years)
            hazard = rates.expected_hazard(ages, years, cells.age_basis)
            used = cells.used[window] & np.isfinite(hazard)
            exposure = cells.exposure[window] * used
            by_sex[sex] = FittedCells(
                exposure, cells.deaths[window] * used, exposure * np.where(used, hazard, 0)
            )
        return cls(fitted, ages, years, by_sex, rates.timeless, cells.weight == "lives")

    def residuals(self, sex: str) -> Array:
        """Deviance residuals; for amounts, observed over fitted less 1. NaN in a cell that is not used."""
        cells = self.cells[sex]
        used = cells.expected > 0
        expected = np.where(used, cells.expected, 1.0)
        if not self.by_lives:
            return np.where(used, cells.deaths / expected - 1, np.nan)
        size = np.sqrt(unit_deviances(cells.deaths, expected))
        return np.where(used, np.sign(cells.deaths - expected) * size, np.nan)

    def outside(self, *sexes: str) -> float | None:
        """The share of the residuals beyond ±2; by default of all sexes."""
        residuals = np.array([self.residuals(sex) for sex in sexes or self.cells])
        known = residuals[~np.isnan(residuals)]
        return float((np.abs(known) > 2).mean()) if self.by_lives and known.size else None

    @property
    def notes(self) -> dict[str, list[str]]:
        """The fit's notes by whom they are about. Those that hold for every sex have no name."""
        fits = self.fitted.fits
        by_whom: dict[str, list[str]] = defaultdict(list)
        for sex, fit in sorted(fits.items()):
            for note in fit.notes:
                whose = "" if all(note in other.notes for other in fits.values()) else SEX_NAMES[sex]
                if note not in by_whom[whose]:
                    by_whom[whose].append(note)
        return dict(by_whom)

    @property
    def periods(self) -> list[range]:
        """The last fitted years and the first; all of them together where the model has no trend."""
        used = np.flatnonzero(np.any([cells.exposure.any(axis=0) for cells in self.cells.values()], axis=0))
        years = self.years[used[0] : used[-1] + 1] if used.size else self.years
        if self.timeless or len(years) < 2:
            return [years]
        fewest = min(float(cells.deaths.mean()) for cells in self.cells.values())
        wanted = math.ceil(_ENOUGH_DEATHS / max(fewest, 1)) if self.by_lives else 5
        width = min(wanted, len(years) // 2)
        return [years[-width:], years[:width]]

    def pooled(self, sex: str, years: range) -> tuple[Array, Array]:
        """Observed and fitted deaths over exposure by age. NaN where a log scale has no place for them."""
        cells, columns = self.cells[sex], within(years, self.years)
        exposure = cells.exposure[:, columns].sum(axis=1)

        def rate(deaths: Array) -> Array:
            total = deaths[:, columns].sum(axis=1)
            return np.asarray(np.divide(total, exposure, out=np.full(len(total), np.nan), where=total > 0))

        return rate(cells.deaths), rate(cells.expected)

    @property
    def curves(self) -> dict[str, dict[str, Parameter]]:
        """The parameters by age, year or birth year. Of a level for each year, only the last is kept."""
        curves = self._parameters(single=False)
        if chosen := _SMOOTHERS.get(self.fitted.name):
            return {name: curves[name] for name in chosen}
        earlier = sorted(name for name in curves if name.removeprefix("level_").isdigit())[:-1]
        return {name: by_sex for name, by_sex in curves.items() if name not in earlier}

    @property
    def smooths(self) -> bool:
        """Whether its number of parameters is an effective one."""
        return self.fitted.name in _SMOOTHERS

    @property
    def has_bands(self) -> bool:
        parameters = (parameter for by_sex in self.curves.values() for parameter in by_sex.values())
        return self.smooths and all(parameter.std_errors is not None for parameter in parameters)

    @property
    def has_birth_years(self) -> bool:
        return has_long_term_rate(self.fitted)

    @property
    def singles(self) -> dict[str, dict[str, Parameter]]:
        """The long-term rate is a judgement, and has a section of its own."""
        singles = self._parameters(single=True)
        return {name: by_sex for name, by_sex in singles.items() if name != "long_term_rate"}

    def _parameters(self, single: bool) -> dict[str, dict[str, Parameter]]:
        by_name: dict[str, dict[str, Parameter]] = {}
        for sex, fit in sorted(self.fitted.fits.items()):
            for name, parameter in sorted(fit.parameters.items()):
                if (parameter.positions is None) == single:
                    by_name.setdefault(name, {})[sex] = parameter
        return by_name
