"""The spectral measure of the chain that a tagged job watches (Guillemin and Quintuna Rodriguez).

At service rate 1 and load ρ, put x = 2√ρ cos θ/(1 + ρ). The Pollaczek polynomials Qₙ(x) are orthogonal under

    dψ = sin θ · exp((θ − π/2) cot θ) / cosh(π cot θ / 2) dθ,

and Σ ρ^(n/2) Qₙ tⁿ = H(t) = |1 − t·exp(iθ)|⁻¹ exp(cot θ · atan2(t sin θ, 1 − t cos θ)). For a job that finds n others,

    P(events = k, left behind = m) = ρᵐ/(1 + ρ) ∫ x^(k−1) Qₙ Qₘ dψ.

Summing over m gives the events, with H(√ρ). Summing along k = 2j + m − n + 1 gives j departures, with x^(2j−n) H(√ρ·x);
the terms with m < n − j vanish by orthogonality if 2j ≥ n. Along k = 2j + n − m + 1 it gives j arrivals, with
x^(2j+n) H(√ρ/x), where H is continued past its radius. In steady state, x^(∓n) Qₙ sums to the other of these two
factors, which is why arrivals and departures then share one distribution. θ → π − θ turns x into −x, so only θ < π/2 is
needed.
"""

import math
from functools import partial
from typing import Literal

import numpy as np

from psarena import Floats
from psarena_plugins.spectral_departures.power_integrals import Density, PowerIntegral

Counted = Literal["arrivals", "departures", "events"]

# The recurrence for Qₙ takes so many angles at a time, so that they stay in the processor's cache.
_ANGLES_AT_ONCE = 8192


def powers(load: float, counted: Counted, seen: int | None) -> PowerIntegral:
    """Return the distribution of the count as an integral of powers; for events, that of the count less one."""
    if counted == "events":
        densities = partial(_event_densities, load, seen)
    else:
        densities = partial(_arrival_or_departure_densities, load, counted, seen)
    return PowerIntegral(load, densities, degree=seen or 0)


def spectral_variable(load: float, angles: Floats) -> tuple[Floats, Floats]:
    """Return log x and 1 − x at these angles, each without cancellation."""
    root = math.sqrt(load)
    one_minus_root = (1 - load) / (1 + root)
    one_minus_x = (one_minus_root**2 + 4 * root * np.sin(angles / 2) ** 2) / (1 + load)
    log_near_one = np.log1p(-np.minimum(one_minus_x, 0.5))
    log_elsewhere = np.log(2 * root * np.cos(angles) / (1 + load))
    return np.where(one_minus_x < 0.5, log_near_one, log_elsewhere), one_minus_x


def _event_densities(load: float, seen: int | None, angles: Floats) -> list[Density]:
    """The measure for y = x, and its mirror image at π − θ, where y = −x."""
    root = math.sqrt(load)
    sin = np.sin(angles)
    cos = np.cos(angles)
    cot = 1 / np.tan(angles)
    log_x, one_minus_x = spectral_variable(load, angles)
    log_start, signs = _start(load, seen, cos)
    log_weights = _log_psi(load, angles, sin, cot) + log_start

    log_h = _log_h(cot, real=(one_minus_x * (1 + load) + 1 - load) / 2, imaginary=root * sin)
    mirrored_log_h = _log_h(cot, real=1 + root * cos, imaginary=-root * sin)
    # In steady state, the sum over n is a second factor H(√ρ).
    factors = 2 if seen is None else 1
    parity = 1 if seen is None else (-1) ** seen
    return [
        Density(log_weights + factors * log_h, signs, log_x, one_minus_x),
        Density(log_weights + factors * mirrored_log_h, parity * signs, log_x, 2 - one_minus_x, y_sign=-1),
    ]


def _arrival_or_departure_densities(load: float, counted: Counted, seen: int | None, angles: Floats) -> list[Density]:
    """The measure for y = x². Its mirror image is the same, and so doubles it."""
    sin = np.sin(angles)
    cos = np.cos(angles)
    cot = 1 / np.tan(angles)
    log_x, one_minus_x = spectral_variable(load, angles)
    log_start, signs = _start(load, seen, cos)

    # These are log H(√ρ/x) and log H(√ρ·x).
    for_arrivals = _log_h(cot, real=(1 - load) / 2, imaginary=(1 + load) / (2 * cot))
    for_departures = _log_h(
        cot, real=(1 - load + 2 * load * sin**2) / (1 + load), imaginary=2 * load * sin * cos / (1 + load)
    )
    if seen is None:
        log_factors = for_arrivals + for_departures
    elif counted == "arrivals":
        log_factors = for_arrivals + seen * log_x
    else:
        log_factors = for_departures - seen * log_x

    logs = math.log(2) + _log_psi(load, angles, sin, cot) + log_start + log_factors
    return [Density(logs, signs, log_y=2 * log_x, one_minus_y=one_minus_x * (2 - one_minus_x))]


def _log_psi(load: float, angles: Floats, sin: Floats, cot: Floats) -> Floats:
    """The logarithm of dψ/dθ over 1 + ρ."""
    return np.asarray(np.log(2 * sin / (1 + load)) + (angles - math.pi) * cot - np.log1p(np.exp(-math.pi * cot)))


def _log_h(cot: Floats, real: Floats | float, imaginary: Floats) -> Floats:
    """log H(t), given `real` = 1 − t cos θ and `imaginary` = t sin θ."""
    return np.asarray(cot * np.arctan2(imaginary, real) - np.log(np.hypot(real, imaginary)))


def _start(load: float, seen: int | None, cos: Floats) -> tuple[Floats | float, Floats | float]:
    """The logarithm and the sign of the factor for what the job finds: Qₙ, or 1 − ρ in steady state."""
    if seen is None:
        return math.log1p(-load), 1.0
    scaled = _scaled_polynomial(seen, cos)
    logs = np.log(np.maximum(np.abs(scaled), 1e-300)) - seen * math.log(load) / 2
    return logs, np.sign(scaled)


def _scaled_polynomial(degree: int, cos: Floats) -> Floats:
    """Pₙ = ρ^(n/2) Qₙ, which grows no faster than exp(2√n), from Pₙ₊₁ = 2 cos θ·Pₙ − n/(n + 1)·Pₙ₋₁."""
    values = np.empty(cos.size)
    for first in range(0, cos.size, _ANGLES_AT_ONCE):
        part = slice(first, first + _ANGLES_AT_ONCE)
        twice_cos = 2 * cos[part]
        before = np.zeros(twice_cos.size)
        current = np.ones(twice_cos.size)
        for n in range(degree):
            # Pₙ₊₁ is built in the place of Pₙ₋₁, and then the two arrays swap roles.
            before *= -n / (n + 1)
            before += twice_cos * current
            before, current = current, before
        values[part] = current
    return values
