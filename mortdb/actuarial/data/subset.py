"""Which of a dataset's deaths a model, a step, a monitor or a command reads."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mortdb.actuarial.data.observations import Block, Observations
from mortdb.actuarial.settings import DATASET, SPAN, TEXT, Kind, list_of, one_of, setting
from mortdb.actuarial.terms import LAST_AGE, WEIGHTS, Span, parse_span, span_text
from mortdb.errors import InputError

# Levels of rating factors, as a caller gives them: "product=annuity", several such, or by factor.
Levels = str | Sequence[str] | Mapping[str, str | Sequence[str]]
# Years or cells to leave out: "2020-2021", "2020:85-90", a range of years, or several such.
Exclusions = Span | Sequence[Span]


def _years(value: Any) -> str:
    if match := re.fullmatch(r"last\s+0*([1-9][0-9]{0,3})", str(value).strip().lower()):
        return f"last {match[1]}"
    return str(SPAN.convert(value))


def _block(value: Any) -> str:
    text = span_text(value) if isinstance(value, range) and value else str(value)
    years, colon, ages = text.partition(":")
    return f"{SPAN.convert(years)}:{SPAN.convert(ages)}" if colon else str(SPAN.convert(years))


def _levels(value: Any) -> tuple[str, ...]:
    """`FACTOR=LEVEL` texts in order, from one of them, a list, or a table with a level or a list of them."""
    if isinstance(value, Mapping):
        value = [
            f"{factor}={level}"
            for factor, levels in value.items()
            for level in list_of(Kind("a level", str)).convert(levels)
        ]
    pairs = [text.partition("=") for text in list_of(TEXT).convert(value)]
    return tuple(sorted({f"{TEXT.convert(factor)}={TEXT.convert(level)}" for factor, _, level in pairs}))


def _names(value: Any) -> tuple[str, ...]:
    names = (TEXT.convert(name) for text in list_of(TEXT).convert(value) for name in text.split(","))
    return tuple(dict.fromkeys(names))


LEVELS = Kind("a rating factor and a level, such as product=annuity", _levels)
FACTORS = Kind("one or more rating factors, such as product,amount", _names)
YEARS = Kind('a span such as 1985-2005, or "last 20"', _years)
BLOCK = Kind("years such as 2020-2021, or years and ages such as 2020:85-90, each given on its own", _block)


def last_count(text: str) -> int | None:
    """The N of a value of the kind YEARS that says `last N`; None for a span."""
    return int(text.removeprefix("last")) if text.startswith("last") else None


def resolve_years(text: str, covered: range) -> range:
    """The years that a value of the kind YEARS means, for data that holds these years."""
    count = last_count(text)
    if count is None:
        return parse_span(text, "years")
    if count > len(covered):
        raise InputError(
            f'years is "{text}", but the data has only {len(covered)} ({span_text(covered)}). Ask for fewer.'
        )
    return covered[-count:]


def _parse_block(text: str) -> Block:
    years, _, ages = text.partition(":")
    return parse_span(ages or range(LAST_AGE + 1), "ages"), parse_span(years, "years")


def named_levels(texts: tuple[str, ...] | None, observations: Observations) -> dict[str, list[str]]:
    """The levels that a value of the kind LEVELS names, by factor, as the dataset spells them."""
    levels: dict[str, list[str]] = {}
    for text in texts or ():
        split = observations.rated()
        name, _, level = text.partition("=")
        if name.lower() in ("sex", "age", "year"):
            option = "sex" if name.lower() == "sex" else f"{name.lower()}s"
            raise InputError(f"{name} is no rating factor. Use --{option}, or {option} in a recipe.")
        factor = split.factor_named(name)
        levels.setdefault(factor, []).append(split.level_named(factor, level))
    return levels


@dataclass(frozen=True)
class Subset:
    """The settings of all that read deaths. Each says anew what `data`, `ages` and `years` mean to it."""

    data: str | None = setting(None, DATASET, "The dataset.")
    ages: str | None = setting(None, SPAN, "The ages to read.")
    years: str | None = setting(None, YEARS, "The years to read.")
    exclude: tuple[str, ...] | None = setting(None, list_of(BLOCK), "Years or cells to leave out.")
    exclude_reason: str | None = setting(None, TEXT, "Why they are left out.")
    where: tuple[str, ...] | None = setting(
        None, LEVELS, "The levels of rating factors to take; by default everybody."
    )
    weight: str | None = setting(None, one_of(*WEIGHTS), "Lives or amounts; by default the dataset's own.")

    def __post_init__(self) -> None:
        if self.exclude_reason and not self.exclude:
            raise InputError(
                "A reason is given, but nothing is left out. Give --exclude, or drop the reason."
            )

    @property
    def blocks(self) -> list[Block]:
        return [_parse_block(text) for text in self.exclude or ()]

    def segment(self, observations: Observations) -> Observations:
        """The people that `where` names, in the chosen weight."""
        return observations.segment(named_levels(self.where, observations), self.weight)

    def of(self, observations: Observations) -> Observations:
        """The segment, less what is excluded."""
        return self.segment(observations).without(*self.blocks)

    def years_in(self, covered: range) -> range:
        """The years that are read from data that covers these."""
        return resolve_years(self.years, covered) if self.years else covered


def deaths_read(settings: object, dataset: Callable[[str], Observations]) -> Observations | None:
    """The cells that a window, a step or a monitor with these settings reads; None if it reads no deaths."""
    if not isinstance(settings, Subset) or settings.data is None:
        return None
    observations = dataset(settings.data)
    levels = named_levels(settings.where, observations)
    # Fitted effects can give a basis for a combination of levels that nobody has yet.
    if levels and not len(observations.rated().where(levels)):
        return None
    observations = settings.of(observations)
    covered = observations.years
    # A window may reach back beyond the data.
    observations = observations.only(settings.years_in(range(covered.stop)))
    if settings.ages is None:
        return observations
    span = parse_span(settings.ages, "ages")
    outside = range(span.start), range(span.stop, observations.ages.stop)
    return observations.without(*((other, covered) for other in outside if other))
