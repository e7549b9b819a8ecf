"""The settings of the family's models."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mortdb.actuarial.closing import ClosingSettings
from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.models.gapc.links import LINKS
from mortdb.actuarial.models.gapc.series import COHORT_PROCESSES
from mortdb.actuarial.settings import BOOLEAN, SPAN, Kind, integer, list_of, number, one_of, setting
from mortdb.actuarial.terms import Array, overlap, parse_span, span_text, within
from mortdb.errors import InputError

_CLIP = "How many of the oldest and of the youngest birth years get no weight."
_PROCESS = "How γ is projected: ar1 returns to its mean, and arima110 carries its trend on."


def _weighted_block(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or "weight" not in value or value.keys() - {"ages", "years", "weight"}:
        raise ValueError
    spans = {key: SPAN.convert(value[key]) for key in ("ages", "years") if key in value}
    return {**spans, "weight": number(0, 1000).convert(value["weight"])}


_WEIGHTS = list_of(
    Kind(
        'a weight with its ages, years or both, such as {years = "2020-2021", weight = 0.5}', _weighted_block
    )
)


@dataclass(frozen=True)
class FamilySettings(ClosingSettings):
    link: str = setting("log", one_of(*LINKS), "log: Poisson deaths on central exposure. logit: binomial q.")
    clip: int = setting(0, integer(0, 50), _CLIP)
    weights: tuple[Mapping[str, Any], ...] | None = setting(
        None, _WEIGHTS, "Weights of cells in the likelihood; 1 elsewhere. Where blocks overlap they multiply."
    )
    jump_off: str = setting(
        "fitted", one_of("fitted", "observed"), "The last year's rates that the projection starts from."
    )

    def cell_weights(self, cells: Cells) -> Array:
        weights = np.ones(cells.deaths.shape)
        for block in self.weights or ():
            place = []
            for what, fitted in (("ages", cells.ages), ("years", cells.years)):
                part = overlap(parse_span(block.get(what, fitted), what), fitted)
                if not part:
                    raise InputError(
                        f"weights names the {what} {block[what]}, and none of them is fitted. Choose {what} "
                        f"within {span_text(fitted)}."
                    )
                place.append(within(part, fitted))
            weights[tuple(place)] *= block["weight"]
        return weights


@dataclass(frozen=True)
class LeeCarterSettings(FamilySettings):
    estimator: str = setting(
        "likelihood", one_of("likelihood", "svd"), "Maximum likelihood, or least squares on the log rates."
    )
    smooth: bool | None = setting(None, BOOLEAN, "Whether α and β are smoothed over age; by default not.")


@dataclass(frozen=True)
class CohortSettings(FamilySettings):
    """For a γ that the constraints have left with no trend."""

    clip: int = setting(3, integer(0, 50), _CLIP)
    cohort_process: str = setting("ar1", one_of(*COHORT_PROCESSES), _PROCESS)


@dataclass(frozen=True)
class PlatSettings(CohortSettings):
    period_terms: int = setting(3, integer(2, 3), "3 gives the younger ages a period term of their own.")


@dataclass(frozen=True)
class TrendingCohortSettings(CohortSettings):
    """For a γ whose trend the forecast must carry on, since it offsets one in κ."""

    cohort_process: str = setting("arima110", one_of(*COHORT_PROCESSES), _PROCESS)


@dataclass(frozen=True)
class RenshawHabermanSettings(TrendingCohortSettings):
    constraint: str = setting(
        "none",
        one_of("none", "hunt-villegas"),
        "hunt-villegas denies γ a linear trend, which steadies the fit.",
    )
