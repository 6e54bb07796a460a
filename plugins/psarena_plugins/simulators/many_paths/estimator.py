"""The `many-paths` estimator.

Each path starts empty at time 0, so there is no warm-up, and the paths are independent. With a window, every request
in it is an observation. Without one, the request at that time is one more, put into a copy of the path: arrivals are
Poisson, so that is how a real one would fare (Slivnyak's theorem). The times along a curve share their paths.
"""

import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np
from numpy.random import Generator

from psarena import Context, Declined, Part, Prediction, Sampler, estimator
from psarena_plugins.queues import Lost, QueueLength, Sojourn, Surge, Wait
from psarena_plugins.queues.quantities import Timed
from psarena_plugins.queues.surge import span_of
from psarena_plugins.simulators.many_paths.tails import finite_moments, grows_with_own_size
from psarena_plugins.simulators.rare_inputs import RareValues, Unmet

# A run observes about so many requests in each window at least, but has no fewer paths than so many.
_FEWEST_OBSERVATIONS = 4096
_FEWEST_PATHS = 128
# The cost of a path is measured on about so many jobs, unless one path alone has more requests than so many.
_TRIAL_JOBS = 2000
_LONGEST_TRIAL = 10**6


@estimator(
    "many-paths",
    citation="psarena, docs/background/surge.md",
    handles=[
        "sizes",
        "speed",
        "weights",
        "limit",
        "room",
        "patience",
        "on_timeout",
        "routing",
        "retries",
        "retry_delay",
    ],
    shares=["time", "window"],
)
def many_paths(
    model: Surge, quantity: Sojourn | Wait | Lost | QueueLength, context: Context = Context()
) -> Sampler | Prediction:
    """Simulates independent paths of any surge from empty, and observes every time of a curve on the same paths."""
    from psarena_plugins.simulators.many_paths.course import Marks
    from psarena_plugins.simulators.many_paths.walker import Walker

    siblings = cast(Sequence[Timed], context.siblings or [quantity])
    marks = Marks(siblings, model.arrival_rate)
    if all(_is_always_zero(model, each) for each in siblings):
        return Prediction(atoms={0.0: 1.0})
    if all(each.window for each in siblings) and not any(marks.requests()) and not isinstance(quantity, QueueLength):
        raise Declined("no request arrives in this window")

    def draw(rng: Generator, paths: int) -> Iterator[Part]:
        return Walker(model, siblings, marks, rng).walk(paths)

    cost = max(float(model.arrival_rate.integral(marks.end)), 1.0)
    if cost <= _LONGEST_TRIAL:
        # The trial has a seed of its own, since it only plans the run.
        trial = Walker(model, siblings, marks, np.random.default_rng(0))
        paths = min(math.ceil(_TRIAL_JOBS / cost), 64)
        for _ in trial.walk(paths):
            context.at_work("trying a few paths")
        cost = max(trial.jobs / paths, 1.0)

    moments, heavy = finite_moments(model, quantity)
    rare_sizes = [RareValues(asked.law) for asked in model.asked_laws(None) if grows_with_own_size(model, quantity)]
    fewest_requests = max(min(marks.requests()), 1.0)
    return Sampler(
        draw,
        cost=cost,
        fewest=max(math.ceil(_FEWEST_OBSERVATIONS / fewest_requests), _FEWEST_PATHS),
        thread_safe=True,
        indicator=isinstance(quantity, Lost),
        moments=moments,
        heavy=heavy,
        unseen=lambda order, observations: max([0.0, *(float(each.share(order, observations)) for each in rare_sizes)]),
        unmet=lambda paths: _unmet(model, quantity, paths),
    )


def _is_always_zero(model: Surge, quantity: Timed) -> bool:
    if isinstance(quantity, Wait):
        return not model.has_line
    if isinstance(quantity, QueueLength):
        return not model.arrival_rate.integral(span_of(quantity)[1])
    return isinstance(quantity, Lost) and not model.loses


def _unmet(model: Surge, quantity: Timed, paths: int) -> list[Unmet]:
    """Retries, and work for clients who have left, can tip a rare path into an outage that the run has not met."""
    can_tip_over = bool(model.retries) or model.on_timeout == "keep-working"
    if isinstance(quantity, Lost) and can_tip_over:
        return [Unmet(0.5 / paths, factor=0.0, shift=1.0)]
    return []
