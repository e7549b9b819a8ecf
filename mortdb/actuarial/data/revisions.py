"""Which cells differ between two versions of a dataset."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.split import Split
from mortdb.actuarial.terms import Array, overlap, spans_text, within


class CellChange(NamedTuple):
    """One cell that was `added`, `revised` or `removed`. A figure that a version lacks is NaN."""

    change: str
    sex: str
    age: int
    year: int
    from_deaths: float
    to_deaths: float
    from_exposure: float
    to_exposure: float


@dataclass(frozen=True)
class Revisions:
    """`meanings` words any change of age basis, weight or open age, after which cells are not comparable.

    `split` words what changed in the split by rating factors, in the years that both versions have.
    """

    new_years: tuple[int, ...]
    removed_years: tuple[int, ...]
    added: tuple[CellChange, ...]
    revised: tuple[CellChange, ...]
    removed: tuple[CellChange, ...]
    meanings: tuple[str, ...]
    split: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.added or self.revised or self.removed or self.meanings or self.split)

    @property
    def tells_anything(self) -> bool:
        """False where cells only come or go empty, as when a fund's oldest member reaches a new age."""
        figures = [(c.to_deaths, c.to_exposure) for c in self.added]
        figures += [(c.from_deaths, c.from_exposure) for c in self.removed]
        return bool(self.revised or self.meanings or self.split or np.any(figures))

    def sentences(self) -> list[str]:
        """A short account for a reader."""
        lines = list(self.meanings)
        for what, years in (("New", self.new_years), ("Removed", self.removed_years)):
            if years:
                lines.append(f"{what} years: {spans_text(years)}.")
        for what, changes, whole_years in (
            ("revised", self.revised, ()),
            ("added", self.added, self.new_years),
            ("removed", self.removed, self.removed_years),
        ):
            if cells := [change for change in changes if change.year not in whole_years]:
                lines.append(
                    f"{_cells(len(cells))} {what}, at ages "
                    f"{spans_text(cell.age for cell in cells)} in {spans_text(cell.year for cell in cells)}."
                )
        if self.revised:
            differences = [
                (c.to_deaths - c.from_deaths, c.to_exposure - c.from_exposure) for c in self.revised
            ]
            deaths, exposure = np.nansum(differences, axis=0).round(6)
            lines.append(f"The revisions change deaths by {deaths:+.10g} and exposure by {exposure:+.10g}.")
        return [*lines, *self.split]


def revisions(old: Observations, new: Observations) -> Revisions:
    """Compare cell by cell, by label. Any difference counts, however small."""
    ages = range(min(old.ages.start, new.ages.start), max(old.ages.stop, new.ages.stop))
    years = range(min(old.years.start, new.years.start), max(old.years.stop, new.years.stop))
    changes = []
    for sex in sorted({*old.sexes, *new.sexes}):
        before, after = (_spread(data, sex, ages, years) for data in (old, new))
        same = ((before == after) | (np.isnan(before) & np.isnan(after))).all(axis=0)
        had, has = ~np.isnan(before).all(axis=0), ~np.isnan(after).all(axis=0)
        kinds = np.where(had, np.where(has, "revised", "removed"), "added")[~same].tolist()
        figures = np.stack([before[0], after[0], before[1], after[1]])[:, ~same].T.tolist()
        for kind, (row, column), cell in zip(kinds, np.argwhere(~same).tolist(), figures, strict=True):
            changes.append(CellChange(kind, sex, ages[row], years[column], *cell))
    added, revised, removed = (
        tuple(change for change in changes if change.change == kind)
        for kind in ("added", "revised", "removed")
    )
    meanings = tuple(
        f"The {what} changed from {was or 'none'} to {now or 'none'}."
        for what, was, now in (
            ("age basis", old.age_basis, new.age_basis),
            ("weight", old.weight, new.weight),
            ("open age", old.open_age, new.open_age),
        )
        if was != now
    )
    return Revisions(
        tuple(year for year in new.years if year not in old.years),
        tuple(year for year in old.years if year not in new.years),
        added,
        revised,
        removed,
        meanings,
        tuple(_split_changes(old, new)),
    )


def _cells(count: int) -> str:
    return "1 cell" if count == 1 else f"{count} cells"


def _split_changes(old: Observations, new: Observations) -> Iterator[str]:
    before, after = (data.split.factors if data.split else {} for data in (old, new))
    if before.keys() != after.keys():
        yield f"The factors changed from {', '.join(before) or 'none'} to {', '.join(after) or 'none'}."
        return
    if not before or old.split is None or new.split is None:
        return
    for name, levels in before.items():
        if levels != after[name]:
            yield f"The levels of {name} changed from {', '.join(levels)} to {', '.join(after[name])}."
    figures = [name for name in old.split.figures() if name in new.split.figures()]
    if old.split.figures().keys() != new.split.figures().keys():
        yield "Only one of the splits has both lives and amounts."
    years = overlap(old.years, new.years)
    was, now = (_split_cells(split, list(before), figures, years) for split in (old.split, new.split))
    if changed := {key for key, _ in was.items() ^ now.items()}:
        yield (
            f"{_cells(len(changed))} of the split by {', '.join(before)} changed, at ages "
            f"{spans_text(age for age, *_ in changed)} in {spans_text(year for _, year, *_ in changed)}."
        )


def _split_cells(
    split: Split, factors: list[str], figures: list[str], years: range
) -> dict[tuple[Any, ...], tuple[float, ...]]:
    """The figures by age, year, sex and the names of the levels."""
    split = split.rows(np.isin(split.year, years))
    codes = dict(zip(split.factors, split.codes.T, strict=True))
    levels = [np.array(split.factors[name])[codes[name]] for name in factors]
    keys = zip(*(column.tolist() for column in (split.age, split.year, split.sex, *levels)), strict=True)
    values = zip(*(split.figures()[name].tolist() for name in figures), strict=True)
    return dict(zip(keys, values, strict=True))


def _spread(data: Observations, sex: str, ages: range, years: range) -> Array:
    counts = np.full((2, len(ages), len(years)), np.nan)
    if sex in data.deaths:
        counts[:, within(data.ages, ages), within(data.years, years)] = data.counts(sex)
    return counts
