"""Turns the option `log_pattern` into an expression for a line, and the format that says what its fields mean.

A server's own layout is cut into its variables and the text between them. What each variable is called here, and what
it looks like in a line, is a row of data.
"""

import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from psarena import InputError
from psarena_plugins.logs.known_format import LogFormat, present

HOW_TO_GIVE_ONE = (
    "If these lines have a layout of their own, give it: an nginx log_format, an Apache LogFormat, or named groups "
    'as in log_pattern = "(?P<start>[^ ]+ [^ ]+) .* (?P<bytes>[0-9]+) (?P<duration_ms>[0-9.]+)"'
)

_COUNT = r"\d++|-"
_SECONDS = r"\d++(?:\.\d++)?+|-"
_LIST_OF_SECONDS = rf"(?:{_SECONDS})(?:(?:, | : )(?:{_SECONDS}))*+|"
_WEB_DATE = r"\d\d/\w{3}/\d{4}:[\d:]{8} [-+]\d{4}"
# For a variable that may hold spaces.
_TEXT = ".*?"
# For any other: one word, or a list such as nginx writes when it has tried several upstream servers.
_WORD_OR_LIST = r"\S*+(?:(?<=,) \S++| : \S++)*+"
_WITHIN_QUOTES = r'(?:[^"\\\n]++|\\.)*+'
# A look ahead into a request's line, which gives its method and its path as columns too.
_METHOD_AND_PATH = r'(?=(?:(?P<method>[A-Z]+) (?P<path>[^ "\n]+))?)'


class _Variable(NamedTuple):
    """A column's name, and an expression for its cell. With none, the text that follows it ends it."""

    name: str
    looks: str = ""


@dataclass(frozen=True)
class _Language:
    """How a server's layouts are written: `variable` finds one, and `meaning` gives the pieces that it stands for."""

    variable: str
    meaning: Callable[[str], Sequence[str | _Variable]]
    format: LogFormat


@dataclass(frozen=True)
class Pattern:
    """Holds an expression for a line. `beginnings` match ever more of it, each up to the variable that is its key."""

    line: str
    format: LogFormat | None
    beginnings: dict[str, str]


_NGINX_LOOKS = {
    r"time_local": _WEB_DATE,
    r"time_iso8601": r"[\d-]{10}T[\d:]{8}(?:Z|[-+][\d:]{5})",
    r"msec|request_time": _SECONDS,
    r"upstream_\w+_time": _LIST_OF_SECONDS,
    r"status|body_bytes_sent|bytes_sent|request_length": _COUNT,
    r"request|http_user_agent|http_cookie|request_body": _TEXT,
}


def _of_nginx(text: str) -> list[str | _Variable]:
    name = text.strip("${}")
    for names, looks in _NGINX_LOOKS.items():
        if re.fullmatch(names, name):
            return [_Variable(name, looks)]
    return [_Variable(name)]


_APACHE = {
    "h": _Variable("client"),
    "u": _Variable("user"),
    "v": _Variable("host"),
    "r": _Variable("request", _TEXT),
    "m": _Variable("method"),
    "U": _Variable("path"),
    "s": _Variable("status", _COUNT),
    "b": _Variable("bytes", _COUNT),
    "B": _Variable("bytes", _COUNT),
    "O": _Variable("bytes_sent", _COUNT),
    "I": _Variable("bytes_received", _COUNT),
    "D": _Variable("duration_us", _COUNT),
    "T": _Variable("duration_s", _SECONDS),
    "{s}T": _Variable("duration_s", _SECONDS),
    "{ms}T": _Variable("duration_ms", _COUNT),
    "{us}T": _Variable("duration_us", _COUNT),
    "^FB": _Variable("first_byte_us", _COUNT),
    "{user-agent}i": _Variable("user_agent", _TEXT),
}
_STRFTIME = {"F": r"[\d-]{10}", "T": r"[\d:]{8}", "z": r"[-+]\d{4}", "e": r" ?\d+", "s": r"\d+"}


