"""One table for both sexes, by mixing their survivors."""

from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.poisson import inverse_link
from mortdb.actuarial.settings import AGE, BOOLEAN, REQUIRED, SHARE, setting
from mortdb.actuarial.steps.step import Step, StepContext
from mortdb.actuarial.tables.adjusting import finite_hazard
from mortdb.actuarial.tables.rates import Rates, Surface
from mortdb.actuarial.terms import Array
from mortdb.actuarial.uncertainty.origins import Origins
from mortdb.errors import InputError


@dataclass(frozen=True)
class UnisexSettings:
    male_share: float = setting(REQUIRED, SHARE, "Men's share of the lives or capital at that age.")
    age: int = setting(REQUIRED, AGE, "The valuation age, at which the share holds.")
    keep_sexes: bool = setting(False, BOOLEAN, "Whether the female and male rates stay in the basis too.")


def _male_shares(male_q: Array, female_q: Array, share: float, row: int, years_per_age: int) -> Array:
    """Men's share of the survivors at each exact age, given their share at one row.

    A period table stays in its year, and a cohort moves on one year with each age.
    """
    excess = finite_hazard(male_q) - finite_hazard(female_q)
    columns = np.arange(excess.shape[1])
    earlier, later = (np.clip(columns + step, 0, columns[-1]) for step in (-years_per_age, years_per_age))
    log_odds = np.empty_like(excess)
    with np.errstate(divide="ignore"):
        log_odds[row] = np.log(share) - np.log1p(-share)
    for older in range(row + 1, len(excess)):
        log_odds[older] = (log_odds[older - 1] - excess[older - 1])[earlier]
    for younger in range(row - 1, -1, -1):
        log_odds[younger] = log_odds[younger + 1, later] + excess[younger]
    return inverse_link(log_odds, "logit")


def _mixed(male: Rates, female: Rates, settings: UnisexSettings) -> Rates:
    row = male.rows(range(settings.age, settings.age + 1)).start
    period = _male_shares(male.q, female.q, settings.male_share, row, 0)
    cohort = _male_shares(male.cohort_q, female.cohort_q, settings.male_share, row, 1)
    return male.with_values(
        female.mu + period * (male.mu - female.mu),
        female.q + period * (male.q - female.q),
        female.cohort_q + cohort * (male.cohort_q - female.cohort_q),
    )


def _unisex(surface: Surface, settings: UnisexSettings, context: StepContext) -> Surface:
    if not {"female", "male"} <= surface.keys():
        raise InputError(
            f"The basis has rates for {' and '.join(surface)} only. Start from one with women and men."
        )
    kept = surface if settings.keep_sexes else {}
    return {**kept, "unisex": _mixed(surface["male"], surface["female"], settings)}


def _origins(origins: Origins, settings: UnisexSettings) -> Origins:
    """Everyone dies once, so men's share of the lives is their share of the deaths to come."""
    shares = {"female": 1 - settings.male_share, "male": settings.male_share}
    mixed = [
        origin._replace(share=origin.share * share)
        for sex, share in shares.items()
        for origin in origins[sex]
    ]
    return {**(origins if settings.keep_sexes else {}), "unisex": mixed}


UNISEX = Step("Mix the survivors of women and men from a valuation age.", UnisexSettings, _unisex, _origins)
