"""Servers that take jobs block by block. Memory grows with the jobs present, and not with the length of the run."""

from collections.abc import Callable
from typing import cast

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats
from psarena_plugins.queues.servers import Service
from psarena_plugins.simulators.event_heap import loops
from psarena_plugins.simulators.event_heap.heaps import NODE

_BLOCK = 16_384
MOST_PRESENT = 30_000_000
_ROUTINGS = {"random": loops.RANDOM, "round-robin": loops.ROUND_ROBIN, "least-jobs": loops.LEAST_JOBS}


class Engine:
    """It starts empty. Of each observed job it reports the `measure`: `loops.SOJOURN`, `WAIT` or `LOST`.

    `dwell[n]` adds up the time spent with n jobs present.
    """

    def __init__(self, model: Service, measure: int, rng: Generator) -> None:
        (count, routing), most = model.layout, np.iinfo(np.int64).max
        rules = model.limit or most, model.room or most, _ROUTINGS.get(routing.name, loops.CHOICES), routing.d, measure
        self._rules, self._stretches = np.array([(*model.speed.terms, *rules)], loops.RULES), model.speed.head
        leaves = 1 << (count - 1).bit_length()
        state, servers, matches = (
            np.zeros(1, loops.STATE),
            np.zeros(count, loops.SERVER),
            np.zeros(2 * leaves, loops.MATCH),
        )
        state["counter"] = rng.integers(2**62)
        servers["place"], matches["time"], matches["server"][leaves:] = np.arange(count), np.inf, np.arange(leaves)
        jobs = (np.zeros(0, kind) for kind in (loops.JOB, NODE, NODE, np.int64))
        self._system = [state, servers, matches, np.arange(count, dtype=np.uint32), *jobs]
        self.dwell, self._results = np.zeros(0), np.zeros(0, loops.RESULT)
        self._grow()

    def follow(self, other: "Engine") -> None:
        """From here on, route with the same random numbers as that engine. This one must be empty."""
        for field in ("counter", "arrivals"):
            self._system[0][field] = other._system[0][field]
        self._system[3][:], self._system[1]["place"] = other._system[3], other._system[1]["place"]

    @property
    def block(self) -> int:
        """A good number of arrivals to give at once."""
        return max(_BLOCK, self.dwell.size, self._system[1].size)

    @property
    def awaited(self) -> int:
        """The observed jobs that are still present."""
        return int(self._system[0][0]["awaited"])

    def take(self, tape: np.ndarray, until_seen: bool = False) -> np.ndarray:
        """The RESULTs of the jobs that leave during these ARRIVALs. They are overwritten by the next call."""
        done = self._begin(tape.size)
        while (done := loops.advance(*self._arguments(tape), done, tape.size, until_seen)) < tape.size:
            if until_seen and not self.awaited and not self._is_full(self._system):
                break
            self._grow()
        return self._written

    def probe(self, tape: np.ndarray, tagged: np.ndarray, more: Callable[[int], np.ndarray]) -> np.ndarray:
        """As `take`, for `tagged` jobs in place of the arrivals that are `probed`. `more(count)` extends the tape."""
        done, copy = self._begin(tagged.size), [part.copy() for part in self._system]
        while True:
            system, setting = self._arguments(tape)
            if (
                done := loops.probe(system, cast(loops.System, tuple(copy)), setting, done, tagged.size, tagged)
            ) == tagged.size:
                return self._written
            if self._is_full(copy) or self._is_full(self._system):
                self._grow()
                copy = [part.copy() for part in self._system]
            elif tape.size > MOST_PRESENT:
                raise Declined(f"a job of this size outlasts {MOST_PRESENT:,} arrivals")
            else:
                tape = more(2 * tape.size)

    def _arguments(self, tape: np.ndarray) -> tuple[loops.System, loops.Setting]:
        return cast(loops.System, tuple(self._system)), (self._rules, self._stretches, tape, self._results, self.dwell)

    @property
    def _written(self) -> np.ndarray:
        return self._results[: self._system[0][0]["written"]]

    def _begin(self, arrivals: int) -> int:
        """Turn every clock back to 0, so that small jobs keep their digits however long the run."""
        state, servers, matches, _, jobs, nodes, timers, _ = self._system
        if self._results.size <= arrivals + self.awaited:
            self._results = np.zeros(2 * (arrivals + self.awaited) + 1, loops.RESULT)
        nodes["key"] -= np.where(np.isnan(jobs["start"]), 0.0, servers["attained"][jobs["server"]])
        for times in (jobs["arrival"], jobs["start"], timers["key"], servers["updated"], matches["time"]):
            times -= state["now"][0]
        servers["attained"] = state["now"] = state["written"] = 0
        return 0

    @staticmethod
    def _is_full(system: list[np.ndarray]) -> bool:
        return bool(not system[0][0]["free"] and system[0][0]["used"] + 2 >= system[4].size)

    def _grow(self) -> None:
        if self.dwell.size > MOST_PRESENT:
            raise Declined(f"the servers would hold more than {MOST_PRESENT:,} jobs")
        more = max(self.dwell.size, 64)
        for index in range(4, 8):
            self._system[index] = np.append(self._system[index], np.zeros(more, self._system[index].dtype))
        self._system[7][-more:] = self._system[1].size
        self.dwell = np.append(self.dwell, np.zeros(more))


def replay(model: Service, columns: dict[str, Floats], rng: Generator) -> tuple[Floats, np.ndarray]:
    """Each job's sojourn time, or NaN, and its server. `columns` are fields of ARRIVAL; the last gap is infinite."""
    tape = np.zeros(columns["gap"].size, loops.ARRIVAL)
    for name, values in {**columns, "observed": np.ones(1)}.items():
        tape[name] = values
    engine, sojourns, done = Engine(model, loops.SOJOURN, rng), np.full(tape.size, np.nan), 0
    while done < tape.size:
        part = tape[done : done + engine.block]
        results = engine.take(part)
        sojourns[results["number"] - 1] = results["value"]
        done += part.size
    return sojourns, tape["server"]
