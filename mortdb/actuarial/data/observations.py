"""Deaths and central exposure by sex, age and year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.data.split import Split
from mortdb.actuarial.terms import Array, overlap, span_text, within
from mortdb.errors import InputError

# Ages and years whose cells are left out.
Block = tuple[range, range]


def _in_blocks(ages: range, years: range, blocks: Sequence[Block]) -> NDArray[np.bool_]:
    inside = np.zeros((len(ages), len(years)), dtype=bool)
    for block_ages, block_years in blocks:
        inside[np.ix_(np.isin(ages, block_ages), np.isin(years, block_years))] = True
    return inside


@dataclass(frozen=True, eq=False)
class Observations:
    """A dataset's content. Each array is ages by years, and NaN is a missing cell.

    `open_age`, where there is one, is the last of `ages` and holds everyone of that age or older.
    `split` holds the same cells by rating factor, where the import kept them. The cells in `left_out`
    come from `cells` as unused; they are a reader's choice, and never stored.
    """

    ages: range
    years: range
    deaths: Mapping[str, Array]
    exposure: Mapping[str, Array]
    age_basis: str
    weight: str = "lives"
    open_age: int | None = None
    split: Split | None = None
    left_out: tuple[Block, ...] = ()

    @property
    def sexes(self) -> tuple[str, ...]:
        return tuple(sorted(self.deaths))

    @property
    def readable_sexes(self) -> set[str]:
        """Its sexes, and unisex where women and men can be pooled."""
        sexes = set(self.deaths)
        return sexes | {"unisex"} if {"female", "male"} <= sexes else sexes

    @property
    def single_ages(self) -> range:
        return self.ages if self.open_age is None else self.ages[:-1]

    def counts(self, sex: str) -> tuple[Array, Array]:
        """Deaths and exposure of one sex, the open age group included. `unisex` pools women and men."""
        if sex in self.deaths:
            return self.deaths[sex], self.exposure[sex]
        if sex in self.readable_sexes:
            return (
                self.deaths["female"] + self.deaths["male"],
                self.exposure["female"] + self.exposure["male"],
            )
        raise InputError(f'The data has no sex "{sex}". Choose from: {", ".join(self.sexes)}.')

    def cells(self, sex: str, ages: range | None = None, years: range | None = None) -> "Cells":
        """One sex's cells at single ages; by default all of them."""
        ages = self.single_ages if ages is None else ages
        years = self.years if years is None else years
        for what, asked, covered in (("ages", ages, self.single_ages), ("years", years, self.years)):
            if not covered:
                raise InputError("The data holds an open age group only. Import it by single ages.")
            if not asked or asked.start < covered.start or asked.stop > covered.stop:
                is_open = what == "ages" and self.open_age in asked
                raise InputError(
                    f"{what.capitalize()} {span_text(asked) if asked else '(none)'} are outside the data"
                    + (f" ({self.open_age}+ is an open group, not a single age)" if is_open else "")
                    + f". Choose {what} within {span_text(covered)}."
                )
        window = within(ages, self.ages), within(years, self.years)
        deaths, exposure = (counts[window] for counts in self.counts(sex))
        excluded = _in_blocks(ages, years, self.left_out)
        missing = (np.isnan(deaths) | np.isnan(exposure)) & ~excluded
        deaths, exposure = (np.where(missing | excluded, 0.0, counts) for counts in (deaths, exposure))
        return Cells(sex, ages, years, deaths, exposure, exposure > 0, missing, self, self.left_out)

    def without(self, *blocks: Block) -> "Observations":
        """The same data with each block of (ages, years) left out."""
        return replace(self, left_out=(*self.left_out, *blocks))

    def rated(self) -> Split:
        """The cells by rating factor, for a reader that cannot do without them."""
        if self.split is None:
            raise InputError(
                "The data is not split by any rating factor. Import it again with --factor COLUMN."
            )
        return self.split

    def segment(self, levels: Mapping[str, Sequence[str]], weight: str | None = None) -> "Observations":
        """The people at the given levels of rating factors, in lives or amounts.

        A sex with nobody at those levels is dropped, and a cell that is missing stays so.
        """
        weight = weight or self.weight
        if not levels and weight == self.weight:
            return self
        split = None if self.split is None else self.split.where(levels)
        counts = None if split is None else split.counts(weight)
        if split is None or counts is None:
            raise InputError(
                f"The data is in {self.weight}, and has no {weight}. Name a dataset in {weight}, or import "
                "member records that have an amount with --factor COLUMN, which keeps both."
            )
        if not len(split):
            named = " and ".join(f"{factor} {' or '.join(names)}" for factor, names in levels.items())
            raise InputError(f"The data has nobody with {named}. Choose other levels.")
        split_deaths, split_exposure = counts
        deaths, exposure = {}, {}
        for sex in self.sexes:
            rows = split.sex == sex
            if rows.any():
                cells = split.age[rows] - self.ages.start, split.year[rows] - self.years.start
                missing = np.isnan(self.deaths[sex] + self.exposure[sex])
                deaths[sex], exposure[sex] = np.where(missing, np.nan, 0.0), np.where(missing, np.nan, 0.0)
                np.add.at(deaths[sex], cells, split_deaths[rows])
                np.add.at(exposure[sex], cells, split_exposure[rows])
        return replace(self, deaths=deaths, exposure=exposure, weight=weight, split=split)

    def only(self, years: range) -> "Observations":
        """The same data with every other year cut away."""
        kept = overlap(years, self.years)
        if not kept:
            raise InputError(
                f"The data has none of the years {span_text(years)}. It covers {span_text(self.years)}."
            )
        columns = within(kept, self.years)
        return replace(
            self,
            years=kept,
            split=None if self.split is None else self.split.rows(np.isin(self.split.year, kept)),
            deaths={sex: counts[:, columns] for sex, counts in self.deaths.items()},
            exposure={sex: counts[:, columns] for sex, counts in self.exposure.items()},
        )


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells that one fit sees. No array holds NaN.

    A cell counts only where `used` is true. One that is missing, left out or without exposure has
    `used` false, and zero deaths and exposure.
    """

    sex: str
    ages: range
    years: range
    deaths: Array
    exposure: Array
    used: NDArray[np.bool_]
    missing: NDArray[np.bool_]
    observations: Observations
    left_out: tuple[Block, ...] = ()

    @property
    def age_basis(self) -> str:
        return self.observations.age_basis

    @property
    def weight(self) -> str:
        return self.observations.weight

    @property
    def excluded(self) -> NDArray[np.bool_]:
        """The cells that the reader chose to leave out."""
        return _in_blocks(self.ages, self.years, self.left_out)

    def padded(self, ages: range, years: range) -> "Cells":
        """The same cells in a wider window, whose other cells are unused."""

        def pad(values: NDArray[Any]) -> NDArray[Any]:
            wider = np.zeros((len(ages), len(years)), values.dtype)
            wider[within(self.ages, ages), within(self.years, years)] = values
            return wider

        deaths, exposure, used, missing = map(pad, (self.deaths, self.exposure, self.used, self.missing))
        return Cells(self.sex, ages, years, deaths, exposure, used, missing, self.observations, self.left_out)

    def without(self, *blocks: Block) -> "Cells":
        """Leave out each block of (ages, years)."""
        used = self.used & ~_in_blocks(self.ages, self.years, blocks)
        return replace(
            self,
            deaths=self.deaths * used,
            exposure=self.exposure * used,
            used=used,
            left_out=(*self.left_out, *blocks),
        )
