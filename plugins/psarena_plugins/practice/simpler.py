"""The answer for the simpler system that a rule of thumb pretends to have, by the best method that is quick."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import TypeVar

from psarena import Declined, Estimate, Floats, Prediction, Statistic, solve
from psarena_plugins.queues import Farm, Lost, OpenQueue, QueueLength, Server, Sojourn, Wait

Asked = Sojourn | Wait | Lost | QueueLength
Found = TypeVar("Found")


def best_answer(model: Server | Farm, quantity: Asked, only_exact: bool = False) -> Prediction:
    """Each statistic comes from the first of these that gives it: the exact methods, and then our own approximation."""
    names = ["product-form", "tagged-chain", *([] if only_exact else ["lumped-work"])]
    ways = [partial(solve, name, model, quantity) for name in names]
    is_open = model.poisson_arrivals and model.speed.constant == 1 and len(model.laws) == model.layout[0] == 1
    if is_open and not (model.has_line or model.loses) and isinstance(quantity, Sojourn):
        ways.insert(2, partial(solve, "eps-transform", OpenQueue(load=model.load, sizes=model.laws[0]), quantity))
    return _FirstOf(ways)


class _FirstOf(Prediction):
    def __init__(self, ways: Sequence[Callable[[], Prediction]]) -> None:
        super().__init__()
        self._ways = [cache(partial(_tried, way)) for way in ways]

    def _first(self, ask: Callable[[Prediction], Found]) -> Found:
        for way in self._ways:
            if isinstance(found := way(), Prediction):
                try:
                    return ask(found)
                except Declined as error:
                    found = error
        raise Declined(f"the simpler system has no quick answer either: {found}")

    def answer(self, statistic: Statistic) -> Estimate:
        return self._first(lambda each: each.answer(statistic))

    def cdf(self, points: Floats) -> Floats:
        return self._first(lambda each: each.cdf(points))

    def quantiles(self, levels: Floats) -> Floats:
        return self._first(lambda each: each.quantiles(levels))


def _tried(way: Callable[[], Prediction]) -> Prediction | Declined:
    try:
        return way()
    except Declined as error:
        return error
