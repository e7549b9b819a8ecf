"""Recipes as TOML: a user's file or a ready one, with its arguments put in and its files of values read."""

import os.path
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mortdb._resources import SEEDS
from mortdb.actuarial.findings import Finding
from mortdb.actuarial.settings import read_settings
from mortdb.errors import InputError, at, unknown
from mortdb.formats.options import ReadSettings
from mortdb.formats.source import SourceFile, load, user_path
from mortdb.formats.toml_file import read_toml

_MOST_DEPTH = 20
_PARTS = ("description", "source", "step", "divisors", "monitor")
_WIDTH = 100
_ABOUT = ("about", "default", "optional", "file")


@dataclass(frozen=True)
class RecipeFile:
    """`folder` is where a relative path in the recipe's source starts."""

    name: str
    plain: dict[str, Any]
    folder: Path
    files: tuple[SourceFile, ...]
    findings: tuple[Finding, ...] = ()


def ready_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted((SEEDS / "recipes").glob("*.toml"))}


def read_recipe(
    recipe: str | Path | Mapping[str, Any], arguments: Mapping[str, Any], data: str | None = None
) -> RecipeFile:
    """Read a recipe. `data` is its argument of that name or, where it has none, its model's dataset."""
    if isinstance(recipe, Mapping):
        name, plain, folder = "recipe", dict(recipe), Path()
    elif os.path.isfile(path := user_path(recipe)):
        name, plain, folder = str(recipe), read_toml(path), path.parent
    elif str(recipe) in (ready := ready_recipes()):
        name, plain, folder = str(recipe), read_toml(ready[str(recipe)]), Path()
    else:
        raise InputError(unknown("recipe file or ready recipe", recipe, ready))
    files: list[SourceFile] = []
    findings: list[Finding] = []
    with at(name):
        declared = plain.pop("arguments", {})
        if not isinstance(declared, Mapping) or not all(isinstance(a, Mapping) for a in declared.values()):
            raise InputError('Write each of the [arguments] as name = { about = "...", default = ... }.')
        given = {key.replace("-", "_"): value for key, value in arguments.items()}
        if data is not None and "data" in declared:
            given["data"] = data
        elif data is not None:
            if not isinstance(plain.get("source"), Mapping) or "model" not in plain["source"]:
                raise InputError("The recipe fits no model, so it takes no dataset. Leave out --data.")
            plain["source"] = {**plain["source"], "data": data}
        values = _argument_values(declared, given)
        if isinstance(plain.get("step"), list):
            plain["step"] = _steps_called_for(plain["step"], values)
        plain = _rewrite(plain, lambda key, value: _put_in(value, values))
        if isinstance(source := plain.get("source"), dict):
            # A file named on the command line lies where the user is, not where the recipe is.
            for key in {"file", "improvement"} & source.keys():
                if source[key] in given.values():
                    source[key] = str(user_path(str(source[key])).absolute())
        for part, content in plain.items():
            if part != "source" or (isinstance(content, dict) and "file" not in content):
                plain[part] = _rewrite(
                    content, lambda key, value: _read_values(key, value, folder, files, findings)
                )
    return RecipeFile(name, plain, folder, tuple(files), tuple(findings))


def _argument_values(declared: Mapping[str, Mapping[str, Any]], given: Mapping[str, Any]) -> dict[str, Any]:
    for key in given:
        if key not in declared:
            raise InputError(unknown("argument", key, declared) + ("" if declared else " It takes none."))
    values = {}
    for key, about in declared.items():
        for name in about:
            if name not in _ABOUT:
                raise InputError(f"[arguments] {key}: {unknown('key', name, _ABOUT)}")
        if key not in given and "default" not in about and not about.get("optional"):
            flag = (
                "--data REF" if key == "data" else f"--set {key}={'FILE' if about.get('file') else 'VALUE'}"
            )
            raise InputError(f"{key} is missing. {str(about.get('about', '')).rstrip('.')}. Give {flag}.")
        value = given.get(key, about.get("default"))
        if about.get("file") and isinstance(value, str | Path):
            value = {"file": str(user_path(value).absolute() if key in given else value)}
        values[key] = str(value) if isinstance(value, Path) else value
    return values


