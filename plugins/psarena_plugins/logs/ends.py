"""Decides whether a log's stamps mark the starts of its requests or their ends."""

from typing import NamedTuple

import numpy as np

from psarena import Floats
from psarena_plugins.logs import row_order
from psarena_plugins.logs.columns import names
from psarena_plugins.logs.known_format import LogFormat

_SETTLE_IT = 'Give stamps = "end" or stamps = "start" to settle it.'
_TAKEN_AS_START = "; taken as the start of each request"


class Marks(NamedTuple):
    """Holds which end the stamps are taken for, if either, the words for that, and a warning if it is in doubt."""

    end: str | None
    words: str = ""
    caution: str = ""


def stated(end: str) -> Marks:
    """Take the stamps for the end that an option or a format states."""
    return Marks(end, f"; the {end} of each request")


def by_format(known: LogFormat, end: str, name: str, stamps: Floats, durations: Floats) -> Marks:
    """Take the format's word for it, as far as the order of the rows agrees."""
    if end == "end" and row_order.written_as_starts(stamps, durations):
        caution = f'The stamps in "{name}" were taken as ends, as its format has them, but their order suggests starts.'
        return stated(end)._replace(caution=f"{caution} {_SETTLE_IT}")
    if not known.either_end:
        return stated(end)
    tick = row_order.tick_of(stamps)
    if row_order.written_as_ends(stamps, durations, tick) and np.isfinite(durations).mean() > 0.5:
        return Marks(
            "end",
            "; taken as the end of each request, by their order",
            f'The stamps in "{name}" stay in order though requests overtake each other, so they were taken as ends, '
            f"as nginx and gunicorn write them. Apache writes starts. {_SETTLE_IT}",
        )
    if row_order.written_as_starts(stamps, durations, least=1, tick=tick):
        return stated("start")
    return _assumed_start(name)


def by_guess(name: str, stamps: Floats, durations: Floats | None, has_ends: bool) -> Marks:
    """Go by the column's name and the order of the rows. `has_ends`: another column holds the ends."""
    if names.names_an_end(name):
        if durations is not None and np.isfinite(durations).all():
            return Marks("end", "; taken as the end of each request, by its name")
        caution = f'The time column "{name}" sounds like the end of a request. If it is, give stamps = "end".'
        return Marks(None, caution=caution)
    if durations is None:
        return Marks(None)
    if has_ends or names.names_a_start(name) or row_order.written_as_starts(stamps, durations):
        return Marks("start", _TAKEN_AS_START)
    return _assumed_start(name)


def _assumed_start(name: str) -> Marks:
    caution = f'The stamps in "{name}" were taken as the start of each request, but many logs stamp the end.'
    return Marks("start", _TAKEN_AS_START, f"{caution} {_SETTLE_IT}")
