"""The mean and variance of the M/G/1 sojourn time, for any size law.

In steady state E V(x) = x/(1 − ρ) and Var V(x) = 2/(1 − ρ)² ∫₀ˣ (x − y) W̄(y) dy, where W̄ is the tail of the
first-come-first-served waiting time: W̄ = λ∫_y^∞ B̄ + λ B̄ * W̄. For a job that finds n others, the cumulants come
from the series of δφⁿ in s (see `renewal`).
"""

import math

import numpy as np

from psarena import Declined, Floats
from psarena_plugins.eps_transforms.mixing import by_scale
from psarena_plugins.eps_transforms.renewal import ORDER, Panels
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule
from psarena_plugins.queues import OpenQueue, Sojourn

_AIM, _WORST = 1e-9, 1e-6
_FARTHEST = 1e12


def mean(queue: OpenQueue, sojourn: Sojourn) -> float:
    if sojourn.seen is None:
        return (sojourn.size or queue.sizes.mean) / (1 - queue.load)
    return _refined(queue, sojourn, variance=False)


def variance(queue: OpenQueue, sojourn: Sojourn) -> float:
    return _refined(queue, sojourn, variance=True)


def _refined(queue: OpenQueue, sojourn: Sojourn, variance: bool) -> float:
    previous = math.nan
    for count in (16, 40, 100, 250, 625):
        value, left_out = _moment(queue, sojourn, variance, count)
        error = (abs(value - previous) + left_out) / abs(value) if value else math.nan
        if error <= _AIM or left_out > abs(value - previous):
            break
        previous = value
    if not (error <= _WORST and value > 0):
        raise Declined(f"this moment cannot be computed to {_WORST:.0e} of its value")
    return value


def _moment(queue: OpenQueue, sojourn: Sojourn, variance: bool, count: int) -> tuple[float, float]:
    """The value, and a bound on what is lost by leaving out the very largest jobs."""
    law, slowdown = queue.sizes, 1 / (1 - queue.load)
    if sojourn.size is not None:
        extra, spread = _given_size(queue, sojourn.seen, np.array([sojourn.size]), count)
        return float(spread[0] if variance else slowdown * sojourn.size + extra[0]), 0.0

    edges = geometric_edges(1e-6 * law.mean, min(law.support[1], _FARTHEST * law.mean), 1 + 8 / count)
    edges = edges[: np.count_nonzero(law.survival(edges) * (edges / law.mean) ** 2 > 1e-18) + 1]
    sizes, weights = integration_rule(law, np.append(0, edges))
    extra, spread = np.empty(sizes.size), np.empty(sizes.size)
    for part in by_scale(sizes, 1e-4 * law.mean):
        extra[part], spread[part] = _given_size(queue, sojourn.seen, sizes[part], count)
    # The part of the conditional mean that is linear in the size is mixed in closed form, so the rest converges fast.
    average = weights @ extra
    if variance:
        terms = spread + extra**2 + 2 * slowdown * (sizes - law.mean) * extra
        value = weights @ terms - average**2 + law.scv * (slowdown * law.mean) ** 2
    else:
        terms, value = extra, slowdown * law.mean + average
    # Beyond the last edge the terms are taken to shrink no slower than over the last factor of 100.
    last, before = (
        np.abs(weights * terms)[(sizes > edges[-1] / 10**k) & (sizes <= edges[-1] / 10 ** (k - 2))].sum()
        for k in (2, 4)
    )
    heavy = law.survival(edges[-1:])[0] * (edges[-1] / law.mean) ** 2 > 1e-18
    return float(value), 0.0 if not heavy else last / max(before / last - 1, 1e-3) if last else 0.0


def _given_size(queue: OpenQueue, seen: int | None, sizes: Floats, count: int) -> tuple[Floats, Floats]:
    """E V(size) − size/(1 − ρ), and Var V(size)."""
    load = queue.load
    panels = Panels(queue.sizes, queue.arrival_rate, float(sizes[-1]), count)
    one = np.zeros((count, ORDER))
    one[:, 0] = 1
    waiting = panels.renew(load * one - panels.integral(panels.kernel)[:, :ORDER])
    once = panels.integral(waiting)

    def at_sizes(function: Floats) -> Floats:
        return panels.at(function, sizes)

    if seen is None:
        return np.zeros(sizes.size), 2 * at_sizes(panels.integral(once)) * (panels.width / (1 - load)) ** 2

    # With J for ∫₀ᵘ and E = s·E₁ + s²·E₂ + …: (1 − ρ)E₁ = u − JW̄, and E₂ = JE₁ + λ B̄ * E₂.
    u, w = sizes / panels.width, at_sizes(once)
    e1 = (u - w) / (1 - load)
    linear = panels.integral(one)
    twice = panels.integral((linear - once) / (1 - load))
    second = panels.renew(twice)
    h2 = panels.convolved_at_end(second) if sizes.size == 1 else at_sizes(panels.convolved(second))
    h1 = (load * u - w) / (1 - load)
    own = e1**2 - 2 * (at_sizes(twice) + h2)
    extra = (seen * (1 - load) / load - 1) * w / (1 - load)
    return extra * panels.width, ((seen + 1) * own + seen * (2 * h2 / load - (h1 / load) ** 2)) * panels.width**2
