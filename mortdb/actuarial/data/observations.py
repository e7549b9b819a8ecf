"""Deaths and central exposure by sex, age and year."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.data.split import Split
from mortdb.actuarial.terms import Array, overlap, span_text, within
from mortdb.errors import InputError


@dataclass(frozen=True, eq=False)
class Observations:
    """A dataset's content. Each array is ages by years, and NaN is a missing cell.

    `open_age`, where there is one, is the last of `ages` and holds everyone of that age or older.
    `split` holds the same cells by rating factor, where the import kept them.
    """

    ages: range
    years: range
    deaths: Mapping[str, Array]
    exposure: Mapping[str, Array]
    age_basis: str
    weight: str = "lives"
    open_age: int | None = None
    split: Split | None = None

    @property
    def sexes(self) -> tuple[str, ...]:
        return tuple(sorted(self.deaths))

    @property
    def single_ages(self) -> range:
        return self.ages if self.open_age is None else self.ages[:-1]

    def counts(self, sex: str) -> tuple[Array, Array]:
        """Deaths and exposure of one sex, the open age group included. `unisex` pools women and men."""
        if sex in self.deaths:
            return self.deaths[sex], self.exposure[sex]
        if sex == "unisex" and {"female", "male"} <= self.deaths.keys():
            return (
                self.deaths["female"] + self.deaths["male"],
                self.exposure["female"] + self.exposure["male"],
            )
        raise InputError(f'The data has no sex "{sex}". Choose from: {", ".join(self.sexes)}.')

    def cells(self, sex: str, ages: range | None = None, years: range | None = None) -> "Cells":
        """One sex's cells at single ages; by default all of them."""
        ages = self.single_ages if ages is None else ages
        years = self.years if years is None else years
        for what, asked, held in (("ages", ages, self.single_ages), ("years", years, self.years)):
            if not held:
                raise InputError("The data holds an open age group only. Import it by single ages.")
            if not asked or asked.start < held.start or asked.stop > held.stop:
                is_open = what == "ages" and self.open_age in asked
                raise InputError(
                    f"{what.capitalize()} {span_text(asked) if asked else '(none)'} are outside the data"
                    + (f" ({self.open_age}+ is an open group, not a single age)" if is_open else "")
                    + f". Choose {what} within {span_text(held)}."
                )
        window = within(ages, self.ages), within(years, self.years)
        deaths, exposure = (counts[window] for counts in self.counts(sex))
        missing = np.isnan(deaths) | np.isnan(exposure)
        deaths, exposure = np.where(missing, 0.0, deaths), np.where(missing, 0.0, exposure)
        return Cells(sex, ages, years, deaths, exposure, exposure > 0, missing, self)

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
    left_out: tuple[tuple[range, range], ...] = ()

    @property
    def age_basis(self) -> str:
        return self.observations.age_basis

    @property
    def weight(self) -> str:
        return self.observations.weight

    def padded(self, ages: range, years: range) -> "Cells":
        """The same cells in a wider window, whose other cells are unused."""

        def pad(values: NDArray[Any]) -> NDArray[Any]:
            wider = np.zeros((len(ages), len(years)), values.dtype)
            wider[within(self.ages, ages), within(self.years, years)] = values
            return wider

        deaths, exposure, used, missing = map(pad, (self.deaths, self.exposure, self.used, self.missing))
        return Cells(self.sex, ages, years, deaths, exposure, used, missing, self.observations, self.left_out)

    def without(self, *blocks: tuple[range, range]) -> "Cells":
        """Leave out each block of (ages, years)."""
        used = self.used.copy()
        for ages, years in blocks:
            used[np.ix_(np.isin(self.ages, ages), np.isin(self.years, years))] = False
        return replace(
            self,
            deaths=self.deaths * used,
            exposure=self.exposure * used,
            used=used,
            left_out=(*self.left_out, *blocks),
        )
