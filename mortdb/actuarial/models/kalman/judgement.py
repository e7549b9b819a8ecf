"""What an approver should see of a `kalman-apc` fit: its long-term rate, and the effects of birth year."""

from dataclasses import dataclass, replace

import numpy as np

from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.kalman import peers
from mortdb.actuarial.models.kalman.estimation import KalmanSettings, fit
from mortdb.actuarial.models.kalman.peers import PastRate
from mortdb.actuarial.models.kalman.system import cohort_share
from mortdb.actuarial.models.model import Fitted


@dataclass(frozen=True)
class LongTermRate:
    """The rate of a fit, beside those that populations had at `ages` in `years`.

    `past` has the population's own first. `peers_rate` is what `long_term_rate = "peers"` would take, and
    None without peers or where one of them cannot be measured.
    """

    rate: float
    from_peers: bool
    ages: range
    years: range
    past: tuple[PastRate, ...]
    peers_rate: float | None


@dataclass(frozen=True)
class BirthYearEffect:
    """A birth year's mortality over the smooth table's, less 1: in full, as up to 60, and faded at `age`.

    `age` is its age in the last fitted year, or the last fitted age. `std_error` is that of ln(1 + full).
    """

    sex: str
    birth_year: int
    full: float
    std_error: float | None
    age: int
    at_age: float


def has_long_term_rate(fitted: Fitted | None) -> bool:
    return fitted is not None and isinstance(fitted.settings, KalmanSettings)


def long_term_rate(fitted: Fitted, inputs: Inputs) -> LongTermRate:
    sex, settings = min(fitted.fits), fitted.settings
    window = peers.window_of(fitted.cells[sex])
    past = peers.past_rates(fitted.cells[sex], settings.peers or (), inputs)
    peer_rates = [measured.rate for measured in past if measured.peer is not None]
    return LongTermRate(
        fitted.fits[sex].parameters["long_term_rate"].value,
        isinstance(settings.long_term_rate, str),
        peers.AGES,
        window,
        tuple(past),
        peers.mean_rate(past, window) if peer_rates and None not in peer_rates else None,
    )


def with_long_term_rate(fitted: Fitted, rate: float, inputs: Inputs) -> Fitted:
    """The same cells fitted under another rate, which also changes how their past is read."""
    settings = replace(fitted.settings, long_term_rate=rate)
    fits = {sex: fit(cells, settings, inputs) for sex, cells in fitted.cells.items()}
    return replace(fitted, settings=settings, fits=fits)


def birth_year_effects(fitted: Fitted) -> list[BirthYearEffect]:
    """By sex, oldest first. Those born too early to have had any effect left are not among them."""
    effects = []
    for sex, result in sorted(fitted.fits.items()):
        g = result.parameters["g"]
        for row, born in enumerate(g.positions or ()):
            first_age = max(result.years[0] - born, result.ages[0])
            age = min(result.years[-1] - born, result.ages[-1])
            first_share, share = cohort_share(np.array([first_age, age]))
            if first_share > 0:
                error = None if g.std_errors is None else float(g.std_errors[row])
                full, at_age = np.expm1([g.values[row], share * g.values[row]]).tolist()
                effects.append(BirthYearEffect(sex, born, full, error, age, at_age))
    return effects
