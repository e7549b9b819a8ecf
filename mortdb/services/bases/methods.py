"""The models, recipe steps and ready recipes on offer."""

from typing import Generic, TypedDict

from mortdb._rows import Rows, TableT
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.settings import describe_settings
from mortdb.actuarial.steps import STEPS
from mortdb.errors import InputError, unknown
from mortdb.formats.recipe_file import ready_recipes
from mortdb.formats.toml_file import read_toml


class ModelDetails(TypedDict, Generic[TableT]):
    """A model's equation, source and settings."""

    model: str
    summary: str
    equation: str
    source: str
    default_ages: str
    default_years: str
    settings: TableT


class StepDetails(TypedDict, Generic[TableT]):
    """A recipe step's settings."""

    step: str
    summary: str
    settings: TableT


def _settings(cls: type) -> Rows:
    return Rows(("setting", "default", "takes", "meaning"), describe_settings(cls))


def list_models() -> Rows:
    return Rows(("model", "summary"), [(name, model.summary) for name, model in MODELS.items()])


def show_model(name: str) -> ModelDetails[Rows]:
    model = MODELS[name]
    return {
        "model": name,
        "summary": model.summary,
        "equation": model.equation,
        "source": model.source,
        "default_ages": model.ages,
        "default_years": model.years or "all",
        "settings": _settings(model.settings),
    }


def list_steps() -> Rows:
    return Rows(("step", "summary"), [(name, step.summary) for name, step in STEPS.items()])


def show_step(name: str) -> StepDetails[Rows]:
    step = STEPS[name]
    return {"step": name, "summary": step.summary, "settings": _settings(step.settings)}


def list_recipes() -> Rows:
    recipes = {name: read_toml(path) for name, path in ready_recipes().items()}
    return Rows(
        ("recipe", "arguments", "description"),
        [
            (name, ", ".join(plain.get("arguments", {})), plain["description"])
            for name, plain in recipes.items()
        ],
    )


def recipe_text(name: str) -> str:
    ready = ready_recipes()
    if name not in ready:
        raise InputError(unknown("ready recipe", name, ready))
    return ready[name].read_text(encoding="utf-8")
