"""How to read a log, where the file itself does not settle it."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, InstanceOf, field_validator

from psarena import InputError, extensions, unknown_name
from psarena_plugins.logs.known_format import LogFormat

NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "min": 6 * 10**10, "h": 36 * 10**11, "d": 864 * 10**11}
"""The length of each unit of time."""
UNIT_WORDS = {
    "ns": "nanoseconds",
    "us": "microseconds",
    "ms": "milliseconds",
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
}
_SPELLINGS = {
    "ns": ("ns", "nanosecond", "nanoseconds", "nanos", "nsec"),
    # The micro sign and the Greek mu look alike, and are different characters.
    "us": ("us", "microsecond", "microseconds", "micros", "microsec", "usec", "usecs", "µs", "μs"),
    "ms": ("ms", "millisecond", "milliseconds", "millis", "millisec", "msec", "msecs"),
    "s": ("s", "second", "seconds", "sec", "secs"),
    "min": ("min", "minute", "minutes", "mins"),
    "h": ("h", "hour", "hours"),
    "d": ("d", "day", "days"),
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}
"""The unit that each spelling stands for."""
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}

# For each option that has only a few choices: the choice that each spelling stands for.
_CHOICES = {
    "time_unit": UNITS,
    "duration_unit": UNITS,
    "date_order": {order: order for order in ("dmy", "mdy", "ymd")},
    "decimal": {"point": "point", "comma": "comma", ".": "point", ",": "comma"},
    "stamps": {"start": "start", "end": "end"},
    "separator": {
        **{name: name for name in SEPARATORS},
        **{mark: name for name, mark in SEPARATORS.items()},
        r"\t": "tab",
    },
}


def _option(metavar: str, meaning: str) -> Any:
    return Field(default=None, description=meaning, json_schema_extra={"metavar": metavar})


class Options(BaseModel):
    """Says how to read a log. Each field is a key of the `trace` model, and an option of `psarena trace`."""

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
    delay_column: str | None = _option("NAME", "The part of each duration that was spent elsewhere, as in a database.")
    size_from_duration: bool = Field(
        default=False, description="Recover each request's work from the durations.  [default: if there is no size]"
    )
    where: tuple[str, ...] = Field(
        default=(),
        description="Only these rows, as in status=200 or 'path=/api/*'. May be repeated.",
        json_schema_extra={"metavar": "CONDITION", "multiple": True},
    )
    log_format: str | None = _option("NAME", "A known format to take it for, or none.  [default: by its content]")
    log_pattern: str | None = _option(
        "TEXT", "The layout of a line: an nginx log_format, an Apache LogFormat, or an expression with named groups."
    )
    skip_bad_rows: bool = Field(default=False, description="Skip and count the rows that cannot be read.")

    @field_validator("time_column", "size_column", "duration_column", "delay_column", "sheet", mode="before")
    @classmethod
    def _a_number_is_a_name(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("where", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value


class Reading(Options):
    """Holds the options, and what the program that reads the log adds to them.

    weighed: columns to read as amounts, in place of one size. With `all_sizes`, those whose names suggest one.
    timed: every request needs a duration.
    with_failed: a request that failed stays, though a condition on its outcome would leave it out or it has no size.
    usual_duration: the column of durations, if the log has it.
    formats: those that plugins add.
    """

    weighed: tuple[str, ...] = ()
    all_sizes: bool = False
    timed: bool = False
    with_failed: bool = False
    usual_duration: str | None = None
    formats: tuple[InstanceOf[LogFormat], ...] = ()

    @staticmethod
    def among(keys: Mapping[str, Any], **added: Any) -> Reading:
        """Make a reading from the options among these keys, checked, and with each choice in its one spelling."""
        own = {key: keys[key] for key in Options.model_fields if keys.get(key) is not None}
        for key, choices in _CHOICES.items():
            if key not in own:
                continue
            spelling = own[key].lower()
            if spelling not in choices:
                raise unknown_name(key, own[key], dict.fromkeys(choices.values()))
            own[key] = choices[spelling]
        if own.get("size_from_duration") and own.get("size_column"):
            raise InputError("size_column and size_from_duration each give the sizes: keep one")
        return Reading(**own, **added, formats=tuple(extensions(LogFormat)))
