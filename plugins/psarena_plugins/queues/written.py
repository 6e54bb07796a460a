"""How a key of a `Deployment` is written by a user who replays a log."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

Count = Annotated[int, Field(ge=1)]


@dataclass(frozen=True, kw_only=True)
class Written:
    """This mark in a field's annotation makes the field a key of a trace and of a server file, and an option.

    metavar, help: what `psarena trace --help` shows.
    kind: the type of the value before it is parsed.
    default: the field's default, as a user would write it.
    """

    metavar: str
    help: str
    kind: Any = Any
    default: Any = None
