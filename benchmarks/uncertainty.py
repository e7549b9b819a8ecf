"""From 10,000 paths to a divisor's interval: `python -m benchmarks.uncertainty`.

Each case runs in a process of its own, so that its peak memory is its own. The baseline is the plain way:
close every path to age 120, make its table and value it. It is timed on fewer paths and scaled up.
"""

import json
import subprocess
import sys
import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.stochastic_data import men
from mortdb.actuarial.annuities.divisors import Annuity, divisor
from mortdb.actuarial.closing import closed_rates
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.recipes.build import fit_source
from mortdb.actuarial.recipes.recipe import parse_source
from mortdb.actuarial.uncertainty.simulation import Simulation, ends, path_source, simulate

BORN, AGE, BASELINE_PATHS = 1965, 65, 100
SECONDS, MEBIBYTES = 2, 500
# The model, the paths and the bootstrap replicates. The time target is for 10,000 paths with no bootstrap.
CASES = [
    ("lee-carter", 10_000, 0),
    ("kalman-apc", 10_000, 0),
    ("m7", 10_000, 0),
    ("lee-carter", 10_000, 1000),
    ("lee-carter", 1_000_000, 0),
]


def fitted_model(model: str) -> Fitted:
    source = parse_source({"model": model, "data": "men"})
    return fit_source(source, Inputs({"men": men()[0]}.__getitem__, {}.__getitem__))


def baseline_seconds() -> float:
    fitted, random = fitted_model("lee-carter"), np.random.default_rng(1)
    forecast, start = path_source(fitted).forecasts["male"], time.process_time()
    ahead, sigma = np.array(forecast.years) > 2011, fitted.fits["male"].parameters["sigma"].value
    for _ in range(BASELINE_PATHS):
        kappa = np.cumsum(random.normal(0, sigma, len(ahead)) * ahead)
        hazard = np.exp(forecast.predictor + fitted.fits["male"].parameters["beta"].values[:, None] * kappa)
        rates = closed_rates(forecast.ages, forecast.years, hazard, forecast.age_basis, fitted.settings)
        divisor(rates.cohort(BORN, AGE).q, Annuity())
    return (time.process_time() - start) * 10_000 / BASELINE_PATHS


def peak_mebibytes() -> float:
    """The whole process's where the system tells, and else what Python and NumPy allocated."""
    if tracemalloc.is_tracing():
        return tracemalloc.get_traced_memory()[1] / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def run_case(model: str, paths: int, bootstrap: int) -> None:
    if sys.platform == "win32":
        tracemalloc.start()
    fitted, start = fitted_model(model), time.process_time()
    simulation = Simulation(paths=paths, bootstrap=bootstrap)
    bands = simulate(
        fitted, lambda batch: divisor(batch.cohort("male", BORN, AGE), Annuity()), ends(0.95), simulation
    )
    print(json.dumps([time.process_time() - start, peak_mebibytes(), *bands.quantiles]))


def main() -> None:
    baseline = baseline_seconds()
    print(f"The 95 % interval of the divisor at {AGE}, born {BORN}, from {men()[1]}. CPU time on one thread.")
    print(f"Baseline: {baseline:.1f} s for 10,000 paths of lee-carter, one path at a time.")
    print(f"{'model':12}{'paths':>9}{'bootstrap':>10}{'s':>7}{'ratio':>7}{'MiB':>6}  {'interval':13}target")
    for case in CASES:
        model, paths, bootstrap = case
        printed = subprocess.check_output([sys.executable, "-m", "benchmarks.uncertainty", json.dumps(case)])
        seconds, memory, lower, upper = json.loads(printed)
        timed = paths == 10_000 and not bootstrap
        ratio = (
            f"{baseline * paths / 10_000 / seconds:.0f}" if model == "lee-carter" and not bootstrap else "-"
        )
        met = memory <= MEBIBYTES and (seconds <= SECONDS or not timed)
        target = f"{SECONDS} s and {MEBIBYTES} MiB" if timed else f"{MEBIBYTES} MiB"
        print(
            f"{model:12}{paths:9}{bootstrap:10}{seconds:7.2f}{ratio:>7}{memory:6.0f}  "
            f"{lower:.2f}-{upper:.2f}  {target}: {'met' if met else 'MISSED'}"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        run_case(*json.loads(sys.argv[1])) if sys.argv[1:] else main()
