"""What a model is, and what fitting one gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.stochastic import PathSource
from mortdb.actuarial.tables.rates import Rates
from mortdb.actuarial.terms import LAST_YEAR, Array


def projected_years(fitted: range) -> range:
    """The fitted years and those of the forecast."""
    return range(fitted.start, max(fitted.stop, LAST_YEAR + 1))


@dataclass(frozen=True, eq=False)
class Parameter:
    """Finite values by age, year or birth year; or, with no positions, a single value.

    A standard error that is not known is NaN.
    """

    values: Array
    positions: Sequence[int] | None = None
    std_errors: Array | None = None

    @classmethod
    def single(cls, value: float, std_error: float | None = None) -> "Parameter":
        errors = None if std_error is None else np.array([std_error], dtype=float)
        return cls(np.array([value], dtype=float), None, errors)

    @property
    def value(self) -> float:
        return float(self.values.item())


@dataclass(frozen=True, eq=False)
class Fit:
    """One sex's fit. All of it is stored with the run, and it is all that `Model.project` may use.

    The deviance includes cells with no deaths. It and the likelihood are None for amounts, which are not
    Poisson counts. `notes` are sentences for the user, among them why a fit did not converge.
    """

    ages: range
    years: range
    age_basis: str
    parameters: Mapping[str, Parameter]
    n_cells: int
    n_parameters: int
    deviance: float | None
    log_likelihood: float | None
    converged: bool = True
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Model:
    """`fit` raises FitError for cells too thin to estimate. `settings` is a dataclass of `setting` fields.

    `ages` and `years` are the default window, cut to what the data holds; `years` may be `last N`.
    A model that takes the rest of its window from another dataset sets `beyond_data`: its window is not
    cut, and the cells outside the data come as unused. A model with `paths` has a stochastic forecast.
    """

    summary: str
    equation: str
    source: str
    settings: type
    fit: Callable[[Cells, Any, Inputs], Fit]
    project: Callable[[Fit, Any], Rates]
    ages: str = "0-100"
    years: str | None = None
    beyond_data: bool = False
    paths: Callable[["Fitted"], PathSource] | None = None


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model with its settings, and its cells and fit for each sex."""

    name: str
    model: Model
    settings: Any
    cells: Mapping[str, Cells]
    fits: Mapping[str, Fit]

    @property
    def notes(self) -> list[str]:
        """Each note once, after the sexes that it is about."""
        sexes_of: dict[str, list[str]] = {}
        for sex, fit in self.fits.items():
            for note in dict.fromkeys(fit.notes):
                sexes_of.setdefault(note, []).append(sex)
        return [f"{' and '.join(sexes)}: {note}" for note, sexes in sexes_of.items()]
