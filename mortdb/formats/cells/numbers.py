"""Numbers as people and spreadsheets write them. One file has one decimal mark."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from mortdb.actuarial.terms import Array
from mortdb.errors import InputError
from mortdb.formats.cells.labels import quoted

# A workbook's numbers come as floats; everything else is text.
Cell = str | float

NIL = frozenset({"-", "–", "—", "−"})
MISSING = frozenset(
    {"", ":", "…", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "#saknas!", "#i/t"}
    | {"." * dots for dots in range(1, 7)}
)
_SPACES = str.maketrans(dict.fromkeys("\u00a0\u202f\u2009'’", " ") | {"−": "-"})
_SCALES = {"%": -2, "‰": -3}
# Excel saves a cell of money as it shows it.
_CROWNS = re.compile(r"^kr\.?\s*|\s*kr\.?$", re.IGNORECASE)
# As #N/A, #DIV/0! and #VÄRDEFEL!, in any of Excel's languages, and LibreOffice's Err:502.
_ERROR = re.compile(r"#(?:[^\W\d][\w/ .]*[!?]|N/[AD]|I/T|NV|GETTING_DATA|#{2,})|Err:[0-9]{3}", re.IGNORECASE)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:(?:[{thousands}][0-9]{{3}})+|(?: [0-9]{{3}})+)"
    return re.compile(
        rf"([-+]?)(?=[{decimal}]?[0-9])({whole})(?:[{decimal}]([0-9]*))?(?:[eE]([-+]?[0-9]{{1,3}}))?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
# Most cells are as plain as this, and are read many times faster.
_PLAIN = {
    mark: re.compile("[0-9]{1,15}" + (f"(?:[{mark}][0-9]+)?" if mark else "")) for mark in (".", ",", None)
}


def without_currency(text: str) -> str:
    """An amount less its `kr`. Another currency's mark stays, so that two currencies are never added."""
    return _CROWNS.sub("", text)


def parse_number(text: str, decimal: str, *, percent: bool = False) -> float | None:
    """The number that `text` is under one decimal mark. With `percent`, `1.5 %` is 0.015."""
    text, shift = without_currency(text.translate(_SPACES).strip()), 0
    if percent and text[-1:] in _SCALES:
        text, shift = text[:-1].rstrip(), _SCALES[text[-1]]
    if not (match := _PATTERNS[decimal].fullmatch(text)):
        return None
    sign, whole, fraction, exponent = match.groups()
    digits = whole if whole.isdigit() else re.sub("[^0-9]", "", whole)
    if exponent and digits != whole:
        return None  # 1.280E+03 has no thousands.
    number = float(f"{sign}{digits or 0}.{fraction or 0}e{int(exponent or 0) + shift}")
    return number + 0.0 if math.isfinite(number) else None  # Adding zero turns -0.0 into 0.0.


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return not isinstance(cell, str) or any(
        parse_number(cell, decimal, percent=True) is not None for decimal in _PATTERNS
    )


def is_symbol(cell: Cell) -> bool:
    """Whether the cell is empty, or a symbol for nil or for missing."""
    return isinstance(cell, str) and (cell in NIL or cell.lower() in MISSING)


def is_error(cell: Cell) -> bool:
    """Whether the cell is a spreadsheet's error. Its value is unknown, which is not the same as empty."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell))


def infer_decimal(cells: Iterable[Cell]) -> str | None:
    """The decimal mark shown by the first cell that can be read in one way only, if any does."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = [mark for mark in _PATTERNS if parse_number(cell, mark, percent=True) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def read_number(cell: Cell, decimal: str | None, *, nil: float = 0.0, percent: bool = False) -> float:
    """One cell's number: NaN if missing, `nil` for a dash. Without a decimal mark, `1,234` is refused."""
    if not isinstance(cell, str):
        if math.isinf(cell):
            raise InputError(f"{cell} is not a finite number. Correct the cell.")
        return cell + 0.0
    if is_symbol(cell):
        return nil if cell in NIL else math.nan
    number = parse_number(cell, decimal or ".", percent=percent)
    if number is not None and decimal:
        return number
    other = parse_number(cell, "." if decimal == "," else ",", percent=percent)
    if number is None and other is None:
        raise InputError(
            f'{quoted(cell)} is not a number. Correct it, or write ".." if the value is missing.'
        )
    if decimal:
        raise InputError(
            f'{quoted(cell)} is not a number with the decimal mark "{decimal}". '
            "Use one decimal mark throughout the file, and name it with --decimal."
        )
    readings = sorted({reading for reading in (number, other) if reading is not None}, key=abs)
    if len(readings) > 1:
        raise InputError(
            f"{quoted(cell)} could be {readings[1]:.15g} or {readings[0]:.15g}. "
            "Pass --decimal , or --decimal ."
        )
    return readings[0]


def read_numbers(
    cells: Sequence[Cell],
    place: Callable[[int], str],
    decimal: str | None = None,
    *,
    nil: float = 0.0,
    percent: bool = False,
) -> Array:
    """Read many cells under one decimal mark, given or inferred. `place(i)` names cell i in an error."""
    decimal = decimal or infer_decimal(cells)
    is_plain = _PLAIN[decimal].fullmatch
    unusual: dict[Cell, float] = {}

    def read(cell: Cell) -> float:
        if isinstance(cell, str) and is_plain(cell):
            return float(cell.replace(",", "."))
        if cell not in unusual:
            try:
                unusual[cell] = read_number(cell, decimal, nil=nil, percent=percent)
            except InputError as error:
                raise InputError(f"{place(cells.index(cell))}: {error}") from None
        return unusual[cell]

    return np.fromiter(map(read, cells), float, len(cells))
