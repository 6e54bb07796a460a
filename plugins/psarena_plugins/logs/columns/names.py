"""What a column's name suggests, and what a cell looks like."""

import re

from psarena_plugins.logs.options import UNITS

_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_CLOCK = re.compile(r"\d+:\d\d(:\d\d)?([.,]\d+)?( ?[ap]m)?", re.IGNORECASE)
_DAY = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_DATE = re.compile(
    r"\W?([a-z]{3,9},? )?(\d{1,4}([-/.]) ?\d\d?\3 ?\d{1,4}|\d\d?\w*[-/. ]+[a-z]{3,9}[-/., ]+\d{2,4}"
    r"|\d{4}[-/ ][a-z]{3}[-/ ]\d\d?|[a-z]{3,9}\.? +\d\d?\w*,? +\d[\d:.]+|\d{8}t\d{4,6})([t:_, -][^;|\t]*)?",
    re.IGNORECASE,
)
_TIME = (
    r"((arrival|req|request|start|event|submit|log|unix|epoch|local|utc) ?)?(time ?stamp|date ?time|time|ts|date)"
    r"( ?(local|utc|iso8601|unix|epoch|generated|offset))?|arrivals?|(arrived|created|started|received|submitted)( at)?"
    r"|start|t|epoch|when|offset"
)
_SIZE = r".*(size|bytes|tokens|length| len)s?|bytes .*|work|demand|(service|cpu|run) ?(time|demand)?"
_RESPONSE = (
    r".*(response ?time|resp ?time|latency|duration|elapsed|sojourn|time ?taken|turnaround|request time|rtt|ttfb).*"
    r"|rt|took|dur|last"
)
_END = r"(.* )?(end|ended|finish|finished|completed?|completion|done|departure)( .*)?"


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not is_day(cell.partition(" ")[0])


def is_value(cell: str) -> bool:
    return len(cell) < 80 and bool(_NUMBER.fullmatch(cell) or _CLOCK.fullmatch(cell) or _is_date(cell))


def is_day(cell: str) -> bool:
    return bool(_DAY.fullmatch(cell.removesuffix(" 00:00:00"))) and not re.fullmatch(r"\d{1,3}(\.\d{3})+", cell)


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def is_total(cell: str) -> bool:
    return bool(re.fullmatch(r"((grand |sub)?totals?|sum|summe|gesamt|average):?", cell, re.IGNORECASE))


def _is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def _words(name: str) -> list[str]:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)).lower().split()


def unit_in(name: str) -> str | None:
    """As in `time_ms` or `Time (s)`."""
    words = _words(name)
    return UNITS.get(words[-1]) if len(words) > 1 else None


def _is_like(pattern: str, name: str) -> bool:
    """With or without a unit after it, and by its whole name or its last part."""
    bare = (re.sub(r"[(\[].*", "", name), name.rpartition(".")[2])
    spellings = [_words(each) for each in (name, *bare)] + [_words(name)[:-1]] * bool(unit_in(name))
    return any(re.fullmatch(pattern, " ".join(words)) for words in spellings)


def names_a_time(name: str) -> bool:
    return len(name) < 80 and _is_like(_TIME, name)


def names_a_response_time(name: str) -> bool:
    return _is_like(_RESPONSE, name)


def names_a_code(name: str) -> bool:
    return _is_like(r"(.* )?(status|code|id|port|pid)", name)


def names_a_gap(name: str) -> bool:
    return _is_like(r".*(inter ?arrival|gap|delta|interval).*|iat", name)


def names_an_end(name: str) -> bool:
    return _is_like(_END, name)


def names_a_start(name: str) -> bool:
    return _is_like(r"(.* )?(start(ed)?|begin|arriv(al|als|ed)|submit(ted)?|sent|received|offset)( .*)?", name)


def names_a_size(name: str) -> bool:
    return _is_like(_SIZE, name)


def names_a_period(name: str) -> bool:
    """Such a name may also be that of the instant at which the period began."""
    return _is_like(r"(service|cpu|run) ?(time)?", name)


def names_the_whole_response(name: str) -> bool:
    """Where several names suggest a response time, as `latency` and `upstream_latency` do."""
    return _is_like(r"(total |request )?(response ?time|latency|duration|elapsed)|request time", name)


def is_moment(cell: str) -> bool:
    """A date, or a count of seconds, or of a smaller unit, from 1970 to this century."""
    return _is_date(cell) or bool(re.fullmatch(r"1\d{9}(\d{3}){0,3}([.,]\d*)?", cell))


def is_length_of_time(cell: str) -> bool:
    """With its unit, as in 83ms or 1m2.5s."""
    return bool(re.fullmatch(r"(\d+(\.\d*)? ?(ns|us|[µμ]s|ms|s|sec|m|min|h) ?)+", cell))
