"""A workbook with the sheets `rates` and `about`, and `makeham` where a law gives the rates."""

import io
from typing import Any

import xlsxwriter

from mortdb.formats.exports.extract import Extract
from mortdb.formats.exports.profiled import rows_of

_WIDTHS = {"age": 6, "year": 7, "measure": 10, "ref": 20, "fingerprint": 14}


class _Exact(float):
    """XlsxWriter prints 16 digits, one too few to bring every double back unchanged."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self).upper()


def write(extract: Extract) -> bytes:
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        book.set_properties({"title": extract.ref})
        _write_rates(book, extract)
        _write_about(book, extract)
        if extract.laws.rows and not (extract.profile and extract.profile.table == "makeham"):
            _write_laws(book, extract)
    return data.getvalue()


def _write_rates(book: Any, extract: Extract) -> None:
    sheet, table = book.add_worksheet("rates"), rows_of(extract)
    heading = book.add_format({"bold": True, "bottom": 1})
    shown = "0.00000000"
    if extract.profile:
        shown = f"0.{'0' * extract.profile.decimals}" if extract.profile.decimals else "General"
    rate, lifetime = (book.add_format({"num_format": digits}) for digits in (shown, "0.00"))
    if extract.caution:
        sheet.set_tab_color("red")
        sheet.set_header(f"&C{extract.caution}")
    for place, name in enumerate(table.columns):
        sheet.set_column(place, place, _WIDTHS.get(name, 12))
        # A year is a number, so that a look-up by year finds it.
        _put(sheet, 0, place, int(name) if name.isdecimal() else name, heading)
    styles = [lifetime if name == "e" else rate for name in table.columns]
    for line, row in enumerate(table.rows, 1):
        for place, value in enumerate(row):
            _put(sheet, line, place, value, styles[place] if isinstance(value, float) else None)
    sheet.freeze_panes(1, 0 if extract.profile else table.columns.index("age") + 1)
    sheet.autofilter(0, 0, len(table.rows), len(table.columns) - 1)


def _write_about(book: Any, extract: Extract) -> None:
    sheet = book.add_worksheet("about")
    bold, plain = book.add_format({"bold": True}), book.add_format({"align": "left", "text_wrap": True})
    sheet.set_column(0, 0, 80)
    # One column is no table, so `basis import` finds the rates without being told the sheet.
    for line, (name, value) in enumerate(extract.about().items()):
        _put(sheet, 2 * line, 0, name, bold)
        _put(sheet, 2 * line + 1, 0, ("yes" if value else "no") if isinstance(value, bool) else value, plain)


def _write_laws(book: Any, extract: Extract) -> None:
    sheet, heading = book.add_worksheet("makeham"), book.add_format({"bold": True, "bottom": 1})
    sheet.set_column(0, len(extract.laws.columns) - 1, 14)
    for line, row in enumerate([extract.laws.columns, *extract.laws.rows]):
        for place, value in enumerate(row):
            _put(sheet, line, place, value, None if line else heading)


def _put(sheet: Any, line: int, place: int, value: str | float | None, style: Any) -> None:
    # The general `write` would turn text into formulas and links.
    if isinstance(value, str):
        # XlsxWriter takes text in <r> tags for ready-made XML.
        rich = value.startswith("<r>") and value.endswith("</r>")
        sheet.write_string(line, place, f"{value} " if rich else value, style)
    elif value is not None:
        sheet.write_number(line, place, _Exact(value) if isinstance(value, float) else value, style)