def _of_apache(text: str) -> list[str | _Variable]:
    if text == "%%":
        return ["%"]
    directive = text.lstrip("%<>!,0123456789")
    argument, _, letter = directive.removeprefix("{").rpartition("}")
    letter = letter.lstrip("<>")
    if letter == "t":
        return _apache_time(argument)
    key = f"{{{argument.lower()}}}{letter}" if argument else letter
    if key in _APACHE:
        return [_APACHE[key]]
    name = re.sub(r"\W", "_", argument.lower(), flags=re.ASCII) if argument else letter.strip("^")
    return [_Variable(name)]


def _apache_time(argument: str) -> list[str | _Variable]:
    name = "end" if re.match(r"end(:|$)", argument) else "time"
    layout = re.sub(r"^(begin|end)(:|$)", "", argument)
    if not layout:
        return ["[", _Variable(name, _WEB_DATE), "]"]
    if re.fullmatch(r"[mu]?sec(_frac)?", layout):
        return [_Variable(name, r"\d++")]
    parts = re.findall(r"%.|.", layout)
    looks = (_STRFTIME.get(part[1], r"\w+") if len(part) == 2 else re.escape(part) for part in parts)
    return [_Variable(name, "".join(looks))]


_GUNICORN = _APACHE | {
    "a": _Variable("user_agent", _TEXT),
    "f": _Variable("referer"),
    "M": _Variable("duration_ms", _COUNT),
    "L": _Variable("request_time_s", _SECONDS),
}


def _of_gunicorn(text: str) -> list[str | _Variable]:
    key = text.removeprefix("%(").removesuffix(")s")
    if key == "t":
        return ["[", _Variable("time", _WEB_DATE), "]"]
    if key in _GUNICORN:
        return [_GUNICORN[key]]
    header = re.sub(r"^\{|\}\w$", "", key)  # As in {x-request-id}i.
    return [_Variable(header.lower().replace("-", "_"))]


# The finest of several durations comes first, and each has its unit in its name.
_DURATIONS = "duration_us|request_time_s|duration_ms|duration_s"
_LANGUAGES = (
    _Language(
        r"%\((?:\w|\{[\w-]+\}\w)\)s",
        _of_gunicorn,
        LogFormat("gunicorn, by its pattern", fields="time", end="time", duration=_DURATIONS, size="bytes", zero="-"),
    ),
    _Language(
        r"\$\w+|\$\{\w+\}",
        _of_nginx,
        LogFormat(
            "nginx, by its pattern",
            fields="msec|time_iso8601|time_local",
            end="msec|time_iso8601|time_local",
            duration="request_time|upstream_response_time",
            duration_unit="s",
            size="body_bytes_sent|bytes_sent",
        ),
    ),
    _Language(
        r"%%|%[<>!,\d]*(?:\{[^}]*\})?[<>]?(?:\^\w\w|[A-Za-z])",
        _of_apache,
        LogFormat(
            "Apache, by its pattern",
            fields="time|end",
            start="time",
            end="end",
            duration=_DURATIONS,
            size="bytes|bytes_sent",
            zero="-",
        ),
    ),
)
# What gives away a language that would otherwise be taken for Apache's.
_UNSUPPORTED = {
    "Envoy": r"%[A-Z][A-Z_]{3,}(?:\([^)]*\))?(?::\d+)?%",
    "HAProxy": r"^log-format\s|%\[|%\{[-+][QEX]|%(?:ci|cp|ft|tr|ST|T[Raqrtwc]|H[MPUV])\b",
}


def understood(text: str) -> Pattern:
    """Return what a pattern means, in whichever language it is written."""
    if re.search(r"\(\?P?<\w+>", text):
        return Pattern(_checked_expression(text), None, {})
    layout = _unquoted(text)
    for server, sign in _UNSUPPORTED.items():
        if re.search(sign, layout):
            raise InputError(
                f"log_pattern is in {server}'s format language, which is not supported. "
                f"{server}'s default layout needs no pattern. {HOW_TO_GIVE_ONE}"
            )
    for language in _LANGUAGES:
        if re.search(language.variable, layout):
            return _translated(layout, language)
    raise InputError(f"log_pattern has no variable such as $time_local or %t, and no named group. {HOW_TO_GIVE_ONE}")


