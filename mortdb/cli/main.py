"""The `mortdb` command."""

import atexit
import errno
import gc
import io
import sys
from typing import Any

import click

from mortdb import __version__
from mortdb.cli.lazy import LazyGroup
from mortdb.cli.menu import MENU


class _Root(LazyGroup):
    def invoke(self, ctx: click.Context) -> Any:
        from mortdb.cli.printing import tell
        from mortdb.errors import MortdbError

        try:
            return super().invoke(ctx)
        except MortdbError as error:
            tell(f"Error: {error}")
            ctx.exit(1)
        except OSError as error:
            # Files word their own errors, so this is mostly standard output on a full disk. A closed pipe is
            # click's to handle.
            if error.errno == errno.EPIPE:
                raise
            tell(f"Error: {error.filename or 'The output'} cannot be written: {error.strerror or error}.")
            ctx.exit(1)
        except click.NoSuchOption as error:
            if (flag := error.option_name) in ("--db", "--user"):
                raise click.UsageError(
                    f"{flag} goes before the command: mortdb {flag} ... COMMAND", ctx
                ) from None
            raise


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
    # Importing libraries and reading rows make many objects and little garbage. Looking for it at the usual
    # rate, and once more at exit, would take a fifth of a short command's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # On Windows, redirected output would be in a code page that has no μ.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    cli(prog_name="mortdb", windows_expand_args=False)
