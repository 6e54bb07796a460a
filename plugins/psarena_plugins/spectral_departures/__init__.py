"""What a tagged job sees in the M/M/1 processor-sharing queue.

Source: F. Guillemin and V. Quintuna Rodriguez, On the sojourn of an arbitrary customer in an M/M/1 processor sharing queue.
"""

from psarena import Approximation, hookimpl
from psarena_plugins.spectral_departures import methods

__all__: list[str] = []


@hookimpl
def psarena_approximations() -> list[Approximation]:
    return [methods.spectral, methods.spectral_tail, methods.random_pick, methods.random_pick_tail]
