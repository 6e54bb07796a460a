"""XML in which each child of the root is a row, and its attributes are the fields, as in JMeter's results."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.parsers import expat

from psarena import InputError
from psarena_plugins.logs.conditions import of_a_format
from psarena_plugins.logs.formats.json_lines import of_records
from psarena_plugins.logs.known_format import LogFormat
from psarena_plugins.logs.table import Table
from psarena_plugins.logs.text import decoded

# Elements within elements are searched only so far.
_DEEPEST = 50
# JMeter writes control characters from a response as references, which XML 1.0 does not allow.
_CONTROL_REFERENCE = re.compile(r"&#(x1?[0-9a-fA-F]|[12]?\d|3[01]);")


class _Element(NamedTuple):
    line: int
    attributes: dict[str, str]
    children: list[_Element]


def is_xml(data: bytearray) -> bool:
    """Tell whether the text opens with an XML declaration, or with one tag after another."""
    return bool(re.match(rb"\s*<(\?xml|!|[A-Za-z][\w:.-]*(\s[^>]*)?>\s*<)", data))


def read_xml(data: bytearray, formats: Sequence[LogFormat]) -> Table:
    """Make a table of the root's children. The root need not be closed.

    A DTD is refused, so there are no entities to expand and nothing to fetch.
    """
    elements, closed = _children_of_the_root(data)
    if not elements:
        raise InputError(
            "it is XML with no requests; each should be a child of the root, with its fields as attributes"
        )
    names = list(elements[0].attributes)
    known = next((each for each in formats if not each.line and each.fits(names)), None)
    if known:
        elements = list(_opened(elements, known, _DEEPEST))
    cautions = [] if closed else ["The XML breaks off, so the log may be cut short."]
    return of_records("XML", [(each.line, each.attributes) for each in elements], cautions=cautions)


def _opened(elements: list[_Element], known: LogFormat, depth: int) -> Iterator[_Element]:
    """Yield the elements, and after one that the format calls no request, such as a transaction, those inside it."""
    for element in elements:
        yield element
        if not (element.children and depth):
            continue
        conditions = of_a_format(known.rows + known.preferred, list(element.attributes))
        if not all(condition.holds_for(element.attributes[condition.column]) for _, condition in conditions):
            inside = [child for child in element.children if known.fits(list(child.attributes))]
            yield from _opened(inside, known, depth - 1)


def _children_of_the_root(data: bytearray) -> tuple[list[_Element], bool]:
    """Return those that have attributes, and whether the root was closed."""
    parser = expat.ParserCreate()
    top: list[_Element] = []
    open_elements: list[_Element] = []

    def opened(_: str, attributes: dict[str, str]) -> None:
        element = _Element(parser.CurrentLineNumber, attributes, [] if open_elements else top)
        if open_elements and attributes:
            open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse(*_: object) -> None:
        raise InputError("it is XML with a DOCTYPE, and psarena reads no DTD or entities; remove that")

    parser.StartElementHandler = opened
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(_CONTROL_REFERENCE.sub(" ", decoded(data).lstrip()), False)
    except expat.ExpatError as error:
        raise InputError(f"line {error.lineno} is not valid XML: {expat.ErrorString(error.code)}") from None
    return top, not open_elements
