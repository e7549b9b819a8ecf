"""The population forecast of the Swedish insurers' study DUS06: Lee-Carter, smoothed and carried on."""

from dataclasses import dataclass, replace

import numpy as np

from mortdb.actuarial.closing import ClosingSettings, close
from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.fitting.smoothing import moving_average
from mortdb.actuarial.fitting.trends import least_squares
from mortdb.actuarial.models.family import LEE_CARTER
from mortdb.actuarial.models.gapc.settings import LeeCarterSettings
from mortdb.actuarial.models.model import Fit, Model, Parameter
from mortdb.actuarial.models.summary import cells_like
from mortdb.actuarial.settings import AGE, WIDTH, YEAR, setting
from mortdb.actuarial.tables.rates import Rates
from mortdb.actuarial.terms import LAST_AGE, LAST_YEAR, Array, overlap, span_text
from mortdb.errors import InputError


@dataclass(frozen=True)
class Dus06Settings(ClosingSettings):
    width: int = setting(5, WIDTH, "How many ages the moving average of β spans.")
    half_slope_from: int = setting(2050, YEAR, "The year after which κ falls at half its slope.")
    trend_until: int = setting(2080, YEAR, "The year after which κ stands still; 2050 for Tryggandegrunder.")
    zero_beta_age: int = setting(100, AGE, "The age at which β has fallen to 0, so that nothing improves.")
    observed_to_age: int = setting(103, AGE, "The last age at which α is taken from the data.")


def _check(cells: Cells, settings: Dus06Settings) -> None:
    for name in ("half_slope_from", "trend_until"):
        year = getattr(settings, name)
        if year < cells.years[-1]:
            raise InputError(
                f"{name} is {year}, but the years fitted are {span_text(cells.years)}. "
                f"Give {cells.years[-1]} or later."
            )
    if settings.zero_beta_age <= cells.ages[-1]:
        raise InputError(
            f"zero_beta_age is {settings.zero_beta_age}, but β is fitted at ages {span_text(cells.ages)}. "
            "Raise zero_beta_age above them, or end the ages earlier; the study fits 30-90."
        )


def _smoothed(beta: Array, width: int) -> Array:
    """The study's tables show a window that narrows to stay centred at the first ages, but not the last."""
    smoothed = moving_average(beta, width)
    for row in range(min(width // 2, (len(beta) + 1) // 2)):
        smoothed[row] = beta[: 2 * row + 1].mean()
    return smoothed


def _tapered(beta: Array, fitted: range, ages: range, settings: Dus06Settings) -> Array:
    """β at `ages`: as given at the fitted ages, then a straight line to 0."""
    return np.asarray(np.interp(ages, [*fitted, settings.zero_beta_age], [*beta, 0.0]))


def _old_alpha(cells: Cells, beta: Array, kappa: Parameter, settings: Dus06Settings) -> Array:
    """The mean log hazard at the ages above the fit, as far as each of their cells has deaths."""
    ages = overlap(range(cells.ages.stop, settings.observed_to_age + 1), cells.observations.single_ages)
    if not ages:
        return np.empty(0)
    old = cells_like(cells, cells.observations, ages)
    columns = np.isin(cells.years, kappa.positions or ())
    deaths, exposure, used = old.deaths[:, columns], old.exposure[:, columns], old.used[:, columns]
    # Skipping a cell with no deaths would overstate the mean, so closing takes over from that age.
    solid = np.logical_and.accumulate(used.any(axis=1) & (used == (used & (deaths > 0))).all(axis=1))
    logs = np.log(np.divide(deaths, exposure, out=np.ones_like(deaths), where=used & (deaths > 0)))
    # κ sums to 0, so taking the trend out matters only where cells are left out.
    untrended = logs - np.outer(_tapered(beta, cells.ages, ages, settings), kappa.values)
    return np.asarray((untrended * used)[solid].sum(axis=1) / used[solid].sum(axis=1))


def fit(cells: Cells, settings: Dus06Settings, inputs: Inputs) -> Fit:
    """The statistics are those of the Lee-Carter fit, before any smoothing."""
    _check(cells, settings)
    base = LEE_CARTER.fit(cells, LeeCarterSettings(), inputs)
    alpha, beta, kappa = (base.parameters[name] for name in ("alpha", "beta", "kappa"))
    parameters = {"alpha": alpha, "beta": beta, "kappa": kappa}
    if not base.converged:
        return replace(base, parameters=parameters)
    smoothed = _smoothed(beta.values, settings.width)
    line = least_squares(kappa.positions or (), kappa.values[None])
    parameters |= {
        "beta_smoothed": Parameter(smoothed, cells.ages),
        "kappa_slope": Parameter(line.slope),
        "kappa_last": Parameter(line.at(cells.years[-1:])[0]),
    }
    old = _old_alpha(cells, smoothed, kappa, settings)
    old_ages = range(cells.ages.stop, cells.ages.stop + len(old))
    notes = list(base.notes)
    if old_ages:
        parameters["alpha_old"] = Parameter(old, old_ages)
    if old_ages.stop <= min(settings.observed_to_age, cells.observations.single_ages[-1]):
        notes.append(
            f"Age {old_ages.stop} has cells with no deaths, so α follows the closing rule from there."
        )
    return replace(base, parameters=parameters, notes=tuple(notes))


def project(fit: Fit, settings: Dus06Settings) -> Rates:
    values = {name: parameter.values for name, parameter in fit.parameters.items()}
    ages = range(fit.ages.start, LAST_AGE + 1)
    years = range(fit.years.start, max(settings.trend_until, LAST_YEAR) + 1)
    # Closing α, not each year's rates, leaves the ages where β is 0 without a trend.
    alpha = np.concatenate([values["alpha"], values.get("alpha_old", [])])
    level = close(ages[: len(alpha)], np.exp(alpha), settings)
    moving = np.minimum(years, settings.trend_until)
    elapsed = moving - fit.years[-1] - np.maximum(moving - settings.half_slope_from, 0) / 2
    kappa = values["kappa_last"] + values["kappa_slope"] * elapsed
    beta = _tapered(values["beta_smoothed"], fit.ages, ages, settings)
    # Rates.of names the cell where a wild trend overflows.
    with np.errstate(over="ignore"):
        return Rates.from_hazards(ages, years, level * np.exp(np.outer(beta, kappa)), fit.age_basis)


DUS06 = Model(
    summary="Lee-Carter with DUS06's smoothing, projection and rule for the highest ages.",
    equation="ln h(x,t) = α(x) + β(x)·κ(t), with β a moving average and κ a line whose slope halves",
    source="Försäkrade i Sverige (DUS06, 2007), chapters 2 and 3",
    settings=Dus06Settings,
    fit=fit,
    project=project,
    ages="30-90",
    years="last 21",
)
