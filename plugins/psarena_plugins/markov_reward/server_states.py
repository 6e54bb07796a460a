"""The Markov chain of a server, or of two under `least-jobs`, with or without a tagged job in it.

A state has five coordinates:

    phase   the phase of the arrivals
    jobs    the jobs at the tagged job's server, itself included
    second  how many of the others in service there are of the second class
    place   the tagged job's place in line, from 1, or 0 in service
    other   the jobs at the other server

A job's class is drawn as its service starts, since it makes no difference before. With no room, or a very large one,
the jobs are cut off at `most`.
"""

import math

import numpy as np
from scipy import sparse

from psarena import Declined, Floats
from psarena_plugins.markov_reward.server_rates import Markovian

# A chain with more of either takes too much memory to factor.
MOST_STATES = 400_000
_MOST_TRANSITIONS = 20_000_000

Change = int | np.ndarray
"""What is added to a coordinate: the same in every state, or an amount for each."""


class States:
    """This lists the states, with an array for each coordinate, and builds the matrices of the moves between them.

    `tagged` is the tagged job's class, or None for the chain without one.
    """

    def __init__(self, system: Markovian, most: int, tagged: int | None = None) -> None:
        self.system = system
        self.most = most
        self._limit = min(system.model.limit or most, most)
        self._shape = self.checked_shape(system, most, tagged is not None)

        # Of all combinations of the coordinates, only some are states.
        phase, jobs, second, place, other = np.indices(self._shape, dtype=np.int32).reshape(5, -1)
        untagged_in_service = np.minimum(jobs, self._limit)
        if tagged is not None:
            # One less where the tagged job is in service. With no jobs that makes −1, which rules the combination out.
            untagged_in_service -= place == 0
        possible = (second <= untagged_in_service) & (place <= np.maximum(jobs - self._limit, 0))
        # For each combination that is possible, its state's number.
        self._index = np.cumsum(possible) - 1
        self.phase = phase[possible]
        self.jobs = jobs[possible]
        self.second = second[possible]
        self.place = place[possible]
        self.other = other[possible]
        # As `second`, for the first class.
        self._first = untagged_in_service[possible] - self.second
        self.size = self.jobs.size

        tagged_weight = np.where(self.place == 0, 0.0 if tagged is None else system.weights[tagged], 0.0)
        # With only one class, `second` is 0, and weights[-1] avoids an index that is not there.
        total_weight = self._first * system.weights[0] + self.second * system.weights[-1] + tagged_weight
        self._speed_per_weight = self._speed(self.jobs) / np.where(total_weight > 0, total_weight, 1)
        self.progress: Floats = tagged_weight * self._speed_per_weight
        """The rate at which work is done on the tagged job."""

    @staticmethod
    def checked_shape(system: Markovian, most: int, tagged: bool) -> tuple[int, ...]:
        """Return how many values each coordinate has, or raise `Declined` if there would be too many states."""
        limit = min(system.model.limit or most, most)
        phases = len(system.arrivals)
        second_counts = limit + 1 if system.shares.size > 1 else 1
        places = most - limit + 1 if tagged else 1
        others = most + 1 if system.paired else 1
        shape = phases, most + 1, second_counts, places, others
        count = math.prod(shape)
        if places > 1 or second_counts > most:
            count //= 2  # `place` or `second` cannot exceed the jobs, which rules out up to about half.
        if count > MOST_STATES:
            raise Declined(f"the chain needs {count:,} states or more, and the limit is {MOST_STATES:,}")
        return shape

    def index_of(self, coordinates: list[np.ndarray]) -> np.ndarray:
        """Return the numbers of the states that have these five coordinates."""
        return np.asarray(self._index[np.ravel_multi_index(coordinates, self._shape)])

    def _speed(self, jobs: np.ndarray) -> Floats:
        return self.system.model.speed(np.minimum(jobs, self._limit))

    def _moves(
        self,
        rates: np.ndarray,
        *,
        into: States | None = None,
        phase: Change = 0,
        jobs: Change = 0,
        second: Change = 0,
        place: Change = 0,
        other: Change = 0,
    ) -> sparse.csr_array:
        """The matrix that leads from each state to that with these changes, in this chain or another."""
        into = into or self
        sources = np.flatnonzero(rates)
        changed = self.phase + phase, self.jobs + jobs, self.second + second, self.place + place, self.other + other
        targets = into.index_of([coordinate[sources] for coordinate in changed])
        return sparse.csr_array((rates[sources], (sources, targets)), shape=(self.size, into.size))

    def _moves_with_a_start(
        self, rates: Floats, starts: np.ndarray, *, jobs: Change, second: Change = 0, place: Change = 0
    ) -> sparse.csr_array:
        """As `_moves`, but in the states where an untagged job `starts` its service, that job gets a class."""
        # The sum is the share of the second class, or 0 if there is none.
        chance_of_second = np.where(starts, self.system.shares[1:].sum(), 0.0)
        as_first = self._moves(rates * (1 - chance_of_second), jobs=jobs, second=second, place=place)
        as_second = self._moves(rates * chance_of_second, jobs=jobs, second=second + 1, place=place)
        return as_first + as_second

    def _departures(self) -> sparse.csr_array:
        """The rates at which the untagged jobs finish or give up."""
        system = self.system
        in_line = np.maximum(self.jobs - self._limit, 0)
        # The untagged jobs in line, before and after the tagged one. If that is not in line, all count as behind.
        ahead = np.maximum(self.place - 1, 0)
        behind = in_line - self.place
        rates = self._moves(ahead * system.impatience, jobs=-1, place=-1)
        rates += self._moves(behind * system.impatience, jobs=-1)

        # When a job leaves the service, the line moves up.
        untagged_is_next = (in_line > 0) & (self.place != 1)
        moving_up = -np.minimum(self.place, 1)  # −1 if the tagged job is in line, and otherwise 0.
        for job_class in range(system.shares.size):
            in_service = self.second if job_class == 1 else self._first
            finishing = system.weights[job_class] * system.service_rates[job_class] * self._speed_per_weight
            leaving = in_service * (finishing + system.impatience_in_service)
            second = -1 if job_class == 1 else 0
            rates += self._moves_with_a_start(leaving, untagged_is_next, jobs=-1, second=second, place=moving_up)

        leaving_other = self._speed(self.other) * system.service_rates[0] + system.giving_up(self.other)
        return rates + self._moves(leaving_other, other=-1)

    @property
    def _sent_here(self) -> Floats:
        """The chance that an arrival is sent to the first server."""
        if self.system.paired:
            # 1 if it has fewer jobs than the other, 0 if it has more, and ½ at a tie.
            return np.asarray((1 + np.sign(self.other - self.jobs)) / 2)
        return np.ones(self.size)

    @property
    def full(self) -> np.ndarray:
        """Say in which states an arrival finds no place."""
        shortest_queue = np.minimum(self.jobs, self.other) if self.system.paired else self.jobs
        return np.asarray(shortest_queue == self.most)

    def _one_arrival(self) -> sparse.csr_array:
        """The chances of where the arrival of one untagged job leads."""
        here = np.where(self.full, 0.0, self._sent_here)
        there = np.where(self.full, 0.0, 1 - self._sent_here)
        joins_here = self._moves_with_a_start(here, self.jobs < self._limit, jobs=1)
        joins_there = self._moves(there, other=1)
        turned_away = self._moves(self.full.astype(float))
        return joins_here + joins_there + turned_away

    def rest_of_batch(self) -> sparse.csr_array:
        """Return where the jobs that follow one of a batch lead. As many come before it, by the lack of memory.

        With p the chance that the batch goes on, and X = p × one arrival, that is (1 − p) / (1 − X). It is computed as
        (1 − p)(1 + X)(1 + X²)(1 + X⁴)…
        """
        system = self.system
        total = sparse.eye_array(self.size, format="csr") * (1 - system.batch_goes_on)
        power = self._one_arrival() * system.batch_goes_on
        mass_of_power = system.batch_goes_on
        # Each factor doubles the reach of a batch, in one coordinate or in two.
        growth = 4 if system.paired or system.shares.size > 1 else 2
        while mass_of_power > 1e-17:
            if total.nnz * growth > _MOST_TRANSITIONS:
                raise Declined(f"the batches give the chain over {_MOST_TRANSITIONS:,} transitions, which is the limit")
            total = total + total @ power
            power = power @ power
            mass_of_power *= mass_of_power
        return total

    def phase_moves(self, rates: Floats) -> sparse.csr_array:
        """Return the moves that change only the phase, at these rates from phase to phase."""
        phases = np.arange(len(rates))
        total = sparse.csr_array((self.size, self.size))
        # `_moves` gives each state one target, so each turn takes the moves that go so many phases on, cyclically.
        for shift in range(phases.size):
            next_phases = (phases + shift) % phases.size
            if rates[phases, next_phases].any():
                targets = next_phases[self.phase]
                total = total + self._moves(rates[self.phase, targets], phase=targets - self.phase)
        return total

    def rates(self) -> sparse.csr_array:
        """Return the rates from each state to another, except those at which the tagged job itself leaves."""
        # A batch comes and may change the phase, then its first job joins, and then the rest.
        arriving = self.phase_moves(self.system.arrivals) @ self._one_arrival() @ self.rest_of_batch()
        rates = self._departures() + self.phase_moves(self.system.switches) + arriving
        rates = sparse.csr_array(rates - sparse.diags_array(rates.diagonal()))
        rates.eliminate_zeros()
        return rates

    def entering(self, into: States) -> sparse.csr_array:
        """Return the chances with which the tagged job's arrival leads to each state of its own chain."""
        # Two servers are alike, so it is enough to follow the jobs sent to the first, and count them twice.
        chances = np.where(self.full, 0.0, self._sent_here) * self.system.servers_followed
        return self._moves(chances, into=into, jobs=1, place=np.maximum(self.jobs + 1 - self._limit, 0))
