"""Yashkov's transform (2006, Theorem 2.1) for any distribution of sizes, from the integral equation behind it.

With D(s, u) = 1/δ(s, u) of the paper, I(u) = ∫₀ᵘ D and E = D − 1, the paper's equation integrates to

    E = s·I + H,    H = λB̄ * E    (* is convolution over [0, u]).

`panels` solves it numerically, and `two_phases` in closed form for a few distributions. The transform then follows from
s·I and H at the job's size.
"""

import math

import numpy as np

from psarena import Floats
from psarena_plugins.eps_transforms import two_phases
from psarena_plugins.eps_transforms.panels import ORDER, Panels
from psarena_plugins.numerics.band import Effort, TooCostly
from psarena_plugins.numerics.fourier import Complexes
from psarena_plugins.queues import OpenQueue

# The polynomial on one panel can follow this much oscillation.
_RADIANS_A_PANEL = 18
# Limits on time.
_MOST_PANELS = 2**14
_MOST_OPERATIONS = 4e10
# The limit on memory: the values of s are taken in batches whose arrays hold about so many numbers.
_MOST_NUMBERS = 2**22


def transform(
    queue: OpenQueue, seen: int | None, s: Complexes, sizes: Floats, effort: Effort, weights: Floats
) -> Complexes:
    """Return Σ weight × E exp(−s V(size)) over increasing sizes, in steady state or on finding `seen` others."""
    if sizes.size == 1:
        closed_form = two_phases.solve(queue.sizes, queue.load, s, float(sizes[0]))
        if closed_form is not None:
            return np.asarray(weights[0] * _given_size(queue.load, seen, *closed_form))

    panels = _panels_for(queue, s, sizes, effort)
    batches = math.ceil(s.size * max(panels.count * ORDER, sizes.size) / _MOST_NUMBERS)
    results = []
    for s_per_panel in np.array_split(s * panels.width, batches):
        si, h = _solve(panels, s_per_panel, sizes, needs_h=seen is not None)
        results.append(weights @ _given_size(queue.load, seen, si, h))
    return np.concatenate(results)


def _panels_for(queue: OpenQueue, s: Complexes, sizes: Floats, effort: Effort) -> Panels:
    """Panels up to the largest size, narrow enough for the fastest oscillation and for the effort that is asked."""
    fastest = float(np.abs(s).max())
    growth = min(fastest / (1 - queue.load), fastest + 2 * queue.arrival_rate)  # Bounds |D′/D|.
    for_oscillation = math.ceil(growth * sizes[-1] / _RADIANS_A_PANEL)
    # A single size lies at a panel's end, where the solution is far more accurate than inside.
    for_effort = round(8 * 1.5**effort.level) if sizes.size > 1 else 4 + 3 * effort.level
    count = max(for_oscillation, for_effort)
    if count > _MOST_PANELS:
        raise TooCostly

    panels = Panels(queue.sizes, queue.arrival_rate, float(sizes[-1]), count)
    earlier_panels = min(panels.reach, count / 2)
    operations = s.size * count * (earlier_panels + 24) * 4 * ORDER**2
    if operations > _MOST_OPERATIONS * effort.patience:
        raise TooCostly
    return panels


def _solve(panels: Panels, s_per_panel: Complexes, sizes: Floats, needs_h: bool) -> tuple[Complexes, Complexes]:
    """s·I and H, indexed [size, s]. An H that is not needed may be left at zero."""
    e = panels.solve(s_per_panel)
    if sizes.size == 1:
        integral = panels.count + e[:, 0].sum(axis=0, keepdims=True)
        return s_per_panel * integral, panels.convolved_at_end(e)[None]
    si = s_per_panel * (sizes[:, None] / panels.width + panels.at(panels.integral(e), sizes))
    h = panels.at(panels.convolved(e), sizes) if needs_h else np.zeros(1, complex)
    return si, h


def _given_size(load: float, seen: int | None, si: Complexes, h: Complexes) -> Complexes:
    """The transform is 1/(1 + s·I/(1 − ρ)) in steady state. On finding n others it is δφⁿ, with φ = δ·(1 + H/ρ)."""
    if seen is None:
        return (1 - load) / (1 - load + si)
    delta = 1 / (1 + si + h)
    phi = np.where(np.abs(delta) < 1e-30, 0, delta * (1 + h / load))
    # φ is a transform, so any excess of |φ| over 1 is error, which the power would magnify.
    bounded_phi = phi / np.maximum(np.abs(phi), 1)
    return np.asarray(delta * bounded_phi**seen)
