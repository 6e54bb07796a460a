"""The atoms of the M/G/1 sojourn time when the sizes are multiples of one step g (see `atoms` for δ and r).

G = 1/δ is the scale function of a process that rises at rate 1 and falls by each arriving size. Watched every g units
of time it moves on the lattice, so with w = exp(−sg), and aₖ the chance that k steps of work arrive in a time g,

    G(j) = w Σₖ aₖ G(j + 1 − k)  over j + 1 − k ≥ 1,    G(0) = 1.

G is the dominant solution, so the recursion is stable for any size. The masses are the coefficients in w, by FFT.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import fft

from psarena import Floats
from psarena_plugins.eps_transforms.undisturbed import JUST_ABOVE, JUST_BELOW, TaggedSizes, atoms_below, visible_rate
from psarena_plugins.numerics.atoms import Atoms, merged
from psarena_plugins.numerics.fourier import Complexes
from psarena_plugins.queues import OpenQueue

# A lattice that cuts the smallest size into more steps than this is too fine to be of use.
_MOST_STEPS = 4096
# Limits on memory and on time.
_MOST_NUMBERS = 1e7
_MOST_OPERATIONS = 2e9
# The FFT wraps far masses around onto near ones, but damped by exp(−28).
_DAMPING = 28.0
# The FFT is so many times longer than the part that is kept, where undoing the damping magnifies rounding but little.
_PADDING = 4
# A mass below this may be only rounding.
_NOISE = 1e-12
_NONE_FOUND = Atoms(np.empty(0), np.empty(0), complete_below=0.0)


class _Lattice(NamedTuple):
    step: float
    span: int
    """The number of points, from 0 on, at which masses are computed."""
    size_steps: int
    """The steps that the tagged job's largest size takes, rounded up."""
    holds_size: bool
    """Whether the tagged job's size is on the lattice, as those of the shorter jobs are."""
    shifts: float
    """If it is not, each multiple of the size shifts the lattice, and so many shifted copies start within the span."""

    @property
    def end(self) -> float:
        return self.span * self.step


