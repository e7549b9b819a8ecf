"""Each member's level of each rating factor, and the names of the levels in the split."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from mortdb.actuarial.data.members import Integers, Members
from mortdb.actuarial.data.split import Split
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.column_roles import role_of
from mortdb.formats.cells.numbers import is_error
from mortdb.formats.factors import (
    EMPTY_LEVEL,
    MAX_LEVELS,
    Factor,
    check_levels,
    check_split_size,
    in_level_order,
    level_name,
    too_fine,
)
from mortdb.formats.options import ReadOptions
from mortdb.formats.records.batch import Batch
from mortdb.formats.records.fields import require_column
from mortdb.formats.records.rows import MemberRows
from mortdb.formats.records.values import distinct
from mortdb.formats.records.wording import shown

_MOST_COMBINATIONS = 10_000
# With more labels than this, and most of them one member's own, a column is a name or a number.
_FEW_LABELS = 10


def duration_months(factors: Sequence[Factor]) -> list[int]:
    """The months since entry at which the bands of `--factor duration=EDGES` begin."""
    edges = next((factor.edges for factor in factors if _is_duration(factor)), ())
    months = [round(edge * 12) for edge in edges]
    if any(
        not 0 < edge <= 120 or abs(edge * 12 - month) > 1e-6
        for edge, month in zip(edges, months, strict=True)
    ):
        raise InputError(
            "--factor duration: the edges are years since entry, above 0 and up to 120, in whole months. "
            "Pass such edges as duration=1,2 or duration=0.5,1."
        )
    return months


def _is_duration(factor: Factor) -> bool:
    return factor.name.casefold() == "duration" and bool(factor.edges)


class _Labels:
    """A factor whose levels are a column's labels. Those that differ only in case are one."""

    def __init__(self, rows: MemberRows, factor: Factor, position: int) -> None:
        self._file, self._factor, self._position = rows.reading.name, factor, position
        self._codes: dict[str, int] = {}
        self._members = np.zeros(MAX_LEVELS, np.int64)
        self.names: list[str] = []

    def codes(self, batch: Batch, members: Members) -> Integers:
        words, which = distinct(batch.columns[self._position])
        codes = np.array([self._code(word) for word in words])[which]
        self._members += np.bincount(codes, minlength=MAX_LEVELS)
        return codes

    def _code(self, word: str) -> int:
        name = EMPTY_LEVEL if is_error(word) else level_name(word)
        code = self._codes.setdefault(name.casefold(), len(self._codes))
        if code == len(self.names):
            self.names.append(name)
            check_levels(self._file, self._factor, self.names if code == MAX_LEVELS else [name])
        self.names[code] = min(self.names[code], name)
        return code

    def in_order(self) -> tuple[str, ...]:
        if len(self.names) > _FEW_LABELS and (self._members == 1).sum() > self._members.sum() / 2:
            raise too_fine(self._file, self._factor, "gives most members a level and cells of their own")
        return in_level_order(self.names)


class _Bands:
    """A factor whose levels are bands of a column's numbers. An empty cell is a level of its own."""

    def __init__(self, rows: MemberRows, factor: Factor, position: int) -> None:
        self._rows, self._factor, self._position = rows, factor, position
        self._cells = (
            rows.cells if position == rows.fields.read.get("amount") else rows.number_reader(position)
        )
        self.names = [*factor.bands, EMPTY_LEVEL]

    def codes(self, batch: Batch, members: Members) -> Integers:
        if members.amount is not None and self._cells is self._rows.cells:
            return self._factor.band_of(members.amount)
        parsed = self._rows.parse(batch, self._position, "amount", self._cells)
        if parsed.faults:
            row = min(int(np.argmax(rows)) for rows in parsed.faults.values())
            raise InputError(
                f"{self._rows.reading.name}, {self._rows.file.unit} {batch.lines[row]}: --factor "
                f"{self._factor.name} has edges, but {shown(batch.columns[self._position][row].as_py())} is "
                "not a number. Correct the cell, or leave the edges out to split by labels."
            )
        return np.where(np.isnan(parsed.values), len(self.names) - 1, self._factor.band_of(parsed.values))

    def in_order(self) -> tuple[str, ...]:
        return tuple(self.names)


