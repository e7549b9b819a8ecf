"""Read one sheet of an xlsx or xls workbook, so that it says what its CSV twin would."""

import datetime
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mortdb.actuarial.findings import Finding
from mortdb.errors import InputError, MortdbError
from mortdb.formats import limits
from mortdb.formats.cells.labels import fold, listed, quoted
from mortdb.formats.cells.numbers import Cell
from mortdb.formats.cells.sheet_marks import MarkedBook, SheetMarks
from mortdb.formats.source import Source

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    """The rows that hold something, each with its line. An error cell is its text, such as `#N/A`."""

    name: str
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]
    findings: tuple[Finding, ...]
    date_offset: int


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def read_sheet(source: Source, sheet: str | int | None) -> Sheet:
    """Without a choice, exactly one sheet must hold a table."""
    with _opened(source) as book:
        return book.read(book.choose(sheet))


def sheets_with_figures(source: Source) -> list[str]:
    with _opened(source) as book:
        return book.candidates()


@contextmanager
def _opened(source: Source) -> Iterator["_Book"]:
    from python_calamine import CalamineWorkbook

    from mortdb.formats.cells import xls, xlsx

    try:
        if source.data.startswith(_ZIP):
            marked = xlsx.prepare(source)
            values = CalamineWorkbook.from_filelike(io.BytesIO(marked.data))
        else:
            values = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
            marked = xls.prepare(source.data, values.sheet_names)
        yield _Book(source.name, values, marked)
    except (MortdbError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the Rust library is not an Exception.
        raise InputError(
            f"{source.name} is damaged, has a password, or is not a workbook. Save it again as xlsx or CSV."
        ) from None


@dataclass(frozen=True)
class _Book:
    file_name: str
    values: "CalamineWorkbook"
    marked: MarkedBook

    def choose(self, sheet: str | int | None) -> str:
        names = self.values.sheet_names
        if sheet is not None:
            numbers = {str(number): name for number, name in enumerate(names, 1)}
            if chosen := (numbers | {fold(name): name for name in names}).get(fold(str(sheet))):
                return chosen
            raise InputError(
                f"{self.file_name} has no sheet {quoted(sheet)}. Choose from: {listed(names, 20)}."
            )
        shown = self.candidates()
        if len(shown) != 1:
            raise InputError(
                f"{self.file_name} has the sheets {listed(shown or names, 20)}. Choose one with --sheet."
            )
        return shown[0]

    def candidates(self) -> list[str]:
        from python_calamine import SheetTypeEnum, SheetVisibleEnum

        shown = [
            about.name
            for about in self.values.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
        ]
        if len(shown) == 1:
            return shown
        return [name for name in shown if _has_figures(self.read(name))] or shown

    def read(self, name: str) -> Sheet:
        marks = self.marked.sheets.get(name, SheetMarks())
        sheet = self.values.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        limits.check_cells(self.file_name, (last_row + 1) * (last_column + 1))
        rows, lines = [], []
        for number, values in enumerate(sheet.to_python(skip_empty_area=False)):
            line = marks.lines[number] if marks.lines else number + 1
            if values.count("") == len(values) and line not in marks.errors:
                continue
            cells = [_cell(value) for value in values]
            for column, text in marks.errors.get(line, {}).items():
                cells[column] = text
            if cells.count("") < len(cells):
                rows.append(tuple(cells))
                lines.append(line)
        findings = _findings(f"{self.file_name}, sheet {quoted(name)}", marks, lines)
        return Sheet(name, rows, lines, findings, self.marked.date_offset)


def _findings(place: str, marks: SheetMarks, lines: Sequence[int]) -> tuple[Finding, ...]:
    findings = []
    if hidden := sorted(marks.hidden_lines.intersection(lines)):
        message = (
            f"hidden or filtered rows were read like the others ({_lines(hidden)}). If they do not belong, "
            "copy the visible rows to a sheet of their own."
        )
        findings.append(Finding("hidden-rows", message, place=place))
    if marks.uncalculated_lines:
        message = (
            f"formulas with no saved result were read as empty ({_lines(sorted(marks.uncalculated_lines))}). "
            "Open the workbook in a spreadsheet program, and save it."
        )
        findings.append(Finding("uncalculated-formulas", message, place=place))
    return tuple(findings)


def _lines(lines: Sequence[int]) -> str:
    return f"line {lines[0]}" if len(lines) == 1 else f"{len(lines):,} lines, from {lines[0]} to {lines[-1]}"


def _has_figures(sheet: Sheet) -> bool:
    below_first_line = (row for row, line in zip(sheet.rows, sheet.lines, strict=True) if line > 1)
    return any(
        not isinstance(cell, str) or cell[:1].isdigit() for row in below_first_line for cell in row[1:]
    )


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return str(value).strip()
