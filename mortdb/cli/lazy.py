"""A group of commands that imports only the one that is run, so that help and short commands start fast."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeAlias

import click

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

# A command's summary, and either `module:function` within this package or its own commands.
Menu: TypeAlias = Mapping[str, tuple[str, "str | Menu"]]


class LazyGroup(click.Group):
    def __init__(self, *args: Any, menu: Menu, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.menu = menu

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.menu)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.menu:
            return None
        summary, target = self.menu[cmd_name]
        if not isinstance(target, str):
            return LazyGroup(cmd_name, help=summary, menu=target)
        module, _, function = target.partition(":")
        command: click.Command = getattr(import_module(f"{__package__}.{module}"), function)
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in self.menu and not args[0].startswith("-") and not ctx.resilient_parsing:
            from mortdb.errors import unknown

            if "://" in args[0]:
                ctx.fail("A URL is not a command. Name the database first: mortdb --db URL COMMAND")
            ctx.fail(unknown("command", args[0], self.menu))
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (summary, _) in self.menu.items()])

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list["CompletionItem"]:
        from click.shell_completion import CompletionItem

        names = [
            CompletionItem(n, help=about) for n, (about, _) in self.menu.items() if n.startswith(incomplete)
        ]
        return names + click.Command.shell_complete(self, ctx, incomplete)
