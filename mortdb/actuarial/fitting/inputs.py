"""How a model or step reaches the datasets and bases that its settings name."""

from collections.abc import Callable
from dataclasses import dataclass

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.tables.rates import Surface

# Called with a label, the work done and the work in all.
Progress = Callable[[str, int, int], None]


def no_progress(label: str, done: int, total: int) -> None:
    """Report nothing."""


@dataclass(frozen=True)
class Inputs:
    dataset: Callable[[str], Observations]
    basis: Callable[[str], Surface]
    progress: Progress = no_progress
