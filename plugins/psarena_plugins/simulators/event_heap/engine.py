"""Servers that take jobs block by block. Memory grows with the jobs present, and not with the length of the run."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats
from psarena_plugins.queues.attended import Attended
from psarena_plugins.queues.deployment import Deployment
from psarena_plugins.simulators.event_heap import loops, records
from psarena_plugins.simulators.event_heap.heaps import NODE
from psarena_plugins.simulators.event_heap.records import Setting, System

MOST_PRESENT = 30_000_000
_BLOCK = 16_384  # Small enough to stay in the processor's cache.
_FIRST_PLACES = 64
# With at most so many jobs in service, a sorted ring is quicker than a heap.
_FEW = 32
_UNBOUNDED = np.iinfo(np.int64).max
_ROUTINGS = {
    "random": records.RANDOM,
    "round-robin": records.ROUND_ROBIN,
    "least-jobs": records.LEAST_JOBS,
    "choices": records.CHOICES,
}
_ON_TIMEOUT = {"cancel": records.CANCEL, "if-waiting": records.IF_WAITING, "keep-working": records.KEEP_WORKING}
_SPARES = 4096

DrawSpares = Callable[[int], np.ndarray]
"""Given a count, it returns so many SPAREs."""


class Engine:
    """An engine serves jobs at a station that starts empty.

    Of each observed job it reports the `measure`: `records.SOJOURN`, `WAIT` or `LOST`. `dwell[n]` adds up the time
    spent with n jobs present. A station that has retries needs a way to draw `spares`.
    """

    def __init__(self, station: Attended, measure: int, rng: Generator, spares: DrawSpares | None = None) -> None:
        self.system = _empty_system(station.layout.servers, rng)
        self.dwell = np.zeros(0)
        self.elsewhere = np.zeros(0)
        self._rules = _rules(station, measure)
        self._slowdowns = station.speed.head
        self._results = np.zeros(0, records.RESULT)
        self._draw_spares = spares
        # Without retries none is ever used, and these only pass the loop's check.
        self._spares = spares(_SPARES) if spares else np.zeros(2, records.SPARE)
        self.grow()

    def follow(self, other: Engine) -> None:
        """Route with the same random numbers as that engine from here on. This one must be empty."""
        self.system.state["counter"] = other.system.state["counter"]
        self.system.state["arrivals"] = other.system.state["arrivals"]
        self.system.order[:] = other.system.order
        self.system.servers["rank"] = other.system.servers["rank"]

    @property
    def block(self) -> int:
        """Return a good number of arrivals to give at once."""
        return max(_BLOCK, self.system.jobs.size, self.system.servers.size)

    @property
    def requests(self) -> int:
        """Return how many arrivals it has taken. A result's `number` is its arrival's rank among them, from 1."""
        return int(self.system.state[0]["requests"])

    @property
    def awaited(self) -> int:
        """Return the number of observed jobs that are still present."""
        return int(self.system.state[0]["awaited"])

    def take(self, tape: np.ndarray, until_seen: bool = False) -> np.ndarray:
        """Serve these ARRIVALs, and return the RESULTs of the jobs that leave meanwhile. The next call overwrites them.

        With `until_seen` it stops once no observed job is left.
        """
        self._begin(tape.size)
        done = 0
        while True:
            done = loops.advance(self.system, self.setting(tape, self._results), done, tape.size, until_seen)
            if done == tape.size:
                return self._written
            if not self.resupply():  # Then it has stopped because no observed job is left.
                return self._written

    def probe(self, tape: np.ndarray, tagged: np.ndarray, more: Callable[[int], np.ndarray]) -> np.ndarray:
        """Do as `take` does, but report on `tagged` jobs in place of the arrivals that are `probed`.

        `more(count)` gives the same tape, extended to so many arrivals.
        """
        self._begin(tagged.size)
        scratch = self.system.copy()
        done = 0
        while True:
            done = loops.probe(self.system, scratch, self.setting(tape, self._results), done, tagged.size, tagged)
            if done == tagged.size:
                return self._written
            if scratch.is_full or self.system.is_full:
                self.grow()
                scratch = self.system.copy()
            elif tape.size > MOST_PRESENT:
                raise Declined(f"a job of this size outlasts {MOST_PRESENT:,} arrivals")
            else:
                tape = more(2 * tape.size)

    def resupply(self) -> bool:
        """Add whatever places or spares the loop lacks, and tell whether it lacked any."""
        is_full = self.system.is_full
        if is_full:
            self.grow()
        lacks_spares = self.lacks_spares(self.system)
        if lacks_spares:
            self.add_spares()
        return is_full or lacks_spares

    def lacks_spares(self, system: System) -> bool:
        """Tell whether this engine's system, or a copy of it, has too few spares left for the next event."""
        return bool(system.state[0]["spares_used"] + 2 > self._spares.size)

    def add_spares(self) -> None:
        """Drop the spares that are used, and at least double the rest, in which a copy may have run ahead."""
        assert self._draw_spares
        unused = self._spares[self.system.state[0]["spares_used"] :]
        self._spares = np.append(unused, self._draw_spares(max(unused.size, _SPARES)))
        self.system.state["spares_used"] = 0

    def setting(self, tape: np.ndarray, results: np.ndarray) -> Setting:
        """Return the setting in which a loop takes this tape, and writes these RESULTs."""
        return Setting(self._rules, self._slowdowns, tape, results, self.dwell, self._spares, self.elsewhere)

    @property
    def _written(self) -> np.ndarray:
        return self._results[: self.system.state[0]["written"]]

    def _begin(self, arrivals: int) -> None:
        """Get ready for so many arrivals."""
        most_results = arrivals + self.awaited
        if self._results.size <= most_results:
            self._results = np.zeros(2 * most_results + 1, records.RESULT)
        self.system.state["written"] = 0
        self._reset_clocks()

    def _reset_clocks(self) -> None:
        """Turn every clock back to 0, so that small jobs keep their digits however long the run."""
        system = self.system
        jobs = system.jobs
        is_waiting = np.isnan(jobs["start"])
        system.nodes["key"] -= np.where(is_waiting, 0.0, system.servers["attained"][jobs["server"]])
        system.servers["attained"] = 0

        now = system.state[0]["now"]
        jobs["arrival"] -= now
        jobs["start"] -= now
        system.timers["key"] -= now
        system.servers["updated"] -= now
        system.matches["time"] -= now
        system.state["now"] = 0

    def grow(self) -> None:
        """Double the places for jobs."""
        system = self.system
        if system.jobs.size > MOST_PRESENT:
            raise Declined(f"the servers would hold more than {MOST_PRESENT:,} jobs")
        more = max(system.jobs.size, _FIRST_PLACES)
        self.system = system._replace(
            jobs=np.append(system.jobs, np.zeros(more, records.JOB)),
            nodes=np.append(system.nodes, np.zeros(more, NODE)),
            timers=np.append(system.timers, np.zeros(more, NODE)),
            # No server has that many jobs yet.
            edges=np.append(system.edges, np.full(more, system.servers.size)),
        )
        self.dwell = np.append(self.dwell, np.zeros(more))