class FactorLevels:
    """Numbers the combinations of levels as they turn up. Duration is left to `MemberTotals`."""

    def __init__(self, rows: MemberRows, factors: Sequence[Factor], options: ReadOptions) -> None:
        self._file, self._factors = rows.reading.name, factors
        self._columns: dict[str, _Labels | _Bands] = {}
        self._groups: dict[tuple[int, ...], int] = {}
        self.positions: list[int] = []
        for factor in factors:
            if not _is_duration(factor):
                position = self._position(rows, factor, options)
                self.positions.append(position)
                self._columns[factor.name] = (_Bands if factor.edges else _Labels)(rows, factor, position)

    def _position(self, rows: MemberRows, factor: Factor, options: ReadOptions) -> int:
        header = rows.file.header
        if factor.name.casefold() == "duration" and "duration" not in map(labels.squeezed, header):
            raise InputError("--factor duration needs the edges of its bands in years, as in duration=1,2.")
        position = require_column(header, self._file, factor.column, "for --factor", options)
        if position in self.positions:
            raise InputError(
                f"{self._file}: two factors name the column {shown(header[position])}. Give it once."
            )
        meaning = next((name for name, at in rows.fields.read.items() if at == position), "amount")
        if meaning == "sex":
            raise InputError(f"--factor {factor.name}: every dataset is split by sex already. Leave it out.")
        if meaning != "amount" or (rows.fields.identifiers.get(position) == "member_id" and not factor.edges):
            raise too_fine(self._file, factor, "tells members apart, and would give each cells of their own")
        if position in rows.fields.statuses and role_of(header[position]):
            rows.reading.warn(
                "factor-follows-outcome",
                f"--factor {factor.name} gives each member's last state to all the time before it, so the "
                "rates of its levels are not comparable. Split by what was known at entry.",
            )
        return position

    def groups(self, batch: Batch, members: Members) -> Integers | None:
        """Each member's combination of levels."""
        if not self._columns:
            return None
        codes = np.column_stack([column.codes(batch, members) for column in self._columns.values()])
        kinds = np.zeros(len(codes), np.int64)
        for column in codes.T:
            kinds = pa.array(kinds * (MAX_LEVELS + 1) + column).dictionary_encode().indices.to_numpy()
            kinds = kinds.astype(np.int64)
        example = np.zeros(kinds.max() + 1, np.intp)
        example[kinds] = np.arange(len(kinds))
        groups = [self._groups.setdefault(tuple(row), len(self._groups)) for row in codes[example].tolist()]
        if len(self._groups) > _MOST_COMBINATIONS:
            raise InputError(
                f"{self._file}: the factors' levels occur in more than {_MOST_COMBINATIONS:,} combinations, "
                "which passes the limit on cells. Use fewer factors, or wider bands."
            )
        return np.array(groups)[kinds]

    def named(self, split: Split) -> Split:
        """The split that `MemberTotals` gives, with a column for each factor and the levels that occur."""
        check_split_size(self._file, self._factors, len(split))
        group, band = split.codes.T
        combinations = np.array(list(self._groups), np.int64)
        levels, codes = {}, np.zeros((len(split), len(self._factors)), np.int64)
        for place, factor in enumerate(self._factors):
            if _is_duration(factor):
                names, order, numbers = list(factor.bands), factor.bands, band
            else:
                column = self._columns[factor.name]
                names, order = column.names, column.in_order()
                numbers = combinations[group, list(self._columns).index(factor.name)]
            occurring = {names[number] for number in np.unique(numbers)}
            kept = levels[factor.name] = tuple(name for name in order if name in occurring)
            codes[:, place] = np.array([kept.index(name) if name in kept else -1 for name in names])[numbers]
        return replace(split, factors=levels, codes=codes).in_order()
