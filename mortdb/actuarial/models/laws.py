"""Makeham's and Kannisto's laws, fitted to the pooled years of a dataset."""

from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.fitting.law_fits import LawFit, fit_kannisto, fit_makeham, kannisto
from mortdb.actuarial.models.model import Fit, Model, Parameter
from mortdb.actuarial.models.summary import summarise
from mortdb.actuarial.settings import number, setting
from mortdb.actuarial.tables.makeham import Makeham, law_rates
from mortdb.actuarial.tables.rates import Rates, to_q
from mortdb.actuarial.terms import LAST_AGE, Array, centres, span_text
from mortdb.errors import FitError, InputError


@dataclass(frozen=True)
class MakehamSettings:
    omega: float | None = setting(None, number(0, LAST_AGE), "The age above which μ is linear, if any.")
    k: float | None = setting(None, number(0), "The yearly rise of μ above omega; estimated if not set.")

    def __post_init__(self) -> None:
        if self.k is not None and self.omega is None:
            raise InputError("k is the slope above omega, which is not set. Set omega too, such as 97.")


@dataclass(frozen=True)
class KannistoSettings:
    """The law needs none."""


def _pooled(cells: Cells) -> tuple[Array, Array, Array]:
    return centres(cells.ages, cells.age_basis), cells.deaths.sum(axis=1), cells.exposure.sum(axis=1)


def _summarise(cells: Cells, law: LawFit, mu: Array, notes: list[str]) -> Fit:
    if not law.converged:
        notes = [f"The deaths at ages {span_text(cells.ages)} do not settle the law. Fit more ages or years."]
    elif law.values["c"] <= 0 or law.values.get("k", 0) < 0:
        raise FitError(
            f"The law that fits ages {span_text(cells.ages)} best falls with age, and cannot be carried on "
            f"to age {LAST_AGE}. Fit adult ages, and enough of them to show the rise."
        )
    errors = law.std_errors if cells.weight == "lives" else {}
    parameters = {name: Parameter.single(law.values[name], errors.get(name)) for name in sorted(law.values)}
    return summarise(cells, mu[:, None], parameters, len(law.std_errors), notes, law.converged)


def _fit_makeham(cells: Cells, settings: MakehamSettings, inputs: Inputs) -> Fit:
    ages, deaths, exposure = _pooled(cells)
    law = fit_makeham(ages, deaths, exposure, omega=settings.omega, k=settings.k, from_age=cells.ages.start)
    notes = []
    if "a" not in law.std_errors:
        notes.append(f"a is held at 0, since the best fit would make μ negative at age {cells.ages.start}.")
    # A search that ran off may overflow; the fit is then refused as not finite.
    with np.errstate(all="ignore"):
        return _summarise(cells, law, Makeham(**law.values, omega=settings.omega).mu(ages), notes)


def _project_makeham(fit: Fit, settings: MakehamSettings) -> Rates:
    values = {name: parameter.value for name, parameter in fit.parameters.items()}
    return law_rates(Makeham(**values, omega=settings.omega), fit.ages.start)


def _fit_kannisto(cells: Cells, settings: KannistoSettings, inputs: Inputs) -> Fit:
    ages, deaths, exposure = _pooled(cells)
    law = fit_kannisto(ages, deaths, exposure)
    with np.errstate(all="ignore"):
        return _summarise(cells, law, kannisto(ages, **law.values), [])


def _project_kannisto(fit: Fit, settings: KannistoSettings) -> Rates:
    b, c = (fit.parameters[name].value for name in "bc")
    ages = range(fit.ages.start, LAST_AGE + 1)
    mu = kannisto(np.array(ages, dtype=float), b, c)
    # The integral of μ from x to x + 1.
    q = to_q(np.log1p(mu * np.expm1(c)) / c)
    return Rates.of(ages, None, mu, q, q)


MAKEHAM = Model(
    summary="Makeham's law, optionally with a linear tail; no time trend.",
    equation="μ(x) = a + b·e^(cx); above omega, μ(omega) + k·(x − omega)",
    source="Försäkrade i Sverige (DUS06, 2007), section 4.2.3",
    settings=MakehamSettings,
    fit=_fit_makeham,
    project=_project_makeham,
    ages="30-90",
    years="last 5",
)

KANNISTO = Model(
    summary="Kannisto's law for the highest ages; no time trend.",
    equation="μ(x) = b·e^(cx) / (1 + b·e^(cx))",
    source="Human Mortality Database, Methods Protocol, version 6",
    settings=KannistoSettings,
    fit=_fit_kannisto,
    project=_project_kannisto,
    ages="80-110",
    years="last 5",
)
