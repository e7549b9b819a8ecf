"""The piece of a file of records that is read at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pyarrow as pa

from mortdb.actuarial.data.member_exposure import Integers, Mask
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
