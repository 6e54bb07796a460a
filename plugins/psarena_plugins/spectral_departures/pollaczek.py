"""The spectral measure of the chain that a tagged job watches (Guillemin and Quintuna Rodriguez).

At service rate 1 and load ρ, put x = 2√ρ cos θ/(1 + ρ). The polynomials Qₙ(x) are orthogonal under

    dψ = sin θ · exp((θ − π/2) cot θ) / cosh(π cot θ / 2) dθ,

and Σ ρ^(n/2) Qₙ tⁿ = H(t) = |1 − t·exp(iθ)|⁻¹ exp(cot θ · atan2(t sin θ, 1 − t cos θ)). For a job that finds n others,

    P(events = k, left behind = m) = ρᵐ/(1 + ρ) ∫ x^(k−1) Qₙ Qₘ dψ.

Summing over m gives the events, with H(√ρ). Summing along k = 2j + m − n + 1 gives j departures, with x^(2j−n) H(√ρ·x);
the terms with m < n − j vanish by orthogonality if 2j ≥ n. Along k = 2j + n − m + 1 it gives j arrivals, with
x^(2j+n) H(√ρ/x), where H is continued past its radius. In steady state, x^(∓n) Qₙ sums to the other of these two
factors, which is why arrivals and departures then share one law. θ → π − θ turns x into −x, so only θ < π/2 is needed.
"""

import math
from typing import Literal

import numpy as np

from psarena import Floats
from psarena_plugins.spectral_departures.mixtures import Density, Powers

Counted = Literal["arrivals", "departures", "events"]


def powers(load: float, counted: Counted, seen: int | None) -> Powers:
    """The law of the count; for events, of the count less one."""
    root = math.sqrt(load)

    def densities(angles: Floats) -> list[Density]:
        sin, cos, cot = np.sin(angles), np.cos(angles), 1 / np.tan(angles)
        log_x, gaps = ratio(load, angles)
        measure = np.log(2 * sin / (1 + load)) + (angles - math.pi) * cot - np.log1p(np.exp(-math.pi * cot))

        def log_h(real: Floats | float, imaginary: Floats) -> Floats:
            """Given 1 − t cos θ and t sin θ."""
            return np.asarray(cot * np.arctan2(imaginary, real) - np.log(np.hypot(real, imaginary)))

        start, signs = (math.log1p(-load), 1.0) if seen is None else _polynomial(load, seen, cos)
        if counted == "events":
            near, far = log_h((gaps * (1 + load) + 1 - load) / 2, root * sin), log_h(1 + root * cos, -root * sin)
            times, parity = (2, 1) if seen is None else (1, (-1) ** seen)
            return [
                Density(measure + start + times * near, signs, log_x, gaps),
                Density(measure + start + times * far, parity * signs, log_x, 2 - gaps, ratio_sign=-1),
            ]
        arriving = log_h((1 - load) / 2, (1 + load) / (2 * cot))
        leaving = log_h((1 - load + 2 * load * sin**2) / (1 + load), 2 * load * sin * cos / (1 + load))
        if seen is None:
            rest = arriving + leaving
        else:
            rest = arriving + seen * log_x if counted == "arrivals" else leaving - seen * log_x
        return [Density(math.log(2) + measure + start + rest, signs, 2 * log_x, gaps * (2 - gaps))]

    return Powers(load, densities, degree=seen or 0)


def ratio(load: float, angles: Floats) -> tuple[Floats, Floats]:
    """log x and 1 − x."""
    root = math.sqrt(load)
    gaps = (((1 - load) / (1 + root)) ** 2 + 4 * root * np.sin(angles / 2) ** 2) / (1 + load)
    return np.where(gaps < 0.5, np.log1p(-np.minimum(gaps, 0.5)), np.log(2 * root * np.cos(angles) / (1 + load))), gaps


def _polynomial(load: float, degree: int, cos: Floats) -> tuple[Floats, Floats]:
    """log |Qₙ| and its sign. Scaled by ρ^(n/2), the recurrence grows no faster than exp(2√n)."""
    values = np.empty(cos.size)
    for first in range(0, cos.size, 8192):  # A slice that stays in the processor's cache.
        twice = 2 * cos[first : first + 8192]
        before, current = np.zeros(twice.size), np.ones(twice.size)
        for n in range(degree):
            before *= -n / (n + 1)
            before += twice * current
            before, current = current, before
        values[first : first + 8192] = current
    return np.log(np.maximum(np.abs(values), 1e-300)) - degree * math.log(load) / 2, np.sign(values)
