"""Numbers as a page sets them: with a true minus sign, and no line break before the unit."""

import re
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from markupsafe import Markup, escape

from mortdb import _formatting

P = ParamSpec("P")

MISSING = _formatting.MISSING


def _typeset(write: Callable[P, str]) -> Callable[P, str]:
    @wraps(write)
    def typeset(*args: P.args, **kwargs: P.kwargs) -> str:
        return write(*args, **kwargs).replace("-", "−").replace(" ", "\N{NO-BREAK SPACE}")

    return typeset


number = _typeset(_formatting.number)
signed = _typeset(_formatting.signed)
percent = _typeset(_formatting.percent)
stated_percent = _typeset(_formatting.stated_percent)
change = _typeset(_formatting.change)
amount = _typeset(_formatting.amount)
short = _typeset(_formatting.short)
significant = _typeset(_formatting.significant)
plain = _typeset(_formatting.plain)
moment = _formatting.moment


def with_commands(message: str) -> Markup:
    """A message, with what it has between backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))


def betas(hypothesis: str) -> str:
    """`beta2=beta3=0` as `β₂ = β₃ = 0`."""
    return hypothesis.replace("beta", "β").translate(str.maketrans("123", "₁₂₃")).replace("=", " = ")


FILTERS: dict[str, Callable[..., str]] = {
    write.__name__: write
    for write in (number, signed, percent, stated_percent, change, amount, short, significant, moment)
} | {"with_commands": with_commands, "betas": betas}
