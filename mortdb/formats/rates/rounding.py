"""How finely a file gives its figures, judged from all of them.

One cell's digits are no guide: 0.001 among figures of eight decimals is 0.00100000.
"""

from collections.abc import Sequence

import numpy as np

from mortdb.actuarial.terms import Array

# A spreadsheet writes a small figure with an exponent, and keeps at least this many digits of it.
_EXPONENT_DIGITS = 5


def half_units(texts: Sequence[str], fewest_decimals: int) -> Array:
    """Half a unit of each figure's last place. The texts are plain numbers with a decimal point.

    A program keeps a number of decimals, or of significant digits, and may drop zeros at the end.
    """
    distinct = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    decimals, digits, has_exponent = np.array([_digits(text) for text in distinct]).T
    is_plain = has_exponent == 0
    usual = decimals[is_plain & (digits > 0)]
    # A few plain figures among exponents must not vouch for their own rounding.
    if 4 * len(usual) < len(decimals):
        usual = decimals
    kept_decimals = np.quantile(usual, 0.75, method="higher")
    kept_digits = np.full(len(digits), digits.max())
    if (~is_plain).any() and digits[~is_plain].max() >= _EXPONENT_DIGITS:
        kept_digits[~is_plain] = digits[~is_plain].max()
    places = np.minimum(kept_decimals, decimals + kept_digits - digits)
    places[digits == 0] = kept_decimals
    places = np.maximum(np.maximum(places, decimals), fewest_decimals)
    return np.asarray(0.5 * 10.0 ** -places[[distinct[text] for text in texts]])


def _digits(text: str) -> tuple[int, int, int]:
    """The decimals, the significant digits, and 1 if there is an exponent."""
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    return len(fraction) - int(exponent or 0), len((whole + fraction).lstrip("+-0")), int(bool(exponent))
