"""Text with a request on each line, read by regular expressions: known formats, patterns, W3C logs, LTSV and logfmt.

Any `key=value` in a line is a field too.
"""

import re
from collections import Counter
from collections.abc import Sequence

from psarena import InputError
from psarena_plugins.logs.catalog.expressions import QUOTED, WEB, WEB_TIME
from psarena_plugins.logs.conditions import describes
from psarena_plugins.logs.formats.matching import Fields, Lines
from psarena_plugins.logs.known_format import LogFormat, present
from psarena_plugins.logs.patterns import understood
from psarena_plugins.logs.table import Table
from psarena_plugins.logs.text import SAMPLE, decoded, first_lines, line_number, spread_lines

# Only the commonest keys or labels become columns.
_MOST_KEYS = 200

_BEFORE_A_KEY = r'(?<![^\s"])'
_KEY = re.compile(rf"{QUOTED}|{_BEFORE_A_KEY}([A-Za-z_][\w.-]*)=")
_LEADING_TIME = (
    r'[\["]?(?P<time>\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:[\d:.,]+(?:Z|[-+]\d\d:?\d\d)?'
    r'|\d\d/\w{3}/\d{4}:[\d:.]+ [-+]\d{4})[\]"]?'
)
_LOGFMT = re.compile(rf'(?:{_LEADING_TIME})?(?:[^,;|\t"=]|,(?=\d{{3}} ))*=')
_LABEL = r"[A-Za-z_][\w.-]*"
_LTSV = rf"{_LABEL}:[^\t\n]*+(?:\t{_LABEL}:[^\t\n]*+)++\t?$"
_OF_THE_WEB: Fields = {
    "time": (WEB, "time"),
    "bytes": (WEB, "bytes"),
    # The last field of a longer line, where a duration usually stands.
    "last": (WEB + r'(?:.* (?:\w+=)?"?(?P<last>[^ "\n]+))?', "last"),
    "method": (WEB_TIME + r'"(?P<method>[A-Z]+) ', "method"),
    "path": (WEB_TIME + r'"[A-Z]+ (?P<path>[^ "\n]+)', "path"),
}


def read_known(data: bytearray, formats: Sequence[LogFormat], numbered: bool) -> tuple[Table, LogFormat] | None:
    """Read lines of a known format, if they are. If the user has `numbered` the columns, only a web log counts."""
    lines = [line for line in _sample(data) if not line.startswith('{"')]
    for known in formats:
        on_the_web = known.line.startswith(WEB)
        if not known.line or (numbered and not on_the_web):
            continue
        matching = list(filter(re.compile(known.line).match, lines))
        if not _are_enough(matching, lines, known):
            continue
        fields = _OF_THE_WEB | _groups(known.line) if on_the_web else _groups(known.line)
        fields |= {key: each for key, each in _keyed(matching).items() if key not in fields}
        if not known.fits(list(fields)):
            continue
        reader = Lines(known.name, data, known.line, fields, known.chatty, known.resembles)
        table = reader.table(matching)
        if describes(known, table) and _are_filled(known, table):
            return table, known
    return None


def _sample(data: bytearray) -> list[str]:
    """Return the first lines and some from all over, since a log may open with many messages of other kinds."""
    first = first_lines(data)[:SAMPLE]
    lines = [line[0] for line in first]
    if len(first) == SAMPLE:
        lines += spread_lines(data, first[-1].end())
    return [decoded(line) for line in lines if not line.startswith(b"#")]


def _are_enough(matching: list[str], lines: list[str], known: LogFormat) -> bool:
    """Tell whether the lines that match are at least half of those that may be requests."""
    if not matching or known.chatty:
        return bool(matching)
    if 2 * len(matching) >= len(lines):
        return True
    if not known.resembles:
        return False
    return 2 * len(matching) >= sum(bool(re.search(known.resembles, line)) for line in lines)


def _are_filled(known: LogFormat, table: Table) -> bool:
    """Tell whether the format's optional groups are found in at least half of the lines."""
    names = [present(field, table.names) or "" for field in known.fields.split()]
    groups = [name for name in names if f"(?P<{name}>" in known.line]
    return all(2 * len(table.cells(table.names.index(name))) >= len(table.sample) for name in groups)


