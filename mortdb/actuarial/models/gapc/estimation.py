"""A model of the family, from its structure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.gapc.member import Member
from mortdb.actuarial.models.gapc.paths import FamilyPaths
from mortdb.actuarial.models.gapc.structure import Structure
from mortdb.actuarial.models.model import Fit, Fitted, Model
from mortdb.actuarial.models.stochastic import PathSource
from mortdb.actuarial.tables.rates import Rates

# National series reach back centuries, and no one trend holds for that long.
_USUAL_YEARS = "last 60"


@dataclass(frozen=True, kw_only=True)
class FamilyModel(Model):
    """`member` gives the model's fitter under some settings."""

    member: Callable[[Any], Member]


def family_model(
    summary: str,
    equation: str,
    source: str,
    settings: type,
    structure: Structure | Callable[[Any], Structure],
    ages: str = "55-89",
) -> FamilyModel:
    """`structure` is a function of the settings where they have a say in it."""

    def member(chosen: Any) -> Member:
        return Member(structure if isinstance(structure, Structure) else structure(chosen), chosen)

    def fit(cells: Cells, chosen: Any, inputs: Inputs) -> Fit:
        return member(chosen).fit(cells)

    def project(fitted: Fit, chosen: Any) -> Rates:
        return member(chosen).project(fitted)

    def paths(fitted: Fitted) -> PathSource:
        return FamilyPaths(member(fitted.settings), fitted)

    return FamilyModel(
        summary, equation, source, settings, fit, project, ages, _USUAL_YEARS, paths=paths, member=member
    )
