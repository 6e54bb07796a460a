"""Searches with the replay, and goes no further than the log and the server's fit can vouch for.

On one ideal server no sojourn time grows with the capacity, so a bracket can be halved. With a limit, losses or routing
that holds only nearly, and the answer is a point at which the target turns from missed to met.
"""

import enum
import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from psarena import Declined, Edge, InputError, find_edge
from psarena_plugins.queues.station import MOST_SERVERS
from psarena_plugins.traces import fitted_range
from psarena_plugins.traces.capacity.sustained import full_load, is_surely_stable, load_margin, sustained
from psarena_plugins.traces.capacity.target import Target
from psarena_plugins.traces.cautions import Caution, Gravity, refuse_capacity
from psarena_plugins.traces.scenario import Scenario
from psarena_plugins.traces.validation import Agreement, cautions_of, is_of_this_server

FINDS = ("capacity", "cores", "servers", "traffic")
# With fewer requests than this beyond a percentile, or in a mean, one log says little of the next.
_FEWEST_BEYOND = 5


class Obstacle(enum.Enum):
    """Says why a value will not do."""

    TARGET = enum.auto()
    SHORT_LOG = enum.auto()
    FITTED_RANGE = enum.auto()


@dataclass(frozen=True)
class Provision:
    """Holds what meets a target: the `value` of what was searched for, the scenario there, and what it `achieved`.

    bound: "at least" or "at most" if the true answer may be better, and `reason` says why.
    """

    value: float
    scenario: Scenario
    achieved: float
    bound: str
    reason: str
    cautions: tuple[Caution, ...]


def check_searchable(scenario: Scenario, find: str, agreement: Agreement, cores_stated: bool) -> None:
    """Raises an `InputError` where a search would give a number that cannot be believed.

    cores_stated: the user said which server wrote the log.
    """
    refuse_capacity(cautions_of(scenario, agreement))
    for statistic in agreement.statistics:
        Target(statistic, 1).floor(scenario.replayed)  # This refuses a target that sizes of zero meet.
    speed = scenario.serving.deployment.speed
    if find == "cores" and not (speed.cores or speed.constant == 1):
        raise InputError(f'find = "cores": this server has the speed {speed}, and no cores. Find servers or capacity')
    recovery = scenario.workload.recovery
    other_cores = find == "cores" or speed.constant != 1
    if recovery and recovery.cores_in_doubt and other_cores and not cores_stated:
        # Predictions for the same server err on the slow side. For a count of cores they would err on the other.
        raise InputError(
            "the log does not look like the work of one core: it has a delay, or more cores wrote it, and then the "
            "sizes are too small. So psarena gives no capacity until you state those cores with logged_cores"
        )


def achieved_in(scenario: Scenario, target: Target) -> float:
    """Return the target's statistic in the replay, or when the traffic goes on if that is worse.

    Infinite under overload.
    """
    if full_load(scenario) >= 1 and not scenario.serving.sheds:
        return math.inf
    return max(target.value_of(scenario.serve(scenario.replayed)), target.value_of(sustained(scenario)))


def provision(scenario: Scenario, target: Target, find: str, agreement: Agreement) -> Provision:
    """Return the least of `find`, or the most traffic, that meets the target. It raises `Declined` if nothing does."""
    search = _Search(scenario, target, find, _most_in_service(scenario, find))
    edge = search.edge()
    if edge.holds is None or (edge.fails is None and find in ("capacity", "traffic")):
        raise Declined(search.why_none(edge))

    there = search.at(edge.holds)
    obstacle = Obstacle.TARGET if edge.fails is None else search.obstacle(edge.fails)
    reason = "" if obstacle is Obstacle.TARGET else search.why_no_further(obstacle)
    recovery = scenario.workload.recovery
    is_bound = bool(reason or (recovery and recovery.is_upper_bound))
    bound = "at least" if find == "traffic" else "at most"
    cautions = (*cautions_of(there, agreement, scaled=find == "traffic"), *_too_few(there, target))
    return Provision(edge.holds, there, achieved_in(there, target), bound if is_bound else "", reason, cautions)


def _too_few(scenario: Scenario, target: Target) -> list[Caution]:
    log = scenario.replayed
    level = target.statistic.at if target.statistic.kind == "quantile" else 0.9
    needed = round(_FEWEST_BEYOND / (1 - level))
    if not log.span:
        why = "its requests all arrive at one instant, so the answer is for that one batch"
    elif len(log) < needed:
        why = f"it has {len(log):,} requests, and its {target.statistic.label} says little until it has {needed:,}"
    else:
        return []
    return [Caution(f"The log is too short to tell what holds if such traffic goes on: {why}.", Gravity.GRAVE)]


