"""The group of commands, and how errors become exit codes."""

import io
import sys
import warnings
from typing import Any

import click

from psarena.cli.ask import ask
from psarena.cli.convergence import convergence
from psarena.cli.leaderboard import leaderboard
from psarena.cli.list import list_
from psarena.cli.options import say
from psarena.cli.report import report
from psarena.cli.reproduce import reproduce
from psarena.cli.run import run
from psarena.cli.stress import stress
from psarena.core.errors import InputError, unknown_name


class _Commands(click.Group):
    """The built-in commands, and those that plugins offer."""

    def _offered(self) -> dict[str, click.Command]:
        from psarena.registry.loading import load_catalogue

        return load_catalogue().commands

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list({**self.commands, **self._offered()})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command = self.commands.get(cmd_name) or self._offered().get(cmd_name)
        if command is None and not ctx.resilient_parsing:
            raise unknown_name("command", cmd_name, self.list_commands(ctx))
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            say(f"Error: {error}")
            ctx.exit(2)
        except KeyboardInterrupt:
            say("Interrupted.")
            ctx.exit(130)

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            return super().main(*arguments, **keywords)


@click.group(
    cls=_Commands,
    commands=[run, ask, leaderboard, report, stress, convergence, reproduce, list_],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="psarena")
def main() -> None:
    """Which formula can you trust for a processor-sharing system, and how wrong is it?

    Start with `psarena run quickstart`. Exit codes: 0 on success, 1 if a method failed in some cell, 2 on bad input.
    """
