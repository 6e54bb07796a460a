"""The `splitting` estimator. docs/background/far-tails.md explains the method.

A tagged job never finishes, so one path shows when a job of each size would have left. The paths go in steps of its
service. After each, those that look set for a long stay are multiplied, and their weights divided. The guess at what
looks promising affects only the noise.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from psarena import Declined, Floats, Replicas, estimator
from psarena_plugins.queues import OpenQueue, Server, Sojourn
from psarena_plugins.simulators.splitting.plan import Plan
from psarena_plugins.simulators.splitting.server_traits import has_product_form, meetings, slows_down, speeds_up

# No probability below this is looked for.
_RAREST = 1e-16
# Copies are multiplied after something unusual has happened, so it must happen to this share of them unaided.
_RAREST_MEETING = 0.05
_PILOTS = 3


@estimator(
    "splitting",
    citation="psarena, docs/background/far-tails.md",
    far_tails=True,
    handles=["arrivals", "sizes", "speed", "weights", "limit", "room"],
)
def splitting(queue: OpenQueue | Server, sojourn: Sojourn) -> Replicas:
    """Tail probabilities down to 1e-9 and beyond, and the matching quantiles, by multiplying promising paths."""
    if isinstance(queue, OpenQueue):
        queue = Server(arrival_rate=queue.arrival_rate, sizes=queue.sizes, arrivals=queue.arrivals)
    if sojourn.seen is not None:
        raise Declined("does not condition on the jobs seen")
    plan = Plan(queue, sojourn.size)
    # Otherwise a long stay comes from the job's own size.
    needs_other_jobs = plan.light or plan.size is not None
    if needs_other_jobs and meetings(queue) < _RAREST_MEETING:
        raise Declined(f"jobs meet too rarely for it: under {_RAREST_MEETING:.0%} see an arrival while they are served")
    if not has_product_form(queue):
        _check_can_start_empty(plan)
    if queue.full_speed == math.inf:  # Its scores measure work against the full speed.
        raise Declined("needs a speed that has a bound, or a limit or a room")
    return Replicas(functools.partial(_planned, plan))


def _check_can_start_empty(plan: Plan) -> None:
    """Decline if a warm-up from an empty server would miss the states that make a long stay."""
    model = plan.model
    if model.dispersion == math.inf:
        raise Declined("needs gaps of finite variance")
    if not plan.light and (model.has_line or plan.size):
        raise Declined(
            "with heavy-tailed sizes and a limit or a given size, a long stay comes from several huge jobs of "
            "others, which it cannot reach from an empty server"
        )
    if slows_down(model):
        raise Declined("needs a speed that does not fall, unless arrivals are Poisson and nobody waits")
    if plan.size and speeds_up(model):
        raise Declined(
            "with several cores and a given size it needs Poisson arrivals and no limit: a long stay comes from "
            "many large jobs at once, which it meets too rarely from an empty server to know its error"
        )


def _planned(
    plan: Plan, rng: Generator, points: Sequence[float], levels: Sequence[float], max_samples: float
) -> Callable[[Generator], tuple[Floats, Floats, int]]:
    """Return what draws a replica.

    Short pilots find how rare the `points` are, and how long the stays that only the shares `levels` exceed.
    """
    from psarena_plugins.simulators.splitting.replica import draw_replica

    # A stay on an atom may be a little longer by rounding.
    last_point = max(points, default=0.0) * (1 + 1e-6)
    longest = last_point
    rarest = min(levels, default=1.0)
    if levels:
        pilot = replace(plan, rarest=rarest).sized(max_samples)
        quantiles = [_pilot_quantile(pilot, rng) for _ in range(_PILOTS)]
        longest = max(longest, 1.3 * max(quantiles))
    if points:
        pilot = replace(plan, rarest=_RAREST, longest=last_point).sized(max_samples)
        tails = [_pilot_tail(pilot, rng) for _ in range(_PILOTS)]
        rarest = max(min(rarest, float(np.mean(tails))), _RAREST)
    return functools.partial(draw_replica, replace(plan, rarest=rarest, longest=longest).sized(max_samples))


def _pilot_quantile(pilot: Plan, rng: Generator) -> float:
    """Estimate the stay that only the share `pilot.rarest` exceed."""
    from psarena_plugins.simulators.splitting.replica import draw_replica

    stays, weights, _ = draw_replica(pilot, rng)
    longest_first = np.argsort(-stays)
    rank = int(np.searchsorted(np.cumsum(weights[longest_first]), pilot.rarest))
    return float(stays[longest_first][min(rank, stays.size - 1)])


def _pilot_tail(pilot: Plan, rng: Generator) -> float:
    """Estimate the probability of a stay beyond `pilot.longest`."""
    from psarena_plugins.simulators.splitting.replica import draw_replica

    stays, weights, _ = draw_replica(pilot, rng)
    return float(weights[stays > pilot.longest].sum())
