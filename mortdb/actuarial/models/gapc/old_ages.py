"""Closing a forecast to age 120.

Ages improve at different speeds, so far enough ahead the last ages' rates may stop rising with age. In such
a year the closing law is fitted with its slope at zero, which is where the earlier years were heading.
"""

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.closing import ClosingSettings, close
from mortdb.actuarial.terms import LAST_AGE, Array


def level_columns(ages: range, hazard: Array, settings: ClosingSettings) -> NDArray[np.bool_]:
    """Where the closing law would not rise. Its slope has the sign of this first moment of the hazards."""
    last = hazard[-settings.close_window :]
    if settings.close == "constant" or ages[-1] >= LAST_AGE or len(last) < 2:
        return np.zeros(hazard.shape[1], dtype=bool)
    return np.asarray((np.arange(len(last)) - (len(last) - 1) / 2 - 1e-3) @ last < 0)


def close_forecast(ages: range, hazard: Array, level: NDArray[np.bool_], settings: ClosingSettings) -> Array:
    """Hazards from the first of `ages` to 120, for each column."""
    if not level.any():
        return close(ages, hazard, settings)
    closed = np.empty((LAST_AGE + 1 - ages.start, len(level)))
    closed[: len(ages)], closed[len(ages) :] = hazard, hazard[-settings.close_window :].mean(axis=0)
    closed[:, ~level] = close(ages, hazard[:, ~level], settings)
    return closed
