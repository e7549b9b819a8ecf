"""Settings as frozen dataclasses, read from plain data with one set of checks and messages.

A kind turns what the user wrote into its one canonical plain form, so a settings object can be stored,
compared and read again.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from datetime import date, datetime, time
from typing import Any, TypeVar

from mortdb.actuarial.terms import SEXES, parse_span, span_text
from mortdb.errors import InputError, unknown

S = TypeVar("S")
REQUIRED: Any = MISSING


@dataclass(frozen=True)
class Kind:
    """`convert` raises ValueError or TypeError for a value that is not what `expected` says."""

    expected: str
    convert: Callable[[Any], Any]

    def read(self, key: str, value: object) -> Any:
        try:
            return self.convert(value)
        except (ValueError, TypeError, OverflowError, InputError):
            if isinstance(value, list | tuple) and len(value) == 1:
                value = value[0]
            shown = f'"{value}"' if isinstance(value, str) else repr(value)
            raise InputError(f"{key} is {shown[:80]}, but must be {self.expected}.") from None


def setting(default: Any, kind: Kind, meaning: str) -> Any:
    """Declare a field of a settings dataclass. The default may be REQUIRED, or None for "not set"."""
    return field(default=default, kw_only=True, metadata={"kind": kind, "meaning": meaning})


def read_settings(cls: type[S], given: Mapping[str, Any]) -> S:
    """Check plain data against a settings dataclass. Its `__post_init__` checks keys against each other."""
    declared = {entry.name: entry for entry in fields(cls)}  # type: ignore[arg-type]
    values = {}
    for key, value in given.items():
        name = key.replace("-", "_")
        if name not in declared:
            raise InputError(unknown("setting", key, declared))
        if name in values:
            raise InputError(f"{name} is given twice. Keep one.")
        if value is not None:
            values[name] = declared[name].metadata["kind"].read(key, value)
    for name, entry in declared.items():
        if name not in values and entry.default is MISSING:
            about = entry.metadata
            raise InputError(f"{name} is missing. {about['meaning']} Give {about['kind'].expected}.")
    return cls(**values)


def plain_settings(settings: Any) -> dict[str, Any]:
    """Every setting that has a value, defaults included."""
    values = {entry.name: getattr(settings, entry.name) for entry in fields(settings)}
    return {name: _lists(value) for name, value in values.items() if value is not None}


def describe_settings(cls: type) -> list[tuple[str, Any, str, str]]:
    """Each setting's name, default, expected value and meaning."""
    return [
        (
            entry.name,
            "(required)" if entry.default is MISSING else _lists(entry.default),
            entry.metadata["kind"].expected,
            entry.metadata["meaning"],
        )
        for entry in fields(cls)
    ]


def _lists(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _lists(item) for key, item in value.items()}
    return [_lists(item) for item in value] if isinstance(value, tuple | list) else value


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError


def _bounds(low: float | None, high: float | None, above: float | None = None) -> str:
    if low is not None and high is not None:
        return f" from {low:.10g} to {high:.10g}"
    limits = ((above, "above"), (low, "at least"), (high, "at most"))
    words = " and ".join(f"{word} {limit:.10g}" for limit, word in limits if limit is not None)
    return f" {'of ' if words.startswith('at') else ''}{words}".rstrip()


def number(low: float | None = None, high: float | None = None, *, above: float | None = None) -> Kind:
    def convert(value: Any) -> float:
        _require(not isinstance(value, bool))
        result = float(value)
        _require(math.isfinite(result) and (above is None or result > above))
        _require((low is None or result >= low) and (high is None or result <= high))
        return result

    return Kind(f"a number{_bounds(low, high, above)}", convert)


def integer(low: int | None = None, high: int | None = None) -> Kind:
    def convert(value: Any) -> int:
        result = number(low, high).convert(value)
        _require(result.is_integer() and abs(result) < 2**53)
        return int(result)

    return Kind(f"a whole number{_bounds(low, high)}", convert)


