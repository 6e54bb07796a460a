"""The reward Y that a chain accumulates in a given time: its moments and its law, by uniformisation."""

import math
from dataclasses import dataclass

import numpy as np

from psarena import Floats
from psarena_plugins.numerics.chains import Chain, check_work, poisson_steps, poisson_weights, rows


def _rate(chain: Chain, time: float) -> float:
    return max(float(chain.exits.max()), 1 / time)


@dataclass(frozen=True)
class Moments:
    mean: float
    variance: float
    lost: float
    """The probability of leaving the chain's states."""


def moments(chain: Chain, time: float, near: float) -> Moments:
    """They are taken about `near`, a guess at the mean; and again, if that was so far off that digits cancel."""
    rate = _rate(chain, time)
    check_work(chain, poisson_steps(min(rate * time, 1e300)))
    from psarena_plugins.markov_reward import kernels

    leak = chain.exits - chain.rates.sum(axis=1)
    leak[leak < 1e-13 * chain.exits] = 0  # Rounding.
    step = rows(chain.rates.T / rate), 1 - chain.exits / rate, leak / rate
    for _ in range(2):
        gain = (chain.rewards - near / time) / rate
        lost, first, second = kernels.moments(*step, gain, chain.start, poisson_weights(rate * time))
        near += first
        if first**2 <= 0.999 * second:
            break
    return Moments(float(near), max(float(second - first**2), 0.0), float(lost))


def bernstein_work(chain: Chain, time: float) -> float:
    """The coefficients to compute. Each takes a few nanoseconds."""
    table = chain.start.size * np.unique(chain.rewards).size * (steps := poisson_steps(_rate(chain, time) * time))
    return table * steps / 2 * (1 + chain.rates.nnz / chain.start.size / 8) if table < 3e7 else math.inf


def bernstein(chain: Chain, time: float, tail: bool) -> Floats:
    """Row h holds the Bernstein coefficients of Y's cdf or tail between the h-th reward × time and the next."""
    from psarena_plugins.markov_reward import kernels

    rate = _rate(chain, time)
    rewards, level = np.unique(chain.rewards, return_inverse=True)
    step = rows(chain.rates / rate), 1 - chain.exits / rate
    return kernels.bernstein(*step, level, rewards, chain.start, poisson_weights(rate * time), tail)
