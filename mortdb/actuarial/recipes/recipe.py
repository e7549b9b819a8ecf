"""A recipe: plain data that says how to make a basis."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from mortdb.actuarial.annuities.divisor_tables import DivisorTableSettings
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.models.window import Window
from mortdb.actuarial.recipes.monitor import Monitor
from mortdb.actuarial.settings import (
    BASIS,
    DATASET,
    DATASETS,
    REQUIRED,
    TEXT,
    Kind,
    plain_settings,
    read_settings,
    setting,
)
from mortdb.actuarial.steps import STEPS
from mortdb.actuarial.steps.step import StepCall
from mortdb.errors import InputError, at, unknown

S = TypeVar("S")


@dataclass(frozen=True)
class ModelSource:
    model: str
    window: Window
    settings: Any

    def plain(self) -> dict[str, Any]:
        return {"model": self.model, **plain_settings(self.window), **plain_settings(self.settings)}


@dataclass(frozen=True)
class BasisSource:
    basis: str = setting(REQUIRED, BASIS, "The basis to start from.")

    def plain(self) -> dict[str, Any]:
        return {"basis": self.basis}


@dataclass(frozen=True)
class FileSource:
    """`content` is the figures as read. A pinned recipe keeps them, so it never needs the file again."""

    file: str
    options: Mapping[str, Any] = field(default_factory=dict)
    content: Mapping[str, Any] | None = None

    def plain(self) -> dict[str, Any]:
        return {"file": self.file, **self.options, **({"content": self.content} if self.content else {})}


RecipeSource = ModelSource | BasisSource | FileSource


@dataclass(frozen=True)
class Recipe:
    source: RecipeSource
    steps: tuple[StepCall, ...] = ()
    divisors: tuple[DivisorTableSettings, ...] = ()
    monitor: Monitor | None = None
    description: str = ""

    def plain(self) -> dict[str, Any]:
        """The recipe as TOML or JSON data, with every default filled in."""
        parts = {
            "description": self.description,
            "source": self.source.plain(),
            "step": [step.plain() for step in self.steps],
            "divisors": [plain_settings(table) for table in self.divisors],
            "monitor": self.monitor and plain_settings(self.monitor),
        }
        return {key: value for key, value in parts.items() if value}

    def with_references(self, dataset: Callable[[str], str], basis: Callable[[str], str]) -> "Recipe":
        """The same recipe with the reference to each input put through one of the two functions."""

        def datasets(refs: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(dict.fromkeys(map(dataset, refs)))

        changers: dict[Kind, Callable[[Any], Any]] = {DATASET: dataset, DATASETS: datasets, BASIS: basis}

        def visit(settings: S) -> S:
            changes = {}
            for entry in fields(settings):  # type: ignore[arg-type]
                kind, value = entry.metadata["kind"], getattr(settings, entry.name)
                if kind in changers and value is not None:
                    changes[entry.name] = changers[kind](value)
            return replace(settings, **changes)  # type: ignore[type-var]

        source = self.source
        if isinstance(source, ModelSource):
            source = ModelSource(source.model, visit(source.window), visit(source.settings))
        elif isinstance(source, BasisSource):
            source = visit(source)
        steps = tuple(StepCall(step.name, visit(step.settings)) for step in self.steps)
        return replace(self, source=source, steps=steps)

    def references(self) -> tuple[list[str], list[str]]:
        """The datasets and the bases that the recipe reads, each once."""
        datasets: dict[str, str] = {}
        bases: dict[str, str] = {}
        self.with_references(
            lambda ref: datasets.setdefault(ref, ref), lambda ref: bases.setdefault(ref, ref)
        )
        return list(datasets), list(bases)


def parse_recipe(plain: Mapping[str, Any]) -> Recipe:
    """Check plain data and make a recipe of it. An error names the table and key."""
    known = ("description", "source", "step", "divisors", "monitor")
    for key in plain:
        if key not in known:
            raise InputError(unknown("recipe key", key, known))
    with at("[source]"):
        source = parse_source(_table(plain.get("source", {})))
    monitor = None
    if "monitor" in plain:
        with at("[monitor]"):
            monitor = read_settings(Monitor, _table(plain["monitor"]))
    divisors = _parse_list(plain, "divisors", lambda table: read_settings(DivisorTableSettings, table))
    names = [table.name for table in divisors]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f'[[divisors]]: two tables are named "{twice[0]}". Give each its own name.')
    description = TEXT.read("description", plain["description"]) if plain.get("description") else ""
    return Recipe(source, _parse_list(plain, "step", _parse_step), divisors, monitor, description)


def parse_source(table: Mapping[str, Any]) -> RecipeSource:
    rest = dict(table)
    kinds = [kind for kind in ("model", "basis", "file") if kind in rest]
    if len(kinds) != 1:
        problem = f"It has {' and '.join(kinds)}" if kinds else "It has none"
        raise InputError(f"A source needs exactly one of model, basis and file. {problem}.")
    if "basis" in rest:
        return read_settings(BasisSource, rest)
    if "file" in rest:
        file, content = TEXT.read("file", rest.pop("file")), rest.pop("content", None)
        return FileSource(file, rest, None if content is None else _table(content))
    name = TEXT.read("model", rest.pop("model"))
    model = MODELS[name]
    shared = [entry.name for entry in fields(Window)]
    model_keys = [entry.name for entry in fields(model.settings)]
    for key in rest:
        if key.replace("-", "_") not in (*shared, *model_keys):
            raise InputError(unknown(f"{name} setting", key, [*model_keys, *shared]))
    window = {key: rest.pop(key) for key in list(rest) if key.replace("-", "_") in shared}
    return ModelSource(name, read_settings(Window, window), read_settings(model.settings, rest))


def _parse_step(table: Mapping[str, Any]) -> StepCall:
    rest = dict(table)
    if "do" not in rest:
        raise InputError(f"do is missing. Choose from: {', '.join(STEPS)}.")
    name = TEXT.read("do", rest.pop("do"))
    return StepCall(name, read_settings(STEPS[name].settings, rest))


def _parse_list(plain: Mapping[str, Any], key: str, parse: Callable[[Mapping[str, Any]], S]) -> tuple[S, ...]:
    tables = plain.get(key, [])
    if not isinstance(tables, list | tuple):
        raise InputError(f"{key} must be a list of tables. Write [[{key}]], with double brackets.")
    parsed = []
    for place, table in enumerate(tables, 1):
        with at(f"[[{key}]] {place}"):
            parsed.append(parse(_table(table)))
    return tuple(parsed)


def _table(value: object) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{str(value)[:60]!r} is not a table. Write key = value lines under a heading.")
    return value
