"""A job's stay from two moments of its stretch: the time that a unit of its work takes.

A job of size x is served for the integral of its stretch over x units of work. The stretch starts as an arrival finds
it, and forgets that start exponentially. That gives the mean and variance of the integral, and it gets a beta law on
the range of the stretches. So a small job's law is close to that of the stretch, and a large job's is nearly normal.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from psarena import Floats, Prediction
from psarena_plugins.numerics.decay import two_point
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule
from psarena_plugins.numerics.phase_type import factored
from psarena_plugins.numerics.staged import Part, Staged, tail_levels
from psarena_plugins.queues import Law
from psarena_plugins.queues.servers import Service

_LEVELS = tail_levels(47)


@dataclass(frozen=True)
class Stretch:
    """`first` and `lasting` are its mean and variance at the start of service, and in the long run.

    rate: how fast it forgets, for each unit of work.
    wait: the mean and variance of a wait that comes first, and is independent of the rest.
    """

    least: float
    most: float
    first: tuple[float, float]
    lasting: tuple[float, float]
    rate: float
    wait: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of_chain(cls, rates: sparse.csr_array, stretches: Floats, first: Floats) -> "Stretch":
        """`rates` are those of the other jobs in real time, while a job stays for ever. `first` is where it starts."""
        masses, exits = stationary(rates, int(first.argmax())), rates.sum(axis=1)
        in_work = masses / stretches / (masses / stretches).sum()
        lasting = moments(in_work, stretches)
        # The integral of the stretch's autocovariance on the work clock, from Poisson's equation.
        rest, excess = np.flatnonzero(np.arange(masses.size) != masses.argmax()), stretches - lasting[0]
        memory = (in_work * excess)[rest] @ factored(rates[rest][:, rest], exits[rest]).solve(
            (excess / stretches)[rest]
        )
        rate = lasting[1] / memory if memory > 0 else math.inf
        return cls(float(stretches.min()), float(stretches.max()), moments(first, stretches), lasting, rate)

    def times(self, sizes: Floats) -> Floats:
        """The quantiles of the stay, by level and size."""
        age = np.clip(self.rate * sizes, 1e-9, 1e100)
        fresh = -np.expm1(-age) / age  # How much of the start is left, on average.
        mean = self.lasting[0] + (self.first[0] - self.lasting[0]) * fresh
        variance = self.lasting[1] * np.maximum(two_point(age) - fresh**2, 0) + self.first[1] * fresh**2
        delay, spread = (mean - self.least) * sizes + self.wait[0], variance * sizes**2 + self.wait[1]
        delay = np.maximum(delay, 1e-12 * self.least * sizes)
        spread, levels = np.maximum(spread, 1e-8 * delay**2), _LEVELS[:, None]
        if self.wait[0] or self.most > 10 * (self.lasting[0] + math.sqrt(self.lasting[1])):
            # With the far end out of reach, the beta law is a gamma law.
            return np.asarray(self.least * sizes + spread / delay * special.gammainccinv(delay**2 / spread, levels))
        width = np.maximum((self.most - self.least) * sizes, 1.001 * delay)
        weight = np.maximum(delay * (width - delay) / spread - 1, 1e-3) / width
        return np.asarray(
            self.least * sizes + width * special.betainccinv(weight * delay, weight * (width - delay), levels)
        )


def by_little(model: Service, stretches: list[tuple[float, Stretch]], jobs: float) -> list[tuple[float, Stretch]]:
    """With their first means moved, so that Little's law gives this mean number of `jobs` in service.

    Unless arrivals are Poisson, the stretch does not go straight to its lasting mean: after an arrival comes the rest
    of its burst, or a lull.
    """
    if model.poisson_arrivals:
        return stretches
    rate, fresh = stretches[0][1].rate, 0.0
    for share, law in zip(model.class_shares, model.laws, strict=True):
        sizes, weights = integration_rule(law, np.append(0, geometric_edges(1e-3 * law.mean, 1e6 * law.mean, 8)))
        ages = np.clip(rate * sizes, 1e-9, 1e100)
        fresh += share * weights @ (sizes * -np.expm1(-ages) / ages) / model.mean_size
    mean = sum(chance * (each.lasting[0] + (each.first[0] - each.lasting[0]) * fresh) for chance, each in stretches)
    (chance, first), *others = stretches
    move = (jobs / (model.arrival_rate * model.mean_size) - mean) / max(fresh * chance, 1e-9)
    # It may at most double or halve the delay that an arrival finds.
    delay = first.first[0] - first.least
    moved = min(first.first[0] + float(np.clip(move, -delay / 2, delay)), first.most)
    return [(chance, replace(first, first=(moved, first.first[1]))), *others]


def staged(laws: Sequence[tuple[int, float, Law]], stretches: Sequence[tuple[float, Stretch]]) -> Prediction:
    """The stay of a job whose size has one of the `laws`, and which meets one of the `stretches` by chance."""
    parts = [Part(share * chance, law, each.times) for _, share, law in laws for chance, each in stretches]
    steady = all(
        math.isclose(each.first[0], each.lasting[0], rel_tol=1e-9) and not each.wait[0] for _, each in stretches
    )
    mean = sum(share * law.mean for _, share, law in laws) * sum(chance * each.first[0] for chance, each in stretches)
    return Staged(parts, _LEVELS, mean if steady else None)


def moments(masses: Floats, values: Floats) -> tuple[float, float]:
    """The mean and the variance. The masses need not add up to 1."""
    mean = float(masses @ values / masses.sum())
    return mean, float(masses @ (values - mean) ** 2 / masses.sum())


def stationary(rates: sparse.csr_array, likely: int) -> Floats:
    """The steady state of a chain, given a state that is not very rare."""
    rest, masses = np.flatnonzero(np.arange(rates.shape[0]) != likely), np.ones(rates.shape[0])
    masses[rest] = factored(rates[rest][:, rest], rates.sum(axis=1)[rest]).solve(
        rates[[likely]].toarray()[0, rest], "T"
    )
    return np.asarray(np.maximum(masses, 0) / np.maximum(masses, 0).sum())
