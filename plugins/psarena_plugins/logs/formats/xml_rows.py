"""XML in which each child of the root is a row, and its attributes are the fields, as in JMeter's results."""

import re
from xml.parsers import expat

from psarena import InputError
from psarena_plugins.logs.formats.json_lines import of_records
from psarena_plugins.logs.table import Table, decoded


def is_xml(data: bytearray) -> bool:
    return bool(re.match(rb"\s*<(\?xml|!|[A-Za-z][\w:.-]*(\s[^>]*)?>\s*<)", data))


def read_xml(data: bytearray) -> Table:
    """A DTD is refused, so there are no entities to expand and nothing to fetch. The root need not be closed."""
    parser, depth = expat.ParserCreate(), 0
    records: list[tuple[int, dict[str, str] | None]] = []

    def opened(_: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) == 2 and attributes:
            records.append((parser.CurrentLineNumber, attributes))

    def closed(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*_: object) -> None:
        raise InputError("it is XML with a DOCTYPE, and psarena reads no DTD or entities; remove that")

    parser.StartElementHandler, parser.EndElementHandler, parser.StartDoctypeDeclHandler = opened, closed, refuse
    try:
        # JMeter writes control characters from a response as references, which XML 1.0 does not allow.
        parser.Parse(re.sub(r"&#(x1?[0-9a-fA-F]|[12]?\d|3[01]);", " ", decoded(data).lstrip()), False)
    except expat.ExpatError as error:
        raise InputError(f"line {error.lineno} is not valid XML: {expat.ErrorString(error.code)}") from None
    if not records:
        raise InputError(
            "it is XML with no requests; each should be a child of the root, with its fields as attributes"
        )
    return of_records("XML", records, cautions=["The XML breaks off, so the log may be cut short."] * bool(depth))
