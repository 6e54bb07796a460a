"""The logarithms of the tail asymptotes, at service rate 1. The counts decay like rʲ, with r = 4ρ/(1 + ρ)²."""

import math


def departures(load: float, count: float) -> float:
    """P(departures = j) ~ 8/(1 − ρ) · exp(2(1 + ρ)/(1 − ρ)) · F(j) rʲ."""
    return math.log(8 / (1 - load)) + 2 * (1 + load) / (1 - load) + _log_f(count) + count * _log_r(load)


def sojourn(load: float, time: float) -> float:
    """P(sojourn > t) ~ 2(1 + √ρ)/(1 − √ρ)³ · exp((1 + √ρ)/(1 − √ρ) − (1 − √ρ)²t) · F(√ρ t)."""
    root = math.sqrt(load)
    gap = (1 - load) / (1 + root)
    return math.log(2 * (1 + root) / gap**3) + (1 + root) / gap - gap**2 * time + _log_f(root * time)


def random_pick(load: float, count: float) -> float:
    """P(pick = j) ~ 4(1 + ρ)/((1 − ρ)³ √π) · j^(−5/2) rʲ."""
    return (
        math.log(4 * (1 + load) / ((1 - load) ** 3 * math.sqrt(math.pi))) - 2.5 * math.log(count) + count * _log_r(load)
    )


def _log_f(j: float) -> float:
    """F(j) = (π/2)^(1/3) √(π/3) · j^(−5/6) exp(−3 (π/2)^(2/3) j^(1/3))."""
    half = math.pi / 2
    return math.log(half) / 3 + math.log(math.pi / 3) / 2 - 5 / 6 * math.log(j) - 3 * math.cbrt(half**2 * j)


def _log_r(load: float) -> float:
    return math.log1p(-(((1 - load) / (1 + load)) ** 2)) if load > 0.5 else math.log(4 * load / (1 + load) ** 2)