def _checked_expression(text: str) -> str:
    """Return a user's expression as one that matches from the start of a line, and can stand inside another."""
    # Python spells a named group with a P, and allows flags for a whole expression only at its very start.
    expression = re.sub(r"\(\?<(?=\w+>)", "(?P<", text)
    expression = re.sub(r"^\(\?([aimx]+)\)(.*)", r"(?\1:\2)", expression, flags=re.DOTALL)
    if re.search(r"\(\?P=|\(\?\(|(?<!\\)\\[1-9]", expression):
        raise InputError("log_pattern refers back to one of its groups; write that part out again")
    try:
        re.compile(expression)
        re.compile(f"(?:{expression})".encode())
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"log_pattern is not a valid regular expression: {error}") from None
    return f".*?(?:{expression})"


def _unquoted(text: str) -> str:
    """Return the layout alone, if it was copied with the directive or the quotation marks around it."""
    text = text.strip()
    nginx = re.fullmatch(r"(?:log_format\s+\S+\s+(?:escape=\w+\s+)?(?=['\"])|(?='))(.*['\"])\s*;?", text, re.DOTALL)
    apache = re.fullmatch(r'(?:LogFormat\s+|(?=.*\\"))"((?:[^"\\]|\\.)*)"(?:\s+\S+)?', text, re.DOTALL)
    if nginx:
        try:
            text = "".join(shlex.split(nginx[1]))
        except ValueError:
            raise InputError("log_pattern has a quotation mark that is not closed") from None
    elif apache:
        text = apache[1]
    return text.replace('\\"', '"').replace("\\t", "\t").removesuffix("\\n")


def _translated(layout: str, language: _Language) -> Pattern:
    pieces = _pieces(layout, language)
    has_method_or_path = any(isinstance(piece, _Variable) and piece.name in ("method", "path") for piece in pieces)

    line = ""
    beginnings: dict[str, str] = {}
    for piece, following in zip(pieces, [*pieces[1:], ""], strict=True):
        if isinstance(piece, str):
            line += re.sub(r"(\\ )+", " +", re.escape(piece))  # Fields may be padded with more spaces.
            continue
        name = piece.name if piece.name.isidentifier() and piece.name.isascii() else f"field_{len(beginnings) + 1}"
        if name in beginnings:
            name = f"{name}_{len(beginnings) + 1}"
        if name == "request" and not has_method_or_path:
            line += _METHOD_AND_PATH
        line += f"(?P<{name}>{_cell(piece, following)})"
        beginnings[name] = line
    line += " *$"

    known = replace(language.format, line=line)
    if not present(known.fields, list(beginnings)):
        raise InputError("log_pattern has no time stamp, such as $time_local, $msec or %t")
    return Pattern(line, known, beginnings)


def _pieces(layout: str, language: _Language) -> list[str | _Variable]:
    """Cut a layout into its variables and the text between them."""
    pieces: list[str | _Variable] = []
    for place, text in enumerate(re.split(f"({language.variable})", layout)):
        is_a_variable = place % 2 == 1
        if is_a_variable:
            pieces += language.meaning(text)
        elif text:
            pieces.append(text)
    return _with_whole_times(pieces)


def _with_whole_times(pieces: list[str | _Variable]) -> list[str | _Variable]:
    """Join the parts of one time, as in `%{%F %T}t.%{msec_frac}t`."""
    joined: list[str | _Variable] = []
    for piece in pieces:
        match [*joined[-2:], piece]:
            case [_Variable("time" | "end" as name, first), "." | "," | " " | "T" as mark, _Variable(other, second)]:
                if name == other:
                    joined[-2:] = [_Variable(name, first + re.escape(mark) + second)]
                    continue
        joined.append(piece)
    return joined


def _cell(variable: _Variable, following: str | _Variable) -> str:
    """Return the expression for a variable's cell, which must stop where the next piece starts."""
    if variable.looks and variable.looks != _TEXT:
        return variable.looks
    if not isinstance(following, str):
        return r"\S*?"
    if following.startswith('"'):
        return _WITHIN_QUOTES
    if not following or following.startswith(" "):
        return variable.looks or _WORD_OR_LIST
    if following[0] in "\t|]":
        return rf"[^\n{re.escape(following[0])}]*+"
    return _TEXT
