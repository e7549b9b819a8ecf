"""Makeham's law fitted to cohorts: one for each birth decade, or one for all (DUS06, 4.2.3 and 7.2)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortdb._formatting import percent
from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.subset import YEARS, resolve_years
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.fitting.law_fits import fit_makeham
from mortdb.actuarial.settings import DATASET, REQUIRED, SPAN, integer, number, setting
from mortdb.actuarial.steps.step import Step, StepContext, StepResult, same_origins
from mortdb.actuarial.tables.lifetable import remaining_lifetime, survivors
from mortdb.actuarial.tables.makeham import Makeham, law_rates
from mortdb.actuarial.tables.rates import Rates, Surface, grid_of, to_q
from mortdb.actuarial.terms import LAST_AGE, LAST_YEAR, Array, overlap, parse_span, span_text
from mortdb.errors import FitError, InputError, at

# Over fewer ages, three parameters can fit well and still mean nothing.
_FEWEST_AGES = 8


@dataclass(frozen=True)
class _CohortSettings:
    ages: str | None = setting(
        None, SPAN, "The ages fitted; by default 30-97. The basis starts at the first."
    )
    born: str | None = setting(None, SPAN, "The birth years.")
    data: str | None = setting(None, DATASET, "The portfolio whose number insured weights the birth years.")
    years: str | None = setting(
        None, YEARS, "The portfolio's years in which they are counted; by default all."
    )
    omega: float | None = setting(None, number(50, LAST_AGE), "The age above which μ is linear.")
    k: float | None = setting(None, number(0, 1), "The yearly rise of μ above omega.")

    def __post_init__(self) -> None:
        if (self.omega is None) != (self.k is None):
            raise InputError("A linear tail needs both omega and k. Give both, or neither.")
        if self.born and parse_span(self.born, "born")[-1] > LAST_YEAR:
            raise InputError(f"born is {self.born}. Give birth years up to {LAST_YEAR}.")
        if self.years and not self.data:
            raise InputError(
                "years chooses among the years of data, which is not given. Give it, or drop years."
            )


@dataclass(frozen=True)
class DecadeSettings(_CohortSettings):
    omega: float | None = setting(
        100.0, number(50, LAST_AGE), "The age above which μ is linear; 120 for none."
    )
    k: float | None = setting(0.03, number(0, 1), "The yearly rise of μ above omega.")
    first_year: int | None = setting(
        None, integer(1700, LAST_YEAR), "The first year in which the laws hold; by default the basis's first."
    )


@dataclass(frozen=True)
class NeutralSettings(_CohortSettings):
    data: str = setting(REQUIRED, DATASET, "The portfolio whose number insured weights the birth years.")


@dataclass(frozen=True, eq=False)
class _Fitted:
    """A law, and how far it is from the mean cohort at the fitted ages."""

    law: Makeham
    ages: range
    q_errors: Array
    e_errors: Array


def _insured(portfolio: Observations, sex: str, years: str | None, born: range) -> Array:
    """The portfolio's exposure by birth year."""
    cells = portfolio.cells(sex, None, resolve_years(years, portfolio.years) if years else None)
    births = np.array(cells.years) - np.array(cells.ages)[:, None]
    # A last-birthday cell holds two birth years, half of each.
    halves = (births, births - 1) if cells.age_basis == "last-birthday" else (births, births)
    return np.array([sum(cells.exposure[half == year].sum() for half in halves) / 2 for year in born])


def _mean_cohort(rates: Rates, ages: range, born: range, weights: Array) -> tuple[range, Array, Array]:
    """The mean μ and q to age 120, at each age over the cohorts that the basis covers at that age."""
    onwards = np.arange(ages.start, LAST_AGE + 1)[:, None]
    years = onwards + np.array(born)
    in_basis = (years >= rates.years.start) | rates.timeless
    weights = np.where(in_basis, weights, 0.0)
    cells = onwards - rates.ages.start, rates.columns(np.maximum(years, rates.years.start))
    covered = weights.any(axis=1)
    fitted = range(LAST_AGE + 1 - int(covered.sum()), ages.stop)
    if len(fitted) < _FEWEST_AGES:
        raise InputError(
            f"The basis starts in {rates.years.start} and has these birth years at {len(fitted)} of the ages "
            f"{span_text(ages)}, but a fit needs {_FEWEST_AGES}. Choose later birth years or more ages."
        )
    mu, q = (np.average(values[cells][covered], 1, weights[covered]) for values in (rates.mu, rates.cohort_q))
    return fitted, mu, q


