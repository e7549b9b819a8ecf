"""Labelled values: the one shape that every format and layout is read into."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import Array
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.column_roles import Role, is_vague, role_of
from mortdb.formats.cells.labels import Age, argument, quoted
from mortdb.formats.cells.numbers import Cell, read_numbers
from mortdb.formats.options import ReadOptions
from mortdb.formats.source import Source
from mortdb.formats.tables.packed import Packed, take_cells

T = TypeVar("T")
Index = NDArray[np.signedinteger[Any]]


@dataclass(frozen=True, eq=False)
class Dimension:
    """One label for each of a table's values: value i has `labels[index[i]]`.

    `header` is the name in the file. `codes` gives a label's code and `total` the label that holds the
    sum of the others, where the format states them.
    """

    header: str
    labels: Sequence[str]
    index: Index
    codes: Mapping[str, str] = field(default_factory=dict)
    total: str | None = None

    @classmethod
    def of(cls, header: str, texts: Iterable[str]) -> "Dimension":
        positions: dict[str, int] = {}
        index = np.array([positions.setdefault(text, len(positions)) for text in texts], dtype=np.intp)
        # Labels that differ in their kind of space, such as a no-break one, are the same.
        tidy: dict[str, int] = {}
        merged = [tidy.setdefault(" ".join(text.split()), len(tidy)) for text in positions]
        return cls(header, list(tidy), np.array(merged, dtype=np.intp)[index])

    def take(self, chosen: Index) -> "Dimension":
        index = self.index[chosen]
        is_used = np.bincount(index, minlength=len(self.labels)) > 0
        if is_used.all():
            return replace(self, index=index)
        return replace(
            self,
            labels=list(compress(self.labels, is_used)),
            index=(np.cumsum(is_used) - 1).astype(index.dtype)[index],
        )

    def narrowed(self) -> "Dimension":
        """The same in less memory, for a large table."""
        return replace(self, index=self.index.astype(np.min_scalar_type(-len(self.labels))))

    def relabelled(self, texts: Sequence[str]) -> "Dimension":
        """Give each label a new text. Those that get the same one are merged."""
        merged = Dimension.of(self.header, texts)
        return replace(self, labels=merged.labels, index=merged.index[self.index])

    def spread(self, by_label: Sequence[T]) -> list[T]:
        """Give each value what its label has."""
        return [by_label[position] for position in self.index.tolist()]

    def has(self, wanted: Iterable[str]) -> NDArray[np.bool_]:
        """Which values have one of these labels."""
        chosen = set(wanted)
        return np.array([label in chosen for label in self.labels], dtype=bool)[self.index]


@dataclass(frozen=True, eq=False)
class Table:
    """A file's values in one list, each with a label in every dimension.

    Long files and those with years, ages or sexes across all look the same here. The keys of `dimensions`
    are `age`, `sex`, `year`, `birth_year` and `measure` where the file has them, and the header for any
    other. `measure` holds the headers of value columns, such as "deaths" or "qx".

    `title` is the text above the table and `notes` the text below it. `remarks` tells the user how the
    file was understood, and `findings` what is in doubt. `lines` and `columns` say where each value stood,
    where the format has lines.
    """

    source: Source
    format: str
    options: ReadOptions
    dimensions: Mapping[str, Dimension]
    cells: Sequence[Cell]
    title: str = ""
    notes: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    decimal: str | None = None
    lines: Index | None = None
    columns: Dimension | None = None
    findings: tuple[Finding, ...] = ()

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def name(self) -> str:
        return self.source.name

    def place(self, value: int, *, column: bool = True) -> str:
        """Where a value stands, for a message: `deaths.csv, line 214, column "2019"`."""
        if self.lines is None:
            where = (quoted(axis.labels[axis.index[value]]) for axis in self.dimensions.values())
            return f"{self.name}, at {', '.join(where)}"
        line = f"{self.name}, line {self.lines[value]}"
        if not column or self.columns is None:
            return line
        return f"{line}, column {quoted(self.columns.labels[self.columns.index[value]])}"

    def where(self, keep: NDArray[np.bool_]) -> "Table":
        """The values for which `keep` is true. Labels that no value has any more are dropped."""
        if keep.all():
            return self
        chosen = np.flatnonzero(keep)
        return replace(
            self,
            dimensions={name: dimension.take(chosen) for name, dimension in self.dimensions.items()},
            cells=take_cells(self.cells, chosen),
            lines=None if self.lines is None else self.lines[chosen],
            columns=self.columns and self.columns.take(chosen),
        )

    def without(self, name: str, dropped: Sequence[str], why: str) -> "Table":
        """Leave out some labels of a dimension, and tell the user why."""
        if not dropped:
            return self
        kept = self.where(~self.dimensions[name].has(dropped))
        if not len(kept):
            raise InputError(f"{self.name} has no {name} but {labels.listed(dropped)}. Export its parts too.")
        return kept.remark(f"left out {name} {labels.listed(dropped)} {why}")

    def means(self, label: str, test: Callable[[str], bool]) -> bool:
        """Whether a label passes a test such as `is_total`, as it is written or as `--map` explains it."""
        return bool(labels.meaning(label, lambda text: test(text) or None, self.options))

    def find_dimension(self, name: str) -> str | None:
        """The key of the dimension that a user calls `name`, in any of the languages."""
        words = {**labels.DIMENSIONS, **labels.OTHER_DIMENSIONS}
        meaning = labels.parse_header(name, words)
        for key, dimension in self.dimensions.items():
            is_meant = meaning and meaning == labels.parse_header(key, words)
            if is_meant or labels.fold(name) == labels.fold(dimension.header):
                return key
        return None

    def is_selected(self, name: str) -> bool:
        """Whether the user has chosen this dimension's labels."""
        return any(self.find_dimension(chosen) == name for chosen in self.options.select)

    def remark(self, sentence: str) -> "Table":
        return replace(self, remarks=(*self.remarks, sentence))

    def warn(self, *findings: Finding) -> "Table":
        return replace(self, findings=(*self.findings, *findings))

    def with_dimension(self, name: str, dimension: Dimension) -> "Table":
        return replace(self, dimensions={**self.dimensions, name: dimension})

    def numbers(self, *, nil: float = 0.0, percent: bool = False) -> Array:
        """The values, with NaN for a missing one and `nil` for a dash. With `percent`, "1.5 %" is 0.015."""
        if (nil, percent) == (0.0, False):
            return self._counts.copy()
        return self._read(nil, percent)

    @cached_property
    def _counts(self) -> Array:
        return self._read(0.0, False)

    def _read(self, nil: float, percent: bool) -> Array:
        if isinstance(self.cells, Packed):
            return self.cells.numbers(self.place, self.decimal, nil=nil, percent=percent)
        return read_numbers(self.cells, self.place, self.decimal, nil=nil, percent=percent)

    def distinct_cells(self) -> Iterable[Cell]:
        """Each cell's content at least once, in the order of the file."""
        return self.cells.distinct() if isinstance(self.cells, Packed) else self.cells

    def is_stated(self) -> NDArray[np.bool_]:
        """Which values have a number or a symbol."""
        if isinstance(self.cells, Packed):
            return self.cells.is_stated()
        return np.array([cell != "" for cell in self.cells], dtype=bool)

    def sums(self, name: str) -> dict[str, float]:
        """The sum of the known values under each of a dimension's labels."""
        dimension, numbers = self.dimensions[name], self._counts
        sums = np.bincount(dimension.index, np.where(np.isnan(numbers), 0, numbers), len(dimension.labels))
        return dict(zip(dimension.labels, sums.tolist(), strict=True))

    def labels_of(self, name: str) -> Sequence[str]:
        """A dimension's labels, or none if the table lacks it."""
        return self.dimensions[name].labels if name in self.dimensions else ()

    def dimension(self, name: str) -> Dimension:
        if name not in self.dimensions:
            headers = [axis.header for key, axis in self.dimensions.items() if key != "measure"]
            headers += self.labels_of("measure")
            raise InputError(
                f"{self.name} has no {name.replace('_', ' ')}; "
                f"it has {labels.listed(filter(None, headers), 12)}. "
                f'Add that column, or name it with --map "HEADER={name}".'
            )
        return self.dimensions[name]

    def meanings(self, name: str, parse: Callable[[str], T | None], example: str) -> list[T]:
        """Each of a dimension's labels, as `parse` reads it. An unknown label is refused."""
        parsed = [labels.meaning(label, parse, self.options) for label in self.dimension(name).labels]
        return self._known(name, parsed, example)

    def parse(self, name: str, parse: Callable[[str], T | None], example: str) -> list[T]:
        """The same for each value."""
        return self.dimension(name).spread(self.meanings(name, parse, example))

    def ages(self) -> list[Age]:
        return self.parse("age", labels.parse_age, "65")

    def years(self, name: str = "year") -> list[int]:
        """Each value's calendar year, or with `birth_year` its year of birth."""
        return self.parse(name, labels.parse_year, "2020")

    def sexes(self) -> list[str]:
        """Each value's sex: `female`, `male`, `unisex` or `total`."""
        return self.dimension("sex").spread(self.sex_meanings())

    def sex_meanings(self) -> list[str]:
        """The same for each label."""
        sexes = labels.parse_sexes(self.dimension("sex").labels, self.options)
        codes = sorted(label for label, sex in sexes.items() if sex is None)
        if codes and all(map(str.isdigit, codes)) and len(codes) <= 3:
            raise InputError(
                f"{self.name}: sex is coded {' and '.join(codes)}, which can be read either way. "
                "Say what each code means, as in --map 0=female --map 1=male."
            )
        return self._known("sex", [sexes[label] for label in self.dimensions["sex"].labels], "female")

    def _known(self, name: str, parsed: Sequence[T | None], example: str) -> list[T]:
        dimension, what = self.dimensions[name], name.replace("_", " ")
        known = [meaning for meaning in parsed if meaning is not None]
        if len(known) < len(parsed):
            position = parsed.index(None)
            place = self.place(int(np.argmax(dimension.index == position)), column=not dimension.header)
            if not (label := dimension.labels[position]):
                raise InputError(f"{place}: the {what} is empty. Fill it in.")
            raise InputError(
                f"{place}: the {what} {quoted(label)} is not understood. "
                f"Correct it, or say what it means, as in --map {argument(f'{label[:40]}={example}')}."
            )
        return known


