"""Makeham's and Kannisto's laws fitted by Poisson likelihood, as plain functions on arrays.

Each takes exact ages with their deaths and exposure. To fit a curve of rates, pass weight × μ as the deaths
and the weight as the exposure; the standard errors then mean nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mortdb.actuarial.fitting.scoring import Estimate, maximise
from mortdb.actuarial.terms import Array
from mortdb.errors import FitError

# A usual yearly rise of log mortality, where the search starts.
_USUAL_C = 0.1


@dataclass(frozen=True)
class LawFit:
    """A law's parameters by name. One that was not estimated has no entry in `std_errors`."""

    values: Mapping[str, float]
    std_errors: Mapping[str, float]
    converged: bool


@dataclass(frozen=True, eq=False)
class _Points:
    """The ages with exposure. Measuring age from `middle` keeps b and c from moving together."""

    ages: Array
    deaths: Array
    exposure: Array
    middle: float

    @classmethod
    def of(cls, ages: Array, deaths: Array, exposure: Array, n_parameters: int) -> "_Points":
        ages, deaths, exposure = (values[exposure > 0] for values in (ages, deaths, exposure))
        with_deaths = len(np.unique(ages[deaths > 0]))
        if with_deaths < n_parameters:
            raise FitError(
                f"The law needs deaths at {n_parameters} ages or more, and there are deaths at "
                f"{with_deaths}. Fit more ages or years, or pool the sexes."
            )
        return cls(ages, deaths, exposure, float(np.average(ages, weights=deaths)))

    def start(self, given: Mapping[str, float] | None) -> tuple[float, float]:
        """ln b at the middle age, and c."""
        if given:
            return np.log(given["b"]) + given["c"] * self.middle, given["c"]
        expected = self.exposure @ np.exp(_USUAL_C * (self.ages - self.middle))
        return np.log(self.deaths.sum() / expected), _USUAL_C

    def law(self, names: list[str], estimate: Estimate, fixed: Mapping[str, float]) -> LawFit:
        """Name an estimate that begins with ln b at the middle age and c."""
        values = estimate.values.copy()
        values[0] = np.exp(min(values[0] - values[1] * self.middle, 700))
        derivatives = np.eye(len(values))
        derivatives[0, :2] = values[0], -values[0] * self.middle
        with np.errstate(all="ignore"):
            errors = np.sqrt(np.diag(derivatives @ estimate.covariance @ derivatives.T))
        return LawFit(
            {**fixed, **dict(zip(names, values.tolist(), strict=True))},
            dict(zip(names, errors.tolist(), strict=True)),
            estimate.converged,
        )


def kannisto(ages: Array, b: float, c: float) -> Array:
    """μ = b·e^(cx) / (1 + b·e^(cx))."""
    return np.asarray(np.exp(-np.logaddexp(0, -np.log(b) - c * ages)))


def fit_kannisto(
    ages: Array, deaths: Array, exposure: Array, *, start: Mapping[str, float] | None = None
) -> LawFit:
    """Estimate `b` and `c`."""
    points = _Points.of(ages, deaths, exposure, 2)
    design = np.column_stack([np.ones(len(points.ages)), points.ages - points.middle])

    def curve(values: Array) -> tuple[Array, Array]:
        mu = 1 / (1 + np.exp(-design @ values))
        return mu, design * (mu * (1 - mu))[:, None]

    estimate = maximise(curve, np.array(points.start(start)), points.deaths, points.exposure)
    return points.law(["b", "c"], estimate, {})


def fit_makeham(
    ages: Array,
    deaths: Array,
    exposure: Array,
    *,
    omega: float | None = None,
    k: float | None = None,
    from_age: float | None = None,
    start: Mapping[str, float] | None = None,
) -> LawFit:
    """Estimate `a`, `b` and `c` of μ = a + b·e^(cx), which above `omega` rises by `k` a year instead.

    With `omega` and no `k`, that is estimated too. `a` may be negative; but if μ would then not be positive
    from `from_age` (by default the first age), `a` is held at 0.
    """
    tail = ["k"] if omega is not None and k is None else []
    points = _Points.of(ages, deaths, exposure, 3 + len(tail))
    curved = points.ages if omega is None else np.minimum(points.ages, omega)
    above, offsets = points.ages - curved, curved - points.middle
    if omega is not None and len(np.unique(curved)) < 3:
        raise FitError(f"omega is {omega:g}, which leaves the curve fewer than three ages. Raise omega.")
    if tail and not points.deaths[above > 0].any():
        raise FitError(
            f"There are no deaths above omega = {omega:g} to estimate k from. Set k, or lower omega."
        )
    fixed = {"a": 0.0} if k is None else {"a": 0.0, "k": k}

    def search(linear: list[str], first: list[float]) -> tuple[Estimate, LawFit]:
        columns = np.array([above if name == "k" else np.ones_like(above) for name in linear])
        columns = columns.reshape(len(linear), len(above)).T

        def curve(values: Array) -> tuple[Array, Array]:
            rising = np.exp(values[0] + values[1] * offsets)
            mu = rising + columns @ values[2:] + (k or 0.0) * above
            return mu, np.column_stack([rising, rising * offsets, columns])

        estimate = maximise(curve, np.array(first), points.deaths, points.exposure)
        return estimate, points.law(["b", "c", *linear], estimate, fixed)

    # Gompertz's law has one maximum from any start, and Makeham's lies close to it.
    estimate, gompertz = search(tail, [*points.start(start), *(0.0 for _ in tail)])
    _, makeham = search([*tail, "a"], [*estimate.values, start["a"] if start else 0.0])
    a, b, c = (makeham.values[name] for name in "abc")
    youngest = float(np.min(ages)) if from_age is None else from_age
    with np.errstate(all="ignore"):
        positive = a >= 0 or a + b * np.exp(c * min(youngest, omega or np.inf)) > 0
    # Young ages with no deaths pull μ down to zero, where the search stops without converging.
    return makeham if positive and (makeham.converged or a > 0) else gompertz
