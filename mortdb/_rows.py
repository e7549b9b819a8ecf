"""The plain table that services return, so that printing one never has to import pandas."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

# What a result's tables are: `Diff[Rows]` from a service, and `Diff`, with frames, from the Python API.
if TYPE_CHECKING:
    from pandas import DataFrame
    from typing_extensions import TypeVar

    TableT = TypeVar("TableT", default=DataFrame)
else:
    from typing import TypeVar

    TableT = TypeVar("TableT")


@dataclass(frozen=True)
class Rows:
    """Named columns and rows of plain Python values. A missing value is None."""

    columns: tuple[str, ...]
    rows: Sequence[tuple[Any, ...]]

    @classmethod
    def of(cls, columns: Iterable[str], rows: Iterable[Iterable[Any]]) -> "Rows":
        return cls(tuple(map(str, columns)), [tuple(map(_plain, row)) for row in rows])

    @classmethod
    def from_columns(cls, columns: Mapping[str, Iterable[Any]]) -> "Rows":
        return cls.of(columns, zip(*columns.values(), strict=True))

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def column(self, name: str) -> list[Any]:
        index = self.columns.index(name)
        return [row[index] for row in self.rows]


def _plain(value: Any) -> Any:
    if hasattr(value, "item"):
        value = value.item()
    return None if value != value else value
