"""Reduce a dimension such as region to labels that do not overlap: its total, or else its smallest parts."""

import re
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import argument, fold, listed, quoted
from mortdb.formats.counts import areas
from mortdb.formats.counts.label_figures import FEWEST_FIGURES, NOISE, ROUNDING
from mortdb.formats.counts.subjects import is_area, is_declared
from mortdb.formats.tables.labelled import Index, Table, keys

_OVERLAPPING = re.compile(
    r"\W*(?:varav|darav|heraf|herav|derav|hvora[fv]|of which|thereof)\b.*"
    r"|(?:.* )?(?:sub-?total|delsum|delsumma|mellemsum)\b.*"
)
_MOST_LABELS = 2000


class _Width(IntEnum):
    """How much a label covers, by its name alone."""

    PLAIN = 0
    COUNTY = 1
    REGION = 2
    TOTAL = 3


def one_level(table: Table, name: str, *, keep_parts: bool = False) -> Table:
    """The values that could be summed over the dimension `name`, with a remark on what was left out."""
    dimension = table.dimensions[name]
    if len(dimension.labels) == 1:
        return table.remark(f"{name} is {quoted(dimension.labels[0])} throughout")
    overlapping = [label for label in dimension.labels if table.means(label, _overlaps)]
    table = table.without(name, overlapping, "as counted in others")
    if fold(name) == "geo":
        table = _countries(table, name)
    total = _grand_total(table, name)
    if total and keep_parts:
        table = table.without(name, [total], "as a total")
    elif total:
        cell, is_total = _cells(table, name), table.dimensions[name].has([total])
        if np.isin(cell, cell[is_total]).all():
            _check_is_largest(table, name, total)
            table = table.with_dimension(name, replace(table.dimensions[name], total=total))
            return table.where(is_total).remark(f"took {name} {quoted(total)}, the total of the others")
        _check_parts_fill(table, name, total)
        table = table.without(name, [total], "as a total")
    if np.bincount(_cells(table, name)).max() == 1:
        return table.remark(f"each cell has one {name} of {listed(table.dimensions[name].labels)}")
    if _is_region(table, name):
        table = table.without(name, areas.subdivisions(table.dimensions[name]), "as parts of others")
    table = table.without(name, _subtotals(table, name), "as subtotals")
    _check_can_be_summed(table, name)
    return table


def _countries(table: Table, name: str) -> Table:
    dimension = table.dimensions[name]
    if unions := areas.unions(dimension):
        example = next((label for label in dimension.labels if label not in unions), unions[0])
        raise InputError(
            f"{table.name} has {listed(unions)}, which may overlap the other labels of {name}. "
            f"Choose one, as in --select {argument(f'{name}={example}')}."
        )
    return table.without(name, areas.nuts_subdivisions(dimension), "as parts of others")


def _stated_total(table: Table, name: str) -> str | None:
    """The label that the format, or an office's code for the whole country, marks as the total."""
    dimension = table.dimensions[name]
    if dimension.total in dimension.labels:
        return dimension.total
    if _is_region(table, name) or is_area(name):
        return areas.whole_country(dimension, table.sums(name), NOISE)
    return None


def named_totals(table: Table, name: str) -> list[str]:
    dimension = table.dimensions[name]
    if total := _stated_total(table, name):
        return [total]
    if totals := [label for label in dimension.labels if table.means(label, labels.is_total)]:
        return totals
    # One country among regions is their total; among other countries it is a part.
    countries = [label for label in dimension.labels if fold(label) in areas.COUNTRIES]
    return countries if _is_region(table, name) and len(countries) == 1 else []


def _overlaps(label: str) -> bool:
    return bool(_OVERLAPPING.fullmatch(fold(label)))


def _width(label: str) -> _Width:
    if labels.is_total(label):
        return _Width.TOTAL
    level = areas.level(label)
    if level is None:
        return _Width.PLAIN
    return _Width.REGION if level == "region" else _Width.COUNTY


def _is_region(table: Table, name: str) -> bool:
    """PxWeb's workbooks leave the column of regions without a header."""
    return (
        name.startswith("column ")
        or labels.parse_header(name, labels.OTHER_DIMENSIONS, table.options) == "region"
        or any(
            areas.level(label) not in (None, "region", "greater") for label in table.dimensions[name].labels
        )
    )


def _cells(table: Table, name: str) -> Index:
    """A number for each value, shared by those that differ in this dimension only."""
    return keys([axis for key, axis in table.dimensions.items() if key != name], len(table))


def _adds_up(table: Table, name: str, whole: str, parts: Sequence[str]) -> bool:
    """Whether each of one label's figures is the sum of those of some others, and not by chance."""
    dimension, cell, numbers = table.dimensions[name], _cells(table, name), np.nan_to_num(table.numbers())
    figures, others, first = (
        np.bincount(cell, numbers * dimension.has(texts)) for texts in ([whole], parts, parts[:1])
    )
    if np.count_nonzero(figures) < FEWEST_FIGURES or not np.allclose(figures, others, ROUNDING, 0.05):
        return False
    # Figures that were shared out by a key, such as 20, 30 and 50 %, add up too.
    is_exact = np.allclose(figures, others, 1e-9, 0.05)
    is_share = np.allclose(figures * first.sum() / figures.sum(), first, ROUNDING, 0.05 if is_exact else 1)
    if _width(whole) > _Width.PLAIN or not is_share:
        return True
    if table.is_selected(name) or is_declared(table, name):
        return False
    raise InputError(
        f"{table.name}: {name} {quoted(whole)} could be the sum of {listed(parts)}, or a share of its own. "
        f"Pass --map {argument(f'{whole}=subtotal')}, or name each {name} to sum with --select."
    )


