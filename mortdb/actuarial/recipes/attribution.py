"""Splitting a change in value among the changes to the recipe that caused it."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from mortdb.actuarial.data.observations import Observations
from mortdb.actuarial.data.revisions import revisions
from mortdb.actuarial.data.subset import resolve_years
from mortdb.actuarial.fitting.inputs import Inputs
from mortdb.actuarial.models.model import Fitted
from mortdb.actuarial.recipes.build import evaluate
from mortdb.actuarial.recipes.recipe import parse_recipe
from mortdb.actuarial.recipes.recipe_changes import (
    Plain,
    RecipeChange,
    aligned,
    related,
    source_changes,
    source_text,
    step_changes,
)
from mortdb.actuarial.tables.rates import Surface
from mortdb.actuarial.terms import overlap, span_text, spans_text
from mortdb.errors import FitError, InputError

# Between the causes of changes that could only be valued together.
JOINED = " and "
ANOTHER_RELEASE = "another release of mortdb"
# Marks a dataset cut back to some of its years. No dataset's name can hold it.
_CUT = " in "
# A rebuilt value this close to the stored one differs by floating point alone.
_ROUNDING = 1e-8
# A dataset's version in the first recipe, and in the second.
_Versions = tuple[str, str]


def changes(first: Plain, second: Plain, inputs: Inputs) -> list[RecipeChange]:
    """The changes in order: revised data, new years, each setting, each step.

    Neither recipe's source may be a basis: put that basis's own source and steps in its place first.
    """
    source, target = first["source"], second["source"]
    steps, target_steps = tuple(first.get("step", ())), tuple(second.get("step", ()))
    if not related(first, second):
        return [
            RecipeChange("another source", source_text(source), source_text(target), target, target_steps)
        ]
    update = _DataUpdate(first, second, inputs)
    path = [*update.revised_data(), *update.new_years()]
    source, steps = update.recipe()
    if "model" in source and source["data"] != target["data"]:
        before, source = source["data"], {**source, "data": target["data"]}
        path.append(RecipeChange("another dataset", before, target["data"], source, steps))
    return [*path, *source_changes(source, target, steps), *step_changes(target, steps, target_steps)]


class _DataUpdate:
    """Moves a recipe to the other's versions of its datasets, wherever the source or a step names them."""

    def __init__(self, first: Plain, second: Plain, inputs: Inputs) -> None:
        paired = aligned(tuple(first.get("step", ())), tuple(second.get("step", ())))
        pairs = [(first["source"], second["source"]), *paired]
        self._original = [(table, target or {}) for table, target in pairs if table is not None]
        self._tables = [(dict(table), target) for table, target in self._original]
        self._dataset = inputs.dataset
        old_refs, new_refs = (parse_recipe(recipe).references()[0] for recipe in (first, second))
        # For each pair of versions, the tables and keys that name them.
        self._places: dict[_Versions, list[tuple[dict[str, Any], str]]] = {}
        for table, target in self._tables:
            for key, old in table.items():
                new = target.get(key, "")
                if old in old_refs and new in new_refs and self._follows(old, new):
                    self._places.setdefault((old, new), []).append((table, key))

    def _follows(self, old: str, new: str) -> bool:
        same_name = old != new and _name(old) == _name(new)
        return same_name and bool(overlap(self._dataset(old).years, self._dataset(new).years))

    def recipe(self) -> tuple[Plain, tuple[Plain, ...]]:
        """The source and steps as they now stand."""
        source, *steps = (dict(table) for table, _ in self._tables)
        return source, tuple(steps)

    def revised_data(self) -> Iterator[RecipeChange]:
        for (old_ref, new_ref), places in self._places.items():
            old, new = self._dataset(old_ref), self._dataset(new_ref)
            shared = overlap(old.years, new.years)
            revised = revisions(old.only(shared), new.only(shared))
            # Empty cells that come with a new year are part of that year's change.
            if revised.tells_anything or (revised and old.years == new.years):
                for table, key in places:
                    table[key] = f"{new_ref}{_CUT}{span_text(shared)}"
                yield self._change("revised data", old_ref, f"{new_ref}: {' '.join(revised.sentences())}")

    def new_years(self) -> Iterator[RecipeChange]:
        """A portfolio's lives move with its amounts, since a step needs both to cover the same years."""
        lives_of = self._lives_of_amounts()
        for pair in self._places:
            if pair in lives_of.values():
                continue
            together = [pair, lives_of[pair]] if pair in lives_of else [pair]
            moves = [move for move in map(self._move, together) if move]
            if moves:
                cause, old_ref, _ = moves[0]
                yield self._change(cause, old_ref, "; ".join(text for _, _, text in moves))

    def _lives_of_amounts(self) -> dict[_Versions, _Versions]:
        lives_of: dict[_Versions, _Versions] = {}
        for before, after in self._original:
            amounts, lives = ((before.get(key, ""), after.get(key, "")) for key in ("data", "lives"))
            is_free = amounts not in lives_of.values() and lives not in lives_of
            if amounts != lives and is_free and amounts in self._places and lives in self._places:
                lives_of[amounts] = lives
        return lives_of

    def _move(self, pair: _Versions) -> tuple[str, str, str] | None:
        """Go over to the whole new version. If its years differ, give the cause, the old version and how."""
        old_ref, new_ref = pair
        old, new = self._dataset(old_ref).years, self._dataset(new_ref).years
        for table, key in self._places[pair]:
            table[key] = new_ref
        if old == new:
            return None
        for table, target in self._tables:
            if table.get("data") == new_ref and "years" in table and "years" in target:
                table["years"] = _moved_window(table["years"], target["years"], old, new)
        if added := spans_text(set(new) - set(old)):
            return "new years", old_ref, f"{new_ref} adds {added}"
        return "fewer years", old_ref, f"{new_ref} drops {spans_text(set(old) - set(new))}"

    def _change(self, cause: str, old_ref: str, after: str) -> RecipeChange:
        named = f"{cause} in {_name(old_ref)}" if len(self._places) > 1 else cause
        return RecipeChange(named, old_ref, after, *self.recipe())


