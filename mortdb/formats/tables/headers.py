"""Find a grid's header, and work out what each column holds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.numbers import Cell, is_number, is_symbol
from mortdb.formats.grid import Grid, cell_at, cell_text
from mortdb.formats.options import ReadOptions

_SEARCHED_ROWS = 300
_IGNORED = labels.vocabulary(
    ignore="comment, comments, note, notes, kommentar, anmärkning, bemærkning, merknad"
)
_YEAR_IN_TEXT = re.compile(
    r"(?<![\w-])(?<![0-9][/:])(?:1[5-9]|2[0-2])[0-9]{2}(?:[qkm][0-9]{1,2})?(?![\w-]|[/:][0-9])"
)
_AGE_IN_TEXT = re.compile(r"\b[0-9]{1,3}(?:\+|-[0-9]{1,3})? (?:years?|ar)\b(?: (?:and|og|eller) \w+)?")


@dataclass(frozen=True)
class Column:
    """A column of labels, or one of values whose header gives the labels in `across`."""

    position: int
    header: str
    holds_values: bool
    across: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Header:
    """The grid's rows that make up the header, and its columns."""

    rows: range
    columns: Sequence[Column]


def filled(row: Sequence[Cell]) -> list[int]:
    return [position for position, cell in enumerate(row) if cell != ""]


def text_at(row: Sequence[Cell], position: int) -> str:
    return cell_text(cell_at(row, position))


def find_header(grid: Grid, options: ReadOptions) -> Header:
    rows = grid.rows[:_SEARCHED_ROWS]
    main = _main_row(grid, options)
    start = _first_across(rows[main], options)
    first, last = main, main
    while start and first > 0 and filled(rows[first - 1])[0] == start:
        first -= 1
    while start and last + 1 < len(rows) and _continues_header(rows[last + 1], start, options):
        last += 1
    return Header(range(first, last + 1), _columns(rows[first : last + 1], rows[last + 1 :], options))


def _main_row(grid: Grid, options: ReadOptions) -> int:
    """The first row as wide as the figures that names a dimension or has labels across."""
    rows = grid.rows[:_SEARCHED_ROWS]
    spans = [filled(row) for row in rows]
    figures = [
        span
        for row, span in zip(rows, spans, strict=True)
        if len(span) > 1 and (is_number(row[span[-1]]) or is_symbol(row[span[-1]]))
    ] or [span for span in spans if len(span) > 1]
    if not figures:
        raise InputError(
            f"{grid.source.name} has no table with two or more columns. "
            "Check the file, or name its separator with --separator."
        )
    end = Counter(span[-1] for span in figures).most_common(1)[0][0]
    margin = min(span[0] for span in figures)

    def reach(number: int) -> int:
        is_continued = number + 1 < len(rows) and spans[number + 1][0] > spans[number][0]
        return max(spans[number][-1], spans[number + 1][-1] if is_continued else 0)

    def names(number: int) -> bool:
        return number < len(rows) and len(spans[number]) > 1 and _names_dimension(rows[number], options)

    def is_outdone(number: int) -> bool:
        """A title with commas in it, or an upper header, says less than the row under it."""
        return names(number + 1) and _known(rows[number + 1], options) >= _known(rows[number], options)

    def is_upper_header(number: int) -> bool:
        """Whether rows of headers that all start in one column lead down to a row that names a dimension."""
        start, below = spans[number][0], number + 1
        while below < len(rows) and spans[below][0] == start:
            below += 1
        # Directly under years or sexes, a row with one word for each of them gives their units.
        says_more = below > number + 1 or (below < len(rows) and len(spans[below]) > 2 * len(spans[number]))
        return says_more and names(below) and spans[below][-1] >= end

    for number, (row, span) in enumerate(zip(rows, spans, strict=True)):
        has_corner = span[0] > 0 and (span[0] > margin or span[0] > spans[min(number + 1, len(rows) - 1)][0])
        is_across = has_corner and _known(row, options) == len(span)
        if is_across and is_upper_header(number):
            continue
        if (names(number) or is_across) and reach(number) >= end and not is_outdone(number):
            return number
    named = [number for number in range(len(rows)) if names(number)]
    wide = [number for number, span in enumerate(spans) if len(span) > 1 and span[-1] >= end]
    number = (named or wide)[0]
    cell = rows[number][spans[number][-1]]
    if not named and is_number(cell) and not labels.parse_year(cell_text(cell)):
        raise InputError(
            f"{grid.place(number)}: the figures start with no header above them. "
            "Add a row that names the columns, such as year, sex, age, deaths, exposure."
        )
    return number


def _known(row: Sequence[Cell], options: ReadOptions) -> int:
    texts = (text_at(row, position) for position in filled(row))
    return sum(
        bool(dimension_named(text, options) or labels.parse_span(text))
        or _is_known(split_header(text, options))
        for text in texts
    )


def _names_dimension(row: Sequence[Cell], options: ReadOptions) -> bool:
    """Whether a row is a header that names a dimension, and not figures with a label such as "cohort"."""
    if not any(dimension_named(cell, options) for cell in row if isinstance(cell, str) and cell):
        return False
    numbers = [cell_text(cell) for cell in row if is_number(cell)]
    return all(map(labels.parse_year, numbers)) or all(map(labels.parse_age, numbers))


