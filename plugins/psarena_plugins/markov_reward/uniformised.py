"""The reward Y that a chain accumulates in a given time: its moments, its law and its transform, by uniformisation."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from psarena import Floats
from psarena_plugins.numerics.band import TooCostly
from psarena_plugins.numerics.chains import Chain, poisson_steps, poisson_weights
from psarena_plugins.numerics.fourier import Complexes

if TYPE_CHECKING:
    from psarena_plugins.markov_reward.kernels import Rows

MOST_WORK = 4e9
"""Transitions times steps: about ten seconds."""
_OVERHEAD = 100  # Counted for each step, so that the steps of a small chain fit in memory.


def rows(matrix: sparse.sparray) -> "Rows":
    compressed = sparse.csr_array(matrix)
    return compressed.indptr.astype(np.uint32), compressed.indices.astype(np.uint32), compressed.data.astype(float)


def check_work(chain: Chain, steps: float, most: float = MOST_WORK) -> None:
    if not (work := steps * (chain.rates.nnz + chain.start.size + _OVERHEAD)) <= most:
        raise TooCostly(
            f"it would take {steps:.1e} steps of a chain of {chain.start.size:,} states: "
            f"{work:.1e} operations, where the limit is {most:.0e}"
        )


def _rate(chain: Chain, time: float) -> float:
    return max(float(chain.exits.max()), 1 / time)


@dataclass(frozen=True)
class Moments:
    mean: float
    variance: float
    lost: float
    """The probability of leaving the chain's states."""


def moments(chain: Chain, time: float, near: float) -> Moments:
    """They are taken about `near`, a guess at the mean. If that is so far off that digits cancel, they are taken again."""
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


class Transform:
    """E exp(−s(Y − shift)) = exp(s·shift) × start · exp((G − sR)time) · 1, for a few s with one real part."""

    def __init__(self, chain: Chain, time: float, shift: float, s: Complexes) -> None:
        self._chain, self._time, self._shift, self._s = chain, time, shift, s
        self._middle = float(chain.rewards.min() + chain.rewards.max()) / 2
        self._drain = drain = chain.exits + s[0].real * (chain.rewards - shift / time)
        turning = np.abs(s.imag).max() * np.abs(chain.rewards - self._middle)
        plans = []
        # The imaginary part makes terms of the series cancel. Each stage lets that magnify rounding by exp(3) at most,
        # and a rate higher than the least needs fewer stages.
        for spare in (0, 0.25, 0.5, 1, 2, 4):
            rate = max(float(drain.max()), 1 / time) + spare * float(turning.max())
            cancelling = float((np.hypot(rate - drain, turning) - (rate - drain)).max())
            norm = rate + cancelling + max(float((chain.exits - drain).max()), 0.0)
            stages = math.ceil(time * max(cancelling / 3, (norm - rate) / 50, norm / 600))
            plans.append((stages * poisson_steps(norm * time / stages), stages, rate))
        self.steps, self._stages, self._rate = min(plans)

    def values(self) -> Complexes:
        from psarena_plugins.markov_reward import kernels

        chain, rate, frequencies = self._chain, self._rate, np.resize(self._s.imag, kernels.LANES)
        expected = rate * self._time / self._stages
        weights = np.cumprod(np.append(math.exp(-expected), expected / np.arange(1, self.steps // self._stages)))
        turn = -np.outer(chain.rewards - self._middle, frequencies) / rate
        parts = kernels.exponential(
            rows(chain.rates / rate), 1 - self._drain / rate, turn, chain.start, weights, self._stages
        )
        phase = np.exp(1j * frequencies * (self._shift - self._middle * self._time))
        return np.asarray(((parts[: kernels.LANES] + 1j * parts[kernels.LANES :]) * phase)[: self._s.size])
