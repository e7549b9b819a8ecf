"""How numbers and times are written, in messages and on pages. The text is ASCII, but for a missing value."""

import math
from datetime import UTC, datetime

MISSING = "–"


def number(value: float | None, digits: int = 2, sign: bool = False) -> str:
    """`1,234.50`. A value that rounds to zero has no sign."""
    if value is None or not math.isfinite(value):
        return MISSING
    if round(value, digits) == 0:
        return f"{0:.{digits}f}"
    return f"{value:{'+' if sign else ''},.{digits}f}"


def signed(value: float | None, digits: int = 2) -> str:
    return number(value, digits, sign=True)


def percent(value: float | None, digits: int = 1, sign: bool = False) -> str:
    """A fraction as `2.1 %`."""
    text = number(None if value is None else value * 100, digits, sign)
    return text if text == MISSING else f"{text} %"


def change(value: float | None, digits: int = 2) -> str:
    """A relative change as `+2.10 %`."""
    return percent(value, digits, sign=True)


def size_of(relative: float) -> str:
    """A relative change without its sign, which never passes for zero."""
    return percent(abs(relative), 2) if abs(relative) >= 5e-5 else "less than 0.01 %"


def stated_percent(value: float) -> str:
    """A fraction that somebody chose, with the decimals that it has: `1.6 %`."""
    return f"{value * 100:g} %"


def amount(value: float | None, sign: bool = False) -> str:
    """Whole units from a thousand up, and two decimals below."""
    return number(value, 0 if value and abs(value) >= 1000 else 2, sign)


def short(value: float, sign: bool = False) -> str:
    """An amount for a headline or a chart: `3,412.5 million`."""
    if abs(value) < 1e6:
        return amount(value, sign)
    return f"{number(value / 1e6, 1 if abs(value) >= 1e7 else 2, sign)} million"


def significant(value: float | None, digits: int = 5) -> str:
    return MISSING if value is None or not math.isfinite(value) else f"{value:.{digits}g}"


def plain(value: float) -> str:
    """A round number on an axis, with no more decimals than it has."""
    return f"{round(value, 10) + 0:,.10g}"


def counted(count: int, one: str, several: str = "") -> str:
    """`1 finding` or `2 findings`. `several` is for a plural that adding an s does not make."""
    return f"1 {one}" if count == 1 else f"{count} {several or f'{one}s'}"


def moment(value: datetime) -> str:
    """To the minute. A time with no zone is UTC already."""
    return f"{value.astimezone(UTC) if value.tzinfo else value:%Y-%m-%d %H:%M} UTC"