def keys(dimensions: Sequence[Dimension], values: int) -> Index:
    """Number the values so that those with the same labels have the same number, below `values`."""
    numbers = np.zeros(values, dtype=np.intp)
    for dimension in dimensions:
        numbers *= len(dimension.labels)
        numbers += dimension.index
        if numbers.max(initial=0) >= values:
            numbers = np.unique(numbers, return_inverse=True)[1]
    return numbers


def name_dimensions(
    dimensions: Iterable[Dimension], source: Source, options: ReadOptions
) -> dict[str, Dimension]:
    """Key each dimension by its meaning, or else by its header."""
    meanings = [(_meaning(dimension, options), dimension) for dimension in dimensions]
    if sum(name == "measure" for name, _ in meanings) > 1:
        # One column names the measure, and the other is merely headed "value".
        meanings = [
            (name, axis)
            for name, axis in meanings
            if name != "measure" or len(axis.labels) > 1 or _measures(axis, options) != {"value"}
        ]
    has_several_years = sum(name == "year" for name, _ in meanings) > 1
    named: dict[str, Dimension] = {}
    for meant, dimension in meanings:
        # Beside a column of years, 2024-12-31 is the day on which the figures were drawn.
        name = dimension.header if has_several_years and is_date_of_extract(dimension) else meant
        if name in named:
            raise InputError(
                f"{source.name} gives the {name} twice, as {quoted(named[name].header)} and "
                f'{quoted(dimension.header)}. Remove one, or drop it with --map "HEADER=ignore".'
            )
        named[name] = dimension
    return named


def is_date_of_extract(dimension: Dimension) -> bool:
    """Whether a column has dates only, under a header such as "valuation date" or the same on every row."""
    periods = [labels.parse_period(label) for label in dimension.labels]
    if labels.parse_header(dimension.header, labels.DIMENSIONS) or not all(
        period and period.part for period in periods
    ):
        return False
    is_named = role_of(dimension.header) is Role.VALUATION_DATE and not is_vague(dimension.header)
    return is_named or len(periods) == 1


def _measures(dimension: Dimension, options: ReadOptions) -> set[str | None]:
    return {labels.parse_header(label, labels.MEASURES, options) for label in dimension.labels}


def _meaning(dimension: Dimension, options: ReadOptions) -> str:
    if name := labels.parse_header(dimension.header, labels.DIMENSIONS, options):
        return name
    # Whatever the header, deaths must never be summed with their exposure. Groups A to E are neither.
    is_lettered = len(dimension.labels) > 2 and all(len(label) == 1 for label in dimension.labels)
    if not is_lettered and len(_measures(dimension, options) & {"deaths", "exposure", "population"}) > 1:
        return "measure"
    if all((period := labels.parse_period(label)) and period.part for label in dimension.labels):
        return "year"
    return dimension.header
