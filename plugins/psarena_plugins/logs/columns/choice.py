"""Chooses the columns: those that the user names, those of a known format, or those that are clear from the file."""

from dataclasses import dataclass

from psarena import InputError, unknown_name
from psarena_plugins.logs.columns import guessing, names
from psarena_plugins.logs.known_format import LogFormat, present
from psarena_plugins.logs.options import UNITS, Reading
from psarena_plugins.logs.table import Table


@dataclass(frozen=True)
class Choice:
    """Holds the positions of the chosen columns.

    Each list may be empty, except that of the time, which has several for a time in parts, such as a date and a clock.

    marks: which end of a request the time is, if that is known.
    duration: these add up to it. Without them, it is `until` less the time.
    served_from: in place of `sizes`; the size is then `until` less this.
    delay: the part of the duration that was spent elsewhere.
    thread, label: who sent each request and its name, where the format tells totals by them.
    identifier: a column that should tell the requests apart, but repeats in the first rows.
    time_unit: if the options or the format give it.
    duration_unit: if the options or the log itself give it.
    duration_format: the known format, if the duration is its own.
    """

    time: list[int]
    marks: str | None
    sizes: list[int]
    duration: list[int]
    until: list[int]
    served_from: list[int]
    delay: list[int]
    thread: list[int]
    label: list[int]
    identifier: list[int]
    time_unit: str | None
    duration_unit: str | None
    duration_format: LogFormat | None

    @property
    def timed(self) -> bool:
        """Tell whether the log says how long each request took."""
        return bool(self.duration or self.until)

    @property
    def positions(self) -> list[int]:
        """Return the columns whose cells are to be read as numbers or times."""
        return [*self.sizes, *self.duration, *self.until, *self.served_from, *self.delay, *self.time]


def choose(table: Table, options: Reading, known: LogFormat | None) -> Choice:
    """Choose by the options first, then by the known format, and then by what the names and the cells make clear."""
    return _Chooser(table, options, known).choice()


class _Chooser:
    """Settles the time first, then the duration, and then the sizes among the columns that are left."""

    def __init__(self, table: Table, options: Reading, known: LogFormat | None) -> None:
        self._table = table
        self._options = options
        self._known = known
        # The columns that the known format gives these roles.
        self._usual_start = _positions(known.start, table) if known else []
        self._usual_end = _positions(known.end, table) if known else []
        self._usual_duration = _positions(known.duration, table) if known else []

        weighed = [position("size_column", name, table.names) for name in options.weighed]
        self._named_sizes = weighed or self._named("size_column", options.size_column)
        self._named_duration = self._named("duration_column", options.duration_column)
        self._delay = self._named("delay_column", options.delay_column)

        self._time = self._choose_time()
        if set(self._named_sizes) & set(self._time):
            name = table.names[self._time[0]]
            raise InputError(f'time_column and size_column are both "{name}"; name two different columns')
        self._marks = self._marked_end()
        self._others = [at for at in range(len(table.names)) if at not in self._time + self._delay]

    def choice(self) -> Choice:
        table = self._table
        known = self._known
        duration, until = self._duration_or_end()
        sizes, served_from = self._sizes_or_start_of_service(duration, until)
        if not (sizes or duration or until):
            raise guessing.unclear("size_column", table, guessing.numeric(table, self._others) or self._others)

        time_unit = self._options.time_unit
        if not time_unit and known and self._time in (self._usual_start, self._usual_end):
            time_unit = known.time_unit
        is_the_formats_duration = bool(duration) and duration == self._usual_duration
        return Choice(
            time=self._time,
            marks=self._marks,
            sizes=sizes,
            duration=duration,
            until=until,
            served_from=served_from,
            delay=self._delay,
            thread=_positions(known.thread, table) if known else [],
            label=_positions(known.label, table) if known else [],
            identifier=_repeated_identifier(table, self._others),
            time_unit=time_unit,
            duration_unit=self._options.duration_unit or _unit_beside(table, duration),
            duration_format=known if is_the_formats_duration else None,
        )

    def _named(self, key: str, name: str | None) -> list[int]:
        return [position(key, name, self._table.names)] if name else []

    def _choose_time(self) -> list[int]:
        if self._options.time_column:
            return _named_time(self._table, self._options.time_column)
        if self._options.stamps == "end" and self._usual_end:
            return self._usual_end
        taken = [*self._named_sizes, *self._named_duration, *self._delay]
        return self._usual_start or self._usual_end or guessing.time(self._table, taken)

    def _marked_end(self) -> str | None:
        if self._options.stamps:
            return self._options.stamps
        if self._time == self._usual_start:
            return "start"
        return "end" if self._time == self._usual_end else None

    def _duration_or_end(self) -> tuple[list[int], list[int]]:
        """The columns of the duration, and else that of the requests' ends."""
        table = self._table
        options = self._options
        stamps_are_ends = self._marks == "end"

        duration = self._stated_duration()
        if duration:
            return duration, []
        if self._usual_end and not stamps_are_ends:
            return [], self._usual_end

        needed = stamps_are_ends or options.timed or options.size_from_duration
        if self._known and not needed:
            return [], []
        # If a duration is needed, it may be the very column that was named as the size.
        free = self._others if needed else [at for at in self._others if at not in self._named_sizes]
        duration = guessing.duration(table, free, needed)
        if duration:
            return duration, []
        until = [] if stamps_are_ends else guessing.end(table, self._others, self._time)
        if needed and not until:
            raise guessing.unclear("duration_column", table, guessing.numeric(table, self._others))
        return [], until

    def _stated_duration(self) -> list[int]:
        """The duration that the options or the format give."""
        by_usual_name = [at for at in self._others if self._table.names[at] == self._options.usual_duration]
        duration = self._named_duration or by_usual_name or self._usual_duration
        can_use_ends = self._marks == "start" and bool(self._usual_end)
        if self._options.with_failed and can_use_ends and duration == self._usual_duration:
            return []  # A request that failed has an end, though it may have no duration.
        return duration

    def _sizes_or_start_of_service(self, duration: list[int], until: list[int]) -> tuple[list[int], list[int]]:
        """The columns of the sizes, and else that in which service starts."""
        table = self._table
        if self._named_sizes or self._options.size_from_duration:
            return self._named_sizes, []
        if not self._known:
            free = [at for at in self._others if at not in duration + until]
            timed = bool(duration or until)
            return guessing.sizes(table, self._time, free, every=self._options.all_sizes, optional=timed), []
        served_from = _positions(self._known.served_from, table)
        if until and served_from:
            return [], served_from
        return _best_filled(self._known, table), []


