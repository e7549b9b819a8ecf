"""What a recipe step is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mortdb.actuarial.findings import Finding
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.settings import plain_settings
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.uncertainty.level import LevelDoubt
from mortdb.actuarial.uncertainty.origins import Origins


@dataclass(frozen=True)
class StepCall:
    name: str
    settings: Any

    def plain(self) -> dict[str, Any]:
        return {"do": self.name, **plain_settings(self.settings)}


class StepResult(NamedTuple):
    """A finite figure that a step estimated or measured. `position` is an age, year or birth year."""

    sex: str
    name: str
    position: int | None
    value: float


@dataclass(frozen=True)
class StepContext:
    """What a step may read, and where it reports. Notes, results and findings are stored with the version.

    `fitted` is the recipe's source, if that is a model, and `earlier` the steps that have run since.
    `doubts` takes the uncertainty of what the step itself estimated, for intervals; `earlier_doubts` has
    those of the earlier steps, by their numbers.
    """

    inputs: Inputs
    fitted: Fitted | None = None
    earlier: Sequence[StepCall] = ()
    notes: list[str] = field(default_factory=list)
    results: list[StepResult] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    doubts: list[LevelDoubt] = field(default_factory=list)
    earlier_doubts: Mapping[int, LevelDoubt] = field(default_factory=dict)


def same_origins(origins: Origins, settings: Any) -> Origins:
    """For a step that adjusts or smooths each rate, and leaves the model's trend in it."""
    return origins


@dataclass(frozen=True)
class Step:
    """`settings` is a dataclass of `setting` fields.

    `origins` says whose uncertainty each rate has after the step. Without it the step is taken to replace
    the model's forecast, and no interval or quantile is given after it. A step that `estimates_level` adds
    its doubt about that level to the context.
    """

    summary: str
    settings: type
    apply: Callable[[Surface, Any, StepContext], Surface]
    origins: Callable[[Origins, Any], Origins] | None = None
    estimates_level: bool = False
