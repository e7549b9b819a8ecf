"""Smoothers of values by age. Each takes one value for each of consecutive ages."""

import numpy as np
from numpy.typing import NDArray

from mortdb.actuarial.terms import Array
from mortdb.errors import FitError


def moving_average(values: Array, width: int = 5, weights: Array | None = None) -> Array:
    """The mean over an odd `width` of ages around each. Near an end, the window holds the ages that exist.

    With `weights` the mean is weighted. An age of weight zero is ignored, even if its value is NaN, and a
    window with no weight at all gives NaN.
    """
    places = np.arange(len(values))
    weights = np.ones(len(values)) if weights is None else weights
    windows = (np.abs(places[:, None] - places) <= width // 2) * weights
    with np.errstate(invalid="ignore"):
        return np.asarray(windows @ np.where(weights > 0, values, 0.0) / windows.sum(axis=1))


def loess_weights(known: NDArray[np.bool_], span: float = 0.25) -> Array:
    """The matrix that takes values to their local quadratic regression, as R's `loess` computes it.

    Each age's window holds the nearest `span` of the known ages, with tricube weights. An age that is not
    known has no influence, and still gets a smoothed value.
    """
    places = np.flatnonzero(known)
    neighbours = int(len(places) * span + 1e-5)
    # The two farthest may both lie on the window's edge, with no weight, and a quadratic needs three.
    if neighbours < 5:
        raise FitError(
            f"A span of {span:g} of {len(places)} ages holds {neighbours}, and local quadratic regression "
            "needs 5. Raise span, or fit more ages."
        )
    offsets = places - np.arange(len(known))[:, None]
    scaled = offsets / np.sort(np.abs(offsets), axis=1)[:, [neighbours - 1]]
    roots = np.clip(1 - np.abs(scaled) ** 3, 0, None) ** 1.5
    design = roots[..., None] * scaled[..., None] ** np.arange(3)
    matrix = np.zeros((len(known), len(known)))
    matrix[:, places] = np.linalg.pinv(design)[:, 0] * roots
    return matrix


def loess(values: Array, span: float = 0.25) -> Array:
    """Local quadratic regression with tricube weights. A NaN is filled in from its neighbours."""
    known = ~np.isnan(values)
    return loess_weights(known, span) @ np.where(known, values, 0.0)


def finanstilsynet_smooth(values: Array, ages: range) -> Array:
    """Finanstilsynet's smoother, which also moves `last-birthday` cells onto exact ages.

    The weights are (1, 2, 3, 4, 4, 3, 2, 1) / 20 on ages x − 4 to x + 3, and the triangle narrows towards
    each end. Age 0 never enters another age's mean. `values` may have a second axis, such as years.
    """
    matrix = np.eye(len(ages))
    for row, age in enumerate(ages):
        reach = min(4, age - max(ages.start, 1), ages.stop - age)
        if reach > 0:
            rising = np.arange(1, reach + 1)
            matrix[row, row - reach : row + reach] = np.r_[rising, rising[::-1]] / (2 * rising.sum())
    return matrix @ values
