"""A workbook says what its CSV twin would."""

import io

import openpyxl
import pytest
import xlwt

from mortdb.formats.grid import read_grid
from mortdb.formats.source import Source

ROWS = [["age", "deaths", "note"], [65, 10, "a"], [66, 11, "b"]]


def xlsx(change):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    change(book, book.active)
    return saved(book)


def xls(change):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet", cell_overwrite_ok=True)
    for number, row in enumerate(ROWS):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    change(book, sheet)
    return saved(book)


def saved(book):
    data = io.BytesIO()
    book.save(data)
    return read_grid(Source("book", data.getvalue()))


def test_a_plain_workbook_has_no_findings():
    for grid in (xlsx(lambda book, sheet: None), xls(lambda book, sheet: None)):
        assert (list(map(list, grid.rows)), grid.findings, grid.date_offset) == (ROWS, (), 0)


@pytest.mark.parametrize("column", [1, 3])
def test_an_error_cell_is_its_text(column):
    new = xlsx(lambda book, sheet: sheet.cell(3, column + 1, "#N/A"))
    old = xls(lambda book, sheet: sheet.row(2).set_cell_error(column, 42))
    assert new.rows[2][column] == old.rows[2][column] == "#N/A"


def test_hidden_rows_are_read_with_a_finding():
    new = xlsx(lambda book, sheet: setattr(sheet.row_dimensions[2], "hidden", True))
    old = xls(lambda book, sheet: setattr(sheet.row(1), "hidden", True))
    for grid in (new, old):
        (finding,) = grid.findings
        assert (finding.kind, len(grid.rows)) == ("hidden-rows", 3)
        assert "(line 2)" in finding.message


def test_a_hidden_empty_row_is_no_doubt():
    assert not xlsx(lambda book, sheet: setattr(sheet.row_dimensions[9], "hidden", True)).findings


def test_a_formula_with_no_result_is_a_finding():
    (finding,) = xlsx(lambda book, sheet: sheet.cell(3, 2, "=B2+1")).findings
    assert finding.kind == "uncalculated-formulas"


def test_the_1904_system_is_reported():
    new = xlsx(lambda book, sheet: setattr(book, "epoch", openpyxl.utils.datetime.CALENDAR_MAC_1904))
    old = xls(lambda book, sheet: setattr(book, "dates_1904", True))
    assert new.date_offset == old.date_offset == 1462


def test_a_stray_cell_in_the_far_corner_keeps_its_line_and_takes_no_room():
    grid = xlsx(lambda book, sheet: sheet.cell(1_048_576, 16_384, "x"))
    assert list(grid.lines) == [1, 2, 3, 1_048_576]
    assert [list(row[:3]) for row in grid.rows[:3]] == ROWS
    assert grid.rows[3][-1] == "x"
    assert len(grid.rows[3]) < 10
