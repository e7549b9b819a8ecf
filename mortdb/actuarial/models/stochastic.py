"""What a model supplies so that its future can be simulated. The simulator is the same for all."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.closing import ClosingSettings, close_forecast
from mortdb.actuarial.terms import LAST_AGE, Array, Indices

# Gives that many rows of independent standard normals, one column for each path.
Normals = Callable[[int], Array]
# Gives ln(path ÷ central) of the model's cells at pairs of an age and a year, as cells by paths.
Departure = Callable[[Indices, Indices], Array]
# Fits deaths that are drawn again. The replicate is the model's own affair, and None where it has no fit.
# Quoted, so that naming the type does not load numpy.random into every command.
Resampler = Callable[["np.random.Generator"], Any]

_NUDGE = 1e-5


class Draw(NamedTuple):
    """Some paths: the source of their shocks, and the bootstrap replicate that they follow, if any."""

    normals: Normals
    replicate: Any = None


class Lookup(NamedTuple):
    """Each cell's predictor moves as the `shares` of those at the fitted ages `rows`, in its own year."""

    rows: Indices
    columns: Indices
    shares: Array
    closed: NDArray[np.bool_]

    def of(self, moves: Array) -> Array:
        """The cells' moves, from those of the fitted ages by years. Both have a last axis of replicates."""
        return np.asarray((self.shares[:, None] @ moves[self.rows, self.columns[:, None]])[:, 0])


class Forecast:
    """One sex's central forecast, and how its closed ages follow the fitted ones.

    `predictor` is fitted ages by years, and `to_hazard` turns it into hazards. `level` marks the years
    that no law closes.
    """

    def __init__(
        self,
        ages: range,
        years: range,
        age_basis: str,
        predictor: Array,
        level: NDArray[np.bool_],
        settings: ClosingSettings,
        to_hazard: Callable[[Array], Array] = np.exp,
    ) -> None:
        self.ages, self.years, self.age_basis = ages, years, age_basis
        self.predictor, self.to_hazard = predictor, to_hazard
        self._level, self._settings = level, settings
        self.hazard = close_forecast(ages, to_hazard(predictor), level, settings)

    @cached_property
    def _closing(self) -> Array:
        """The derivatives of ln h at the closed ages in the last predictors: ages by years by those.

        Closing each path anew would cost a hundred times as much, and could fail on an extreme one.
        """
        window = self.ages[-self._settings.close_window :]
        nudged = self.predictor[-len(window) :, :, None] + _NUDGE * np.eye(len(window))[:, None]
        hazard = self.to_hazard(nudged).reshape(len(window), -1)
        level = np.repeat(self._level, len(window))
        moved = close_forecast(window, hazard, level, self._settings)[len(window) :]
        ratio = moved.reshape(-1, *nudged.shape[1:]) / self.hazard[len(self.ages) :, :, None]
        return np.asarray(np.log(ratio) / _NUDGE)

    def places(self, ages: Indices, years: Indices) -> tuple[Indices, Indices]:
        """Where cells lie in `hazard`. One outside it moves as the nearest inside does."""
        rows = np.minimum(np.maximum(ages, self.ages.start), LAST_AGE) - self.ages.start
        return rows, np.minimum(np.maximum(years, self.years.start), self.years[-1]) - self.years.start

    def look_up(self, ages: Indices, years: Indices) -> Lookup:
        rows, columns = self.places(ages, years)
        count = len(self.ages)
        closed = rows >= count
        if not closed.any():
            return Lookup(rows[:, None], columns, np.ones((len(rows), 1)), closed)
        width = self._closing.shape[2]
        shares = np.full((len(rows), width), 1 / width)
        shares[closed] = self._closing[rows[closed] - count, columns[closed]]
        return Lookup(
            np.where(closed[:, None], np.arange(count - width, count), rows[:, None]), columns, shares, closed
        )


class PathSource(ABC):
    """A fitted model's paths, for all its sexes together, so that they can move together.

    `doubts` names what the paths are uncertain about, beyond the shocks to come. A model whose paths take
    its parameters as exact sets `needs_bootstrap`, and has the last two methods.
    """

    forecasts: Mapping[str, Forecast]
    doubts: str
    needs_bootstrap: bool = False
    notes: tuple[str, ...] = ()

    @abstractmethod
    def departures(self, draws: Sequence[Draw], last_year: int | None) -> Mapping[str, Departure]:
        """The draws' paths side by side. They are linear in small normals, and zero where those are.

        No year after `last_year` will be asked for.
        """

    def resampler(self) -> Resampler:
        raise NotImplementedError

    def with_mean_spread(self, replicates: Sequence[Any]) -> Any:
        """A replicate that has the fit's central forecast and these replicates' mean spread."""
        raise NotImplementedError
