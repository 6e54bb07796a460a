"""The mean and variance of the M/G/1 sojourn time, for any distribution of sizes.

In steady state E V(x) = x/(1 − ρ) and Var V(x) = 2/(1 − ρ)² ∫₀ˣ (x − y) W̄(y) dy, where W̄ is the tail of the
first-come-first-served waiting time: W̄ = λ∫_y^∞ B̄ + λB̄ * W̄. For a job that finds n others, the cumulants come
from the series of δφⁿ in s (see `renewal`).
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from psarena import Declined, Floats
from psarena_plugins.eps_transforms.mixing import by_scale
from psarena_plugins.eps_transforms.panels import ORDER, Panels
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule
from psarena_plugins.queues import Law, OpenQueue, Sojourn

# The panels are refined through these counts, until the relative error is within the aim.
_PANEL_COUNTS = (16, 40, 100, 250, 625)
_AIM = 1e-9
# A moment with a larger relative error than this is declined.
_WORST = 1e-6
# Jobs of more than so many mean sizes are left out.
_FARTHEST = 1e12

_Moment = Literal["mean", "variance"]


class _GivenSize(NamedTuple):
    extra: Floats
    """E V(size) − size/(1 − ρ), which is zero in steady state."""
    variance: Floats


def mean(queue: OpenQueue, sojourn: Sojourn) -> float:
    """Return the mean sojourn time."""
    if sojourn.seen is None:
        return (sojourn.size or queue.sizes.mean) / (1 - queue.load)
    return _refined(queue, sojourn, "mean")


def variance(queue: OpenQueue, sojourn: Sojourn) -> float:
    """Return the variance of the sojourn time, which must be finite."""
    return _refined(queue, sojourn, "variance")


def _refined(queue: OpenQueue, sojourn: Sojourn, moment: _Moment) -> float:
    previous = math.nan
    for count in _PANEL_COUNTS:
        if sojourn.size is None:
            value, left_out = _over_all_sizes(queue, sojourn.seen, moment, count)
        else:
            value = _for_one_size(queue, sojourn.seen, sojourn.size, moment, count)
            left_out = 0.0
        change = abs(value - previous)
        error = (change + left_out) / abs(value) if value else math.nan
        # More panels do nothing for the jobs that are left out.
        if error <= _AIM or left_out > change:
            break
        previous = value
    if not (error <= _WORST and value > 0):
        raise Declined(f"this moment cannot be computed to {_WORST:.0e} of its value")
    return value


def _for_one_size(queue: OpenQueue, seen: int | None, size: float, moment: _Moment, count: int) -> float:
    given = _given_size(queue, seen, np.array([size]), count)
    if moment == "variance":
        return float(given.variance[0])
    slowdown = 1 / (1 - queue.load)
    return float(slowdown * size + given.extra[0])


def _over_all_sizes(queue: OpenQueue, seen: int | None, moment: _Moment, count: int) -> tuple[float, float]:
    """The moment, and a bound on what is lost by leaving out the very largest jobs."""
    law = queue.sizes
    edges = geometric_edges(1e-6 * law.mean, min(law.support[1], _FARTHEST * law.mean), 1 + 8 / count)
    edges = edges[: np.count_nonzero(_tail_matters(law, edges)) + 1]
    sizes, weights = integration_rule(law, np.append(0, edges))

    extra = np.empty(sizes.size)
    variances = np.empty(sizes.size)
    for part in by_scale(sizes, 1e-4 * law.mean):
        extra[part], variances[part] = _given_size(queue, seen, sizes[part], count)

    # The part of the conditional mean that is linear in the size is mixed in closed form, so the rest converges fast.
    slowdown = 1 / (1 - queue.load)
    mean_extra = weights @ extra
    if moment == "variance":
        terms = variances + extra**2 + 2 * slowdown * (sizes - law.mean) * extra
        value = weights @ terms - mean_extra**2 + law.scv * (slowdown * law.mean) ** 2
    else:
        terms = extra
        value = slowdown * law.mean + mean_extra

    if not _tail_matters(law, edges[-1:])[0]:
        return float(value), 0.0
    return float(value), _sum_beyond(edges[-1], sizes, np.abs(weights * terms))


def _tail_matters(law: Law, sizes: Floats) -> np.ndarray:
    """For each size, whether the jobs above it may add to a second moment."""
    return np.asarray(law.survival(sizes) * (sizes / law.mean) ** 2 > 1e-18)


def _sum_beyond(end: float, sizes: Floats, terms: Floats) -> float:
    """What the terms add beyond `end`, if they go on shrinking no slower than over the last factor of 100 in size."""
    last = terms[(sizes > end / 100) & (sizes <= end)].sum()
    before = terms[(sizes > end / 10_000) & (sizes <= end / 100)].sum()
    if not last:
        return 0.0
    return float(last / max(before / last - 1, 1e-3))


def _given_size(queue: OpenQueue, seen: int | None, sizes: Floats, count: int) -> _GivenSize:
    """The moments at increasing sizes. In the comments, J is the integral from 0 to u."""
    load = queue.load
    panels = Panels(queue.sizes, queue.arrival_rate, float(sizes[-1]), count)
    one = np.zeros((count, ORDER))
    one[:, 0] = 1
    waiting_tail = panels.renew(load * one - panels.integral(panels.kernel)[:, :ORDER])
    waiting_integral = panels.integral(waiting_tail)

    if seen is None:
        double_integral = panels.at(panels.integral(waiting_integral), sizes)
        return _GivenSize(np.zeros(sizes.size), 2 * double_integral * (panels.width / (1 - load)) ** 2)

    # Write E = s·E₁ + s²·E₂ + …, and H likewise. Then (1 − ρ)E₁ = u − JW̄, and (1 − ρ)H₁ = ρu − JW̄.
    u = sizes / panels.width
    jw = panels.at(waiting_integral, sizes)
    e1 = (u - jw) / (1 - load)
    h1 = (load * u - jw) / (1 - load)

    # E₂ = JE₁ + H₂, where H₂ = λB̄ * E₂.
    e1_integral = panels.integral((panels.integral(one) - waiting_integral) / (1 - load))
    e2 = panels.renew(e1_integral)
    h2 = panels.convolved_at_end(e2) if sizes.size == 1 else panels.at(panels.convolved(e2), sizes)

    # The logarithm of δφⁿ is (n + 1) log δ + n log(1 + H/ρ), and these are the second cumulants of the two.
    from_delta = e1**2 - 2 * (panels.at(e1_integral, sizes) + h2)
    from_h = 2 * h2 / load - (h1 / load) ** 2
    variances = (seen + 1) * from_delta + seen * from_h
    extra = (seen * (1 - load) / load - 1) * jw / (1 - load)
    return _GivenSize(extra * panels.width, variances * panels.width**2)
