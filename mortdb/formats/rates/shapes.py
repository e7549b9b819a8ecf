"""Shapes that tables of rates have and tables of counts do not: durations, qx and qy, and named contents."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from mortdb.errors import InputError
from mortdb.formats import layout
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import argument, fold, listed, quoted
from mortdb.formats.cells.numbers import Cell
from mortdb.formats.grid import Grid, cell_at, cell_text
from mortdb.formats.options import ReadOptions
from mortdb.formats.rates import words
from mortdb.formats.tables.ages import with_plain_ages
from mortdb.formats.tables.headers import dimension_named
from mortdb.formats.tables.labelled import Dimension, Table

_SEARCHED_ROWS = 30
_FEWEST_AGES = 5
_DURATION = re.compile(r"([0-9]{1,2})\+?|ult(?:imate)?\.?")


def _is_age_header(cell: Cell, options: ReadOptions) -> bool:
    return dimension_named(cell_text(cell), options) == "age"


def _holds_ages(rows: Sequence[Sequence[Cell]], position: int) -> bool:
    """Whether a column runs through single ages, each given once or several times in a row."""
    ages = [labels.parse_age(cell_text(cell_at(row, position))) for row in rows]
    firsts = list(dict.fromkeys(age.first for age in ages if age))
    is_run = all(abs(later - earlier) == 1 for earlier, later in pairwise(firsts))
    return is_run and len(firsts) >= _FEWEST_AGES and 2 * ages.count(None) < len(ages)


def refuse_unnamed_ages(grid: Grid, options: ReadOptions) -> None:
    """Name the flag for a column of ages whose header is not known, if the grid has one."""
    top = grid.rows[:_SEARCHED_ROWS]
    if any(_is_age_header(cell, options) for row in top for cell in row if isinstance(cell, str)):
        return
    for number, row in enumerate(top[:-1]):
        for position, cell in enumerate(row[:12]):
            # The header may stand in the upper of two or three rows.
            under = (cell_text(cell_at(lower, position)) for lower in top[number + 1 : number + 4])
            header, below = cell_text(cell), next(filter(None, under), "")
            is_above_ages = header and not labels.parse_age(header) and labels.parse_age(below)
            if is_above_ages and _holds_ages(grid.rows[number + 1 :], position):
                raise InputError(
                    f"{grid.place(number)}: no column is known to hold the age. If {quoted(header)} does, "
                    f"pass --map {argument(f'{header}=age')}."
                ) from None


def numbered_columns(grid: Grid, options: ReadOptions) -> Table | None:
    """Read ages down with columns numbered from 0 or 1: sexes by their codes, or a select table."""
    for number, row in enumerate(grid.rows[:_SEARCHED_ROWS]):
        headers = [cell_text(cell) for cell in row[1:] if cell != ""]
        is_numbered = len(headers) > 1 and headers[0] in ("0", "1")
        if not is_numbered or not all(_DURATION.fullmatch(fold(header)) for header in headers):
            continue
        if _is_age_header(row[0], options) and _holds_ages(grid.rows[number + 1 :], 0):
            return _read_numbered(grid, number, headers, options)
    return None


def _read_numbered(grid: Grid, number: int, headers: list[str], options: ReadOptions) -> Table:
    sexes = {header: labels.meaning(header, labels.parse_sex, options) for header in headers}
    if all(sexes.values()):
        names = {header: str(sex) for header, sex in sexes.items()}
    else:
        names = {_chosen_duration(grid, number, headers, options): "value"}
    row = grid.rows[number]
    kept = [0, *(position for position, cell in enumerate(row) if position and cell_text(cell) in names)]
    header = [row[0], *(names[cell_text(row[position])] for position in kept[1:])]
    body = [[cell_at(cells, position) for position in kept] for cells in grid.rows[number + 1 :]]
    numbered = zip([*grid.rows[:number], header, *body], grid.lines, strict=True)
    rows, lines = zip(
        *((cells, line) for cells, line in numbered if any(c != "" for c in cells)), strict=True
    )
    table = with_plain_ages(layout.to_table(replace(grid, rows=rows, lines=lines), options))
    return table.remark(f"took the columns {listed(names)}")


def _chosen_duration(grid: Grid, number: int, headers: list[str], options: ReadOptions) -> str:
    for header in headers:
        if options.selections() == {"duration": (header,)}:
            return header
    codes = ""
    if len(headers) == 2:
        first, second = headers
        codes = f" If they are codes of sex, say so instead, as in --map {first}=male --map {second}=female."
    raise InputError(
        f"{grid.place(number)}: the columns {listed(headers)} are those of a select table. "
        f"{select_remedy('duration', headers[-1])}{codes}"
    )


def select_remedy(dimension: str, last: str) -> str:
    return (
        "Its rates depend on the time since entry, and a basis has no such dimension. If the ages are "
        f"attained ages, take the ultimate rates with --select {argument(f'{dimension}={last}')}. If "
        "they are ages at entry, save the ultimate rates by attained age in a file of their own."
    )


def contents_as_measure(table: Table, wanted: str | None) -> Table:
    """A further dimension whose labels name the rates, as Statistikbanken's TAVLE does, is the measure."""
    headers = table.labels_of("measure")
    if any(labels.parse_header(header, labels.MEASURES, table.options) != "value" for header in headers):
        return table
    for name, dimension in table.dimensions.items():
        if name in labels.DIMENSIONS.values():
            continue
        named = [labels.meaning(label, words.measure, table.options) for label in dimension.labels]
        # One label that was selected gives way to --measure, unless it says more than that does.
        if len(named) == 1 and wanted and not (named[0] and named[0].name == wanted and named[0].age_basis):
            continue
        if any(named):
            dimensions = {key: other for key, other in table.dimensions.items() if key != name}
            return replace(table, dimensions={**dimensions, "measure": dimension})
    return table


def x_and_y_as_sexes(table: Table, headers: Sequence[str]) -> Table | None:
    """In actuaries' notation x is a man's age and y a woman's. None unless the headers are such a pair."""
    if len(headers) != 2 or "sex" in table.dimensions:
        return None
    letters = {header: words.age_letter(header) for header in headers}
    rests = {words.without_age_letter(header) for header in headers}
    if set(letters.values()) != {"x", "y"} or len(rests) > 1:
        return None
    men, women = sorted(headers, key=lambda header: letters[header] or "")
    table = table.where(table.dimensions["measure"].has(headers))
    measure = table.dimensions["measure"]
    sexes = measure.spread(["male" if label == men else "female" for label in measure.labels])
    changed = {"sex": Dimension.of("sex", sexes), "measure": Dimension.of("measure", [men] * len(table))}
    table = replace(table, dimensions={**table.dimensions, **changed})
    return table.remark(f"took {quoted(men)} for men and {quoted(women)} for women")
