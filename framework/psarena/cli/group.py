"""Gathers the commands into the `psarena` program, and turns errors into messages and exit codes."""

import sys
import warnings
from typing import Any, NoReturn

import click

from psarena.cli.arena import arena, make_track
from psarena.cli.ask import ask
from psarena.cli.cache import cache
from psarena.cli.check import check
from psarena.cli.convergence import convergence
from psarena.cli.fit import fit
from psarena.cli.leaderboard import leaderboard
from psarena.cli.list import list_
from psarena.cli.new import new
from psarena.cli.options import registries, registry_option
from psarena.cli.report import report
from psarena.cli.reproduce import reproduce
from psarena.cli.run import run
from psarena.cli.streams import prepare_streams, say, wrapped
from psarena.cli.stress import stress
from psarena.cli.table import table
from psarena.core.errors import InputError, NamedPluginWarning, PluginWarning, WorkerError, unknown_name

_EXIT_FAILED = 1
_EXIT_BAD_INPUT = 2
# As a shell reports Ctrl-C: 128 and the number of SIGINT.
_EXIT_INTERRUPTED = 130


class _WarningPrinter:
    """Takes the place of `warnings.showwarning`. It prints each warning once, without Python's file and line."""

    def __init__(self) -> None:
        self._categories: dict[str, type] = {}

    def __call__(self, message: Warning | str, category: type, *_: Any, **__: Any) -> None:
        text = str(message)
        if text not in self._categories:
            say(f"Warning: {text}")
        self._categories[text] = category

    def has_printed(self, category: type) -> bool:
        return category in self._categories.values()


def _exit_with_error(message: object, code: int) -> NoReturn:
    say(f"Error: {message}")
    sys.exit(code)


class _Commands(click.Group):
    """The built-in commands, and those that plugins offer. A built-in one is found without loading any plugin."""

    def _of_plugins(self, ctx: click.Context) -> dict[str, click.Command]:
        from psarena.registry.loading import load_catalogue

        return load_catalogue(registries(ctx)).commands

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list({**self.commands, **self._of_plugins(ctx)})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self.commands:
            return self.commands[cmd_name]
        command = self._of_plugins(ctx).get(cmd_name)
        # Parsing is "resilient" while the shell completes a word, where a half-typed name is no error.
        if command is None and not ctx.resilient_parsing:
            raise unknown_name("command", cmd_name, self.list_commands(ctx))
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        from psarena.registry.entries import listed_commands

        listed = None if registries(ctx) else listed_commands()
        if listed is None:
            super().format_commands(ctx, formatter)
            return
        built_in = [(name, command.get_short_help_str(formatter.width)) for name, command in self.commands.items()]
        with formatter.section("Commands"):
            formatter.write_dl([*built_in, *listed])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.BadParameter, click.NoSuchOption) as error:
            # Click prints these itself, and puts "Error: " before them.
            message = wrapped(f"Error: {error.format_message()}")
            raise click.UsageError(message.removeprefix("Error:").lstrip(), error.ctx) from error
        except KeyboardInterrupt:
            say("Interrupted.")
            ctx.exit(_EXIT_INTERRUPTED)

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        prepare_streams()
        printer = _WarningPrinter()
        with warnings.catch_warnings():
            warnings.showwarning = printer
            warnings.simplefilter("always", PluginWarning)
            try:
                return super().main(*arguments, **keywords)
            except InputError as error:
                _exit_with_error(error, _EXIT_BAD_INPUT)
            except WorkerError as error:
                _exit_with_error(error, _EXIT_FAILED)
            except MemoryError:
                message = "the memory ran out. Ask for fewer cells, methods or statistics, or split the study"
                _exit_with_error(message, _EXIT_FAILED)
            except SystemExit as end:
                # The rest has run, but not all that was asked for. The warning may have scrolled away.
                if not end.code and printer.has_printed(NamedPluginWarning):
                    message = "a plugin that you named did not load, and took no part; the first lines say why"
                    _exit_with_error(message, _EXIT_FAILED)
                raise


@click.group(
    cls=_Commands,
    commands=[
        run,
        ask,
        arena,
        leaderboard,
        table,
        report,
        fit,
        stress,
        convergence,
        reproduce,
        list_,
        new,
        check,
        make_track,
        cache,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@registry_option
@click.version_option(package_name="psarena")
def main() -> None:
    """Which formula can you trust for a processor-sharing system, and how wrong is it?

    Start with `psarena run quickstart`. Exit codes: 0 on success, 1 if a method, plugin or check failed, and 2 on bad
    input.
    """
