"""Works out the stamps, durations, service times and delays of the requests, all in seconds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from psarena import Floats, InputError
from psarena_plugins.logs import magnitudes, units
from psarena_plugins.logs.chosen_columns import ReadColumn
from psarena_plugins.logs.columns import names
from psarena_plugins.logs.columns.times import as_seconds, find_unit
from psarena_plugins.logs.options import NANOSECONDS, UNIT_WORDS, UNITS
from psarena_plugins.logs.request_rows import RequestRows
from psarena_plugins.logs.units import GIVE_A_UNIT


@dataclass(frozen=True)
class Stamps:
    """Holds the stamps as `numbers` in a `unit`, and as `seconds` since the earliest. `words` say what they are."""

    numbers: np.ndarray
    unit: str
    seconds: Floats
    words: str

    @property
    def are_offsets(self) -> bool:
        """Tell whether they count from some start of the log's own, and not by a calendar or a clock."""
        return not any(word in self.words for word in ("date", "1970", "of day"))

    @property
    def are_times_of_day(self) -> bool:
        """Tell whether they are clock times with no date."""
        return "of day" in self.words

    @property
    def unit_of_offsets(self) -> str | None:
        """Return their unit if they are offsets, since other lengths of time are then likely to share it."""
        return self.unit if self.are_offsets else None


class Lengths(NamedTuple):
    """Holds lengths of time in `seconds`, if the log has them.

    `words` say how they were read, `unit` is that of any plain numbers, and `cautions` are warnings about it.
    """

    seconds: Floats | None = None
    words: str = ""
    unit: str | None = None
    cautions: tuple[str, ...] = ()


def stamps_of(rows: RequestRows) -> Stamps:
    """Return the stamp of each request."""
    time = rows.columns.time
    numbers = rows.of(time.values.numbers)
    if rows.columns.date_words:
        return Stamps(numbers, "ns", as_seconds(numbers, "ns"), rows.columns.date_words)
    given = rows.choice.time_unit
    if not given and not rows.kept[0]:  # A row of units may stand under the header.
        given = UNITS.get(time.column.cell(0).strip("()[] ").lower())
    unit, words = find_unit(numbers, time.name, given, rows.quote)
    return Stamps(numbers, unit, as_seconds(numbers, unit), words)


def service_times_of(rows: RequestRows, stamps: Stamps) -> dict[str, Floats]:
    """Return the time from the start of each request's service to its end, under a name that says so."""
    end, start = rows.columns.instants
    seconds = np.round(_seconds_until(rows, stamps, end) - _seconds_until(rows, stamps, start), 9)
    _check_order(rows, seconds)
    return {f"{end.name} less {start.name}": seconds}


def durations_of(rows: RequestRows, stamps: Stamps) -> Lengths:
    """Return the durations, with NaN for any that is not known."""
    if rows.columns.instants:
        found = _durations_until_ends(rows, stamps)
    elif rows.columns.durations:
        found = _stated_durations(rows, stamps)
    else:
        return Lengths()
    if found.seconds is not None:
        found.seconds[(found.seconds < 0) | np.isinf(found.seconds)] = np.nan
    return found


def delays_of(rows: RequestRows, stamps: Stamps, durations: Lengths) -> Lengths:
    """Return the delays. Their unit is that of their cells, or of their name, or else that of the durations."""
    delay = rows.columns.delay
    if delay is None:
        return Lengths()
    numbers = rows.numbers(delay.values)
    if delay.unit:
        return Lengths(_in_seconds(numbers, delay.unit), delay.name)
    unit = names.unit_in(delay.name) or durations.unit or rows.options.duration_unit
    if unit is None:
        guess = units.by_guess(delay.name, numbers, stamps.unit_of_offsets)
        if guess.name is None or not guess.sure:
            raise InputError(f'the delays in "{delay.name}" have no unit; {GIVE_A_UNIT}')
        unit = guess.name
    return Lengths(_in_seconds(numbers, unit), f"{delay.name}, in {UNIT_WORDS[unit]}", unit)


def _in_seconds(numbers: Floats, unit: str) -> Floats:
    return numbers * NANOSECONDS[unit] / 1e9


