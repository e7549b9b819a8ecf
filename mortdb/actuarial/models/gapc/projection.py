"""A fit's terms with their time series: all that a forecast needs, to and from stored parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mortdb.actuarial.models.gapc.design import Design
from mortdb.actuarial.models.gapc.series import CohortSeries, RandomWalk
from mortdb.actuarial.models.gapc.structure import Structure, Terms
from mortdb.actuarial.models.model import Fit, Parameter
from mortdb.actuarial.terms import Array, Indices, within

# Trends under this much a year do no harm, whatever they offset.
_SLIGHT_TREND = 0.005


@dataclass(frozen=True, eq=False)
class Projection:
    """`terms` holds α and β at all of `ages`, κ in `years` and γ for `born`.

    `jump_off` is added to the predictor from the last of `years` on.
    """

    structure: Structure
    ages: range
    years: Indices
    born: Indices
    terms: Terms
    walk: RandomWalk
    cohort_series: CohortSeries | None
    jump_off: Array | None

    @classmethod
    def of(
        cls, design: Design, ages: range, terms: Terms, process: str, observed_jump_off: bool
    ) -> "Projection":
        """An age with no cell to fit takes α and β from its neighbours."""
        structure, jump_off = design.structure, None
        if observed_jump_off:
            observed, finite = design.observed_predictor()
            jump_off = np.zeros(len(ages))
            gaps = np.where(finite, observed - terms.predictor(design.cohorts), 0.0)
            jump_off[design.ages - ages.start] = gaps[:, -1]
        if len(design.ages) < len(ages):
            beta = structure.shapes(ages)
            if structure.free_beta:
                beta[:, 0] = np.interp(ages, design.ages, terms.beta[:, 0])
            terms = terms._replace(alpha=np.interp(ages, design.ages, terms.alpha), beta=beta)
        series = CohortSeries.fit(process, design.born, terms.gamma) if structure.cohort_term else None
        walk = RandomWalk.fit(design.years, terms.kappa)
        return cls(structure, ages, design.years, design.born, terms, walk, series, jump_off)

    def predictor(self, years: Sequence[int], ages: range | None = None) -> Array:
        """The central forecast, and the fit before it, as ages by years. By default all the ages."""
        ages, calendar = ages or self.ages, np.array(years)
        rows = within(ages, self.ages)
        predictor = self.terms.beta[rows] @ self.walk.central(self.years, self.terms.kappa, calendar)
        predictor += self.terms.alpha[rows, None]
        if self.cohort_series is not None:
            born = calendar - np.arange(ages.start, ages.stop)[:, None]
            predictor += self.cohort_series.central(self.born, self.terms.gamma, born)
        if self.jump_off is not None:
            predictor[:, calendar >= self.years[-1]] += self.jump_off[rows, None]
        return predictor

    def offsetting_trends(self) -> tuple[float, float] | None:
        """The yearly trends of κ and γ, where they mostly cancel and the data barely tells them apart."""
        if not (self.structure.free_beta and self.structure.cohort_term):
            return None
        by_year = float(self.walk.drift[0] * self.terms.beta[:, 0].mean())
        by_cohort = float(np.polyfit(self.born, self.terms.gamma, 1)[0])
        smaller, net = min(abs(by_year), abs(by_cohort)), abs(by_year + by_cohort)
        if by_year * by_cohort >= 0 or smaller < max(net, _SLIGHT_TREND):
            return None
        return by_year, by_cohort

    def parameters(self) -> dict[str, Parameter]:
        structure, terms, named = self.structure, self.terms, {}
        if structure.age_term:
            named["alpha"] = Parameter(terms.alpha, self.ages)
        if structure.free_beta:
            named["beta"] = Parameter(terms.beta[:, 0], self.ages)
        sigmas = np.sqrt(self.walk.covariance.diagonal())
        for suffix, kappa, drift, sigma in zip(
            structure.suffixes, terms.kappa, self.walk.drift, sigmas, strict=True
        ):
            named[f"kappa{suffix}"] = Parameter(kappa, self.years.tolist())
            named[f"drift{suffix}"] = Parameter.single(drift, sigma / self.walk.span**0.5)
            named[f"sigma{suffix}"] = Parameter.single(sigma)
        for first, second in combinations(range(len(sigmas)), 2):
            named[f"covariance{first + 1}{second + 1}"] = Parameter.single(
                self.walk.covariance[first, second]
            )
        series = self.cohort_series
        if series is not None:
            named["gamma"] = Parameter(terms.gamma, self.born.tolist())
            named["gamma_mean"] = Parameter.single(series.mean)
            named["gamma_persistence"] = Parameter.single(series.persistence)
            named["gamma_sigma"] = Parameter.single(series.sigma)
        if self.jump_off is not None:
            named["jump_off"] = Parameter(self.jump_off, self.ages)
        return named

    @classmethod
    def from_fit(cls, fit: Fit, structure: Structure, process: str) -> "Projection":
        """The time series are functions of κ and γ, so they are worked out again and not read."""
        named = fit.parameters
        beta = structure.shapes(fit.ages)
        if structure.free_beta:
            beta[:, 0] = named["beta"].values
        alpha = named["alpha"].values if structure.age_term else np.zeros(len(fit.ages))
        kappas = [named[f"kappa{suffix}"] for suffix in structure.suffixes]
        years, kappa = np.array(kappas[0].positions), np.array([stored.values for stored in kappas])
        born, gamma, series = np.zeros(0, np.intp), np.zeros(0), None
        if structure.cohort_term:
            born, gamma = np.array(named["gamma"].positions), named["gamma"].values
            series = CohortSeries.fit(process, born, gamma)
        jump_off = named["jump_off"].values if "jump_off" in named else None
        terms = Terms(alpha, beta, kappa, gamma)
        return cls(structure, fit.ages, years, born, terms, RandomWalk.fit(years, kappa), series, jump_off)
