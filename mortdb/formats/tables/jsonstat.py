"""JSON-stat 2, and a version 1 bundle of one dataset, as Statistikbanken sends. PxWeb's JSON is passed on."""

import json
import re
from collections import Counter
from itertools import accumulate
from typing import Any

from mortdb.errors import InputError
from mortdb.formats import limits
from mortdb.formats.cells import labels, text
from mortdb.formats.cells.numbers import NIL, Cell
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source
from mortdb.formats.tables import cube, pxweb
from mortdb.formats.tables.labelled import Table, name_dimensions

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)


def load_json(source: Source, encoding: str | None = None) -> Any:
    """Parse JSON within the limit on nesting."""
    content, _ = text.decode(source.data, source.name, encoding)
    brackets = re.sub(r"[^\[\]{}]+", "", _STRING.sub("", content))
    if any(
        depth > limits.MAX_NESTING for depth in accumulate(1 if mark in "[{" else -1 for mark in brackets)
    ):
        raise InputError(
            f"{source.name} is nested deeper than the limit of {limits.MAX_NESTING} levels. "
            "Check that it is the right file."
        )
    try:
        return json.loads(content)
    except ValueError as error:
        line = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{source.name}{line}: the JSON is damaged or cut short. Download it again."
        ) from None


def read(source: Source, options: ReadOptions) -> Table:
    dataset = load_json(source, options.encoding)
    if pxweb.is_pxweb(dataset):
        return pxweb.to_table(dataset, source, options)
    if isinstance(dataset, dict) and len(dataset) == 1:
        [dataset] = dataset.values()
    if not isinstance(dataset, dict) or "dimension" not in dataset:
        raise InputError(
            f"{source.name} is JSON but not a JSON-stat dataset or PxWeb's own. "
            "Download the table as json-stat2."
        )
    if not dataset.get("value"):
        raise InputError(
            f"{source.name} describes a table and holds no values. Download its data, not its metadata."
        )
    try:
        return _table(source, options, dataset)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(
            f"{source.name} is not valid JSON-stat: its id, size, dimension and value do not agree. "
            "Download it again."
        ) from None


def _table(source: Source, options: ReadOptions, dataset: dict[str, Any]) -> Table:
    described = dataset["dimension"]
    shape = dataset if "id" in dataset else described
    axes = [_axis(name, described[name], shape.get("role") or {}) for name in shape["id"]]
    if [len(axis.labels) for axis in axes] != shape["size"]:
        raise ValueError
    cells = _cells(dataset, cube.size(source, axes))
    about = [described[name] for name in shape["id"]]
    moments = [
        f"Reference time: {moment}"
        for part in about
        for moment in (part.get("extension", {}).get("refperiod") or {}).values()
    ]
    notes = [str(note) for part in (dataset, *about) for note in part.get("note") or ()]
    return Table(
        source,
        "json-stat",
        options,
        name_dimensions(cube.dimensions(source, axes, len(cells)), source, options),
        cells,
        title=str(dataset.get("label") or ""),
        notes=(*moments, *notes, f"Source: {dataset.get('source', '')}"),
        decimal=".",
    )


def _axis(name: str, dimension: dict[str, Any], roles: dict[str, list[str]]) -> cube.Axis:
    category = dimension["category"]
    texts = category.get("label") or {}
    # The order is the index's. That of the labels means nothing, so only a lone label can do without one.
    index = category["index"] if "index" in category or len(texts) != 1 else list(texts)
    codes = sorted(index, key=index.get) if isinstance(index, dict) else list(index)  # type: ignore[arg-type]
    if isinstance(index, dict) and sorted(index.values()) != list(range(len(index))):
        raise ValueError
    shown = {code: str(texts.get(code, code)).strip() for code in codes}
    uses = Counter(shown.values())
    shown = {code: label if uses[label] == 1 else f"{code} {label}" for code, label in shown.items()}
    header = str(dimension.get("label") or name)
    if not labels.parse_header(header, labels.DIMENSIONS):
        by_role = {"metric": "measure", "time": "year"}
        meant = [meaning for role, meaning in by_role.items() if name in (roles.get(role) or ())]
        header = meant[0] if meant else labels.parse_header(name, labels.DIMENSIONS) or header
    total = shown.get(dimension.get("extension", {}).get("eliminationValueCode"))
    return cube.Axis(header, list(shown.values()), {label: str(code) for code, label in shown.items()}, total)


def _cells(dataset: dict[str, Any], size: int) -> list[Cell]:
    values, status = dataset["value"], dataset.get("status")
    if isinstance(values, dict):
        if not all(0 <= int(position) < size for position in values):
            raise ValueError
        values = [values.get(str(position)) for position in range(size)]
    if not isinstance(values, list):
        raise TypeError

    def symbol(position: int) -> str:
        if isinstance(status, list):
            return str(status[position if len(status) > 1 else 0])
        return str(status.get(str(position)) if isinstance(status, dict) else status)

    def cell(position: int, value: object) -> Cell:
        if value is None:
            return "-" if symbol(position) in NIL else ".."
        return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else str(value)

    return [cell(position, value) for position, value in enumerate(values)]
