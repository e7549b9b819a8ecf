"""`kalman-apc` in whole commands: python -m benchmarks.kalman

On the Human Mortality Database's Sweden where `../shared` has it, and else on simulated deaths. Each time is
the least CPU time of runs that alternate with the baseline's. It needs a system that has `os.wait4`.
"""

import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.commands import MORTDB, STACK
from tests import simulated

REPEATS = 5
FIT_RATIO, BACKTEST_RATIO, SECONDS, MEBIBYTES = 3.0, 1.5, 2.0, 500
HMD = Path(__file__).resolve().parents[2] / "shared/data/hmd"
INTERVALS = ["--born 1965", "--measure divisor --born 1965 --rate 1.6%", "--born 2010"]
BACKTESTS = ["", '--ages 50-99 --years "from 1960" --origins 1990-2014 --every 4']


class Cost(NamedTuple):
    seconds: float
    mebibytes: float


def cost(command: list[str], folder: str) -> Cost:
    unset = ("MORTDB_URL", "MORTDB_USER", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment["OPENBLAS_NUM_THREADS"] = "1"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=folder, env=environment, **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(
        usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    )


def mortdb(line: str, folder: str) -> Cost:
    return cost([*MORTDB, *shlex.split(line)], folder)


def import_data(folder: str) -> str:
    mortdb("init", folder)
    if HMD.is_dir():
        deaths, exposure = (shlex.quote(str(HMD / f"SWE.{kind}_1x1.txt")) for kind in ("Deaths", "Exposures"))
        mortdb(f"data import nation --deaths {deaths} --exposure {exposure}", folder)
        return "Sweden (Human Mortality Database)"
    simulated.write_csv(Path(folder, "nation.csv"), simulated.observations(2024, 1950, ages=range(101)))
    mortdb("data import nation nation.csv --age-basis last-birthday --simulated", folder)
    return "simulated deaths"


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def print_ratio(what: str, pairs: list[tuple[Cost, Cost]], target: float) -> None:
    baseline, ours = (min(costs).seconds for costs in zip(*pairs, strict=True))
    ratio, met = ours / baseline, verdict(ours <= target * baseline)
    print(what)
    print(f"  {ours:.2f} s against {baseline:.2f} s: {ratio:.2f}, at most {target}: {met}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print(f"CPU time on one thread, on {import_data(folder)}.")
        # Another rate each time makes every run and draft a new one.
        fits = [f"fit kalman-apc --data nation --basis k --set long_term_rate=2.{n}%" for n in range(REPEATS)]
        pairs = [(cost([sys.executable, "-c", STACK], folder), mortdb(line, folder)) for line in fits]
        print_ratio(f'fit kalman-apc --basis, against python -c "{STACK}"', pairs, FIT_RATIO)
        for options in INTERVALS:
            seconds, memory = min(mortdb(f"interval k@1 {options}", folder) for _ in range(3))
            print(
                f"interval {options}, 10,000 paths of both sexes\n  {seconds:.2f} s and {memory:.0f} MiB, at "
                f"most {SECONDS} s and {MEBIBYTES} MiB: {verdict(seconds <= SECONDS and memory <= MEBIBYTES)}"
            )
        for options in BACKTESTS:
            peer, ours = (
                f"backtest {model} --data nation {options}" for model in ("lee-carter", "kalman-apc")
            )
            pairs = [(mortdb(peer, folder), mortdb(ours, folder)) for _ in range(2)]
            print_ratio(f"{ours.strip()}, against lee-carter", pairs, BACKTEST_RATIO)


if __name__ == "__main__":
    main()
