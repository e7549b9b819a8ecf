"""Dates that a system wrote in place of one that it did not know."""

from datetime import date, timedelta

import numpy as np

from mortdb.actuarial.data.members import FIRST_DAY, LAST_DAY, Days, day_number

_NEARBY_DAYS = 5 * 366
_FEWEST_IN_A_SPIKE = 10
# Where databases and spreadsheets start counting, each with the fewest members that make it suspect.
_ZERO_DATES = {
    date(1753, 1, 1): 1,
    date(1800, 1, 1): 1,
    date(1899, 12, 30): 1,
    date(1899, 12, 31): 1,
    date(1900, 1, 1): 1,
    date(1901, 1, 1): 2,
    date(1904, 1, 1): 2,
    date(1960, 1, 1): 5,
    date(1970, 1, 1): 3,
}


class DayCounts:
    """How many members have each day as their date of birth, or of death."""

    def __init__(self) -> None:
        self._counts = np.zeros(LAST_DAY - FIRST_DAY + 1, np.int64)

    def add(self, days: Days) -> None:
        np.add.at(self._counts, days - FIRST_DAY, 1)

    def spikes(self) -> dict[date, int]:
        """The days that far more members have than any other within five years.

        A file that gives everyone 1 January or 1 July has as many on that day of the next year, and no spike.
        """
        counts, spikes = self._counts, {}
        fewest = np.full(len(counts), _FEWEST_IN_A_SPIKE)
        for zero_date, members in _ZERO_DATES.items():
            fewest[day_number(zero_date) - FIRST_DAY] = members
        is_peak = (counts >= fewest) & (counts > 2 * np.maximum(np.roll(counts, 1), np.roll(counts, -1)))
        for place in np.flatnonzero(is_peak).tolist():
            day = date(1970, 1, 1) + timedelta(FIRST_DAY + place)
            before, after = counts[max(0, place - _NEARBY_DAYS) : place], counts[place + 1 :][:_NEARBY_DAYS]
            others = max(before.max(initial=0), after.max(initial=0))
            if day in _ZERO_DATES:
                is_spike = counts[place] > 2 * others
            else:
                # A day that is far from any other is set against the whole file.
                others = others or np.delete(counts, place).max()
                is_spike = others > 0 and counts[place] > 5 * others
            if is_spike:
                spikes[day] = int(counts[place])
        return spikes