def _name(ref: str) -> str:
    return ref.partition("@")[0]


def _moved_window(window: str, target: str, old: range, new: range) -> str:
    """The part of a change of window that only takes in the new years. The rest is a change of setting."""
    before, after = resolve_years(window, range(old.stop)), resolve_years(target, range(new.stop))
    if after[-1] in old:
        return window
    if before.start == after.start or len(before) == len(after):
        return target
    return window if window.startswith("last") else span_text(range(before.start, after.stop))


def attribute(
    first: Plain,
    path: list[RecipeChange],
    inputs: Inputs,
    value: Callable[[Surface], float],
    ends: tuple[float, float],
) -> list[tuple[str, float]]:
    """Each cause with the value after it. The ends are the stored versions' own, so the parts add up.

    Where a stop on the way cannot be built or valued, its change is counted together with the next.
    """
    fits: dict[str, Fitted | None] = {}

    def dataset(ref: str) -> Observations:
        whole, _, years = ref.partition(_CUT)
        return inputs.dataset(whole).only(resolve_years(years, range(0))) if years else inputs.dataset(ref)

    def value_at(source: Plain, steps: tuple[Plain, ...]) -> float | None:
        key = json.dumps(source, sort_keys=True)
        try:
            recipe = parse_recipe({"source": source, "step": steps})
            built = evaluate(recipe, replace(inputs, dataset=dataset), fits.get(key))
            fits[key] = built.fitted
            return value(built.surface)
        except (InputError, FitError):
            return None

    start, end = ends
    stops = []
    if len(path) != 1:
        again = value_at(first["source"], tuple(first.get("step", ()))) if path else end
        if again is not None and abs(again - start) > _ROUNDING * abs(start):
            stops.append((ANOTHER_RELEASE, again))
    causes: list[str] = []
    for place, change in enumerate(path, 1):
        inputs.progress("Attribution", place, len(path))
        causes.append(change.cause)
        reached = end if place == len(path) else value_at(change.source, change.steps)
        if reached is not None:
            stops.append((JOINED.join(causes), reached))
            causes = []
    if not stops and end != start:
        return [("rounding", end)]
    return stops
