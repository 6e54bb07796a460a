"""The load balancer: the compiled choice of a server for each arrival."""

import numpy as np

from psarena_plugins.queues.draws import STEP, uniform
from psarena_plugins.simulators.event_heap.records import LEAST_JOBS, RANDOM, ROUND_ROBIN, Record
from psarena_plugins.simulators.inlining import inlined


@inlined
def _random_below(state: Record, bound: int) -> int:
    state.counter += 1
    share = uniform(np.uint64(state.counter) * STEP)
    return min(int(share * bound), bound - 1)


@inlined
def route(state: Record, rules: Record, servers: np.ndarray, order: np.ndarray, edges: np.ndarray) -> np.uint32:
    """Return the server to which the next arrival is sent."""
    count = servers.size
    best = np.uint32(0)
    if rules.routing == RANDOM:
        best = np.uint32(_random_below(state, count))
    elif rules.routing == ROUND_ROBIN:
        best = np.uint32(state.arrivals % count)
    elif rules.routing == LEAST_JOBS:
        fewest = servers[order[0]].present
        best = order[_random_below(state, edges[fewest])]
    else:
        for choice in range(rules.choices):  # A shuffle, cut short. So the first of equals is one at random.
            other = choice + _random_below(state, count - choice)
            order[choice], order[other] = order[other], order[choice]
            if choice == 0 or servers[order[choice]].present < servers[best].present:
                best = order[choice]
    return best


@inlined
def reorder(servers: np.ndarray, order: np.ndarray, edges: np.ndarray, index: np.uint32, change: int) -> None:
    """Keep the servers in order of their jobs, just before the server `index` gains one (+1) or loses one (−1).

    It changes ranks with the server at the edge of its group of equals, and that edge then moves past it.
    """
    server = servers[index]
    if change > 0:
        level = server.present
        rank = edges[level] - 1
    else:
        level = server.present - 1
        rank = edges[level]
    other = order[rank]
    order[server.rank] = other
    servers[other].rank = server.rank
    order[rank] = index
    server.rank = rank
    edges[level] -= change
