"""The text of docs/api.md, from the help of the methods and the types of their results."""

import inspect
import re
from typing import get_args, get_origin, is_typeddict

import mortdb
from mortdb._api.help_text import USUAL_MEANINGS
from mortdb._rows import TableT
from tests.support.api import METHODS, RESULTS, arguments, is_union, parts, result_type

_INTRODUCTION = """# Python API

<!-- Written by `python -m tests.docs.reference` from the methods' help. Edit the help, not this page. -->

`help(db.table)` prints the same text. `db` is a `Connection`; see [Python](python.md) for the conventions.
Arguments after `*` are keywords. One that a method does not explain is among the
[common arguments](#common-arguments)."""


def _type(annotation):
    inner = [_type(part) for part in get_args(annotation)]
    if is_union(annotation):
        return " | ".join(inner)
    cls = get_origin(annotation) or annotation
    name = {TableT: "DataFrame", None: "None", type(None): "None", ...: "..."}.get(cls) or cls.__name__
    return f"{name}[{', '.join(inner)}]" if inner and not parts(cls) else name


def _prose(text):
    """Help as Markdown paragraphs, with a link from each result's name."""
    paragraphs = "\n\n".join(
        paragraph if paragraph.startswith("- ") else " ".join(paragraph.split())
        for paragraph in text.split("\n\n")
    )
    return re.sub(
        rf"`({'|'.join(RESULTS)})`", lambda name: f"[{name[0]}](#results{name[1].lower()})", paragraphs
    )


def _call(owner, name, function):
    bare = inspect.Signature(
        [argument.replace(annotation=argument.empty) for argument in arguments(function)]
    )
    return f"`{owner}.{name}{bare} -> {_type(result_type(function))}`".replace("'", '"')


def _function(owner, name, function):
    about = function.help
    explained = [argument.name for argument in arguments(function) if argument.name in about.meanings]
    yield from (f"### {name}", _call(owner, name, function), _prose(about.summary))
    lines = [f"- `{argument}`: {about.meaning(argument)}" for argument in explained]
    yield "\n".join([*lines, f"- **Returns:** {_prose(about.returns)}"])
    yield f"```python skip\n{about.example}\n```"


def _result(name, cls):
    optional = getattr(cls, "__optional_keys__", ())
    entries = [f"`{part}{'?' if part in optional else ''}: {_type(t)}`" for part, t in parts(cls).items()]
    yield f"### results.{name}"
    if cls.__doc__:
        yield _prose(inspect.cleandoc(cls.__doc__))
    yield f"{'A dict with the keys' if is_typeddict(cls) else 'Fields:'} {', '.join(entries)}."


def api_page():
    subjects = {
        subject.__doc__: [name for name in vars(subject) if name in METHODS]
        for subject in mortdb.Connection.__bases__
    }
    contents = [
        f"| {title} | {', '.join(f'[`{name}`](#{name})' for name in names)} |"
        for title, names in subjects.items()
    ]
    common = [f"| `{name}` | {meaning} |" for name, meaning in sorted(USUAL_MEANINGS.items())]
    blocks = [
        _INTRODUCTION,
        "\n".join(["| Subject | Methods |", "|---|---|", *contents]),
        "## Common arguments",
        "\n".join(["| Argument | Meaning |", "|---|---|", *common]),
        "## Connecting",
        *_function("mortdb", "connect", mortdb.connect),
        *_function("db", "close", METHODS["close"]),
        "### ReadOptions",
        _prose(inspect.getdoc(mortdb.ReadOptions)),
    ]
    for title, names in subjects.items():
        blocks += [
            f"## {title}",
            *(block for name in names for block in _function("db", name, METHODS[name])),
        ]
    blocks += ["## Results", "These are in `mortdb.results`. A key marked `?` may be absent."]
    blocks += [block for name, cls in RESULTS.items() for block in _result(name, cls)]
    return "\n\n".join(blocks) + "\n"
