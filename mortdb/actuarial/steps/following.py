"""Following a model's uncertainty, and the doubt about a level, through a recipe's steps."""

from collections.abc import Mapping, Sequence

from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.steps import STEPS
from mortdb.actuarial.steps.step import StepCall
from mortdb.actuarial.uncertainty.level import LevelDoubt
from mortdb.actuarial.uncertainty.origins import Origins, own_origins
from mortdb.actuarial.uncertainty.paths import Uncertainty
from mortdb.actuarial.uncertainty.simulation import path_source
from mortdb.errors import InputError


def is_stochastic(fitted: Fitted | None, steps: Sequence[StepCall] = ()) -> bool:
    """Whether a model says how uncertain its forecast is, and these steps keep that forecast."""
    has_paths = fitted is not None and fitted.model.paths is not None
    return has_paths and all(STEPS[step.name].origins for step in steps)


def level_step(steps: Sequence[StepCall]) -> int | None:
    """The number of the last step that estimates the level. Its doubt stands for earlier ones too."""
    numbers = [number for number, step in enumerate(steps, 1) if STEPS[step.name].estimates_level]
    return numbers[-1] if numbers else None


def _followed(origins: Origins, steps: Sequence[StepCall], what: str) -> Origins:
    for step in steps:
        follow = STEPS[step.name].origins
        if follow is None:
            raise InputError(
                f"After the step {step.name} the rates are no longer {what}, so its uncertainty does not "
                "apply to them. Use the same recipe without that step."
            )
        origins = follow(origins, step.settings)
    return origins


def uncertainty_after(
    fitted: Fitted | None, steps: Sequence[StepCall], doubts: Mapping[int, LevelDoubt]
) -> Uncertainty:
    """What is uncertain once these steps have run. `doubts` are theirs, by step number.

    Where the forecast has no uncertainty to give, the level's alone is given.
    """
    number = level_step(steps)
    level = doubts.get(number) if number else None
    source, origins, level_origins = None, own_origins(()), own_origins(())
    if fitted is not None and (level is None or is_stochastic(fitted, steps)):
        source = path_source(fitted)
        origins = _followed(own_origins(fitted.fits), steps, f"the central forecast of {fitted.name}")
    if number and level:
        what = f"the estimate of {steps[number - 1].name}"
        level_origins = _followed(own_origins(level.loadings), steps[number:], what)
    if source is None and level is None:
        raise InputError("Neither the source nor any step says how uncertain the rates are.")
    return Uncertainty(source, origins, level, level_origins)
