"""The paper's exact laws, its asymptotes and its approximation."""

import math
from collections.abc import Callable
from functools import partial

from scipy import optimize

from psarena import Declined, Estimate, Prediction, Statistic, approximation
from psarena_plugins.numerics.geometric import Geometric
from psarena_plugins.numerics.pointwise import UNDERFLOW, stated
from psarena_plugins.queues import ArrivalsSeen, DeparturesSeen, EventsSeen, LeftBehind, OpenQueue, Sojourn
from psarena_plugins.queues.quantities import StayCount
from psarena_plugins.spectral_departures import asymptotes, laws
from psarena_plugins.spectral_departures.random_pick import RandomPick

_LEAST_LEVEL = 0.999 - 1e-12


@approximation("spectral", exact=True)
def spectral(
    queue: OpenQueue, quantity: Sojourn | ArrivalsSeen | DeparturesSeen | EventsSeen | LeftBehind
) -> Prediction:
    """M/M/1: the stay of a job taken at random, and what it sees, from the Pollaczek measure."""
    _require_mm1(queue, quantity)
    load, seen = queue.load, quantity.seen
    match quantity:
        case Sojourn():
            return laws.Time(load, seen, queue.sizes.mean)
        case LeftBehind():
            return Geometric(load) if seen is None else laws.Behind(load, seen)
        case EventsSeen():
            return laws.Count(load, "events", seen)
        case _:
            return laws.Count(load, "arrivals" if isinstance(quantity, ArrivalsSeen) else "departures", seen)


@approximation("spectral-tail")
def spectral_tail(queue: OpenQueue, quantity: Sojourn | ArrivalsSeen | DeparturesSeen) -> Prediction:
    """M/M/1: the asymptote of the sojourn time's tail and far quantiles, and of pmf(j) for the counts seen."""
    _require_steady_mm1(queue, quantity)
    if isinstance(quantity, Sojourn):
        return _asymptote("tail", lambda time: asymptotes.sojourn(queue.load, time / queue.sizes.mean))
    return _asymptote("pmf", partial(asymptotes.departures, queue.load))


@approximation("random-pick")
def random_pick(queue: OpenQueue, departures: DeparturesSeen) -> Prediction:
    """M/M/1: pretends that the job leaves at a random place among those served before the queue next empties."""
    _require_steady_mm1(queue, departures)
    return RandomPick(queue.load)


@approximation("random-pick-tail")
def random_pick_tail(queue: OpenQueue, departures: DeparturesSeen) -> Prediction:
    """M/M/1: the asymptote of the random pick's pmf(j)."""
    _require_steady_mm1(queue, departures)
    return _asymptote("pmf", partial(asymptotes.random_pick, queue.load))


def _asymptote(kind: str, logarithm: Callable[[float], float]) -> Prediction:
    def answer(statistic: Statistic) -> Estimate:
        if kind == "tail" and statistic.kind == "quantile" and statistic.at >= _LEAST_LEVEL:
            wanted = math.log1p(-statistic.at)
            return Estimate(math.exp(optimize.brentq(lambda x: logarithm(math.exp(x)) - wanted, -150, 150)))
        if statistic.kind != kind or not statistic.at > 0 or (kind == "pmf" and not statistic.at.is_integer()):
            form = "pmf(j) for a whole j" if kind == "pmf" else "quantiles from p99.9 on, and tail(t) for t"
            raise Declined(f"an asymptote is not a law: it gives only {form} above 0")
        if (log := logarithm(statistic.at)) > 700:
            raise Declined(f"the asymptote is about 1e{log / math.log(10):.0f} here: it holds only much farther out")
        if log > 0:
            return Estimate(math.exp(log), note="above 1: the asymptote holds only farther out")
        return stated(math.exp(log), UNDERFLOW, tail=False)

    return Prediction(statistics=answer)


def _require_mm1(queue: OpenQueue, quantity: Sojourn | StayCount) -> None:
    if not queue.poisson_arrivals:
        raise Declined("needs Poisson arrivals")
    if not queue.exponential_sizes:
        raise Declined("needs exponential sizes")
    if isinstance(quantity, Sojourn) and quantity.size is not None:
        raise Declined("does not condition on the job's size")


def _require_steady_mm1(queue: OpenQueue, quantity: Sojourn | StayCount) -> None:
    _require_mm1(queue, quantity)
    if quantity.seen is not None:
        raise Declined("does not condition on the jobs seen")
