"""The Swedish income pension's divisors, from observed mortality with the sexes pooled."""

from collections.abc import Iterable

import numpy as np

from mortdb.actuarial.annuities.divisor_tables import DivisorSettings, divisor_grid
from mortdb.actuarial.closing import ClosingSettings
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.life_table import LIFE_TABLE
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import Array, overlap, parse_span, span_text, spans_text
from mortdb.errors import InputError

LEGAL_DECIMALS = 2


def table_years(born: int, fixing_age: int) -> range:
    """The five years that end two years before the birth year reaches the age."""
    return range(born + fixing_age - 6, born + fixing_age - 1)


def account_years(year: int) -> range:
    """The three years whose economic divisors the accounts of 31 December average."""
    return range(year - 2, year + 1)


def observed_table(inputs: Inputs, data: str, years: range, from_age: int) -> Surface:
    """The `life-table` model's unisex table. A gap is refused, since it would silently shorten the period."""
    observations, closing = inputs.dataset(data), ClosingSettings()
    if overlap(years, observations.years) != years:
        raise InputError(
            f"The table of {span_text(years)} is needed, but {data} covers {span_text(observations.years)}. "
            "Import those years, or choose others."
        )
    usual = overlap(parse_span(LIFE_TABLE.ages, "ages"), observations.single_ages)
    first = min(from_age, max(usual.start, usual.stop - closing.close_window))
    cells = observations.cells("unisex", range(first, usual.stop), years)
    if cells.missing.any():
        rows, columns = np.nonzero(cells.missing)
        raise InputError(
            f"{data} has gaps at ages {spans_text(rows + first)} in {spans_text(columns + years.start)}, "
            f"and the table of {span_text(years)} needs them all. Import the missing cells."
        )
    return {"unisex": LIFE_TABLE.project(LIFE_TABLE.fit(cells, closing, inputs), closing)}


def fixed_divisors(inputs: Inputs, data: str, years: range, ages: range, months: int, rate: float) -> Array:
    """The divisors that set a pension, rounded as the law has it."""
    settings = DivisorSettings(formula="payout", rate=rate, decimals=LEGAL_DECIMALS)
    table = observed_table(inputs, data, years, ages.start)
    return divisor_grid(table, "unisex", ages, years.start, settings, months)[:, 0]


def economic_divisors(inputs: Inputs, data: str, years: Iterable[int], ages: range, rate: float) -> Array:
    """The divisors that value pensions in payment: a mean of single years' divisors, not of their rates."""
    settings = DivisorSettings(formula="economic", rate=rate)
    tables = {year: observed_table(inputs, data, range(year, year + 1), ages.start) for year in years}
    yearly = [divisor_grid(table, "unisex", ages, year, settings)[:, 0] for year, table in tables.items()]
    return np.asarray(np.mean(yearly, axis=0))


def liability_ratio(ratios: Iterable[float], amounts: Iterable[float]) -> float:
    """Each birth year's ratio of divisors, weighted by its share of the liability."""
    return float(np.average(list(ratios), weights=list(amounts)))
