"""A table with no time trend, smoothed over age by Whittaker-Henderson."""

from dataclasses import dataclass

import numpy as np

from mortdb._formatting import number as number_text
from mortdb._formatting import significant
from mortdb.actuarial.closing import ClosingSettings
from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.experience.rated_cells import rated_cells
from mortdb.actuarial.experience.whittaker import smooth
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.life_table import LIFE_TABLE
from mortdb.actuarial.models.model import Fit, Model, Parameter
from mortdb.actuarial.models.summary import ages_text, summarise
from mortdb.actuarial.settings import integer, number, setting
from mortdb.actuarial.terms import span_text
from mortdb.errors import FitError


@dataclass(frozen=True)
class WhittakerSettings(ClosingSettings):
    smoothing: float | None = setting(None, number(1e-2, 1e15), "λ; by default chosen by REML.")
    order: int = setting(2, integer(1, 4), "The order of the differences that are penalised.")


def fit(cells: Cells, settings: WhittakerSettings, inputs: Inputs) -> Fit:
    ages = cells.ages
    if np.count_nonzero(cells.deaths.sum(axis=1)) <= settings.order:
        raise FitError(
            f"Of the ages {span_text(ages)}, at least {settings.order + 1} must have deaths in "
            f"{span_text(cells.years)}. Fit more ages or years."
        )
    # Against a hazard of 1, the ratio is the hazard.
    rated = rated_cells(cells.observations, ages, cells.years, {cells.sex: np.where(cells.used, 1.0, np.nan)})
    smoothed = smooth(
        rated, rated.age - ages.start, len(ages), order=settings.order, smoothing=settings.smoothing
    )
    hazard = np.exp(smoothed.values)
    parameters = {
        "degrees_of_freedom": Parameter.single(smoothed.degrees_of_freedom),
        "hazard": Parameter(hazard, ages, hazard * smoothed.std_errors),
        "log_hazard": Parameter(smoothed.values, ages, smoothed.std_errors),
        "smoothing": Parameter.single(smoothed.smoothing),
    }
    notes = []
    if settings.smoothing is None:
        notes.append(
            f"REML gives a smoothing of {significant(smoothed.smoothing)}, and "
            f"{number_text(smoothed.degrees_of_freedom, 1)} degrees of freedom."
        )
    unobserved = ~cells.used.any(axis=1)
    if unobserved.any():
        notes.append(
            f"There is no exposure at {ages_text(ages, unobserved)}, so the curve is carried across."
        )
    if rated.variance is None:
        notes.append("The data has no squared amounts, so the variance comes from the scatter between cells.")
    return summarise(cells, hazard[:, None], parameters, round(smoothed.degrees_of_freedom), notes)


WHITTAKER_HENDERSON = Model(
    summary="The pooled years' table, smoothed over age; no time trend.",
    equation="ln h(x) = θ(x), which maximises the Poisson log-likelihood less ½λ·Σ(Δ²θ)²",
    source="Whittaker (1923) and Henderson (1924); λ by REML, as in the R package WH",
    settings=WhittakerSettings,
    fit=fit,
    project=LIFE_TABLE.project,
    ages="30-100",
    years="last 5",
)
