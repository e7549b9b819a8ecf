"""The stochastic models' fits against R's gnm, StMoMo's engine: `python -m benchmarks.fits`.

Both sides get the same cells and one thread, and report their least CPU time. mortdb's time is a whole
fit, with its constraints, statistics, time series and notes. gnm's is the one call, with none of those.
"""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.stochastic_data import AGES, men
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.models.gapc.bootstrap import Bootstrap
from mortdb.actuarial.models.gapc.design import Design

PENSION_AGES = range(55, 90)
# The work, its ages, and how many times faster than gnm it must be.
WORK = [
    ("lee-carter", AGES, 1000),
    ("replicate", AGES, 500),
    *((model, PENSION_AGES, 15) for model in ("apc", "cbd", "m6", "m7", "plat")),
    ("renshaw-haberman", PENSION_AGES, 10),
]


def least_seconds(work: Callable[[], object]) -> float:
    """Timed in rounds of at least 50 ms, since some systems' CPU clocks are coarse."""
    least = np.inf
    for _ in range(10):
        start, count = time.process_time(), 0
        while (used := time.process_time() - start) < 0.05:
            work()
            count += 1
        least = min(least, used / count)
    return least


def has_gnm() -> bool:
    check = ["Rscript", "-e", "library(gnm)"]
    return bool(shutil.which("Rscript")) and subprocess.run(check, capture_output=True).returncode == 0


def gnm(name: str, grid: Design) -> tuple[float, float]:
    """Its seconds and its deviance."""
    columns = [*np.meshgrid(grid.ages, grid.years, indexing="ij"), grid.deaths, grid.exposure, grid.weights]
    with tempfile.TemporaryDirectory() as folder:
        file, table = Path(folder) / "cells.csv", np.column_stack([column.ravel() for column in columns])
        np.savetxt(file, table, delimiter=",", header="age,year,deaths,exposure,weight", comments="")
        printed = subprocess.check_output(
            [
                "Rscript",
                Path(__file__).with_name("gnm_fits.R"),
                file,
                name,
                "3" if len(grid.ages) > 50 else "7",
            ],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )
    seconds, deviance = map(float, printed.split())
    return seconds, deviance


def main() -> None:
    (observations, source), peer = men(), has_gnm()
    print(f"Fits to {source}, 51 years. CPU time on one thread.")
    if not peer:
        print("R's gnm is absent (Debian: r-cran-gnm), so there is no peer and no ratio.")
    print("work               ages   gnm ms  mortdb ms  ratio  target        deviance less gnm's")
    for name, ages, target in WORK:
        model, cells = MODELS["lee-carter" if name == "replicate" else name], observations.cells("male", ages)
        member = model.member(model.settings())
        fit, work = member.fit(cells), partial(member.fit, cells)
        if not fit.converged:
            raise SystemExit(f"{name} did not converge: {fit.notes}")
        if name == "replicate":
            bootstrap = Bootstrap(member, cells, member.stored_projection(fit))
            work = partial(bootstrap.replicate, np.random.default_rng(1))
        own = least_seconds(work)
        if not peer:
            print(f"{name:18}{len(ages):5}{'-':>9}{own * 1e3:11.2f}{'-':>7}{target:8}")
            continue
        seconds, deviance = gnm(name, member.design(cells))
        # The two sides draw different deaths for a replicate.
        difference = "" if name == "replicate" else f"{fit.deviance - deviance:.4f}"
        verdict = "met" if seconds / own >= target else "MISSED"
        print(
            f"{name:18}{len(ages):5}{seconds * 1e3:9.0f}{own * 1e3:11.2f}{seconds / own:7.0f}{target:8} "
            f"{verdict:7}{difference}"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
