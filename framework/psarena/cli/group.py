"""The group of commands, and how errors become exit codes."""

import sys
import warnings
from typing import Any

import click

from psarena.cli.ask import ask
from psarena.cli.cache import cache
from psarena.cli.check import check
from psarena.cli.convergence import convergence
from psarena.cli.leaderboard import leaderboard
from psarena.cli.list import list_
from psarena.cli.new import new
from psarena.cli.options import registries, registry_option, say
from psarena.cli.report import report
from psarena.cli.reproduce import reproduce
from psarena.cli.run import run
from psarena.cli.streams import prepare_streams
from psarena.cli.stress import stress
from psarena.cli.table import table
from psarena.core.errors import InputError, NamedPluginWarning, PluginWarning, WorkerError, unknown_name


class _Commands(click.Group):
    """The built-in commands, and those that plugins offer."""

    def _offered(self, ctx: click.Context) -> dict[str, click.Command]:
        from psarena.registry.loading import load_catalogue

        return load_catalogue(registries(ctx)).commands

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list({**self.commands, **self._offered(ctx)})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command = self.commands.get(cmd_name) or self._offered(ctx).get(cmd_name)
        if command is None and not ctx.resilient_parsing:
            raise unknown_name("command", cmd_name, self.list_commands(ctx))
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            say("Interrupted.")
            ctx.exit(130)

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        prepare_streams()
        shown: dict[str, type] = {}

        def show(message: Warning | str, category: type, *_: Any, **__: Any) -> None:
            if str(message) not in shown:
                say(f"Warning: {message}")
            shown[str(message)] = category

        with warnings.catch_warnings():
            warnings.showwarning = show
            warnings.simplefilter("always", PluginWarning)
            try:
                return super().main(*arguments, **keywords)
            except InputError as error:
                say(f"Error: {error}")
                sys.exit(2)
            except WorkerError as error:
                say(f"Error: {error}")
                sys.exit(1)
            except MemoryError:
                say("Error: the memory ran out. Ask for fewer cells, methods or statistics, or split the study")
                sys.exit(1)
            except SystemExit as end:
                # The rest has run, but not all that was asked for. The warning may have scrolled away.
                if not end.code and NamedPluginWarning in shown.values():
                    say("Error: a plugin that you named did not load, and took no part; the first lines say why")
                    sys.exit(1)
                raise


@click.group(
    cls=_Commands,
    commands=[run, ask, leaderboard, table, report, stress, convergence, reproduce, list_, new, check, cache],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@registry_option
@click.version_option(package_name="psarena")
def main() -> None:
    """Which formula can you trust for a processor-sharing system, and how wrong is it?

    Start with `psarena run quickstart`. Exit codes: 0 on success, 1 if a method, plugin or check failed, and 2 on bad
    input.
    """
