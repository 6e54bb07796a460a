"""The compiled loop that steps a uniformised chain toward absorption. This imports numba."""

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.numerics.chains import Rows

# Smaller numbers would become subnormal, which is slow.
_TINY = 1e-305


@compiled
def survive(into: Rows, stay: Floats, leave: Floats, mass: Floats, absorbed: Floats, surviving: Floats) -> None:
    """Advance `mass` by one step for each entry of the two outputs.

    into: for each state, the chances of a step to it from the others.
    stay, leave: each state's chances of not moving, and of being absorbed.
    absorbed, surviving: these receive the mass that each step absorbed, and the mass that it left.
    """
    starts, sources, chances = into
    following = np.empty(mass.size)
    for step in range(absorbed.size):
        gone = 0.0
        left = 0.0
        for state in range(mass.size):
            gone += leave[state] * mass[state]
            total = stay[state] * mass[state]
            for entry in range(starts[state], starts[state + 1]):
                total += chances[entry] * mass[sources[entry]]
            following[state] = total if total > _TINY else 0.0
            left += following[state]
        mass[:] = following
        absorbed[step] = gone
        surviving[step] = left
