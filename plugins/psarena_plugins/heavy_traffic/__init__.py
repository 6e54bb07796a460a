"""Normal approximations for terminals that share one processor.

Source: D. P. Gaver and P. A. Jacobs, Processor-shared time-sharing models in heavy traffic, 1985.
"""

from psarena import Approximation, hookimpl
from psarena_plugins.heavy_traffic import methods
from psarena_plugins.heavy_traffic.fluid import fluid_path

__all__ = ["fluid_path"]


@hookimpl
def psarena_approximations() -> list[Approximation]:
    return [methods.ou_heavy_traffic, methods.work_time_clt, methods.one_class_average]
