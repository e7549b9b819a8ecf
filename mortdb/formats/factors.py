"""Rating factors as `--factor COLUMN[=EDGES]` names them: their levels, and the limits on a split."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.terms import Array
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.privacy import PERSONAL_NUMBER

RESERVED_NAMES = ("sex", "age", "year", "total")
EMPTY_LEVEL = "empty"
MAX_LEVELS = 300
MAX_SPLIT_CELLS = 500_000

_LONGEST_LEVEL = 100
_SEX_HEADERS = labels.spellings(labels.DIMENSIONS, "sex")
_LONG_NUMBER = re.compile(r"(?<![0-9])(?:[0-9]{6}(?:[0-9]{2})? [0-9]{4}|[0-9]{9,12})(?![0-9])")


@dataclass(frozen=True)
class Factor:
    """One `--factor`. Without `edges` the column's labels are its levels, and with them its bands are."""

    column: str
    edges: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        """What `--by` and `--where` call it."""
        return re.sub(r"\W+", "_", self.column).strip("_")

    @property
    def bands(self) -> tuple[str, ...]:
        """`under-50000`, `50000-150000` and `150000+`, which no shell needs quoted."""
        edges = [np.format_float_positional(edge, trim="-") for edge in self.edges]
        between = (f"{lower}-{upper}" for lower, upper in pairwise(edges))
        return (f"under-{edges[0]}", *between, f"{edges[-1]}+")

    def band_of(self, values: Array) -> NDArray[np.intp]:
        """Each value's place in `bands`. A value on an edge is in the band above it."""
        return np.searchsorted(self.edges, values, side="right")


def parse_factors(texts: Sequence[str]) -> tuple[Factor, ...]:
    """Read each `COLUMN[=EDGES]`."""
    factors = tuple(_parse_factor(str(text)) for text in ([texts] if isinstance(texts, str) else texts))
    names = [labels.squeezed(factor.name) for factor in factors]
    for factor, name in zip(factors, names, strict=True):
        if names.count(name) > 1:
            raise InputError(f"--factor {factor.name} is given twice. Give each factor once.")
    return factors


def _parse_factor(text: str) -> Factor:
    column, equals, edges = (part.strip() for part in text.partition("="))
    factor = Factor(column, _parse_edges(column, edges) if equals else ())
    if not factor.name or ("," in column and not equals and " " not in column):
        raise InputError(
            f"--factor {labels.quoted(text)} does not name one column. Repeat the flag for each factor, "
            "as in --factor product --factor amount=50000,150000."
        )
    if factor.name.casefold() in RESERVED_NAMES or labels.parse_header(column, _SEX_HEADERS):
        raise InputError(
            f"A factor cannot be called {labels.quoted(column)}: every dataset is split by sex, age and year "
            "already, and total names the sum of the levels. Leave it out, or rename the column."
        )
    return factor


def _parse_edges(column: str, text: str) -> tuple[float, ...]:
    parts = [part.strip() for part in text.split(",")]
    # A part such as 000 is what is left of a number written with a thousands mark.
    if all(re.fullmatch(r"-?(?:0|[1-9][0-9_]*)(?:\.[0-9]+)?(?:e[0-9]{1,2})?", part) for part in parts):
        edges = tuple(float(part.replace("_", "")) for part in parts)
        is_rising = all(lower < upper for lower, upper in pairwise(edges))
        if is_rising and math.isfinite(sum(edges)) and len(edges) < MAX_LEVELS:
            return edges
    raise InputError(
        f"--factor {labels.quoted(f'{column}={text}')}: the edges must be rising numbers with commas between "
        "them and no thousands marks, as in amount=50000,150000. To keep one label only, use --select."
    )


def level_name(label: str) -> str:
    """A label as a level: on one line, with nothing that a terminal would act on."""
    spaced = " ".join(unicodedata.normalize("NFC", label).split())
    return "".join(letter for letter in spaced if letter.isprintable()) or EMPTY_LEVEL


def in_level_order(levels: Iterable[str]) -> tuple[str, ...]:
    """By the alphabet, with 2 before 10, so that the order of a file's rows leaves no trace."""

    def key(level: str) -> tuple[bool, str, str]:
        padded = re.sub("[0-9]+", lambda digits: digits[0].zfill(20), level.casefold())
        return level == EMPTY_LEVEL, padded, level

    return tuple(sorted(levels, key=key))


def check_levels(file: str, factor: Factor, levels: Sequence[str]) -> None:
    """Refuse a column that tells people apart. Its values may be personal, so none is shown."""
    if len(levels) > MAX_LEVELS:
        raise too_fine(file, factor, f"has more than {MAX_LEVELS} levels, which passes the limit on cells")
    if any(PERSONAL_NUMBER.search(level) or _LONG_NUMBER.search(level) for level in levels):
        raise too_fine(file, factor, "holds what could be personal numbers, which are never stored")
    if any(len(level) > _LONGEST_LEVEL for level in levels):
        raise too_fine(file, factor, f"has a label longer than the limit of {_LONGEST_LEVEL} characters")


def too_fine(file: str, factor: Factor, reason: str) -> InputError:
    return InputError(
        f"{file}: --factor {factor.name} {reason}. Choose a column with a few labels, or give the edges of "
        f"bands, as in --factor {factor.name}=50000,150000."
    )


def check_split_size(file: str, factors: Sequence[Factor], cells: int) -> None:
    """`cells` counts the combinations of sex, age, year and levels."""
    if factors and cells > MAX_SPLIT_CELLS:
        names = ", ".join(factor.name for factor in factors)
        raise InputError(
            f"{file}: split by {names}, the data passes the limit of {MAX_SPLIT_CELLS:,} cells. "
            "Use fewer factors, wider bands or fewer years."
        )
