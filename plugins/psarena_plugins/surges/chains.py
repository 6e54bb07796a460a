"""The Markov chains of one server of a surge: of the jobs present, and of a tagged job's way among them.

Each ends with three absorbing states. Jobs are cut off at `most`, and a birth beyond that leads to the first of them.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from psarena import Declined, Floats
from psarena_plugins.queues import Surge

# The absorbing states, counted from the end: the chain was cut off, or the tagged job is lost, or it is done.
CUT, LOST, DONE = -3, -2, -1
_MOST_STATES = 400_000


class VaryingChain(NamedTuple):
    """Its generator is `steady` + λ(t) × `births`.

    entries: for a tagged job's chain, its first state by the number of jobs that it finds.
    """

    steady: sparse.csr_array
    births: sparse.csr_array
    entries: np.ndarray


class _Rates:
    """The rates of a server's departures. Patience is exponential, and what it does depends on `on_timeout`."""

    def __init__(self, surge: Surge, most: int) -> None:
        self._surge = surge
        self.limit = min(surge.limit or most, most)
        self.impatience = 1 / surge.patience.mean if surge.patience else 0.0
        self.leaving_the_line = 0.0 if surge.on_timeout == "keep-working" else self.impatience
        self.leaving_service = self.impatience if surge.on_timeout == "cancel" else 0.0

    def finishing(self, jobs: np.ndarray) -> Floats:
        """The rate at which one job in service finishes, with so many present."""
        return 1 / (self._surge.speed.slowdown(np.minimum(jobs, self.limit)) * self._surge.mean_size)


def _generator(size: int, *moves: tuple[np.ndarray, np.ndarray | int, Floats | float]) -> sparse.csr_array:
    """Each move has its sources, its targets and its rates."""
    total = sparse.csr_array((size, size))
    for move in moves:
        sources, targets, rates = np.broadcast_arrays(*move)
        happens = rates > 0
        total += sparse.csr_array(
            (rates[happens].astype(float), (sources[happens], targets[happens] % size)), (size, size)
        )
    return sparse.csr_array(total - sparse.diags_array(total.sum(axis=1)))


def _births(surge: Surge, size: int, jobs: np.ndarray, next_states: np.ndarray, most: int) -> sparse.csr_array:
    """Under random routing a server has its share of the arrivals. A full room turns them away."""
    rates = np.where(jobs == surge.room, 0.0, 1 / surge.servers)
    return _generator(size, (np.arange(jobs.size), np.where(jobs < most, next_states, CUT), rates))


def chain_of_jobs(surge: Surge, most: int) -> VaryingChain:
    """Return the chain of the number present."""
    rates = _Rates(surge, most)
    jobs = np.arange(most + 1)
    in_service = np.minimum(jobs, rates.limit)
    leaving = (
        in_service * (rates.finishing(jobs) + rates.leaving_service) + (jobs - in_service) * rates.leaving_the_line
    )
    size = jobs.size + 3
    return VaryingChain(_generator(size, (jobs, jobs - 1, leaving)), _births(surge, size, jobs, jobs + 1, most), jobs)


def chain_of_tagged_job(surge: Surge, most: int, most_found: int, until_service: bool) -> VaryingChain:
    """Return the chain of the jobs present, the tagged one included, and its place in line, which is 0 in service.

    It finds at most `most_found` others. With `until_service` it counts as done once its service starts.
    """
    rates = _Rates(surge, most)
    last_place = max(min(most_found + 1, most) - rates.limit, 0)
    if (last_place + 1) * (most - last_place / 2) > _MOST_STATES:
        raise Declined(f"a job in its line needs a chain of over {_MOST_STATES:,} states, which is the limit")
    every_place, every_count = np.indices((last_place + 1, most + 2))
    is_state = (every_count >= np.where(every_place > 0, rates.limit + every_place, 1)) & (every_count <= most)
    index = np.cumsum(is_state).reshape(is_state.shape) - 1
    if until_service:
        index[0] = DONE
    place = every_place[is_state]
    jobs = every_count[is_state]
    states = np.arange(jobs.size)
    size = jobs.size + 3

    is_served = place == 0
    others_in_service = np.minimum(jobs, rates.limit) - is_served
    ahead = np.maximum(place - 1, 0)
    behind = np.maximum(jobs - rates.limit, 0) - place
    making_way = others_in_service * (rates.finishing(jobs) + rates.leaving_service) + ahead * rates.leaving_the_line
    is_safe = is_served & (surge.on_timeout == "if-waiting")
    steady = _generator(
        size,
        (states, index[ahead, jobs - 1], making_way),
        (states, index[place, jobs - 1], np.asarray(behind * rates.leaving_the_line, dtype=float)),
        (states, DONE, np.where(is_served, rates.finishing(jobs), 0.0)),
        (states, LOST, np.where(is_safe, 0.0, rates.impatience)),
    )
    found = np.arange(min(most_found + 1, most))
    entries = index[np.maximum(found + 1 - rates.limit, 0), found + 1]
    return VaryingChain(steady, _births(surge, size, jobs, index[place, jobs + 1], most), entries)
