"""What is known of a kind of log. Each is a row of data: `catalog` has those built in, and a plugin can add one."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from psarena import Extension


@dataclass(frozen=True)
class LogFormat(Extension):
    """Says how to recognise a kind of log, and what its fields mean. `a|b` is the first of those that a log has.

    To recognise it:
    fields: those that a log of this kind has, separated by spaces.
    when: conditions, as for the option `where`, that the first cells of those fields meet.
    line: for plain text, a regular expression that matches the start of a request's line. Its named groups are fields.
    chatty: lines that do not match are other messages, and are passed over. Otherwise they are errors.
    resembles: an expression that is found even in a damaged request's line. A line without it is another message.
    lists: in a JSON document, the names of the lists that hold the requests. The field `list` tells them apart.
    refusal: why such a log cannot be used, and what would do.

    Its times and sizes:
    start, end: the time stamps. With both, the duration is their difference. `date+time` joins two fields.
    either_end: some servers stamp the end in this format, so the order of the rows must tell.
    duration: the response time, or a sum such as `a+b`.
    longest: that field may hold the times of a request's parts too, and the longest is the whole.
    size: the work. With `served_from`, which is when service began, the size is the end less that.
    time_unit, duration_unit: of those that are plain numbers.
    whole_units: the units that durations may have if they are all whole numbers, the most usual first.
    missing: what stands for a value that is not known.
    zero: what stands for a size of 0.

    Which rows are requests:
    rows: conditions that the rows which are requests meet.
    preferred: conditions like those, which hold only if some row meets them.
    doubtful, caution: a condition, and the warning to give if most rows meet it and are taken for requests.
    thread, label: who sent a request, one at a time, and its name. They show which rows are totals of others.
    failed: conditions, any of which marks a request that was not served in full. By default, the usual names tell.
    """

    name: str
    _: KW_ONLY
    fields: str = ""
    line: str = ""
    chatty: bool = False
    start: str = ""
    end: str = ""
    duration: str = ""
    size: str = ""
    served_from: str = ""
    time_unit: str | None = None
    duration_unit: str | None = None
    rows: tuple[str, ...] = ()
    missing: str = ""
    refusal: str = ""
    failed: tuple[str, ...] = ()
    when: tuple[str, ...] = ()
    resembles: str = ""
    lists: tuple[str, ...] = ()
    either_end: bool = False
    longest: bool = False
    whole_units: tuple[str, ...] = ()
    preferred: tuple[str, ...] = ()
    thread: str = ""
    label: str = ""
    zero: str = ""
    doubtful: str = ""
    caution: str = ""

    def __post_init__(self) -> None:
        can_be_recognised = self.fields or self.line
        can_be_read_or_refused = self.start or self.end or self.refusal
        if not (can_be_recognised and can_be_read_or_refused):
            raise ValueError(f'the log format "{self.name}" needs fields or a line, and a start or an end')
        # A single text may stand for a tuple of one.
        for key in ("rows", "failed", "when", "lists", "whole_units", "preferred"):
            texts = getattr(self, key)
            object.__setattr__(self, key, (texts,) if isinstance(texts, str) else tuple(texts))

    def fits(self, names: Sequence[str]) -> bool:
        """Tell whether a log with these columns has all the format's fields."""
        return all(present(field, names) for field in self.fields.split())


def present(field: str, names: Sequence[str]) -> str | None:
    """Return the first of a field's alternatives that is among the names."""
    return next((each for each in field.split("|") if set(each.split("+")) <= set(names)), None)
