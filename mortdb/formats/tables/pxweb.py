"""PxWeb's own JSON, which SCB's API gives: a list of columns, and a key of codes for each row of values."""

from typing import Any

import numpy as np

from mortdb.errors import InputError
from mortdb.formats import limits
from mortdb.formats.cells import labels
from mortdb.formats.cells.numbers import Cell
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source
from mortdb.formats.tables.labelled import Dimension, Table, name_dimensions

_VARIABLE, _TIME, _CONTENT = "d", "t", "c"


def is_pxweb(answer: object) -> bool:
    return isinstance(answer, dict) and "columns" in answer and "data" in answer


def to_table(answer: dict[str, Any], source: Source, options: ReadOptions) -> Table:
    if not answer["data"]:
        raise InputError(f"{source.name} holds no values. Download the table again, with its data.")
    try:
        return _table(answer, source, options)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(
            f"{source.name} is not valid PxWeb JSON: its columns, keys and values do not agree. "
            "Download it again."
        ) from None


def _table(answer: dict[str, Any], source: Source, options: ReadOptions) -> Table:
    columns, rows = answer["columns"], answer["data"]
    variables = [column for column in columns if column.get("type", _VARIABLE) in (_VARIABLE, _TIME)]
    contents = [column for column in columns if column.get("type") == _CONTENT]
    if not contents or any(
        (len(row["key"]), len(row["values"])) != (len(variables), len(contents)) for row in rows
    ):
        raise ValueError
    limits.check_cells(source.name, len(rows) * len(contents))
    by_row, by_content = np.divmod(np.arange(len(rows) * len(contents)), len(contents))
    dimensions = [
        Dimension.of(_header(variable, options), (str(row["key"][position]) for row in rows)).take(by_row)
        for position, variable in enumerate(variables)
    ]
    codes = {_content_label(content): str(content["code"]) for content in contents}
    if len(codes) < len(contents):
        raise ValueError
    dimensions.append(Dimension("measure", list(codes), by_content, codes))
    about = (answer.get("metadata") or [{}])[0]
    comments = [item["comment"] for item in (*columns, *(answer.get("comments") or ())) if "comment" in item]
    return Table(
        source,
        "pxweb-json",
        options,
        name_dimensions(dimensions, source, options),
        [_cell(value) for row in rows for value in row["values"]],
        title=str(about.get("label") or ""),
        notes=(*map(str, comments), f"Source: {about.get('source', '')}"),
        decimal=".",
    )


def _header(variable: dict[str, Any], options: ReadOptions) -> str:
    text = str(variable.get("text") or variable["code"])
    if labels.parse_header(text, labels.DIMENSIONS, options):
        return text
    if variable.get("type") == _TIME:
        return "year"
    return labels.parse_header(str(variable["code"]), labels.DIMENSIONS, options) or text


def _content_label(content: dict[str, Any]) -> str:
    return " ".join(str(content.get("text") or content["code"]).split())


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return ".." if value is None else str(value).strip()
