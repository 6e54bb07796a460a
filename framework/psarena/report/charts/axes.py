"""Chooses the scales and ticks of the charts' axes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from psarena.core.arrays import Floats
from psarena.report.charts.encoding import numeric_field
from psarena.report.charts.style import Spec

# Values that span this factor need a log axis.
_WIDE_RANGE = 20
_MOST_DECADES_TICKED = 7
_LARGEST_POWER_OF_TEN = 307
# A relative error below this is rounding.
_ROUNDING_ERROR = 1e-8

# Vega expressions that label an error as a percentage, and from 100% on as a factor.
_AS_PERCENTAGE = "format(100 * datum.value, ',.5~g') + '%'"
_AS_FACTOR = "format(1 + datum.value, ',.7~g') + '×'"
_ERROR_LABEL = f"datum.value < 1 ? {_AS_PERCENTAGE} : {_AS_FACTOR}"


class ErrorAxis(NamedTuple):
    """Holds the scale and ticks of an axis of errors, and its lower end, at which smaller errors are drawn."""

    settings: Spec
    floor: float


def needs_log(values: ArrayLike) -> bool:
    """Return whether the values are positive, and span too wide a range for a linear axis."""
    known = _finite(values)
    return bool(known.size and known.min() > 0 and known.max() / _WIDE_RANGE >= known.min())


def is_geometric(values: np.ndarray) -> bool:
    """Return whether four or more values span a factor of eight, in steps that are roughly even on a log axis."""
    distinct = np.unique(values)
    if distinct.size < 4 or not 0 < distinct[0] <= distinct[-1] / 8:
        return False
    steps = np.diff(np.log(distinct))
    return bool(steps.max() < 2 * steps.min())


def parameter_axis(title: str, values: np.ndarray) -> Spec:
    """Return the encoding of the field `x`, for a parameter with these values in rising order."""
    return numeric_field("x", title, axis(values, log=_is_more_even_on_a_log_axis(values)))


def _is_more_even_on_a_log_axis(values: np.ndarray) -> bool:
    if not needs_log(values) and not is_geometric(values):
        return False
    return _widest_gap(np.log(values)) < _widest_gap(values)


def _widest_gap(positions: np.ndarray) -> float:
    return float(np.diff(positions).max() / np.ptp(positions))


def axis(values: ArrayLike, log: bool, nice: bool = False) -> Spec:
    """Return the scale and ticks for these values. If `nice`, a linear axis ends at round numbers."""
    known = _finite(values)
    if not log or not known.size:
        return {"scale": {"zero": False, "nice": nice, "padding": 0 if nice else 6}, "axis": {}}

    lowest_power = math.floor(math.log10(known.min()))
    highest_power = math.ceil(math.log10(known.max()))
    step = max(math.ceil((highest_power - lowest_power) / _MOST_DECADES_TICKED), 1)
    first_power = lowest_power - lowest_power % step
    powers = range(first_power, min(highest_power, _LARGEST_POWER_OF_TEN) + 1, step)
    multiples = _ticks_in_a_decade(known.min(), known.max())
    ticks = sorted(float(f"{multiple}e{power}") for power in powers for multiple in multiples)

    short_in_full = lowest_power >= -4 and highest_power <= 5
    return {
        "scale": {"type": "log", "nice": False, "padding": 8},
        "axis": {
            "values": ticks,
            "format": "~g" if short_in_full else ".0e",
            "tickCount": 100,
            "labelOverlap": "greedy",
            "labelSeparation": 6,
        },
    }


def _ticks_in_a_decade(low: float, high: float) -> tuple[int, ...]:
    if high / 300 <= low:
        return (1, 2, 5)
    if high / 5000 <= low:
        return (1, 3)
    return (1,)


def _finite(values: ArrayLike) -> Floats:
    array = np.asarray(values, dtype=float)
    return np.asarray(array[np.isfinite(array)])


def log_axis(low: float, high: float) -> Spec:
    """Return the scale and ticks of a log axis with just these ends."""
    settings = axis([low, high], log=True)
    settings["scale"] |= {"domain": [low, high], "padding": 0}
    settings["axis"]["values"] = [tick for tick in settings["axis"]["values"] if low <= tick <= high]
    return settings


def error_axis(errors: ArrayLike, noise: ArrayLike = (), log: bool = False) -> ErrorAxis:
    """Return an axis for these errors, each a factor less 1, and for any band of noise under them."""
    sizes = np.asarray(errors, dtype=float).ravel()
    in_range = _worth_showing(sizes, np.asarray(noise, dtype=float).ravel())
    largest = min(float(in_range.max()), 1e300) if in_range.size else 1e-4

    if in_range.size and (log or needs_log(in_range)):
        floor = float(in_range.min()) / 2
        if (sizes < floor).any():
            # An error of zero is drawn at the lower end, which must then not pass for a sizeable one.
            floor = min(floor, 1e-3)
        top = largest * 1.4
        settings = log_axis(floor, top)
        if largest > 1:
            ticks = _ticks_at_round_factors(settings["axis"]["values"], largest)
            settings["axis"]["values"] = [tick for tick in ticks if floor <= tick <= top]
    else:
        floor = 0.0
        settings = {"scale": {"domain": [0, largest * 1.05], "nice": False}, "axis": {}}
    settings["axis"]["labelExpr"] = _ERROR_LABEL
    return ErrorAxis(settings, floor)


def _worth_showing(errors: Floats, noise: Floats) -> Floats:
    """Neither what is far inside the noise nor a rounding error should lengthen the axis."""
    band = noise[noise > 0]
    least = _ROUNDING_ERROR
    if band.size:
        least = max(band.min(initial=1e3) / 5, least)
    return np.append(errors[np.isfinite(errors) & (errors > least)], band)


def _ticks_at_round_factors(usual_ticks: list[float], largest: float) -> list[float]:
    """From 100% on an error is labelled as a factor, so there the ticks stand at round factors."""
    if largest < 50:
        factors = [2, 5, 10, 20, 50]
    else:
        step = math.ceil(math.log10(largest) / 4)
        factors = [2, *(10**power for power in range(step, 7, step))]
    percentages = [tick for tick in usual_ticks if tick < 0.6]
    return percentages + [factor - 1 for factor in factors]
