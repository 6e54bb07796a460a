"""Tells from a column's name what it may hold.

The expressions here match a name as lower-case words with single spaces, so `responseTime_ms` is "response time ms".
"""

import re

from psarena_plugins.logs.options import UNITS

_TIME = (
    r"((arrival|req|request|start|event|submit|log|unix|epoch|local|utc) ?)?(time ?stamp|date ?time|time|ts|date)"
    r"( ?(local|utc|iso8601|unix|epoch|generated|offset))?"
    r"|arrivals?"
    r"|(arrived|created|started|received|submitted)( at)?"
    r"|start|t|epoch|when|offset"
)
_SIZE = r".*(size|bytes|tokens|length| len)s?|bytes .*|work|demand|(service|cpu|run) ?(time|demand)?"
_RESPONSE = (
    r".*(response ?time|resp ?time|latency|duration|elapsed|sojourn|time ?taken|turnaround|request time|rtt|ttfb).*"
    r"|rt|took|dur|last"
)
_PART = (
    r"(.* )?(upstream|backend|origin|db|sql|connect|dns|tls|queue|first (byte|token)|inter token|ttfb|ttft|itl|tpot)"
    r"( .*)?|urt|uht|uct|apptime"
)


def _words(name: str) -> list[str]:
    without_camel_case = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return re.sub(r"[\W_]+", " ", without_camel_case).lower().split()


def unit_in(name: str) -> str | None:
    """Return the unit of time with which a name ends, as in `time_ms` or `Time (s)`."""
    words = _words(name)
    return UNITS.get(words[-1]) if len(words) > 1 else None


def is_like(pattern: str, name: str) -> bool:
    """Tell whether a name matches: as a whole, without its brackets or its unit, or by the part after its last dot."""
    before_brackets = re.sub(r"[(\[].*", "", name)
    last_part = name.rpartition(".")[2]
    spellings = [_words(name), _words(before_brackets), _words(last_part)]
    if unit_in(name):
        spellings.append(_words(name)[:-1])
    return any(re.fullmatch(pattern, " ".join(words)) for words in spellings)


def names_a_time(name: str) -> bool:
    """Tell whether it names the time at which something happened."""
    return len(name) < 80 and is_like(_TIME, name)


def names_a_start(name: str) -> bool:
    """Tell whether it names the start of a request."""
    return is_like(r"(.* )?(start(ed)?|begin|arriv(al|als|ed)|submit(ted)?|sent|received|offset)( .*)?", name)


def names_an_end(name: str) -> bool:
    """Tell whether it names the end of a request."""
    return is_like(r"(.* )?(end|ended|finish|finished|completed?|completion|done|departure)( .*)?", name)


def names_a_day(name: str) -> bool:
    """Tell whether it names a date or a weekday."""
    return is_like(r"(.* )?(date|day|weekday|dow)( of .*)?", name)


def names_a_gap(name: str) -> bool:
    """Tell whether it names the time between two requests."""
    return is_like(r".*(inter ?arrival|gap|delta|interval).*|iat", name)


def names_a_size(name: str) -> bool:
    """Tell whether it names an amount of work."""
    return is_like(_SIZE, name)


def names_a_period(name: str) -> bool:
    """Tell whether it names a period of service. Such a name may also be that of the instant at which it began."""
    return is_like(r"(service|cpu|run) ?(time)?", name)


def names_a_response_time(name: str) -> bool:
    """Tell whether it names how long a request took, or some part of it."""
    return is_like(_RESPONSE, name)


def names_the_whole_response(name: str) -> bool:
    """Tell whether it plainly names the whole response time, as `latency` does beside `upstream_latency`."""
    return is_like(r"(total |request )?(response ?time|latency|duration|elapsed)|request time", name)


def names_a_part(name: str) -> bool:
    """Tell whether it names the time of only a part of a request."""
    return is_like(_PART, name)


def names_a_code(name: str) -> bool:
    """Tell whether it names a number that is no amount, such as a status or a port."""
    return is_like(r"(.* )?(status|code|id|port|pid)", name)


def names_a_request(name: str) -> bool:
    """Tell whether it names an identifier of which each request has its own."""
    return is_like(r"(.* )?(request|req|correlation|trace) ?(id|uuid)", name)


def names_a_parent(name: str) -> bool:
    """Tell whether it names the span of which a row is a part."""
    return is_like(r"parent ?(span)? ?id", name)
