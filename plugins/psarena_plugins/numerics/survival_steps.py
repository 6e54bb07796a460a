"""The compiled loop that steps a uniformised chain toward absorption. This imports numba."""

import numpy as np

from psarena import Floats, compiled
from psarena_plugins.numerics.chains import Rows


@compiled
def survive(into: Rows, stay: Floats, leave: Floats, mass: Floats, absorbed: Floats, surviving: Floats) -> None:
    """Advance `mass` one step for each entry of the outputs: what `leave` absorbed in that step, and what is left."""
    starts, sources, shares = into
    following = np.empty(mass.size)
    for step in range(absorbed.size):
        gone = left = 0.0
        for state in range(mass.size):
            gone += leave[state] * mass[state]
            total = stay[state] * mass[state]
            for entry in range(starts[state], starts[state + 1]):
                total += shares[entry] * mass[sources[entry]]
            following[state] = total if total > 1e-305 else 0.0
            left += following[state]
        mass[:] = following
        absorbed[step], surviving[step] = gone, left
