"""The methods of Guillemin and Quintuna Rodriguez: the exact distributions, the random pick, and their asymptotes."""

import math
from collections.abc import Callable
from functools import partial

from scipy import optimize

from psarena import Declined, Estimate, Prediction, Statistic, approximation
from psarena_plugins.numerics.geometric import Geometric
from psarena_plugins.numerics.pointwise import UNDERFLOW, stated
from psarena_plugins.queues import ArrivalsSeen, DeparturesSeen, EventsSeen, LeftBehind, OpenQueue, Sojourn
from psarena_plugins.queues.quantities import StayCount
from psarena_plugins.spectral_departures import asymptotes
from psarena_plugins.spectral_departures.distributions import Count, JobsLeftBehind, SojournTime
from psarena_plugins.spectral_departures.random_pick import RandomPick

# An asymptote gives quantiles only in the far tail: from p99.9 on, with room for rounding.
_LEAST_LEVEL = 0.999 - 1e-12
# The exponential of more than this is about to overflow.
_LARGEST_LOG = 700
_NOT_A_DISTRIBUTION = "an asymptote is not a distribution"


@approximation("spectral", exact=True)
def spectral(
    queue: OpenQueue, quantity: Sojourn | ArrivalsSeen | DeparturesSeen | EventsSeen | LeftBehind
) -> Prediction:
    """M/M/1: the stay of a job taken at random, and what it sees, from the Pollaczek measure."""
    _require_mm1(queue, quantity)
    match quantity:
        case Sojourn():
            return SojournTime(queue.load, quantity.seen, queue.sizes.mean)
        case LeftBehind():
            if quantity.seen is None:
                return Geometric(queue.load)
            return JobsLeftBehind(queue.load, quantity.seen)
        case EventsSeen():
            return Count(queue.load, "events", quantity.seen)
        case ArrivalsSeen():
            return Count(queue.load, "arrivals", quantity.seen)
        case _:
            return Count(queue.load, "departures", quantity.seen)


@approximation("spectral-tail")
def spectral_tail(queue: OpenQueue, quantity: Sojourn | ArrivalsSeen | DeparturesSeen) -> Prediction:
    """M/M/1: the asymptote of the sojourn time's tail and far quantiles, and of pmf(j) for the counts seen."""
    _require_steady_mm1(queue, quantity)
    if isinstance(quantity, Sojourn):
        return _tail_asymptote(lambda time: asymptotes.sojourn(queue.load, time / queue.sizes.mean))
    return _pmf_asymptote(partial(asymptotes.departures, queue.load))


@approximation("random-pick")
def random_pick(queue: OpenQueue, departures: DeparturesSeen) -> Prediction:
    """M/M/1: pretends that the job leaves at a random place among those served before the queue next empties."""
    _require_steady_mm1(queue, departures)
    return RandomPick(queue.load)


@approximation("random-pick-tail")
def random_pick_tail(queue: OpenQueue, departures: DeparturesSeen) -> Prediction:
    """M/M/1: the asymptote of the random pick's pmf(j)."""
    _require_steady_mm1(queue, departures)
    return _pmf_asymptote(partial(asymptotes.random_pick, queue.load))


def _tail_asymptote(log_tail: Callable[[float], float]) -> Prediction:
    def answer(statistic: Statistic) -> Estimate:
        if statistic.kind == "quantile" and statistic.at >= _LEAST_LEVEL:
            wanted = math.log1p(-statistic.at)
            log_time = optimize.brentq(lambda log_time: log_tail(math.exp(log_time)) - wanted, -150, 150)
            return Estimate(math.exp(log_time))
        if statistic.kind == "tail" and statistic.at > 0:
            return _probability_from(log_tail(statistic.at))
        raise Declined(f"{_NOT_A_DISTRIBUTION}: it gives only quantiles from p99.9 on, and tail(t) for t above 0")

    return Prediction(statistics=answer)


def _pmf_asymptote(log_pmf: Callable[[float], float]) -> Prediction:
    def answer(statistic: Statistic) -> Estimate:
        if statistic.kind == "pmf" and statistic.at > 0 and statistic.at.is_integer():
            return _probability_from(log_pmf(statistic.at))
        raise Declined(f"{_NOT_A_DISTRIBUTION}: it gives only pmf(j) for a whole j above 0")

    return Prediction(statistics=answer)


def _probability_from(log: float) -> Estimate:
    """The value of an asymptote, which may be far above 1 where it does not yet hold."""
    if log > _LARGEST_LOG:
        raise Declined(f"the asymptote is about 1e{log / math.log(10):.0f} here: it holds only much farther out")
    if log > 0:
        return Estimate(math.exp(log), note="above 1: the asymptote holds only farther out")
    return stated(math.exp(log), UNDERFLOW, tail=False)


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
