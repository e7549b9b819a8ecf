"""CSV, either plain or as Swedish and Danish Excel opens it."""

import csv
import io

from mortdb.formats.exports.extract import Extract
from mortdb.formats.exports.profiled import rows_of
from mortdb.formats.output import as_text


def write(extract: Extract) -> bytes:
    nordic = extract.decimal == ","
    table, text = rows_of(extract), io.StringIO()
    separator = extract.profile.separator if extract.profile else None
    writer = csv.writer(text, delimiter=separator or (";" if nordic else ","), lineterminator="\r\n")
    writer.writerow(table.columns)
    writer.writerows([_cell(value, extract) for value in row] for row in table.rows)
    # Without the byte-order mark, Excel reads the file in the computer's own code page. A valuation system
    # would take the mark for part of the first header.
    return text.getvalue().encode("utf-8-sig" if nordic and not extract.profile else "utf-8")


def _cell(value: object, extract: Extract) -> object:
    if isinstance(value, float):
        return extract.number(value)
    return as_text(value) if isinstance(value, str) else value
