"""Making a recipe run as it would have at an earlier origin, and what hindsight it may still hold."""

from dataclasses import dataclass, fields, replace
from typing import Any

from mortdb._formatting import stated_percent
from mortdb.actuarial.data.subset import YEARS, Subset, last_count
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.recipes.recipe import ModelSource, Recipe
from mortdb.actuarial.settings import DATASET
from mortdb.actuarial.steps.step import StepCall
from mortdb.actuarial.terms import overlap, parse_span
from mortdb.errors import InputError

# The years that a model is taken to need when it has no usual window and fits all there are.
_LEAST_YEARS = 10
# These steps take all their figures from the rates that they are given.
_DERIVED_STEPS = ("close", "quantile", "makeham-by-decade")


@dataclass(frozen=True)
class Candidate:
    """A recipe that names no fixed years to fit. With `since`, its window grows from that year."""

    name: str
    source: ModelSource
    steps: tuple[StepCall, ...]
    since: int | None = None
    notes: tuple[str, ...] = ()

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.source, self.steps)

    @property
    def people(self) -> Subset:
        """Whose mortality it forecasts: the last segment and weight that its source or a step names."""
        chosen = Subset()
        for settings in (self.source.window, *(step.settings for step in self.steps)):
            if isinstance(settings, Subset):
                chosen = Subset(where=settings.where or chosen.where, weight=settings.weight or chosen.weight)
        return chosen

    def at(self, origin: int, first_year: int) -> Recipe:
        """The recipe for data that runs from `first_year` to `origin`."""
        window, settings = self.source.window, self.source.settings
        if self.since is not None:
            if self.since > origin:
                raise InputError(f"The years start in {self.since}, after the origin. Start them earlier.")
            window = replace(window, years=f"{self.since}-{origin}")
        if weights := getattr(settings, "weights", None):
            # A fit refuses weights for years that it does not see.
            seen = range(max(self.since or first_year, origin + 1 - (self._length or origin)), origin + 1)
            kept = [
                block for block in weights if overlap(parse_span(block.get("years", seen), "years"), seen)
            ]
            settings = replace(settings, weights=tuple(kept) or None)
        return Recipe(ModelSource(self.source.model, window, settings), self.steps)

    @property
    def _length(self) -> int | None:
        years = self.source.window.years or MODELS[self.source.model].years
        return last_count(years) if years and self.since is None else None

    def first_origin(self, covered: range) -> int:
        """The earliest origin with enough years behind it."""
        if self.source.window.years:
            return covered.start + (self._length or 1) - 1
        # A model's usual window shrinks to fit a short series.
        length = min(self._length or _LEAST_YEARS, max(_LEAST_YEARS, len(covered) // 2))
        return (self.since or covered.start) + length - 1


def candidate(name: str, recipe: Recipe, since: int | None = None) -> Candidate:
    """Refuse a recipe that cannot be made again at an origin, and let its fixed years roll."""
    source, (_, bases) = recipe.source, recipe.references()
    if bases or not isinstance(source, ModelSource):
        raise finished_rates(f"the basis {bases[0]}" if bases else "a file of rates")
    notes: list[str] = []
    source = replace(source, window=_rolling(source.window, "the model", notes))
    steps = tuple(StepCall(step.name, _rolling(step.settings, step.name, notes)) for step in recipe.steps)
    if typed := [step.name for step in steps if _is_typed(step)]:
        notes.append(
            f"The figures in its steps ({', '.join(dict.fromkeys(typed))}) are used as written at every "
            "origin. If they were chosen knowing the later years, they flatter its score."
        )
    rate = getattr(source.settings, "long_term_rate", None)
    if isinstance(rate, float):
        notes.append(
            f"Its long-term rate of {stated_percent(rate)} is typed, and used at every origin. That is "
            "hindsight, and flatters its score. With long_term_rate=peers each origin finds its own."
        )
    return Candidate(name, source, steps, since, tuple(notes))


def finished_rates(what: str) -> InputError:
    return InputError(
        f"It reads {what}, which cannot be fitted again at each origin and may hold what happened later. "
        "Back-test a recipe that starts from a model, or use `mortdb experience` on the finished basis."
    )


def chosen_cells_notes(entry: Candidate, last_origin: int) -> list[str]:
    """Years that are left out after the last origin touch no fit."""
    left_out = any(years.start <= last_origin for _, years in entry.source.window.blocks)
    if not (left_out or getattr(entry.source.settings, "weights", None)):
        return []
    return [
        "The cells that it leaves out or weights may have been chosen with hindsight. "
        "They count in full as outcomes."
    ]


def refuse_later_targets(entry: Candidate, origin: int) -> None:
    """A step that is told a later year's remaining lifetime has been told the answer."""
    for place, step in enumerate(entry.steps, 1):
        if step.name == "calibrate" and (step.settings.year is None or step.settings.year > origin):
            raise InputError(
                f"[[step]] {place} (calibrate) sets a remaining lifetime that may not have been known in "
                f"{origin}, the first origin. Drop the step, or give it a year no later than {origin}."
            )


def _rolling(settings: Any, owner: str, notes: list[str]) -> Any:
    """Each fixed span of years to fit, as the same number of years ending at the origin."""
    for entry in fields(settings):
        value = getattr(settings, entry.name)
        if entry.metadata["kind"] is YEARS and value and last_count(value) is None:
            rolled = f"last {len(parse_span(value, 'years'))}"
            notes.append(f"The years {value} of {owner} are taken as the {rolled} at each origin.")
            settings = replace(settings, **{entry.name: rolled})
    return settings


def _is_typed(step: StepCall) -> bool:
    reads_data = any(entry.metadata["kind"] is DATASET for entry in fields(step.settings))
    return not reads_data and step.name not in _DERIVED_STEPS
