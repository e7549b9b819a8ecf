"""Carrying hazards on from their last age to 120."""

from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.poisson import fit_lines, inverse_link
from mortdb.actuarial.settings import integer, one_of, setting
from mortdb.actuarial.tables.rates import Rates
from mortdb.actuarial.terms import LAST_AGE, Array, span_text
from mortdb.errors import FitError

_LINKS = {"kannisto": "logit", "gompertz": "log"}


@dataclass(frozen=True)
class ClosingSettings:
    close: str = setting(
        "kannisto", one_of(*_LINKS, "constant"), "The rule that carries the rates on to age 120."
    )
    close_window: int = setting(10, integer(2, 60), "How many of the last ages the closing law is fitted to.")


def close(ages: range, hazard: Array, settings: ClosingSettings) -> Array:
    """Hazards from the first of `ages` to 120, for each column (a year, or a simulated path).

    The law is fitted to the hazards themselves, not to deaths, so it is as smooth over time as they are.
    Both laws are lines in age, so the shape of the cells makes no difference.
    """
    hazard = np.reshape(hazard, (len(ages), -1))
    if ages[-1] >= LAST_AGE:
        return hazard[: LAST_AGE + 1 - ages.start]
    older = np.arange(ages.stop, LAST_AGE + 1)[:, None]
    if settings.close == "constant":
        return np.concatenate([hazard, np.repeat(hazard[-1:], len(older), axis=0)])
    link, window = _LINKS[settings.close], ages[-settings.close_window :]
    lines = fit_lines(window, hazard[-len(window) :], 1.0, link)
    if not (lines.found & (lines.slope > 0)).all():
        raise FitError(
            f"The rates at ages {span_text(window)} do not rise with age in every year as "
            f"{settings.close.capitalize()}'s law needs, so they cannot be closed to age {LAST_AGE}. "
            "End the ages where the data is still solid, set a wider close_window, or set close=constant."
        )
    return np.concatenate([hazard, inverse_link(lines.intercept + lines.slope * older, link)])


def closed_rates(
    ages: range, years: range | None, hazard: Array, age_basis: str, settings: ClosingSettings
) -> Rates:
    """Rates from the hazards of cells that may stop short of age 120."""
    return Rates.from_hazards(
        range(ages.start, LAST_AGE + 1), years, close(ages, hazard, settings), age_basis
    )
