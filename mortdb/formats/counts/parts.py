"""Sum only what is known to be parts: judge the labels that are left of each further dimension.

What is clearly not parts is refused or left out. What may or may not be is summed, with a finding.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mortdb.actuarial.findings import Finding
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import fold, listed, quoted
from mortdb.formats.counts import areas
from mortdb.formats.counts.comparing import NOISE, ROUNDING, Figures, sums_of_others
from mortdb.formats.counts.subjects import Subject, subject_of
from mortdb.formats.counts.totals import other_dimensions
from mortdb.formats.tables.labelled import Dimension, Index, Table, keys

_NEARLY_THE_SAME = 0.02
# The largest label over the smallest: below these, labels may be variants of one another.
_LIKE_EXPOSURE, _LIKE_DEATHS, _ALIKE = 1.1, 2.0, 1.3
_OTHER_SCALE = 1000


def only_parts(
    tables: Sequence[Table], measures: Sequence[str], factors: Collection[str] = ()
) -> list[Table]:
    """The tables less whatever would be counted twice. Those with the same labels are judged together."""
    tables = list(tables)
    shared: dict[tuple[str, frozenset[str]], dict[int, str]] = {}
    for number, table in enumerate(tables):
        for name in other_dimensions(table):
            if len(texts := table.dimensions[name].labels) > 1 and _aliases(table, name)[0] == name:
                meaning = labels.parse_header(name, labels.OTHER_DIMENSIONS) or fold(name)
                shared.setdefault((meaning, frozenset(texts)), {})[number] = name
    for names in shared.values():
        # Exposure comes first, since it varies the least by chance.
        numbers = sorted(names, key=lambda number: measures[number] == "deaths")
        views = [_View(tables[number], names[number], measures[number] == "deaths") for number in numbers]
        is_factor = any(views[0].table.find_dimension(column) == views[0].name for column in factors)
        for number, table in zip(numbers, _settled(views, is_factor), strict=True):
            tables[number] = table
    return tables


def _follows(dimension: Dimension, other: Dimension) -> bool:
    """Whether each label of `dimension` always has the same label of `other`."""
    if len(other.labels) > len(dimension.labels):
        return False
    beside = np.zeros(len(dimension.labels), dtype=np.intp)
    beside[dimension.index] = other.index
    return bool((beside[dimension.index] == other.index).all())


def _aliases(table: Table, name: str) -> list[str]:
    dimension = table.dimensions[name]
    return [
        key
        for key in other_dimensions(table)
        if key == name
        or (
            len(table.dimensions[key].labels) == len(dimension.labels)
            and _follows(dimension, table.dimensions[key])
        )
    ]


@dataclass(frozen=True, eq=False)
class _View:
    """One measure of one file, and the dimension to be summed over."""

    table: Table
    name: str
    is_deaths: bool

    @property
    def dimension(self) -> Dimension:
        return self.table.dimensions[self.name]

    def cells(self) -> Index:
        """A number for each value, shared by those that would be added up. A label's code is no cell."""
        others = other_dimensions(self.table)
        apart = [
            dimension
            for key, dimension in self.table.dimensions.items()
            if key not in others or not _follows(self.dimension, dimension)
        ]
        return keys(apart, len(self.table))

    def figures(self, texts: Sequence[str]) -> Figures | None:
        """None if no cell has two labels, so that nothing is summed."""
        cell = self.cells()
        if np.bincount(cell).max() == 1:
            return None
        position = {text: column for column, text in enumerate(texts)}
        column = np.array([position[label] for label in self.dimension.labels])[self.dimension.index]
        return Figures.of(self.is_deaths, cell, column, self.table.numbers(), len(texts))

    def once(self) -> Table:
        """One value for each cell, the largest, since the others repeat it or are left empty."""
        order = np.argsort(-np.nan_to_num(self.table.numbers(), nan=-1), kind="stable")
        is_first = np.zeros(len(self.table), dtype=bool)
        is_first[order[np.unique(self.cells()[order], return_index=True)[1]]] = True
        table = self.table.where(is_first)
        causes = _aliases(self.table, self.name)
        table = replace(
            table, dimensions={k: axis for k, axis in table.dimensions.items() if k not in causes}
        )
        return table.remark(f"took the exposure once, as it is the same for each {self.name}")


