"""A dataset's cells, split by rating factors such as product or size of pension."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.terms import Array

KEY_COLUMNS = ("sex", "year", "age")
FIGURE_COLUMNS = ("deaths", "exposure", "amount_deaths", "amount_exposure", "squared_exposure")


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

    def rows(self, chosen: NDArray[Any]) -> "Split":
        """The rows that a mask or an index picks."""
        columns = {name: getattr(self, name) for name in (*KEY_COLUMNS, "codes")} | self.figures()
        return replace(self, **{name: values[chosen] for name, values in columns.items()})

    def in_order(self) -> "Split":
        """Sorted by sex, year, age and level, so that the order of a file's rows leaves no trace."""
        return self.rows(np.lexsort((*self.codes.T[::-1], self.age, self.year, self.sex)))
