"""Intervals for a basis's rates, remaining lifetimes and divisors, and for a portfolio's liability."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date as Date
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from mortdb._rows import Rows
from mortdb.actuarial.annuities.divisor_tables import DivisorSettings, divisors_of, rates_behind
from mortdb.actuarial.annuities.divisors import divisor, male_weights
from mortdb.actuarial.annuities.liability import Claim, claims, cohort_q
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.recipes.recipe import Recipe
from mortdb.actuarial.recipes.simulating import says_how_uncertain, uncertainty_of
from mortdb.actuarial.settings import LEVEL, one_of, read_settings
from mortdb.actuarial.steps.following import level_step
from mortdb.actuarial.tables.lifetable import remaining_lifetime
from mortdb.actuarial.tables.rates import Surface, grid_of
from mortdb.actuarial.terms import LAST_AGE, PENSION_AGE, Array, Span
from mortdb.actuarial.uncertainty.paths import Paths
from mortdb.actuarial.uncertainty.simulation import (
    Simulation,
    Simulator,
    ends,
    stochastic_models,
)
from mortdb.errors import InputError, at
from mortdb.formats.options import ReadOptions
from mortdb.services import selection
from mortdb.services.arguments import day
from mortdb.services.calculations.divisors import CurveGiven, Rate, told_settings
from mortdb.services.calculations.portfolios import curve_options, portfolio_groups
from mortdb.services.catalogue import Catalogue
from mortdb.services.results import Ref
from mortdb.services.session import Session

_MEASURE = one_of("e", "q", "mu", "divisor", "liability")
_PAYMENTS = {"formula", "rate", "curve", "costs", "yield_tax", "force_margin", "loading", "term"}
_TABLE = {"sex", "age", "ages", "year", "born", "male_share"}
# The arguments that have a bearing on each measure.
_TAKES = {
    "divisor": _TABLE | _PAYMENTS | {"deferral", "start_age"},
    "liability": _PAYMENTS - {"term"} | {"portfolio", "date", "date_format"},
}
# This many figures are simulated at once, which bounds the memory however much is asked for.
_FIGURES = 1500


def interval(
    session: Session,
    ref: Ref,
    *,
    measure: str | None = None,
    sex: str | None = None,
    age: float | str | None = None,
    ages: Span | None = None,
    year: Span | None = None,
    born: Span | None = None,
    male_share: float | str | None = None,
    formula: str | None = None,
    rate: Rate | None = None,
    curve: CurveGiven | None = None,
    costs: Rate | None = None,
    yield_tax: Rate | None = None,
    term: int | None = None,
    deferral: float | None = None,
    start_age: int | None = None,
    portfolio: str | Path | None = None,
    date: Date | str | None = None,
    level: float | str = 0.95,
    paths: int = 10_000,
    bootstrap: int = 0,
    seed: int = 1,
    workers: int = 1,
    options: ReadOptions | None = None,
    force_margin: Rate | None = None,
    loading: Rate | None = None,
    date_format: str | None = None,
) -> Rows:
    """The version's own figure, with the lower end, median and upper end of the simulated ones.

    `measure` is e, q, mu, divisor or liability. By default it is liability with a `portfolio`, divisor
    with any term of payment, and otherwise e. The age is 65 by default. A liability needs a `date` and
    a `rate` or `curve`, and its formula is by default general.
    """
    payments = {"formula": formula, "rate": rate, "curve": curve, "costs": costs, "yield_tax": yield_tax}
    payments |= {"term": term, "deferral": deferral, "start_age": start_age, "male_share": male_share}
    payments |= {"force_margin": force_margin, "loading": loading}
    others = {
        "sex": sex,
        "age": age,
        "ages": ages,
        "year": year,
        "born": born,
        "portfolio": portfolio,
        "date": date,
        "date_format": date_format,
    }
    measure = _chosen_measure(
        measure, {name for name, value in (payments | others).items() if value is not None}
    )
    simulation = read_settings(
        Simulation, {"paths": paths, "bootstrap": bootstrap, "seed": seed, "workers": workers}
    )
    if portfolio is not None:
        if date is None or (rate is None and curve is None):
            raise InputError(
                "A liability needs its date and its rate. Give --date 2026-12-31 --rate 1.6%, say."
            )
        payments["formula"] = formula or "general"
    for_curve = options if portfolio is None else curve_options(curve, options)
    settings, confidence = told_settings(session, for_curve, **payments), LEVEL.read("--level", level)
    catalogue = Catalogue(session)
    forecast = _Forecast(catalogue, catalogue.version(ref).ref, simulation, confidence)
    if portfolio is not None:
        return _liability(forecast, portfolio, options, date_format, day(str(date), "--date"), settings)
    first = max(PENSION_AGE, grid_of(forecast.surface).ages.start)
    whole_ages, months = selection.chosen_ages(age, ages) or (range(first, first + 1), 0)
    if months and measure != "divisor":
        raise InputError(f"--age is {age}, but only a divisor takes months. Give a whole age.")
    years, cohort = selection.chosen_years(session, year, born)
    sexes = selection.chosen_sexes(forecast.surface, sex, settings.male_share)
    return _by_age(forecast, _Table(measure, whole_ages, months, cohort, settings), sexes, years)


def _usual_measure(given: set[str]) -> str:
    if given & {"portfolio", "date"}:
        return "liability"
    return "divisor" if given - _TABLE else "e"


def _chosen_measure(measure: str | None, given: set[str]) -> str:
    chosen = str(_MEASURE.read("--measure", measure or _usual_measure(given)))
    if chosen == "liability" and "portfolio" not in given:
        raise InputError("A liability needs the members. Give --portfolio FILE.")
    if unused := given - _TAKES.get(chosen, _TABLE):
        raise InputError(
            f"--{min(unused).replace('_', '-')} has no bearing on the measure {chosen}. Leave it out."
        )
    return chosen


class _Forecast:
    """A version's rates, and the model that they come from."""

    def __init__(self, catalogue: Catalogue, ref: str, simulation: Simulation, level: float) -> None:
        self.session, self.ref, self.surface, self.level = (
            catalogue.session,
            ref,
            catalogue.surface(ref),
            level,
        )
        self.probabilities = (ends(level)[0], 0.5, ends(level)[1])
        self._simulation, self._inputs = simulation, catalogue.inputs
        self._fitted, self._recipe = _origin(catalogue, ref)

    def simulator(self, last_year: int) -> Simulator:
        """Run any bootstrap, and tell the user what the interval will mean."""
        with at(self.ref):
            uncertainty = uncertainty_of(self._recipe, self._inputs, self._fitted)
            simulator = Simulator(
                self.surface, uncertainty, self._simulation, self.session.progress, last_year
            )
        for sentence in self._meaning(simulator):
            self.session.tell(sentence)
        return simulator

    def _meaning(self, simulator: Simulator) -> Iterator[str]:
        simulation, fitted, source = self._simulation, self._fitted, simulator.uncertainty.source
        steps = [step.name for step in self._recipe.steps]
        number = level_step(self._recipe.steps)
        if source and fitted:
            last = max(
                cells.years[np.flatnonzero(cells.used.any(axis=0))[-1]] for cells in fitted.cells.values()
            )
            doubts = source.doubts
            if simulator.bootstrapped:
                doubts += f" and {simulation.bootstrap} bootstrap replicates"
            elif source.needs_bootstrap:
                doubts += " and no bootstrap"
            yield (
                f"{simulation.paths} paths of {fitted.name}, fitted up to {last}, with {doubts}; "
                f"seed {simulation.seed}."
            )
            if number:
                yield f"They include the doubt about the portfolio's level, from {steps.pop(number - 1)}."
        elif number:
            yield (
                f"{simulation.paths} draws of the portfolio's level, from {steps[number - 1]}; seed "
                f"{simulation.seed}. The rates that it started from, and their trend, are taken as known, so "
                "the whole doubt is wider."
            )
            steps = steps[number:]
        if steps:
            yield (
                f"The steps ({', '.join(steps)}) change each path's μ in the same proportion as they changed "
                "the central forecast's. They are not run again, and add no uncertainty."
            )
        if simulation.paths * self.probabilities[0] < 10:
            yield "Fewer than ten paths lie beyond each end, so the ends are rough. Raise --paths."
        yield from simulator.notes
        yield from fitted.notes if fitted else ()


