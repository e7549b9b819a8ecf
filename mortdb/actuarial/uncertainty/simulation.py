"""Intervals for anything that depends on a stochastic model's future.

Each batch of paths and each bootstrap replicate has a stream of random numbers of its own, named by the
seed and its place. So the result does not depend on which worker takes it, or when.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from mortdb.actuarial.fitting.inputs import Progress, no_progress
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.models.stochastic import Draw, Normals, PathSource
from mortdb.actuarial.settings import integer, setting
from mortdb.actuarial.tables.lifetable import remaining_lifetime
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import Array
from mortdb.actuarial.uncertainty.origins import own_origins
from mortdb.actuarial.uncertainty.paths import Paths, Uncertainty
from mortdb.errors import FitError, InputError

T = TypeVar("T")
# Gives figures for a batch of paths, with the paths along the last axis.
Quantity = Callable[[Paths], Array]

# A batch is simulated at once. A block's values are held at once, and its quantiles are exact.
_BATCH, _BLOCK, _REPLICATES_IN_BATCH = 1000, 10_000, 50
_MOST_FAILURES = 0.1
_PATH_STREAM, _BOOTSTRAP_STREAM = 0, 1


@dataclass(frozen=True)
class Resampling:
    bootstrap: int = setting(
        0,
        integer(0, _BLOCK // 2),
        "How many times to draw the deaths and fit again; 0 takes the fit as exact.",
    )
    seed: int = setting(1, integer(0, 2**31 - 1), "The seed of the random numbers.")


@dataclass(frozen=True)
class Simulation(Resampling):
    paths: int = setting(10_000, integer(100, 100_000_000), "How many futures to simulate.")
    workers: int = setting(1, integer(1, 256), "How many threads share the work. The result is the same.")

    def __post_init__(self) -> None:
        if self.bootstrap > self.paths:
            raise InputError(
                f"bootstrap is {self.bootstrap}, but each replicate needs a path and paths is {self.paths}. "
                "Ask for more paths."
            )


@dataclass(frozen=True, eq=False)
class Bands:
    """`central` is the basis's own value. `quantiles` has its shape behind a first axis of probabilities."""

    central: Array
    quantiles: Array
    notes: tuple[str, ...] = ()


def stochastic_models() -> list[str]:
    return [name for name, model in MODELS.items() if model.paths]


def path_source(fitted: Fitted) -> PathSource:
    if fitted.model.paths is None:
        raise InputError(
            f"{fitted.name} has no stochastic forecast. These models have: {', '.join(stochastic_models())}."
        )
    return fitted.model.paths(fitted)


def _stream(seed: int, *place: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=place)))


def _in_order(work: Callable[[int], T], count: int, workers: int) -> Iterator[T]:
    """The results in order."""
    if workers == 1:
        yield from map(work, range(count))
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(workers) as pool:
        yield from pool.map(work, range(count))


def replicates(
    source: PathSource | None, resampling: Resampling, workers: int = 1, progress: Progress = no_progress
) -> tuple[list[Any], tuple[str, ...]]:
    """The bootstrap's replicates, and notes. There are none where a bootstrap has nothing to add."""
    count = resampling.bootstrap
    if not count:
        return [], ()
    if source is None or not source.needs_bootstrap:
        return [], ("No bootstrap is run: the paths hold the doubt about what was estimated already.",)
    resample = source.resampler()

    def refit(place: int) -> Any:
        return resample(_stream(resampling.seed, _BOOTSTRAP_STREAM, place))

    kept = []
    for done, replicate in enumerate(_in_order(refit, count, workers), 1):
        if replicate is not None:
            kept.append(replicate)
        if done - len(kept) > _MOST_FAILURES * count:
            raise FitError(
                f"{done - len(kept)} of the first {done} bootstrap replicates have no finite fit, so the "
                "rest would understate the uncertainty. Fit cells with more deaths, or a simpler model."
            )
        progress("Bootstrap", done, count)
    if failed := count - len(kept):
        return kept, (f"{failed} of {count} bootstrap replicates have no finite fit and are left out.",)
    return kept, ()


def no_shocks(rows: int) -> Array:
    """One path, which is the central forecast."""
    return np.zeros((rows, 1))


