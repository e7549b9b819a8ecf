"""Data to standard output, as a table, CSV or JSON; messages and progress to standard error."""

import csv
import io
import json
import re
import shutil
import sys
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from datetime import date, datetime
from typing import Any

import click

from mortdb._rows import Rows
from mortdb.formats.output import as_text

# Control and direction characters, with which stored text could redraw a terminal.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def tell(message: str) -> None:
    click.echo(printable(message), err=True)


def progress(label: str, done: int, total: int) -> None:
    if sys.stderr.isatty():
        line = f"{label}: {100 * done // max(total, 1)} %" if done < total else " " * (len(label) + 8)
        click.echo(f"\r{printable(line)}\r", err=True, nl=False)


def made(result: Any, form: str, headline: str, next_command: str | None = None) -> None:
    """Print what a command made, and the likely next command (without the leading `mortdb`)."""
    if form == "table":
        click.echo(printable(headline))
    else:
        show(result, form)
    if next_command:
        tell(f"Next: mortdb {next_command}")


def show(data: Any, form: str) -> None:
    """Print Rows, or a document: a dict or dataclass of single values, text, Rows and further documents."""
    if form == "json":
        click.echo(json.dumps(_plain(data), indent=None if isinstance(data, Rows) else 2, allow_nan=False))
    elif form == "csv":
        click.echo(_csv(data), nl=False)
    else:
        click.echo(table_text(data) if isinstance(data, Rows) else "\n".join(_document(data)).strip("\n"))


def _entries(data: Any) -> Mapping[str, Any] | None:
    if is_dataclass(data) and not isinstance(data, Rows):
        return {field.name: getattr(data, field.name) for field in fields(data)}
    return data if isinstance(data, Mapping) else None


def _plain(data: Any) -> Any:
    if isinstance(data, Rows):
        data = data.records()
    if (entries := _entries(data)) is not None:
        return {key: _plain(value) for key, value in entries.items()}
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    if isinstance(data, date):
        return data.isoformat()
    if isinstance(data, float):
        return data if abs(data) < float("inf") else None
    return data if data is None or isinstance(data, int | str) else str(data)


def _flatten(data: Any, path: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(data, dict | list):
        yield path, data
        return
    for key, value in data.items() if isinstance(data, dict) else enumerate(data, 1):
        yield from _flatten(value, f"{path}.{key}" if path else str(key))


def _csv(data: Any) -> str:
    rows = data if isinstance(data, Rows) else Rows(("key", "value"), list(_flatten(_plain(data), "")))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows.columns)
    writer.writerows([_csv_cell(_plain(value)) for value in row] for row in rows.rows)
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool | list | dict):
        return json.dumps(value)
    if isinstance(value, str):
        return printable(as_text(value))
    return value


def _cell(value: Any, style: str | None = None) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        text = format(value, style or (",.0f" if abs(value) >= 1e6 else ".7g"))
        # A small value must not pass for zero.
        return f"{value:.2g}" if value and not text.strip("-0.") else text
    if isinstance(value, datetime):
        return value.strftime("%Y-%m-%d %H:%M:%SZ")
    if isinstance(value, list | tuple):
        return ", ".join(map(_cell, value))
    return "" if value is None else printable(str(value)).replace("\n", " ")


def _style(name: str, values: list[Any]) -> str | None:
    """One format for a whole column of numbers, so that their points line up."""
    sizes = [abs(value) for value in values if isinstance(value, float)]
    largest = max(sizes, default=0)
    if name in ("mu", "q", "cohort_q"):
        return ".6f"
    if name in ("value", "std_error", "default") or 0 < largest < 0.01:
        return None
    if largest >= 1e5:
        return ",.0f"
    if name in ("e", "cohort_e", "divisor"):
        return ".2f"
    if all(size.is_integer() for size in sizes):
        return ".0f"
    return ".2f" if largest >= 5 else ".4f"


def table_text(rows: Rows) -> str:
    """Aligned columns. On a terminal, a last column of text wraps to fit."""
    columns, style = [], None
    for name in rows.columns:
        values = rows.column(name)
        # An interval is printed like the figure before it.
        style = style if name in ("lower", "median", "upper") and style else _style(name, values)
        cells = [name, *(_cell(value, style) for value in values)]
        width = max(map(len, cells))
        numeric = all(type(value) in (int, float) for value in values if value is not None)
        columns.append(
            [cell.rjust(width) if numeric and any(cells[1:]) else cell.ljust(width) for cell in cells]
        )
    indent = sum(len(column[0]) + 2 for column in columns[:-1])
    screen = shutil.get_terminal_size().columns
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if sys.stdout.isatty() and screen - indent >= 24:
        lines = [
            line[:indent] + f"\n{' ' * indent}".join(textwrap.wrap(line[indent:], screen - indent))
            for line in lines
        ]
    return "\n".join(lines)


def _document(data: Any) -> Iterator[str]:
    entries = {key.replace("_", " "): value for key, value in (_entries(data) or {}).items()}
    blocks = {key: text for key, value in entries.items() if (text := _block(value)) is not None}
    singles = {key: _cell(value) for key, value in entries.items() if key not in blocks}
    width = max(map(len, singles), default=0)
    yield from (f"{key:{width}}  {text}" for key, text in singles.items() if text)
    for key, text in blocks.items():
        if text:
            yield f"\n{key.capitalize()}\n{textwrap.indent(text, '  ')}"


def _block(value: Any) -> str | None:
    """The text of a value that needs lines of its own."""
    if isinstance(value, Rows):
        return table_text(value) if value.rows else ""
    if _entries(value) is not None:
        return "\n".join(_document(value)).strip("\n")
    if isinstance(value, list | tuple) and all(isinstance(line, str) for line in value):
        return printable("\n".join(value))
    return printable(value.rstrip()) if isinstance(value, str) and "\n" in value else None
