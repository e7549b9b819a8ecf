"""The way from one pinned recipe to another, one change at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

Plain = Mapping[str, Any]

# The keys of a model source that say which cells are fitted, in the order in which they are changed.
_WINDOW = ("years", "ages", "sex", "where", "weight", "exclude")


@dataclass(frozen=True)
class RecipeChange:
    """One difference, and the source and steps once it and those before it are made."""

    cause: str
    before: str
    after: str
    source: Plain
    steps: tuple[Plain, ...]


def value_text(value: Any) -> str:
    if isinstance(value, Mapping):
        text = "{" + ", ".join(f"{key}: {value_text(item)}" for key, item in value.items()) + "}"
    elif isinstance(value, list | tuple):
        text = ", ".join(map(value_text, value)) or "none"
    elif value is None or isinstance(value, bool):
        text = str(value).lower()
    else:
        text = str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def source_text(source: Plain) -> str:
    if "model" in source:
        return f"{source['model']} on {source['data']}"
    return str(source.get("file") or source["basis"])


def _settings_text(settings: Plain, other: Plain) -> str:
    """The settings that differ from the other's."""
    keys = [key for key in {**settings, **other} if key != "do" and settings.get(key) != other.get(key)]
    return ", ".join(f"{key} {value_text(settings.get(key))}" for key in keys)


def related(first: Plain, second: Plain) -> bool:
    """Whether there is a way between two recipes on which each stop means something."""
    a, b = first["source"], second["source"]
    if "model" in a and "model" in b:
        return bool(a["model"] == b["model"] or a["data"].partition("@")[0] == b["data"].partition("@")[0])
    if "content" in a and "content" in b:
        steps = [{step["do"] for step in recipe.get("step", ())} for recipe in (first, second)]
        return bool(a["content"] == b["content"] or steps[0] & steps[1])
    return False


def source_changes(source: Plain, target: Plain, steps: tuple[Plain, ...]) -> Iterator[RecipeChange]:
    """The window first, then the model or each of its settings. The dataset is changed before all these."""
    if "model" not in source:
        if source["content"] != target["content"]:
            yield RecipeChange("table of rates", source["file"], target["file"], target, steps)
        return
    same_model = source["model"] == target["model"]
    window_keys = (*_WINDOW, "exclude_reason")
    model_keys = [key for key in {**source, **target} if key not in window_keys] if same_model else []
    for key in (*_WINDOW, *model_keys):
        if source.get(key) != target.get(key):
            before, cause = value_text(source.get(key)), f"setting {key}"
            if key == "peers" and _names(source.get(key)) == _names(target.get(key)):
                cause = "the peers' data"
            moved = ("exclude", "exclude_reason") if key == "exclude" else (key,)
            source = {**source, **{name: target.get(name) for name in moved}}
            yield RecipeChange(cause, before, value_text(target.get(key)), source, steps)
    if not same_model:
        yield RecipeChange("model", source["model"], target["model"], target, steps)


def _names(refs: list[str] | None) -> list[str]:
    return [ref.partition("@")[0] for ref in refs or ()]


def step_changes(
    source: Plain, first: tuple[Plain, ...], second: tuple[Plain, ...]
) -> Iterator[RecipeChange]:
    """Each step that is changed, removed or added, in the recipe's order."""
    done: list[Plain] = []
    left = list(first)
    for before, after in aligned(first, second):
        if before is not None:
            left.pop(0)
        if after is not None:
            done.append(after)
        steps = (*done, *left)
        if before and after and before != after:
            texts = _settings_text(before, after), _settings_text(after, before)
            yield RecipeChange(f"step {after['do']}", *texts, source, steps)
        elif before and not after:
            yield RecipeChange(f"step {before['do']} removed", _settings_text(before, {}), "", source, steps)
        elif after and not before:
            yield RecipeChange(f"step {after['do']} added", "", _settings_text(after, {}), source, steps)


def aligned(
    first: tuple[Plain, ...], second: tuple[Plain, ...], by_name: bool = False
) -> Iterator[tuple[Plain | None, Plain | None]]:
    """Pair the steps that are the same, and among the rest those of one name."""
    a, b = ([step["do"] if by_name else repr(step) for step in steps] for steps in (first, second))
    for tag, a_start, a_stop, b_start, b_stop in SequenceMatcher(None, a, b, autojunk=False).get_opcodes():
        before, after = first[a_start:a_stop], second[b_start:b_stop]
        if tag == "equal":
            yield from zip(before, after, strict=True)
        elif not by_name:
            yield from aligned(before, after, by_name=True)
        else:
            yield from [*((step, None) for step in before), *((None, step) for step in after)]
