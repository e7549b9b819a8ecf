"""XTbML, the Society of Actuaries' format: one table of q for each sex."""

import re
from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from mortdb.formats.exports.extract import Extract

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_AXIS_NAMES = {"year": "Year", "birth-year": "BirthYear"}


def write(extract: Extract) -> bytes:
    root = Element("XTbML")
    about = SubElement(root, "ContentClassification")
    # Identities are the Society's to give out.
    _add(about, "TableIdentity", 0)
    _add(about, "ProviderDomain", "localhost")
    _add(about, "ProviderName", "mortdb")
    _add(about, "TableReference", f"{extract.ref}, {extract.status}, fingerprint {extract.fingerprint}")
    _add(about, "ContentType", "Insured Lives Mortality", tc="4")
    _add(about, "TableName", extract.ref)
    _add(about, "TableDescription", extract.description or extract.ref)
    _add(about, "Comments", _comments(extract))
    _add(about, "KeyWord", "Aggregate")
    for sex, tables in extract.tables.items():
        columns = {key: extract.figures(table, "q") for key, table in tables.items()}
        _add_table(root, sex, extract.by, columns)
    indent(root)
    # ASCII with character references reads the same in a program that ignores the declared encoding.
    text = f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'
    return text.encode("ascii", "xmlcharrefreplace")


def _comments(extract: Extract) -> str:
    lines = ["The probability of dying between exact ages x and x + 1.", extract.caution]
    lines += [f"Content: {extract.content}.", *extract.notes]
    for law in extract.laws.records():
        figures = (f"{name}={value}" for name, value in law.items() if value is not None)
        lines.append(f"Makeham: {' '.join(figures)}")
    return "\n".join(filter(None, lines))


def _add_table(root: Element, sex: str, by: str, columns: Mapping[int | None, Mapping[int, float]]) -> None:
    years = [year for year in columns if year is not None]
    ages = sorted({age for column in columns.values() for age in column})
    table = SubElement(root, "Table")
    about, values = SubElement(table, "MetaData"), SubElement(table, "Values")
    _add(about, "ScalingFactor", 0)
    _add(about, "DataType", "Floating Point", tc="2")
    _add(about, "Nation", "Unknown", tc="0")
    which = f", {by.replace('-', ' ')} {years[0]}" if len(years) == 1 else ""
    _add(about, "TableDescription", f"{sex.capitalize()}{which}")
    _add_axis(about, "Age", ages)
    if len(columns) == 1:
        axis = SubElement(values, "Axis")
        for age, q in next(iter(columns.values())).items():
            _add(axis, "Y", q, t=str(age))
        return
    _add_axis(about, _AXIS_NAMES[by], years)
    for age in ages:
        axis = SubElement(SubElement(values, "Axis", t=str(age)), "Axis")
        for year in years:
            if age in columns[year]:
                _add(axis, "Y", columns[year][age], t=str(year))


def _add_axis(about: Element, name: str, positions: Iterable[int]) -> None:
    axis, ordered = SubElement(about, "AxisDef", id=name), sorted(positions)
    scale, code = ("Age", "3") if name == "Age" else ("Ordinal Date", "2")
    _add(axis, "ScaleType", scale, tc=code)
    _add(axis, "AxisName", name)
    _add(axis, "MinScaleValue", ordered[0])
    _add(axis, "MaxScaleValue", ordered[-1])
    _add(axis, "Increment", 1)


def _add(parent: Element, tag: str, value: object, **attributes: str) -> None:
    SubElement(parent, tag, attributes).text = _NOT_XML.sub("\ufffd", str(value))
