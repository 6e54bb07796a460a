"""The exceptions and warnings of the public interface, and helpers that word their messages."""

import difflib
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any

FILE_MODULE = "psarena_file_"
"""How the name of a module starts, if it was loaded from a plugin file."""

# A value with more characters than this is cut short in a message.
_LONGEST_SHOWN = 120


class InputError(ValueError):
    """The input is bad. The message names the key, the value and what would do."""


class ImpossibleModel(InputError):
    """The values are well formed but describe no system, as a load of 1.2 does. In a grid, the cell is `invalid`."""


class WorkerError(RuntimeError):
    """The workers cannot go on. No method is to blame, and what was finished is in the cache."""


class Declined(Exception):
    """A method raises this, with the reason, if it does not apply or cannot reach its accuracy."""


class PrecisionWarning(UserWarning):
    """A simulation cannot reach the precision that its study asks for."""


class PluginWarning(UserWarning):
    """A plugin could not be loaded. The others go on working."""


class NamedPluginWarning(PluginWarning):
    """A plugin that the user asked for, by naming a file, could not be loaded."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `known`, with the nearest one suggested."""
    choices = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    hint = f' did you mean "{choices[nearest[0]]}"?' if nearest else ""
    listing = f"Choose from: {', '.join(choices.values())}" if choices else "There are none"
    return InputError(f'unknown {kind} "{abridged(name)}":{hint} {listing}')


def as_known(name: Any, known: Iterable[str]) -> Any:
    """Return the known name that differs from `name` only in letter case. Unless there is just one, return `name`."""
    if not isinstance(name, str):
        return name
    folded = name.strip().casefold()
    matches = [each for each in known if each.casefold() == folded]
    return matches[0] if len(matches) == 1 else name


def abridged(value: object) -> str:
    """Return a value as text that is short enough for a message."""
    text = str(value)
    if len(text) <= _LONGEST_SHOWN:
        return text
    return f"{text[:100]}... ({len(text):,} characters)"


def describe(error: BaseException) -> str:
    """Word an unexpected exception as the reason of a failure, with the last line of a plugin file that it passed."""
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__", "").startswith(FILE_MODULE):
            place = f" ({Path(frame.f_code.co_filename).name}, line {line})"
    summary = f"{type(error).__name__}: {error}".removesuffix(": ")
    return summary + place
