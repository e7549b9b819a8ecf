"""Whose uncertainty each of a basis's rates has."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple


class Origin(NamedTuple):
    """This `share` of a basis's deaths at an age follows the model's rates for `sex`, `shift` years older."""

    sex: str
    shift: int
    share: float


# By the basis's sex.
Origins = Mapping[str, Sequence[Origin]]


def own_origins(sexes: Iterable[str]) -> Origins:
    """Before any step, each fitted sex follows itself."""
    return {sex: [Origin(sex, 0, 1.0)] for sex in sexes}