def _seconds_until(rows: RequestRows, stamps: Stamps, instants: ReadColumn) -> Floats:
    """The seconds from each request's stamp to its instant in another column."""
    seconds = rows.numbers(instants.values, less=stamps.numbers) * (NANOSECONDS[stamps.unit] / 1e9)
    if stamps.numbers.dtype.kind == "f" and "1970" in stamps.words:
        # A float holds a time since 1970 to the microsecond, and what is finer is its rounding.
        return np.round(seconds, 6)
    return seconds


def _check_order(rows: RequestRows, lengths: Floats) -> None:
    backwards = np.flatnonzero(lengths < 0)
    if rows.needs_durations and backwards.size:
        end = rows.columns.instants[0]
        raise InputError(f"{rows.quote(int(backwards[0]))}: by {end.name}, this request ends before it starts")


def _durations_until_ends(rows: RequestRows, stamps: Stamps) -> Lengths:
    end = rows.columns.instants[0]
    seconds = np.round(_seconds_until(rows, stamps, end), 9)
    _check_order(rows, seconds)
    return Lengths(seconds, f"{end.name} less {rows.columns.time.name}", stamps.unit_of_offsets)


def _stated_durations(rows: RequestRows, stamps: Stamps) -> Lengths:
    """The durations that a column states, or several that add up."""
    parts = rows.columns.durations
    numbers = sum((rows.numbers(part.values) for part in parts), start=np.zeros(1))
    name = " + ".join(part.name for part in parts)
    if parts[0].unit:
        return Lengths(_in_seconds(numbers, parts[0].unit), name)

    unit = _duration_unit(rows, stamps, name, numbers)
    if unit.name is None:
        return _without_durations(rows, name)
    seconds = _in_seconds(numbers, unit.name)
    unit_word = UNIT_WORDS[unit.name]
    cautions = _check_unit(rows, stamps, seconds, unit, taken=f'durations in "{name}" were taken as {unit_word}')
    words = f"{name}, taken as {unit_word}" if unit.guessed else f"{name}, in {unit_word}"
    return Lengths(seconds, words, unit.name, cautions)


def _duration_unit(rows: RequestRows, stamps: Stamps, name: str, numbers: Floats) -> units.Unit:
    if rows.choice.duration_unit:
        return units.Unit(rows.choice.duration_unit)
    known = rows.choice.duration_format
    if known and known.duration_unit:
        are_whole = rows.columns.durations[0].values.numbers.dtype.kind == "i"
        return units.by_format(known, numbers, are_whole)
    return units.by_guess(name, numbers, stamps.unit_of_offsets)


def _check_unit(rows: RequestRows, stamps: Stamps, seconds: Floats, unit: units.Unit, taken: str) -> tuple[str, ...]:
    """Refuse a guessed unit that makes the durations absurd, and return a warning of any that is in doubt."""
    too_long = not rows.choice.duration_unit and magnitudes.far_too_long(seconds, stamps.seconds)
    unsteady = unit.guessed and magnitudes.too_long_to_be_steady(seconds, stamps.seconds)
    if too_long or unsteady:
        why = f"the usual one is {magnitudes.typical(seconds):.3g} s, in a log of {stamps.seconds.max():.3g} s"
        # A short burst may truly outlast its log, if nothing else puts the unit in doubt.
        in_doubt = not unit.sure or magnitudes.too_slow(seconds)
        if unit.guessed and in_doubt and rows.needs_durations:
            raise InputError(f"the {taken}, but then {why}; {GIVE_A_UNIT}")
        return (f"The {taken}, so {why}. If that is not right, {GIVE_A_UNIT}.",)
    if not unit.sure:
        return (f"The {taken}; if they are not, {GIVE_A_UNIT}.",)
    return ()


def _without_durations(rows: RequestRows, name: str) -> Lengths:
    """Go on without the durations of a column that has no unit, if they are not needed."""
    if rows.needs_durations or rows.options.duration_column or rows.choice.duration_format:
        raise InputError(f'the durations in "{name}" have no unit; {GIVE_A_UNIT}')
    if rows.choice.marks is not None or names.names_an_end(rows.columns.time.name):
        return Lengths()
    caution = (
        f'The column "{name}" seems to hold durations, but has no unit, so the stamps stand as they are. '
        f'To use it, {GIVE_A_UNIT}; and if a stamp marks the end of its request, give stamps = "end".'
    )
    return Lengths(cautions=(caution,))