def _settled(views: Sequence[_View], is_factor: bool) -> list[Table]:
    first = views[0]
    texts = list(dict.fromkeys(label for view in views for label in view.dimension.labels))
    subject = subject_of(first.table, _aliases(first.table, first.name))
    measures = [figures for view in views if (figures := view.figures(texts))]
    if not measures:
        tables = [view.table for view in views]
        if subject is Subject.ALTERNATIVES:
            message = (
                f"some cells have one {first.name} and some another: {listed(texts)}. Keep one with "
                f"--select, or pass --map {quoted(f'{first.name}=ignore')} if they belong together."
            )
            tables[0] = tables[0].warn(Finding("unread-column", message, place=first.table.name))
        return tables
    judge = _Judge(first.table, first.name, texts, subject, measures)
    if judge.shares_exposure():
        if is_factor:
            raise InputError(
                f"{first.table.name} has the same exposure for each {first.name}, so it is no split of the "
                f"people. Leave out --factor {first.name}."
            )
        return [_summed(view.table, view.name) if view.is_deaths else view.once() for view in views]
    subtotals, doubt = judge.verdict()
    tables = [_summed(view.table.without(view.name, subtotals, "as subtotals"), view.name) for view in views]
    if doubt:
        message = (
            f"summed over {first.name}, but {doubt}. Keep one with --select {quoted(f'{first.name}=LABEL')}, "
            f"or pass --map {quoted(f'{first.name}=group')} if they are distinct parts."
        )
        tables[0] = tables[0].warn(Finding("doubtful-sum", message, place=first.table.name))
    return tables


def _summed(table: Table, name: str) -> Table:
    return table.remark(f"summed over {name}: {listed(table.dimensions[name].labels)}")


