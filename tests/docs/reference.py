"""`python -m tests.docs.reference` writes docs/api.md, docs/commands.md and the end of docs/sql.md."""

import inspect
import re
from collections import Counter

import click

from mortdb.cli.main import cli
from mortdb.storage.view_columns import COLUMNS
from mortdb.storage.views import VIEWS
from tests.docs.api_reference import api_page
from tests.docs.pages import ROOT
from tests.support.commands import commands, examples, options

_VIEWS_HEADING = "## The views\n"
_TYPES = {"Text": "text", "Integer": "integer", "Double": "double", "Date": "date", "Moment": "time"}

# These mean the same in every command that has them, so the page describes them once.
_FORMAT = ("--format",)
_READING = ("--encoding", "--separator", "--decimal", "--sheet", "--map", "--select")

_INTRODUCTION = """# Commands

<!-- Written by `python -m tests.docs.reference` from the commands' help. Edit the help, not this page. -->

`mortdb COMMAND --help` prints the same text. `REF` is a version, such as `best-estimate@2`. A bare name means
a basis's version in force today, or a dataset's newest.

Data goes to standard output, and messages to standard error. The exit status is 0 if the command is done,
1 if it was refused or failed, 2 for wrong usage, and 3 if a check ran and found something."""

_COMPLETION = """## Shell completion

Tab completes commands, options and their choices once this line is in the shell's start-up file.

| Shell | File | Line |
|---|---|---|
| Bash 4.4 or later | `~/.bashrc` | `eval "$(_MORTDB_COMPLETE=bash_source mortdb)"` |
| Zsh | `~/.zshrc`, after `compinit` | `eval "$(_MORTDB_COMPLETE=zsh_source mortdb)"` |
| Fish | `~/.config/fish/completions/mortdb.fish` | `_MORTDB_COMPLETE=fish_source mortdb \\| source` |

The names of bases and datasets are not completed."""


def _text(help_text):
    """Help as Markdown, where * and < mean something outside a code span."""
    parts = re.split(r"(`[^`]*`)", " ".join(help_text.split()))
    parts[::2] = [re.sub(r"[*<]", r"\\\g<0>", part) for part in parts[::2]]
    return "".join(parts)


def _table(header, rows):
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def _records(command):
    """Each option's usage and meaning, by its first flag."""
    context = click.Context(command)
    return {option.opts[0]: option.get_help_record(context) for option in options(command)}


def _options(records):
    return _table(("Option", "Meaning"), [(f"`{usage}`", _text(meaning)) for usage, meaning in records])


def _paragraphs(command):
    for paragraph in inspect.cleandoc(command.help).split("\n\n"):
        # Click keeps the lines of a paragraph that starts with a backspace.
        yield f"```text{paragraph[1:]}\n```" if paragraph.startswith("\b") else _text(paragraph)


def _section(name, command, usual):
    records, also = _records(command), []
    for flags, words in ((_FORMAT, "`--format`"), (_READING, "the [reading options](#reading-a-file)")):
        if all(records.get(flag) == usual[flag] for flag in flags):
            records = {flag: record for flag, record in records.items() if flag not in flags}
            also.append(words)
    usage = " ".join(["mortdb", name, *command.collect_usage_pieces(click.Context(command))])
    yield from (f"## {name}", f"`{usage}`", *_paragraphs(command))
    if records:
        yield _options(records.values())
    if also:
        yield f"It {'also ' if records else ''}takes {' and '.join(also)}."
    yield "\n".join(["```sh skip", *examples(command), "```"])


def _contents(menu, prefix=""):
    for name, (summary, target) in menu.items():
        if isinstance(target, str):
            yield f"[`{prefix}{name}`](#{(prefix + name).replace(' ', '-')})", _text(summary)
        else:
            yield from _contents(target, f"{name} ")


def commands_page():
    everything = commands()
    uses = Counter(item for command in everything.values() for item in _records(command).items())
    usual = dict(item for item, _ in reversed(uses.most_common()))
    parts = [
        _INTRODUCTION,
        _table(("Command", "What it does"), _contents(cli.menu)),
        "## Common options",
        "These go before the command.",
        _options(_records(cli).values()),
        "This goes after any command that prints data. In CSV, a result with several parts has the columns "
        "`key` and `value`.",
        _options(usual[flag] for flag in _FORMAT),
        "### Reading a file",
        _options(usual[flag] for flag in _READING),
        _COMPLETION,
        *(part for name, command in everything.items() for part in _section(name, command, usual)),
    ]
    return "\n\n".join(parts) + "\n"


def sql_page():
    written = (ROOT / "docs/sql.md").read_text(encoding="utf-8").partition(_VIEWS_HEADING)[0]
    parts = ["<!-- From here on, written by `python -m tests.docs.reference`. -->"]
    for view in VIEWS.values():
        rows = [(f"`{name}`", _TYPES[COLUMNS[name][0].__name__], COLUMNS[name][1]) for name in view.columns]
        parts += [f"### {view.name}", view.comment, _table(("Column", "Type", "Meaning"), rows)]
    return f"{written}{_VIEWS_HEADING}\n" + "\n\n".join(parts) + "\n"


GENERATED = {"api.md": api_page, "commands.md": commands_page, "sql.md": sql_page}

if __name__ == "__main__":
    for name, page in GENERATED.items():
        (ROOT / "docs" / name).write_text(page(), encoding="utf-8", newline="\n")
