"""Rating factors fitted together: a Poisson regression with the log of expected deaths as offset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mortdb._formatting import number
from mortdb.actuarial.experience.rated_cells import RatedCells, groups_of, summed
from mortdb.actuarial.experience.regression import DesignMatrix, DesignTerm, Regression, rank_of, regress
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.terms import Array
from mortdb.errors import FitError

# With fewer deaths, a level's 95 % interval is wider than about a third each way.
FEW_DEATHS = 30


@dataclass(frozen=True)
class LevelEffect:
    """`effect` is the log of the level's ratio to its factor's reference level, the other factors alike.

    The reference has effect 0 and no standard error. A level with no deaths has neither.
    """

    factor: str
    level: str
    deaths: float
    expected: float
    effect: float | None
    std_error: float | None


@dataclass(frozen=True)
class FactorTest:
    """Of the hypothesis that a factor has no effect once the others are allowed for."""

    factor: str
    test: str
    statistic: float
    degrees_of_freedom: int
    p_value: float


@dataclass(frozen=True)
class FactorFit:
    """`base` is the log ratio to the basis of those at every factor's reference level."""

    base: LevelEffect
    effects: tuple[LevelEffect, ...]
    tests: tuple[FactorTest, ...]
    findings: tuple[Finding, ...]


BASE = "(base)"


def few_deaths(cells: RatedCells, level: str, deaths: float, sex: str | None = None) -> list[Finding]:
    """The finding on a level with that many deaths, if they are few."""
    if deaths >= FEW_DEATHS:
        return []
    counted = "cells with deaths" if cells.lives is None else "deaths"
    size = "no deaths, so its mortality cannot be estimated"
    if deaths:
        size = f"few {counted} ({number(deaths, 0)}), so its mortality is poorly known"
    return [
        Finding("few-deaths", f"This level has {size}. Take more years, or join it to another.", sex, level)
    ]


class _Model:
    """Some factors, fitted to the cells summed by their levels.

    A level with no deaths has the ratio 0 in the limit, so its rows add nothing and are dropped.
    """

    def __init__(self, cells: RatedCells, references: Mapping[str, int]) -> None:
        self.cells, self.references = cells, references
        self.group, self.firsts = groups_of([cells.codes[factor] for factor in references], len(cells))
        self.live = np.ones(len(self.firsts))
        self.estimated = {}
        for factor, reference in references.items():
            has_deaths = cells.by_level(factor, cells.actual) > 0
            self.live[~has_deaths[cells.codes[factor][self.firsts]]] = 0.0
            self.estimated[factor] = has_deaths & (np.arange(len(has_deaths)) != reference)
        self.design = self.design_of(self.estimated)

    def design_of(self, levels: Mapping[str, "np.typing.NDArray[np.bool_]"]) -> DesignMatrix:
        """The base, and an effect for each of the marked levels."""
        ones = np.ones(len(self.firsts))
        terms = [DesignTerm(np.zeros(len(ones), dtype=np.int64), ones, np.eye(1))]
        for factor, marked in levels.items():
            terms.append(
                DesignTerm(self.cells.codes[factor][self.firsts], ones, np.eye(len(marked))[:, marked])
            )
        return DesignMatrix(terms)

    def summed(self, values: Array) -> Array:
        return summed(self.group, values, len(self.firsts))

    def is_distinct(self) -> bool:
        return (
            rank_of(self.design.information(self.summed(self.cells.expected) * self.live)) == self.design.size
        )

    def fit(self) -> Regression:
        return regress(
            self.design, self.summed(self.cells.actual), self.summed(self.cells.expected) * self.live
        )

    def ratio(self, fit: Regression) -> Array:
        """Each cell's fitted ratio to the basis."""
        return np.asarray((np.exp(self.design.times(fit.coefficients)) * self.live)[self.group])


