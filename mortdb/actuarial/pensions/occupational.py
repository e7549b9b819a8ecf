"""An occupational pension's divisor, from no more than its provider's rate and life expectancy."""

from dataclasses import dataclass, replace

import numpy as np

from mortdb.actuarial.annuities.divisor_tables import DivisorSettings
from mortdb.actuarial.annuities.divisors import divisor
from mortdb.actuarial.tables.adjusting import factor_for
from mortdb.actuarial.tables.lifetable import LifeTable, remaining_lifetime
from mortdb.actuarial.tables.rates import to_hazard, to_q
from mortdb.actuarial.terms import Array
from mortdb.errors import InputError

_RATES = np.linspace(0.01, 0.03, 9)
_SHIFTS = np.linspace(-0.002, 0.002, 5)


@dataclass(frozen=True)
class Elasticities:
    """A divisor at one rate and remaining lifetime, and its relative change with each."""

    divisor: float
    rate: float
    e: float
    rate_elasticity: float
    e_elasticity: float

    def approximate(self, rate: float, e: float) -> float:
        by_rate, by_e = self.rate_elasticity * (rate / self.rate - 1), self.e_elasticity * (e / self.e - 1)
        return self.divisor * (1 + by_rate + by_e)


# The paper prints 22.6, 22.9 and 22.92 for the premium pension's e₆₅. This was chosen to match Table 2.
E65_CHOSEN_TO_MATCH_TABLE_2 = 22.65
# Pensionsmyndigheten's other figures for the premium pension are as printed.
PRINTED_WITH_CHOSEN_E65 = Elasticities(
    divisor=18.69, rate=0.0175, e=E65_CHOSEN_TO_MATCH_TABLE_2, rate_elasticity=-0.16216, e_elasticity=0.84517
)


def _divisor_at(q: Array, settings: DivisorSettings, rate: float) -> Array:
    return divisor(q, replace(settings, rate=rate).annuity)


def fit_elasticities(table: LifeTable, settings: DivisorSettings, base_rate: float) -> Elasticities:
    """Regress ln D on ln rate and ln e, over rates of 1-3 % and shifts of q by up to 0.2 percentage points.

    Rates are before the deductions of `settings`, as providers state them.
    """
    q = table.q[:, None]
    shifted = np.where(q == 1, 1.0, np.clip(q + _SHIFTS, 0, 1))
    lifetimes = remaining_lifetime(shifted)[0]
    if lifetimes[0] == lifetimes[-1]:
        raise InputError(f"Nobody outlives age {table.ages.start} in this table. Choose a lower age.")
    values = np.array([_divisor_at(shifted, settings, rate) for rate in _RATES])
    log_rate, log_e = np.meshgrid(np.log(_RATES), np.log(lifetimes), indexing="ij")
    design = np.column_stack([np.ones(values.size), log_rate.ravel(), log_e.ravel()])
    _, by_rate, by_e = np.linalg.lstsq(design, np.log(values).ravel())[0]
    base = float(_divisor_at(table.q, settings, base_rate))
    return Elasticities(base, base_rate, float(table.e[0]), float(by_rate), float(by_e))


def exact_divisor(table: LifeTable, settings: DivisorSettings, rate: float, e: float) -> float:
    """The divisor of the table with μ scaled until its remaining lifetime is `e`."""
    return float(_divisor_at(to_q(to_hazard(table.q) * factor_for(table, e)), settings, rate))