def _origin(catalogue: Catalogue, ref: str) -> tuple[Fitted | None, Recipe]:
    """The fit behind a version, through any bases that it starts from, and its source with all steps."""
    root, recipe = selection.unfolded(catalogue, ref)
    fitted = catalogue.fitted(root)
    if not says_how_uncertain(recipe, fitted):
        raise InputError(
            f"{ref} comes from {fitted.name if fitted else 'a table or law'}, which does not say how "
            f"uncertain it is. Use a basis fitted with one of: {', '.join(stochastic_models())}."
        )
    return fitted, recipe


@dataclass(frozen=True)
class _Table:
    """One measure at some ages, in a period table or a cohort's."""

    measure: str
    ages: range
    months: int
    cohort: bool
    settings: DivisorSettings

    def check(self, surface: Surface, sex: str, when: int) -> None:
        """Refuse what the basis does not cover, before any long work."""
        for rates in rates_behind(surface, sex, self.settings.male_share):
            rates.rows(self.ages)
        selection.life_table(surface, sex, self.settings.male_share, when, self.cohort, self.ages.start)

    def figures(self, tables: list[tuple[str, int]], paths: Paths) -> Array:
        return np.array([self._one(paths, sex, when)[: len(self.ages)] for sex, when in tables])

    def _one(self, paths: Paths, sex: str, when: int) -> Array:
        share, start = self.settings.male_share, self.ages.start
        sexes = (sex,) if share is None else ("female", "male")
        qs = [(paths.cohort if self.cohort else paths.period)(one, when, start) for one in sexes]
        if self.measure == "divisor":
            return divisors_of(qs, self.ages, self.settings, self.months)
        values, ages = qs, start + np.arange(len(qs[0]))
        if self.measure == "mu":
            values = [paths.values(one, "mu", ages, when + ages if self.cohort else when) for one in sexes]
        rate = (
            values[0]
            if share is None
            else values[0] + male_weights(qs[0], qs[1], share) * (values[1] - values[0])
        )
        return remaining_lifetime(rate) if self.measure == "e" else rate


