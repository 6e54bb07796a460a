"""How to read a log, where the file itself does not settle it."""

from dataclasses import dataclass

from psarena import InputError, unknown_name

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


@dataclass(frozen=True)
class Options:
    """The keys of the `trace` model that bear on reading. docs/log-files.md describes them."""

    time_column: str | None = None
    size_column: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    separator: str | None = None
    sheet: str | None = None
    stamps: str | None = None
    duration_column: str | None = None
    duration_unit: str | None = None
    skip_bad_rows: bool = False

    def __post_init__(self) -> None:
        for key, choices in _CHOICES.items():
            if (value := getattr(self, key)) is not None:
                if value.lower() not in choices:
                    raise unknown_name(key, value, dict.fromkeys(choices.values()))
                object.__setattr__(self, key, choices[value.lower()])
        if self.stamps != "end" and (self.duration_column or self.duration_unit):
            raise InputError('a duration is used only for stamps that mark the end of a request: add stamps = "end"')
