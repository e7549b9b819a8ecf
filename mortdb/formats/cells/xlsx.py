"""Check an xlsx archive, and prepare it for the library that reads its values.

That library gives an error cell as empty, and fills the whole rectangle out to a sheet's farthest cell. So
errors are turned into text first, and a sheet that is mostly void is packed together.
"""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from mortdb.errors import InputError
from mortdb.formats import limits
from mortdb.formats.cells.sheet_marks import DAYS_FROM_1900_TO_1904, MarkedBook, SheetMarks
from mortdb.formats.source import Source

_TAG = rb"<(?:\w+:)?"
_CELL = _TAG + rb"c\s[^<>]*?"
# Cells that have a style and no value take no room.
_VOID = re.compile(_TAG + rb"(?:c|row|dimension)\s[^<>]*/>|" + _CELL + rb"></(?:\w+:)?c>")
_ADDRESS = re.compile(rb"""(\sr=["'])([A-Z]{1,3})([0-9]+)""")
_ROW = re.compile(rb"""\sr=["'][A-Z]{1,3}([0-9]+)""")
_COLUMN = re.compile(rb"""\sr=["']([A-Z]{1,3})[0-9]""")
_ROW_NUMBER = re.compile(rb"""\sr=["']([0-9]+)["']""")
_ROW_TAG = re.compile(_TAG + rb"row(?:\s[^<>]*)?>")
_HIDDEN = re.compile(rb"""\s(?:hidden=["'](?:1|true)|ht=["']0(?:\.0*)?)["']""")
_ERROR_TYPE = re.compile(rb"""(\st=["'])e(["'][^<>]*>)""")
_FORMULA_END = re.compile(rb"</(?:\w+:)?f>")
_UNCALCULATED = re.compile(
    _TAG + rb"""c\s(?![^<>]*t=["']str)[^<>]*?r=["'][A-Z]+([0-9]+)[^<>]*>"""
    rb"<(?:\w+:)?f\b[^<>]*>[^<>]*</(?:\w+:)?f>(?!<(?:\w+:)?v>[^<])"
)
_SMALL_SHEET_CELLS = 200_000
_MOST_VOID_PER_CELL = 4
_WIDEST_GAP = 4


def prepare(source: Source) -> MarkedBook:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        members = {info.filename.replace("\\", "/").lower(): info for info in archive.infolist()}
        _check_archive(archive, source.name, "xl/workbook.xml" in members)
        book = ElementTree.fromstring(archive.read(members["xl/workbook.xml"]))
        links = ElementTree.fromstring(archive.read(members["xl/_rels/workbook.xml.rels"]))
        marks, rewritten = {}, {}
        for name, path in _sheet_paths(book, links).items():
            if path in members:
                xml = archive.read(members[path])
                prepared, marks[name] = _prepare_sheet(xml, source.name)
                if prepared != xml:
                    rewritten[members[path].filename] = prepared
        data = _repacked(archive, rewritten) if rewritten else source.data
    is_1904 = any(part.get("date1904") in ("1", "true") for part in book.iterfind("{*}workbookPr"))
    return MarkedBook(data, marks, DAYS_FROM_1900_TO_1904 if is_1904 else 0)


def _check_archive(archive: zipfile.ZipFile, name: str, has_workbook: bool) -> None:
    if sum(member.file_size for member in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of "
            f"{limits.MAX_UNPACKED_BYTES // limits.MEBIBYTE} MiB. Save the table alone, or as CSV."
        )
    if not has_workbook:
        raise InputError(f"{name} is an archive but not an xlsx workbook. Unpack it, or save it as xlsx.")
    # Reading to the end also proves the stated size, since the checksum fails otherwise.
    for member in archive.infolist():
        tail = b""
        with archive.open(member) as stream:
            while chunk := stream.read(limits.MEBIBYTE):
                if b"<!ENTITY" in tail + chunk:
                    raise InputError(
                        f"{name} declares XML entities, which are never read. Save it again as xlsx."
                    )
                tail = chunk[-32:]


def _sheet_paths(book: ElementTree.Element, links: ElementTree.Element) -> dict[str, str]:
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    paths = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        target = targets.get(link, "").replace("\\", "/").lower()
        folder = "" if target.startswith("xl/") else "xl"
        paths[sheet.get("name", "")] = posixpath.normpath(posixpath.join(folder, target)).lstrip("/")
    return paths


def _prepare_sheet(xml: bytes, name: str) -> tuple[bytes, SheetMarks]:
    hidden = _hidden_lines(xml)
    uncalculated = frozenset(map(int, _UNCALCULATED.findall(xml) if _FORMULA_END.search(xml) else ()))
    if b't="e"' in xml or b"t='e'" in xml:
        xml = _ERROR_TYPE.sub(rb"\1str\2", xml)
    filled = _VOID.sub(b"", xml)
    addressed = _ROW.findall(filled)
    lines = sorted(map(int, set(addressed)))
    columns = sorted(set(_COLUMN.findall(filled)), key=_column_number)
    area = lines[-1] * _column_number(columns[-1]) if lines else 0
    if area <= max(_SMALL_SHEET_CELLS, _MOST_VOID_PER_CELL * len(addressed)):
        limits.check_cells(name, area)
        return xml, SheetMarks(hidden, uncalculated)
    if len(addressed) < len(re.findall(_TAG + rb"c[\s>]", filled)):
        # A cell with no address follows the one before it, so nothing can be moved.
        limits.check_cells(name, area)
        return xml, SheetMarks(hidden, uncalculated)
    return _packed(filled, lines, columns, name), SheetMarks(hidden, uncalculated, lines=lines)


def _hidden_lines(xml: bytes) -> frozenset[int]:
    if b"hidden=" not in xml and b' ht="0' not in xml:
        return frozenset()
    hidden, line = set(), 0
    for tag in _ROW_TAG.findall(xml):
        number = _ROW_NUMBER.search(tag)
        line = int(number[1]) if number else line + 1
        if _HIDDEN.search(tag):
            hidden.add(line)
    return frozenset(hidden)


def _packed(xml: bytes, lines: list[int], columns: list[bytes], name: str) -> bytes:
    """The sheet without its empty rows, and with wide gaps between its columns narrowed."""
    new_rows = {line: b"%d" % row for row, line in enumerate(lines, 1)}
    new_columns, previous, width = {}, 0, 0
    for letters in columns:
        width += min(_column_number(letters) - previous, _WIDEST_GAP)
        previous = _column_number(letters)
        new_columns[letters] = _column_letters(width)
    limits.check_cells(name, len(lines) * width)
    return _ADDRESS.sub(lambda cell: cell[1] + new_columns[cell[2]] + new_rows[int(cell[3])], xml)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _column_letters(number: int) -> bytes:
    letters = b""
    while number:
        number, letter = divmod(number - 1, 26)
        letters = bytes([ord("A") + letter]) + letters
    return letters


def _repacked(archive: zipfile.ZipFile, rewritten: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, rewritten[name] if name in rewritten else archive.read(name))
    return packed.getvalue()
