"""The atoms of the M/G/1 sojourn time when the sizes are multiples of one step g (see `atoms`).

G = 1/δ is the scale function of a process that rises at rate 1 and falls by each arriving size. Watched every g units
of time it moves on the lattice, so with w = exp(−sg), and aₖ the chance that k steps of work arrive in a time g,

    G(j) = w Σₖ aₖ G(j + 1 − k)  over j + 1 − k ≥ 1,    G(0) = 1.

G is the dominant solution, so the recursion is stable for any size. The masses are the coefficients in w, by FFT.
"""

import math
from fractions import Fraction

import numpy as np
from scipy import fft

from psarena import Floats
from psarena_plugins.numerics.atoms import Atoms, merged
from psarena_plugins.numerics.fourier import Complexes
from psarena_plugins.queues import OpenQueue

_MOST_STEPS = 4096
_MOST_NUMBERS, _MOST_OPERATIONS = 1e7, 2e9
_DAMPING, _PADDING = 28.0, 4
_NOISE = 1e-12
_NONE = Atoms(np.empty(0), np.empty(0), complete_below=0.0)


def lattice_atoms(
    queue: OpenQueue, seen: int | None, sizes: Floats, shares: Floats, lasting: Floats, horizon: float
) -> Atoms:
    """As far toward `horizon` as the limits on work allow; nothing if the sizes have no common step."""
    values, masses = queue.sizes.atoms
    short = (values > 0) & (values < sizes[-1] * (1 - 1e-12))
    step = _common_step(values[short] if sizes.size == 1 else np.union1d(values[short], sizes))
    if not step:
        return _NONE
    on_lattice = abs(sizes[-1] / step - round(sizes[-1] / step)) < 1e-9
    span = int(min(horizon / step * (1 + 1e-9), _MOST_NUMBERS)) + 1
    while True:
        steps = min(math.ceil(sizes[-1] / step - 1e-9), span)
        multiples = 1 if on_lattice or seen is not None or not lasting[0] else span * step / sizes[0]
        if (steps + multiples) * span * 2 <= _MOST_NUMBERS and steps**2 * span * 4 <= _MOST_OPERATIONS:
            break
        span = span * 7 // 8
    complete_below = math.inf if span * step > horizon else span * step
    within = sizes < span * step * (1 - 1e-12)
    if not within.any():
        return _NONE
    sizes, shares, lasting = sizes[within], shares[within], lasting[within]

    shares_by_step = np.bincount(np.round(values[short] / step).astype(int), masses[short], minlength=steps + 1)
    arriving: Floats = queue.arrival_rate * shares_by_step[: steps + 1].astype(float)
    rate = float(queue.arrival_rate * queue.sizes.survival(np.zeros(1))[0])
    length = fft.next_fast_len(_PADDING * span, real=True)
    log_w = -(_DAMPING + 2j * math.pi * np.arange(length // 2 + 1)) / length

    def coefficients(function: Complexes) -> Floats:
        return np.asarray(fft.irfft(function, length)[:span] * np.exp(_DAMPING * np.arange(span) / length))

    load = queue.load
    scale = _scale_function(_arrivals(arriving, rate, step), np.exp(-log_w))
    with np.errstate(all="ignore"):
        if on_lattice:
            delta = np.nan_to_num(1 / scale[np.round(sizes / step).astype(int)], posinf=0, neginf=0)
        else:
            # The last step is cut short. This is δ without its delay exp(−sx).
            last = _arrivals(arriving, rate, steps * step - sizes[0])[:steps] @ scale[steps:0:-1]
            delta = np.nan_to_num(np.exp(-steps * log_w) / last, posinf=0, neginf=0)[None]
    others = lasting[:, None] * delta
    if on_lattice:
        parts = {0.0: shares @ ((1 - load) * delta / (1 - others) if seen is None else delta * (others / load) ** seen)}
    elif seen is None:
        counts = [n for n in range(math.ceil(multiples)) if abs(others[0, 0]) ** n > 1e-30]
        parts = {(n + 1) * sizes[0]: (1 - load) * delta[0] * others[0] ** n for n in counts}
    else:
        parts = {(seen + 1) * sizes[0]: delta[0] * (others[0] / load) ** seen}

    points = np.concatenate([delay + step * np.arange(span) for delay in parts])
    found = np.concatenate([coefficients(part) for part in parts.values()])
    kept = (found > _NOISE) & (points < complete_below) & (points >= sizes[0] * (1 - 1e-12))
    return Atoms(*merged(points[kept], found[kept]), complete_below, 10 * _NOISE)


def _common_step(values: Floats) -> float:
    """The largest step of which all the values are multiples, or 0 if that is too fine to be of use."""
    divisions = 1
    while divisions <= _MOST_STEPS:
        multiples = values * (divisions / values[0])
        off = np.flatnonzero(np.abs(multiples - np.round(multiples)) > 1e-13 * multiples)
        if not off.size:
            return float(values[0] / divisions) if multiples[-1] < _MOST_NUMBERS else 0.0
        denominator = Fraction(multiples[off[0]]).limit_denominator(_MOST_STEPS).denominator
        divisions *= denominator if denominator > 1 else 2 * _MOST_STEPS
    return 0.0


def _arrivals(rates: Floats, total_rate: float, time: float) -> Floats:
    """The chance that k steps of work arrive in this time, by Panjer's recursion. rates[k] is for jobs of k steps."""
    weighted = time * rates * np.arange(rates.size)
    chances = np.zeros(rates.size)
    chances[0] = math.exp(-total_rate * time)
    for k in range(1, rates.size):
        chances[k] = weighted[k:0:-1] @ chances[:k] / k
    return chances


def _scale_function(arrivals: Floats, inverse_w: Complexes) -> Complexes:
    """G(j) for each w. Where it overflows, δ is nil."""
    scale = np.ones((arrivals.size, inverse_w.size), complex)
    with np.errstate(all="ignore"):
        for j in range(arrivals.size - 1):
            earlier = (arrivals[j:0:-1].copy() @ scale[1 : j + 1].view(float)).view(complex)
            scale[j + 1] = (scale[j] * inverse_w - earlier) / arrivals[0]
    return scale
