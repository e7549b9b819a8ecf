"""From what a user calls a model in a back-test, such as `life-table:years=last 5`, to a candidate."""

import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from mortdb.actuarial.backtest.recipes import Candidate, candidate, finished_rates
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.models.window import Window
from mortdb.actuarial.recipes.recipe import parse_recipe
from mortdb.errors import InputError, MortdbError, at, unknown
from mortdb.formats.recipe_file import read_recipe, ready_recipes
from mortdb.formats.toml_file import read_toml
from mortdb.services.arguments import typed_value
from mortdb.services.catalogue import Catalogue

# A model's name, a ready recipe or a recipe file, each perhaps with settings; or a recipe as a dict.
Entry = str | Path | Mapping[str, Any]

_SETTING = re.compile(r":\s*([A-Za-z][\w-]*)\s*=")


def candidates(
    catalogue: Catalogue, entries: Sequence[Entry], data: str, shared: Mapping[str, Any]
) -> list[Candidate]:
    """`shared` holds the settings for all. Each goes to those that take it and have not set it themselves."""
    if not entries:
        raise InputError("No model is given. Name one or more, such as kalman-apc.")
    by_name: dict[str, Candidate] = {}
    taken: set[str] = set()
    for place, entry in enumerate(entries, 1):
        what, attached = _split(entry)
        label = f"recipe {place}" if isinstance(entry, Mapping) else str(entry).strip()
        name = str(attached.pop("name", label))
        if name in by_name:
            raise InputError(f'Two models are called "{name}". Drop one, or add :name=NAME to it.')
        try:
            by_name[name] = _candidate(catalogue, name, what, attached, data, shared, taken)
        except MortdbError as error:
            # The recipe's reader may have named it already.
            with at("" if error.place == name else name):
                raise
    if unused := shared.keys() - taken - {"ages", "years", "sex"}:
        key = min(unused)
        raise InputError(f"--set {key}: {unknown('setting', key, sorted(taken))}")
    return list(by_name.values())


def _split(entry: Entry) -> tuple[Entry, dict[str, Any]]:
    if not isinstance(entry, str):
        return entry, {}
    what, *parts = _SETTING.split(entry)
    attached: dict[str, Any] = {}
    for written, text in zip(parts[::2], map(str.strip, parts[1::2]), strict=True):
        if (key := written.replace("-", "_")) in attached:
            raise InputError(f"{entry}: {key} is given twice. Keep one.")
        if not text:
            raise InputError(f"{entry}: {key} has no value. Write one after the = sign.")
        attached[key] = typed_value(text)
    return what.strip(), attached


def _recipe(what: Entry, given: Set[str]) -> tuple[Entry, Mapping[str, Any]]:
    """What `read_recipe` is to read, and the same as written."""
    if isinstance(what, Mapping):
        return what, what
    ready = ready_recipes()
    if isinstance(what, str) and what in MODELS:
        # `dus06` names a model and a ready recipe. An argument of the recipe's own tells them apart.
        written = read_toml(ready[what]) if what in ready else {}
        bare = {"source": {"model": what}}
        return (
            (what, written) if given & (_table(written, "arguments").keys() - _keys(what)) else (bare, bare)
        )
    if Path(what).is_file() or what in ready:
        return what, read_toml(Path(what) if Path(what).is_file() else ready[str(what)])
    hint = " Write a setting as MODEL:KEY=VALUE." if re.search("[:=]", str(what)) else ""
    raise InputError(unknown("model or recipe", what, dict.fromkeys([*MODELS, *ready])) + hint)


def _table(plain: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    """A malformed table counts as empty here. Reading the recipe says what is wrong with it."""
    return table if isinstance(table := plain.get(key), Mapping) else {}


def _keys(model: str) -> set[str]:
    return {entry.name for settings in (Window, MODELS[model].settings) for entry in fields(settings)}


def _candidate(
    catalogue: Catalogue,
    name: str,
    what: Entry,
    attached: Mapping[str, Any],
    data: str,
    shared: Mapping[str, Any],
    taken: set[str],
) -> Candidate:
    recipe, written = _recipe(what, attached.keys())
    declared, origin = _table(written, "arguments"), _table(written, "source")
    if "basis" in origin or "file" in origin:
        raise finished_rates("a stored basis" if "basis" in origin else "a file of rates")
    open_arguments = declared.keys() - _own_arguments(what, origin)
    arguments = {key: value for key, value in shared.items() if key in open_arguments}
    arguments |= {key: value for key, value in attached.items() if key in declared}
    plain = read_recipe(
        recipe, arguments, str(attached.get("data", data)) if "model" in origin else None
    ).plain
    notes, since = [], None
    if "model" in _table(plain, "source"):
        source = plain["source"] = {key.replace("-", "_"): value for key, value in plain["source"].items()}
        source |= {key: value for key, value in attached.items() if key not in declared}
        keys = _keys(str(source["model"]))
        taken |= keys | declared.keys()
        # A step that mixes the sexes needs both fitted.
        open_keys = keys - attached.keys() - open_arguments - ({"sex"} if _mixes_sexes(plain) else set())
        for key in [key for key in shared if key in open_keys]:
            if str(source.setdefault(key, shared[key])) != str(shared[key]):
                notes.append(f"It keeps its own {key}, {source[key]}. Add :{key}=... to change that.")
        if match := re.fullmatch(r"from\s+([0-9]{4})", str(source.get("years")).strip().lower()):
            since = int(match[1])
            del source["years"]
    parsed = parse_recipe(plain).with_references(lambda ref: catalogue.dataset(ref).ref, str)
    made = candidate(name, parsed, since)
    return replace(made, notes=(*notes, *made.notes))


def _own_arguments(what: Entry, source: Mapping[str, Any]) -> set[str]:
    """The study's ages are part of its method, so its ready recipes keep them whatever the others fit."""
    is_ready = isinstance(what, str) and what in ready_recipes() and not Path(what).is_file()
    return {"ages"} if is_ready and source.get("model") == "dus06" else set()


def _mixes_sexes(plain: Mapping[str, Any]) -> bool:
    steps = plain.get("step")
    return isinstance(steps, list) and any(isinstance(s, dict) and s.get("do") == "unisex" for s in steps)