def _fit(
    rates: Rates, ages: range, born: range, weights: Array, settings: _CohortSettings, used_from: int | None
) -> _Fitted:
    """The law most likely to have given the mean cohort's deaths, which keeps its lifetime nearly intact."""
    ages, mu, q = _mean_cohort(rates, ages, born, weights)
    count = len(ages)
    if (mu[:count] == 0).any() or (q[: count - 1] == 1).any():
        raise FitError(
            f"μ is 0 or q is 1 within ages {span_text(ages)}. Smooth the rates, or fit other ages."
        )
    # Only the proportions matter; a large cohort lets the search judge convergence as it does for data.
    alive = 100_000 * survivors(q)[:count]
    exact = np.array(ages, dtype=float)
    fit = fit_makeham(
        exact, alive * mu[:count], alive, omega=settings.omega, k=settings.k, from_age=used_from
    )
    if not fit.converged or fit.values["c"] <= 0:
        raise FitError(
            f"Makeham's law does not fit ages {span_text(ages)}. Choose ages at which μ rises steadily."
        )
    law = Makeham(fit.values["a"], fit.values["b"], fit.values["c"], settings.omega, settings.k or 0.0)
    law_q = np.append(to_q(law.hazard(range(ages.start, LAST_AGE))), 1.0)
    e_errors = remaining_lifetime(law_q) - remaining_lifetime(q)
    return _Fitted(law, ages, law_q[:count] / q[:count] - 1, e_errors[:count])


def _report(sex: str, fits: dict[Any, _Fitted], context: StepContext) -> None:
    """Store each law with its errors, by birth decade or under None, and tell the largest errors."""
    for decade, fit in fits.items():
        figures = {"a": fit.law.a, "b": fit.law.b, "c": fit.law.c, "first_age": fit.ages.start}
        figures |= {"mean_q_error": float(np.abs(fit.q_errors).mean())}
        figures |= {"largest_q_error": _largest(fit.q_errors), "largest_e_error": _largest(fit.e_errors)}
        figures |= {
            f"e{age}_error": fit.e_errors[fit.ages.index(age)] for age in (50, 65, 80) if age in fit.ages
        }
        context.results.extend(StepResult(sex, name, decade, float(value)) for name, value in figures.items())

    def worst(errors: dict[Any, Array]) -> tuple[float, str]:
        decade = max(errors, key=lambda key: abs(_largest(errors[key])))
        age = fits[decade].ages[int(np.abs(errors[decade]).argmax())]
        return _largest(errors[decade]), f"age {age}" + (f", born in the {decade}s" if decade else "")

    q_error, q_place = worst({decade: fit.q_errors for decade, fit in fits.items()})
    e_error, e_place = worst({decade: fit.e_errors for decade, fit in fits.items()})
    context.notes.append(
        f"{sex}: the law's largest errors are {percent(q_error, sign=True)} in q ({q_place}) and "
        f"{e_error:+.2f} years in remaining lifetime ({e_place})."
    )


def _largest(errors: Array) -> float:
    return float(errors[np.abs(errors).argmax()])


def _ages(rates: Rates, settings: _CohortSettings) -> range:
    ages = parse_span(settings.ages, "ages") if settings.ages else overlap(range(30, 98), rates.ages)
    rates.rows(ages)
    if len(ages) < _FEWEST_AGES:
        raise InputError(
            f"A fit needs {_FEWEST_AGES} ages or more. Set ages, within {span_text(rates.ages)}."
        )
    return ages