def read_by_pattern(data: bytearray, text: str) -> tuple[Table, LogFormat | None]:
    """Read the lines that match the option `log_pattern`. Any others are passed over with a warning."""
    pattern = understood(text)
    lines = _sample(data)
    matching = list(filter(re.compile(pattern.line).match, lines))
    if not matching:
        first = next(iter(lines), "")
        reached = [name for name, start in pattern.beginnings.items() if any(map(re.compile(start).match, lines))]
        how_far = f"; they fit it as far as {reached[-1]}" if reached else ""
        raise InputError(f"no line matches log_pattern{how_far}. The first is: {first[:200]}")
    name = pattern.format.name if pattern.format else "lines that match the pattern"
    fields = _groups(pattern.line)
    reader = Lines(name, data, pattern.line, fields, chatty=True, resembles=r"\S")
    return reader.table(matching), pattern.format


def read_labelled(data: bytearray, numbered: bool) -> Table | None:
    """Read a log that names its own fields, as W3C's format, LTSV and logfmt do, if it is one."""
    every = [decoded(line[0]) for line in first_lines(data)]
    lines = [line for line in every if not line.startswith("#")][:SAMPLE]
    for header in every:
        if header.startswith("#Fields:") and "," not in header:
            return _w3c(data, header.split()[1:], lines)
    if numbered or not lines:
        return None
    labelled = list(filter(re.compile(_LTSV).match, lines))
    if 2 * len(labelled) > len(lines):
        return _ltsv(data, labelled)
    pairs = [line for line in lines if _LOGFMT.match(line) and len(set(_KEY.findall(line)) - {""}) >= 3]
    # Other messages may be most of a log. A first line with no digits is a header, so the pairs are cells of a table.
    if pairs and 20 * len(pairs) >= len(lines) and re.search(r"[\d=]", lines[0]):
        stamped = {"time": (_LEADING_TIME, "time")} if re.match(_LEADING_TIME, pairs[0]) else {}
        fields = stamped | _keyed(pairs)
        return Lines("logfmt", data, r"[^=\n]*=", fields, chatty=True, resembles="=").table(pairs)
    return None


def _groups(line: str) -> Fields:
    return {name: (line, name) for name in re.compile(line).groupindex}


def _keyed(lines: list[str]) -> Fields:
    """Find the keys, which count only outside quotation marks. A value may be a list of times, as in `0.1, 0.2`."""
    keys = Counter(key for line in lines for key in _KEY.findall(line) if key)
    value = r'"?(?P<value>(?<=")[^"\n]*|\S*+(?:(?:(?<=[\d-],) | : )[-\d.]++,?(?!\S))*+)'
    fields = {}
    for key, _ in keys.most_common(_MOST_KEYS):
        # The search stops only at the key's first letter, which is much quicker than at every character.
        before = rf'(?:[^"\n{key[0]}]++|{QUOTED}|{key[0]})*?{_BEFORE_A_KEY}'
        fields[key] = (f"{before}{re.escape(key)}={value}", "value")
    return fields


def _ltsv(data: bytearray, lines: list[str]) -> Table:
    labels = Counter(cell.partition(":")[0] for line in lines for cell in line.rstrip().split("\t"))
    fields = {
        label: (rf"(?:[^\t\n]*+\t)*?{re.escape(label)}:(?P<value>[^\t\n]*)", "value")
        for label, _ in labels.most_common(_MOST_KEYS)
    }
    return Lines("LTSV", data, _LTSV, fields, resembles=r"\t").table(lines)


def _w3c(data: bytearray, names: list[str], lines: list[str]) -> Table:
    """Only a few servers quote a field, so one that starts with a quotation mark need not end with one."""
    for other in re.finditer(rb"#Fields:([^\n]*)", data):
        if decoded(other[1]).split() != names:
            line = line_number(data, other.start())
            raise InputError(f"line {line}: the columns change here; split the file at that line")
    tabs = any("\t" in line for line in lines)
    cell = r"[^\t\n]*+" if tabs else rf"\S++|{QUOTED}"
    gap = r"\t" if tabs else " +"
    pattern = gap.join(f"(?P<_{place}>{cell})" for place in range(len(names))) + r"[ \t]*$"
    fields = {name: (pattern, f"_{place}") for place, name in enumerate(names)}
    return Lines("W3C", data, pattern, fields).table(lines)
