"""Far years that no law can close."""

from dataclasses import replace

import numpy as np
import pytest

from mortdb.actuarial.closing import ClosingSettings, close, closed_rates, closing_notes
from mortdb.errors import FitError
from tests.support.populations import built, hmd
from tests.support.simulated_steps import basis, run_step

AGES, YEARS = range(80, 100), range(2000, 2003)
RISING, FALLING = np.geomspace(0.05, 0.4, 20), np.geomspace(0.4, 0.3, 20)


@pytest.mark.parametrize(("far", "why"), [(FALLING, "stopped rising"), (RISING * 40, "μ passes 1")])
def test_only_the_year_that_the_law_cannot_close_takes_the_mean_of_the_last_ages(far, why):
    hazard, settings = np.column_stack([RISING, RISING / 2, far]), ClosingSettings()
    mu = closed_rates(AGES, YEARS, hazard, "year-end", settings, 2000).mu
    assert mu[:, :2].tolist() == close(AGES, hazard[:, :2], settings).tolist()
    assert mu[:, 2] == pytest.approx([*far, *[far[-10:].mean()] * 21])
    (note,) = closing_notes(AGES, YEARS, hazard, settings, 2000)
    assert note.startswith("In the forecast for 2002")
    assert why in note
    with pytest.raises(FitError, match="cannot be closed to age 120"):
        closed_rates(AGES, YEARS, hazard, "year-end", settings, 2002)


def test_logit_smoothed_on_denmark_to_1994_becomes_a_basis(shared):
    result = built("logit-smoothed", hmd(shared, "DNK", 1950), ages="50-99", years="1975-1994")
    assert [note[:30] for note in result.notes] == ["male: In the forecast for 2097"]


@pytest.mark.parametrize("model", ["lee-carter", "plat"])
def test_a_tenth_of_denmark_becomes_a_basis(shared, model):
    data, random = hmd(shared, "DNK", 1950), np.random.default_rng(1)
    small = replace(
        data,
        deaths={sex: random.poisson(deaths / 10).astype(float) for sex, deaths in data.deaths.items()},
        exposure={sex: exposure / 10 for sex, exposure in data.exposure.items()},
    )
    result = built(model, small, ages="50-99", years="1975-1994")
    assert any("no law can close the table" in note for note in result.notes)
    assert 12 < result.surface["male"].cohort(1930, 65).e[0] < 17


def test_the_step_close_has_the_same_fallback():
    rates = basis(0.01)["male"]
    factor = np.ones(rates.mu.shape)
    factor[85:, -1] = 0.8 ** np.arange(36)
    closed, context = run_step("close", {"male": rates.scaled(factor)}, age=95)
    assert np.ptp(closed["male"].q[96:-1, -1]) == 0
    assert "In the forecast for 2130" in context.notes[0]
