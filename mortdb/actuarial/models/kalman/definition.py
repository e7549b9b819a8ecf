"""The model `kalman-apc`."""

from mortdb.actuarial.closing import closed_rates
from mortdb.actuarial.models.kalman.estimation import KalmanSettings, central_hazard, fit
from mortdb.actuarial.models.kalman.paths import KalmanPaths
from mortdb.actuarial.models.model import Fit, Model, projected_years
from mortdb.actuarial.tables.rates import Rates


def project(fit: Fit, settings: KalmanSettings) -> Rates:
    years = projected_years(fit.years)
    return closed_rates(fit.ages, years, central_hazard(fit), fit.age_basis, settings, fit.years[-1])


KALMAN_APC = Model(
    summary="A stated long-term rate, a temporary improvement and effects of birth year. The first choice.",
    equation="ln h(x,t) = a(x,t) + f(x)·g(t − x), where a falls by L·τ(x) + r(x,t) a year and r dies away",
    source="mortdb's own, by the filter of Kalman (1960); the manual's page on methods gives its constants",
    settings=KalmanSettings,
    fit=fit,
    project=project,
    ages="20-99",
    years="last 65",
    paths=KalmanPaths,
)
