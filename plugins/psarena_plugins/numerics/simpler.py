"""The answer for the simpler system that a rule of thumb pretends to have, by the best method that is quick."""

from functools import partial

from psarena import Declined, ImpossibleModel, Prediction, solve
from psarena_plugins.numerics.first_of import FirstOf
from psarena_plugins.queues import Farm, Lost, OpenQueue, QueueLength, Server, Sojourn, Surge, Wait

Asked = Sojourn | Wait | Lost | QueueLength


def best_answer(model: Server | Farm, quantity: Asked, only_exact: bool = False) -> Prediction:
    """Take each statistic from the first method that gives it: the exact ones, and then our own approximation."""
    solvers = [partial(solve, "product-form", model, quantity), partial(solve, "tagged-chain", model, quantity)]
    if _is_open_queue(model) and isinstance(quantity, Sojourn):
        solvers.append(partial(solve, "eps-transform", OpenQueue(load=model.load, sizes=model.laws[0]), quantity))
    if not only_exact:
        solvers.append(partial(solve, _own_approximation(model), model, quantity))
    return FirstOf(solvers, opening="the simpler system has no quick answer either: ")


def _own_approximation(model: Server | Farm) -> str:
    if model.patience:
        return "capped-work"
    return "weighted-lumps" if model.weighted else "lumped-work"


def steady_answer(surge: Surge, quantity: Asked, arrival_rate: float) -> Prediction:
    """Return the best quick answer for a surge's station in steady state at this rate, without retries."""
    if not arrival_rate:
        raise Declined("needs an arrival rate above 0")
    try:
        model = surge.steady(arrival_rate)
    except ImpossibleModel:
        raise Declined(f"at the rate {arrival_rate:.4g} there is no steady state") from None
    return best_answer(model, quantity.model_copy(update={"time": None, "window": None}))


def _is_open_queue(model: Server | Farm) -> bool:
    """Whether it is just M/G/1 under processor sharing."""
    servers, _ = model.layout
    plain_server = servers == 1 and model.speed.constant == 1 and not model.has_line and not model.loses
    return plain_server and model.poisson_arrivals and len(model.laws) == 1