def dimension_named(header: str, options: ReadOptions) -> str | None:
    # A corner such as "Age \ Year" names the rows first.
    corner = re.split(r"[\\/]", header)[0]
    return labels.parse_header(header, labels.DIMENSIONS, options) or labels.parse_header(
        corner, labels.DIMENSIONS, options
    )


def _first_across(row: Sequence[Cell], options: ReadOptions) -> int | None:
    """The first column to the right of those that the row names as dimensions."""
    span = filled(row)
    named = [at for at in span if dimension_named(text_at(row, at), options)]
    return next((at for at in span if at > max(named, default=-1)), None)


def _continues_header(row: Sequence[Cell], start: int, options: ReadOptions) -> bool:
    return filled(row)[0] >= start and not _names_dimension(row, options)


def split_header(header: str, options: ReadOptions) -> dict[str, str]:
    """The labels in a value column's header: "Deaths 2019 men" gives a measure, a year and a sex."""
    if not header:
        return {}
    if labels.meaning(header, labels.parse_period, options):
        return {"year": header}
    if labels.meaning(header, labels.parse_age, options):
        return {"age": header}
    if labels.meaning(header, _measure, options):
        return {"measure": header}
    is_compound = any(
        labels.parse_year(word) or labels.MEASURES.get(word, "value") != "value"
        for word in labels.fold(header).split()
    )
    sex = labels.meaning(header, labels.parse_sex, options)
    if sex and not is_compound:
        return {"sex": header}
    parts, rest = {}, labels.fold(header)
    for name, pattern in (("year", _YEAR_IN_TEXT), ("age", _AGE_IN_TEXT)):
        if len(mentions := pattern.findall(rest)) == 1:
            parts[name], rest = mentions[0], pattern.sub(" ", rest)
    words = [word for word in re.split(r"[\s,.()]+", rest) if word]
    sexes = [word for word in words if word != "t" and labels.meaning(word, labels.parse_sex, options)]
    if len(sexes) == 1:
        parts["sex"] = sexes[0]
        words.remove(sexes[0])
    if words or not parts:
        parts["measure"] = " ".join(words) if parts else header
    return parts


def _measure(header: str) -> str | None:
    """Brackets are not passed over here, since they may hold the sex."""
    return labels.MEASURES.get(labels.squeezed(header))


def _is_known(parts: dict[str, str]) -> bool:
    return bool(parts.keys() - {"measure"} or labels.parse_header(parts["measure"], labels.MEASURES))


def _columns(
    header: Sequence[Sequence[Cell]], body: Sequence[Sequence[Cell]], options: ReadOptions
) -> list[Column]:
    width = max(filled(row)[-1] for row in header) + 1
    stacks = _stacks(header, width, options)
    # Statistikbanken gives each outer label a row of its own, so such a row can be all that a column has.
    lone = {span[0] for row in body if len(span := filled(row)) == 1}
    body = [row for row in body if len(filled(row)) > 1]
    # In Statistikbanken's files every other column has labels, though their codes may be numbers.
    is_statbank = stacks[-1] == ["INDHOLD"]
    columns = []
    for position, stack in enumerate(stacks):
        title = " ".join(filter(None, stack))
        if labels.parse_header(title, _IGNORED, options):
            continue
        across = _join([split_header(text, options) for text in stack])
        if name := dimension_named(title, options):
            known = labels.parse_header(title, labels.DIMENSIONS, options)
            columns.append(Column(position, title if known else name, False))
        elif is_statbank and position < width - 1:
            columns.append(Column(position, title, False))
        elif title and (_is_known(across) or _holds_figures(title, position, body, options)):
            columns.append(Column(position, title, True, across))
        elif not title and columns and _is_spacer(position, columns, body, lone):
            continue
        elif (
            not title
            and any(column.holds_values for column in columns)
            and _holds_figures(title, position, body, options)
        ):
            columns.append(Column(position, f"number {position + 1}", True))
        else:
            columns.append(Column(position, title, False))
    return columns


def _is_spacer(position: int, left: Sequence[Column], body: Sequence[Sequence[Cell]], lone: set[int]) -> bool:
    has_headings = position in lone and not any(column.holds_values for column in left)
    return not has_headings and not any(text_at(row, position) for row in body)


def _stacks(header: Sequence[Sequence[Cell]], width: int, options: ReadOptions) -> list[list[str]]:
    """Each column's headers from the top. One that spans several columns is given to each of them."""
    stacks = [[text_at(row, position) for row in header] for position in range(width)]
    for position in range(1, width):
        stack, left = stacks[position], stacks[position - 1]
        if any(stack) and not any(dimension_named(text, options) for text in left if text):
            top = next(level for level, text in enumerate(stack) if text)
            stack[:top] = left[:top]
    return stacks


def _join(levels: Sequence[dict[str, str]]) -> dict[str, str]:
    joined: dict[str, str] = {}
    for parts in levels:
        for name, label in parts.items():
            joined[name] = f"{joined[name]} {label}" if name in joined else label
    return joined


def _holds_figures(header: str, position: int, body: Sequence[Sequence[Cell]], options: ReadOptions) -> bool:
    if labels.holds_labels(header, options) or labels.parse_header(header, labels.OTHER_DIMENSIONS, options):
        return False
    cells = [row[position] for row in body if position < len(row) and not is_symbol(row[position])]
    return 2 * sum(map(is_number, cells)) >= len(cells)
