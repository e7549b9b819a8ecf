"""The part of the public surface that can be read from the code, without running anything."""

import inspect
from dataclasses import MISSING, fields

import click

import mortdb
from mortdb.actuarial.annuities.divisor_tables import DivisorTableSettings
from mortdb.actuarial.models import MODELS
from mortdb.actuarial.models.window import Window
from mortdb.actuarial.recipes.monitor import Monitor
from mortdb.actuarial.recipes.recipe import BasisSource
from mortdb.actuarial.steps import STEPS
from mortdb.cli.main import cli
from mortdb.formats.rates.settings import FileSettings
from mortdb.formats.recipe_file import ready_recipes
from mortdb.formats.toml_file import read_toml
from mortdb.storage.view_columns import COLUMNS
from mortdb.storage.views import VIEWS
from tests.support.api import METHODS, RESULTS
from tests.support.commands import commands, options


def _command(command):
    arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
    for place, argument in enumerate(arguments, 1):
        yield from _parameter(f"argument {place}", argument)
    for option in options(command):
        for flag in (*option.opts, *option.secondary_opts):
            yield from _parameter(flag, option)


def _parameter(name, parameter):
    yield f"takes {name}" + (" with no value" if getattr(parameter, "is_flag", False) else "")
    if parameter.required:
        yield f"requires {name}"
    if parameter.multiple or parameter.nargs == -1:
        yield f"takes {name} repeated"
    if parameter.envvar:
        yield f"takes {name} from {parameter.envvar}"
    if isinstance(parameter.type, click.Choice):
        yield from (f"takes {name} {choice}" for choice in parameter.type.choices)


def _signature(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters, 1):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"takes any number of {parameter.kind.description} arguments"
            continue
        yield f"takes {parameter.name}"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"takes {parameter.name} in place {place}"
        if parameter.default is parameter.empty:
            yield f"requires {parameter.name}"


def _settings(cls):
    for field in fields(cls):
        yield f"takes {field.name}"
        if field.default is MISSING and field.default_factory is MISSING:
            yield f"requires {field.name}"


def _ready_recipe(path):
    for name, argument in read_toml(path).get("arguments", {}).items():
        yield f"takes {name}"
        if "default" not in argument and not argument.get("optional"):
            yield f"requires {name}"


def _export(value):
    if isinstance(value, type) and issubclass(value, Exception):
        return [
            f"derives from {base.__name__}" for base in value.__mro__[1:] if base.__name__ in mortdb.__all__
        ]
    if value is mortdb.results:
        return [f"has {name}" for name in RESULTS]
    return [] if value is mortdb.Connection else _signature(value)


def _view(view):
    return [f"column {n:02} is {c} {COLUMNS[c][0].__name__}" for n, c in enumerate(view.columns, 1)]


def declared():
    owners = {
        "command mortdb": _command(cli),
        **{f"command {name}": _command(command) for name, command in commands().items()},
        **{f"python mortdb.{name}": _export(getattr(mortdb, name)) for name in mortdb.__all__},
        **{f"python Connection.{name}": _signature(getattr(mortdb.Connection, name)) for name in METHODS},
        **{f"view {name}": _view(view) for name, view in VIEWS.items()},
        **{f"model {name}": _settings(model.settings) for name, model in MODELS.items()},
        **{f"step {name}": _settings(step.settings) for name, step in STEPS.items()},
        **{f"ready recipe {name}": _ready_recipe(path) for name, path in ready_recipes().items()},
        "recipe source model": _settings(Window),
        "recipe source basis": _settings(BasisSource),
        "recipe source file": _settings(FileSettings),
        "recipe divisors": _settings(DivisorTableSettings),
        "recipe monitor": _settings(Monitor),
    }
    return {f"{owner}: {fact}" for owner, facts in owners.items() for fact in ("exists", *facts)}
