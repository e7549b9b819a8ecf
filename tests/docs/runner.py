"""Runs a page's blocks in order, in the current folder, with no shell.

A block's first line says what is done with it:

    ```csv title="a.csv"   is written to that file, whatever its language
    ```sh                  is run. A line is `mortdb ...`, `export NAME=value`, `cd FOLDER` or `python FILE`.
                           A mortdb line may end in `> FILE`, and in `# exits 3` if its status is not 0
    ```text output         must have been printed by the block before, line for line; `...` is a gap
    ```sql                 is run by the reader's login, and must give rows unless it is marked no-rows
    ```python              is run, on SQLite
    ```sh postgresql       is run on PostgreSQL alone. There, `--user NAME` stands for that login
    ```sh skip             is not run, in any language, but its mortdb lines are parsed
"""

import os
import re
import shlex
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PurePosixPath

import psycopg
from click.testing import CliRunner

from mortdb.cli.main import cli
from tests.support.commands import parse

MARKS = {"skip", "postgresql", "output", "no-rows"}
_OPERATORS = {"&&", "||", "|", ";", ">", ">>", "<", "2>&1"}
# Commands that only the database's owner may give.
_OWNERS = ("init", "db grant", "db revoke")


def mortdb_calls(line):
    """The arguments of each call of mortdb in a line of any shell script."""
    parts = [[]]
    for word in shlex.split(line, comments=True):
        if word in _OPERATORS:
            parts.append([])
        elif parts[-1] or not re.match(r"\w+=", word):
            parts[-1].append(word)
    return [part[1:] for part in parts if part and PurePosixPath(part[0]).name == "mortdb"]


def runs(block):
    return block.language in ("sh", "sql", "python") and "skip" not in block.marks and not block.title


def dialects(page):
    """The databases that a page is run on: PostgreSQL too if it has a query or asks for it."""
    blocks = list(filter(runs, page.blocks))
    if any(block.language == "sql" or "postgresql" in block.marks for block in blocks):
        return ["sqlite", "postgresql"]
    return ["sqlite"] if blocks else []


def query(site, text):
    """The rows of a query, through the plain driver that a reporting tool would use."""
    address = site.address("reader")
    if site.dialect == "sqlite":
        connection = sqlite3.connect(f"{Path(address).as_uri()}?mode=ro", uri=True)
    else:
        connection = psycopg.connect(address)
    with closing(connection):
        return connection.execute(text).fetchall()


class Runner:
    def __init__(self, site, monkeypatch):
        self.site, self._monkeypatch = site, monkeypatch
        self._printed = None
        self._names = {}

    def run(self, page):
        for block in page.blocks:
            try:
                self._block(block)
            except Exception as error:
                error.add_note(f"In the block at {block.place}.")
                raise

    def _block(self, block):
        if block.title:
            Path(block.title).parent.mkdir(parents=True, exist_ok=True)
            Path(block.title).write_text(block.text, encoding="utf-8")
        elif "output" in block.marks:
            self._compare(block)
        elif runs(block) and self._suits(block):
            assert "://" not in block.text, "A block with an address could reach a server. Mark it skip."
            {"sh": self._sh, "sql": self._sql, "python": self._python}[block.language](block)
        else:
            self._printed = None

    def _suits(self, block):
        if self.site.dialect == "sqlite":
            return "postgresql" not in block.marks
        return block.language != "python"

    def _compare(self, block):
        if self._printed is None:
            return
        printed = iter(line.split() for line in self._printed.splitlines())
        for line in block.lines:
            assert line == "..." or line.split() in printed, f"Not printed: {line}\n\n{self._printed}"

    def _sql(self, block):
        rows = query(self.site, block.text)
        assert rows or "no-rows" in block.marks, "The query gives no rows."
        self._printed = None

    def _python(self, block):
        exec(compile(block.text, block.place, "exec"), self._names)
        self._printed = None

    def _sh(self, block):
        self._printed = ""
        for line in block.lines:
            match shlex.split(line, comments=True):
                case []:
                    pass
                case ["export", assignment]:
                    self._monkeypatch.setenv(*assignment.split("=", 1))
                case ["cd", folder]:
                    self._monkeypatch.chdir(folder)
                case ["python", file]:
                    subprocess.run([sys.executable, file], check=True)
                case ["mortdb", *words, ">", file]:
                    Path(file).write_text(self._mortdb(words, line), encoding="utf-8")
                case ["mortdb", *words]:
                    self._mortdb(words, line)
                case _:
                    raise AssertionError(f"This needs a shell. Use a titled block, or mark it skip: {line}")

    def _mortdb(self, words, line):
        status = re.search(r"# exits (\d)", line)
        environment = {}
        if self.site.dialect == "postgresql" and "--db" not in words:
            words, environment = self._with_login(words), {"MORTDB_USER": None}
        result = CliRunner(env=environment).invoke(cli, words, prog_name="mortdb", catch_exceptions=False)
        assert result.exit_code == (int(status[1]) if status else 0), f"{line}\n{result.output}"
        self._printed += result.output
        return result.stdout

    def _with_login(self, words):
        if words[0] == "--user":
            user, words = words[1], words[2:]
        else:
            user = "owner" if parse(words) in _OWNERS else os.environ["MORTDB_USER"]
        return [*self.site.flags(user), *words]
