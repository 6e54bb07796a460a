"""How to read a log, where the file itself does not settle it."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, InstanceOf, field_validator

from psarena import InputError, extensions, unknown_name
from psarena_plugins.logs.known import LogFormat

NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "min": 6 * 10**10, "h": 36 * 10**11, "d": 864 * 10**11}
UNIT_WORDS = {
    "ns": "nanoseconds",
    "us": "microseconds",
    "ms": "milliseconds",
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
}
UNITS = {
    **{unit: unit for unit in NANOSECONDS},
    **{spelling: unit for unit, word in UNIT_WORDS.items() for spelling in (word, word[:-1])},
    **{"nanos": "ns", "nsec": "ns", "µs": "us", "μs": "us", "usec": "us", "micros": "us", "msec": "ms", "millis": "ms"},
    **{"sec": "s", "secs": "s", "mins": "min"},
}
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}

_CHOICES = {
    "time_unit": UNITS,
    "duration_unit": UNITS,
    "date_order": {order: order for order in ("dmy", "mdy", "ymd")},
    "decimal": {"point": "point", "comma": "comma", ".": "point", ",": "comma"},
    "stamps": {"start": "start", "end": "end"},
    "separator": {name: name for name in SEPARATORS}
    | {mark: name for name, mark in SEPARATORS.items()}
    | {r"\t": "tab"},
}


def _option(metavar: str, meaning: str) -> Any:
    return Field(default=None, description=meaning, json_schema_extra={"metavar": metavar})


class Options(BaseModel):
    """Each is a key of the `trace` model, and an option of `psarena trace` with this help."""

    model_config = ConfigDict(frozen=True)

    time_column: str | None = _option("NAME", "When each request arrived: a name, or a number from 1.")
    size_column: str | None = _option("NAME", "The work that it brought, such as bytes. Not its response time.")
    time_unit: str | None = _option("UNIT", "Of times that are numbers: ns, us, ms, s, min, h or d.")
    date_order: str | None = _option("ORDER", "For dates such as 01/02/2024: dmy, mdy or ymd.")
    decimal: str | None = _option("MARK", "For numbers such as 1,234: point or comma.")
    separator: str | None = _option("NAME", "comma, semicolon, tab, bar or space.")
    sheet: str | None = _option("NAME", "Of a workbook that has several.")
    stamps: str | None = _option("start|end", "Whether a time marks the start of its request or the end.")
    duration_column: str | None = _option("NAME", "The measured response time of each request.")
    duration_unit: str | None = _option("UNIT", "Of that column, unless its name says.")
    size_from_duration: bool = Field(
        default=False, description="Recover each request's work from the durations.  [default: if there is no size]"
    )
    where: tuple[str, ...] = Field(
        default=(),
        description="Only these rows, as in status=200 or 'path=/api/*'. May be repeated.",
        json_schema_extra={"metavar": "CONDITION", "multiple": True},
    )
    log_format: str | None = _option("NAME", "A known format to take it for, or none.  [default: by its content]")
    skip_bad_rows: bool = Field(default=False, description="Skip and count the rows that cannot be read.")

    @field_validator("time_column", "size_column", "duration_column", "sheet", mode="before")
    @classmethod
    def _a_number_is_a_name(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("where", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value


class Reading(Options):
    """The options, and what the program that reads the log adds to them.

    weighed: columns to read as amounts, in place of one size. With `all_sizes`, those whose names suggest one.
    timed: every request needs a duration.
    usual_duration: the column of durations, if the log has it.
    formats: those that plugins add.
    """

    weighed: tuple[str, ...] = ()
    all_sizes: bool = False
    timed: bool = False
    usual_duration: str | None = None
    formats: tuple[InstanceOf[LogFormat], ...] = ()

    @staticmethod
    def among(keys: Mapping[str, Any], **added: Any) -> "Reading":
        """With the options among these keys, checked, and with each choice in its one spelling."""
        own = {key: keys[key] for key in Options.model_fields if keys.get(key) is not None}
        for key in (key for key in _CHOICES if key in own):
            if own[key].lower() not in _CHOICES[key]:
                raise unknown_name(key, own[key], dict.fromkeys(_CHOICES[key].values()))
            own[key] = _CHOICES[key][own[key].lower()]
        if own.get("size_from_duration") and own.get("size_column"):
            raise InputError("size_column and size_from_duration each give the sizes: keep one")
        return Reading(**own, **added, formats=tuple(extensions(LogFormat)))
