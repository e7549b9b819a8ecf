"""A million members read and grouped, against pandas.read_csv: python -m benchmarks.portfolio

The baseline only parses a clean file. mortdb also detects the encoding, the separator and the decimal mark,
looks for totals, checks every cell and adds up the groups. The members are simulated.
"""

import math
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

from mortdb.formats.portfolio import read_portfolio

MEMBERS, TARGET = 1_000_000, 5


def write_members(path: Path) -> None:
    random = np.random.default_rng(1)
    born = random.integers(1925, 2000, MEMBERS)
    members = {
        "sex": random.choice(["female", "male"], MEMBERS),
        "birth_year": born,
        "amount": random.lognormal(11, 0.7, MEMBERS).round(2),
        "start_age": np.where(born > 1961, random.choice(["65", "67"], MEMBERS), ""),
    }
    pd.DataFrame(members).to_csv(path, index=False)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_members(path := Path(folder, "members.csv"))
        sums = []

        def theirs() -> None:
            sums.append(pd.read_csv(path)["amount"].sum())

        def ours() -> None:
            sums.append(sum(group.amount for group in read_portfolio(path).groups))

        peer, seconds = (
            min(timeit.repeat(work, "gc.enable()", time.process_time, number=1, repeat=3))
            for work in (theirs, ours)
        )
    print(f"{MEMBERS:,} simulated members, CPU time, best of 3")
    print(f"pandas {peer:.2f} s, mortdb {seconds:.2f} s, ratio {seconds / peer:.1f}, target at most {TARGET}")
    print(f"the total amounts {'agree' if math.isclose(min(sums), max(sums)) else 'DIFFER'}")


if __name__ == "__main__":
    main()
