"""From cells to the stored fit of `kalman-apc`, and from that fit to hazards."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from mortdb._formatting import amount, number, percent, significant
from mortdb.actuarial.closing import ClosingSettings, closing_notes
from mortdb.actuarial.data.observations import Cells
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.kalman import peers
from mortdb.actuarial.models.kalman.filtering import Filtered, first_column, run_filter
from mortdb.actuarial.models.kalman.scatter import amount_per_death
from mortdb.actuarial.models.kalman.system import System, system_for
from mortdb.actuarial.models.model import Fit, Parameter, projected_years
from mortdb.actuarial.models.summary import summarise
from mortdb.actuarial.settings import DATASETS, Kind, fraction, setting
from mortdb.actuarial.terms import Array, span_text
from mortdb.errors import FitError, InputError

FROM_PEERS = "peers"
_FIRST_AGE = 15
# Each knot's level rests on its own deaths, so with fewer a year than this the table is uneven.
_FEW_DEATHS = 300
_TYPED_RATE = fraction(-0.05, 0.1, "a rate")


def _rate(value: Any) -> float | str:
    return FROM_PEERS if str(value).strip().lower() == FROM_PEERS else float(_TYPED_RATE.convert(value))


_RATE = Kind('a percentage from -5% to 10% such as 1.5%, a fraction such as 0.015, or "peers"', _rate)


@dataclass(frozen=True)
class KalmanSettings(ClosingSettings):
    long_term_rate: float | str = setting(
        0.02, _RATE, "The yearly fall in log mortality in the long run; peers takes theirs of 20 years."
    )
    peers: tuple[str, ...] | None = setting(
        None, DATASETS, "Other populations, whose rates of the last 20 years are shown or taken."
    )

    def __post_init__(self) -> None:
        if self.long_term_rate == FROM_PEERS and not self.peers:
            raise InputError(
                'long_term_rate is "peers", but no peers are named. Give --set peers=denmark,norway, or '
                'peers = ["denmark", "norway"] in a recipe.'
            )


def _long_term_rate(cells: Cells, settings: KalmanSettings, inputs: Inputs) -> tuple[float, list[str]]:
    """The rate, and notes on where it came from."""
    if not isinstance(settings.long_term_rate, str):
        return settings.long_term_rate, []
    rates, window = peers.past_rates(cells, settings.peers or (), inputs), peers.window_of(cells)
    rate = peers.mean_rate(rates, window)
    *others, last = dict.fromkeys(past.peer or "the population" for past in rates if past.rate is not None)
    # With a comma alone, one peer would read as the population's name.
    counted = f"{', '.join(others)} and {last}" if others else last
    return rate, [
        f"The long-term rate is {percent(rate, 3)}: the mean fall at ages {span_text(peers.AGES)} in "
        f"{span_text(window)} of {counted}."
    ]


def fit(cells: Cells, settings: KalmanSettings, inputs: Inputs) -> Fit:
    if cells.ages.start < _FIRST_AGE:
        raise InputError(
            f"ages is {span_text(cells.ages)}, but the model cannot follow childhood. Start them at "
            f"{_FIRST_AGE} or later, as with 20-99."
        )
    if not cells.deaths[cells.used].any():
        raise FitError(
            f"There are no deaths at ages {span_text(cells.ages)} in {span_text(cells.years)}. "
            "Fit other ages or years."
        )
    rate, notes = _long_term_rate(cells, settings, inputs)
    system, unit = system_for(cells.ages), amount_per_death(cells)
    with np.errstate(all="ignore"):
        try:
            filtered = run_filter(cells, rate, unit)
        except LinAlgError:
            raise _lost(cells) from None
        hazard = np.exp(system.observation @ filtered.states.T)
    if not (np.isfinite(hazard) & (hazard > 0)).all() or not np.isfinite(filtered.covariance).all():
        raise _lost(cells)
    parameters = {"long_term_rate": Parameter.single(rate), **_state_parameters(system, filtered, cells)}
    for year, level in zip(cells.years, hazard.T, strict=True):
        parameters[f"level_{year}"] = Parameter(level, cells.ages)
    if cells.weight != "lives":
        parameters["amount_per_death"] = Parameter.single(unit)
        size = amount(unit) if unit >= 1 else significant(unit, 3)
        notes.append(f"By the scatter of the cells, an amount of {size} weighs as one death.")
    yearly = cells.deaths.sum() / unit / cells.used.any(axis=0).sum()
    if yearly < _FEW_DEATHS:
        notes.append(
            f"About {number(yearly, 0)} deaths a year are few for a model of populations. For a portfolio, "
            "fit its population and graduate: `mortdb build best-estimate --data REF --set insured=REF`."
        )
    if first := first_column(cells):
        notes.append(
            f"There is nothing to fit before {cells.years[first]}. Its rates are carried back at the "
            "long-term rate."
        )
    result = summarise(cells, hazard, parameters, round(filtered.freedom))
    years = projected_years(cells.years)
    notes += closing_notes(cells.ages, years, central_hazard(result), settings, cells.years[-1])
    return replace(result, notes=tuple(notes))


def _lost(cells: Cells) -> FitError:
    return FitError(
        f"The deaths at ages {span_text(cells.ages)} in {span_text(cells.years)} are too far from any "
        "smooth table to be followed. Check the exposure with `mortdb data check`, or leave those cells out."
    )


def _state_parameters(system: System, filtered: Filtered, cells: Cells) -> dict[str, Parameter]:
    """The last year's a and r, and each birth year's g as it stood then or when it passed the last age."""

    def by_birth_year(by_year: Array) -> Array:
        cohorts = by_year[:, system.cohort]
        return np.concatenate([cohorts[:-1, -1], cohorts[-1, ::-1]])

    def parameter(values: Array, positions: range, variances: Array) -> Parameter:
        errors = np.sqrt(np.maximum(variances, 0)) if cells.weight == "lives" else None
        return Parameter(values, positions, errors)

    state, variances = filtered.states[-1], filtered.variances[-1]
    born = range(cells.years[0] - cells.ages[-1], cells.years[-1] - cells.ages[0] + 1)
    return {
        "a": parameter(state[system.level], system.knots, variances[system.level]),
        "r": parameter(state[system.improvement], system.knots, variances[system.improvement]),
        "g": parameter(by_birth_year(filtered.states), born, by_birth_year(filtered.variances)),
    }


def central_hazard(fit: Fit) -> Array:
    """The fitted years and the forecast, at the fitted ages."""
    system, values = system_for(fit.ages), {name: stored.values for name, stored in fit.parameters.items()}
    state = np.concatenate([values["a"], values["r"], values["g"][::-1][: len(fit.ages)]])
    states = np.empty((len(projected_years(fit.years)) - len(fit.years), system.size))
    for row in range(len(states)):
        states[row] = state = system.next_state(state, fit.parameters["long_term_rate"].value)
    fitted = np.column_stack([values[f"level_{year}"] for year in fit.years])
    return np.hstack([fitted, np.exp(system.observation @ states.T)])
