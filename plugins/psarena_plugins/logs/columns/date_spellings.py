"""The ways in which a date and a time may be written.

The expressions match a cell's *shape*: its text in lower case, with every digit as 0.
"""

import re

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
TO_SHAPE = bytes.maketrans(b"123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ", b"000000000abcdefghijklmnopqrstuvwxyz")
"""The table with which `bytes.translate` gives a cell's shape."""

# No date is written in so many bytes.
_TOO_LONG = 80

_MONTH = rf"(?P<name>{'|'.join(MONTHS)})[a-z]*\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_FRACTION = r"(?:[.,:](?P<fraction>0+))?"
_AM_OR_PM = r" *(?:(?P<half>[ap])\.?m\.?)?"
_CLOCK = rf"(?P<hour>00?)[:.](?P<minute>00)(?:[:.](?P<second>00){_FRACTION})?{_AM_OR_PM}"
_COMPACT_CLOCK = r"(?P<hour>00):?(?P<minute>00):?(?P<second>00)(?:[.,]?(?P<fraction>0+))?"
# Letters, an offset and a longer name, any of which may be absent: GMT+0100 (Central European Time).
_ZONE = r" *(?P<zone>[a-z]{1,5})? *(?:(?P<sign>[-+])(?P<hours>00?):?(?P<minutes>00)?)?(?: *[(\[]?[a-z/_ ]+[)\]]?)?"
_THEN_A_TIME = rf"(?:(?:[t_:-]|,? +(?:(?:at|[-@]) +)?){_CLOCK})?{_ZONE}"


def _compiled(spelling: str) -> re.Pattern[bytes]:
    """Any spelling may have a weekday before it, and brackets or quotation marks around it."""
    return re.compile(rf"[\['\"= ]*(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?(?:{spelling})[\]'\" ]*".encode())


_DATES = [
    # 2024-01-31
    _compiled(rf"(?P<year>0000)[-/.](?P<month>00?)[-/.](?P<day>00?){_THEN_A_TIME}"),
    # 31/01/2024 or 01/31/24, in an order that only the numbers can show
    _compiled(rf"(?P<first>00?)[-/.] ?(?P<middle>00?)[-/.] ?(?P<last>0000|00){_THEN_A_TIME}"),
    # 31/Jan/2024
    _compiled(rf"{_DAY}[-/ ]{_MONTH}[-/, ]+(?P<year>0000|00){_THEN_A_TIME}"),
    # January 31, 2024
    _compiled(rf"{_MONTH} +{_DAY},? +(?P<year>0000){_THEN_A_TIME}"),
    # 2024-Jan-31
    _compiled(rf"(?P<year>0000)[-/ ]{_MONTH}[-/ ]{_DAY}{_THEN_A_TIME}"),
    # Jan 31 23:59:59 UTC 2024
    _compiled(rf"{_MONTH} +{_DAY} +{_CLOCK}{_ZONE} +(?P<year>0000)"),
    # 20240131T235959
    _compiled(rf"(?P<year>0000)(?P<month>00)(?P<day>00)(?:[t_ -]?{_COMPACT_CLOCK})?{_ZONE}"),
]
# 23:59:59, whose hours may go on past 24.
_TIME_OF_DAY = _compiled(rf"(?P<elapsed>0{{1,6}}):(?P<minute>00):(?P<second>00){_FRACTION}{_AM_OR_PM}")


def spelling_of(shape: bytes) -> re.Match[bytes] | None:
    """Match a shape with the first spelling that fits it. The groups say where each part stands."""
    if len(shape) >= _TOO_LONG:
        return None
    for spelling in (*_DATES, _TIME_OF_DAY):
        found = spelling.fullmatch(shape)
        if found:
            return found
    return None


def is_whole_date(cell: str) -> bool:
    """Tell whether a cell is spelled as a date, with its year."""
    found = spelling_of(cell.encode(errors="replace").translate(TO_SHAPE))
    return found is not None and found.re is not _TIME_OF_DAY
