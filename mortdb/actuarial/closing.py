"""Carrying hazards on from their last age to 120.

Ages improve at different speeds, so far from the data the last ages' rates may stop rising with age, or pass
what Kannisto's law can reach. In such a year the older ages take the mean of the last ones.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.poisson import fit_lines, inverse_link
from mortdb.actuarial.settings import integer, one_of, setting
from mortdb.actuarial.tables.rates import Rates
from mortdb.actuarial.terms import LAST_AGE, Array, span_text
from mortdb.errors import FitError

_LINKS = {"kannisto": "logit", "gompertz": "log"}
# Kannisto's law stays below 1, so it may have no fit to hazards above this.
_NEAR_ONE = 0.9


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
    if not lines.rising.all():
        raise FitError(
            f"The rates at ages {span_text(window)} do not rise with age in every year as "
            f"{settings.close.capitalize()}'s law needs, so they cannot be closed to age {LAST_AGE}. "
            "End the ages where the data is still solid, set a wider close_window, or set close=constant."
        )
    return np.concatenate([hazard, inverse_link(lines.intercept + lines.slope * older, link)])


def stops_rising(ages: range, hazard: Array, settings: ClosingSettings) -> NDArray[np.bool_]:
    """Where the law would barely rise, or fall. Its slope has the sign of the hazards' first moment."""
    last = hazard[-settings.close_window :]
    if settings.close == "constant" or ages[-1] >= LAST_AGE or len(last) < 2:
        return np.zeros(hazard.shape[1], dtype=bool)
    return np.asarray((np.arange(len(last)) - (len(last) - 1) / 2 - 1e-3) @ last < 0)


def level_years(
    ages: range, years: range, hazard: Array, settings: ClosingSettings, last_fitted: int
) -> NDArray[np.bool_]:
    """The years that the law cannot close. The last fitted is never one: there the data is at fault."""
    level = np.zeros(len(years), dtype=bool)
    if settings.close == "constant" or ages[-1] >= LAST_AGE:
        return level
    window = ages[-settings.close_window :]
    last = hazard[-len(window) :]
    # Fitting the law to every year would take longer than most models do.
    doubtful = stops_rising(ages, hazard, settings) | (last > _NEAR_ONE).any(axis=0)
    doubtful &= (np.array(years) != last_fitted) & np.isfinite(last).all(axis=0)
    if doubtful.any():
        lines = fit_lines(window, last[:, doubtful], 1.0, _LINKS[settings.close])
        level[doubtful] = ~lines.rising
    return level


def level_notes(years: range, hazard: Array, level: NDArray[np.bool_], last_fitted: int) -> list[str]:
    """What the user should know of the years that no law closes."""
    if not level.any():
        return []
    ahead = level & (np.array(years) > last_fitted)
    first = int(ahead.argmax() if ahead.any() else level.argmax())
    when = f"In the forecast for {years[first]}" if years[first] > last_fitted else f"In {years[first]}"
    if (hazard[:, first] >= 1).any():
        return [
            f"{when} μ passes 1 at the last ages, and no law can close the table. In such years the older "
            "ages take their mean. The data is thin there: end the ages earlier."
        ]
    return [
        f"{when} the rates at the last ages have stopped rising with age. In such years the older ages "
        "take their mean."
    ]


def closing_notes(
    ages: range, years: range, hazard: Array, settings: ClosingSettings, last_fitted: int
) -> list[str]:
    """The notes that go with `closed_rates` of the same arguments."""
    return level_notes(years, hazard, level_years(ages, years, hazard, settings, last_fitted), last_fitted)


def close_forecast(ages: range, hazard: Array, level: NDArray[np.bool_], settings: ClosingSettings) -> Array:
    """As `close`, but in the `level` columns the older ages take the mean of the last ones."""
    if not level.any():
        return close(ages, hazard, settings)
    closed = np.empty((LAST_AGE + 1 - ages.start, len(level)))
    closed[: len(ages)], closed[len(ages) :] = hazard, hazard[-settings.close_window :].mean(axis=0)
    closed[:, ~level] = close(ages, hazard[:, ~level], settings)
    return closed


def closed_rates(
    ages: range,
    years: range | None,
    hazard: Array,
    age_basis: str,
    settings: ClosingSettings,
    last_fitted: int | None = None,
) -> Rates:
    """Rates from the hazards of cells that may stop short of age 120.

    With `last_fitted`, any other year that the law cannot close is closed level, and not refused.
    """
    if years is None or last_fitted is None:
        closed = close(ages, hazard, settings)
    else:
        level = level_years(ages, years, hazard, settings, last_fitted)
        closed = close_forecast(ages, hazard, level, settings)
    return Rates.from_hazards(range(ages.start, LAST_AGE + 1), years, closed, age_basis)