def one_of(*choices: str) -> Kind:
    def convert(value: Any) -> str:
        choice = str(value).strip().lower()
        _require(choice in choices)
        return choice

    return Kind(" or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]])), convert)


def list_of(kind: Kind) -> Kind:
    """A list; one value alone counts as a list of one."""

    def convert(value: Any) -> tuple[Any, ...]:
        return tuple(map(kind.convert, value if isinstance(value, list | tuple) else [value]))

    return Kind(f"one or more of: {kind.expected}", convert)


def _text(value: Any) -> str:
    _require(isinstance(value, str) and bool(value.strip()) and "\0" not in value)
    return str(value).strip()


def _boolean(value: Any) -> bool:
    text = str(value).lower()
    _require(text in ("false", "true"))
    return text == "true"


def _day(value: Any) -> str:
    if isinstance(value, datetime):  # pandas has its dates as midnights
        _require(value.tzinfo is None and value.time() == time.min)
        value = value.date()
    return date.fromisoformat(str(value).strip()).isoformat()


def fraction(low: float, high: float, expected: str) -> Kind:
    """A number that may be written as a percentage."""

    def convert(value: Any) -> float:
        text = str(value).strip().replace(",", ".").replace("−", "-")
        # Moving the decimal point in the text keeps 1.6% and 0.016 the same float.
        return float(number(low, high).convert(text[:-1].strip() + "e-2" if text.endswith("%") else text))

    return Kind(expected, convert)


def _rate(value: Any) -> float:
    # A bare 1.6, or 0.5, is far more likely a percentage without its sign than a rate.
    low, high = (-0.99, math.inf) if "%" in str(value) else (-0.2, 0.2)
    return float(fraction(low, high, "a rate").convert(value))


def _limit(value: Any) -> float:
    # Limits are often well under 1 %, so a bare 0.1 is more likely 0.1 % without its sign than 10 %.
    return float(fraction(0, math.inf if "%" in str(value) else 0.049, "a limit").convert(value))


def _odd(value: Any) -> int:
    width = int(integer(1, 121).convert(value))
    _require(width % 2 == 1)
    return width


def _datasets(value: Any) -> tuple[str, ...]:
    # No name holds a comma or a bracket, so a list typed on the command line needs no quotes.
    refs = value if isinstance(value, list | tuple) else _text(value).strip("[]").split(",")
    return tuple(dict.fromkeys(map(_text, refs)))


TEXT = Kind("text", _text)
BOOLEAN = Kind("true or false", _boolean)
DATE = Kind("a date such as 2027-01-01", _day)
SEX = one_of(*SEXES)
AGE = integer(0, 120)
YEAR = integer(1500, 2500)
SPAN = Kind("a span such as 30-90 or 1985-2005", lambda value: span_text(parse_span(value, "span")))
RATE = Kind("a percentage such as 1.6%, or a fraction from -0.2 to 0.2 such as 0.016", _rate)
LIMIT = Kind("a percentage of 0 or more, such as 0.5%, or a fraction below 0.05", _limit)
SHARE = fraction(0, 1, "a share such as 54% or 0.54")
LEVEL = fraction(0.5, 0.9999, "a level from 50% to 99.99%, such as 95%")
PROBABILITY = fraction(
    0.0001, 0.9999, "a percentage such as 95%, or a fraction such as 0.95, from 0.01% to 99.99%"
)
# Of a moving average, which needs a middle age.
WIDTH = Kind("an odd number of ages, such as 5", _odd)
# A recipe pins settings of these three kinds to a version, and `Inputs` hands over their content.
DATASET = Kind("a dataset, such as sweden or sweden@3", _text)
DATASETS = Kind("one or more datasets, such as denmark,norway@2", _datasets)
BASIS = Kind("a basis, such as m90 or best-estimate@2", _text)