def _steps_called_for(steps: list[Any], values: Mapping[str, Any]) -> list[Any]:
    """A step with `only_with = "insured"` is dropped where that argument has no value."""
    kept = []
    for step in steps:
        if not isinstance(step, Mapping) or "only_with" not in step:
            kept.append(step)
            continue
        argument = str(step["only_with"]).removeprefix("$")
        if argument not in values:
            raise InputError(
                f"only_with: {unknown('argument', argument, values)} Declare it under [arguments]."
            )
        if values[argument] is not None:
            kept.append({key: value for key, value in step.items() if key != "only_with"})
    return kept


def _put_in(value: Any, values: Mapping[str, Any]) -> Any:
    if not isinstance(value, str) or not re.fullmatch(r"\$[a-z_][a-z0-9_]*", value):
        return value
    if value[1:] not in values:
        raise InputError(unknown("argument", value[1:], values) + " Declare it under [arguments].")
    return values[value[1:]]


def _read_values(key: str, value: Any, folder: Path, files: list[SourceFile], findings: list[Finding]) -> Any:
    """`{ file = "x.csv" }`, with any reading options, as the values in that file."""
    if not isinstance(value, Mapping) or "file" not in value or "do" in value:
        return value
    from mortdb.formats.by_age import read_by_age
    from mortdb.formats.pairs import read_curve

    with at(key):
        given = {name: item for name, item in value.items() if name != "file"}
        options = read_settings(ReadSettings, given).read_options()
        source = load(folder / user_path(str(value["file"])))
        files.append(source.used_as(key))
        try:
            read = read_curve if key == "curve" else read_by_age
            return read(source, options, warn=findings.extend)
        except InputError as error:
            suggests_a_flag = "--" in str(error)
            if not suggests_a_flag:
                raise
            raise InputError(
                f'{error} In a recipe, a flag is a key: {{ file = "x.csv", map = {{ Alter = "age" }} }}.'
            ) from None


def _rewrite(value: Any, change: Callable[[str, Any], Any], key: str = "", depth: int = 0) -> Any:
    """A copy with `change` applied to each key's value, from the inside out. A key set to None goes."""
    if depth > _MOST_DEPTH:
        raise InputError(f"Tables are nested more than {_MOST_DEPTH} deep, which no recipe needs.")
    if isinstance(value, Mapping):
        items = ((str(name), _rewrite(item, change, str(name), depth + 1)) for name, item in value.items())
        value = {name: item for name, item in items if item is not None}
    elif isinstance(value, list | tuple):
        value = [_rewrite(item, change, key, depth + 1) for item in value]
    return change(key, value)


def write_recipe(plain: Mapping[str, Any]) -> str:
    """TOML as a person writes it: the parts in their order, and whatever fits on one line kept there."""
    ordered = {key: plain[key] for key in _PARTS if key in plain} | dict(plain)
    return "\n".join(_lines(ordered, ())).lstrip("\n") + "\n"


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    sections = []
    for key, value in table.items():
        line = f"{_key(key)} = {_inline(value)}"
        is_list = isinstance(value, list | tuple)
        items = value if is_list else [value]
        is_long = len(line) > _WIDTH
        if (
            items
            and all(isinstance(item, Mapping) for item in items)
            and (is_long or (not path and key in _PARTS))
        ):
            sections += [((*path, _key(key)), item, is_list) for item in items]
        elif is_long and is_list:
            yield from (f"{_key(key)} = [", *(f"    {_inline(item)}," for item in items), "]")
        else:
            yield line
    for heading, item, is_list in sections:
        yield f"\n[[{'.'.join(heading)}]]" if is_list else f"\n[{'.'.join(heading)}]"
        yield from _lines(item, heading)


def _inline(value: Any) -> str:
    import tomli_w

    if isinstance(value, Mapping):
        pairs = ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)
