"""The time until a uniformised chain is absorbed, from the distribution of its number of steps."""

from collections.abc import Callable

from psarena import Floats
from psarena_plugins.numerics.chains import poisson_steps, poisson_weights
from psarena_plugins.numerics.pointwise import Side

Steps = Callable[[int], tuple[Floats, Floats]]
"""Given n, it returns P(absorbed within k steps) and P(not yet absorbed), for k from 0 to n."""


def time_probability(steps: Steps, side: Side, expected_steps: float) -> float:
    """Return the cdf or the tail, at a time by which so many steps are expected. Every term is positive."""
    if side == "pmf":
        return 0.0
    absorbed, surviving = steps(poisson_steps(expected_steps))
    by_steps = absorbed if side == "cdf" else surviving
    return float(poisson_weights(expected_steps) @ by_steps)
