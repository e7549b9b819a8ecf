"""What a workbook holds that the library which reads its values does not report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

DAYS_FROM_1900_TO_1904 = 1462


@dataclass(frozen=True)
class SheetMarks:
    """Lines count from 1, as the spreadsheet shows them, and columns from 0.

    `errors` has the text of error cells by line and column. `lines` is given if the sheet was packed
    together, and has the line that each row came from.
    """

    hidden_lines: frozenset[int] = frozenset()
    uncalculated_lines: frozenset[int] = frozenset()
    errors: Mapping[int, Mapping[int, str]] = field(default_factory=dict)
    lines: Sequence[int] | None = None


@dataclass(frozen=True)
class MarkedBook:
    """`data` is the workbook to hand to the library."""

    data: bytes
    sheets: Mapping[str, SheetMarks]
    date_offset: int
