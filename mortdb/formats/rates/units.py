"""The unit of a table's rates. A wrong one is a factor of ten, which human mortality mostly rules out."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from mortdb.actuarial.tables.rates import to_q
from mortdb.actuarial.terms import Array
from mortdb.errors import InputError
from mortdb.formats.rates.settings import UNITS

UNIT_WORDS = {
    "fraction": "fractions",
    "percent": "per cent",
    "per-mille": "per mille",
    "per-10000": "per 10 000",
    "per-100000": "per 100 000",
    "per-million": "per million",
}
# The others are read only where the file or the user names them.
_USUAL_UNITS = ("fraction", "percent", "per-mille", "per-100000")
# Above this, unmarked figures under 1 might as well be a low table in per cent.
_HIGHEST_FRACTION = 15
_HIGHEST_IMPROVEMENT = 0.2


def as_fractions(values: Array, unit: str) -> Array:
    """Move the decimal point, so that 2.16 per mille is the same float as 0.00216."""
    if unit == "fraction":
        return values
    return np.array([float(Decimal(repr(value)).scaleb(-UNITS[unit])) for value in values.tolist()])


def usual_hazard(ages: Array) -> Array:
    """A round Makeham law with infant deaths, which real tables are measured against."""
    law = 0.0003 + 1.5e-5 * np.exp(0.103 * np.minimum(ages, 105))
    return np.where(ages == 0, law + 0.004, law)


def _level(ages: Array, values: Array, measure: str) -> tuple[float, float]:
    """The figures at the highest ages over a usual table's, and the factor by which real tables differ there.

    Tables differ least in old age.
    """
    top = max(ages[ages <= 100], default=ages.min())
    oldest = (ages <= top) & (ages > top - 5)
    usual = usual_hazard(ages[oldest])
    with np.errstate(over="ignore"):
        ratio = float(np.median(values[oldest] / (to_q(usual) if measure == "q" else usual)))
    return ratio, float(np.interp(top, [30, 70, 90], [25, 15, 3]))


def rate_unit(
    ages: Array, values: Array, measure: str, stated: Sequence[str], given: str | None
) -> tuple[str, str]:
    """The unit, and a sentence on how it is known. `stated` is what the file says, `given` the user."""
    ratio, spread = _level(ages, values, measure)
    known = [unit for unit in UNITS if unit in _USUAL_UNITS or unit in stated]
    possible = [unit for unit in known if measure == "mu" or values.max() <= 10 ** UNITS[unit]]
    likely = [unit for unit in possible if 1 / spread <= ratio / 10 ** UNITS[unit] <= spread]
    if given:
        unit, why = given, "as given"
    elif len(stated) == 1:
        unit, why = stated[0], "as the file says"
        if likely and unit not in likely:
            raise InputError(
                f"The file says {UNIT_WORDS[unit]}, but figures up to {values.max():g} at these ages look "
                f"like {UNIT_WORDS[likely[0]]}. Pass --unit {likely[0]}, or --unit {unit} if it is right."
            )
    elif "fraction" in possible and ratio <= _HIGHEST_FRACTION and set(likely) <= {"fraction"}:
        unit, why = "fraction", "judged by their size"
    elif len(likely) == 1:
        unit, why = likely[0], "the only unit that gives human mortality at these ages"
    else:
        choices = likely or known
        raise InputError(
            f"Figures from {values.min():g} to {values.max():g} at these ages could be "
            f"{' or '.join(UNIT_WORDS[unit] for unit in choices)}. "
            f"Pass {' or '.join(f'--unit {unit}' for unit in choices)}."
        )
    return unit, f"Read as {UNIT_WORDS[unit]}, {why}."


def improvement_unit(values: Array, stated: Sequence[str], given: str | None) -> str:
    """The unit of yearly improvements, which are a few per cent at most ages."""
    largest = float(np.abs(values).max())
    unit = given or (stated[0] if len(stated) == 1 else "fraction")
    if not given and unit == "fraction" and values.min() > 0.8 and largest < 1.2 and np.ptp(values) > 0:
        raise InputError(
            f"Figures from {values.min():g} to {largest:g} look like the factors 1 − R. Give R itself, or "
            "pass --improvement-unit percent if they are R in per cent."
        )
    if not given and largest > _HIGHEST_IMPROVEMENT * 10 ** UNITS[unit]:
        raise InputError(
            f"An improvement of {largest:g} a year is too large for {UNIT_WORDS[unit]}. Check that the level "
            "and the improvements have not changed places, or pass --improvement-unit percent."
        )
    if not given and unit != "fraction" and 0 < largest <= _HIGHEST_IMPROVEMENT:
        raise InputError(
            f"The file says {UNIT_WORDS[unit]}, but improvements of at most {largest:g} look like fractions. "
            f"Pass --improvement-unit fraction, or --improvement-unit {unit} if it is right."
        )
    return unit
