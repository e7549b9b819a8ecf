"""Take out of a table whatever would be counted twice, so that all that is left can be summed."""

from collections.abc import Collection

import numpy as np

from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.column_roles import Role, role_of
from mortdb.formats.cells.labels import fold, listed
from mortdb.formats.counts.levels import named_totals, one_level
from mortdb.formats.tables.labelled import Table


def other_dimensions(table: Table) -> list[str]:
    return [name for name in table.dimensions if name not in ("sex", "age", "year", "measure")]


def without_totals(table: Table, factors: Collection[str] = ()) -> Table:
    """Keep ages, years, sexes and `factors` rather than their totals. Of the rest, prefer the total."""
    for name in ("age", "year"):
        table = _drop(table, name, totals_of(table, name))
    table = _without_grand_totals(table)
    for name in other_dimensions(table):
        table = one_level(table, name, keep_parts=name in map(table.find_dimension, factors))
    if "sex" in table.dimensions:
        table = _without_unknown(table, "sex")
        sexes = labels.parse_sexes(table.dimensions["sex"].labels, table.options)
        if {"female", "male"} & set(sexes.values()):
            table = _drop(table, "sex", [label for label, sex in sexes.items() if sex in ("total", "unisex")])
    return _without_unknown(table, "age")


def totals_of(table: Table, name: str) -> list[str]:
    return [label for label in table.dimension(name).labels if table.means(label, labels.is_total)]


def _drop(table: Table, name: str, dropped: list[str], why: str = "as a total") -> Table:
    if dropped and len(dropped) == len(table.dimensions[name].labels):
        raise InputError(f"{table.name} has no {name} but {listed(dropped)}. Export it by single {name}.")
    return table.without(name, dropped, why)


def _without_grand_totals(table: Table) -> Table:
    """Drop a row that says "Total" in one column and leaves the age or year empty."""
    if "" not in (*table.dimensions["age"].labels, *table.dimensions["year"].labels):
        return table
    is_sum = np.zeros(len(table), dtype=bool)
    for name, dimension in table.dimensions.items():
        is_sum |= dimension.has(totals_of(table, name))
    is_sum &= table.dimensions["age"].has([""]) | table.dimensions["year"].has([""])
    return table if is_sum.all() else table.where(~is_sum)


def _without_unknown(table: Table, name: str) -> Table:
    dimension = table.dimensions[name]
    if not (unknown := [label for label in dimension.labels if table.means(label, labels.is_unknown)]):
        return table
    count = np.nansum(table.where(dimension.has(unknown)).numbers())
    return _drop(table, name, unknown, f"with a count of {count:.10g}")


def coverage(table: Table) -> dict[str, frozenset[str]]:
    """The labels that the counts cover in each other dimension. None are listed for a total."""
    country = {"country": frozenset([fold(table.title.partition(",")[0])])} if table.format == "hmd" else {}
    return country | {
        labels.parse_header(name, labels.OTHER_DIMENSIONS) or fold(name): frozenset(
            map(fold, set(table.dimensions[name].labels) - set(named_totals(table, name)))
        )
        for name in other_dimensions(table)
        if role_of(name) not in (Role.UNIT, Role.CURRENCY)
    }
