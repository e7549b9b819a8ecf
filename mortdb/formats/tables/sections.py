"""Tables under or beside one another, each with a heading such as "Kvinnor" or "Döda 2020", read as one."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from mortdb.formats.cells import labels
from mortdb.formats.cells.numbers import Cell
from mortdb.formats.grid import Grid, cell_at
from mortdb.formats.options import ReadOptions
from mortdb.formats.tables.headers import Header, filled, split_header, text_at

_SEARCHED_ROWS = 30


def stacked(grid: Grid, options: ReadOptions) -> Grid:
    """Move tables that stand side by side under one another. Each starts with the same header, as "Age"."""
    for header in grid.rows[:_SEARCHED_ROWS]:
        first = text_at(header, filled(header)[0])
        starts = [position for position, cell in enumerate(header) if cell == first]
        if len(starts) > 1 and labels.parse_header(first, labels.DIMENSIONS, options) not in (
            None,
            "measure",
        ):
            break
    else:
        return grid
    strips = list(pairwise([*starts, max(map(len, grid.rows))]))
    if any(cell != "" for row in grid.rows for cell in row[: starts[0]]):
        return grid
    width = max(stop - start for start, stop in strips)
    parts = [
        (tuple(cell_at(row[start:stop], position) for position in range(width)), line)
        for start, stop in strips
        for row, line in zip(grid.rows, grid.lines, strict=True)
        if filled(row[start:stop])
    ]
    return replace(grid, rows=[row for row, _ in parts], lines=[line for _, line in parts])


def aligned(grid: Grid, header: Header, options: ReadOptions) -> Grid | None:
    """The grid with each sex or year above the header moved to the first of the columns that it stands over.

    Life tables repeat their columns for each sex, and write the sex anywhere over its block.
    """
    top = header.rows.start
    values = [column for column in header.columns if column.holds_values]
    starts = [column.position for column in values if column.header == values[0].header]
    if top == 0 or len(starts) < 2:
        return None
    above = grid.rows[top - 1]
    headings = {
        position: text
        for position in filled(above)
        if not labels.parse_header(text := text_at(above, position), labels.DIMENSIONS, options)
    }
    if len(headings) != len(starts) or len(set(headings.values())) < len(starts):
        return None
    if not all(heading_labels(text, options)[0] for text in headings.values()):
        return None
    row: list[Cell] = [""] * (values[-1].position + 1)
    for block, (position, text) in enumerate(headings.items()):
        is_too_early = block > 0 and position < starts[block] - 1
        is_too_late = block + 1 < len(starts) and position >= starts[block + 1]
        if is_too_early or is_too_late:
            return None
        row[starts[block]] = text
    return replace(grid, rows=[*grid.rows[: top - 1], row, *grid.rows[top:]])


def heading_labels(heading: str, options: ReadOptions) -> tuple[dict[str, str], str]:
    """The sex, year and measure that a heading or a sheet's name gives, and whatever else it says."""
    parts = split_header(heading, options)
    if "age" in parts:
        return {}, heading
    if labels.parse_header(parts.get("measure", ""), labels.MEASURES, options):
        return parts, ""
    return parts, parts.pop("measure", "")


def headings_as_columns(grid: Grid, header: Header, options: ReadOptions) -> Grid | None:
    """The grid with its headings in columns of their own to the left, or None if it has no such headings."""
    top, names = header.rows.start, _dimensions(header, options)
    # A heading in a column of its own is a label like any other, and is filled down.
    innermost = max((column.position for column in header.columns if not column.holds_values), default=0)
    headings, rests = {}, {}
    for number, row in enumerate(grid.rows[:-1]):
        if number < top - 1 or row.count("") != len(row) - 1:
            continue
        (position,), is_over_header = filled(row), grid.rows[number + 1] == grid.rows[top]
        parts, rest = heading_labels(text_at(row, position), options)
        if parts and not names & parts.keys() and (is_over_header or (position == innermost and not rest)):
            headings[number], rests[number] = parts, re.sub(r"[\d\W]", "", rest)
    if header.rows.stop in headings:
        headings.pop(top - 1, None)  # That one is the title of them all.
    # "Table 1: women" and "Table 2: men" differ in sex alone.
    kinds = {(tuple(sorted(parts)), rests[number]) for number, parts in headings.items()}
    if len(kinds) != 1 or headings.keys() <= {top - 1} or min(headings) > header.rows.stop:
        return None
    return _rewritten(grid, header, headings, kinds.pop()[0])


def _dimensions(header: Header, options: ReadOptions) -> set[str | None]:
    """What the table gives without any heading."""
    named = {labels.parse_header(column.header, labels.DIMENSIONS, options) for column in header.columns}
    across = [column.across for column in header.columns]
    is_measure = any(
        labels.parse_header(parts.get("measure", ""), labels.MEASURES, options) not in (None, "value")
        for parts in across
    )
    return named | {name for parts in across for name in parts if name != "measure" or is_measure}


def _rewritten(grid: Grid, header: Header, headings: dict[int, dict[str, str]], names: Sequence[str]) -> Grid:
    head = [grid.rows[number] for number in header.rows]
    blank: list[Cell] = [""] * len(names)
    rows, lines, current = list[Sequence[Cell]](), [], blank
    for number, (row, line) in enumerate(zip(grid.rows, grid.lines, strict=True)):
        if number in headings:
            current = [headings[number][name] for name in names]
        if number < header.rows.start:
            rows.append(row)
        elif number in headings:
            continue
        elif row in head:
            rows.append([*(names if row == head[-1] else blank), *row])
        elif len(filled(row)) == 1 and not labels.parse_age(words := text_at(row, filled(row)[0])):
            # A footnote, or a heading that is not understood. The one before it must not hold on.
            current = [words] * len(names)
            rows.append([*blank, *row])
        else:
            rows.append([*current, *row])
        lines.append(line)
    return replace(grid, rows=rows, lines=lines)
