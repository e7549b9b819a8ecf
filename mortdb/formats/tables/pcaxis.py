"""PC-Axis (.px), the format of the Nordic statistics offices. The file's default language is read."""

import re
from collections.abc import Mapping

from mortdb.errors import InputError
from mortdb.formats import limits
from mortdb.formats.cells import text
from mortdb.formats.cells.labels import quoted
from mortdb.formats.cells.numbers import Cell
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source
from mortdb.formats.tables import cube
from mortdb.formats.tables.labelled import Table, name_dimensions

# A keyword and its arguments, to its values: ("VALUES", "sex") gives ["men", "women"].
Keywords = Mapping[tuple[str, ...], list[str]]

_KEYWORD = re.compile(r'\s*+([\w-]++)\s*+(\[[^\]]*+\])?\s*+(?:\(((?:"[^"]*+"|[^")])*+)\))?\s*+=')
_VALUE = re.compile(r'((?:"[^"]*+"|[^";])*+);')
_PARAGRAPH = re.compile(r'\s*+((?:"[^"]*+"\s*+)++);')
_ITEM = re.compile(r'((?:"[^"]*+"\s*+)++)|([^",\s]++)')
_DATUM = re.compile(r'"([^"]*+)"|([^\s,;]++)')


def read(source: Source, options: ReadOptions) -> Table:
    content, encoding = text.decode(source.data, source.name, options.encoding)
    keywords, data = _split(content, source.name)
    if any(key[0] == "KEYS" for key in keywords):
        raise InputError(f"{source.name} is a sparse PC-Axis file (KEYS). Save it without keys, or as CSV.")
    names = [*keywords.get(("STUB",), ()), *keywords.get(("HEADING",), ())]
    axes = [_axis(name, keywords, source) for name in names]
    cube.size(source, axes)
    cells = _cells(data, keywords, source)
    notes = [f"Reference time: {moment}" for moment in _texts(keywords, "REFPERIOD")]
    notes += _texts(keywords, "NOTE", "NOTEX") + [f"Source: {name}" for name in _texts(keywords, "SOURCE")]
    return Table(
        source,
        "pc-axis",
        options,
        name_dimensions(cube.dimensions(source, axes, len(cells)), source, options),
        cells,
        title=" ".join(_texts(keywords, "TITLE") or _texts(keywords, "DESCRIPTION", "CONTENTS")),
        notes=tuple(notes),
        remarks=(encoding,),
        decimal=".",
    )


def _split(content: str, name: str) -> tuple[Keywords, str]:
    """The keywords, and the text of the data."""
    keywords: dict[tuple[str, ...], list[str]] = {}
    position = 0
    while keyword := _KEYWORD.match(content, position):
        word, language, arguments = keyword.groups()
        if word.upper() == "DATA":
            return keywords, content[keyword.end() :]
        if not (value := _VALUE.match(content, keyword.end())):
            break
        items, position = _items(value[1]), value.end()
        # Some writers end each paragraph of a long note with a semicolon.
        while word.upper() not in ("VALUES", "CODES") and (paragraph := _PARAGRAPH.match(content, position)):
            items, position = items + _items(paragraph[1]), paragraph.end()
        if not language:
            keywords[(word.upper(), *_items(arguments or ""))] = items
    rest = content[position:].lstrip()
    line = content.count("\n", 0, len(content) - len(rest)) + 1
    fault = (
        f"{quoted(rest.splitlines()[0])} is not a PC-Axis keyword" if rest else "the file ends before DATA"
    )
    raise InputError(f"{name}, line {line}: {fault}. Download the file again.")


def _items(value: str) -> list[str]:
    """A list's items. A long text is written as several quotations with no comma between them."""
    return [word or "".join(pieces.split('"')[1::2]).strip() for pieces, word in _ITEM.findall(value)]


def _texts(keywords: Keywords, *words: str) -> list[str]:
    return [item for key, items in keywords.items() if key[0] in words for item in items]


def _axis(name: str, keywords: Keywords, source: Source) -> cube.Axis:
    if not (labels := keywords.get(("VALUES", name))):
        raise InputError(f"{source.name} has no VALUES for {quoted(name)}. Download the file again.")
    codes = keywords.get(("CODES", name), [])
    if len(codes) != len(labels):
        codes = labels
    if len(set(labels)) < len(labels):
        labels = [
            f"{code} {label}" if codes is not labels else label
            for code, label in zip(codes, labels, strict=True)
        ]
    total = "".join(keywords.get(("ELIMINATION", name), ()))
    return cube.Axis(
        "measure" if [name] == keywords.get(("CONTVARIABLE",)) else name,
        labels,
        dict(zip(labels, codes, strict=True)),
        total if total in labels else None,
    )


def _cells(data: str, keywords: Keywords, source: Source) -> list[Cell]:
    # The data always has a dash and dots. These keywords say how to show them, and some writers store that.
    symbols = {
        "".join(items): "-" if key[0] == "DATASYMBOLNIL" else ".."
        for key, items in keywords.items()
        if key[0].startswith("DATASYMBOL")
    }
    cells: list[Cell] = []
    for datum in _DATUM.finditer(data):
        cells.append(datum[2] or symbols.get(datum[1], datum[1]))
        limits.check_cells(source.name, len(cells))
    return cells
