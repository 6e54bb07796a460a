"""Runs the steps of `cohorts` from an empty start to well past a window, and keeps what a tagged job needs of them."""

import math
from dataclasses import dataclass

import numpy as np

from psarena import Declined, Floats
from psarena_plugins.numerics.legendre import survival_integrals
from psarena_plugins.queues import Law, Surge
from psarena_plugins.queues.rates import Steps
from psarena_plugins.surges import cohorts

# A law is tabulated at these multiples of its mean.
_MULTIPLES = 1e5 * np.linspace(0, 1, 8193) ** 4
# A step attains from so much to so much of a mean size, the more the longer the history is.
_FINEST = 0.04
_COARSEST = 0.25
_USUAL_STEPS = 8000
_MOST_STEPS = 2_000_000
_FIRST_LEVELS = 256
_MOST_LEVELS = 1_000_000
# A smooth rate is held constant over so many pieces between two of its knots.
_PIECES = 8
# A server that has had no backlog for so many mean sizes has forgotten what came before.
_MEMORY = 5000
# The history ends once all but this share of the jobs of the window are done, or have given up.
_UNSETTLED = 1e-4
# A job may lag behind the fluid, so the fluid attains twice its size, and so many mean sizes more.
_SPARE_SIZES = 6


@dataclass(frozen=True)
class History:
    """This is one server's fluid from some time on.

    moments: a MOMENT for the start, and one after each step.
    chains: the chain's distribution at each of the times that were asked for.
    """

    server: cohorts.Server
    moments: np.ndarray
    chains: list[Floats]

    def at(self, field: str, times: Floats | float) -> Floats:
        """Return a field of the MOMENTs at these times."""
        return np.asarray(np.interp(times, self.moments["time"], self.moments[field]))

    def averages(self, field: str, edges: Floats) -> Floats:
        """Return the mean between each two edges of a field that holds for the step before its MOMENT."""
        times = self.moments["time"]
        integrals = np.append(0, np.cumsum(np.diff(times) * self.moments[field][1:]))
        return np.asarray(np.diff(np.interp(edges, times, integrals)) / np.diff(edges))


def unit_of(surge: Surge) -> float:
    """Return the time that a job of the mean size takes when it is alone."""
    return surge.mean_size * float(surge.speed.slowdown(1))


def history_of(surge: Surge, times: Floats, follows: list[tuple[int, Law]], with_chain: bool) -> History:
    """Return the history from the first of these times, until jobs of these classes and sizes would be settled."""
    run = _Run(surge, with_chain, start=_latest_empty_start(surge, times[0]))
    steps_ahead = (times[-1] - run.now["time"]) / unit_of(surge) / _USUAL_STEPS
    resolution = min(max(steps_ahead, _FINEST), _COARSEST)
    run.advance(times[0], resolution)
    run.begin_recording()
    chains = []
    for time in times:
        run.advance(time, resolution)
        chains.append(run.chain)

    weights = surge.class_weights / surge.class_weights.max()
    reach = max(
        [0.0, *((2 * _far_quantile(law) + _SPARE_SIZES * surge.mean_size) / weights[kind] for kind, law in follows)]
    )
    is_bounded = surge.patience and surge.on_timeout != "if-waiting"
    last_timeout = times[-1] + 1.01 * _far_quantile(surge.patience) if surge.patience and is_bounded else math.inf
    age = 0.0
    started_at = None  # What was attained when the last job of the window began its service.
    while follows and run.now["time"] < last_timeout:
        if started_at is None and run.now["last_started"] >= times[-1]:
            started_at = run.now["attained"]
        if started_at is not None and run.now["attained"] >= started_at + reach:
            break
        age = 1.2 * age + unit_of(surge)
        attained = 0.0 if started_at is None else (run.now["attained"] - started_at) / surge.mean_size
        run.advance(times[-1] + age, min(max(resolution, attained / 50), _COARSEST))
    return History(run.server, run.moments, chains)


def _far_quantile(law: Law) -> float:
    sizes = _MULTIPLES[1::8] * law.mean
    return float(sizes[min(int(np.sum(law.survival(sizes) > _UNSETTLED)), sizes.size - 1)])


def _latest_empty_start(surge: Surge, time: float) -> float:
    """Return a time from which an empty start gives the same fluid at `time`: long before it, and with no backlog."""
    latest = time - _MEMORY * unit_of(surge) * (1 + min(surge.size_scv, 100))
    # Work for clients who have left, or a speed that falls, can leave a server in a state that no backlog explains.
    if latest <= 0 or (np.diff(surge.speed(np.arange(1, surge.speed.head.size + 3))) < 0).any() or surge.speed.terms[2]:
        return 0.0
    edges = _edges(surge, 0.0, latest)
    capacity = surge.servers * min(surge.full_speed, 1e100)
    surplus = surge.arrival_rate.integral(edges) * surge.mean_size - 0.95 * capacity * edges
    has_no_backlog = surplus <= np.minimum.accumulate(surplus)
    return float(edges[has_no_backlog][-1])


def _edges(surge: Surge, start: float, stop: float) -> Floats:
    """Return times between which the rate may be taken as constant."""
    rate = surge.arrival_rate
    knots = rate.knots(stop)
    edges = np.concatenate([[start], knots[knots > start], [stop]])
    if rate.constant is None and not isinstance(rate, Steps) and knots.size < 1000:
        edges = np.interp(np.arange((edges.size - 1) * _PIECES + 1) / _PIECES, np.arange(edges.size), edges)
    return np.unique(edges)


