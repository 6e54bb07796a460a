"""The law of what a replay leaves of the durations, and how a likelihood is maximised.

    duration − replay = least + Normal(0, jitter² + (roughness × replay)²) + with some chance, Exponential(tail)

So the delay may be constant, bell-shaped, skewed, or long for only some requests, as with a cache. `roughness` is the
error of the size columns. The law serves only to weigh the requests: the delay that is saved is the measured one.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from psarena import Floats

UNKNOWNS = 5
"""A law is the least, the logarithms of the tail and the jitter, the roughness, and the log-odds of the tail."""
# The share of the requests that may be anywhere, as after a pause of the whole server.
_STRAYS = 0.005
_LEAST_SPREAD = 1e-3
_LEAST_ROUGHNESS = 0.01
_STEP = 1e-6


def first_guess(left: Floats, replayed: Floats) -> Floats:
    """Return a law to start from.

    It is read off the shortest requests, in which the error of the size columns is least.
    """
    low, middle, high = np.quantile(left[replayed <= np.quantile(replayed, 0.25)], [0.05, 0.5, 0.95])
    tail = max(high - middle, _LEAST_SPREAD) / 2
    jitter = max(middle - low, _LEAST_SPREAD) / 3
    return np.array([(low + middle) / 2, math.log(tail), math.log(jitter), 0.15, 1.0])


def roughness_of(law: Floats) -> float:
    """Return the error of the size columns under this law, as a share of a request's time at the server."""
    return math.hypot(law[3], _LEAST_ROUGHNESS)


def log_densities(left: Floats, replayed: Floats, law: Floats) -> Floats:
    """Return, for each request, the log-density of what is `left` of its duration, in units of the mean duration."""
    least, log_tail, log_jitter, _, log_odds = law
    tail, jitter = np.exp(np.clip([log_tail, log_jitter], -20, 5)) + _LEAST_SPREAD
    chance = special.expit(log_odds)
    sd = np.hypot(jitter, roughness_of(law) * replayed)
    score = (left - least) / sd

    bell = np.exp(-(score**2) / 2)
    without_tail = bell / (sd * math.sqrt(2 * math.pi))
    # A normal plus an exponential. With erfcx(−z) = 2 exp(z²) − erfcx(z), it neither overflows nor cancels.
    z = (sd / tail - score) / math.sqrt(2)
    scaled = bell * special.erfcx(np.abs(z))
    far_out = 2 * np.exp(np.minimum(z**2 - score**2 / 2, 0))
    with_tail = np.where(z > 0, scaled, far_out - scaled) / (2 * tail)
    stray = 1 / (math.pi * (1 + (left - least) ** 2))
    usual = chance * with_tail + (1 - chance) * without_tail
    return np.asarray(np.log((1 - _STRAYS) * usual + _STRAYS * stray))


def maximise(densities: Callable[[Floats], Floats], start: Floats) -> tuple[Floats, float, Floats]:
    """Return the unknowns that maximise the sum of the log-densities, that sum, and the information matrix."""

    @functools.lru_cache(maxsize=1)
    def scores(*unknowns: float) -> Floats:
        here = densities(np.array(unknowns))
        return np.array([(densities(unknowns + step) - here) / _STEP for step in _STEP * np.eye(start.size)])

    def information(unknowns: Floats) -> Floats:
        """The outer product of the scores. The identity keeps an unknown that makes no difference from breaking it."""
        return np.asarray(scores(*unknowns) @ scores(*unknowns).T + np.eye(start.size))

    # In these coordinates a unit is about one standard error, so that one tolerance suits every unknown.
    basis = np.linalg.inv(np.linalg.cholesky(information(start))).T
    found = optimize.minimize(
        lambda step: -densities(start + basis @ step).sum(),
        np.zeros(start.size),
        method="L-BFGS-B",
        jac=lambda step: -basis.T @ scores(*(start + basis @ step)).sum(axis=1),
        options={"maxiter": 40, "gtol": 0.2, "ftol": 1e-6},
    )
    unknowns = start + basis @ found.x
    return unknowns, -float(found.fun), information(unknowns)
