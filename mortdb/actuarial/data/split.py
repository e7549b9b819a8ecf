"""A dataset's cells, split by rating factors such as product or size of pension."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.terms import Array
from mortdb.errors import InputError, unknown

KEY_COLUMNS = ("sex", "year", "age")
FIGURE_COLUMNS = ("deaths", "exposure", "amount_deaths", "amount_exposure", "squared_exposure")
# The columns of deaths and exposure in each weight.
WEIGHT_COLUMNS = {"lives": ("deaths", "exposure"), "amounts": ("amount_deaths", "amount_exposure")}


def _match(kind: str, name: str, choices: Iterable[str]) -> str:
    """The choice of that name, or else the only one that differs from it in case alone."""
    known = list(choices)
    if name in known:
        return name
    alike = [choice for choice in known if choice.casefold() == name.casefold()]
    if len(alike) != 1:
        raise InputError(unknown(kind, name, known))
    return alike[0]


@dataclass(frozen=True, eq=False)
class Split:
    """One row for each sex, year, age and combination of levels that has deaths or exposure.

    `factors` has each factor's levels in order, and `codes` a column for each factor with the level's place.
    `deaths` and `exposure` count lives. The amounts' figures weight each life by its amount, and
    `squared_exposure` by the amount's square. A figure that the source did not give is None. Summed over the
    levels, the figures of the dataset's own weight are its observations.
    """

    factors: Mapping[str, tuple[str, ...]]
    sex: NDArray[np.str_]
    year: NDArray[np.int64]
    age: NDArray[np.int64]
    codes: NDArray[np.int64]
    deaths: Array | None = None
    exposure: Array | None = None
    amount_deaths: Array | None = None
    amount_exposure: Array | None = None
    squared_exposure: Array | None = None

    def __len__(self) -> int:
        return len(self.age)

    def figures(self) -> dict[str, Array]:
        """Those that are given, by name."""
        return {name: getattr(self, name) for name in FIGURE_COLUMNS if getattr(self, name) is not None}

    def counts(self, weight: str) -> tuple[Array, Array] | None:
        """Deaths and exposure in lives or in amounts; None where the source did not give them."""
        deaths, exposure = (getattr(self, name) for name in WEIGHT_COLUMNS[weight])
        return None if deaths is None or exposure is None else (deaths, exposure)

    def factor_named(self, name: str) -> str:
        """A factor's name as it is stored."""
        return _match("rating factor", name, self.factors)

    def level_named(self, factor: str, name: str) -> str:
        """A level's name as it is stored."""
        return _match(f"{factor} level", name, self.factors[factor])

    def codes_of(self, factor: str) -> NDArray[np.int64]:
        return self.codes[:, list(self.factors).index(factor)]

    def where(self, levels: Mapping[str, Sequence[str]]) -> "Split":
        """The rows that have one of the given levels of every given factor."""
        chosen = np.ones(len(self), dtype=bool)
        for factor, names in levels.items():
            chosen &= np.isin(self.codes_of(factor), [self.factors[factor].index(name) for name in names])
        return self.rows(chosen)

    def rows(self, chosen: NDArray[Any]) -> "Split":
        """The rows that a mask or an index picks."""
        columns = {name: getattr(self, name) for name in (*KEY_COLUMNS, "codes")} | self.figures()
        return replace(self, **{name: values[chosen] for name, values in columns.items()})

    def in_order(self) -> "Split":
        """Sorted by sex, year, age and level, so that the order of a file's rows leaves no trace."""
        return self.rows(np.lexsort((*self.codes.T[::-1], self.age, self.year, self.sex)))
