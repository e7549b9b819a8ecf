"""Which of a dataset's cells a model is fitted to."""

import re
from dataclasses import dataclass, replace
from typing import Any

from mortdb.actuarial.data.observations import Cells, Observations
from mortdb.actuarial.models.model import Model
from mortdb.actuarial.settings import DATASET, REQUIRED, SEX, SPAN, TEXT, Kind, list_of, setting
from mortdb.actuarial.terms import LAST_AGE, overlap, parse_span, span_text
from mortdb.errors import InputError


def _years(value: Any) -> str:
    if match := re.fullmatch(r"last\s+0*([1-9][0-9]{0,3})", str(value).strip().lower()):
        return f"last {match[1]}"
    return str(SPAN.convert(value))


def _block(value: Any) -> str:
    years, colon, ages = (span_text(value) if isinstance(value, range) and value else str(value)).partition(
        ":"
    )
    return f"{SPAN.convert(years)}:{SPAN.convert(ages)}" if colon else str(SPAN.convert(years))


YEARS = Kind('a span such as 1985-2005, or "last 20"', _years)
BLOCK = Kind("years such as 2020-2021, or years and ages such as 2020:85-90, each given on its own", _block)


def resolve_years(text: str, held: range) -> range:
    """The years that a value of the kind YEARS means, for data that holds these years."""
    if not text.startswith("last"):
        return parse_span(text, "years")
    count = int(text.split()[1])
    if count > len(held):
        raise InputError(
            f'years is "{text}", but the data has only {len(held)} ({span_text(held)}). Ask for fewer.'
        )
    return held[-count:]


@dataclass(frozen=True)
class Window:
    data: str = setting(REQUIRED, DATASET, "The dataset to fit.")
    ages: str | None = setting(None, SPAN, "The ages to fit; by default the model's own.")
    years: str | None = setting(None, YEARS, "The years to fit; by default the model's own, or all.")
    sex: str | None = setting(None, SEX, "One sex, or unisex to pool them; by default each on its own.")
    exclude: tuple[str, ...] = setting((), list_of(BLOCK), "Years or cells to leave out.")
    exclude_reason: str | None = setting(None, TEXT, "Why they are left out.")

    def __post_init__(self) -> None:
        if self.exclude and not self.exclude_reason:
            raise InputError(
                f"Leaving out {', '.join(self.exclude)} needs a reason. "
                "Give --reason, or exclude_reason in a recipe."
            )
        if self.exclude_reason and not self.exclude:
            raise InputError(
                "A reason is given, but nothing is left out. Give --exclude, or drop the reason."
            )

    def filled(self, model: Model, observations: Observations) -> "Window":
        """The same window with the model's defaults written out. `last N` stays, so that it can roll on."""
        held_ages, held_years = _reach(model, observations)
        ages, years = self.ages, self.years
        if ages is None:
            usual = overlap(parse_span(model.ages, "ages"), held_ages)
            ages = span_text(usual) if usual else model.ages
        if years is None and model.years and model.years.startswith("last"):
            years = f"last {min(int(model.years.split()[1]), len(held_years))}"
        elif years is None:
            usual = overlap(parse_span(model.years or observations.years, "years"), held_years)
            years = span_text(usual or observations.years)
        return replace(self, ages=ages, years=years)

    def cells(self, model: Model, observations: Observations) -> dict[str, Cells]:
        """The cells of each sex to be fitted."""
        window = self.filled(model, observations)
        ages = parse_span(window.ages, "ages")
        years = resolve_years(str(window.years), _reach(model, observations)[1])
        if ages[-1] > LAST_AGE:
            raise InputError(f"ages is {window.ages}, but a basis ends at {LAST_AGE}. End the ages there.")
        own_ages, own_years = ages, years
        if model.beyond_data:
            own_ages = overlap(ages, observations.single_ages) or ages
            own_years = range(max(years.start, observations.years.start), years.stop) or years
        blocks = [_parse_block(text) for text in self.exclude]
        return {
            sex: observations.cells(sex, own_ages, own_years).padded(ages, years).without(*blocks)
            for sex in ((self.sex,) if self.sex else observations.sexes)
        }


def _reach(model: Model, observations: Observations) -> tuple[range, range]:
    """The ages and years that the model's window may take in."""
    if model.beyond_data:
        return range(LAST_AGE + 1), range(observations.years.stop)
    return observations.single_ages, observations.years


def _parse_block(text: str) -> tuple[range, range]:
    years, _, ages = text.partition(":")
    return parse_span(ages or range(LAST_AGE + 1), "ages"), parse_span(years, "years")
