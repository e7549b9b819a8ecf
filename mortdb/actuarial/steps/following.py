"""Following a model's uncertainty through a recipe's steps."""

from collections.abc import Sequence

from mortdb.actuarial.models.gapc.estimation import FamilyModel
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.steps import STEPS
from mortdb.actuarial.steps.step import StepCall
from mortdb.actuarial.uncertainty.origins import Origins, own_origins
from mortdb.errors import InputError


def is_stochastic(fitted: Fitted | None, steps: Sequence[StepCall] = ()) -> bool:
    """Whether a model says how uncertain its forecast is, and these steps keep that forecast."""
    in_family = fitted is not None and isinstance(fitted.model, FamilyModel)
    return in_family and all(STEPS[step.name].origins for step in steps)


def origins_after(fitted: Fitted, steps: Sequence[StepCall]) -> Origins:
    """Whose uncertainty each of a basis's rates has, once these steps have run on the fit."""
    origins = own_origins(fitted.fits)
    for step in steps:
        if (follow := STEPS[step.name].origins) is None:
            raise InputError(
                f"After the step {step.name} the rates are no longer the central forecast of {fitted.name}, "
                "so its uncertainty does not apply to them. Use the same recipe without that step."
            )
        origins = follow(origins, step.settings)
    return origins