def _most_in_service(scenario: Scenario, find: str) -> float | None:
    """The most requests in service at which the speed is known, if it was fitted.

    A log whose durations agree with the server file has shown that the file holds at its own concurrency too.
    """
    fit = fitted_range.fitted_speed(scenario)
    if fit is None or find == "cores":
        return None
    if not is_of_this_server(scenario):
        return fit.in_service[1]
    measured = fitted_range.measured_in_service(scenario.workload)
    return fit.in_service[1] if measured is None else max(fit.in_service[1], math.ceil(np.quantile(measured, 0.99)))


class _Search:
    def __init__(self, scenario: Scenario, target: Target, find: str, most_in_service: float | None) -> None:
        self._scenario = scenario
        self._target = target
        self._find = find
        self._most_in_service = most_in_service
        self.obstacle = functools.cache(self._obstacle)

    def at(self, value: float) -> Scenario:
        """The scenario with this value of what is searched for."""
        scenario = self._scenario
        match self._find:
            case "capacity":
                return replace(scenario, capacity=value)
            case "traffic":
                return replace(scenario, traffic=value)
            case "cores":
                return replace(scenario, serving=replace(scenario.serving, speed=f"cores({value:.0f})"))
        return replace(scenario, serving=replace(scenario.serving, servers=int(value)))

    def _obstacle(self, value: float) -> Obstacle | None:
        """The first thing in the way, the cheapest to tell first. Beyond the fit, a miss of the target is a guess."""
        scenario = self.at(value)
        most = self._most_in_service
        if most is not None and fitted_range.exceeds(fitted_range.predicted_in_service(scenario), most):
            return Obstacle.FITTED_RANGE
        if full_load(scenario) >= 1 and not scenario.serving.sheds:
            return Obstacle.TARGET
        if not self._target.is_met_by(self._target.value_of(scenario.serve(scenario.replayed))):
            return Obstacle.TARGET
        times = sustained(scenario)
        if not self._target.is_met_by(self._target.value_of(times)):
            return Obstacle.TARGET
        return None if is_surely_stable(scenario, times) else Obstacle.SHORT_LOG

    def edge(self) -> Edge:
        def holds(value: float) -> bool:
            return self.obstacle(value) is None

        log = self._scenario.replayed
        match self._find:
            case "capacity":
                return find_edge(holds, self._target.floor(log), digits=6)
            case "traffic":
                return find_edge(holds, self._scenario.traffic, digits=3, more_is_better=False)
            case "cores":
                return find_edge(holds, 1, digits=None, within=(1, min(16 * len(log), MOST_SERVERS)))
        fewest = self._scenario.serving.deployment.routing.d
        return find_edge(holds, fewest, digits=None, within=(fewest, min(1000 * len(log), MOST_SERVERS)))

    def why_none(self, edge: Edge) -> str:
        if edge.fails is None:
            return f"any {self._find} meets it, even with all the log's requests at once"
        none = f"no number of {self._find}" if self._find in ("cores", "servers") else f"no {self._find}"
        if self.obstacle(edge.fails) is Obstacle.FITTED_RANGE:
            return f"{none} meets it within the fitted range, since so many requests arrive together"
        best = achieved_in(self.at(edge.fails), self._target)
        if best < math.inf:
            return f"{none} meets it: at best the replay gives {best:.3g} s"
        reason = f"{none} meets it: at best the replay gives too many lost requests"
        is_mean = self._target.statistic.kind == "mean"
        return f"{reason}. A single one makes the mean infinite, so ask for a percentile" if is_mean else reason

    def why_no_further(self, obstacle: Obstacle | None) -> str:
        if obstacle is Obstacle.SHORT_LOG:
            margin = load_margin(self._scenario.replayed)
            return (
                f"The log is too short to tell more: it gives the load only to ±{margin:.0%}, so a load above "
                f"{1 / (1 + margin):.2f} may be overload if such traffic goes on."
            )
        assert self._most_in_service is not None
        most = math.ceil(self._most_in_service)
        reason = f"The fit supports nothing better: it saw up to {most} requests in service at once."
        guess = _Search(self._levelled_off(most), self._target, self._find, None).edge().holds
        if guess is not None:
            reason += f" If the server keeps the speed that it had there, the answer is {guess:g}."
        return f"{reason} Calibrate on a busier log to know."

    def _levelled_off(self, most: int) -> Scenario:
        """The scenario on a server that gets neither faster nor slower beyond so many in service."""
        serving = self._scenario.serving
        speeds = serving.deployment.speed(np.arange(1, most + 1)).tolist()
        return replace(self._scenario, serving=replace(serving, speed=f"table(values={speeds})"))