def _decades(born: Iterable[int]) -> list[int]:
    return sorted({year // 10 * 10 for year in born})


def _by_decade(surface: Surface, settings: DecadeSettings, context: StepContext) -> Surface:
    grid = grid_of(surface)
    ages, first_year = _ages(grid, settings), settings.first_year or grid.years.start
    grid.columns(first_year)
    # By default, from the oldest decade that can be fitted to the youngest that reaches 120 by 2130.
    oldest = (grid.years.start - ages[-1] + 2 * _FEWEST_AGES) // 10 * 10
    usual = range(oldest, max(LAST_YEAR - LAST_AGE, first_year) // 10 * 10 + 10)
    born = parse_span(settings.born, "born") if settings.born else usual
    decades = _decades(born)
    years = range(first_year, max(LAST_YEAR, decades[-1] + LAST_AGE) + 1)
    laws = {}
    for sex, rates in surface.items():
        fits = {}
        for decade in decades:
            in_decade = _born(decade, settings, context.inputs)
            used_from = ages.start if decade == decades[-1] else max(ages.start, first_year - decade - 9)
            with at(f"{sex}, born {span_text(in_decade)}"):
                weights = _some(_weights(sex, in_decade, settings, context.inputs))
                fits[decade] = _fit(rates, ages, in_decade, weights, settings, used_from)
        _report(sex, fits, context)
        laws[sex] = law_rates({decade: fit.law for decade, fit in fits.items()}, ages.start, years)
    context.notes.append(
        f"People born before {decades[0]} or after {decades[-1] + 9} take the nearest decade's law."
    )
    return laws


def _weights(sex: str, born: range, settings: _CohortSettings, inputs: Inputs) -> Array:
    if settings.data is None:
        return np.ones(len(born))
    with at(settings.data):
        return _insured(inputs.dataset(settings.data), sex, settings.years, born)


def _some(weights: Array) -> Array:
    """A decade in which nobody is insured weights its birth years alike."""
    return weights if weights.any() else np.ones(len(weights))


def _born(decade: int | None, settings: _CohortSettings, inputs: Inputs) -> range:
    """The birth years of a decade's law, or with no decade of the one law for a whole portfolio."""
    if decade is not None:
        years = range(decade, decade + 10)
        return overlap(years, parse_span(settings.born, "born")) if settings.born else years
    if settings.born:
        return parse_span(settings.born, "born")
    portfolio = inputs.dataset(str(settings.data))
    return range(portfolio.years.start - portfolio.ages.stop, portfolio.years.stop)


def replaced_cohort(
    rates: Rates, sex: str, decade: int | None, settings: _CohortSettings, inputs: Inputs
) -> tuple[range, Array]:
    """The ages at which a law was fitted to these rates, and the mean cohort's q there."""
    born = _born(decade, settings, inputs)
    weights = _some(_weights(sex, born, settings, inputs))
    ages, _, q = _mean_cohort(rates, _ages(rates, settings), born, weights)
    return ages, q[: len(ages)]


def _neutral(surface: Surface, settings: NeutralSettings, context: StepContext) -> Surface:
    portfolio = context.inputs.dataset(settings.data)
    born = _born(None, settings, context.inputs)
    if portfolio.weight != "lives":
        context.notes.append(f"The birth years are weighted by the amounts in {settings.data}, not by lives.")
    fits = {}
    for sex, rates in surface.items():
        with at(sex):
            weights = _weights(sex, born, settings, context.inputs)
            if not weights.any():
                raise InputError(
                    f"{settings.data} has nobody born in {span_text(born)}. Choose other birth years."
                )
            fits[sex] = _fit(rates, _ages(rates, settings), born, weights, settings, None)
        _report(sex, {None: fits[sex]}, context)
    first_age = max(fit.ages.start for fit in fits.values())
    context.notes.append(f"The law holds from age {first_age}, for every birth year.")
    return {sex: law_rates(fit.law, first_age) for sex, fit in fits.items()}


MAKEHAM_BY_DECADE = Step(
    "Fit Makeham's law to the cohorts of each birth decade.", DecadeSettings, _by_decade, same_origins
)
MAKEHAM_NEUTRAL = Step(
    "Fit one Makeham law to all cohorts, weighted by the number insured.", NeutralSettings, _neutral
)
