"""Turn a grid into labelled values, whether it is long or has years, ages or sexes across."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.numbers import Cell, infer_decimal, is_number
from mortdb.formats.cells.qualifiers import find_qualifiers
from mortdb.formats.columns import fill_down
from mortdb.formats.grid import Grid, cell_text, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source
from mortdb.formats.tables import eurostat
from mortdb.formats.tables.headers import Column, Header, filled, find_header, text_at
from mortdb.formats.tables.labelled import Dimension, Table, name_dimensions
from mortdb.formats.tables.large import LargeFile
from mortdb.formats.tables.sections import aligned, headings_as_columns, stacked

_CODE = re.compile(r"[0-9]{1,4}[-+]?[0-9]{0,3}|[A-ZÅÄÖ/]{1,5}|tot")


def read(source: Source, options: ReadOptions) -> Table:
    large = LargeFile.of(source, options)
    table = _by_column(large, options) if large else None
    return to_table(read_grid(source, options), options) if table is None else table


def _by_column(large: LargeFile, options: ReadOptions) -> Table | None:
    """What `to_table` would give, for a large file whose layout is plain."""
    grid = large.sample
    if stacked(grid, options) is not grid:
        return None
    try:
        header = find_header(grid, options)
        values = [column for column in header.columns if column.holds_values]
        if not values or aligned(grid, header, options) or headings_as_columns(grid, header, options):
            return None
        sampled, _, _ = _body(grid, header, values)
    except InputError:
        return None
    if sampled != list(range(header.rows.stop, len(grid.rows))):
        return None
    first = grid.lines[sampled[0]]
    width = max(filled(grid.rows[number])[-1] for number in header.rows) + 1
    if (body := large.body(first, width, header.columns, options.decimal)) is None:
        return None
    headers = Dimension.of("", (column.header for column in values))
    *across, columns = (
        replace(axis, index=np.tile(axis.narrowed().index, body.rows))
        for axis in (*_across(values, header, options), headers)
    )
    dimensions = [replace(axis, index=np.repeat(axis.index, len(values))) for axis in body.labels] + across
    return Table(
        grid.source,
        grid.format,
        options,
        name_dimensions(dimensions, grid.source, options),
        body.cells,
        title=" ".join(map(_sentence, grid.rows[: header.rows.start])),
        remarks=(_describe(grid, header, first, first + body.rows - 1, body.cells.decimal),),
        decimal=body.cells.decimal,
        lines=np.repeat(np.arange(first, first + body.rows), len(values)),
        columns=columns,
    )


def to_table(grid: Grid, options: ReadOptions) -> Table:
    if eurostat.is_eurostat(grid):
        return eurostat.to_table(grid, options)
    grid = stacked(grid, options)
    header = find_header(grid, options)
    if with_blocks := aligned(grid, header, options):
        grid, header = with_blocks, find_header(with_blocks, options)
    if with_headings := headings_as_columns(grid, header, options):
        grid, header = with_headings, find_header(with_headings, options)
    values = [column for column in header.columns if column.holds_values]
    if not values:
        raise InputError(
            f"{grid.place(header.rows[-1])}: no column holds figures. "
            'Name the one that does with --map, as in --map "HEADER=value".'
        )
    body, end, values = _body(grid, header, values)
    rows = [grid.rows[number] for number in body]
    has_values = np.array([_has_values(row, values) or _is_labelled(row, header) for row in rows], dtype=bool)
    kept = np.flatnonzero(has_values)
    by_row, by_column = np.repeat(kept, len(values)), np.tile(np.arange(len(values)), len(kept))
    across = _across(values, header, options)
    down = _down(header, rows, {dimension.header for dimension in across})
    dimensions = [axis.take(by_row) for axis in down] + [axis.take(by_column) for axis in across]
    used = {"", *(dimension.header for dimension in down)}
    skipped = [
        column.header for column in header.columns if not column.holds_values and column.header not in used
    ]
    unread = [f"did not use {labels.listed(skipped)}"] if skipped else []
    cells = [
        row[column.position] if column.position < len(row) else ""
        for row in (rows[number] for number in kept.tolist())
        for column in values
    ]
    decimal = options.decimal or infer_decimal(cells)
    passed_over = [row for row, is_kept in zip(rows, has_values, strict=True) if not is_kept]
    return Table(
        grid.source,
        grid.format,
        options,
        name_dimensions(dimensions, grid.source, options),
        cells,
        title=" ".join(map(_sentence, grid.rows[: header.rows.start])),
        notes=tuple(map(_sentence, [*passed_over, *grid.rows[end:]])),
        remarks=(_describe(grid, header, grid.lines[body[0]], grid.lines[body[-1]], decimal), *unread),
        decimal=decimal,
        lines=np.array([grid.lines[number] for number in body], dtype=np.intp)[by_row],
        findings=grid.findings,
        columns=Dimension.of("", (column.header for column in values)).take(by_column),
    )


def _sentence(row: Sequence[Cell]) -> str:
    return " ".join(cell_text(cell) for cell in row if cell != "")


def _describe(grid: Grid, header: Header, first: int, last: int, decimal: str | None) -> str:
    mark = f', decimal mark "{decimal}"' if decimal else ""
    across = dict.fromkeys(name for column in header.columns for name in column.across if name != "measure")
    shape = f", {' and '.join(across)} across" if across else ""
    return (
        f"{grid.how}{mark}; header on line {grid.lines[header.rows[-1]]}, "
        f"figures on lines {first}-{last}{shape}"
    )


def _has_values(row: Sequence[Cell], values: Sequence[Column]) -> bool:
    return any(column.position < len(row) and row[column.position] != "" for column in values)


def _is_label(text: str) -> bool:
    return bool(
        is_number(text) or labels.parse_age(text) or labels.parse_period(text) or labels.parse_sex(text)
    )


def _is_labelled(row: Sequence[Cell], header: Header) -> bool:
    """Whether a row with no values is one of missing values, and not a heading for the rows under it."""
    positions = [column.position for column in header.columns if not column.holds_values]
    return bool(positions) and _is_label(text_at(row, positions[-1]))


def _body(grid: Grid, header: Header, values: Sequence[Column]) -> tuple[list[int], int, list[Column]]:
    """The rows between the header and the footnotes, where the footnotes start, and the value columns."""
    end = len(grid.rows)
    while end > header.rows.stop and _is_footnote(grid.rows[end - 1], header, values):
        end -= 1
    # Files that were joined, or printed in pages, repeat their header.
    headings = [grid.rows[number] for number in header.rows]
    body = [
        number
        for number in range(header.rows.stop, end)
        if grid.rows[number] not in headings and not str(grid.rows[number][0]).startswith("# ")
    ]
    units = grid.rows[body[0]] if body else ()
    if _has_values(units, values) and _is_footnote(units, header, values):
        del body[0]  # A row of units, or the header again in another language.
        values = [_with_unit(column, text_at(units, column.position)) for column in values]
    if not any(_has_values(grid.rows[number], values) for number in body):
        raise InputError(
            f"{grid.place(header.rows[-1])}: no figures follow the header. Check that the file is complete."
        )
    width = max(filled(row)[-1] for row in headings) + 1
    named = [column for column in header.columns if column.header and not column.holds_values]
    for number in body:
        row = grid.rows[number]
        if named and all(text_at(row, column.position) == column.header for column in named):
            raise InputError(
                f"{grid.place(number)}: a second table starts here, with other columns than the first. "
                "Save each in a file of its own, and give them all."
            )
        if len(row) != width and (_is_long(row, width, grid.format) or _is_cut(row, width, values)):
            raise InputError(
                f"{grid.place(number)}: the row has {max(filled(row)[-1] + 1, min(len(row), width))} cells "
                f"and the header has {width}. Correct the row or the header, or pass --separator."
            )
    return body, end, list(values)


def _with_unit(column: Column, unit: str) -> Column:
    """Keep a unit that changes the figures, as if the header had it in brackets."""
    if not find_qualifiers(unit) or find_qualifiers(column.header):
        return column
    measure = f"{column.across.get('measure', 'value')} ({unit.strip('()[]')})"
    return replace(column, across={**column.across, "measure": measure})


def _is_long(row: Sequence[Cell], width: int, format: str) -> bool:
    """Whether a row goes on past the header. In a workbook no cell can slip, so text there is a remark."""
    return any(cell != "" and (format != "workbook" or is_number(cell)) for cell in row[width:])


def _is_cut(row: Sequence[Cell], width: int, values: Sequence[Column]) -> bool:
    """Whether a row stops short of its values. Those that it has may then be in the wrong columns."""
    return len(row) <= values[-1].position < width and _has_values(row, values)


def _is_footnote(row: Sequence[Cell], header: Header, values: Sequence[Column]) -> bool:
    """Whether a row is prose. One with an age, year or sex never is, however faulty its figures."""
    if not _has_values(row, values):
        return True
    if any(_is_label(text_at(row, column.position)) for column in header.columns if not column.holds_values):
        return False
    first = text_at(row, filled(row)[0])
    has_figures = any(is_number(text_at(row, column.position)) for column in values)
    return ":" in first or first.startswith(("#", "*")) or not has_figures


def _across(values: Sequence[Column], header: Header, options: ReadOptions) -> list[Dimension]:
    """The dimensions that the headers of the value columns give."""
    parts = [dict(column.across) for column in values]
    totals = [meaning for meaning in parts if labels.is_total(meaning.get("sex", ""))]
    has_sexes_across = len(totals) < sum("sex" in meaning for meaning in parts)
    has_sexes_down = any(
        labels.parse_header(column.header, labels.DIMENSIONS, options) == "sex" for column in header.columns
    )
    if not has_sexes_across and (has_sexes_down or len(totals) < len(parts)):
        # With no sexes beside it, a total is that of the years or ages across, or of something unsaid.
        for meaning in totals:
            del meaning["sex"]
    names = dict.fromkeys(name for meaning in parts for name in meaning)

    def label(meaning: dict[str, str], name: str) -> str:
        is_total = name != "measure" and any(meaning is total for total in totals)
        return meaning.get(name, labels.TOTAL if is_total else "")

    return [Dimension.of(name, (label(meaning, name) for meaning in parts)) for name in names]


def _down(header: Header, rows: Sequence[Sequence[Cell]], across: set[str]) -> list[Dimension]:
    """The dimensions that the columns of labels give. One with no header is known by its labels."""
    columns = [column for column in header.columns if not column.holds_values]
    taken = across | {labels.parse_header(column.header, labels.DIMENSIONS) for column in columns}
    last_value = max(column.position for column in header.columns if column.holds_values)
    is_bare = [not any(text_at(row, column.position) for column in columns) for row in rows]
    dimensions = []
    texts_by_column = {column.position: [text_at(row, column.position) for row in rows] for column in columns}
    unnamed = {column.position for column in columns if not column.header}
    codes: dict[str, str] = {}
    for column in columns:
        texts = texts_by_column[column.position]
        may_be_codes = {column.position, column.position + 1} <= unnamed and not codes
        if may_be_codes and (codes := _codes(texts, texts_by_column[column.position + 1])):
            continue
        is_remark = column.position > last_value and not all(texts)
        if not any(texts) or (is_remark and not labels.parse_header(column.header, labels.DIMENSIONS)):
            continue
        # A row with no label at all is in no group.
        filled_in = ("" if bare else text for text, bare in zip(fill_down(texts), is_bare, strict=True))
        dimension, codes = replace(Dimension.of(column.header, filled_in), codes=codes), {}
        if not column.header:
            name = _recognise(dimension.labels)
            if name in taken | {None} and _numbers_the_rows(texts):
                continue
            name = name if name and name not in taken else f"column {column.position + 1}"
            taken.add(name)
            dimension = replace(dimension, header=name)
        dimensions.append(dimension)
    return dimensions


def _codes(left: Sequence[str], right: Sequence[str]) -> dict[str, str]:
    """Each label's code, if the left column only has the codes of the right one, as PxWeb can write them."""
    pairs = set(zip(right, left, strict=True)) - {("", "")}
    codes = dict(pairs)
    if len(set(codes.values())) < len(pairs) or "" in codes or not all(map(_CODE.fullmatch, codes.values())):
        return {}
    kinds = [_recognise(list(side)) for side in (codes.values(), codes)]
    # Codes such as 01 look like ages.
    return codes if kinds[0] in (None, kinds[1]) or (kinds[0] == "age" and kinds[1] != "year") else {}


def _recognise(texts: Sequence[str]) -> str | None:
    named = [text for text in texts if text and not labels.is_total(text)]
    for name, parse in (("year", labels.parse_period), ("age", labels.parse_age), ("sex", labels.parse_sex)):
        if 2 * sum(parse(text) is not None for text in named) > len(named):
            return name
    return "measure" if named and all(labels.parse_header(text, labels.MEASURES) for text in named) else None


def _numbers_the_rows(texts: Sequence[str]) -> bool:
    """Whether this is the index that R and pandas write before each row."""
    return all(map(str.isdigit, texts)) and len(set(texts)) == len(texts)
