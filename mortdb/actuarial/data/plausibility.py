"""A last look at deaths and exposure: death rates that no human population has."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mortdb._formatting import number, significant
from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.data.rate_ratio import rate_ratio
from mortdb.actuarial.data.scope import BEYOND_CHANCE, Scope
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import Array

KIND = "implausible-rate"
SPIKE_RATIO = 2.5
# Men's death rate over women's, at the adult ages together.
SEX_RATIOS = (0.8, 5.0)

_BAND = 10
_ADULT_AGES = range(30, 100)
_REMEDY = "Check the units of deaths and exposure, and that nothing is counted twice."


def highest_hazard(ages: Array) -> Array:
    """Above Sweden's famine year of 1773: 0.08 at 20, 0.18 at 65 and 0.97 at 90."""
    return 0.08 + 0.8 * np.exp(-ages / 3) + 0.0004 * np.exp(0.0856 * ages)


def lowest_hazard(ages: Array) -> Array:
    """About a sixth of today's rates for Swedish women: 0.0012 at 65 and 0.021 at 90."""
    return np.where(np.isin(ages, _ADULT_AGES), 0.0012 * np.exp(0.115 * (ages - 65)), 0.0)


def _beyond(larger: Array, smaller: Array) -> NDArray[np.bool_]:
    return np.asarray(larger - smaller > BEYOND_CHANCE * np.sqrt(np.maximum(larger, 1)))


def levels(cells: Cells, scope: Scope) -> Iterator[Finding]:
    """Ten ages at a time against the limits, in each year and over all the years."""
    ages = np.array(cells.ages, dtype=float)
    bands = (ages // _BAND)[:, None] == (ages // _BAND)[None, :]
    used = scope.inside(cells.used)
    deaths, exposure = cells.deaths * used, cells.exposure * used

    def pooled(counts: Array) -> Array:
        """The sums of each cell's band in its year, and in all the years."""
        yearly = bands @ counts
        return np.stack([yearly, np.broadcast_to(yearly.sum(axis=1, keepdims=True), yearly.shape)])

    actual = pooled(deaths)
    most, fewest = (pooled(exposure * limit(ages)[:, None]) for limit in (highest_hazard, lowest_hazard))
    for side, is_beyond in (("higher", _beyond(actual, most)), ("lower", _beyond(fewest, actual))):
        marked = is_beyond.any(axis=0) & used
        if marked.any():
            rate = significant(deaths[marked].sum() / exposure[marked].sum(), 2)
            what = f"the death rate, {rate} a year, is {side} than in any human population"
            for finding in scope.many(KIND, marked, what):
                yield replace(finding, message=f"{finding.message} {_REMEDY}")


def spikes(cells: Cells, scope: Scope) -> Iterator[Finding]:
    """An age that stands out from both ages beside it in most years, so that no single cell does."""
    used = cells.used & np.isin(cells.years, scope.years)
    deaths, exposure = (cells.deaths * used).sum(axis=1), (cells.exposure * used).sum(axis=1)
    if len(deaths) < 3:
        return
    rates = deaths / exposure
    is_above, is_below = (np.ones(len(deaths) - 2, dtype=bool) for _ in range(2))
    for side in (slice(None, -2), slice(2, None)):
        ratio = rates[1:-1] / rates[side]
        share = exposure[1:-1] / (exposure[1:-1] + exposure[side])
        both = deaths[1:-1] + deaths[side]
        is_real = (
            np.abs(deaths[1:-1] - both * share) > BEYOND_CHANCE * np.sqrt(both * share * (1 - share)) + 3
        )
        is_above &= is_real & (ratio > SPIKE_RATIO)
        is_below &= is_real & (ratio < 1 / SPIKE_RATIO)
    marked = np.zeros_like(used)
    marked[1:-1] = (is_above | is_below)[:, None] & used[1:-1] & (np.array(cells.ages[1:-1]) >= 5)[:, None]
    what = f"the death rate is over {SPIKE_RATIO} times, or as far under, that of the ages on both sides"
    yield from scope.many(KIND, marked, what)


def sexes(women: Cells, men: Cells, scope: Scope) -> Iterator[Finding]:
    """Men's rates against women's. One sex may be in another unit, or the two may be swapped."""
    both = scope.inside(women.used & men.used) & np.isin(men.ages, _ADULT_AGES)[:, None]
    female, male, female_exposure, male_exposure = (
        (counts * both).sum(axis=1) for counts in (women.deaths, men.deaths, women.exposure, men.exposure)
    )
    # Age by age, so that different ages among men and women do not count.
    share = np.nan_to_num(male_exposure / (male_exposure + female_exposure))
    estimate = rate_ratio(male, female, share)
    if estimate is None:
        return
    ratio, error = estimate
    lowest, highest = SEX_RATIOS
    if (ratio < lowest or ratio > highest) and abs(np.log(ratio)) > 1.5 * BEYOND_CHANCE * error:
        message = (
            f"the death rate is {number(ratio)} times that of women of the same age. Check that the sexes "
            "are not swapped, and that both are in the same unit."
        )
        yield Finding(KIND, message, scope.sex, cells=scope.cells(both))
