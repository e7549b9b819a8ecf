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

    @classmethod
    def from_records(
        cls, records: Sequence[Mapping[str, Any]], columns: Iterable[str] | None = None
    ) -> "Rows":
        """By default the columns are the first record's keys. A key that a record lacks gives None."""
        names = tuple(records[0] if columns is None else columns)
        return cls.of(names, (map(record.get, names) for record in records))

    def only(self, columns: Iterable[str]) -> "Rows":
        return self.from_columns({name: self.column(name) for name in columns})

    def without_empty_columns(self) -> "Rows":
        return self.only(name for name in self.columns if any(cell is not None for cell in self.column(name)))

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def column(self, name: str) -> list[Any]:
        index = self.columns.index(name)
        return [row[index] for row in self.rows]


def _plain(value: Any) -> Any:
    if hasattr(value, "item"):
        value = value.item()
    return None if value != value else value