@dataclass(frozen=True, eq=False)
class _Judge:
    """`measures` have a column for each of `texts`. The first is exposure, where that has the dimension."""

    table: Table
    name: str
    texts: Sequence[str]
    subject: Subject
    measures: Sequence[Figures]

    @property
    def lead(self) -> Figures:
        return self.measures[0]

    @property
    def what(self) -> str:
        return "deaths" if self.lead.is_deaths else "exposure"

    def shares_exposure(self) -> bool:
        """Whether each cause of death has the whole exposure beside it. A cause may lack rows."""
        if self.subject is not Subject.CAUSES or self.lead.is_deaths:
            return False
        cells = self.lead.cells
        return bool(((cells == 0) | (cells == cells.max(axis=1, keepdims=True))).all())

    def verdict(self) -> tuple[list[str], str | None]:
        """The labels to leave out, and the doubt about summing the rest. What cannot be summed is refused."""
        subtotals, doubt = self._subtotals()
        order = np.argsort(self.lead.sums, kind="stable").tolist()
        columns = [column for column in order if self.lead.sums[column] and column not in subtotals]
        names = [self.texts[column] for column in subtotals]
        if self.subject is Subject.DECLARED_PARTS:
            return names, None
        if len(columns) < 2:
            return names, doubt
        return names, self._copies(columns) or self._scales(columns) or doubt or self._overlap(
            columns, subtotals
        )

    def _subtotals(self) -> tuple[list[int], str | None]:
        subtotals, doubt = [], None
        for whole, parts, is_certain in sums_of_others(self.measures):
            if is_certain:
                subtotals.append(whole)
            else:
                doubt = f"{self._named([whole])} has the {self.what} of {self._named(parts)} together"
        return subtotals, doubt

    def _copies(self, columns: Sequence[int]) -> str | None:
        sums = self.lead.sums[columns]
        are_copies = self.lead.agree(columns, _NEARLY_THE_SAME)
        same = f"the same {self.what}, or nearly, for each {self.name}"
        names_parts = self.subject in (Subject.AREAS, Subject.GROUPS) or (
            self.subject is Subject.CAUSES and self.lead.is_deaths
        )
        if are_copies and self.lead.is_ample() and not names_parts:
            raise self._refusal(same)
        if are_copies:
            return f"{self._named(columns)} have the same {self.what}, or nearly"
        is_alike = sums[-1] <= (_LIKE_DEATHS if self.lead.is_deaths else _LIKE_EXPOSURE) * sums[0]
        if self.subject is Subject.ALTERNATIVES and is_alike:
            raise self._refusal(f"alternative figures under {self.name}")
        tolerance = ROUNDING if names_parts else _NEARLY_THE_SAME
        for smaller, larger in pairwise(columns):
            is_close = self.lead.sums[larger] <= NOISE * self.lead.sums[smaller]
            if is_close and self.lead.agree([smaller, larger], tolerance) and self.lead.is_ample():
                return f"{self._named([smaller, larger])} have the same {self.what}, or nearly"
        return None

    def _scales(self, columns: Sequence[int]) -> str | None:
        """A part that is a thousandth of another has no deaths in many cells. Lives beside amounts do."""
        smallest, largest = columns[0], columns[-1]
        if self.lead.sums[largest] < _OTHER_SCALE * self.lead.sums[smallest]:
            return None
        is_filled = [measure.is_filled(smallest, largest) for measure in self.measures if measure.is_deaths]
        if self.subject is Subject.ALTERNATIVES or (
            self.subject is Subject.UNKNOWN and is_filled and all(is_filled)
        ):
            raise self._refusal(f"figures on different scales under {self.name}")
        if is_filled and all(is_filled):
            return f"{self._named([largest])} is on another scale than {self._named([smallest])}"
        return None

    def _overlap(self, columns: Sequence[int], subtotals: Sequence[int]) -> str | None:
        *others, largest = columns
        texts, sums = [self.texts[column] for column in columns], self.lead.sums
        if self.subject is Subject.ALTERNATIVES:
            return f"{self._named(columns)} may be alternatives"
        if self.subject is Subject.CAUSES and not self.lead.is_deaths:
            return "the exposure is summed over the causes too"
        if self.subject is Subject.AREAS and areas.has_mixed_codes(texts):
            return f"the codes {self._named(columns)} are of levels that may overlap"
        if subtotals:
            return None  # A subtotal shows that the labels are parts.
        if all(measure.could_hold(largest, others) for measure in self.measures):
            is_nearly_their_sum = len(others) > 1 and sums[largest] <= NOISE * sums[others].sum()
            may_nest = self.subject is Subject.CAUSES or (
                self.subject is Subject.AREAS and not areas.is_one_level(texts)
            )
            if (
                self.subject is Subject.UNKNOWN
                or is_nearly_their_sum
                or (may_nest and (len(others) > 1 or areas.is_zero(texts[-1])))
            ):
                return f"{self._named([largest])} is large enough in every cell to hold {self._named(others)}"
        if self.subject is not Subject.UNKNOWN:
            return None
        if self.lead.is_deaths:
            return f"no exposure by {self.name} shows that {self._named(columns)} are parts"
        if sums[largest] <= _ALIKE * sums[others[0]] and self.lead.agree(columns, _ALIKE - 1):
            return f"{self._named(columns)} have much the same exposure"
        return None

    def _named(self, columns: Sequence[int]) -> str:
        return listed(self.texts[column] for column in sorted(columns))

    def _refusal(self, fault: str) -> InputError:
        causes = ""
        if not self.lead.is_deaths and self.lead.agree(range(len(self.texts)), 0):
            causes = f" If they are causes of death, pass --map {quoted(f'{self.name}=cause')}."
        return InputError(
            f"{self.table.name} has {fault}, which cannot be summed: {listed(self.texts)}. Choose one, as in "
            f"--select {quoted(f'{self.name}={self.texts[0]}')}.{causes} If they are distinct groups of "
            f"people, pass --map {quoted(f'{self.name}=group')}."
        )