def position(key: str, wanted: str, columns: list[str]) -> int:
    """Find the column that the option `key` asks for: by its name, in any letter case, or else by its number from 1."""
    wanted = " ".join(wanted.split())
    found = [at for at, name in enumerate(columns) if name == wanted]
    if not found:
        found = [at for at, name in enumerate(columns) if name.casefold() == wanted.casefold()]
    if len(found) == 1:
        return found[0]
    if found:
        numbers = " or ".join(str(at + 1) for at in found)
        raise InputError(f'{key} = "{wanted}": {len(found)} columns have that name; give its number, {numbers}')
    if wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return int(wanted) - 1
    raise unknown_name(key, wanted, [name[:60] for name in columns[:100]])


def _named_time(table: Table, name: str) -> list[int]:
    is_one_column = name.strip().casefold() in map(str.casefold, table.names)
    if "+" in name and not is_one_column:
        return [position("time_column", part, table.names) for part in name.split("+", 1)]
    return guessing.with_its_date(table, position("time_column", name, table.names))


def _positions(field: str, table: Table) -> list[int]:
    """The columns of a format's field, if the table has them."""
    found = present(field, table.names)
    return [table.names.index(name) for name in found.split("+")] if found else []


def _repeated_identifier(table: Table, free: list[int]) -> list[int]:
    """An identifier counts only if the sample repeats it, which spares other logs the reading of a long column."""
    for at in free:
        if names.names_a_request(table.names[at]):
            cells = table.cells(at)
            if len(set(cells)) < len(cells):
                return [at]
    return []


def _best_filled(known: LogFormat, table: Table) -> list[int]:
    """The first of a format's sizes that is known in as many rows as any other."""

    def known_cells(size: list[int]) -> int:
        return sum(cell != known.missing for cell in table.cells(size[0]))

    sizes = [_positions(field, table) for field in known.size.split("|") if present(field, table.names)]
    return max(sizes, key=known_cells, default=[])


def _unit_beside(table: Table, duration: list[int]) -> str | None:
    """The unit that the log states for a field such as `latency.value`, in `latency.unit`."""
    name = table.names[duration[0]].removesuffix(".value") + ".unit" if duration else ""
    if name not in table.names:
        return None
    units = {UNITS.get(cell.lower()) for cell in table.cells(table.names.index(name))}
    if len(units) > 1 or None in units:
        raise InputError(f'"{name}" is not one unit of time; if the durations have one, give it as duration_unit')
    return next(iter(units), None)
