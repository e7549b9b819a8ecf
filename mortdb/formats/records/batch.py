"""A file of records, and the piece of it that is read at once."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from mortdb.actuarial.data.members import Integers, Mask
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import Array


@dataclass(frozen=True, eq=False)
class Batch:
    """Some rows of the chosen columns, by position. An empty cell is "".

    `numbers` holds the cells that the format itself stores as numbers, and NaN for the others. `done` is the
    share of the file read so far.
    """

    lines: Integers
    columns: Mapping[int, pa.Array]
    done: float
    numbers: Mapping[int, Array] = field(default_factory=dict)
    faults: Mapping[str, Mask] = field(default_factory=dict)
    short_rows: int = 0

    def rows(self, chosen: Mask) -> "Batch":
        if chosen.all():
            return self
        columns = {at: texts.filter(pa.array(chosen)) for at, texts in self.columns.items()}
        numbers = {at: values[chosen] for at, values in self.numbers.items()}
        return Batch(self.lines[chosen], columns, self.done, numbers)


class RecordFile(ABC):
    """`unit` is what a place in it is called: a line or a row."""

    header: Sequence[str]
    how: str
    unit: str
    findings: Sequence[Finding] = ()
    date_offset: int = 0

    @abstractmethod
    def batches(self, positions: Sequence[int]) -> Iterator[Batch]: ...

    def plain_positions(self) -> Sequence[int]:
        """The columns that can be read as text."""
        return range(len(self.header))
