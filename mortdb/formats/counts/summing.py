"""Sum only what is known to be parts: judge the labels that are left of each further dimension.

What is clearly not parts is refused or left out. What may or may not be is summed, with a finding.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortdb.actuarial.findings import Finding
from mortdb.errors import InputError
from mortdb.formats.cells import labels
from mortdb.formats.cells.labels import argument, fold, listed
from mortdb.formats.counts.judge import Judge
from mortdb.formats.counts.label_figures import LabelFigures
from mortdb.formats.counts.subjects import LabelSubject, dates_the_figures, is_declared, subject_of
from mortdb.formats.counts.totals import other_dimensions
from mortdb.formats.tables.labelled import Dimension, Index, Table, keys

_PARSERS: dict[str, Callable[[str], object]] = {"age": labels.parse_age, "year": labels.parse_period}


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


def _by_meaning(table: Table, name: str) -> Dimension:
    """The dimension with one label for each sex, age or year, however the rows spell it."""
    dimension = table.dimensions[name]
    if name == "sex":
        meanings: list[object] = list(labels.parse_sexes(dimension.labels, table.options).values())
    elif name in _PARSERS:
        meanings = [labels.meaning(label, _PARSERS[name], table.options) for label in dimension.labels]
    else:
        return dimension
    texts = [str(meaning or label) for meaning, label in zip(meanings, dimension.labels, strict=True)]
    return dimension if len(set(texts)) == len(texts) else dimension.relabelled(texts)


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
            _by_meaning(self.table, key)
            for key, dimension in self.table.dimensions.items()
            if key not in others or not _follows(self.dimension, dimension)
        ]
        return keys(apart, len(self.table))

    def figures(self, texts: Sequence[str]) -> LabelFigures | None:
        """None if no cell has two labels, so that nothing is summed."""
        cell = self.cells()
        if np.bincount(cell).max() == 1:
            return None
        position = {text: column for column, text in enumerate(texts)}
        column = np.array([position[label] for label in self.dimension.labels])[self.dimension.index]
        return LabelFigures.of(self.is_deaths, cell, column, self.table.numbers(), len(texts))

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
    aliases = _aliases(first.table, first.name)
    subject = subject_of(first.table, aliases)
    declared = any(is_declared(first.table, name) for name in aliases)
    measures = [figures for view in views if (figures := view.figures(texts))]
    if not measures:
        tables = [view.table for view in views]
        if subject is LabelSubject.ALTERNATIVES and not (
            declared or dates_the_figures(first.table, first.name)
        ):
            message = (
                f"some cells have one {first.name} and some another: {listed(texts)}. Keep one with "
                f"--select, or pass --map {argument(f'{first.name}=group')} if they belong together."
            )
            tables[0] = tables[0].warn(Finding("unread-column", message, place=first.table.name))
        return tables
    judge = Judge(first.table, first.name, texts, subject, declared, measures)
    judge.check_causes()
    shares_exposure = judge.shares_exposure()
    if shares_exposure and is_factor:
        raise InputError(
            f"{first.table.name} has the same exposure for each {first.name}, so it is no split of the "
            f"people. Leave out --factor {first.name}."
        )
    if shares_exposure:
        judge = replace(judge, measures=[figures for figures in measures if figures.is_deaths])
    subtotals, doubt = judge.verdict() if judge.measures else ([], None)
    tables = [
        view.once()
        if shares_exposure and not view.is_deaths
        else _summed(view.table.without(view.name, subtotals, "as subtotals"), view.name)
        for view in views
    ]
    if doubt:
        message = (
            f"summed over {first.name}, but {doubt}. "
            f"Keep one with --select {argument(f'{first.name}=LABEL')}, "
            f"or pass --map {argument(f'{first.name}=group')} if they are distinct parts."
        )
        tables[0] = tables[0].warn(Finding("doubtful-sum", message, place=first.table.name))
    return tables


def _summed(table: Table, name: str) -> Table:
    return table.remark(f"summed over {name}: {listed(table.dimensions[name].labels)}")
