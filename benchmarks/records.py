"""Member records to deaths and exposure: against actxps, with rating factors, and at ten times the size.

    python -m benchmarks.records [--peer-python PATH] [--records 1000000]

The portfolio is simulated. Each side runs in a process of its own and is timed from the CSV file to totals
by sex, age and year over ten years, after its imports. mortdb's time also covers checking every row, hashing
the file and storing the dataset. actxps has no split at birthdays, so it does the easier `year-end` sum.
It also leaves out those who die or leave on the window's first day, so its totals are slightly lower.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

FIRST_YEAR, LAST_YEAR = 2015, 2024
REPEATS = 3
FACTORS = ("product", "amount=50000,150000", "duration=1,2")


def simulate(path: Path, count: int) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv

    random, end = np.random.default_rng(1), (date(LAST_YEAR, 12, 31) - date(1970, 1, 1)).days
    with path.open("wb") as stream:
        for start in range(0, count, 500_000):
            size = min(500_000, count - start)
            entry = end - random.integers(0, 20 * 365, size)
            age = random.uniform(20, 80, size)
            # A Gompertz lifetime from the age at entry, and 2 % of members leaving each year.
            lifetime = np.log1p(random.exponential(size=size) * 0.1 / (1.5e-5 * np.exp(0.1 * age))) / 0.1
            death = entry + (365.25 * lifetime).astype(int)
            leaves = entry + random.exponential(50 * 365, size).astype(int)

            def dates(days: np.ndarray, absent: np.ndarray | None = None) -> pa.Array:
                return pa.array(days.astype(np.int32), pa.date32(), mask=absent)

            table = {
                "policy": start + np.arange(size),
                "birth_date": dates(entry - (365.25 * age).astype(int)),
                "sex": pa.array(["F", "M"]).take(random.integers(2, size=size)),
                "entry_date": dates(entry),
                "exit_date": dates(leaves, (leaves >= death) | (leaves > end)),
                "death_date": dates(death, (leaves < death) | (death > end)),
                "amount": random.integers(1_000, 400_000, size),
                "product": pa.array(["A", "B", "C", "D"]).take(random.integers(4, size=size)),
            }
            options = pyarrow.csv.WriteOptions(include_header=not start, quoting_style="none")
            pyarrow.csv.write_csv(pa.table(table), stream, options)


def run_actxps(path: Path) -> tuple[float, float, float]:
    import polars as pl
    from actxps import ExposedDF

    start = time.perf_counter()
    dates = dict.fromkeys(("birth_date", "entry_date", "exit_date", "death_date"), pl.Date)
    status = pl.when(pl.col("death_date").is_not_null()).then(pl.lit("Death"))
    status = status.when(pl.col("exit_date").is_not_null()).then(pl.lit("Exit")).otherwise(pl.lit("Active"))
    policies = pl.read_csv(path, schema_overrides=dates).select(
        "sex",
        born=pl.col("birth_date").dt.year(),
        pol_num="policy",
        issue_date="entry_date",
        term_date=pl.coalesce("death_date", "exit_date"),
        status=status,
    )
    exposed = ExposedDF.expose_cy(
        policies, date(LAST_YEAR, 12, 31), start_date=date(FIRST_YEAR, 1, 1), default_status="Active"
    )
    year = pl.col("cal_yr").dt.year()
    totals = exposed.data.group_by("sex", year, age=year - pl.col("born")).agg(
        pl.col("exposure").sum(), deaths=(pl.col("status") == "Death").sum()
    )
    return time.perf_counter() - start, totals["deaths"].sum(), totals["exposure"].sum()


def run_mortdb(path: Path, weight: str, factors: tuple[str, ...] = ()) -> tuple[float, float, float]:
    import pandas  # noqa: F401  Arrow would import it on first use, and actxps has done so by now too.

    import mortdb.formats.records.members  # noqa: F401
    from mortdb.services.admin.setup import init
    from mortdb.services.data.datasets import show_dataset
    from mortdb.services.data.records import import_records
    from mortdb.services.session import Session
    from mortdb.storage.database import Database

    with tempfile.TemporaryDirectory() as folder:
        session = Session(Database(Path(folder) / "mortdb.db", "actuary"), tell=lambda message: None)
        init(session)
        start, years = time.perf_counter(), f"{FIRST_YEAR}-{LAST_YEAR}"
        stored = import_records(
            session, "members", path, years=years, weight=weight, factors=factors, simulated=True
        )
        seconds, totals = time.perf_counter() - start, show_dataset(session, stored)["totals"]
        session.db.close()
    return seconds, sum(totals.column("deaths")), sum(totals.column("exposure"))


def peak_mebibytes() -> float:
    try:
        import resource
    except ImportError:
        return float("nan")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def in_process(python: str, *arguments: object) -> str:
    command = [python, "-m", "benchmarks.records", "--task", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def measure(python: str, side: str, path: Path) -> list[float]:
    """The quickest run's seconds, deaths, exposure, peak memory, and seconds with start-up and imports."""
    runs = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        runs.append([*json.loads(in_process(python, side, path)), time.perf_counter() - start])
    return min(runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", default=sys.executable, help="a Python that has actxps")
    parser.add_argument("--records", type=int, default=1_000_000)
    parser.add_argument("--task", nargs="+", help=argparse.SUPPRESS)
    given = parser.parse_args()
    match given.task:
        case ["simulate", path, count]:
            simulate(Path(path), int(count))
        case ["factors", path]:
            print(json.dumps([*run_mortdb(Path(path), "lives", FACTORS), peak_mebibytes()]))
        case [side, path]:
            result = run_actxps(Path(path)) if side == "actxps" else run_mortdb(Path(path), side)
            print(json.dumps([*result, peak_mebibytes()]))
        case _:
            compare(given.peer_python, given.records)


def compare(peer_python: str, count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated-members.csv"
        in_process(sys.executable, "simulate", path, count)
        seconds, deaths, exposure, memory, whole = measure(sys.executable, "lives", path)
        print(f"{count:,} simulated records, {FIRST_YEAR}-{LAST_YEAR}")
        print(f"  mortdb  {seconds:6.2f} s {memory:6.0f} MiB  {deaths:,.0f} deaths, {exposure:,.2f} years")
        if subprocess.run([peer_python, "-c", "import actxps"], capture_output=True).returncode:
            print("  actxps is absent, so there is no ratio. Install it, or pass --peer-python.")
        else:
            peer = measure(peer_python, "actxps", path)
            print(
                f"  actxps  {peer[0]:6.2f} s {peer[3]:6.0f} MiB  {peer[1]:,.0f} deaths, {peer[2]:,.2f} years"
            )
            print(f"  ratio   {peer[0] / seconds:6.1f} times as fast (target: at least 5)")
            print(f"  whole process: actxps {peer[4]:.2f} s, mortdb {whole:.2f} s with creating its database")
        amounts = measure(sys.executable, "amounts", path)
        print(f"  mortdb by amounts  {amounts[0]:.2f} s, {amounts[3]:.0f} MiB")
        split = measure(sys.executable, "factors", path)
        print(f"  mortdb with three factors  {split[0]:.2f} s, {split[3]:.0f} MiB (target: under 1024 MiB)")
        print(f"  ratio   {split[0] / seconds:6.1f} times the time with none (target: at most 3)")
        in_process(sys.executable, "simulate", path, 10 * count)
        large = measure(sys.executable, "lives", path)
        print(f"{10 * count:,} simulated records")
        print(f"  mortdb  {large[0]:6.2f} s {large[3]:6.0f} MiB (target: under 1024 MiB)")
        print(f"  ratio   {large[0] / seconds:6.1f} times the time (target: linear, at most about 10)")
        large = measure(sys.executable, "factors", path)
        print(f"  mortdb with three factors  {large[0]:.2f} s, {large[3]:.0f} MiB")
        print(f"  ratio   {large[0] / split[0]:6.1f} times the time (target: linear, at most about 10)")


if __name__ == "__main__":
    main()