def _grand_total(table: Table, name: str) -> str | None:
    """The label that covers all the others, known by its name or by its figures."""
    sums, named = table.sums(name), named_totals(table, name)
    if not named:
        largest = max(sums, key=sums.__getitem__)
        others = [label for label in sums if label != largest and sums[label]]
        return largest if len(others) > 1 and _adds_up(table, name, largest, others) else None
    order = list(sums)

    def is_grand(label: str) -> bool:
        is_plain = table.means(label, labels.is_plain_total) or fold(label) in areas.COUNTRIES
        is_placed = label in (order[0], order[-1]) or _is_region(table, name)
        if label == _stated_total(table, name) or (is_plain and is_placed):
            return True
        # "Summa ITP", or a total in the middle of the list, may be that of one group only.
        parts = sums.keys() - {*named, *_subtotals(table, name)}
        return sum(sums[part] for part in parts) <= NOISE * sums[label]

    grand = [label for label in named if is_grand(label)]
    if len(grand) > 1 and sum(sums[label] * NOISE >= max(sums.values()) for label in grand) > 1:
        raise InputError(
            f"{table.name} has several totals of {name}: {listed(grand)}. "
            f"Choose one with --select {argument(f'{name}={grand[0]}')}."
        )
    return max(grand, key=sums.__getitem__, default=None)


def _subtotals(table: Table, name: str) -> list[str]:
    """The labels whose figures are the sums of those of the labels just before or after them.

    The smallest go first, so that a region is tried against municipalities once its provinces are gone.
    """
    sums = table.sums(name)
    left = [label for label in sums if sums[label]]
    if len(left) > _MOST_LABELS:
        return []
    for label in sorted(left, key=lambda label: (sums[label], _width(label))):
        at = left.index(label)
        for beside in (left[at + 1 :], left[:at][::-1]):
            misses = np.abs(np.cumsum([sums[other] for other in beside]) - sums[label])
            if misses.min(initial=np.inf) > ROUNDING * sums[label]:
                continue
            parts = beside[: np.argmin(misses) + 1]
            # Two labels with the same figures are halves, unless the name of one makes it the wider.
            is_wider = _width(label) > _width(parts[0])
            if (len(parts) > 1 or is_wider) and _adds_up(table, name, label, parts):
                left.remove(label)
                break
    return [label for label in sums if sums[label] and label not in left]


def _check_is_largest(table: Table, name: str, total: str) -> None:
    sums = table.sums(name)
    if sums[largest := max(sums, key=sums.__getitem__)] > NOISE * sums[total]:
        raise InputError(
            f"{table.name}: {name} {quoted(total)} looks like a total, but {quoted(largest)} "
            f"is larger. Correct the file, or choose with --select {argument(f'{name}=LABEL')}."
        )


def _check_parts_fill(table: Table, name: str, total: str) -> None:
    """Where a total is given for some cells only, the parts stand in for it, so they must all be there."""
    cell, is_total = _cells(table, name), table.dimensions[name].has([total])
    numbers = np.nan_to_num(table.numbers())
    shared = numbers * (np.isin(cell, cell[is_total]) & np.isin(cell, cell[~is_total]))
    if any(values[is_total].sum() > NOISE * values[~is_total].sum() for values in (numbers, shared)):
        raise InputError(
            f"{table.name}: {name} {quoted(total)} lacks some cells, and the other labels are only a part of "
            f"it. Choose with --select {argument(f'{name}={total}')}."
        )


def _check_can_be_summed(table: Table, name: str) -> None:
    parts = table.dimensions[name].labels
    if "" in parts:
        place = table.place(int(np.argmax(table.dimensions[name].has([""]))), column=False)
        raise InputError(f'{place}: the {name} is empty. Fill it in, with "total" if the row is a sum.')
    if totals := named_totals(table, name):
        raise InputError(
            f"{table.name}: {name} {quoted(totals[0])} looks like a total, but is not the sum of the others. "
            f"Leave it out with --map {argument(f'{totals[0]}=subtotal')}, or choose with --select."
        )
    # Single letters are more often the names of groups than D for deaths and E for exposure.
    kinds = [part for part in parts if len(part) > 2 and labels.parse_header(part, labels.MEASURES)]
    if table.is_selected(name) or len(parts) == 1:
        return
    if kinds or labels.parse_header(name, labels.OTHER_DIMENSIONS) == "unit":
        raise InputError(
            f"{table.name} has different kinds of figures under {name}: {listed(parts)}. "
            f"Choose one with --select {argument(f'{name}={(kinds or parts)[0]}')}."
        )
    if len(set(map(areas.level, parts))) > 1 and _is_region(table, name):
        raise InputError(
            f"{table.name} mixes levels of {name}, which may overlap: {listed(parts)}. "
            f"Export one level, or name each {name} to sum, as in --select {argument(f'{name}={parts[0]}')}."
        )