def _integrals(laws: list[Law]) -> cohorts.Integrals:
    edges = np.outer([law.mean for law in laws], _MULTIPLES)
    values = np.zeros(edges.shape)
    for law, own_edges, own_values in zip(laws, edges, values, strict=True):
        if law.atoms[0].size:
            pieces = survival_integrals(law, own_edges)
        else:
            pieces = np.diff(own_edges) * law.survival((own_edges[:-1] + own_edges[1:]) / 2)
        own_values[1:] = np.cumsum(pieces)
    return cohorts.Integrals(edges, values)


class _Run:
    """It supplies the compiled steps with levels and with room for their history."""

    def __init__(self, surge: Surge, with_chain: bool, start: float) -> None:
        self._surge = surge
        self._is_recording = False
        arriving = surge.class_shares > 0
        weights = (surge.class_weights / surge.class_weights.max())[arriving]
        laws = [law for law, arrives in zip(surge.laws, arriving, strict=True) if arrives]
        # The class that finishes soonest sets the step, unless its jobs are far smaller than most.
        quickest = min(law.mean / weight for law, weight in zip(laws, weights, strict=True))
        self._attained_by_a_job = max(quickest, surge.mean_size / 4)
        patience = surge.patience if surge.reneges else None
        empty = np.empty(0)
        self.server = cohorts.Server(
            *(empty, empty, empty, empty),
            limit=float(surge.limit or math.inf),
            room=float(surge.room or math.inf),
            shares=surge.class_shares[arriving],
            weights=weights,
            sizes=_integrals(laws),
            patience=_integrals([patience] if patience else []),
            timeout=float(patience.mean) if patience else math.inf,
            leaves_service=patience is not None and surge.on_timeout == "cancel",
            has_chain=with_chain,
        )
        now = np.zeros(1, cohorts.MOMENT)
        now["time"] = now["last_started"] = start
        now["admitted"] = 1
        now["weight"] = surge.class_shares[arriving] @ weights
        now["pace"] = now["weight"] * surge.speed.slowdown(1)
        self._fluid = cohorts.Fluid(
            now=now,
            state=np.zeros(1, cohorts.STATE),
            cohorts=np.zeros(cohorts.MOST_COHORTS, cohorts.COHORT),
            line=np.zeros(cohorts.MOST_COHORTS, cohorts.COHORT),
            chain=np.ones(1),
            history=np.zeros(1024, cohorts.MOMENT),
        )
        self._set_levels(_FIRST_LEVELS)

    @property
    def now(self) -> np.void:
        return self._fluid.now[0]  # type: ignore[no-any-return]

    @property
    def chain(self) -> Floats:
        return self._fluid.chain[: self.now["top"] + 1].copy()

    @property
    def moments(self) -> np.ndarray:
        return self._fluid.history[: self._fluid.state[0]["recorded"]]

    def begin_recording(self) -> None:
        self._is_recording = True
        self._fluid.history[0] = self.now
        self._fluid.state["recorded"] = 1

    def advance(self, until: float, resolution: float) -> None:
        """Go on to a time, in steps that attain this share of a mean size."""
        if until <= self.now["time"]:
            return
        edges = _edges(self._surge, self.now["time"], until)
        rates = np.maximum(np.diff(self._surge.arrival_rate.integral(edges)), 0) / np.diff(edges) / self._surge.servers
        step = resolution * self._attained_by_a_job
        for rate, end in zip(rates.tolist(), edges[1:].tolist(), strict=True):
            while self.now["time"] < end:
                # It returns now and then, so that a history that would take too long is stopped.
                soon = min(end, self.now["time"] + _USUAL_STEPS * min(step * self.now["pace"], self.server.timeout))
                self._supply(cohorts.advance(self.server, self._fluid, rate, soon, step, self._is_recording))

    def _supply(self, stop: int) -> None:
        fluid = self._fluid
        if stop == cohorts.TOO_MANY or fluid.state[0]["steps"] > _MOST_STEPS:
            raise Declined(f"its fluid would take over {_MOST_STEPS:,} steps, or too many cohorts")
        if stop == cohorts.OUT_OF_HISTORY:
            self._fluid = fluid._replace(history=np.append(fluid.history, fluid.history))
        elif stop == cohorts.OUT_OF_LEVELS:
            if fluid.chain.size >= _MOST_LEVELS:
                raise Declined(f"the queue reaches over {_MOST_LEVELS:,} jobs, which is the limit")
            self._set_levels(2 * fluid.chain.size)

    def _set_levels(self, count: int) -> None:
        """In line the chain counts lumps of (1 + scv) / 2 jobs, whose work has the true mean and variance."""
        server = self.server
        lump = (1 + self._surge.size_scv) / 2 if server.has_chain and self._surge.has_line else 1.0
        if lump != 1 and server.room < math.inf:  # The last lump ends at the room.
            places = server.room - server.limit
            lump = places / max(round(places / lump), 1)
        levels = np.arange(count + 1.0)
        in_service = np.minimum(levels, server.limit)
        jobs = in_service + lump * (levels - in_service)
        within_the_room = np.count_nonzero(jobs[:-1] < server.room + lump / 2)
        lumps = np.diff(jobs)[:within_the_room]
        jobs = np.where(jobs > server.room - lump / 2, server.room, jobs)[:within_the_room]
        in_service = in_service[:within_the_room]
        speeds = self._surge.speed(in_service.astype(int))
        self.server = server._replace(jobs=jobs, speeds=speeds, in_service=in_service, lumps=lumps)
        self._fluid = self._fluid._replace(chain=np.pad(self._fluid.chain, (0, jobs.size - self._fluid.chain.size)))
