"""`models`, `steps` and `recipes`."""

import click

from mortdb.cli.common import command, format_option, made, show
from mortdb.services.bases import methods


@command("models", "models lee-carter", database=False)
@click.argument("name", required=False)
@format_option
def models(name: str | None, form: str) -> None:
    """List the models, or show one's equation, source, settings and defaults."""
    show(methods.show_model(name) if name else methods.list_models(), form)


@command("steps", "steps scale", database=False)
@click.argument("name", required=False)
@format_option
def steps(name: str | None, form: str) -> None:
    """List the recipe steps, or show one's settings and defaults."""
    show(methods.show_step(name) if name else methods.list_steps(), form)


@command("recipes", "recipes solvency-longevity > stress.toml", database=False)
@click.argument("name", required=False)
@format_option
def recipes(name: str | None, form: str) -> None:
    """List the ready recipes, or print one, to read or to adapt."""
    if name:
        text = methods.recipe_text(name)
        made({"recipe": name, "text": text}, form, text.rstrip())
    else:
        show(methods.list_recipes(), form)
