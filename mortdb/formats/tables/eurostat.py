"""Eurostat's TSV. The first cell of a row holds its codes, and a figure may have flags after it."""

import re
from dataclasses import replace

import numpy as np

from mortdb.errors import InputError
from mortdb.formats.cells import labels, text
from mortdb.formats.cells.numbers import infer_decimal
from mortdb.formats.grid import Grid, cell_text, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source
from mortdb.formats.tables.labelled import Dimension, Table, name_dimensions

_CORNER = re.compile(r"\w+(?:,\w+)+\\\w+")
_FLAGS = re.compile(r"(?<=[0-9:]) *[a-zA-Z@|]+$")


def read(source: Source, options: ReadOptions) -> Table:
    """A spreadsheet may have saved the file again, with semicolons."""
    first_line = text.start(source.data, options.encoding).partition("\n")[0]
    separator = "\t" if "\t" in first_line else ";"
    return to_table(read_grid(source, replace(options, separator=separator)), options)


def is_eurostat(grid: Grid) -> bool:
    return bool(grid.rows and _CORNER.fullmatch(cell_text(grid.rows[0][0])))


def to_table(grid: Grid, options: ReadOptions) -> Table:
    source = grid.source
    header = [cell_text(cell) for cell in grid.rows[0]]
    down, _, across = header[0].rpartition("\\")
    names, columns = down.split(","), header[1:]
    codes: list[list[str]] = []
    figures: list[str] = []
    for number, row in enumerate(grid.rows[1:], 1):
        codes.append(cell_text(row[0]).split(","))
        figures += map(cell_text, row[1:])
        if len(row) != len(header) or len(codes[-1]) != len(names):
            raise InputError(
                f"{grid.place(number)}: the row does not have the header's {len(names)} codes and "
                f"{len(columns)} figures. Download the file again."
            )
    if not figures:
        raise InputError(f"{grid.place(0)}: no figures follow the header. Check that the file is complete.")
    by_row, by_column = np.divmod(np.arange(len(figures)), len(columns))
    dimensions = [
        Dimension.of(name, (row[position] for row in codes)).take(by_row)
        for position, name in enumerate(names)
    ]
    dimensions.append(Dimension.of(across, columns).take(by_column))
    wanted = [dimension for dimension in dimensions if not labels.is_ignored(dimension.header, options)]
    bare = {figure: _FLAGS.sub("", figure) for figure in set(figures)}
    flags = sorted({figure.removeprefix(number).strip() for figure, number in bare.items()} - {""})
    usual_mark = None if any("," in figure for figure in bare) else "."
    return Table(
        source,
        "eurostat",
        options,
        name_dimensions(wanted, source, options),
        [bare[figure] for figure in figures],
        remarks=(grid.how, flags_remark(flags)) if flags else (grid.how,),
        decimal=options.decimal or infer_decimal(bare.values()) or usual_mark,
        findings=grid.findings,
        lines=np.array(grid.lines[1:], dtype=np.intp)[by_row],
        columns=dimensions[-1],
    )


def flags_remark(flags: list[str]) -> str:
    return f"figures flagged {labels.listed(flags)} are taken as they stand"
