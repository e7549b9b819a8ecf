"""The stochastic models of the generalised age-period-cohort family. One fitter serves them all."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.gapc.member import Member
from mortdb.actuarial.models.gapc.paths import FamilyPaths
from mortdb.actuarial.models.gapc.settings import (
    CohortSettings,
    FamilySettings,
    LeeCarterSettings,
    PlatSettings,
    RenshawHabermanSettings,
    TrendingCohortSettings,
)
from mortdb.actuarial.models.gapc.structure import Structure
from mortdb.actuarial.models.model import Fit, Fitted, Model
from mortdb.actuarial.models.stochastic import PathSource
from mortdb.actuarial.tables.rates import Rates

_CAIRNS_2009 = "Cairns and others (2009), North American Actuarial Journal 13(1)"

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


LEE_CARTER = family_model(
    "One trend, felt by each age in its own measure, projected as a random walk with drift.",
    "ln h(x,t) = α(x) + β(x)·κ(t), with Σβ = 1 and Σκ = 0",
    "Lee and Carter (1992); by Poisson likelihood, Brouhns, Denuit and Vermunt (2002)",
    LeeCarterSettings,
    Structure(age_term=True, period=("free",)),
    ages="0-100",
)
APC = family_model(
    "Effects of age, calendar year and birth year.",
    "ln h(x,t) = α(x) + κ(t) + γ(c), with c = t − x and Σκ = Σγ = Σcγ = 0",
    "Currie (2006); model M3 of " + _CAIRNS_2009,
    TrendingCohortSettings,
    Structure(age_term=True, period=("level",), cohort_degree=1),
)
CBD = family_model(
    "A straight line in age for each year, for pension ages.",
    "ln h(x,t) = κ₁(t) + (x − x̄)·κ₂(t)",
    "Cairns, Blake and Dowd (2006), Journal of Risk and Insurance 73(4)",
    FamilySettings,
    Structure(age_term=False, period=("level", "rising")),
)
M6 = family_model(
    "Cairns-Blake-Dowd with an effect of birth year.",
    "ln h(x,t) = κ₁(t) + (x − x̄)·κ₂(t) + γ(c), with c = t − x and Σγ = Σcγ = 0",
    _CAIRNS_2009,
    CohortSettings,
    Structure(age_term=False, period=("level", "rising"), cohort_degree=1),
)
M7 = family_model(
    "Cairns-Blake-Dowd with curvature in age and an effect of birth year.",
    "ln h(x,t) = κ₁(t) + (x − x̄)·κ₂(t) + ((x − x̄)² − s²)·κ₃(t) + γ(c), with Σγ = Σcγ = Σc²γ = 0",
    _CAIRNS_2009,
    CohortSettings,
    Structure(age_term=False, period=("level", "rising", "curve"), cohort_degree=2),
)
PLAT = family_model(
    "A level for each age, two or three period terms and an effect of birth year.",
    "ln h(x,t) = α(x) + κ₁(t) + (x̄ − x)·κ₂(t) + max(x̄ − x, 0)·κ₃(t) + γ(c), with Σκᵢ = Σγ = Σcγ = Σc²γ = 0",
    "Plat (2009), Insurance: Mathematics and Economics 45(3)",
    PlatSettings,
    lambda settings: Structure(
        age_term=True, period=("level", "falling", "young")[: settings.period_terms], cohort_degree=2
    ),
)
RENSHAW_HABERMAN = family_model(
    "Lee-Carter with an effect of birth year.",
    "ln h(x,t) = α(x) + β(x)·κ(t) + γ(c), with c = t − x, Σβ = 1 and Σκ = Σγ = 0",
    "Renshaw and Haberman (2006); Haberman and Renshaw (2011); the constraint, Hunt and Villegas (2015)",
    RenshawHabermanSettings,
    lambda settings: Structure(
        age_term=True, period=("free",), cohort_degree=0, hunt_villegas=settings.constraint == "hunt-villegas"
    ),
)
