"""A server file: the keys of a server, how to read its logs, and what `psarena calibrate` found."""

import re
from pathlib import Path
from typing import Annotated, Any

import tomli_w
from pydantic import BaseModel, ConfigDict, Discriminator, Field, NonNegativeFloat, Tag, ValidationError

from psarena import InputError, read_toml, unknown_name
from psarena_plugins.logs.options import Options
from psarena_plugins.traces.delays import DelayTable
from psarena_plugins.traces.serving import ServerKeys, Serving

_STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
_COMMENTS = {
    "delay": "The time that a request spends elsewhere. It is added to its time at the server.",
    "size": "A request's work, in the seconds that it takes alone.",
    "size.per": "For each unit of these columns.",
    "fit": "The fit saw this many requests in service at once, and says little of more or fewer.",
    "fit.columns": "Nor does it say much of requests whose columns are outside these ranges.",
    "fit.errors": "Predicted over measured, less 1, on the requests that were held out of the fit.",
}
# The keys of these tables are names from the user's log, and keep their letter case.
_OF_COLUMNS = ("per", "columns")


class Size(BaseModel):
    """Holds a request's work: `fixed`, and so much `per` unit of each of these columns."""

    model_config = _STRICT

    fixed: NonNegativeFloat = 0
    per: dict[str, NonNegativeFloat] = Field(min_length=1)

    def __str__(self) -> str:
        terms = [f"{weight:.4g} × {name}" for name, weight in self.per.items() if weight]
        if self.fixed or not terms:
            terms.append(f"{self.fixed:.4g}")
        return " + ".join(terms)


class Fitted(BaseModel):
    """Holds what a fit saw, and how far it can be trusted.

    in_service: the range of the requests in service.
    explained: whether it explained the log. If not, it gives no capacity, and the first of its doubts says why.
    doubts: sentences that are shown wherever the file is used.
    columns: the range of each size column.
    errors: for some statistics, the relative error on the requests that were held out, in the worst log.
    """

    model_config = _STRICT

    in_service: tuple[NonNegativeFloat, NonNegativeFloat]
    explained: bool = True
    doubts: tuple[str, ...] = ()
    columns: dict[str, tuple[float, float]] = {}
    errors: dict[str, float] = {}

    @property
    def accuracy(self) -> str:
        """Return the held-out errors as a sentence, or nothing for a file that lacks them."""
        shown = [f"{error:+.1%} in {name}" for name, error in self.errors.items() if name in ("mean", "p99")]
        return f"On requests held out of it, the fit's error was {' and '.join(shown)}." if shown else ""


def _kind_of_delay(value: Any) -> str:
    return "table" if isinstance(value, dict | DelayTable) else "seconds"


_Delay = Annotated[
    Annotated[NonNegativeFloat, Tag("seconds")] | Annotated[DelayTable, Tag("table")], Discriminator(_kind_of_delay)
]


class ServerFile(ServerKeys, Options):
    """Holds the content of a server file."""

    model_config = _STRICT

    capacity: float | None = Field(default=None, gt=0)
    delay: _Delay | None = None
    size: Size | None = None
    fit: Fitted | None = None

    @property
    def serving(self) -> Serving:
        """Return the server that its keys describe."""
        return Serving(**self.stated())

    def text(self) -> str:
        """Return it as TOML, with the server's own keys first and a comment on each table."""
        keys = self.model_dump(include=set(ServerFile.model_fields), exclude_defaults=True)
        first = {key: keys[key] for key in ServerKeys.model_fields if key in keys}
        text = tomli_w.dumps(first | keys)
        text = re.sub(r"\[\n((?: +[-+.\de]+,\n)+)\]", _on_one_line, text)
        for table, comment in _COMMENTS.items():
            text = text.replace(f"\n[{table}]\n", f"\n[{table}]\n# {comment}\n")
        return text


def _on_one_line(numbers: re.Match[str]) -> str:
    return f"[{', '.join(numbers[1].replace(',', ' ').split())}]"


def read_server(key: str, source: Path | ServerFile | None) -> ServerFile:
    """Return the server file that the user gave as `key`. With no source, one that says nothing."""
    if not isinstance(source, Path):
        return source or ServerFile()
    table = read_toml(source, "server")
    try:
        found = ServerFile(**_in_lower_case(table))
        _ = found.serving.deployment  # Its keys are checked as those of a farm.
    except ValidationError as error:
        raise InputError(f'{key} = "{source}": {_first_problem(error)}') from None
    except InputError as error:
        raise InputError(f'{key} = "{source}": {error}') from None
    return found


def _in_lower_case(table: dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for spelling, value in table.items():
        key = spelling.lower()
        if key in found:
            raise InputError(f"{key} is given twice, in different letter case: keep one")
        found[key] = _in_lower_case(value) if isinstance(value, dict) and key not in _OF_COLUMNS else value
    return found


def _first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    path = [str(part) for part in problem["loc"]]
    if problem["type"] == "extra_forbidden" and len(path) == 1:
        return str(unknown_name("key", path[0], ServerFile.model_fields))
    if path[0] == "delay":
        kind = path.pop(1)  # Pydantic names the kind of delay that it tried.
        if kind == "seconds":
            return f"delay = {problem['input']!r}: give a number of seconds, 0 or more, as in delay = 0.01"
    return f"its key {'.'.join(path)}: {problem['msg'].removeprefix('Value error, ')}"
