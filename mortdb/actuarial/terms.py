"""The words and limits that all of mortdb shares."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from mortdb.errors import InputError

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
# One number, a span such as "1950-1960", or a range.
Span = int | str | range

SEXES = ("female", "male", "unisex")
AGE_BASES = ("last-birthday", "year-end")
WEIGHTS = ("lives", "amounts")

LAST_AGE = 120
# The age at which lifetimes and divisors are shown unless another is asked for.
PENSION_AGE = 65
LAST_YEAR = 2130
# The years that a basis with no time trend is stored for.
TIMELESS_YEARS = range(1990, LAST_YEAR + 1)


def centres(ages: range, age_basis: str) -> Array:
    """The exact age on which each cell is centred."""
    return np.asarray(np.add(ages, 0.5 if age_basis == "last-birthday" else 0.0))


def parse_span(value: object, what: str) -> range:
    """Read `30-90`, or a single number, as a range that includes both ends."""
    if isinstance(value, range) and value and value.step == 1:
        return value
    match = re.fullmatch(r"\s*([0-9]{1,4})\s*(?:[-–—]\s*([0-9]{1,4})\s*)?", str(value))
    if not match or int(match[1]) > int(match[2] or match[1]):
        example = "30-90" if "age" in what else "1985-2005"
        raise InputError(f'{what} "{value}" is not a span. Write it as {example}, the lowest first.')
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def span_text(span: range) -> str:
    return str(span[0]) if len(span) == 1 else f"{span[0]}-{span[-1]}"


def spans_of(numbers: Iterable[int]) -> list[range]:
    """The runs of consecutive numbers, lowest first."""
    spans: list[range] = []
    for number in sorted({int(number) for number in numbers}):
        if spans and spans[-1].stop == number:
            spans[-1] = range(spans[-1].start, number + 1)
        else:
            spans.append(range(number, number + 1))
    return spans


def spans_text(numbers: Iterable[int]) -> str:
    """Write whole numbers compactly: `3-5, 9`."""
    return ", ".join(map(span_text, spans_of(numbers)))


def overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def bands_of(span: range, width: int) -> list[range]:
    """The span in bands that start at multiples of their width."""
    starts = range(span.start // width * width, span.stop, width)
    return [overlap(range(start, start + width), span) for start in starts]


def within(part: range, whole: range) -> slice:
    """Where `part` lies in an array indexed by `whole`."""
    if part.start < whole.start or part.stop > whole.stop:
        raise IndexError(f"{part} is outside {whole}")
    return slice(part.start - whole.start, part.stop - whole.start)
