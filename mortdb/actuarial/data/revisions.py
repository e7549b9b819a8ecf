"""Which cells differ between two versions of a dataset."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.terms import Array, spans_text, within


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
    """`meanings` words any change of age basis, weight or open age, after which cells are not comparable."""

    new_years: tuple[int, ...]
    removed_years: tuple[int, ...]
    added: tuple[CellChange, ...]
    revised: tuple[CellChange, ...]
    removed: tuple[CellChange, ...]
    meanings: tuple[str, ...]

    def __bool__(self) -> bool:
        return bool(self.added or self.revised or self.removed or self.meanings)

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
                    f"{len(cells)} cell{'s' * (len(cells) > 1)} {what}, at ages "
                    f"{spans_text(cell.age for cell in cells)} in {spans_text(cell.year for cell in cells)}."
                )
        if self.revised:
            differences = [
                (c.to_deaths - c.from_deaths, c.to_exposure - c.from_exposure) for c in self.revised
            ]
            deaths, exposure = np.nansum(differences, axis=0).round(6)
            lines.append(f"The revisions change deaths by {deaths:+.10g} and exposure by {exposure:+.10g}.")
        return lines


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
        for kind, (row, column), own in zip(kinds, np.argwhere(~same).tolist(), figures, strict=True):
            changes.append(CellChange(kind, sex, ages[row], years[column], *own))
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
    )


def _spread(data: Observations, sex: str, ages: range, years: range) -> Array:
    counts = np.full((2, len(ages), len(years)), np.nan)
    if sex in data.deaths:
        counts[:, within(data.ages, ages), within(data.years, years)] = data.counts(sex)
    return counts
