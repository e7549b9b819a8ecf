"""A file's rounding is judged from all its figures."""

import numpy as np
import pytest

from mortdb.formats.rates.rounding import half_units


@pytest.mark.parametrize("digits", [".6f", ".9f", ".15g", ".6g", ".5E", ".17g"])
def test_rounding_is_allowed_for_and_a_shortened_figure_gets_no_more(digits):
    values = np.exp(np.random.default_rng(1).uniform(-11, 0, 300))
    texts = [format(value, digits) for value in values]
    errors = np.abs(np.array(texts, dtype=float) - values)
    assert (errors <= half_units(texts, 4) + 1e-15 * values).all()
    assert (half_units(["0.0012", "0", *texts], 4)[:2] < 6e-7).all()


def test_a_zero_among_small_figures_has_their_decimals():
    assert half_units(["0", "0.00001234", "0.00002345"], 4)[0] == pytest.approx(5e-9)
