"""850,000 rows of deaths and exposure by region, against pandas.read_csv: python -m benchmarks.counts

The baseline only parses the file. mortdb also detects its layout, looks for totals and copies among the
regions, checks every cell and sums. The counts are simulated.
"""

import math
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

from mortdb.formats.counts.observations import read_counts, to_observations

REGIONS, AGES, YEARS = 85, range(100), range(1975, 2025)
TARGET_RATIO, TARGET_MEBIBYTES = 10, 400

# A child's peak starts at its parent's size, so the command is started by a small process of its own.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
"""


def write_counts(path: Path) -> int:
    random = np.random.default_rng(1)
    axes = {"region": range(REGIONS), "year": YEARS, "sex": ["female", "male"], "age": AGES}
    frame = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    size = random.uniform(500, 20_000, REGIONS)[frame["region"]]
    exposure = size * np.exp(-((frame["age"] / 85) ** 6)) * random.uniform(0.9, 1.1, len(frame))
    frame["region"] = "Area " + frame["region"].astype(str)
    frame["deaths"] = random.poisson(exposure * (0.0003 + 0.00001 * np.exp(0.107 * frame["age"])))
    frame["exposure"] = exposure.round(2)
    frame.to_csv(path, index=False)
    return len(frame)


def peak_mebibytes(path: Path) -> float:
    """Of the whole command, with the storing."""
    command = [sys.executable, "-m", "mortdb", "--db", str(path.with_name("mortdb.db"))]
    subprocess.run([*command, "init"], check=True, capture_output=True)
    command += ["data", "import", "counts", str(path), "--age-basis", "last-birthday"]
    return float(subprocess.check_output([sys.executable, "-c", _PEAK, *command]))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = write_counts(path := Path(folder, "counts.csv"))
        sums = []

        def theirs() -> None:
            sums.append(pd.read_csv(path)["exposure"].sum())

        def ours() -> None:
            data = to_observations(read_counts([path]), "last-birthday", tell=print)
            sums.append(data.counts("unisex")[1].sum())

        peer, seconds = (
            min(timeit.repeat(work, "gc.enable()", time.process_time, number=1, repeat=3))
            for work in (theirs, ours)
        )
        peak = peak_mebibytes(path)
    print(f"{rows:,} rows of simulated counts, CPU time, best of 3")
    ratio = f"ratio {seconds / peer:.1f}, target at most {TARGET_RATIO}"
    print(f"pandas {peer:.2f} s, mortdb {seconds:.2f} s, {ratio}")
    print(f"data import peaks at {peak:.0f} MiB, target at most {TARGET_MEBIBYTES}")
    print(f"the total exposures {'agree' if math.isclose(min(sums), max(sums)) else 'DIFFER'}")


if __name__ == "__main__":
    main()
