"""A server file: the keys of a server, how to read its logs, and what `psarena calibrate` found."""

import tomllib
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, ValidationError

from psarena import InputError, unknown_name
from psarena_plugins.logs.options import Options
from psarena_plugins.traces.serving import ServerKeys, Serving

_STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Size(BaseModel):
    """A request's work: `fixed`, and so much `per` unit of each of these columns."""

    model_config = _STRICT

    fixed: NonNegativeFloat = 0
    per: dict[str, NonNegativeFloat] = Field(min_length=1)

    def __str__(self) -> str:
        return " + ".join([*(f"{weight:.4g} × {name}" for name, weight in self.per.items()), f"{self.fixed:.4g}"])


class Fitted(BaseModel):
    """in_service: the range of the requests in service that the fit saw. explained: whether it explained the log."""

    model_config = _STRICT

    in_service: tuple[NonNegativeFloat, NonNegativeFloat]
    explained: bool = True


class ServerFile(ServerKeys, Options):
    model_config = _STRICT

    capacity: float | None = Field(default=None, gt=0)
    size: Size | None = None
    fit: Fitted | None = None

    def text(self) -> str:
        keys = self.model_dump(include=set(ServerFile.model_fields), exclude_defaults=True)
        first = {key: keys[key] for key in ServerKeys.model_fields if key in keys}
        notes = {
            "[size]\n": "# A request's work, in the seconds that it takes alone.",
            "[size.per]\n": "# For each unit of these columns.",
            "[fit]\n": "# The fit saw this many requests in service at once, and says little of more or fewer.",
        }
        text = tomli_w.dumps(first | keys).replace("[\n    ", "[").replace(",\n    ", ", ").replace(",\n]", "]")
        for table, note in notes.items():
            text = text.replace(f"\n{table}", f"\n{table}{note}\n")
        return text


def read_server(key: str, source: "Path | ServerFile | None") -> ServerFile:
    """With no source, one that says nothing."""
    if not isinstance(source, Path):
        return source or ServerFile()
    try:
        keys: dict[str, Any] = tomllib.loads(source.read_text(encoding="utf-8-sig"))
        found = ServerFile(**keys)
        str(Serving(**found.stated()))
        return found
    except OSError as error:
        why = f"{error.strerror}; give a TOML file, such as `psarena calibrate` writes"
    except ValidationError as error:
        problem = error.errors()[0]
        name = ".".join(map(str, problem["loc"]))
        unknown = problem["type"] == "extra_forbidden" and len(problem["loc"]) == 1
        why = (
            str(unknown_name("key", name, ServerFile.model_fields)) if unknown else f"its key {name}: {problem['msg']}"
        )
    except InputError as error:
        why = str(error)
    except (ValueError, RecursionError) as error:
        why = f"it is not valid TOML ({error})"
    raise InputError(f'{key} = "{source}": {why}')
