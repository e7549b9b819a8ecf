"""Intervals for anything that depends on a stochastic model's future.

Each batch of paths and each bootstrap replicate has a stream of random numbers of its own, named by the
seed and its place. So the result does not depend on which worker takes it, or when.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from mortdb.actuarial.fitting.inputs import Progress, no_progress
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.models.gapc.estimation import FamilyModel, Member
from mortdb.actuarial.models.gapc.projection import Projection
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.settings import integer, setting
from mortdb.actuarial.tables.lifetable import remaining_lifetime
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import Array
from mortdb.actuarial.uncertainty.bootstrap import Bootstrap
from mortdb.actuarial.uncertainty.origins import Origins
from mortdb.actuarial.uncertainty.paths import Forecast, Normals, Paths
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
    return [name for name, model in MODELS.items() if isinstance(model, FamilyModel)]


def _member(fitted: Fitted) -> Member:
    if not isinstance(fitted.model, FamilyModel):
        raise InputError(
            f"{fitted.name} has no stochastic forecast. These models have: {', '.join(stochastic_models())}."
        )
    return fitted.model.member(fitted.settings)


def forecasts_of(fitted: Fitted) -> dict[str, Forecast]:
    member = _member(fitted)
    return {sex: Forecast(member, fitted.fits[sex]) for sex in sorted(fitted.fits)}


def _stream(seed: int, *place: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=place)))


def _each(work: Callable[[int], T], count: int, workers: int) -> Iterator[T]:
    """The results in order."""
    if workers == 1:
        yield from map(work, range(count))
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(workers) as pool:
        yield from pool.map(work, range(count))


def replicates(
    fitted: Fitted, resampling: Resampling, workers: int = 1, progress: Progress = no_progress
) -> tuple[list[dict[str, Projection]], tuple[str, ...]]:
    """Each bootstrap replicate's projection by sex, and notes."""
    member, count = _member(fitted), resampling.bootstrap
    own = {sex: member.stored_projection(fitted.fits[sex]) for sex in sorted(fitted.fits)}
    bootstraps = {sex: Bootstrap(member, fitted.cells[sex], own[sex]) for sex in own}

    def refit(place: int) -> dict[str, Projection]:
        random = _stream(resampling.seed, _BOOTSTRAP_STREAM, place)
        return {sex: found for sex in own if (found := bootstraps[sex].replicate(random))}

    kept = []
    for done, replicate in enumerate(_each(refit, count, workers), 1):
        if len(replicate) == len(own):
            kept.append(replicate)
        if done - len(kept) > _MOST_FAILURES * count:
            raise FitError(
                f"{done - len(kept)} of the first {done} bootstrap replicates have no finite fit, so the "
                "rest would understate the uncertainty. Fit cells with more deaths, or a simpler model."
            )
        progress("Bootstrap", done, count)
    failed = count - len(kept)
    return kept, (f"{failed} of {count} bootstrap replicates have no finite fit and are left out.",) * bool(
        failed
    )


def _shares(total: int, parts: int) -> list[int]:
    return [stop - start for start, stop in pairwise(total * part // parts for part in range(parts + 1))]


def _batches(paths: int, fits: int) -> list[list[tuple[int, int]]]:
    """The replicates in each batch, and how many paths each has there."""
    parts = [
        (fit, count)
        for fit, share in enumerate(_shares(paths, fits))
        for count in _shares(share, -(-share // _BATCH))
    ]
    together = min(_BATCH // max(count for _, count in parts), _REPLICATES_IN_BATCH)
    return [parts[first : first + together] for first in range(0, len(parts), together)]


def _normals(random: np.random.Generator, count: int) -> Normals:
    return lambda rows: random.standard_normal((rows, count))


class Simulator:
    """Gives every quantity the same paths. They are laid on `surface`, whose rates have these `origins`."""

    def __init__(
        self,
        fitted: Fitted,
        simulation: Simulation,
        surface: Surface | None = None,
        progress: Progress = no_progress,
        origins: Origins | None = None,
    ) -> None:
        self._simulation, self._progress, self._forecasts = simulation, progress, forecasts_of(fitted)
        self._origins = origins
        self._surface = surface or {
            sex: fitted.model.project(fit, fitted.settings) for sex, fit in fitted.fits.items()
        }
        self._own = {sex: forecast.projection for sex, forecast in self._forecasts.items()}
        self._fits, self.notes = [self._own], tuple[str, ...]()
        if simulation.bootstrap:
            self._fits, self.notes = replicates(fitted, simulation, simulation.workers, progress)

    def bands(self, quantity: Quantity, probabilities: Sequence[float]) -> Bands:
        """Beyond one block of paths the result is the mean of the blocks' quantiles, so memory stays flat."""
        no_shocks = (self._own, lambda rows: np.zeros((rows, 1)))
        central = quantity(Paths(self._surface, self._forecasts, [no_shocks], None, self._origins))[..., 0]
        total, done = self._simulation.paths, 0
        sizes = _shares(total, -(-total // _BLOCK))
        quantiles, held = (
            np.zeros((len(probabilities), *central.shape)),
            np.empty((*central.shape, max(sizes))),
        )
        for block, size in enumerate(sizes):
            filled = 0
            for batch in self._block(quantity, block, size):
                held[..., filled : filled + batch.shape[-1]] = batch
                filled += batch.shape[-1]
                self._progress("Paths", done + filled, total)
            if not np.isfinite(held[..., :size]).all():
                raise FitError("Some paths leave the range of numbers. Fit more years, or a simpler model.")
            quantiles += (
                size / total * np.quantile(held[..., :size], probabilities, axis=-1, overwrite_input=True)
            )
            done += size
        return Bands(central, quantiles, self.notes)

    def _block(self, quantity: Quantity, block: int, size: int) -> Iterator[Array]:
        batches = _batches(size, len(self._fits))

        def run(place: int) -> Array:
            random = _stream(self._simulation.seed, _PATH_STREAM, block, place)
            draws = [(self._fits[fit], _normals(random, count)) for fit, count in batches[place]]
            with np.errstate(over="ignore", invalid="ignore"):
                return quantity(Paths(self._surface, self._forecasts, draws, random, self._origins))

        return _each(run, len(batches), self._simulation.workers)


def simulate(
    fitted: Fitted,
    quantity: Quantity,
    probabilities: Sequence[float],
    simulation: Simulation,
    surface: Surface | None = None,
    origins: Origins | None = None,
) -> Bands:
    """The quantiles of one quantity."""
    return Simulator(fitted, simulation, surface, origins=origins).bands(quantity, probabilities)


def ends(level: float) -> tuple[float, float]:
    """The probabilities at the two ends of a central interval."""
    return (1 - level) / 2, (1 + level) / 2


def lifetime_fan(
    fitted: Fitted,
    surface: Surface,
    age: int,
    years: Sequence[int],
    probabilities: Sequence[float],
    simulation: Simulation,
    origins: Origins | None = None,
) -> dict[str, Bands]:
    """The period remaining lifetime at one age in each year, for each sex of a basis made from the fit."""

    def lifetimes(paths: Paths) -> Array:
        return np.array(
            [[remaining_lifetime(paths.period(sex, year, age))[0] for year in years] for sex in surface]
        )

    bands = simulate(fitted, lifetimes, probabilities, simulation, surface, origins)
    return {
        sex: Bands(bands.central[row], bands.quantiles[:, row], bands.notes)
        for row, sex in enumerate(surface)
    }
