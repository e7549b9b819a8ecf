"""Treat people as older or younger than they are."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mortdb.actuarial.settings import REQUIRED, number, setting
from mortdb.actuarial.steps.step import Step, StepContext
from mortdb.actuarial.steps.varying import BySex, by_sex, for_sex
from mortdb.actuarial.tables.adjusting import finite_hazard
from mortdb.actuarial.tables.rates import Rates, Surface, to_q
from mortdb.actuarial.terms import LAST_AGE, Array
from mortdb.actuarial.uncertainty.origins import Origins
from mortdb.errors import InputError


@dataclass(frozen=True)
class ShiftSettings:
    by: BySex = setting(
        REQUIRED,
        by_sex(number(-30, 30)),
        "Years added to each age before its rates are looked up; -2 gives age 65 the rates of age 63.",
    )


def _between_rows(values: Array, rows: Array) -> Array:
    """Geometric interpolation, which is exact for a Gompertz law. Beyond the last row it is level."""
    rows = np.minimum(rows, len(values) - 1)
    below, part = np.floor(rows).astype(int), (rows % 1)[:, None]
    return np.asarray(values[below] ** (1 - part) * values[np.ceil(rows).astype(int)] ** part)


def _shifted(rates: Rates, ages: range, by: float) -> Rates:
    rows = np.array(ages) + by - rates.ages.start

    def shift_q(q: Array) -> Array:
        # q at the last age is 1 by convention, and is no rate to hand to another age.
        q = q[:-1]
        plain = _between_rows(q, np.floor(rows))
        between = to_q(_between_rows(finite_hazard(q), rows))
        return plain if by.is_integer() else np.where(plain == 1, 1.0, between)

    shifted = Rates.of(
        ages, rates.years, _between_rows(rates.mu, rows), *map(shift_q, (rates.q, rates.cohort_q))
    )
    return replace(shifted, timeless=rates.timeless)


def _shift(surface: Surface, settings: ShiftSettings, context: StepContext) -> Surface:
    shifts = {sex: for_sex("by", settings.by, sex) for sex in surface}
    start = max(rates.ages.start for rates in surface.values())
    first = start + math.ceil(max(0, -min(shifts.values())))
    if first >= LAST_AGE:
        raise InputError(f"The basis starts at age {start}, so this shift leaves no ages. Shift it less.")
    if first > start:
        context.notes.append(f"The basis now starts at age {first}, since it had no rates below age {start}.")
    return {sex: _shifted(rates, range(first, LAST_AGE + 1), shifts[sex]) for sex, rates in surface.items()}


def _origins(origins: Origins, settings: ShiftSettings) -> Origins:
    shifted = {}
    for sex, unshifted in origins.items():
        whole, part = divmod(for_sex("by", settings.by, sex), 1)
        shifted[sex] = [
            origin._replace(shift=origin.shift + int(years), share=origin.share * share)
            for origin in unshifted
            for years, share in ((whole, 1 - part), (whole + 1, part))
            if share
        ]
    return shifted


SHIFT_AGES = Step("Give each age the rates of an older or younger age.", ShiftSettings, _shift, _origins)