def _by_age(forecast: _Forecast, table: _Table, sexes: list[str], years: range) -> Rows:
    with at(forecast.ref):
        for sex in sexes:
            table.check(forecast.surface, sex, years.start)
    simulator, rows = forecast.simulator(years[-1] + LAST_AGE if table.cohort else years[-1]), []
    tables, together = [(sex, when) for sex in sexes for when in years], _FIGURES // len(table.ages)
    for first in range(0, len(tables), together):
        some = tables[first : first + together]
        bands = simulator.bands(partial(table.figures, some), forecast.probabilities)
        for (sex, when), by_age in zip(
            some, np.stack([bands.central, *bands.quantiles], axis=-1), strict=True
        ):
            for age, figures in zip(table.ages, by_age, strict=True):
                year, born = (when + age, when) if table.cohort else (when, when - age)
                row: dict[str, Any] = {"sex": sex, "age": age, "year": year, "birth_year": born}
                if table.measure == "divisor":
                    row = {"sex": sex, "age": age, "months": table.months, **row, **_terms(table.settings)}
                rows.append(row | _figures(table.measure, figures, forecast.level))
    return Rows.from_records(rows)


def _terms(settings: DivisorSettings) -> dict[str, Any]:
    return {"formula": settings.formula, "rate": settings.net_rate}


def _figures(measure: str, figures: Array, level: float) -> dict[str, Any]:
    return dict(zip((measure, "lower", "median", "upper", "level"), (*figures, level), strict=True))


def _liability(
    forecast: _Forecast,
    file: str | Path,
    options: ReadOptions | None,
    date_format: str | None,
    on: Date,
    settings: DivisorSettings,
) -> Rows:
    groups = portfolio_groups(forecast.session, file, options, on, date_format)
    valued = sorted(claims(groups, on, settings.annuity), key=lambda claim: claim.group[:2])
    for claim in valued:
        cohort_q(forecast.surface, claim)  # Refuses a member whom the basis does not cover.
    sexes = sorted({claim.group.sex for claim in valued})
    youngest = max(claim.group.birth_year for claim in valued)
    bands = forecast.simulator(youngest + LAST_AGE).bands(
        partial(_liabilities, valued, sexes), forecast.probabilities
    )
    rows = [
        {"sex": sex, "date": on, **_terms(settings), **_figures("liability", figures, forecast.level)}
        for sex, figures in zip(
            [*sexes, "total"], np.column_stack([bands.central, *bands.quantiles]), strict=True
        )
    ]
    return Rows.from_records(rows)


def _liabilities(valued: list[Claim], sexes: list[str], paths: Paths) -> Array:
    """Each sex's liability and then the total, on each path."""
    table_of = lru_cache(maxsize=1)(paths.cohort)
    totals: dict[str, Any] = dict.fromkeys(sexes, 0.0)
    for claim in valued:
        group = claim.group
        q = table_of(group.sex if group.sex in paths.surface else "unisex", group.birth_year, claim.age)
        totals[group.sex] += group.amount * divisor(q, claim.annuity, claim.fraction)
    return np.array([*totals.values(), sum(totals.values())])