def _shares(total: int, parts: int) -> list[int]:
    return [stop - start for start, stop in pairwise(total * part // parts for part in range(parts + 1))]


def _batches(paths: int, fits: int) -> list[list[tuple[int, int]]]:
    """The replicates in each batch, and how many paths each has there."""
    parts = [
        (fit, count)
        for fit, share in enumerate(_shares(paths, fits))
        for count in _shares(share, math.ceil(share / _BATCH))
    ]
    together = min(_BATCH // max(count for _, count in parts), _REPLICATES_IN_BATCH)
    return [parts[first : first + together] for first in range(0, len(parts), together)]


def _normals(random: np.random.Generator, count: int) -> Normals:
    return lambda rows: random.standard_normal((rows, count))


class Simulator:
    """Gives every quantity the same paths, laid on `surface`.

    `last_year` spares a model the years that no quantity will ask for.
    """

    def __init__(
        self,
        surface: Surface,
        uncertainty: Uncertainty,
        simulation: Simulation,
        progress: Progress = no_progress,
        last_year: int | None = None,
    ) -> None:
        self.surface, self.uncertainty = surface, uncertainty
        self._simulation, self._progress, self._last_year = simulation, progress, last_year
        source = uncertainty.source
        refits, notes = replicates(source, simulation, simulation.workers, progress)
        self.bootstrapped, self._fits = bool(refits), refits or [None]
        self.notes = (*(source.notes if source else ()), *notes)

    def _paths(self, draws: Sequence[Draw], random: np.random.Generator | None = None) -> Paths:
        return Paths(self.surface, self.uncertainty, draws, random, self._last_year)

    def bands(self, quantity: Quantity, probabilities: Sequence[float]) -> Bands:
        """Beyond one block of paths the result is the mean of the blocks' quantiles, so memory stays flat."""
        central = quantity(self._paths([Draw(no_shocks)]))[..., 0]
        total, done = self._simulation.paths, 0
        sizes = _shares(total, math.ceil(total / _BLOCK))
        quantiles = np.zeros((len(probabilities), *central.shape))
        figures = np.empty((*central.shape, max(sizes)))
        for block, size in enumerate(sizes):
            filled = 0
            for batch in self._block(quantity, block, size):
                figures[..., filled : filled + batch.shape[-1]] = batch
                filled += batch.shape[-1]
                self._progress("Paths", done + filled, total)
            if not np.isfinite(figures[..., :size]).all():
                raise FitError("Some paths leave the range of numbers. Fit more years, or a simpler model.")
            quantiles += (
                size / total * np.quantile(figures[..., :size], probabilities, axis=-1, overwrite_input=True)
            )
            done += size
        return Bands(central, quantiles, self.notes)

    def _block(self, quantity: Quantity, block: int, size: int) -> Iterator[Array]:
        batches = _batches(size, len(self._fits))

        def run(place: int) -> Array:
            random = _stream(self._simulation.seed, _PATH_STREAM, block, place)
            draws = [Draw(_normals(random, count), self._fits[fit]) for fit, count in batches[place]]
            with np.errstate(over="ignore", invalid="ignore"):
                return quantity(self._paths(draws, random))

        return _in_order(run, len(batches), self._simulation.workers)


def simulate(
    fitted: Fitted,
    quantity: Quantity,
    probabilities: Sequence[float],
    simulation: Simulation,
) -> Bands:
    """The quantiles of one quantity, on a model's own rates."""
    surface = {sex: fitted.model.project(fit, fitted.settings) for sex, fit in fitted.fits.items()}
    uncertainty = Uncertainty(path_source(fitted), own_origins(surface), None, {})
    return Simulator(surface, uncertainty, simulation).bands(quantity, probabilities)


def ends(level: float) -> tuple[float, float]:
    """The probabilities at the two ends of a central interval."""
    return (1 - level) / 2, (1 + level) / 2


def lifetime_fan(
    simulator: Simulator, age: int, years: Sequence[int], probabilities: Sequence[float]
) -> dict[str, Bands]:
    """The period remaining lifetime at one age in each year, for each sex."""
    surface = simulator.surface

    def lifetimes(paths: Paths) -> Array:
        return np.array(
            [[remaining_lifetime(paths.period(sex, year, age))[0] for year in years] for sex in surface]
        )

    bands = simulator.bands(lifetimes, probabilities)
    return {
        sex: Bands(bands.central[row], bands.quantiles[:, row], bands.notes)
        for row, sex in enumerate(surface)
    }
