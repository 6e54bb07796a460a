"""Decides the unit of durations that are plain numbers, when neither the options nor the log state it."""

from typing import NamedTuple

import numpy as np

from psarena import Floats
from psarena_plugins.logs import magnitudes
from psarena_plugins.logs.columns.names import unit_in
from psarena_plugins.logs.known_format import LogFormat

GIVE_A_UNIT = 'give duration_unit = "s", or ms, us or ns'
# From so many seconds on, a web server's median is about as likely to be milliseconds with a fraction.
_DOUBTFUL_SECONDS = 10


class Unit(NamedTuple):
    """Names a unit, or None if there is no telling. One that is `guessed` may be `sure` enough to need no warning."""

    name: str | None
    guessed: bool = False
    sure: bool = True


def by_format(known: LogFormat, numbers: Floats, are_whole: bool) -> Unit:
    """Return the format's unit. Where a server's setting can change that, the numbers must be plausible in it."""
    if not known.whole_units or known.duration_unit is None or not magnitudes.typical(numbers):
        return Unit(known.duration_unit)
    if not are_whole:
        in_doubt = magnitudes.typical_seconds(numbers, known.duration_unit) > _DOUBTFUL_SECONDS
        return Unit(known.duration_unit, guessed=in_doubt, sure=not in_doubt)
    plausible = magnitudes.plausible_units(numbers, known.whole_units)
    if len(plausible) == 1 or known.whole_units[0] in plausible:
        return Unit(plausible[0], guessed=True, sure=len(plausible) == 1)
    return Unit(None)


def by_guess(name: str, numbers: Floats, unit_of_offsets: str | None) -> Unit:
    """Go by the column's name, or by the unit of stamps that are offsets. Beside dates, fractions are seconds."""
    named = unit_in(name)
    if named:
        return Unit(named)
    numbers = numbers[np.isfinite(numbers)]
    has_fractions = bool((numbers % 1 > 0).any())
    if unit_of_offsets:
        return Unit(unit_of_offsets, guessed=True, sure=has_fractions and unit_of_offsets == "s")
    if has_fractions:
        return Unit("s", guessed=True, sure=bool(np.median(numbers) < 1))
    return Unit(None)