def _score(full: _Model, reduced: _Model, factor: str, tested: "np.typing.NDArray[np.bool_]") -> float:
    """The score statistic, with the variance that the deaths have if the factor has no effect."""
    cells, ratio = full.cells, reduced.ratio(reduced.fit())
    design = full.design_of({**reduced.estimated, factor: tested})
    information = design.information(full.summed(cells.expected * ratio))
    spread = design.information(full.summed(cells.variance_at(ratio, reduced.design.size)))
    kept, added = slice(reduced.design.size), design.places[-1]
    # The part of the factor's columns that the other factors do not account for.
    explained = np.linalg.solve(information[kept, kept], information[kept, added])
    contrast = np.vstack([-explained, np.eye(explained.shape[1])])
    score = design.totals(full.summed(cells.actual - cells.expected * ratio)) @ contrast
    return float(score @ np.linalg.pinv(contrast.T @ spread @ contrast, hermitian=True) @ score)


def _test(full: _Model, fit: Regression, factor: str, weight: str) -> list[FactorTest]:
    from scipy.special import chdtrc

    cells = full.cells
    tested = cells.by_level(factor, cells.expected) > 0
    tested[full.references[factor]] = False
    if not tested.any():
        return []
    reduced = _Model(cells, {other: level for other, level in full.references.items() if other != factor})
    if weight == "lives":
        name, statistic = "likelihood-ratio", max(2 * (fit.height - reduced.fit().height), 0.0)
    else:
        name, statistic = "score", _score(full, reduced, factor, tested)
    freedom = int(tested.sum())
    return [FactorTest(factor, name, statistic, freedom, float(chdtrc(freedom, statistic)))]


def _reference(cells: RatedCells, factor: str, named: str | None) -> int:
    deaths = cells.by_level(factor, cells.actual)
    if named is None:
        return int(np.where(deaths > 0, cells.by_level(factor, cells.expected), -1).argmax())
    if not deaths[cells.levels[factor].index(named)]:
        raise FitError(f"{factor}={named} has no deaths, so it cannot be the reference. Choose another.")
    return cells.levels[factor].index(named)


def _require_distinct(cells: RatedCells, references: Mapping[str, int]) -> None:
    earlier: dict[str, int] = {}
    for factor, reference in references.items():
        if not _Model(cells, {**earlier, factor: reference}).is_distinct():
            raise FitError(
                f"The effect of {factor} cannot be told from that of {' and '.join(earlier) or 'the base'}, "
                "since some of its levels follow from theirs. Leave one of them out."
            )
        earlier[factor] = reference


def fit_factors(
    cells: RatedCells, factors: Sequence[str], weight: str, references: Mapping[str, str] | None = None
) -> FactorFit:
    """Fit the factors together and test each. By default the reference is the level that expects most."""
    if not (cells.actual.any() and cells.expected.any()):
        raise FitError("The cells have no deaths, or the basis expects none. Take more years or ages.")
    chosen = {factor: _reference(cells, factor, (references or {}).get(factor)) for factor in factors}
    _require_distinct(cells, chosen)
    model = _Model(cells, chosen)
    fit, design = model.fit(), model.design
    spread = design.information(model.summed(cells.variance_at(model.ratio(fit), design.size)))
    errors = np.sqrt(np.maximum(np.diag(fit.inverse @ spread @ fit.inverse), 0))
    estimates = zip(fit.coefficients.tolist(), errors.tolist(), strict=True)

    at_base = np.all([cells.codes[factor] == level for factor, level in chosen.items()], axis=0)
    base = LevelEffect(
        BASE,
        ", ".join(f"{factor}={cells.levels[factor][level]}" for factor, level in chosen.items()),
        float(cells.actual[at_base].sum()),
        float(cells.expected[at_base].sum()),
        *next(estimates),
    )
    effects, findings = [], []
    for factor, reference in chosen.items():
        actual, expected = cells.by_level(factor, cells.actual), cells.by_level(factor, cells.expected)
        deaths = cells.deaths_by_level(factor)
        for place in np.flatnonzero(actual + expected):
            level = cells.levels[factor][place]
            estimate: tuple[float | None, float | None] = (0.0 if place == reference else None, None)
            if model.estimated[factor][place]:
                estimate = next(estimates)
            effects.append(
                LevelEffect(factor, level, float(actual[place]), float(expected[place]), *estimate)
            )
            findings += few_deaths(cells, f"{factor}={level}", float(deaths[place]))
    tests = [test for factor in factors for test in _test(model, fit, factor, weight)]
    return FactorFit(base, tuple(effects), tuple(tests), tuple(findings))