def lattice_atoms(queue: OpenQueue, seen: int | None, tagged: TaggedSizes, horizon: float) -> Atoms:
    """Find the atoms as far toward `horizon` as the limits on work allow, or none if the sizes have no common step."""
    short_sizes, short_masses = atoms_below(queue.sizes, tagged.sizes[-1])
    step = _common_step(short_sizes if tagged.sizes.size == 1 else np.union1d(short_sizes, tagged.sizes))
    if step is None:
        return _NONE_FOUND
    lattice = _affordable_lattice(step, seen, tagged, horizon)
    within = tagged.sizes < lattice.end * JUST_BELOW
    if not within.any():
        return _NONE_FOUND
    tagged = tagged[within]

    shares_by_steps = np.bincount(_in_steps(short_sizes, step), short_masses, minlength=lattice.size_steps + 1)
    rates = queue.arrival_rate * shares_by_steps[: lattice.size_steps + 1].astype(float)
    length = fft.next_fast_len(_PADDING * lattice.span, real=True)
    log_w = -(_DAMPING + 2j * math.pi * np.arange(length // 2 + 1)) / length
    delta = _delta(lattice, rates, visible_rate(queue), tagged.sizes, log_w)
    parts = _transform_by_delay(lattice, queue.load, seen, tagged, delta)

    indices = np.arange(lattice.span)
    undamping = np.exp(_DAMPING * indices / length)
    points = np.concatenate([delay + step * indices for delay in parts])
    masses = np.concatenate([fft.irfft(part, length)[: lattice.span] * undamping for part in parts.values()])

    complete_below = math.inf if lattice.end > horizon else lattice.end
    kept = (masses > _NOISE) & (points < complete_below) & (points >= tagged.sizes[0] * JUST_BELOW)
    return Atoms(*merged(points[kept], masses[kept]), complete_below, 10 * _NOISE)


def _common_step(values: Floats) -> float | None:
    """The largest step of which all these increasing values are multiples, unless it is too fine to be of use."""
    divisions = 1
    while divisions <= _MOST_STEPS:
        multiples = values * (divisions / values[0])
        not_whole = np.flatnonzero(np.abs(multiples - np.round(multiples)) > 1e-13 * multiples)
        if not not_whole.size:
            return float(values[0] / divisions) if multiples[-1] < _MOST_NUMBERS else None
        denominator = Fraction(multiples[not_whole[0]]).limit_denominator(_MOST_STEPS).denominator
        if denominator == 1:
            return None
        divisions *= denominator
    return None


def _affordable_lattice(step: float, seen: int | None, tagged: TaggedSizes, horizon: float) -> _Lattice:
    """A lattice that reaches `horizon`, or is shortened until it is within the limits on work."""
    largest_in_steps = tagged.sizes[-1] / step
    holds_size = abs(largest_in_steps - round(largest_in_steps)) < 1e-9
    is_shifted_often = not holds_size and seen is None and tagged.outlasting[0] != 0
    span = int(min(horizon / step * JUST_ABOVE, _MOST_NUMBERS)) + 1
    while True:
        size_steps = min(math.ceil(largest_in_steps - 1e-9), span)
        shifts = span * step / tagged.sizes[0] if is_shifted_often else 1
        numbers = (size_steps + shifts) * span * 2
        operations = size_steps**2 * span * 4
        if numbers <= _MOST_NUMBERS and operations <= _MOST_OPERATIONS:
            return _Lattice(step, span, size_steps, holds_size, shifts)
        span = span * 7 // 8


def _in_steps(sizes: Floats, step: float) -> np.ndarray:
    return np.round(sizes / step).astype(int)


def _delta(lattice: _Lattice, rates: Floats, total_rate: float, sizes: Floats, log_w: Complexes) -> Complexes:
    """δ, indexed [size, w]. For a size off the lattice, it is δ without its delay exp(−sx)."""
    steps = lattice.size_steps
    scale = _scale_function(_arriving_work(rates, total_rate, lattice.step), np.exp(-log_w))
    with np.errstate(all="ignore"):
        if lattice.holds_size:
            delta = 1 / scale[_in_steps(sizes, lattice.step)]
        else:
            # The last step is cut short, so G at the size is an average of G over what arrives in the rest of it.
            rest_of_step = steps * lattice.step - sizes[0]
            at_size = _arriving_work(rates, total_rate, rest_of_step)[:steps] @ scale[steps:0:-1]
            delta = (np.exp(-steps * log_w) / at_size)[None]
        return np.asarray(np.nan_to_num(delta, posinf=0, neginf=0))


def _transform_by_delay(
    lattice: _Lattice, load: float, seen: int | None, tagged: TaggedSizes, delta: Complexes
) -> dict[float, Complexes]:
    """The transform of the atoms as a sum of power series in w, each under the time by which it is delayed."""
    r_delta = tagged.outlasting[:, None] * delta
    if lattice.holds_size:
        if seen is None:
            return {0.0: tagged.shares @ ((1 - load) * delta / (1 - r_delta))}
        return {0.0: tagged.shares @ (delta * (r_delta / load) ** seen)}

    # Only a single size can be off the lattice.
    size = tagged.sizes[0]
    if seen is not None:
        return {(seen + 1) * size: delta[0] * (r_delta[0] / load) ** seen}
    counts = [n for n in range(math.ceil(lattice.shifts)) if abs(r_delta[0, 0]) ** n > 1e-30]
    return {(n + 1) * size: (1 - load) * delta[0] * r_delta[0] ** n for n in counts}


def _arriving_work(rates: Floats, total_rate: float, time: float) -> Floats:
    """The chance that k steps of work arrive in this time, by Panjer's recursion. rates[k] is for jobs of k steps."""
    weighted = time * rates * np.arange(rates.size)
    chances = np.zeros(rates.size)
    chances[0] = math.exp(-total_rate * time)
    for k in range(1, rates.size):
        chances[k] = weighted[k:0:-1] @ chances[:k] / k
    return chances


def _scale_function(arrivals: Floats, inverse_w: Complexes) -> Complexes:
    """G, indexed [j, w]. Where it overflows, δ is nil."""
    scale = np.ones((arrivals.size, inverse_w.size), complex)
    with np.errstate(all="ignore"):
        for j in range(arrivals.size - 1):
            # A contiguous real vector times a real matrix is much the quickest form of this product.
            earlier = (arrivals[j:0:-1].copy() @ scale[1 : j + 1].view(float)).view(complex)
            scale[j + 1] = (scale[j] * inverse_w - earlier) / arrivals[0]
    return scale
