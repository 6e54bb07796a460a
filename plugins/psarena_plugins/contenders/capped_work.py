"""The share lost at a server with timeouts, under any sizes and bursty arrivals.

If the number present stayed at n, a job with the slowdown z would get the work min(S, D / z), where S is its size and D
its patience, and would be lost if zS > D. So in a chain for that number, jobs leave at the rate s(n) / E min(S, D / z),
and that share of them are lost. This is exact for exponential sizes and patience, and in overload it tends to the fluid
limit. Bursts enter as they do in the chain of `lumps`.
"""

import math

import numpy as np

from psarena import Declined, Floats, Prediction, approximation
from psarena_plugins.contenders.lumps import stream_of
from psarena_plugins.numerics.birth_death import counts
from psarena_plugins.numerics.generators import stationary
from psarena_plugins.numerics.legendre import geometric_edges, integration_rule_around_mean, survival_integrals
from psarena_plugins.numerics.needs import needs
from psarena_plugins.queues import Lost, Server

# The sizes are tabulated at these multiples of their mean.
_MULTIPLES = np.append(0, geometric_edges(1e-6, 1e6, 1.05))
_MOST_LEVELS = 2**14
# The chain is long enough once its top eighth has less probability than this, times the share lost.
_NEGLIGIBLE = 1e-4


@approximation("capped-work", handles=["arrivals", "sizes", "speed", "room", "patience"])
def capped_work(server: Server, lost: Lost) -> Prediction:
    """Follows the number present in a chain, in which a job gets only the work that its patience allows."""
    needs(server, "patience")
    if lost.size:
        raise Declined("does not condition on the size")
    if server.tagged_class is not None and len(set(server.laws)) > 1:
        raise Declined("does not tell the classes apart")
    capped = _CappedJobs(server)
    with_poisson = counts(server, capped.leaving, 1e-9, _MOST_LEVELS)
    levels = with_poisson.size
    while levels <= _MOST_LEVELS:
        levels = min(2 * levels + 8, (server.room or _MOST_LEVELS**2) + 1)
        masses, share = _solved(server, capped, levels, likely=int(with_poisson.argmax()))
        if levels - 1 == server.room or masses[-levels // 8 :].sum() <= _NEGLIGIBLE * share:
            return Prediction(atoms={0.0: 1 - share, 1.0: share})
    raise Declined(f"the queue reaches over {_MOST_LEVELS:,} jobs, which is the limit")


class _CappedJobs:
    """These are the jobs of a server as they would fare if the number present stayed as it is."""

    def __init__(self, server: Server) -> None:
        assert server.patience
        self._server = server
        self._timeouts, self._chances = integration_rule_around_mean(server.patience, 1e-4, 1e4, ratio=4)
        self._sizes = _MULTIPLES * server.mean_size
        self._survival = np.zeros(self._sizes.size)
        pieces = np.zeros(self._sizes.size - 1)
        for share, law in zip(server.class_shares, server.laws, strict=True):
            self._survival += share * law.survival(self._sizes)
            pieces += share * survival_integrals(law, self._sizes)
        middles = (self._sizes[:-1] + self._sizes[1:]) / 2
        self._first_moments = np.append(0, np.cumsum(pieces))
        self._second_moments = np.append(0, np.cumsum(2 * middles * pieces))

    def _at_the_cap(self, by_size: Floats, jobs: np.ndarray) -> Floats:
        """Average a table over the most work that a job gets before it gives up."""
        caps = np.outer(1 / self._server.speed.slowdown(jobs), self._timeouts)
        return np.asarray(np.maximum(np.interp(caps, self._sizes, by_size) @ self._chances, 1e-300))

    def leaving(self, jobs: np.ndarray) -> Floats:
        """Return the rate at which jobs leave, done or not, with each of these numbers present."""
        slowdowns = self._server.speed.slowdown(jobs)
        return np.asarray(jobs / (slowdowns * self._at_the_cap(self._first_moments, jobs)))

    def giving_up(self, jobs: np.ndarray) -> Floats:
        """Return the share of those that leave before they are done."""
        return self._at_the_cap(self._survival, jobs)

    def lumpiness(self, jobs: int) -> float:
        """Return (1 + scv) / 2 for the work that a job gets, with so many present."""
        at = np.array([max(jobs, 1)])
        second = self._at_the_cap(self._second_moments, at)[0]
        return float(second / (2 * self._at_the_cap(self._first_moments, at)[0] ** 2))


def _solved(server: Server, capped: _CappedJobs, levels: int, likely: int) -> tuple[Floats, float]:
    """The probability of each number present in a chain of so many levels, and the share lost."""
    jobs = np.arange(levels)
    lumpiness = capped.lumpiness(likely)
    leaving = capped.leaving(jobs) / lumpiness
    # The queue forgets at the slope of its drift, or by meeting 0 or the room, whichever is quicker.
    near = np.array([max(likely, 1), 2 * likely + 2])
    slope = float(np.diff(capped.leaving(near))[0] / np.diff(near)[0])
    drift = abs(float(capped.leaving(near)[0]) - server.arrival_rate)
    spare = max(drift, slope * math.sqrt(server.arrival_rate / max(slope, 1e-300)), server.arrival_rate / levels)
    stream = stream_of(server, lumpiness * server.mean_size, spare * server.mean_size)

    phases = stream.rates.size
    by_state = stationary(stream.chain(leaving), likely * phases).reshape(levels, phases)
    arriving = (by_state * stream.arrival_rates(leaving)).sum(axis=1)
    masses = by_state.sum(axis=1)
    # A job that is turned away leaves at once, and so feeds back into the stream as any other that leaves.
    turned_away = arriving[-1] / (1 - stream.feedback) if levels - 1 == server.room else 0.0
    timed_out = masses @ (leaving * capped.giving_up(jobs))
    return masses, min(float((turned_away + timed_out) * lumpiness / server.arrival_rate), 1.0)
