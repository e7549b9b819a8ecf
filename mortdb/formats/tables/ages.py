"""Ages that are understood only beside the others: intervals such as 65-66, and an open group with no age."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from mortdb.actuarial.findings import Finding
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import argument, quoted
from mortdb.formats.tables.labelled import Table, keys

_OPEN = labels.vocabulary(y_open="open-ended age class")
_EUROSTATS_LAST_AGE = 99


def with_plain_ages(table: Table) -> Table:
    return _with_open_age(_with_single_ages(table)) if "age" in table.dimensions else table


def _with_single_ages(table: Table) -> Table:
    """Intervals that each start where the one before ends are between exact ages, so 65-66 is age 65."""
    dimension = table.dimensions["age"]
    ages = {label: labels.meaning(label, labels.parse_age, table.options) for label in dimension.labels}
    closed = sorted({(age.first, age.last) for age in ages.values() if age and age.last is not None})
    if len(closed) < 2 or any(last != first + 1 for first, last in closed):
        return table
    if not any(before[1] == after[0] for before, after in pairwise(closed)):
        return table
    singles = [str(age.first) if age and age.last is not None else label for label, age in ages.items()]
    first, last = closed[0]
    table = table.with_dimension("age", dimension.relabelled(singles))
    return table.remark(f"took one-year intervals as single ages, {first}-{last} as age {first}")


def _with_open_age(table: Table) -> Table:
    """Eurostat's Y_OPEN starts above the last age with a figure, which differs by country and year."""
    dimension = table.dimensions["age"]
    unnamed = [
        label
        for label in dimension.labels
        if labels.parse_header(label, _OPEN) and not labels.meaning(label, labels.parse_age, table.options)
    ]
    parsed = [labels.parse_age(label) for label in dimension.labels]
    singles = np.array([age.first if age and age.first == age.last else -1 for age in parsed])
    if not unnamed or singles.max() < 0:
        return table
    age, is_open = singles[dimension.index], dimension.has(unnamed)
    has_figure = ~np.isnan(table.numbers(percent=True))
    series = keys([other for name, other in table.dimensions.items() if name != "age"], len(table))
    last_ages = np.full(series.max() + 1, -1)
    np.maximum.at(last_ages, series[has_figure], age[has_figure])
    is_closed = ~np.isin(np.arange(len(last_ages)), series[is_open & has_figure])
    last_ages[is_closed | (last_ages < 0)] = singles.max()
    last = last_ages[series]
    groups = [f"{start}+" for start in range(singles.max() + 2)]
    index = np.where(is_open, len(dimension.labels) + last + 1, dimension.index)
    named = replace(dimension, index=index).relabelled([*dimension.labels, *groups])
    table = table.with_dimension("age", named.take(np.arange(len(table)))).where(age <= last)
    starts = labels.listed(groups[start + 1] for start in np.unique(last[is_open]))
    if singles.max() >= _EUROSTATS_LAST_AGE:
        return table.remark(f"took {quoted(unnamed[0])} as {starts}")
    message = (
        f"{quoted(unnamed[0])} is taken as {starts}, which is wrong if ages were left out of the download. "
        f"Say where it starts, as in --map {argument(f'{unnamed[0]}=100+')}."
    )
    return table.warn(Finding("open-age", message, place=table.name))
