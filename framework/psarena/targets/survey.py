"""Reads a gauge roughly over many octaves, to learn where the target is met and whether the statistic is monotone."""

import itertools
import math
from collections.abc import Sequence

from psarena.cells.outcome import Answer
from psarena.core.edges import between, stepped
from psarena.targets.gauges import Gauge

# The steps away from the start. They grow, since a statistic can be level for many octaves before it moves.
_FACTORS = (2, 2, 2, 4, 4, 16, 256, 65_536)
# Two readings differ clearly if by more than this share, and by more than so many standard errors.
_CLEAR_SHARE = 0.02
_CLEAR_ERRORS = 3
# Nor do they if they differ by less than this share of the bound, as two vanishing probabilities do.
_NEGLIGIBLE = 1e-4
_MOST_HALVINGS = 6


def survey(gauge: Gauge, start: float) -> None:
    """Walk up and down from the start in turn, and then look closer at the best value if it may hide a better one."""
    gauge.rough(start)
    walks = {True: [start], False: [start]}
    for factor in _FACTORS:
        for upwards, walk in list(walks.items()):
            beyond = stepped(walk[-1], factor, upwards, gauge.dial.digits)
            if beyond == walk[-1] or _has_gone_far_enough(gauge, [gauge.rough(value) for value in walk]):
                del walks[upwards]
                continue
            gauge.rough(beyond)
            walk.append(beyond)

    for _ in range(_MOST_HALVINGS):
        best = best_value(gauge)
        if best is None or (_meets_roughly(gauge, gauge.rough(best)) and is_monotone(gauge)):
            return
        for neighbour in _neighbours(gauge, best):
            if not _is_level(gauge, gauge.rough(neighbour), gauge.rough(best)):
                gauge.rough(between(best, neighbour, gauge.dial.digits))


def _has_gone_far_enough(gauge: Gauge, walk: Sequence[Answer]) -> bool:
    if len(walk) < 2:
        return False
    before, last = walk[-2:]
    if last.status != "ok":
        return before.status == "ok"
    if not _meets_roughly(gauge, last):
        return _change(gauge, before, last) > 0
    if len(walk) < 3 or not (_is_level(gauge, walk[-3], before) and _is_level(gauge, before, last)):
        return False
    # A statistic that was level from the start may only be far from where it moves.
    has_moved = not _is_level(gauge, walk[0], walk[-3])
    return has_moved or not all(_meets_roughly(gauge, each) for each in _answered(gauge).values())


def _meets_roughly(gauge: Gauge, answer: Answer) -> bool:
    return gauge.target.excess(answer.value) <= 0


def _is_level(gauge: Gauge, first: Answer, second: Answer) -> bool:
    if first.status != "ok" or second.status != "ok":
        return False
    noise = math.hypot(first.se, second.se)
    by_noise = _CLEAR_ERRORS * noise if noise > 0 else 0.0
    by_share = _CLEAR_SHARE * max(abs(first.value), abs(second.value))
    return abs(first.value - second.value) <= max(by_noise, by_share, _NEGLIGIBLE * gauge.target.bound)


def _change(gauge: Gauge, first: Answer, second: Answer) -> float:
    """Return how much worse the second is than the first, or 0 unless they differ clearly."""
    if first.status != "ok" or _is_level(gauge, first, second):
        return 0.0
    return gauge.target.excess(second.value) - gauge.target.excess(first.value)


def _answered(gauge: Gauge) -> dict[float, Answer]:
    """Return the readings that have an interval or need none, in the order of their values."""
    answers = {value: gauge.rough(value) for value in sorted(gauge.readings)}
    return {value: answer for value, answer in answers.items() if answer.se >= 0}


def _neighbours(gauge: Gauge, value: float) -> list[float]:
    values = sorted(gauge.readings)
    place = values.index(value)
    return values[max(place - 1, 0) : place] + values[place + 1 : place + 2]


def best_value(gauge: Gauge) -> float | None:
    """Return the value with the best reading, or None if there is no reading."""
    answers = _answered(gauge)
    return min(answers, key=lambda value: gauge.target.excess(answers[value].value), default=None)


def is_at_its_best(gauge: Gauge, value: float) -> bool:
    """Tell whether the reading at this value is as good as the best."""
    best = best_value(gauge)
    return best is not None and _is_level(gauge, gauge.rough(value), gauge.rough(best))


def has_levelled_off(gauge: Gauge, value: float) -> bool:
    """Tell whether the statistic has moved somewhere, but no longer does around this value."""
    levels = [_is_level(gauge, gauge.rough(value), gauge.rough(neighbour)) for neighbour in _neighbours(gauge, value)]
    return (any(levels) or is_at_its_best(gauge, value)) and not is_flat(gauge)


def is_flat(gauge: Gauge) -> bool:
    """Tell whether no reading is clearly worse than the best."""
    return all(is_at_its_best(gauge, value) for value in _answered(gauge))


def is_monotone(gauge: Gauge) -> bool:
    """Tell whether the readings do not both rise and fall clearly."""
    changes = [_change(gauge, first, second) for first, second in itertools.combinations(_answered(gauge).values(), 2)]
    return min(changes, default=0) >= 0 or max(changes, default=0) <= 0