def _rules(station: Attended, measure: int) -> np.ndarray:
    routing = station.layout.routing
    rules = np.zeros(1, records.RULES)
    rules["constant"], rules["linear"], rules["square"] = station.speed.terms
    rules["limit"] = station.limit or _UNBOUNDED
    rules["room"] = station.room or _UNBOUNDED
    rules["routing"] = _ROUTINGS[routing.name]
    rules["choices"] = routing.d
    rules["measure"] = measure
    rules["on_timeout"] = _ON_TIMEOUT[station.on_timeout]
    rules["retries"] = station.retries if isinstance(station, Deployment) else 0
    rules["listed"] = station.most_served <= _FEW
    return rules


def _empty_system(count: int, rng: Generator) -> System:
    """Return `count` idle servers, with no places for jobs yet."""
    state = np.zeros(1, records.STATE)
    state["counter"] = rng.integers(2**62)
    servers = np.zeros(count, records.SERVER)
    servers["rank"] = np.arange(count)
    # The tournament is filled up to a power of two with servers that never finish a job.
    leaves = 1 << (count - 1).bit_length()
    matches = np.zeros(2 * leaves, records.MATCH)
    matches["time"] = np.inf
    matches["server"][leaves:] = np.arange(leaves)
    return System(
        state=state,
        servers=servers,
        matches=matches,
        order=np.arange(count, dtype=np.uint32),
        edges=np.zeros(0, np.int64),
        jobs=np.zeros(0, records.JOB),
        nodes=np.zeros(0, NODE),
        timers=np.zeros(0, NODE),
    )


def draw_spares(deployment: Deployment, rng: Generator, count: int) -> np.ndarray:
    """Draw SPAREs from a deployment's laws."""
    spares = np.zeros(count, records.SPARE)
    spares["delay"] = deployment.retry_delay.sample(rng, count) if deployment.retry_delay else 0.0
    spares["patience"] = deployment.patience.sample(rng, count) if deployment.patience else np.inf
    return spares


def replay(
    station: Deployment, columns: dict[str, Floats], rng: Generator, spares: DrawSpares | None = None
) -> tuple[Floats, np.ndarray]:
    """Return each given request's sojourn time, or NaN if it is lost, and the server of its first attempt.

    `columns` are fields of ARRIVAL, and may have the `elsewhere` of a setting too. The last gap should be infinite, so
    that every job leaves.
    """
    tape = np.zeros(columns["gap"].size, records.ARRIVAL)
    for name in columns.keys() - {"elsewhere"}:
        tape[name] = columns[name]
    tape["observed"] = 1
    if station.retries and not spares:
        spares = functools.partial(draw_spares, station, rng)
    engine = Engine(station, records.SOJOURN, rng, spares)
    engine.elsewhere = columns.get("elsewhere", engine.elsewhere)
    sojourns = np.full(tape.size, np.nan)
    done = 0
    while done < tape.size:
        block = tape[done : done + engine.block]
        results = engine.take(block)
        sojourns[results["number"] - 1] = results["value"]
        done += block.size
    return sojourns, tape["server"]
