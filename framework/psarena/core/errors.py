"""The exceptions of the public interface."""

import difflib
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any

FILE_MODULE = "psarena_file_"
"""How the name of a module starts, if it was loaded from a plugin file."""


class InputError(ValueError):
    """Bad input. The message names the key, the value and what would do."""


class ImpossibleModel(InputError):
    """Well-formed values that describe no system, such as a load of 1.2. In a grid, the cell is `invalid`."""


class WorkerError(RuntimeError):
    """The workers cannot go on. No method is to blame, and what was finished is in the cache."""


class Declined(Exception):
    """Raised, with the reason, by a method that does not apply or cannot reach its accuracy."""


class PluginWarning(UserWarning):
    """A plugin could not be loaded. The others go on working."""


class NamedPluginWarning(PluginWarning):
    """That plugin is one that the user asked for by naming a file."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f' did you mean "{choices[nearest[0]]}"?' if nearest else ""
    listing = f"Choose from: {', '.join(choices.values())}" if choices else "There are none"
    return InputError(f'unknown {kind} "{abridged(name)}":{hint} {listing}')


def as_known(name: Any, known: Iterable[str]) -> Any:
    """The known name that differs from it only in letter case, if there is just one."""
    found = [each for each in known if isinstance(name, str) and each.casefold() == name.strip().casefold()]
    return found[0] if len(found) == 1 else name


def abridged(value: object) -> str:
    """A value as text, short enough for a message."""
    text = str(value)
    return text if len(text) <= 120 else f"{text[:100]}... ({len(text):,} characters)"


def describe(error: BaseException) -> str:
    """An unexpected exception as the reason of a failure, with its line if that is in a plugin file."""
    places = [
        f" ({Path(frame.f_code.co_filename).name}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith(FILE_MODULE)
    ]
    return f"{type(error).__name__}: {error}".removesuffix(": ") + "".join(places[-1:])
