"""10,000 divisors, 100 birth years by 100 ages, against pyliferisk: python -m benchmarks.divisors

Both start from rates in memory and value monthly payments in advance at 1.6 %. pyliferisk takes 11/24 off
the yearly annuity where mortdb sums the months, so the two differ slightly.
"""

import timeit
from collections.abc import Callable

import numpy as np

from mortdb.actuarial.annuities.divisor_tables import DivisorSettings, divisor_grid
from mortdb.actuarial.tables.rates import Rates

AGES, BORN, RATE, TARGET = range(100), range(1930, 2030), 0.016, 0.1


def simulated_rates() -> Rates:
    ages, years = range(121), range(BORN.start, 2150)
    hazard = (0.0005 + 2e-5 * np.exp(0.1 * np.array(ages)))[:, None] * 0.995 ** np.arange(len(years))
    return Rates.from_hazards(ages, years, hazard, "year-end")


def best_seconds(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=15))


def main() -> None:
    rates = simulated_rates()

    def ours() -> np.ndarray:
        return divisor_grid({"female": rates}, "female", AGES, BORN, DivisorSettings(rate=RATE))

    seconds = best_seconds(ours)
    print(f"{len(AGES) * len(BORN):,} divisors on simulated rates, best of 15")
    try:
        import pyliferisk
    except ImportError:
        print(f"mortdb {seconds * 1000:.2f} ms. The peer is absent: pip install pyliferisk")
        return
    tables = [[0, *(1000 * rates.cohort(born).q).tolist()] for born in BORN]

    def theirs() -> list[list[float]]:
        # Its default lists are shared between calls, so each table gets its own.
        cohorts = (pyliferisk.Actuarial(lx=[], qx=[], nt=table, i=RATE) for table in tables)
        return [[pyliferisk.aax(cohort, age, 12) for age in AGES] for cohort in cohorts]

    peer = best_seconds(theirs)
    print(
        f"pyliferisk {peer * 1000:.1f} ms, mortdb {seconds * 1000:.2f} ms, "
        f"ratio {seconds / peer:.3f}, target at most {TARGET}"
    )
    print(f"largest difference {np.abs(ours() - np.array(theirs()).T).max():.4f}")


if __name__ == "__main__":
    main()
