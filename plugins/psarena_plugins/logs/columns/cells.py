"""Tells from the look of a cell what it may hold: a number, a date, a clock time and so on."""

import re

_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\s]*|[.,]\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_GROUPED_BY_POINTS = re.compile(r"\d{1,3}(\.\d{3})+")
_CLOCK = re.compile(r"\d+:\d\d(:\d\d)?([.,]\d+)?( ?[ap]m)?", re.IGNORECASE)
_DAY = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_DATE = re.compile(
    r"\W?([a-z]{3,9},? )?("  # A bracket or a weekday may come first.
    r"\d{1,4}([-/.]) ?\d\d?\3 ?\d{1,4}"  # 2024-01-31
    r"|\d\d?\w*[-/. ]+[a-z]{3,9}[-/., ]+\d{2,4}"  # 31st January 2024
    r"|\d{4}[-/ ][a-z]{3}[-/ ]\d\d?"  # 2024-Jan-31
    r"|[a-z]{3,9}\.? +\d\d?\w*,? +\d[\d:.]+"  # Jan 31, 2024
    r"|\d{8}t\d{4,6}"  # 20240131T1200
    r")([t:_, -][^;|\t]*)?",  # The time of day may follow.
    re.IGNORECASE,
)
_SINCE_1970 = re.compile(r"1\d{9}(\d{3}){0,3}([.,]\d*)?")
_LENGTH_OF_TIME = re.compile(r"(\d+(\.\d*)? ?(ns|us|[µμ]s|ms|s|sec|m|min|h) ?)+")
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|average):?", re.IGNORECASE)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number in some country's spelling, and not a day such as 31.01.2024."""
    first_word = cell.partition(" ")[0]
    return bool(_NUMBER.fullmatch(cell)) and not is_day(first_word)


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, a clock time or a date, rather than a word."""
    return len(cell) < 80 and bool(_NUMBER.fullmatch(cell) or _CLOCK.fullmatch(cell) or _DATE.fullmatch(cell))


def is_day(cell: str) -> bool:
    """Tell whether a cell is a day in digits, with no time but a spreadsheet's midnight."""
    return bool(_DAY.fullmatch(cell.removesuffix(" 00:00:00"))) and not _GROUPED_BY_POINTS.fullmatch(cell)


def is_clock(cell: str) -> bool:
    """Tell whether a cell is a time of day."""
    return bool(_CLOCK.fullmatch(cell))


def is_moment(cell: str) -> bool:
    """Tell whether a cell is a date, or a count of seconds or of a smaller unit from 1970 to this century."""
    return bool(_DATE.fullmatch(cell) or _SINCE_1970.fullmatch(cell))


def is_length_of_time(cell: str) -> bool:
    """Tell whether a cell is a length of time with its unit, as in 83ms or 1m2.5s."""
    return bool(_LENGTH_OF_TIME.fullmatch(cell))


def is_message(cell: str) -> bool:
    """Tell whether a cell is a line of text with a number in it."""
    return len(cell.split()) >= 3 and bool(re.search(r"\d", cell)) and not is_value(cell)


def is_total(cell: str) -> bool:
    """Tell whether a cell is the label of a row that sums up the others."""
    return bool(_TOTAL.fullmatch(cell))
