"""Rows of a portfolio that sum up others. They are left out, so nothing may be in them that the rest lack."""

import math
import re
from collections.abc import Sequence

import numpy as np

from mortdb.actuarial.terms import SEXES, Array
from mortdb.errors import InputError, at
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import argument, quoted
from mortdb.formats.cells.numbers import read_number
from mortdb.formats.options import ReadOptions
from mortdb.formats.portfolios.column import Flags, Indices
from mortdb.formats.portfolios.rows import PortfolioRows

# The words of the first group are never a person's name, as Alla can be.
_SUM_WORD = re.compile(r"\b(?:(total\w*|summa|i ?alt|hovedtotal)|sum|all[ae]?|samtliga)\b", re.IGNORECASE)
# A printed total is rounded, and so are its parts.
_ROUNDING = 0.005
_KEYS = ("sex", "birth_year", "birth_date")


def find_totals(rows: PortfolioRows, others: Sequence[int], decimal: str | None) -> Flags:
    """Totals by sex or birth, or by one of the `others` columns, such as the plan."""
    keys = [rows[field] for field in _KEYS if field in rows.fields] or [rows["personal_number"]]
    totals = np.zeros(len(rows), dtype=bool)
    for key in keys:
        totals |= key.where(lambda text: not text[:1].isdigit() and labels.is_total(text))
    doubtful = {
        row: position
        for position in others
        for row in rows.columns[position].rows_with(_SUM_WORD).tolist()
        if labels.is_total(rows.columns[position].text(row))
    }
    for row in doubtful:
        totals[row] |= any(key.cell(row) == "" for key in keys)
    if all(totals[row] for row in doubtful):
        return totals
    amounts = rows.numbers("amount", decimal)
    codes = np.column_stack([key.coded.codes for key in keys])
    cohorts = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
    parts = amounts.copy()
    parts[list(doubtful)] = 0
    sums = np.bincount(cohorts, parts)
    for row, position in doubtful.items():
        label = rows.columns[position].text(row)
        if totals[row] or math.isclose(amounts[row], sums[cohorts[row]], rel_tol=_ROUNDING):
            totals[row] = True
        elif any(_SUM_WORD.findall(label)):
            raise InputError(
                f"{rows.place(row, position)}: {quoted(label)} looks like a total, but is not the sum of "
                "the rows of that sex and birth year. Remove the row, or value it with --map "
                f"{argument(f'{rows.header[position]}=ignore')}."
            )
    return totals


def check_totals(
    totals: PortfolioRows,
    sexes: Indices,
    born: Indices,
    amounts: Array,
    options: ReadOptions,
    decimal: str | None,
) -> None:
    """Refuse a total that is more than its parts, given each other row's sex, birth year and amount."""
    for row in range(len(totals)):
        parts = np.ones(len(amounts), dtype=bool)
        if "sex" in totals.fields:
            sex = labels.meaning(totals["sex"].text(row), labels.parse_sex, options)
            if sex in SEXES:
                parts &= sexes == SEXES.index(sex)
        if "birth_year" in totals.fields:
            year = labels.meaning(totals["birth_year"].text(row), labels.parse_year, options)
            if year:
                parts &= born == year
        with at(totals.place(row, "amount")):
            total = read_number(totals["amount"].cell(row), decimal)
        added = float(np.nansum(amounts[parts]))
        cohorts = len(np.unique(born[parts] * len(SEXES) + sexes[parts]))
        if total > (1 + _ROUNDING) * added + 0.5 * cohorts:
            raise InputError(
                f"{totals.place(row)}: the total is {total:.10g}, but its parts add up to {added:.10g}. Add "
                "the rows that are missing. An amount for both sexes together has the sex unisex."
            )
