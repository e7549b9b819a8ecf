import shlex

import numpy as np
import pytest

from mortdb.errors import InputError
from mortdb.formats.factors import in_level_order, level_name, parse_factors


def test_bands_hold_their_lower_edge_and_need_no_shell_quotes():
    (factor,) = parse_factors(["Annual pension = 0.5, 50000,1e6"])
    assert factor.name == "Annual_pension"
    assert factor.bands == ("under-0.5", "0.5-50000", "50000-1000000", "1000000+")
    assert all(shlex.quote(band) == band for band in factor.bands)
    assert factor.band_of(np.array([0, 0.5, 49999.99, 50000, 1e6])).tolist() == [0, 1, 1, 2, 3]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        *(([name], "cannot be called") for name in ("sex", "Age=60", "year", "TOTAL", "Kön")),
        *(([f"amount={edges}"], "rising numbers") for edges in ("", "2,1", "1,1", "50,000", "1,nan", "ITP")),
        (["product,region"], "Repeat the flag"),
        (["=1"], "does not name one column"),
        (["product", "Product"], "given twice"),
    ],
)
def test_a_wrong_factor_is_refused(texts, message):
    with pytest.raises(InputError, match=message):
        parse_factors(texts)


def test_levels_are_plain_text_in_natural_order():
    levels = map(level_name, ["", "b\x1b", "A\n10", "a  2"])
    assert in_level_order(levels) == ("a 2", "A 10", "b", "empty")
