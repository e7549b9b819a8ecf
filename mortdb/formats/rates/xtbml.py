"""XTbML, the format of the Society of Actuaries' tables. `exports.xtbml_file` writes it."""

import io
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from mortdb.errors import InputError
from mortdb.formats import limits
from mortdb.formats.cells import text
from mortdb.formats.cells.labels import listed, quoted
from mortdb.formats.options import ReadOptions
from mortdb.formats.rates import soa
from mortdb.formats.source import Source
from mortdb.formats.tables.labelled import Table

_DECLARATION = re.compile(r"""\A\s*<\?xml[^<>]*?(?:encoding=["']([\w.-]+)["'][^<>]*)?\?>""")


def read(source: Source, options: ReadOptions) -> Table:
    """The q of one table, or of one table for each sex."""
    root, name = parse(source, options), source.name
    tables = root.findall("Table")
    if root.tag != "XTbML" or not tables:
        raise InputError(
            f"{name} is XML or a web page, but has no XTbML table. Save the table as CSV or xlsx."
        )
    tags = ("TableName", "TableDescription", "ContentType", "ProviderName")
    title, description, content_type, provider = (_text(root, f"ContentClassification/{tag}") for tag in tags)
    parts = [_table(name, table) for table in tables]
    return soa.to_table(
        soa.SoaFile(source, "xtbml", title, description, content_type, provider, parts), options
    )


def _table(name: str, table: Element) -> soa.SoaTable:
    axes = [_text(axis, "AxisName") or axis.get("id", "") for axis in table.findall("MetaData/AxisDef")]
    description, scaling = (_text(table, f"MetaData/{tag}") for tag in ("TableDescription", "ScalingFactor"))
    return soa.SoaTable(description, axes, scaling, lambda: values_of(name, table, len(axes)))


def parse(source: Source, options: ReadOptions) -> Element:
    """Parse with no DTD, so that no entity is expanded and nothing outside the file is read."""
    declared = _DECLARATION.match(source.data[:200].decode("latin-1"))
    encoding = options.encoding
    if not encoding and declared and declared[1] and not declared[1].lower().startswith("utf"):
        encoding = ReadOptions(encoding=declared[1]).encoding
    content = _DECLARATION.sub(
        "", text.decode(source.data, source.name, encoding)[0].lstrip("\ufeff"), count=1
    )
    limits.check_cells(source.name, 4 * content.count("<"))
    depth, root = 0, None
    try:
        for event, element in iterparse(io.StringIO(content), ("start", "end"), forbid_dtd=True):
            depth += 1 if event == "start" else -1
            if depth > limits.MAX_NESTING:
                raise InputError(
                    f"{source.name} is nested deeper than the limit of {limits.MAX_NESTING} levels. "
                    "Check that it is an XTbML table."
                )
            root, element.tag = element, element.tag.rpartition("}")[2]
    except DefusedXmlException:
        raise InputError(
            f"{source.name} has a DOCTYPE, which is never read since it can declare entities. If the file "
            "is an XTbML table, remove the DOCTYPE; otherwise save the table as CSV or xlsx."
        ) from None
    except (ParseError, ValueError) as error:
        raise InputError(
            f"{source.name} is not well-formed XML: {error}. Check that it was saved or downloaded in full."
        ) from None
    return Element("") if root is None else root


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def values_of(name: str, table: Element, depth: int) -> Iterator[tuple[tuple[str, ...], str]]:
    """Each figure after its position on every axis."""

    def walk(element: Element, position: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
        for child in element:
            here = (*position, child.attrib["t"].strip()) if "t" in child.attrib else position
            if child.tag == "Axis":
                yield from walk(child, here)
            elif child.tag != "Y" or len(here) != depth or len(child):
                raise InputError(
                    f"{name}: the element {quoted(child.tag)} at {listed(here) or 'the start'} does not "
                    "fit the table's axes. Correct it, or download the file again."
                )
            else:
                yield here, (child.text or "").strip()

    for values in table.findall("Values"):
        yield from walk(values, ())
