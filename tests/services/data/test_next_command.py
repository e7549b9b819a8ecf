"""The hint after an import."""

from dataclasses import replace

import numpy as np
import pytest

from mortdb.services.data.next_command import next_command
from tests import simulated

NATION = simulated.observations()
SMALL = {
    name: {sex: counts / 100 for sex, counts in getattr(NATION, name).items()}
    for name in ("deaths", "exposure")
}
NO_OLD_DEATHS = {sex: deaths * (np.array(NATION.ages) < 87)[:, None] for sex, deaths in NATION.deaths.items()}


@pytest.mark.parametrize(
    ("data", "command"),
    [
        (NATION, "build best-estimate"),
        (simulated.observations(2022, 2020), "data show"),
        (simulated.observations(ages=range(15)), "data show"),
        (replace(NATION, **SMALL), "data show"),
        (replace(NATION, weight="amounts"), "data show"),
        (replace(NATION, deaths=NO_OLD_DEATHS), "data show"),
    ],
)
def test_a_population_is_led_to_best_estimate_and_every_hint_runs(cli, sqlite_session, data, command):
    hint = next_command(sqlite_session, simulated.store(sqlite_session, data=data))
    assert hint.startswith(command)
    assert "simulated@1" in hint
    cli(hint)
