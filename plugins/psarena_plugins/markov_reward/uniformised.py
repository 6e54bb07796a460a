"""The reward Y that a chain accumulates in a given time: its moments and its distribution, by uniformisation."""

import math
from dataclasses import dataclass

import numpy as np

from psarena import Floats
from psarena_plugins.numerics.chains import Chain, check_work, poisson_steps, poisson_weights, rows

# Sericola's recursion keeps two tables with this many coefficients at most, to bound the memory.
_LARGEST_TABLE = 3e7


def _step_rate(chain: Chain, time: float) -> float:
    return max(float(chain.exits.max()), 1 / time)


@dataclass(frozen=True)
class Moments:
    """These are the mean and the variance of the reward, and the probability of leaving the chain's states."""

    mean: float
    variance: float
    lost: float


def moments(chain: Chain, time: float, guessed_mean: float) -> Moments:
    """Compute the moments about a guess at the mean; and again, if that was so far off that digits cancel."""
    rate = _step_rate(chain, time)
    check_work(chain, poisson_steps(min(rate * time, 1e300)))
    from psarena_plugins.markov_reward import kernels

    leaks = chain.exits - chain.rates.sum(axis=1)
    leaks[leaks < 1e-13 * chain.exits] = 0  # Rounding.
    into = rows(chain.rates.T / rate)
    stay = 1 - chain.exits / rate
    weights = poisson_weights(rate * time)
    mean = guessed_mean
    for _ in range(2):
        gain = (chain.rewards - mean / time) / rate
        lost, first, second = kernels.moments(into, stay, leaks / rate, gain, chain.start, weights)
        mean += first
        if first**2 <= 0.999 * second:
            break
    return Moments(float(mean), max(float(second - first**2), 0.0), float(lost))


def bernstein_work(chain: Chain, time: float) -> float:
    """Estimate how many coefficients `bernstein` would compute. Each takes a few nanoseconds."""
    steps = poisson_steps(_step_rate(chain, time) * time)
    table = chain.start.size * np.unique(chain.rewards).size * steps
    if table >= _LARGEST_TABLE:
        return math.inf
    transitions_per_state = chain.rates.nnz / chain.start.size
    return float(table * steps / 2 * (1 + transitions_per_state / 8))


def bernstein(chain: Chain, time: float, tail: bool) -> Floats:
    """Return the Bernstein coefficients of Y's cdf or tail. Row h runs from the h-th reward × time to the next."""
    from psarena_plugins.markov_reward import kernels

    rate = _step_rate(chain, time)
    rewards, level = np.unique(chain.rewards, return_inverse=True)
    out_of = rows(chain.rates / rate)
    stay = 1 - chain.exits / rate
    return kernels.bernstein(out_of, stay, level, rewards, chain.start, poisson_weights(rate * time), tail)
