"""The tables in a user's files. A workbook with a sheet for each sex or year has several."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import PurePath

from mortdb.errors import InputError
from mortdb.formats import layout
from mortdb.formats.cells import text, workbook
from mortdb.formats.cells.labels import listed, quoted
from mortdb.formats.grid import Grid, cell_text, read_grid
from mortdb.formats.options import ReadOptions
from mortdb.formats.rates import exported, fac, shapes, soa_csv, words, xtbml
from mortdb.formats.source import Source
from mortdb.formats.table import FORMATS, read_table
from mortdb.formats.tables.labelled import Dimension, Table

# Columns of the exports and the views that can look like figures and are not.
_TRACE = {"version": "ignore", "fingerprint": "ignore"}


@dataclass(frozen=True, eq=False)
class Part:
    """A file, or one of its sheets. `label` is the name of the sheet, or else that of the file.

    XML, JSON-stat and PC-Axis have no `grid`.
    """

    source: Source
    label: str
    grid: Grid | None

    @property
    def heading(self) -> str:
        """The text around the figures, such as a corner that says "Age / Birth year"."""
        above = [cell_text(cell) for row in (self.grid.rows[:3] if self.grid else ()) for cell in row[:4]]
        return " ".join([self.source.name, *above])


def parts_of(
    source: Source, options: ReadOptions, flag: str = "--sheet", without: str | None = None
) -> list[Part]:
    """The file, or each of its sheets where their names differ only in sex and year.

    `without` is a sheet that is read for another purpose.
    """
    is_open = workbook.is_workbook(source.data) and options.sheet is None
    sheets = workbook.sheets_with_figures(source) if is_open else []
    if sheets == ["rates", "makeham"]:  # an export, whose laws give its rates
        source, sheets = replace(source, sheet="rates"), []
    if len(sheets) < 2:
        return [Part(source, PurePath(source.name).stem, _grid(source, options))]
    sheets = [sheet for sheet in sheets if sheet != without]
    sheets = [sheet for sheet in sheets if not words.names_notes(sheet)] or sheets
    if len({words.less_sex_and_years(sheet) for sheet in sheets}) > 1:
        raise InputError(
            f"{source.name} has the sheets {listed(sheets, 20)}. Choose one with {flag}. Sheets are read "
            "together only where their names differ in nothing but sex and year."
        )
    sources = {sheet: Source(f"{source.name}, sheet {quoted(sheet)}", source.data, sheet) for sheet in sheets}
    return [Part(part, sheet, read_grid(part, options)) for sheet, part in sources.items()]


def _grid(source: Source, options: ReadOptions) -> Grid | None:
    start = text.start(source.data, options.encoding)
    if exported.holds_rows(start):
        return exported.read_rows(source, options)
    if start.startswith(("<", "{", "[")) or re.match(FORMATS["pc-axis"][0], start):
        return None
    if not workbook.is_workbook(source.data) and (table := fac.read(source, options)):
        return fac.as_export(table)
    return read_grid(source, options)


def table_of(part: Part, options: ReadOptions) -> Table:
    """The part's labelled values, less what `options.select` leaves out."""
    options = replace(options, map={**_TRACE, **options.map})
    source, grid = part.source, part.grid
    if grid is None:
        is_xml = text.start(source.data, options.encoding).startswith("<")
        return xtbml.read(source, options) if is_xml else read_table(source, options)
    if soa_csv.is_export(grid):
        return soa_csv.read(grid, options)
    if grid.format in ("json", "fac"):
        if options.select:
            raise InputError(f"{source.name} has nothing for --select. Choose with --sex, --ages or --years.")
        return layout.to_table(grid, options)
    if (numbered := shapes.numbered_columns(grid, options)) is not None:
        return numbered
    table = read_table(source, options)
    if source.sheet is None:
        return table
    # The table's name has its sheet, so the remark on how it was read need not.
    return replace(table, remarks=tuple(remark.removeprefix(f"{grid.how}; ") for remark in table.remarks))


@contextmanager
def ages_first(part: Part, options: ReadOptions) -> Iterator[None]:
    """A header of the ages that is not known makes other things look wrong, so it is the fault to name."""
    try:
        yield
    except InputError:
        if part.grid and not soa_csv.is_export(part.grid):
            shapes.refuse_unnamed_ages(part.grid, options)
        raise


def with_sex_of_label(table: Table, part: Part) -> Table:
    """Give a table that has no column for the sex the one that its sheet or file is named for."""
    sex, in_title = words.sex_in_name(part.label), words.sex(table.title)
    if sex is None or "sex" in table.dimensions or words.is_blend(table.title):
        return table
    if in_title not in (None, sex) and part.source.sheet:
        raise InputError(f"{table.name} is named for {sex}, but its title says {in_title}. Correct one.")
    if in_title:
        return table
    dimensions = {**table.dimensions, "sex": Dimension.of("sex", [sex] * len(table))}
    return replace(table, dimensions=dimensions).remark(f"its name gives the sex as {sex}")


def named_years(table: Table, part: Part) -> range | None:
    """The year or period in the name of the sheet or file, or else in the title."""
    in_label, in_title = words.years_in(part.label), words.years_in(table.title)
    if len(in_label) == 1 and (part.source.sheet or not in_title or in_label[0] in in_title):
        return in_label[0]
    # The name of a workbook of several years has them all.
    return in_title[0] if len(in_title) == 1 and not in_label else None


def is_for_other_sex(part: Part, sex: str | None) -> bool:
    """Whether this is one of a workbook's sheets, and named for another sex than the one to keep."""
    return bool(sex and part.source.sheet and words.sex_in_name(part.label) not in (None, sex))
