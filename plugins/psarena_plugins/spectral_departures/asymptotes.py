"""The logarithms of the tail asymptotes, at service rate 1.

The counts decay like rʲ, with r = 4ρ/(1 + ρ)², and two of the asymptotes share the factor

    F(j) = (π/2)^(1/3) √(π/3) · j^(−5/6) exp(−3 (π/2)^(2/3) j^(1/3)).
"""

import math


def departures(load: float, count: float) -> float:
    """Return the logarithm of P(departures = j) ~ 8/(1 − ρ) · exp(2(1 + ρ)/(1 − ρ)) · F(j) rʲ."""
    log_constant = math.log(8 / (1 - load)) + 2 * (1 + load) / (1 - load)
    return log_constant + _log_f(count) + count * _log_r(load)


def sojourn(load: float, time: float) -> float:
    """Return the logarithm of P(sojourn > t) ~ 2(1 + √ρ)/g³ · exp((1 + √ρ)/g − g²t) · F(√ρ t), with g = 1 − √ρ."""
    root = math.sqrt(load)
    g = (1 - load) / (1 + root)
    log_constant = math.log(2 * (1 + root) / g**3) + (1 + root) / g
    return log_constant - g**2 * time + _log_f(root * time)


def random_pick(load: float, count: float) -> float:
    """Return the logarithm of P(pick = j) ~ 4(1 + ρ)/((1 − ρ)³ √π) · j^(−5/2) rʲ."""
    log_constant = math.log(4 * (1 + load) / ((1 - load) ** 3 * math.sqrt(math.pi)))
    return log_constant - 2.5 * math.log(count) + count * _log_r(load)


def _log_f(j: float) -> float:
    half_pi = math.pi / 2
    log_constant = math.log(half_pi) / 3 + math.log(math.pi / 3) / 2
    return log_constant - 5 / 6 * math.log(j) - 3 * math.cbrt(half_pi**2 * j)


def _log_r(load: float) -> float:
    if load > 0.5:  # Here r is near 1, so its distance from 1 keeps more digits.
        return math.log1p(-(((1 - load) / (1 + load)) ** 2))
    return math.log(4 * load / (1 + load) ** 2)
