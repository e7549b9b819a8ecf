"""The rate at which mortality fell in the last 20 years, in a population and in its peers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.data.observations import Cells, Observations
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.fitting.trends import least_squares
from mortdb.actuarial.models.kalman.scatter import amount_per_death
from mortdb.actuarial.terms import overlap, span_text
from mortdb.errors import FitError

AGES, YEARS = range(60, 80), 20
# A line through fewer years says nothing of the long term.
_FEWEST_YEARS = 5


@dataclass(frozen=True)
class PastRate:
    """The yearly fall in log mortality at ages 60-79, over `years`. It is None where they are too few.

    `peer` is the dataset, and None for the fitted population itself.
    """

    peer: str | None
    sex: str
    years: tuple[int, ...]
    rate: float | None


def window_of(cells: Cells) -> range:
    """The years up to the last that is fitted for any sex, so that all sexes get one rate."""
    data = cells.observations
    ages, years = overlap(cells.ages, data.single_ages), overlap(cells.years, data.years)
    fitted = [data.cells(sex, ages, years).without(*cells.left_out).used.any(axis=0) for sex in data.sexes]
    last = years[np.flatnonzero(np.any(fitted, axis=0))[-1]]
    return range(last - YEARS + 1, last + 1)


def past_rates(cells: Cells, peers: Sequence[str], inputs: Inputs) -> list[PastRate]:
    """The population's, then each peer's, in one window and without the cells that the fit leaves out.

    A peer that repeats another, or the population, counts once.
    """
    datasets: dict[str | None, Observations] = {None: cells.observations}
    for ref in peers:
        data = inputs.dataset(ref)
        if not any(_same_deaths(data, other) for other in datasets.values()):
            datasets[ref] = data
    window = window_of(cells)
    return [rate for peer, data in datasets.items() for rate in _rates(peer, data, window, cells)]


def _same_deaths(first: Observations, second: Observations) -> bool:
    if (first.ages, first.years, first.sexes) != (second.ages, second.years, second.sexes):
        return False
    return all(np.array_equal(first.deaths[sex], second.deaths[sex], equal_nan=True) for sex in first.sexes)


def _rates(peer: str | None, data: Observations, window: range, fitted: Cells) -> Iterator[PastRate]:
    years = overlap(window, data.years)
    for sex in data.sexes:
        if not years or overlap(AGES, data.single_ages) != AGES:
            yield PastRate(peer, sex, (), None)
            continue
        cells = data.cells(sex, AGES, years).without(*fitted.left_out)
        whole = cells.used.all(axis=0)
        kept = tuple(np.array(years)[whole].tolist())
        if len(kept) < _FEWEST_YEARS:
            yield PastRate(peer, sex, kept, None)
            continue
        logs = np.log((cells.deaths[:, whole] + amount_per_death(cells) / 2) / cells.exposure[:, whole])
        yield PastRate(peer, sex, kept, -least_squares(kept, logs.mean(axis=0)[None]).slope.item())


def mean_rate(rates: Sequence[PastRate], window: range) -> float:
    """Every country and sex counts alike. A peer that cannot be measured is refused, not dropped."""
    for past in rates:
        if past.rate is None and past.peer is not None:
            raise FitError(
                f"The peer {past.peer} has all the ages {span_text(AGES)} for {past.sex} in "
                f"{len(past.years)} of the years {span_text(window)} that are left in, and its rate needs "
                f"{_FEWEST_YEARS}. Import more of it, or drop it from peers."
            )
    known = [past.rate for past in rates if past.rate is not None]
    if not known:
        raise FitError(
            f"There are too few years in {span_text(window)} with all the ages {span_text(AGES)} to take a "
            "rate from. Give long_term_rate as a percentage, or name other peers."
        )
    return float(np.mean(known))
