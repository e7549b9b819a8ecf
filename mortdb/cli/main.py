"""The `mortdb` command."""

import atexit
import errno
import gc
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import click

from mortdb import __version__
from mortdb.cli.lazy import LazyGroup
from mortdb.cli.menu import MENU
from mortdb.cli.stopping import stopping_quietly
from mortdb.errors import MortdbError, StrictError, mask_passwords


class _Root(LazyGroup):
    """Every error leaves the program through here."""

    def make_context(
        self, info_name: str | None, args: list[str], parent: click.Context | None = None, **extra: Any
    ) -> click.Context:
        typed = list(args)
        with _reporting(typed):
            context = super().make_context(info_name, args, parent, **extra)
        context.meta["typed"] = typed
        return context

    def invoke(self, ctx: click.Context) -> Any:
        with _reporting(ctx.meta["typed"]):
            try:
                return super().invoke(ctx)
            except click.NoSuchOption as error:
                if (flag := error.option_name) in ("--db", "--user"):
                    raise click.UsageError(
                        f"{flag} goes before the command: mortdb {flag} ... COMMAND", ctx
                    ) from None
                raise


@contextmanager
def _reporting(typed: list[str]) -> Iterator[None]:
    try:
        yield
    except click.ClickException as error:
        error.message = _masked(error.message, typed)  # type: ignore[misc]
        raise
    except MortdbError as error:
        _fail(_masked(" ".join(map(str, error.args)), typed), 3 if isinstance(error, StrictError) else 1)
    except OSError as error:
        # Files word their own errors, so this is mostly standard output on a full disk. A closed pipe is
        # click's to handle.
        if error.errno == errno.EPIPE:
            raise
        _fail(
            _masked(f"{error.filename or 'The output'} cannot be written: {error.strerror or error}.", typed)
        )


def _masked(message: str, typed: list[str]) -> str:
    """Only the arguments themselves show where a password with a space in it ends."""
    for argument in typed:
        unbroken = argument.replace(" ", "%20")
        if "://" in argument and mask_passwords(unbroken) != unbroken:
            for slashes in ("//", "/"):  # as typed, and as a path
                message = message.replace(argument.replace("//", slashes), unbroken)
    return mask_passwords(message)


def _fail(message: str, status: int = 1) -> NoReturn:
    from mortdb.cli.printing import tell

    tell(f"Error: {message}")
    raise click.exceptions.Exit(status)


@click.group(
    "mortdb",
    cls=_Root,
    menu=MENU,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Start with `mortdb demo`. Exit status: 0 done, 1 refused or failed, 2 wrong usage, "
    "3 a check found something.",
)
@click.option(
    "--db",
    metavar="DB",
    envvar="MORTDB_URL",
    show_envvar=True,
    help="A SQLite file or a postgresql:// URL. By default mortdb.db.",
)
@click.option(
    "--user",
    metavar="NAME",
    envvar="MORTDB_USER",
    show_envvar=True,
    help="Who is acting, on SQLite. On PostgreSQL it is the login.",
)
@click.version_option(__version__, prog_name="mortdb")
def cli(db: str | None, user: str | None) -> None:
    """Fit, approve, compare and keep mortality assumptions."""


def main() -> None:
    # The process is about to end, so a last search for garbage would only cost time.
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # On Windows, redirected output would be in a code page that has no μ.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    with stopping_quietly():
        cli(prog_name="mortdb", windows_expand_args=False)
