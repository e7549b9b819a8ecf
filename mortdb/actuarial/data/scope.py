"""The cells that a check of the data looks at, and how its findings are worded."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import Array, spans_text

# A finding must be both large and far beyond chance, counted in standard deviations.
BEYOND_CHANCE = 4.5


@dataclass(frozen=True)
class Scope:
    """The cells of one sex that findings are wanted for."""

    data: Observations
    sex: str
    ages: range
    years: range

    def inside(self, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        ages = self.data.ages[: len(marked)]
        return marked & np.outer(np.isin(ages, self.ages), np.isin(self.data.years, self.years))

    def cells(self, marked: NDArray[np.bool_]) -> tuple[tuple[int, int], ...]:
        return tuple((self.data.ages[row], self.data.years[column]) for row, column in np.argwhere(marked))

    def year(self, kind: str, year: int, message: str) -> Finding:
        return Finding(kind, message, self.sex, cells=tuple((age, year) for age in self.ages))

    def many(
        self, kind: str, marked: NDArray[np.bool_], what: str, size: Array | None = None
    ) -> Iterator[Finding]:
        """One finding for all the marked cells. `size` is a ratio, of which the furthest from 1 is named."""
        marked = self.inside(marked)
        cells = self.cells(marked)
        if not cells:
            return
        ages, years = [age for age, _ in cells], [year for _, year in cells]
        where = f"{len(cells)} cells, at {_brief('age', ages)} and {_brief('year', years)}"
        if len(cells) == 1:
            where = f"age {ages[0]} in {years[0]}"
        message = f"{what}: {where}."
        if size is not None:
            worst = int(np.argmax(np.abs(np.log(np.clip(size[marked], 1e-9, 1e9)))))
            furthest = f"The furthest is {size[marked][worst]:.2f}, at age {ages[worst]} in {years[worst]}."
            message += f" The ratio is {size[marked][0]:.2f}." if len(cells) == 1 else f" {furthest}"
        yield Finding(kind, message, self.sex, cells=cells)


def _brief(what: str, numbers: list[int]) -> str:
    if len(set(numbers)) == 1:
        return f"{what} {numbers[0]}"
    text = spans_text(numbers)
    return f"{what}s {text}" if len(text) <= 30 else f"{what}s from {min(numbers)} to {max(numbers)}"
