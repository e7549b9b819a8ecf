"""Find a text file's encoding, separator and header line.

`sniff` needs only a file's first bytes, for readers that stream the rest.
"""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from mortdb.errors import InputError
from mortdb.formats.cells.labels import IGNORE
from mortdb.formats.cells.numbers import Cell, is_number
from mortdb.formats.options import ReadOptions

HEAD_BYTES = 2**18

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_UTF8 = re.compile(r"[\udc80-\udcff]+")
_CODE_PAGES = ("cp1252", "mac-roman", "cp850")
_NORDIC_LETTERS = "åäöæøÅÄÖÆØ\u00a0"
# On a tie the earlier wins: commas and spaces also occur inside numbers and labels.
_SEPARATORS = "\t;|, "
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^\w\r\n"])"?[\r\n]', re.IGNORECASE)
SAMPLE_ROWS = 200


class UnclosedQuoteError(InputError):
    """A row could not be split into cells. `line` is where it starts."""

    def __init__(self, name: str, line: int) -> None:
        super().__init__(
            f"{name}, line {line}: a quotation mark is not closed, or a cell is far too long. Correct it."
        )
        self.line = line


@dataclass(frozen=True)
class Dialect:
    """How a delimited file is written. `header_line` counts from 1, and the data starts on `data_line`."""

    encoding: str
    separator: str
    header: tuple[str, ...]
    header_line: int
    data_line: int


def sniff(
    head: bytes, name: str, is_header: Callable[[str], object], options: ReadOptions | None = None
) -> Dialect:
    """Describe a file from its first `HEAD_BYTES`. `is_header` gives a header's meaning, if it has one."""
    options = options or ReadOptions()
    encoding = options.encoding or detect_encoding(head)
    text = head.decode(encoding, "replace").lstrip("\ufeff")
    _refuse_binary(text, name)
    separator = options.separator or detect_separator(text)
    rows = [row for row in _sample(text, separator) if any(row[1])]
    if not rows:
        raise InputError(f"{name} is empty. Check that it was saved or downloaded in full.")
    line, header = rows[header_row([cells for _, cells in rows], is_header)]
    if not any(is_header(cell) for cell in header if cell):
        # The cells are not shown: with no header they may be somebody's personal data.
        raise InputError(
            f"{name} has no header that mortdb knows. Add a header row, or name the columns with "
            '--map "HEADER=MEANING".'
        )
    breaks = sum(cell.count("\n") for cell in header)
    return Dialect(encoding, separator, tuple(header), line, line + breaks + 1)


def header_row(rows: Sequence[Sequence[Cell]], meaning: Callable[[str], object]) -> int:
    """Which row is the header: the first of those near the top that name the most known columns."""

    def known_columns(row: Sequence[Cell]) -> tuple[int, int]:
        meanings = [meaning(cell) for cell in row if isinstance(cell, str) and cell]
        known = [name for name in meanings if name]
        return len(set(known) - {IGNORE}), len(known)

    counts = [known_columns(row) for row in rows[:SAMPLE_ROWS]]
    return counts.index(max(counts)) if counts else 0


def start(data: bytes, encoding: str | None = None) -> str:
    """The head of a file as text, from the first character that shows."""
    head = data[:HEAD_BYTES]
    return head.decode(encoding or detect_encoding(head), "replace").lstrip("\ufeff \t\r\n")


def detect_encoding(head: bytes) -> str:
    """The encoding by byte-order mark, else UTF-8 if valid, else the code page that gives Nordic letters."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    first = head[:1000]
    if first.count(0) > len(first) / 3:
        return "utf-16-le" if first[1::2].count(0) > first[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(data: bytes) -> str:
    strays = "".join(_NOT_UTF8.findall(data.decode(errors="surrogateescape"))).encode(
        errors="surrogateescape"
    )
    return max(_CODE_PAGES, key=lambda page: sum(map(strays.count, _NORDIC_LETTERS.encode(page))))


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """A whole file's text, and its encoding."""
    used = encoding or detect_encoding(data)
    try:
        if not encoding and used in (*_CODE_PAGES, "utf-8-sig"):
            text = _decode_mixed(data)
        else:
            text = data.decode(used)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: the text is not valid {used}. Name the right encoding with --encoding."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    _refuse_binary(text, name)
    return text, used


def _decode_mixed(data: bytes) -> str:
    """Keep what is valid UTF-8, since a file that was edited or joined can mix it with a code page."""
    page = _code_page(data)
    return _NOT_UTF8.sub(
        lambda stray: stray[0].encode(errors="surrogateescape").decode(page, "replace"),
        data.decode(errors="surrogateescape"),
    )


def _refuse_binary(text: str, name: str) -> None:
    if "\0" in text:
        raise InputError(
            f"{name} is not text or a workbook. Save it as CSV or xlsx, or name its encoding with --encoding."
        )


def detect_separator(text: str) -> str:
    """The separator that cuts the most rows into the same number of clean cells."""
    if declared := _DECLARED_SEPARATOR.match(text):
        return declared[1]

    def merit(separator: str) -> float:
        rows = [cells for _, cells in _sample(text[:HEAD_BYTES], separator) if len(cells) > 1]
        if not rows:
            return 0
        width = Counter(map(len, rows)).most_common(1)[0][0]
        even = [cells for cells in rows if len(cells) == width]
        # Rows of numbers count in full, so that long footnotes cannot outvote a short table.
        numeric = sum(any(map(is_number, cells[-8:])) for cells in even)
        stray = sum(any(mark in cell for cell in cells for mark in '\t;|"') for cells in even)
        return (numeric + (len(even) - numeric) / 4 - stray / 2) * (0.7 if separator == " " else 1)

    return max(_SEPARATORS, key=merit)


def _sample(text: str, separator: str) -> list[tuple[int, list[str]]]:
    rows: list[tuple[int, list[str]]] = []
    # The sample may end inside a quotation, and the full reading reports a real fault.
    with suppress(InputError):
        for row in islice(split(text, separator, ""), SAMPLE_ROWS):
            rows.append(row)
    return rows


def split(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and trimmed cells. A space as separator stands for any run of blanks."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line, trimmed = 1, trim if any(mark in text for mark in ('="', "\ufeff", "\u200b")) else str.strip
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells, separator):
                raise csv.Error
            yield line, list(map(trimmed, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise UnclosedQuoteError(name, line) from None


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Whether a quoted cell runs on over lines of figures, which would then be lost."""
    row = re.compile(rf"\n.*{re.escape(separator)}\"?[0-9][0-9.,]*\"?$", re.MULTILINE)
    return any(row.search(cell) for cell in cells)


def trim(cell: str) -> str:
    cell = cell.strip().strip("\ufeff\u200b")
    # Excel's way to keep a cell as text.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
