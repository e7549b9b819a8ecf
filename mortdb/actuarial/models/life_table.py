"""The observed life table of one year, or of several pooled."""

import numpy as np

from mortdb.actuarial.closing import ClosingSettings, closed_rates
from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.model import Fit, Model, Parameter
from mortdb.actuarial.models.summary import ages_text, require_at_every_age, summarise
from mortdb.actuarial.tables.rates import Rates
from mortdb.actuarial.terms import span_text


def fit(cells: Cells, settings: ClosingSettings, inputs: Inputs) -> Fit:
    deaths, exposure = cells.deaths.sum(axis=1), cells.exposure.sum(axis=1)
    require_at_every_age(
        cells.ages, exposure > 0, f"is no exposure in {span_text(cells.years)}", "pool more years"
    )
    hazard = deaths / exposure
    errors = np.where(deaths > 0, np.sqrt(deaths) / exposure, np.nan) if cells.weight == "lives" else None
    notes = []
    if not deaths.all():
        notes.append(
            f"Nobody died at {ages_text(cells.ages, deaths == 0)}, so the hazard there is 0. "
            "Pool more years, or fit a law, if that matters."
        )
    parameters = {"hazard": Parameter(hazard, cells.ages, errors)}
    return summarise(cells, hazard[:, None], parameters, len(cells.ages), notes)


def project(fit: Fit, settings: ClosingSettings) -> Rates:
    return closed_rates(fit.ages, None, fit.parameters["hazard"].values, fit.age_basis, settings)


LIFE_TABLE = Model(
    summary="The observed table of one year or a pooled period, with no time trend.",
    equation="h(x) = Σ D(x,t) / Σ E(x,t), over the years t",
    source="Pensionsmyndigheten (2025), report on the income pension's divisors, section 2.4",
    settings=ClosingSettings,
    fit=fit,
    project=project,
    years="last 1",
)
