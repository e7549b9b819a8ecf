import numpy as np
import pytest

from mortdb.actuarial.fitting.smoothing import finanstilsynet_smooth, loess, moving_average
from mortdb.errors import FitError


def test_loess_equals_r(shared):
    # R's loess(y ~ age, span = 0.25, degree = 2, surface = "direct").
    reference = np.genfromtxt(shared / "reference/loess.csv", delimiter=",", names=True)
    np.testing.assert_allclose(loess(reference["y"]), reference["smoothed"], atol=1e-10, rtol=0)


def test_loess_keeps_a_quadratic_and_fills_its_gaps():
    curve = np.polyval([0.01, -0.3, 2], np.arange(60))
    gaps = curve.copy()
    gaps[[0, 7, 8, 59]] = np.nan
    np.testing.assert_allclose(loess(gaps), curve, atol=1e-10)


def test_loess_refuses_a_window_too_narrow_for_a_quadratic():
    with pytest.raises(FitError, match=r"A span of 0\.25 of 12 ages holds 3.*Raise span"):
        loess(np.arange(12.0))


def test_a_moving_average_uses_the_ages_that_exist_at_the_ends():
    assert moving_average(np.array([1.0, 2, 6, 3, 8, 4])) == pytest.approx([3, 3, 4, 4.6, 5.25, 5])


def test_a_moving_average_ignores_ages_of_no_weight():
    smoothed = moving_average(np.array([1, 5, np.nan, np.nan, np.nan]), 3, np.array([3.0, 1, 0, 0, 0]))
    np.testing.assert_allclose(smoothed, [2, 2, 5, np.nan, np.nan])


@pytest.mark.parametrize(
    ("age", "first", "weights"),
    [
        # Finanstilsynet's note of 17 September 2025, step 4; it does not print the interior.
        (0, 0, [1]),
        (1, 1, [1]),
        (2, 1, [1, 1]),
        (3, 1, [1, 2, 2, 1]),
        (4, 1, [1, 2, 3, 3, 2, 1]),
        (5, 1, [1, 2, 3, 4, 4, 3, 2, 1]),
        (107, 103, [1, 2, 3, 4, 4, 3, 2, 1]),
        (108, 105, [1, 2, 3, 3, 2, 1]),
        (109, 107, [1, 2, 2, 1]),
        (110, 109, [1, 1]),
    ],
)
def test_finanstilsynets_smoother_has_the_notes_weights(age, first, weights):
    expected = np.zeros(111)
    expected[first : first + len(weights)] = np.array(weights) / sum(weights)
    np.testing.assert_allclose(finanstilsynet_smooth(np.eye(111), range(111))[age], expected)


def test_finanstilsynets_smoother_moves_cell_centres_onto_exact_ages():
    ages = range(30, 111)
    np.testing.assert_allclose(finanstilsynet_smooth(np.array(ages) + 0.5, ages)[1:], ages[1:])
